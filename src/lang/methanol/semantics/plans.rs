//! Records of a fixed shape, and the pieces of plans that several operations share.

use davit_runtime::{Field, FieldSlot, Rep, Tag, Template, Value};

use crate::lang::common::recorder::plan_store;
use crate::vm::{Action, Intrinsic, Operation, Plan, Result, Term, Test, Vm};

/// A field of a [`record`], or the first of a frame.
pub const fn slot(position: u8) -> Field {
    Field { place: FieldSlot::Inline(position), rep: Rep::Boxed }
}

/// A family of objects that all have the same boxed fields.
pub fn record<const N: usize>(vm: &Vm, tag: Tag, fields: [&str; N]) -> Result<Template> {
    Ok(Template::new(&vm.heap, tag, fields.map(|name| (name, Rep::Boxed)))?)
}

/// A new object of such a family. This fires no watchpoint, so leaves may use it.
#[inline(always)]
pub fn make<const N: usize>(vm: &Vm, record: &Template, values: [Value; N]) -> Value {
    record.make(&vm.heap, &values).expect("a boxed field takes any value").into()
}

/// `(object, name, value)`
pub static ADD_FIELD: Operation = Operation::new("add_field", |vm, operands| {
    if let (Some(object), Some(name)) = (operands[0].as_object(), operands[1].as_str()) {
        object.set_field(&vm.heap, name, operands[2])?;
    }
    Ok(Value::NULL)
})
.planned(plan_store);

/// The guard that `term` has, or lacks, a tag.
pub fn tag_guard(term: Term, tag: Tag, has_it: bool) -> (Term, Test) {
    (Term::Intrinsic(Intrinsic::HasTag(tag), vec![term]), Test::Is(has_it.into()))
}

pub fn guarded(guards: Vec<(Term, Test)>, action: Action) -> Plan {
    Plan { guards, ..Plan::new(action) }
}
