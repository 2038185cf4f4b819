//! The frames that exist at run time.
//!
//! A frame exists only if other code might look into it. It is an object whose first field is the frame
//! below and whose other fields are its variables. Null stands for the global frame, whose variables are the
//! cells of the symbols. A box is a frame that has outlived its code.

use davit_runtime::{Field, Gc, Global, Object, Shape, Str, Tag, Trace, Value};

use super::holding::{HeldIn, Holding};
use super::plans;
use super::types::{BOX, FRAME};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::methanol::state;
use crate::vm::{Operation, Result, Term, Vm};

pub const BELOW: Field = plans::slot(0);
/// The variables that fit in a frame's own memory.
const CAPACITY: usize = 6;

/// Everything that goes by one name.
#[derive(Trace)]
pub struct Symbol {
    pub name: Str,
    pub global: Gc<Global>,
    pub class: Gc<Global>,
    pub holding: Holding,
}

impl Symbol {
    pub fn of(vm: &Vm, name: Str) -> Gc<Symbol> {
        *state(vm).symbols.borrow_mut().entry(name.as_str().into()).or_insert_with(|| {
            let (global, class) = (Global::absent(&vm.heap), Global::absent(&vm.heap));
            Gc::new(&vm.heap, Symbol { name, global, class, holding: Holding::default() })
        })
    }

    /// The variable of this name in a frame or a box.
    pub fn get(&self, vm: &Vm, table: Object) -> Option<Value> {
        table.get(&vm.heap, self.name.into())
    }

    pub fn set(&self, vm: &Vm, table: Object, value: Value) -> Result<()> {
        self.holding.note(place_of(table));
        Ok(table.set_field(&vm.heap, self.name, value)?)
    }
}

pub fn place_of(table: Object) -> HeldIn {
    if table.tag() == BOX { HeldIn::Boxes } else { HeldIn::Frames }
}

/// Whether any frame that exists has a variable of this name.
pub fn is_on_stack(vm: &Vm, symbol: &Symbol) -> bool {
    let top = state(vm).frames.top.get(&vm.heap).as_object();
    let mut frames = std::iter::successors(top, |&frame| field_at(vm, frame, 0).as_object());
    frames.any(|frame| symbol.get(vm, table_of(vm, frame)).is_some())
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

    pub fn of(frame: Object) -> FrameKind {
        let Some(number) =
            frame.tag().0.checked_sub(FRAME.0).map(usize::from).filter(|&n| n < FrameKind::COUNT)
        else {
            return FrameKind::SEALED;
        };
        FrameKind { role: [Role::Regular, Role::Weak, Role::Call][number / 2], is_sealed: number % 2 == 1 }
    }
}

/// The tag of a frame that has a box for its table. The other tags from [`FRAME`] up give the kind.
pub const VISIT: Tag = Tag(FRAME.0 + FrameKind::COUNT as u8);

#[derive(Trace)]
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

    /// A name for a field that no script can reach.
    pub fn hidden_name(&self) -> Str {
        self.hidden_names[1]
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

#[inline]
pub fn field_at(vm: &Vm, frame: Object, position: u8) -> Value {
    match frame.dictionary() {
        Some(entries) => entries.entry(position.into()).map_or(Value::NULL, |(_, value)| value),
        None => frame.load(&vm.heap, plans::slot(position)),
    }
}

/// The Unit that a box was made from.
pub fn body_of_box(vm: &Vm, value: Value) -> Option<Value> {
    value.as_object().filter(|object| object.tag() == BOX).map(|object| field_at(vm, object, 1))
}

pub fn table_of(vm: &Vm, frame: Object) -> Object {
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
    let (mut recorder, top) = (Recorder::default(), operands[2].as_object());
    let is_skipped = top.is_some_and(|top| is_transparent(vm, top));
    // Null stands for any frame here, since it makes the field a boxed one.
    let below = Operand {
        term: if is_skipped { Term::Operand(2).field(BELOW) } else { Term::Operand(2) },
        value: Value::NULL,
    };
    let action = recorder.store(vm, &Operand::at(operands, 0), state(vm).frames.hidden_names[0], &below)?;
    match top {
        // The tag alone settles it, whatever variables the frame has.
        Some(top) if FrameKind::of(top).is_sealed => {
            let (has_tag, test) = plans::tag_guard(Term::Operand(2), top.tag(), true);
            recorder.guard(&has_tag, test);
        }
        Some(top) if top.dictionary().is_some() => return None,
        _ => recorder.like(vm, &Operand::at(operands, 2)),
    }
    Some(recorder.finish(action))
});

/// A frame of another kind with the same variables.
pub fn recast(vm: &Vm, frame: Object, kind: FrameKind) -> Result<Object> {
    let copy = vm.object(state(vm).frames.family(kind));
    for (name, value) in frame.iter(&vm.heap).filter_map(|(name, value)| Some((name.as_str()?, value))) {
        copy.set_field(&vm.heap, name, value)?;
    }
    Ok(copy)
}
