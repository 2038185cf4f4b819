//! Tables. One whose keys are written in the program keeps them in a shape, where a slot that holds null
//! stands for a missing key. A computed key makes it a dictionary, which holds no nulls.

use davit_runtime::{Heap, Object, Shape, Str, Types, Value};

use super::field::for_this_key;
use super::search::Search;
use super::types::TABLE;
use super::{Semantics, known_name};
use crate::vm::{Action, Effects, EntryOp, Intrinsic, Leaf, Plan, Result, Term, Test, Vm};

/// Room for the keys that a small table is given later.
const LEAST_CAPACITY: usize = 4;

#[derive(Clone, Copy)]
pub struct Table(Object);

/// Where a key comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Key {
    /// A constant string, which is worth a shape.
    Named,
    Computed,
}

impl From<Table> for Value {
    fn from(table: Table) -> Value {
        table.0.into()
    }
}

impl Semantics {
    /// The shape of an empty table that is about to get this many named keys.
    pub fn table_root(&self, heap: &Heap, keys: usize) -> Shape {
        let capacity = keys.max(LEAST_CAPACITY);
        let family = || Shape::family(heap, TABLE, Value::NULL, capacity);
        *self.table_roots.borrow_mut().entry(capacity).or_insert_with(family)
    }

    pub fn new_table(&self, vm: &Vm) -> Table {
        Table(vm.object(self.table_root(&vm.heap, 0)))
    }
}

/// Whether a key could change what indexing its table means.
#[inline]
fn is_index_hook(key: Value) -> bool {
    key.as_str().is_some_and(|name| name.starts_with("opIndex"))
}

impl Table {
    #[inline]
    pub fn of(value: Value) -> Option<Table> {
        value.as_object().filter(|object| object.tag() == TABLE).map(Table)
    }

    /// Null for a missing key.
    #[inline]
    pub fn get(self, heap: &Heap, key: Value) -> Value {
        self.0.get(heap, key).unwrap_or_default()
    }

    /// Stores without metamethods. A null value removes the key.
    pub fn put(self, vm: &Vm, key: Value, value: Value, origin: Key) -> Result<()> {
        let heap = &vm.heap;
        let note = |key| is_index_hook(key).then(|| Semantics::of(vm).dictionaries_are_plain.fire());
        match (self.0.dictionary(), key.as_str()) {
            _ if key.is_null() => return Err(vm.error("the key of a table cannot be null")),
            (Some(map), _) if value.is_null() => _ = map.remove(heap, key),
            (Some(map), _) => {
                note(key);
                map.set(heap, key, value)?;
            }
            (None, name) => {
                match name.filter(|_| origin == Key::Named) {
                    Some(name) => self.0.set_field(heap, name, value)?,
                    None if value.is_null() && self.get(heap, key).is_null() => {}
                    None => self.0.set(heap, key, value)?,
                }
                if let Some(map) = self.0.dictionary() {
                    for (key, value) in map.iter() {
                        if value.is_null() { _ = map.remove(heap, key) } else { _ = note(key) }
                    }
                }
            }
        }
        Ok(())
    }

    /// Removes the pairs that pass a test, and says whether there were any. Keeps the shape and all positions.
    pub fn remove_where(self, heap: &Heap, test: impl Fn(Value, Value) -> bool) -> bool {
        let mut has_removed = false;
        for (key, _) in self.iter(heap).filter(|&(key, value)| test(key, value)) {
            has_removed = true;
            if let Some(map) = self.0.dictionary() {
                map.remove(heap, key);
            } else if let Some(field) = key.as_str().and_then(|name| self.0.shape().field(heap, name)) {
                self.0.store(heap, field, Value::NULL);
            }
        }
        has_removed
    }

    pub fn len(self, heap: &Heap) -> usize {
        self.0.dictionary().map_or_else(|| self.iter(heap).count(), |map| map.len())
    }

    pub fn iter(self, heap: &Heap) -> impl Iterator<Item = (Value, Value)> {
        self.0.iter(heap).filter(|(_, value)| !value.is_null())
    }

