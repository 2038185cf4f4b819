//! Plans: a language's answer to a lookup, in a form that the interpreter caches and the compiler inlines.
//!
//! A plan says: while these watches have not fired, and for operands that pass these guards, the
//! operation is this action. Any term may fail to give a value, which counts as a failed guard.

use davit_runtime::{
    Array, Field, Gc, Global, Heap, Object, Shape, Template, Trace, Tracer, Types, Value, Watchpoint,
};

use crate::vm::{Intrinsic, Vm};

/// A value that a plan works out from the operands.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Const(Value),
    /// At a call, operand 0 is the callee and the arguments follow.
    Operand(usize),
    /// A field of an object whose shape an earlier guard has fixed.
    Field(Box<Term>, Field),
    Global(Gc<Global>),
    /// One that changes something may only be the whole of an [`Action::Load`].
    Intrinsic(Intrinsic, Vec<Term>),
    /// A new object, given the empty shape of its family.
    New(Shape),
    /// A new object with these values in its fields. Fails if one does not fit.
    Record(Template, Vec<Term>),
    /// A new array of up to [`Term::MOST_PARTS`] elements.
    Array(Vec<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    Types(Types),
    Shape(Shape),
    /// The very same bits: for objects, identity.
    Is(Value),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Load(Term),
    /// Fails if the value does not fit the field. Like every store, it gives null.
    SetField {
        object: Term,
        field: Field,
        value: Term,
    },
    /// Moves the object to `shape`, which adds `field` to the one that was guarded.
    AddField {
        object: Term,
        shape: Shape,
        field: Field,
        value: Term,
    },
    SetGlobal(Gc<Global>, Term),
    Call {
        callee: Term,
        args: Args,
        /// Reaches the callee's [`crate::tree::Function::context`].
        context: Term,
        /// Whether the result is the first argument, whatever the callee returns.
        constructs: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Args {
    /// At a call, the arguments as they are.
    Same,
    /// At a call, the same with the first one replaced.
    First(Term),
    List(Vec<Term>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub guards: Vec<(Term, Test)>,
    pub watches: Vec<Watchpoint>,
    pub action: Action,
    /// False for the answer of a dispatch that holds only this once.
    pub reusable: bool,
}

impl Plan {
    pub fn new(action: Action) -> Plan {
        Plan { guards: Vec::new(), watches: Vec::new(), action, reusable: true }
    }

    pub fn load(term: Term) -> Plan {
        Plan::new(Action::Load(term))
    }

    /// Applies an intrinsic to all the operands.
    pub fn intrinsic(intrinsic: Intrinsic) -> Plan {
        Plan::load(Term::Intrinsic(intrinsic, (0..intrinsic.arity()).map(Term::Operand).collect()))
    }

    pub fn call(callee: Term, args: Args) -> Plan {
        Plan::new(Action::Call { callee, args, context: Term::Const(Value::NULL), constructs: false })
    }

    pub fn guard(mut self, term: Term, test: Test) -> Plan {
        self.guards.push((term, test));
        self
    }

    /// Guards that an operand has the shape of `example`, or its kind if it has no shape.
    pub fn like(self, operand: usize, example: Value) -> Plan {
        self.guard(Term::Operand(operand), Test::like(example))
    }

    pub fn watch(mut self, watches: impl IntoIterator<Item = Watchpoint>) -> Plan {
        self.watches.extend(watches);
        self
    }

    pub fn once(self) -> Plan {
        Plan { reusable: false, ..self }
    }

    #[inline(always)]
    pub(in crate::inner::vm) fn admits(&self, vm: &Vm, operands: &[Value]) -> bool {
        for (term, test) in &self.guards {
            if !matches!(term.eval(vm, operands), Some(value) if test.passes(value)) {
                return false;
            }
        }
        true
    }

    /// The shapes that the plan mentions, all of which must still be current for it to be of use.
    pub(in crate::inner::vm) fn shapes(&self) -> impl Iterator<Item = Shape> {
        let guarded = self
            .guards
            .iter()
            .filter_map(|(_, test)| if let Test::Shape(shape) = test { Some(*shape) } else { None });
        guarded.chain(if let Action::AddField { shape, .. } = self.action { Some(shape) } else { None })
    }
}

impl Action {
    /// The intrinsic, if all that the action does is to apply one to the first operands in order.
    pub(in crate::inner::vm) fn whole_intrinsic(&self) -> Option<Intrinsic> {
        let Action::Load(Term::Intrinsic(intrinsic, terms)) = self else { return None };
        terms.iter().enumerate().all(|(index, term)| *term == Term::Operand(index)).then_some(*intrinsic)
    }
}

impl Test {
    pub fn like(example: Value) -> Test {
        if example.is_int() {
            return Test::Types(Types::INT);
        }
        example.shape().map_or(Test::Types(example.types()), Test::Shape)
    }

    /// The kinds of value that can pass.
    pub fn admitted(self, heap: &Heap) -> Types {
        match self {
            Test::Types(types) => types,
            Test::Shape(shape) => shape.types(heap),
            Test::Is(value) => value.types(),
        }
    }

    #[inline]
    pub fn passes(self, value: Value) -> bool {
        match self {
            Test::Types(types) => value.types().within(types),
            Test::Shape(shape) => value.shape() == Some(shape),
            Test::Is(expected) => value == expected,
        }
    }
}

impl Term {
    pub const MOST_PARTS: usize = 6;

    pub fn constant(value: impl Into<Value>) -> Term {
        Term::Const(value.into())
    }

    pub fn field(self, field: Field) -> Term {
        Term::Field(Box::new(self), field)
    }

    #[inline(always)]
    pub(in crate::inner::vm) fn eval(&self, vm: &Vm, operands: &[Value]) -> Option<Value> {
        match self {
            Term::Const(value) => Some(*value),
            Term::Operand(index) => operands.get(*index).copied(),
            Term::Global(global) => Some(global.get(&vm.heap)),
            _ => self.eval_compound(vm, operands),
        }
    }

    fn eval_compound(&self, vm: &Vm, operands: &[Value]) -> Option<Value> {
        match self {
            Term::Field(object, field) => {
                Some(object.eval(vm, operands)?.as_object()?.load(&vm.heap, *field))
            }
            Term::New(root) => Some(Object::new(&vm.heap, *root).into()),
            Term::Intrinsic(_, terms) | Term::Record(_, terms) | Term::Array(terms) => {
                let mut values = [Value::NULL; Term::MOST_PARTS];
                for (value, term) in values.iter_mut().zip(terms) {
                    *value = term.eval(vm, operands)?;
                }
                let values = values.get(..terms.len())?;
                match self {
                    Term::Intrinsic(intrinsic, _) => intrinsic.apply(vm, values),
                    Term::Record(template, _) => template.make(&vm.heap, values).map(Value::from),
                    _ => Array::from_values(&vm.heap, values).ok().map(Value::from),
                }
            }
            _ => self.eval(vm, operands),
        }
    }
}

impl Term {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        match self {
            Term::Const(value) => value.trace(tracer),
            Term::Operand(_) => {}
            Term::Field(object, _) => object.trace(tracer),
            Term::Global(global) => global.trace(tracer),
            Term::Intrinsic(_, terms) | Term::Array(terms) => terms.trace(tracer),
            Term::Record(template, terms) => {
                template.trace(tracer);
                terms.trace(tracer);
            }
            Term::New(root) => root.trace(tracer),
        }
    }
}

impl Plan {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        self.shapes().for_each(|shape| tracer.visit_shape(shape));
        for (term, test) in &self.guards {
            term.trace(tracer);
            if let Test::Is(value) = test {
                value.trace(tracer);
            }
        }
        match &self.action {
            Action::Load(term) => term.trace(tracer),
            Action::SetField { object, value, .. } | Action::AddField { object, value, .. } => {
                object.trace(tracer);
                value.trace(tracer);
            }
            Action::SetGlobal(global, value) => {
                global.trace(tracer);
                value.trace(tracer);
            }
            Action::Call { callee, args, context, .. } => {
                callee.trace(tracer);
                context.trace(tracer);
                match args {
                    Args::Same => {}
                    Args::First(term) => term.trace(tracer),
                    Args::List(terms) => terms.trace(tracer),
                }
            }
        }
    }
}
