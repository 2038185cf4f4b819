//! Records of a fixed shape, and the pieces of plans that several operations share.

use davit_runtime::{Field, FieldSlot, Object, Rep, Shape, Str, Tag, Trace, Value};

use crate::lang::common::recorder::plan_store;
use crate::vm::{Action, Intrinsic, Operation, Plan, Result, Term, Test, Vm};

/// A field of a [`Record`], or the first of a frame.
pub const fn slot(position: u8) -> Field {
    Field { place: FieldSlot::Inline(position), rep: Rep::Boxed }
}

/// A family of objects that all have the same boxed fields.
#[derive(Trace)]
pub struct Record {
    pub empty: Shape,
    /// Each field's name, and the shape once it is added.
    steps: Vec<(Str, Shape)>,
}

pub fn record(vm: &Vm, tag: Tag, fields: &[&str]) -> Result<Record> {
    let empty = Shape::family(&vm.heap, tag, Value::NULL, fields.len());
    let (mut steps, mut shape) = (Vec::new(), empty);
    for name in fields {
        let name = vm.string(name)?;
        shape = shape.with_field(&vm.heap, name, Rep::Boxed).expect("a new family has room for a few fields");
        steps.push((name, shape));
    }
    Ok(Record { empty, steps })
}

/// `(object, name, value)`
pub static ADD_FIELD: Operation = Operation::new("add_field", |vm, operands| {
    if let (Some(object), Some(name)) = (operands[0].as_object(), operands[1].as_str()) {
        object.set_field(&vm.heap, name, operands[2])?;
    }
    Ok(Value::NULL)
})
.planned(plan_store);

impl Record {
    pub fn names(&self) -> impl Iterator<Item = Str> {
        self.steps.iter().map(|&(name, _)| name)
    }

    /// Fires no watchpoint, so leaves may use it.
    #[inline]
    pub fn make(&self, vm: &Vm, values: &[Value]) -> Value {
        let object = Object::new(&vm.heap, self.empty);
        for (position, (&(_, shape), &value)) in self.steps.iter().zip(values).enumerate() {
            object.extend(&vm.heap, shape, slot(position as u8), value);
        }
        object.into()
    }
}

/// The guard that `term` has, or lacks, a tag.
pub fn tag_guard(term: Term, tag: Tag, has_it: bool) -> (Term, Test) {
    (Term::Intrinsic(Intrinsic::HasTag(tag), vec![term]), Test::Is(has_it.into()))
}

pub fn guarded(guards: Vec<(Term, Test)>, action: Action) -> Plan {
    Plan { guards, ..Plan::new(action) }
}
