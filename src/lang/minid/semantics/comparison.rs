//! Equality, order, membership and the matching of cases.

use std::cmp::Ordering;

use davit_runtime::{Types, Unpacked, Value};

use super::arithmetic::mismatch;
use super::namespace::Namespace;
use super::search::{Overload, Search};
use super::table::Table;
use super::text::brief;
use super::types::{INSTANCE, TABLE, sort_of};
use super::verdict::Verdict;
use crate::lang::common::search;
use crate::lang::minid::library::Routine;
use crate::tree::{Relation, Unordered};
use crate::vm::{
    Action, Comparison, Effects, EntryOp, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm,
};

const PRIMITIVES: Types = Types::FLOAT.or(Types::CHAR).or(Types::STRING).or(Types::BOOL).or(Types::NULL);

macro_rules! comparison {
    ($name:ident, $symbol:literal, $relation:ident, $unordered:ident, $verdict:expr) => {
        pub static $name: Comparison = Comparison {
            relation: Relation::$relation,
            direct: PRIMITIVES,
            mixed: true,
            unordered: Unordered::$unordered,
            slow: Operation::new($symbol, |vm, operands| {
                judge(vm, operands, $verdict, || {
                    on_constants(vm, &$name, operands[0], operands[1]).map(Value::from)
                })
            })
            .planned(|vm, operands| plan_judged(vm, operands, $verdict)),
        };
    };
}

comparison!(EQUAL, "==", Equal, False, Verdict::Equality);
// In an order, a NaN is neither less nor greater, so it counts as equal.
comparison!(LESS, "<", Less, False, Verdict::Holds(Relation::Less));
comparison!(LESS_OR_EQUAL, "<=", LessOrEqual, True, Verdict::Holds(Relation::LessOrEqual));
comparison!(GREATER, ">", Greater, False, Verdict::Holds(Relation::Greater));
comparison!(GREATER_OR_EQUAL, ">=", GreaterOrEqual, True, Verdict::Holds(Relation::GreaterOrEqual));

pub fn testing(relation: Relation) -> &'static Comparison {
    match relation {
        Relation::Equal => &EQUAL,
        Relation::Less => &LESS,
        Relation::LessOrEqual => &LESS_OR_EQUAL,
        Relation::Greater => &GREATER,
        Relation::GreaterOrEqual => &GREATER_OR_EQUAL,
    }
}

static PRIMITIVE_ORDER: Leaf = Leaf::new("order", 2, Effects::Pure, Types::SMALL_INT, |_, operands| {
    primitive_order(operands[0], operands[1]).map(|order| Value::from(order as i32))
})
.directly(direct!(PRIMITIVE_ORDER));

/// `left <=> right`
pub static ORDER: Operation = Operation::new("<=>", |vm, operands| {
    judge(vm, operands, Verdict::Order, || constant_order(vm, "<=>", operands).map(|order| vm.int(order)))
})
.planned(|vm, operands| match primitive_order(operands[0], operands[1]) {
    Some(_) if operands[0].as_number().is_some() => {
        Some(Plan::intrinsic(Intrinsic::Order).like(0, operands[0]).like(1, operands[1]))
    }
    Some(_) => Some(Plan::intrinsic(Intrinsic::Leaf(&PRIMITIVE_ORDER))),
    None => plan_judged(vm, operands, Verdict::Order),
})
.usually(Types::INT);

#[inline]
pub fn primitive_order(left: Value, right: Value) -> Option<Ordering> {
    if let (Some(left), Some(right)) = (left.as_int(), right.as_int()) {
        return Some(left.cmp(&right));
    }
    if let (Some(left), Some(right)) = (left.as_number(), right.as_number()) {
        return Some(left.partial_cmp(&right).unwrap_or(Ordering::Equal));
    }
    match (left.unpack(), right.unpack()) {
        (Unpacked::Str(left), Unpacked::Str(right)) => Some(left.order(right)),
        (Unpacked::Char(left), Unpacked::Char(right)) => Some(left.cmp(&right)),
        (Unpacked::Bool(left), Unpacked::Bool(right)) => Some(left.cmp(&right)),
        (Unpacked::Null, Unpacked::Null) => Some(Ordering::Equal),
        _ => None,
    }
}

fn primitive_equality(left: Value, right: Value) -> Option<bool> {
    match (left.unpack(), right.unpack()) {
        (Unpacked::Int(int), Unpacked::Float(float)) | (Unpacked::Float(float), Unpacked::Int(int)) => {
            Some(int as f64 == float && float as i128 == i128::from(int))
        }
        _ => EQUAL.on_primitives(left, right),
    }
}

/// The result of a comparison whose operands have no metamethods.
pub fn on_constants(vm: &Vm, comparison: &Comparison, left: Value, right: Value) -> Result<bool> {
    let (result, method) = match comparison.relation {
        Relation::Equal => (primitive_equality(left, right), "opEquals"),
        relation => (primitive_order(left, right).map(|order| relation.holds(order)), "opCmp"),
    };
    result.ok_or_else(|| match comparison.relation {
        Relation::Equal => {
            let (left, right) = (sort_of(vm, left), sort_of(vm, right));
            vm.error(format!("cannot test {left} and {right} for equality; use 'is' to test for identity"))
        }
        _ => mismatch(vm, comparison.slow.name, &[left, right], method),
    })
}

