//! Classes: the built-in ones, the class of a value, and finding a member in a chain.

use std::cell::RefCell;

use davit_runtime::{Gc, Map, Mutable, Object, Shape, Trace, Unpacked, Value, Watchpoint};

use super::block::AstNode;
use super::frames::Frame;
use super::function::{Behaviour, Function};
use super::record::{BLOCK, INSTANCE, Key, OPTION, SCOPE, Slots, tagged};
use super::scope::Cells;
use super::sequence::Bytes;
use super::text::{self, Text};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Result, Vm};

/// Room for the slots of an instance whose class declares none.
const USUAL_SLOTS: usize = 4;

macro_rules! known_classes {
    ($($class:ident $(: $base:ident)?,)*) => {
        /// The built-in classes.
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Known {
            $($class,)*
        }

        /// Each with its name and base, in the order of [`Known`].
        const KNOWN: &[(Known, &str, &[Known])] = &[$((Known::$class, stringify!($class), &[$(Known::$base)?]),)*];
    };
}

known_classes! {
    Object, ArbitraryAttribs: Object, Library: ArbitraryAttribs, Class: Object,
    Integer: Object, Bool: Object, Option: Object, Function: Object, Block: Object, Scope: Object,
    StackFrame: Object, AstNode: Object,
    Iterable: Object, Iterator: Iterable, FrozenArrayLike: Iterable, ArrayLike: FrozenArrayLike,
    FrozenMappingLike: Object, MappingLike: FrozenMappingLike,
    String: FrozenArrayLike, ByteArray: FrozenArrayLike, Array: ArrayLike, Mapping: MappingLike,
    Error: Object, ArgError: Error, TypeError: Error, ValueError: Error, KeyError: Error, AttribError: Error,
    VariableError: Error, AssertError: Error, IoError: Error, MarkerError: Error, MathError: Error,
    MemError: Error,
}

impl Known {
    #[inline]
    pub fn class(self, vm: &Vm) -> Gc<Class> {
        state::of(vm).classes.get(self)
    }

    pub fn name(self) -> &'static str {
        KNOWN[self as usize].1
    }
}

#[derive(Trace)]
pub struct Classes(Vec<Gc<Class>>);

impl Classes {
    pub fn new(vm: &Vm) -> Result<Classes> {
        let mut classes = Classes(Vec::with_capacity(KNOWN.len()));
        for &(known, name, base) in KNOWN {
            let base = base.first().map(|&base| classes.get(base));
            classes.0.push(Class::new(vm, text::string(vm, name)?, base, known));
        }
        Ok(classes)
    }