    /// The first position from `from` on that holds a pair. Positions hold until a key is added.
    #[inline]
    pub fn next_position(self, heap: &Heap, from: usize) -> Option<usize> {
        match self.0.dictionary() {
            Some(map) => map.next_position(from),
            None => (from..self.0.len(heap))
                .find(|&at| self.entry(heap, at).is_some_and(|pair| !pair.1.is_null())),
        }
    }

    #[inline]
    pub fn entry(self, heap: &Heap, position: usize) -> Option<(Value, Value)> {
        self.0.entry(heap, position)
    }

    pub fn clear(self, heap: &Heap) {
        self.0.clear(heap);
    }

    pub fn copy(self, vm: &Vm) -> Result<Table> {
        Ok(Table(self.0.copy(&vm.heap)?))
    }

    /// `table[key]`, given those two operands.
    pub fn read(self, vm: &Vm, operands: &[Value]) -> Result<Value> {
        let value = self.get(&vm.heap, operands[1]);
        let hook = value.is_null().then(|| Search::once(vm).overload(operands, "opIndex")).flatten();
        hook.map_or(Ok(value), |hook| hook.finish(vm, operands))
    }

    /// `table[key] = value`, given those three operands.
    pub fn write(self, vm: &Vm, operands: &[Value], origin: Key) -> Result<Value> {
        let (key, value) = (operands[1], operands[2]);
        let adds = key.is_null() || (!value.is_null() && self.get(&vm.heap, key).is_null());
        match adds.then(|| Search::once(vm).overload(operands, "opIndexAssign")).flatten() {
            Some(hook) => hook.finish(vm, operands),
            None => self.put(vm, key, value, origin).map(|()| Value::NULL),
        }
    }

    pub fn plan_read(self, vm: &Vm, operands: &[Value], origin: Key) -> Option<Plan> {
        let Some(name) =
            operands[1].as_str().filter(|_| origin == Key::Named && self.0.dictionary().is_none())
        else {
            return Some(plan_probe(vm, &LOOK_UP, &LOOK_UP_PRESENT));
        };
        Search::plan(vm, |search| match search.overload(operands, "opIndex") {
            Some(hook) => {
                let own = search.own(&Term::Operand(0), self.0, name);
                Some(own.map_or_else(|| hook.action(), |own| Action::Load(own.term)))
            }
            None => {
                let field = self.0.shape().field(&vm.heap, name);
                Some(Action::Load(
                    field.map_or(Term::Const(Value::NULL), |field| Term::Operand(0).field(field)),
                ))
            }
        })
    }

    pub fn plan_write(self, vm: &Vm, operands: &[Value], origin: Key) -> Option<Plan> {
        if self.0.dictionary().is_some() {
            return Some(plan_probe(vm, &STORE, &REPLACE));
        }
        let has_slot = |&name: &Str| self.0.shape().field(&vm.heap, name).is_some();
        let Some(name) = operands[1].as_str().filter(|name| origin == Key::Named || has_slot(name)) else {
            let is_blank = self.0.len(&vm.heap) == 0;
            return is_blank.then(|| Plan::intrinsic(Intrinsic::Leaf(&STORE_FIRST)).like(0, operands[0]));
        };
        let plan = Search::plan(vm, |search| {
            if search.overload(operands, "opIndexAssign").is_some() {
                search.own(&Term::Operand(0), self.0, name)?;
            }
            search.store(operands, name)
        })?;
        Some(if origin == Key::Named { plan } else { for_this_key(plan, operands) })
    }
}

/// Uses `plain` for as long as no dictionary has a hook, and `careful` after that.
fn plan_probe(vm: &Vm, plain: &'static Leaf, careful: &'static Leaf) -> Plan {
    let watch = &Semantics::of(vm).dictionaries_are_plain;
    let plan = if watch.has_fired() {
        Plan::intrinsic(Intrinsic::Leaf(careful))
    } else {
        Plan::intrinsic(Intrinsic::Leaf(plain)).watch([watch.clone()])
    };
    plan.guard(Term::Operand(0), Test::Types(Types::OBJECT))
}

