//! Calls: the implicit `self`, and the methods of lists.

use davit_runtime::{Array, Shape, Types, Value};

use super::read::{field_of, leaf_for, read};
use super::value::{FUNCTION, Signature, described, object_of};
use super::{leaf_term, methods};
use crate::lang::common::hosted;
use crate::vm::{
    Args, Dispatch, Effects, Fault, Intrinsic, Leaf, Native, Plan, Proto, Result, Signal, Term, Test, Vm,
};

const CALLEE: Term = Term::Operand(0);
const RECEIVER: Term = Term::Operand(1);

/// Functions need no dispatch, and nothing else can be called but a type from Rust.
pub static PLAIN: Dispatch = Dispatch {
    name: "call",
    resolve: |vm, operands| match hosted::constructor(vm, operands[0]) {
        Some(constructor) => Ok(Plan::call(Term::constant(constructor), Args::Same).like(0, operands[0])),
        None => Err(uncallable(vm, operands[0])),
    },
};

/// `receiver.name(args...)`, as `(name, receiver, args...)`. The name is a constant text.
pub static METHOD: Dispatch =
    Dispatch { name: "method", resolve: |vm, operands| resolve_method(vm, operands) };

/// `receiver[key](args...)`, as `(element, receiver, args...)`.
pub static ELEMENT: Dispatch =
    Dispatch { name: "element", resolve: |vm, operands| resolve_element(vm, operands) };

/// `(function, receiver, count of arguments)`
static PASSES_SELF: Leaf = Leaf::new("passes self", 3, Effects::Contained, Types::BOOL, |_, operands| {
    Some(passes_self(operands[0], operands[1], operands[2].as_int()? as usize).into())
});

#[derive(Clone, Copy)]
pub enum ListMethod {
    Push,
    Pop,
}

impl ListMethod {
    pub fn named(name: &str) -> Option<ListMethod> {
        [ListMethod::Push, ListMethod::Pop].into_iter().find(|method| method.name() == name)
    }

    fn name(self) -> &'static str {
        match self {
            ListMethod::Push => "push",
            ListMethod::Pop => "pop",
        }
    }

    /// It takes the list and then the arguments.
    fn intrinsic(self) -> Intrinsic {
        match self {
            ListMethod::Push => Intrinsic::Push,
            ListMethod::Pop => Intrinsic::Pop,
        }
    }

    fn check(self, vm: &Vm, list: Array, given: usize) -> Result<()> {
        let expected = self.intrinsic().arity() - 1;
        match self {
            _ if given != expected => {
                Err(vm.fault(Fault::Arity { function: self.name().into(), expected, given }))
            }
            ListMethod::Pop if list.is_empty() => Err(vm.error("cannot pop from an empty list")),
            ListMethod::Push | ListMethod::Pop => Ok(()),
        }
    }

    /// A new function value that acts on `list`.
    pub fn bind(self, vm: &Vm, list: Array) -> Value {
        let native = Native::new(self.name(), move |vm, args| {
            self.check(vm, list, args.len())?;
            let result = self.intrinsic().apply(vm, &[&[list.into()], args].concat());
            result.map(Value::first).ok_or_else(|| vm.fault(Fault::OutOfMemory))
        });
        vm.foreign(native.keeping(&[list.into()])).into()
    }
}

fn uncallable(vm: &Vm, callee: Value) -> Signal {
    vm.error(format!("expected a function to call, but found {}", described(vm, callee)))
}

fn passes_self(function: Value, receiver: Value, count: usize) -> bool {
    let is_one_short =
        |closure| Proto::of(closure).param_count() == count + 1 && Signature::of(closure).takes_self;
    object_of(receiver).is_some() && function.as_closure().is_some_and(is_one_short)
}

/// Calls `function`, which `term` gives, with or without the receiver. It has no guards yet.
fn call(vm: &Vm, term: Term, function: Value, operands: &[Value]) -> Result<Plan> {
    if !function.types().within(FUNCTION) {
        return Err(uncallable(vm, function));
    }
    let keeps_receiver = passes_self(function, operands[1], operands.len() - 2);
    let args = if keeps_receiver {
        Args::Same
    } else {
        Args::List((2..operands.len()).map(Term::Operand).collect())
    };
    Ok(Plan::call(term, args))
}

fn resolve_method(vm: &Vm, operands: &[Value]) -> Result<Plan> {
    let (name, receiver) = (operands[0], operands[1]);
    if let Some(list) = receiver.as_array()
        && let Some(method) = name.as_str().and_then(|name| ListMethod::named(&name))
    {
        method.check(vm, list, operands.len() - 2)?;
        let term = Term::Intrinsic(method.intrinsic(), (1..operands.len()).map(Term::Operand).collect());
        return Ok(Plan::load(term).guard(RECEIVER, Test::Types(Types::ARRAY)));
    }
    if let Some(method) = hosted::method(vm, receiver, || name.as_str()) {
        return Ok(Plan::call(Term::constant(method.0), Args::Same).like(1, receiver));
    }
    // A dictionary's shape does not show whether it has a method of its own.
    if let Some(record) = object_of(receiver).filter(|object| object.dictionary().is_none())
        && let Some(method) = methods::shared(vm, record, name)
    {
        return Ok(call(vm, Term::constant(method), method.into(), operands)?.like(1, receiver));
    }
    let function = read(vm, receiver, name)?;
    let term = field_of(vm, receiver, name)
        .map_or_else(|| leaf_term(leaf_for(receiver), [RECEIVER, CALLEE]), |field| RECEIVER.field(field));
    let plan = call(vm, term.clone(), function, operands)?.like(1, receiver);
    // Each object has its own closures, so what stays the same from call to call is their code.
    Ok(match function.as_closure() {
        Some(closure) => plan
            .guard(term.clone(), Test::Shape(Shape::CLOSURE))
            .guard(Term::Intrinsic(Intrinsic::Code, vec![term]), Test::Is(closure.code())),
        None => plan.guard(term, Test::like(function)),
    })
}

fn resolve_element(vm: &Vm, operands: &[Value]) -> Result<Plan> {
    let (function, receiver, count) = (operands[0], operands[1], operands.len() - 2);
    let plan = call(vm, CALLEE, function, operands)?.like(0, function);
    if receiver.as_array().is_some() {
        return Ok(plan.guard(RECEIVER, Test::Types(Types::ARRAY)));
    }
    let verdict = leaf_term(&PASSES_SELF, [CALLEE, RECEIVER, Term::Const(vm.int(count as i64))]);
    Ok(plan.guard(verdict, Test::Is(passes_self(function, receiver, count).into())))
}
