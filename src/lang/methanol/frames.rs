//! The frames that exist at run time, and the search for a name through them.
//!
//! A frame exists only if other code might look into it. It is an object whose first field is the frame
//! below and whose other fields are its variables. Null stands for the global frame, whose variables are the
//! cells of the symbols. A box is a frame that has outlived its code.

use davit_runtime::{Field, Gc, Global, Object, Shape, Str, Tag, Trace, Tracer, Value, Watch};

use super::plans::{self, guarded};
use super::state;
use super::types::{BOX, FRAME};
use crate::vm::{Action, Operation, Plan, Result, Term, Test, Vm};

const BELOW: Field = plans::slot(0);
/// The variables that fit in a frame's own memory.
const CAPACITY: usize = 6;
/// A search through more frames than this gets no plan.
const LONGEST_PLAN: usize = 8;

/// Everything that goes by one name.
pub struct Symbol {
    pub name: Str,
    pub global: Gc<Global>,
    pub class: Gc<Global>,
    /// Fires when a frame or a box first holds a variable of this name.
    held: Watch,
}

impl Symbol {
    pub fn of(vm: &Vm, name: Str) -> Gc<Symbol> {
        *state(vm).symbols.borrow_mut().entry(name.as_str().into()).or_insert_with(|| {
            let (global, class) = (Global::absent(&vm.heap), Global::absent(&vm.heap));
            Gc::new(&vm.heap, Symbol { name, global, class, held: Watch::default() })
        })
    }

    /// The variable of this name in a frame or a box.
    pub fn get(&self, vm: &Vm, table: Object) -> Option<Value> {
        table.get(&vm.heap, self.name.into())
    }

    pub fn set(&self, vm: &Vm, table: Object, value: Value) -> Result<()> {
        self.held.fire();
        Ok(table.set_field(&vm.heap, self.name, value)?)
    }
}

impl Trace for Symbol {
    fn trace(&self, tracer: &mut Tracer) {
        self.name.trace(tracer);
        [self.global, self.class].trace(tracer);
    }
}

/// What kind of code a frame belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Regular,
    Weak,
    Call,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FrameKind {
    pub role: Role,
    /// Also set on a frame that stands in for a sealed one below it, which does not exist at run time.
    pub is_sealed: bool,
}

impl FrameKind {
    pub const SEALED: FrameKind = FrameKind { role: Role::Regular, is_sealed: true };
    const COUNT: usize = 6;

    fn number(self) -> usize {
        2 * self.role as usize + usize::from(self.is_sealed)
    }

    fn of(frame: Object) -> FrameKind {
        let Some(number) =
            frame.tag().0.checked_sub(FRAME.0).map(usize::from).filter(|&n| n < FrameKind::COUNT)
        else {
            return FrameKind::SEALED;
        };
        FrameKind { role: [Role::Regular, Role::Weak, Role::Call][number / 2], is_sealed: number % 2 == 1 }
    }
}

/// The tag of a frame that has a box for its table. The other tags from [`FRAME`] up give the kind.
const VISIT: Tag = Tag(FRAME.0 + FrameKind::COUNT as u8);

pub struct Frames {
    /// The topmost frame that exists.
    pub top: Gc<Global>,
    /// Null if there is none.
    pub current_box: Gc<Global>,
    kinds: [Shape; FrameKind::COUNT],
    boxes: Shape,
    visits: Shape,
    /// The names of a frame's first field, and of the second of a box or a visit. No script can spell them.
    hidden_names: [Str; 2],
}

impl Frames {
    pub fn new(vm: &Vm) -> Result<Frames> {
        let family = |tag| Shape::family(&vm.heap, tag, Value::NULL, 1 + CAPACITY);
        Ok(Frames {
            top: Global::holding(&vm.heap, Value::NULL),
            current_box: Global::holding(&vm.heap, Value::NULL),
            kinds: std::array::from_fn(|number| family(Tag(FRAME.0 + number as u8))),
            boxes: family(BOX),
            visits: family(VISIT),
            hidden_names: [vm.string("↓")?, vm.string("→")?],
        })
    }

    /// Forgets the frames that an error left behind.
    pub fn reset(&self, vm: &Vm) {
        self.top.set(&vm.heap, Value::NULL);
        self.current_box.set(&vm.heap, Value::NULL);
    }

    pub fn family(&self, kind: FrameKind) -> Shape {
        self.kinds[kind.number()]
    }

    fn with_second_field(&self, vm: &Vm, family: Shape, second: Value) -> Result<Object> {
        let frame = vm.object(family);
        self.unlink(vm, frame)?;
        frame.set_field(&vm.heap, self.hidden_names[1], second)?;
        Ok(frame)
    }

    pub fn new_box(&self, vm: &Vm, body: Value) -> Result<Object> {
        self.with_second_field(vm, self.boxes, body)
    }

    /// A frame in which to run a box again. The box itself may be on the stack already.
    pub fn new_visit(&self, vm: &Vm, visited: Value) -> Result<Object> {
        self.with_second_field(vm, self.visits, visited)
    }

