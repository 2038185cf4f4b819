//! Classes, and the questions that can be asked about their instances.

use davit_runtime::{Gc, Heap, Mutable, Shape, Str, Trace, Value};

use super::field::name_operand;
use super::namespace::Namespace;
use super::types::{INSTANCE, sort_of};
use crate::vm::{Operation, Plan, Term, Test, Vm};

#[derive(Trace)]
pub struct Class {
    pub fields: Gc<Namespace>,
    pub base: Option<Gc<Class>>,
    /// The shape of a new instance. Its family's owner is the class, so the class comes first.
    root: Mutable<Option<Shape>>,
}

impl Class {
    /// `added` guesses how many fields its instances will have beyond those of the base's.
    pub fn new(vm: &Vm, name: Str, base: Option<Gc<Class>>, added: usize) -> Gc<Class> {
        vm.root(Class::unrooted(&vm.heap, name, base, added))
    }

    pub fn unrooted(heap: &Heap, name: Str, base: Option<Gc<Class>>, added: usize) -> Gc<Class> {
        let fields = Gc::new(heap, Namespace::empty(heap, name, None));
        let class = Gc::new(heap, Class { fields, base, root: Mutable::default() });
        let capacity = base.map_or(0, |base| base.root().capacity(heap)) + added;
        class.root.set(heap, class, Some(Shape::family(heap, INSTANCE, class.into(), capacity)));
        class
    }

    /// The class of an instance.
    pub fn of(vm: &Vm, value: Value) -> Option<Gc<Class>> {
        value.as_object()?.owner(&vm.heap).as_foreign()
    }

    /// A class and its bases, nearest first.
    pub fn lineage(start: Gc<Class>) -> impl Iterator<Item = Gc<Class>> {
        std::iter::successors(Some(start), |class| class.base)
    }

    pub fn name(&self) -> Str {
        self.fields.name
    }

    pub fn root(&self) -> Shape {
        self.root.get().expect("a class gets its shape as it is made")
    }
}

pub fn is_instance_of(vm: &Vm, value: Value, wanted: Gc<Class>) -> bool {
    Class::of(vm, value).is_some_and(|class| Class::lineage(class).any(|ancestor| ancestor == wanted))
}

/// An answer that depends only on the shape of the first operand and the identity of the second.
fn plan_by_class(operands: &[Value], answer: Term) -> Plan {
    Plan::load(answer).like(0, operands[0]).guard(Term::Operand(1), Test::Is(operands[1]))
}

/// `(name, base, number of fields added)`
pub static NEW_CLASS: Operation = Operation::new("new class", |vm, operands| {
    let name = name_operand(vm, operands[0])?;
    let base = operands[1].as_foreign().ok_or_else(|| {
        vm.error(format!("the base of class {name} must be a class, not {}", sort_of(vm, operands[1])))
    })?;
    Ok(Class::new(vm, name, Some(base), operands[2].as_int().unwrap_or(0) as usize).into())
});

/// `(value, class)`
pub static AS: Operation = Operation::new("as", |vm, operands| {
    let class = operands[1].as_foreign().ok_or_else(|| {
        vm.error(format!("the right side of 'as' must be a class, not {}", sort_of(vm, operands[1])))
    })?;
    Ok(if is_instance_of(vm, operands[0], class) { operands[0] } else { Value::NULL })
})
.planned(|vm, operands| {
    let holds = is_instance_of(vm, operands[0], operands[1].as_foreign()?);
    Some(plan_by_class(operands, if holds { Term::Operand(0) } else { Term::Const(Value::NULL) }))
});

/// Whether a class in a parameter's constraint has no objection to a value. It judges only instances.
fn admits(vm: &Vm, value: Value, class: Value) -> Option<bool> {
    Some(value.tag() != Some(INSTANCE) || is_instance_of(vm, value, class.as_foreign()?))
}

/// `(argument, class)`
pub static CLASS_ADMITS: Operation = Operation::new("class admits", |vm, operands| {
    admits(vm, operands[0], operands[1]).map(Value::from).ok_or_else(|| {
        vm.error(format!("the type of a parameter must be a class, not {}", sort_of(vm, operands[1])))
    })
})
.planned(|vm, operands| Some(plan_by_class(operands, Term::constant(admits(vm, operands[0], operands[1])?))));

fn super_of(vm: &Vm, value: Value) -> Option<Value> {
    let base = || Some(value.as_foreign::<Class>()?.base.map_or(Value::NULL, Value::from));
    let parent = || Some(value.as_foreign::<Namespace>()?.parent.map_or(Value::NULL, Value::from));
    Class::of(vm, value).map(Value::from).or_else(base).or_else(parent)
}

/// `(value)`
pub static SUPER_OF: Operation = Operation::new(".super", |vm, operands| {
    super_of(vm, operands[0]).ok_or_else(|| {
        vm.error(format!(
            "'.super' needs an instance, a class or a namespace, not {}",
            sort_of(vm, operands[0])
        ))
    })
})
.planned(|vm, operands| {
    let test =
        if operands[0].as_object().is_some() { Test::like(operands[0]) } else { Test::Is(operands[0]) };
    Some(Plan::load(Term::Const(super_of(vm, operands[0])?)).guard(Term::Operand(0), test))
});