/// `(table, key)`, while no dictionary has `opIndex`.
static LOOK_UP: Leaf = Leaf::new("look up", 2, Effects::Contained, Types::SINGLE, |vm, operands| {
    match Table::of(operands[0])?.0.dictionary() {
        Some(map) => Some(map.get(operands[1]).unwrap_or_default()),
        None => (LOOK_UP_PRESENT.run)(vm, operands),
    }
})
.on_dictionaries(TABLE, EntryOp::FindOrNull)
.directly(direct!(LOOK_UP));

/// `(table, key)`: gives no result where `opIndex` may have a say.
static LOOK_UP_PRESENT: Leaf =
    Leaf::new("look up with care", 2, Effects::Contained, Types::SINGLE, |vm, operands| {
        let table = Table::of(operands[0])?;
        let value = table.get(&vm.heap, operands[1]);
        (!value.is_null() || table.get(&vm.heap, known_name(vm, "opIndex").into()).is_null()).then_some(value)
    });

/// `(dictionary, key, value)`, while no dictionary has `opIndexAssign`.
static STORE: Leaf = Leaf::new("store", 3, Effects::Contained, Types::NULL, |vm, operands| {
    let (map, key, value) = (Table::of(operands[0])?.0.dictionary()?, operands[1], operands[2]);
    if key.is_null() || is_index_hook(key) {
        return None;
    }
    if value.is_null() {
        _ = map.remove(&vm.heap, key)
    } else {
        map.set(&vm.heap, key, value).ok()?
    }
    Some(Value::NULL)
})
.on_dictionaries(TABLE, EntryOp::Replace)
.directly(direct!(STORE));

/// `(table, key, value)`, for a table that has no field. It becomes a dictionary, which changes its shape.
static STORE_FIRST: Leaf = Leaf::new("store first", 3, Effects::Reshapes, Types::NULL, |vm, operands| {
    if operands[1].is_null() || is_index_hook(operands[1]) || operands[2].is_null() {
        return None;
    }
    Table::of(operands[0])?
        .0
        .make_dictionary(&vm.heap)
        .ok()?
        .set(&vm.heap, operands[1], operands[2])
        .ok()
        .map(|()| Value::NULL)
})
.directly(direct!(STORE_FIRST));

/// `(dictionary, key, value)`: gives no result where `opIndexAssign` may have a say.
static REPLACE: Leaf = Leaf::new("store with care", 3, Effects::Contained, Types::NULL, |vm, operands| {
    let table = Table::of(operands[0])?;
    let has = |key| !table.get(&vm.heap, key).is_null();
    (!has(known_name(vm, "opIndexAssign").into()) || has(operands[1])).then(|| (STORE.run)(vm, operands))?
});

/// [`LOOK_UP`] for code that can rely on no watchpoint. It asks each time whether any dictionary has a hook.
pub static LOOK_UP_IF_PLAIN: Leaf =
    Leaf::new("look up if plain", 2, Effects::Contained, Types::SINGLE, |vm, operands| {
        if_plain(vm, &LOOK_UP, operands)
    });
/// [`STORE`] for code that can rely on no watchpoint.
pub static STORE_IF_PLAIN: Leaf =
    Leaf::new("store if plain", 3, Effects::Contained, Types::NULL, |vm, operands| {
        if_plain(vm, &STORE, operands)
    });

#[inline]
fn if_plain(vm: &Vm, leaf: &Leaf, operands: &[Value]) -> Option<Value> {
    (!Semantics::of(vm).dictionaries_are_plain.has_fired()).then(|| (leaf.run)(vm, operands))?
}

/// `(table)`
pub static COUNT: Leaf = Leaf::new("count keys", 1, Effects::Contained, Types::SMALL_INT, |vm, operands| {
    Some(vm.int(Table::of(operands[0])?.len(&vm.heap) as i64))
});