    pub fn unlink(&self, vm: &Vm, frame: Object) -> Result<()> {
        Ok(frame.set_field(&vm.heap, self.hidden_names[0], Value::NULL)?)
    }
}

impl Trace for Frames {
    fn trace(&self, tracer: &mut Tracer) {
        [self.top, self.current_box].trace(tracer);
        self.kinds.trace(tracer);
        [self.boxes, self.visits].trace(tracer);
        self.hidden_names.trace(tracer);
    }
}

#[inline]
fn field_at(vm: &Vm, frame: Object, position: u8) -> Value {
    match frame.dictionary() {
        Some(entries) => entries.entry(position.into()).map_or(Value::NULL, |(_, value)| value),
        None => frame.load(&vm.heap, plans::slot(position)),
    }
}

/// The Unit that a box was made from.
pub fn body_of_box(vm: &Vm, value: Value) -> Option<Value> {
    value.as_object().filter(|object| object.tag() == BOX).map(|object| field_at(vm, object, 1))
}

fn table_of(vm: &Vm, frame: Object) -> Object {
    if frame.tag() == VISIT { field_at(vm, frame, 1).as_object().unwrap_or(frame) } else { frame }
}

/// Whether no search could notice the frame. It cannot gain a variable while another lies on top of it, so
/// leaving it out keeps searches short when a Unit runs itself again and again.
fn is_transparent(vm: &Vm, frame: Object) -> bool {
    !FrameKind::of(frame).is_sealed && frame.len(&vm.heap) == 1
}

/// `(frame, null, top)`: puts a frame on top of another.
pub static LINK: Operation = Operation::new("link_frame", |vm, operands| {
    let skipped = operands[2].as_object().filter(|&top| is_transparent(vm, top));
    let below = skipped.map_or(operands[2], |top| field_at(vm, top, 0));
    if let Some(frame) = operands[0].as_object() {
        frame.set_field(&vm.heap, state(vm).frames.hidden_names[0], below)?;
    }
    Ok(Value::NULL)
})
.planned(|vm, operands| {
    let (frame, top) = (operands[0].as_object()?, operands[2].as_object());
    let mut action =
        plans::store(vm, frame, Term::Operand(0), state(vm).frames.hidden_names[0], Value::NULL)?;
    let mut guards = vec![(Term::Operand(0), Test::like(operands[0]))];
    match top {
        // The tag alone settles it, whatever variables the frame has.
        Some(top) if FrameKind::of(top).is_sealed => {
            guards.push(plans::tag_guard(Term::Operand(2), top.tag(), true))
        }
        Some(top) if top.dictionary().is_some() => return None,
        _ => guards.push((Term::Operand(2), Test::like(operands[2]))),
    }
    if let Action::SetField { value, .. } | Action::AddField { value, .. } = &mut action
        && top.is_some_and(|top| is_transparent(vm, top))
    {
        *value = Term::Operand(2).field(BELOW);
    }
    Some(guarded(guards, action))
});

/// How far a search goes from the frame where it starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// That frame alone.
    Own,
    /// A plain name: down to the first sealed frame, then the box.
    Open,
    /// The current box alone.
    Box,
    /// `#name`, given the top frame.
    BelowTop,
    /// `#name`, given the first frame to search.
    Callers { sees_calls: bool },
}

/// The constant operand of the operations on variables.
pub struct Lookup {
    pub symbol: Gc<Symbol>,
    pub reach: Reach,
}

impl Trace for Lookup {
    fn trace(&self, tracer: &mut Tracer) {
        self.symbol.trace(tracer);
    }
}

/// Where a variable is, or would be made. A table comes with the term that leads to it.
enum Home {
    Table(Object, Term),
    Global,
}

/// A search, which notes what it relies on if a plan is wanted.
struct Search<'a> {
    vm: &'a Vm,
    symbol: Gc<Symbol>,
    reach: Reach,
    start: Value,
    /// `None` if there is to be no plan.
    guards: Option<Vec<(Term, Test)>>,
    watches: Vec<Watch>,
}