    pub fn get(&self, known: Known) -> Gc<Class> {
        self.0[known as usize]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Table {
    Getters,
    Setters,
    Classic,
}

#[derive(Trace)]
pub struct Class {
    /// A String.
    pub name: Value,
    pub base: Option<Gc<Class>>,
    /// The nearest built-in class in its chain.
    pub origin: Known,
    /// From Strings to Functions, by [`Table`].
    tables: [Map; 3],
    /// Fires when a table changes.
    watch: RefCell<Watchpoint>,
    /// The empty shape of its instances, once it has had one.
    family: Mutable<Option<Shape>>,
    /// The Mappings `getters` and `setters`, once a script has asked for them.
    pub views: [Mutable<Value>; 2],
    pub slots: Slots,
}

impl Class {
    fn new(vm: &Vm, name: Value, base: Option<Gc<Class>>, origin: Known) -> Gc<Class> {
        let (watch, family, views, slots) = Default::default();
        let tables = [(); 3].map(|()| Map::new(&vm.heap));
        vm.foreign(Class { name, base, origin, tables, watch, family, views, slots })
    }

    pub fn derive(vm: &Vm, name: Value, base: Gc<Class>) -> Gc<Class> {
        Class::new(vm, name, Some(base), base.origin)
    }

    pub fn title(&self) -> String {
        Text::of(self.name).map(Text::lossy).unwrap_or_default()
    }

    /// For reading only.
    pub fn table(&self, table: Table) -> Map {
        self.tables[table as usize]
    }

    pub fn define(&self, vm: &Vm, table: Table, name: Value, function: Value) -> Result<()> {
        self.table(table).set(&vm.heap, name, function)?;
        self.watch.take().fire();
        Ok(())
    }

    pub fn undefine(&self, vm: &Vm, table: Table, name: Value) -> Option<Value> {
        self.table(table).remove(&vm.heap, name).inspect(|_| self.watch.take().fire())
    }
}

pub fn chain(class: Gc<Class>) -> impl Iterator<Item = Gc<Class>> {
    std::iter::successors(Some(class), |class| class.base)
}

pub fn inherits(class: Gc<Class>, base: Gc<Class>) -> bool {
    chain(class).any(|link| link == base)
}

/// Watches on every table that a lookup in `class` can read.
pub fn watches(class: Gc<Class>) -> impl Iterator<Item = Watchpoint> {
    chain(class).map(|class| class.watch.borrow().clone())
}

pub fn find_getter(class: Gc<Class>, name: Value, lookup: Lookup) -> Option<Value> {
    chain(class).find_map(|class| {
        let classic = (lookup == Lookup::Classic).then(|| class.table(Table::Classic).get(name));
        classic.flatten().or_else(|| class.table(Table::Getters).get(name))
    })
}

pub fn find_setter(class: Gc<Class>, name: Value) -> Option<Value> {
    chain(class).find_map(|class| class.table(Table::Setters).get(name))
}

/// The empty shape of the instances of a class.
pub fn family(vm: &Vm, class: Gc<Class>) -> Shape {
    class.family.get().unwrap_or_else(|| {
        let is_slot = |(_, setter): &(Value, Value)| {
            setter.as_foreign::<Function>().is_some_and(|it| matches!(it.behaviour, Behaviour::SlotSetter(_)))
        };
        let declared =
            chain(class).flat_map(|class| class.table(Table::Setters).iter()).filter(is_slot).count();
        let capacity = if declared == 0 { USUAL_SLOTS } else { declared };
        let family = Shape::family(&vm.heap, INSTANCE, class.into(), capacity);
        class.family.set(&vm.heap, class, Some(family));
        family
    })
}

/// An instance whose `setup` has not run.
pub fn instantiate(vm: &Vm, class: Gc<Class>) -> Result<Object> {
    let instance = vm.object(family(vm, class));
    if class.origin == Known::Mapping {
        Key::Entries.set(vm, instance, Map::new(&vm.heap))?;
    }
    Ok(instance)
}

/// `value`, if it is an object made by `new` with `base` in its chain.
pub fn instance_of(vm: &Vm, value: Value, base: Known) -> Option<Object> {
    tagged(value, INSTANCE).filter(|_| inherits(class_of(vm, value), base.class(vm)))
}

pub fn class_of(vm: &Vm, value: Value) -> Gc<Class> {
    let known = match value.unpack() {
        Unpacked::Null => Known::Option,
        Unpacked::Bool(_) => Known::Bool,
        Unpacked::Int(_) | Unpacked::Float(_) => Known::Integer,
        Unpacked::Char(_) | Unpacked::Str(_) => Known::String,
        Unpacked::Array(_) => Known::Array,
        Unpacked::Closure(_) => Known::Function,
        Unpacked::Object(object) => match object.tag() {
            INSTANCE => {
                return object.owner(&vm.heap).as_foreign().expect("a class owns its instances' family");
            }
            SCOPE => Known::Scope,
            BLOCK => Known::Block,
            OPTION => Known::Option,
            _ => Known::Function,
        },
        Unpacked::Other if value.as_foreign::<Function>().is_some() => Known::Function,
        Unpacked::Other if value.as_foreign::<Class>().is_some() => Known::Class,
        Unpacked::Other if value.as_foreign::<Cells>().is_some() => Known::Scope,
        Unpacked::Other if value.as_foreign::<Bytes>().is_some() => Known::ByteArray,
        Unpacked::Other if value.as_foreign::<Frame>().is_some() => Known::StackFrame,
        Unpacked::Other if value.as_foreign::<AstNode>().is_some() => Known::AstNode,
        Unpacked::Other if Text::of(value).is_some() => Known::String,
        Unpacked::Other => Known::Object,
    };
    known.class(vm)
}

/// The class of a value with its article, for messages.
pub fn class_name(vm: &Vm, value: Value) -> String {
    if value.is_null() {
        return "none".to_owned();
    }
    let name = class_of(vm, value).title();
    format!("{} {name}", if name.starts_with(['A', 'E', 'I', 'O', 'U']) { "an" } else { "a" })
}