/// The right operand is asked only if the left is no object, or one of the same type.
fn overload(search: &mut Search, operands: &[Value], verdict: Verdict) -> Option<Overload> {
    let may_reflect = operands[0].tag().is_none_or(|tag| operands[1].tag() == Some(tag));
    let name = verdict.metamethod();
    search.overload(operands, name).or_else(|| may_reflect.then(|| search.reflected(operands, name))?)
}

/// Asks a metamethod if there is one.
fn judge(
    vm: &Vm,
    operands: &[Value],
    verdict: Verdict,
    otherwise: impl FnOnce() -> Result<Value>,
) -> Result<Value> {
    let overload = overload(&mut Search::once(vm), operands, verdict);
    overload.map_or_else(otherwise, |overload| verdict.finish(vm, &overload, operands))
}

fn plan_judged(vm: &Vm, operands: &[Value], verdict: Verdict) -> Option<Plan> {
    Search::plan(vm, |search| Some(verdict.action(vm, overload(search, operands, verdict)?)))
}

/// `<=>` on operands that have no metamethods, on behalf of the operator `symbol`.
pub fn constant_order(vm: &Vm, symbol: &str, operands: &[Value]) -> Result<i64> {
    let order = primitive_order(operands[0], operands[1]);
    order.map(|order| order as i64).ok_or_else(|| mismatch(vm, symbol, operands, "opCmp"))
}

/// The sign of `left <=> right`. Both stay alive meanwhile.
#[inline]
pub fn compare(vm: &mut Vm, left: Value, right: Value) -> Result<Ordering> {
    vm.poll()?;
    if let Some(order) = primitive_order(left, right) {
        return Ok(order);
    }
    // The routine has plans for `opCmp`, which performing the operation would look up each time.
    let order = vm.scope(|vm| Routine::Ascending.run(vm, Value::NULL, &[vm.root(left), vm.root(right)]))?;
    Ok(order.as_int().unwrap_or(0).cmp(&0))
}

/// `item in container`, unless that is an error or up to `opIn`.
#[inline]
pub fn contains(vm: &Vm, item: Value, container: Value) -> Option<bool> {
    match (container.unpack(), item.unpack()) {
        (Unpacked::Str(text), Unpacked::Char(code)) => Some(
            char::from_u32(code).is_some_and(|c| search::find(&text, c.encode_utf8(&mut [0; 4])).is_some()),
        ),
        (Unpacked::Str(text), Unpacked::Str(part)) => {
            Some(!part.is_empty() && search::find(&text, &part).is_some())
        }
        (Unpacked::Array(array), _) => Some(array.position(&vm.heap, item).is_some()),
        (Unpacked::Object(_), _) => Some(!Table::of(container)?.get(&vm.heap, item).is_null()),
        _ => Some(container.as_foreign::<Namespace>()?.cell(&vm.heap, item.as_str()?).is_some()),
    }
}

static CONTAINS: Leaf = Leaf::new("contains", 2, Effects::Contained, Types::BOOL, |vm, operands| {
    contains(vm, operands[0], operands[1]).map(Value::from)
})
.directly(direct!(CONTAINS));

/// `(table, key)`
static HAS_KEY: Leaf = Leaf::new("has key", 2, Effects::Contained, Types::BOOL, |vm, operands| {
    Table::of(operands[0]).and_then(|_| contains(vm, operands[1], operands[0])).map(Value::from)
})
.on_dictionaries(TABLE, EntryOp::Has)
.directly(direct!(HAS_KEY));

/// `(item, container)`. Only the truth of its result counts.
pub static IN: Operation = Operation::new("in", |vm, operands| {
    if let Some(found) = contains(vm, operands[0], operands[1]) {
        return Ok(found.into());
    }
    match Search::once(vm).reflected(operands, "opIn") {
        Some(overload) => overload.finish(vm, operands),
        None => Err(mismatch(vm, "in", operands, "opIn")),
    }
})
.planned(|vm, operands| match operands[1].tag() {
    Some(INSTANCE) => Search::plan(vm, |search| search.reflected(operands, "opIn").map(Overload::action)),
    Some(TABLE) => {
        let terms = vec![Term::Operand(1), Term::Operand(0)];
        Some(Plan::load(Term::Intrinsic(Intrinsic::Leaf(&HAS_KEY), terms)))
    }
    _ => Some(Plan::intrinsic(Intrinsic::Leaf(&CONTAINS))),
});

const CASE: Verdict = Verdict::Holds(Relation::Equal);

/// `(switched value, case)`, which are not the same: whether `opCmp` makes them match.
pub static CASE_COMPARES: Operation = Operation::new("case", |vm, operands| {
    let fails = || Ok(Value::FALSE);
    if operands[0].tag() == operands[1].tag() { judge(vm, operands, CASE, fails) } else { fails() }
})
.planned(|vm, operands| {
    let fails = Action::Load(Term::constant(false));
    if operands[0].as_object().is_none() {
        return Some(Plan::new(fails).guard(Term::Operand(0), Test::Types(Types::ANY - Types::OBJECT)));
    }
    Search::plan(vm, |search| {
        search.like(&Term::Operand(0), operands[0]);
        search.like(&Term::Operand(1), operands[1]);
        let overload = (operands[0].tag() == operands[1].tag()).then(|| overload(search, operands, CASE));
        Some(overload.flatten().map_or(fails, |overload| CASE.action(vm, overload)))
    })
});

/// `(switched value)`
pub static NO_CASE: Operation = Operation::new("no case", |vm, operands| {
    Err(vm.error(format!("the switch has no case for {}, and no default", brief(vm, operands[0]))))
});