impl<'a> Search<'a> {
    fn new(vm: &'a Vm, operands: &[Value], wants_plan: bool) -> Search<'a> {
        let lookup = operands[1].as_foreign::<Lookup>().expect("lowering always passes a lookup");
        let (symbol, reach, guards) = (lookup.symbol, lookup.reach, wants_plan.then(Vec::new));
        Search { vm, symbol, reach, start: operands[0], guards, watches: Vec::new() }
    }

    /// Notes that the search depends on the shape of a frame, or on there being none.
    fn inspect(&mut self, frame: Value, term: &Term) -> Option<Object> {
        let object = frame.as_object();
        let Some(guards) = &mut self.guards else { return object };
        object.inspect(|object| object.migrate(&self.vm.heap));
        guards.push((term.clone(), Test::like(frame)));
        let is_opaque = object.is_some_and(|object| object.dictionary().is_some() || object.tag() == VISIT);
        if is_opaque || guards.len() > LONGEST_PLAN {
            self.guards = None;
        }
        object
    }

    fn is_global_present(&mut self) -> bool {
        if self.guards.is_some() {
            self.watches.push(self.symbol.global.presence_watch());
        }
        self.symbol.global.is_present()
    }

    fn is_ever_held(&mut self) -> bool {
        let is_held = self.symbol.held.has_fired();
        if !is_held && self.guards.is_some() {
            self.watches.push(self.symbol.held.clone());
        }
        is_held
    }

    fn find(&mut self) -> Option<Home> {
        let reach = self.reach;
        match reach {
            Reach::Own => self.in_frames(),
            Reach::Open => self.in_frames().or_else(|| self.in_box()),
            Reach::Box => self.in_box(),
            Reach::BelowTop | Reach::Callers { .. } if self.is_ever_held() => {
                self.in_frames().or_else(|| self.in_box())
            }
            Reach::BelowTop | Reach::Callers { .. } => Some(Home::Global),
        }
    }

    fn in_frames(&mut self) -> Option<Home> {
        let (vm, mut reach) = (self.vm, self.reach);
        let (mut next, mut term) = (self.start, Term::Operand(0));
        while let Some(frame) = self.inspect(next, &term) {
            let (kind, table) = (FrameKind::of(frame), table_of(vm, frame));
            match reach {
                Reach::BelowTop => reach = Reach::Callers { sees_calls: kind.role == Role::Weak },
                Reach::Callers { sees_calls: false } if kind.role == Role::Call => {}
                _ if self.symbol.get(vm, table).is_some() => return Some(Home::Table(table, term)),
                Reach::Own => return None,
                Reach::Open if kind.is_sealed => return None,
                _ => {}
            }
            next = field_at(vm, frame, 0);
            if self.guards.is_some() {
                term = term.field(BELOW);
            }
        }
        self.is_global_present().then_some(Home::Global)
    }

    fn in_box(&mut self) -> Option<Home> {
        let cell = self.is_ever_held().then_some(state(self.vm).frames.current_box)?;
        let current = self.inspect(cell.get(&self.vm.heap), &Term::Global(cell))?;
        self.symbol.get(self.vm, current).map(|_| Home::Table(current, Term::Global(cell)))
    }

    fn find_or_choose(&mut self) -> Home {
        self.find().unwrap_or_else(|| match (self.reach, self.start.as_object()) {
            (Reach::Own | Reach::Open, Some(frame)) => {
                Home::Table(table_of(self.vm, frame), Term::Operand(0))
            }
            _ => Home::Global,
        })
    }

    fn plan(self, action: Action) -> Option<Plan> {
        Some(guarded(self.guards?, action).watch(self.watches))
    }
}

/// `(frame, lookup)`: gives [`Value::UNSET`] if nothing is found.
pub static GET: Operation = Operation::new("get_variable", |vm, operands| {
    let mut search = Search::new(vm, operands, false);
    Ok(match search.find() {
        Some(Home::Table(table, _)) => search.symbol.get(vm, table).unwrap_or(Value::UNSET),
        Some(Home::Global) => search.symbol.global.get(&vm.heap),
        None => Value::UNSET,
    })
})
.planned(|vm, operands| {
    let mut search = Search::new(vm, operands, true);
    let term = match search.find() {
        Some(Home::Table(table, term)) => term.field(table.shape().field(&vm.heap, search.symbol.name)?),
        Some(Home::Global) => Term::Global(search.symbol.global),
        None => Term::Const(Value::UNSET),
    };
    search.plan(Action::Load(term))
});

/// `(frame, lookup, value)`
pub static SET: Operation = Operation::new("set_variable", |vm, operands| {
    let mut search = Search::new(vm, operands, false);
    match search.find_or_choose() {
        Home::Table(table, _) => search.symbol.set(vm, table, operands[2])?,
        Home::Global => search.symbol.global.set(&vm.heap, operands[2]),
    }
    Ok(Value::NULL)
})
.planned(|vm, operands| {
    let mut search = Search::new(vm, operands, true);
    let action = match search.find_or_choose() {
        Home::Table(table, term) if search.symbol.held.has_fired() => {
            plans::store(vm, table, term, search.symbol.name, operands[2])?
        }
        Home::Table(..) => return None,
        Home::Global => Action::SetGlobal(search.symbol.global, Term::Operand(2)),
    };
    search.plan(action)
});

/// `(frame, lookup)`
pub static DELETE: Operation = Operation::new("delete_variable", |vm, operands| {
    let mut search = Search::new(vm, operands, false);
    match search.find() {
        Some(Home::Table(table, _)) => _ = table.remove(&vm.heap, search.symbol.name.into())?,
        Some(Home::Global) => search.symbol.global.remove(),
        None => {}
    }
    Ok(Value::NULL)
});

/// A frame of another kind with the same variables.
pub fn recast(vm: &Vm, frame: Object, kind: FrameKind) -> Result<Object> {
    let copy = vm.object(state(vm).frames.family(kind));
    for (name, value) in frame.iter(&vm.heap).filter_map(|(name, value)| Some((name.as_str()?, value))) {
        copy.set_field(&vm.heap, name, value)?;
    }
    Ok(copy)
}
