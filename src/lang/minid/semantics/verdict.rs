//! Calling `opEquals` and `opCmp`. Their results must be checked and converted, which a plan cannot do, so
//! plans call a small hidden function that compiled code inlines together with the metamethod.

use davit_runtime::{Plain, Types, Value};

use super::arithmetic::SUB;
use super::search::Overload;
use super::types::sort_of;
use super::{Semantics, call, comparison};
use crate::source::{Source, Span};
use crate::tree::{Expr, Function, Names, Relation, Results, Unit};
use crate::vm::{Action, Args, Operation, Plan, Result, Term, Test, Vm};

/// What an operation makes of its metamethod's result.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Plain)]
pub enum Verdict {
    /// The bool of `opEquals`.
    Equality,
    /// The int of `opCmp`.
    Order,
    /// Whether that int stands in this relation to 0.
    Holds(Relation),
}

/// `(result)`: gives it back if it has the right type.
macro_rules! checked_result {
    ($method:literal, $types:ident, $expected:literal) => {
        Operation::new(concat!("check ", $method), |vm, operands| {
            if operands[0].types().within(Types::$types) {
                return Ok(operands[0]);
            }
            Err(vm.error(format!("{} must return {}, not {}", $method, $expected, sort_of(vm, operands[0]))))
        })
        .planned(|_, _| {
            Some(Plan::load(Term::Operand(0)).guard(Term::Operand(0), Test::Types(Types::$types)))
        })
    };
}

static CHECK_EQUALITY: Operation = checked_result!("opEquals", BOOL, "a bool");
static CHECK_ORDER: Operation = checked_result!("opCmp", INT, "an int");

impl Verdict {
    pub fn metamethod(self) -> &'static str {
        if self == Verdict::Equality { "opEquals" } else { "opCmp" }
    }

    /// Ends an operation with a call of `overload`.
    pub fn finish(self, vm: &Vm, overload: &Overload, operands: &[Value]) -> Result<Value> {
        let ([this, other], method) = (overload.sides().map(|side| operands[side]), &overload.method);
        vm.tail_call(
            Value::NULL,
            self.function(vm, overload.is_reflected),
            &[method.value, method.home, this, other],
        )
    }

    /// The planned form of [`Verdict::finish`].
    pub fn action(self, vm: &Vm, overload: Overload) -> Action {
        let callee = Term::Const(self.function(vm, overload.is_reflected));
        let [this, other] = overload.sides().map(Term::Operand);
        let args = Args::List(vec![overload.method.term, Term::Const(overload.method.home), this, other]);
        Action::Call { callee, args, context: Term::Const(Value::NULL), constructs: false }
    }

    fn function(self, vm: &Vm, is_reflected: bool) -> Value {
        let load =
            || vm.load(&self.unit(is_reflected), Value::NULL).expect("this tree is well formed").into();
        *Semantics::of(vm).verdicts.borrow_mut().entry((self, is_reflected)).or_insert_with(load)
    }

    fn unit(self, is_reflected: bool) -> Unit {
        let (span, mut names) = (Span::default(), Names::default());
        let params = ["method", "home", "this", "other"].map(|name| names.var(name));
        let args: Vec<Expr> = params[1..].iter().map(|&param| param.into()).collect();
        let result = Expr::call(span, Some(&call::IN_HOME), params[0], args, Results::First);
        let order = |result| {
            let order = Expr::apply(span, &CHECK_ORDER, [result]);
            if is_reflected { Expr::arith(span, &SUB.binary, Expr::constant(0), order) } else { order }
        };
        let body = match self {
            Verdict::Equality => Expr::apply(span, &CHECK_EQUALITY, [result]),
            Verdict::Order => order(result),
            Verdict::Holds(relation) => {
                Expr::compare(span, comparison::testing(relation), order(result), Expr::constant(0))
            }
        };
        let main = Function { hidden: true, ..Function::new(self.metamethod(), span, params.to_vec(), body) };
        Unit { source: Source::new("<library>", ""), names, main }
    }
}
