//! The arithmetic and bitwise operators, with their assigning forms.

use davit_runtime::{Types, Value};

use super::index::{overloaded, plan_overloaded, unsupported};
use super::search::{Overload, Search};
use super::types::sort_of;
use crate::tree::{FloatOp, IntOp};
use crate::vm::{Intrinsic, Operation, Operator, Plan, Result, Signal, Term, Test, Vm};

pub struct Arithmetic {
    pub symbol: &'static str,
    pub binary: Operator,
    /// `x op= y`. Gives the value to store.
    pub update: Operator,
    method: &'static str,
    reflected_method: &'static str,
    update_methods: &'static [&'static str],
    commutes: bool,
}

macro_rules! operators {
    ($($name:ident: $symbol:literal, $int:ident, $float:expr, $commutes:literal, $method:literal $(| $alias:literal)?;)*) => {
        $(pub static $name: Arithmetic = Arithmetic {
            symbol: $symbol,
            binary: Operator {
                int: Some(IntOp::$int),
                float: $float,
                slow: Operation::new($symbol, |vm, operands| $name.run(vm, operands)).planned(|vm, operands| {
                    Search::plan(vm, |search| $name.overload(search, operands).map(Overload::action))
                }),
            },
            update: Operator {
                int: Some(IntOp::$int),
                float: $float,
                slow: Operation::new(concat!($symbol, "="), |vm, operands| $name.run_update(vm, operands))
                    .planned(|vm, operands| plan_update(vm, operands, $name.update_methods)),
            },
            method: $method,
            reflected_method: concat!($method, "_r"),
            update_methods: &[concat!($method, "Assign") $(, $alias)?],
            commutes: $commutes,
        };)*

        static ALL: &[&Arithmetic] = &[$(&$name),*];
    };
}

operators! {
    ADD: "+", Add, Some(FloatOp::Add), true, "opAdd";
    SUB: "-", Sub, Some(FloatOp::Sub), false, "opSub";
    MUL: "*", Mul, Some(FloatOp::Mul), true, "opMul";
    DIV: "/", Div, Some(FloatOp::Div), false, "opDiv";
    REM: "%", Rem, Some(FloatOp::Rem), false, "opMod";
    AND: "&", And, None, true, "opAnd";
    OR: "|", Or, None, true, "opOr";
    XOR: "^", Xor, None, true, "opXor";
    SHL: "<<", Shl, None, false, "opShl";
    SHR: ">>", Shr, None, false, "opShr";
    UNSIGNED_SHR: ">>>", UnsignedShr, None, false, "opUShr" | "opUshrAssign";
}

impl Arithmetic {
    pub fn written(symbol: &str) -> Option<&'static Arithmetic> {
        ALL.iter().copied().find(|operator| operator.symbol == symbol)
    }

    /// The result for operands that have no metamethods.
    pub fn on_constants(&self, vm: &Vm, left: Value, right: Value) -> Result<Value> {
        let result = self.binary.on_numbers(&vm.heap, left, right);
        result.ok_or_else(|| refusal(vm, self.symbol, &[left, right], self.method))
    }

    fn overload(&self, search: &mut Search, operands: &[Value]) -> Option<Overload> {
        let usual = search
            .overload(operands, self.method)
            .or_else(|| search.reflected(operands, self.reflected_method));
        if usual.is_some() || !self.commutes {
            return usual;
        }
        search.overload(operands, self.reflected_method).or_else(|| search.reflected(operands, self.method))
    }

    fn run(&self, vm: &Vm, operands: &[Value]) -> Result<Value> {
        match self.overload(&mut Search::once(vm), operands) {
            Some(overload) => overload.finish(vm, operands),
            None => self.on_constants(vm, operands[0], operands[1]),
        }
    }

    fn run_update(&self, vm: &Vm, operands: &[Value]) -> Result<Value> {
        match update_overload(&mut Search::once(vm), operands, self.update_methods) {
            Some(overload) => overload.finish_in_place(vm, operands),
            None => Err(refusal(vm, self.update.slow.name, operands, self.update_methods[0])),
        }
    }
}

fn refusal(vm: &Vm, symbol: &str, operands: &[Value], metamethod: &str) -> Signal {
    if operands.iter().all(|operand| operand.is_int()) {
        return vm.error("an int cannot be divided by zero");
    }
    mismatch(vm, symbol, operands, metamethod)
}

/// The error for two operands that an operator does not take.
pub fn mismatch(vm: &Vm, symbol: &str, operands: &[Value], metamethod: &str) -> Signal {
    let has_object = operands.iter().any(|operand| operand.as_object().is_some());
    let advice = if has_object { format!(" without {metamethod}") } else { String::new() };
    let (left, right) = (sort_of(vm, operands[0]), sort_of(vm, operands[1]));
    vm.error(format!("cannot apply '{symbol}' to {left} and {right}{advice}"))
}

fn update_overload(search: &mut Search, operands: &[Value], methods: &[&'static str]) -> Option<Overload> {
    methods.iter().find_map(|method| search.overload(operands, method))
}

pub fn plan_update(vm: &Vm, operands: &[Value], methods: &[&'static str]) -> Option<Plan> {
    Search::plan(vm, |search| {
        Some(update_overload(search, operands, methods)?.shortest_action(search, operands, true))
    })
}

macro_rules! step {
    ($symbol:literal, $primitive:ident, $verb:literal, $method:literal) => {
        Operator {
            int: Some(IntOp::$primitive),
            float: Some(FloatOp::$primitive),
            slow: Operation::new($symbol, |vm, operands| {
                match Search::once(vm).overload(&operands[..1], $method) {
                    Some(overload) => overload.finish_in_place(vm, operands),
                    None => Err(unsupported(vm, $verb, operands[0], $method)),
                }
            })
            .planned(|vm, operands| plan_update(vm, &operands[..1], &[$method])),
        }
    };
}

/// `x++`. The right operand is always 1.
pub static INCREMENT: Operator = step!("++", Add, "increment", "opInc");
/// `x--`. The right operand is always 1.
pub static DECREMENT: Operator = step!("--", Sub, "decrement", "opDec");

/// A prefix operator on numbers.
pub struct Prefix {
    pub operation: Operation,
    intrinsic: Intrinsic,
    verb: &'static str,
    method: &'static str,
}

macro_rules! prefix {
    ($name:ident, $intrinsic:ident, $verb:literal, $method:literal) => {
        pub static $name: Prefix = Prefix {
            operation: Operation::new($verb, |vm, operands| {
                overloaded(vm, operands, $method, |vm| $name.on_constant(vm, operands[0]))
            })
            .planned(|vm, operands| $name.plan(vm, operands))
            .usually(Types::NUMBER),
            intrinsic: Intrinsic::$intrinsic,
            verb: $verb,
            method: $method,
        };
    };
}

prefix!(NEGATE, Negate, "negate", "opNeg");
prefix!(COMPLEMENT, Complement, "complement", "opCom");

impl Prefix {
    /// The result for an operand that has no metamethods.
    pub fn on_constant(&self, vm: &Vm, operand: Value) -> Result<Value> {
        self.intrinsic.apply(vm, &[operand]).ok_or_else(|| unsupported(vm, self.verb, operand, self.method))
    }

    fn plan(&self, vm: &Vm, operands: &[Value]) -> Option<Plan> {
        if operands[0].types().within(Types::NUMBER) {
            return Some(Plan::intrinsic(self.intrinsic).guard(Term::Operand(0), Test::like(operands[0])));
        }
        plan_overloaded(vm, operands, self.method)
    }
}
