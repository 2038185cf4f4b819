//! Equality and order. Operands come as they are evaluated: the script's right one first.

use std::cmp::Ordering;

use davit_runtime::{Array, Types, Value};

use super::value::{View, described, plan_on_texts, settled};
use super::{enter, methods};
use crate::lang::anilang::library::Rules;
use crate::lang::common::builtin::{leaf, plan_of};
use crate::lang::common::nesting::Nesting;
use crate::tree::{Relation, Unordered};
use crate::vm::{Comparison, Effects, HostClass, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm};

const ORDERED: Types = Types::FLOAT.or(Types::BOOL).or(Types::CHAR);

pub static EQUAL: Comparison = Comparison {
    relation: Relation::Equal,
    direct: ORDERED.or(Types::NULL),
    mixed: true,
    unordered: Unordered::False,
    slow: Operation::new("==", |vm, pair| {
        let (left, right) = (pair[1], pair[0]);
        let verdict = Comparer::new(vm).equal(left, right)?.map(Value::from);
        verdict.ok_or_else(|| {
            vm.error(format!("cannot compare {} with {}", described(vm, left), described(vm, right)))
        })
    })
    .planned(|vm, pair| {
        let same_items = leaf!("same items", Contained, Types::BOOL, |vm: &Vm, right: Value, left: Value| {
            same_ints(vm, left.as_array()?, right.as_array()?)
                .or_else(|| Comparer::new(vm).equal(left, right).ok()?)
        });
        plan_on_texts(vm, pair, |texts| Term::Intrinsic(Intrinsic::Same, texts))
            .or_else(|| on_lists(same_items, pair))
    }),
};

macro_rules! orderings {
    ($($name:ident $relation:ident $symbol:literal;)*) => {$(
        pub static $name: Comparison = Comparison {
            relation: Relation::$relation,
            direct: ORDERED,
            mixed: true,
            unordered: Unordered::Slow,
            slow: Operation::new($symbol, |vm, pair| holds(vm, Relation::$relation, pair)).planned(|vm, pair| {
                static HOLDS: Leaf = Leaf::new($symbol, 2, Effects::Contained, Types::BOOL, |vm, pair| holds(vm, Relation::$relation, pair).ok());
                let on_texts = |texts| Term::Intrinsic(Intrinsic::Leaf(&HOLDS), texts);
                plan_on_texts(vm, pair, on_texts).or_else(|| on_lists(&HOLDS, pair))
            }),
        };
    )*};
}

orderings! {
    LESS Less "<";
    LESS_OR_EQUAL LessOrEqual "<=";
    GREATER Greater ">";
    GREATER_OR_EQUAL GreaterOrEqual ">=";
}

fn holds(vm: &Vm, relation: Relation, pair: &[Value]) -> Result<Value> {
    Ok(relation.holds(Comparer::new(vm).order(pair[1], pair[0])?.reverse()).into())
}

fn on_lists(leaf: &'static Leaf, pair: &[Value]) -> Option<Plan> {
    let list = Test::Types(Types::ARRAY);
    let plan = plan_of(leaf).guard(Term::Operand(0), list).guard(Term::Operand(1), list);
    pair.iter().all(|&operand| list.passes(operand)).then_some(plan)
}

/// Whether two lists are equal, if their lengths and their ints decide it. That needs no watch for cycles.
#[inline]
fn same_ints(vm: &Vm, left: Array, right: Array) -> Option<bool> {
    if left.len() != right.len() {
        return Some(false);
    }
    for (a, b) in left.iter(&vm.heap).zip(right.iter(&vm.heap)) {
        if a.as_small_int()? != b.as_small_int()? {
            return Some(false);
        }
    }
    Some(true)
}

struct Comparer<'a> {
    vm: &'a Vm,
    nesting: Nesting<[Value; 2]>,
}

impl Comparer<'_> {
    fn new(vm: &Vm) -> Comparer<'_> {
        Comparer { vm, nesting: Nesting::lazy() }
    }

    /// `None` for values of unrelated types.
    fn equal(&mut self, left: Value, right: Value) -> Result<Option<bool>> {
        let (vm, heap) = (self.vm, &self.vm.heap);
        Ok(Some(match (settled(self.vm, left)?, settled(self.vm, right)?) {
            (View::Null, View::Null) => true,
            (View::Bool(a), View::Bool(b)) => a == b,
            (View::Int(a), View::Int(b)) => a == b,
            (View::Int(_) | View::Float(_), View::Int(_) | View::Float(_)) => {
                left.as_number() == right.as_number()
            }
            (View::Range(a, b), View::Range(c, d)) => (a, b) == (c, d),
            (View::String(a), View::String(b)) => a == b,
            (View::Function(_) | View::Builtin(_), View::Function(_) | View::Builtin(_)) => left == right,
            (View::List(_), View::List(_)) | (View::Object(_), View::Object(_)) if left == right => true,
            (View::Object(_), View::Object(_))
                if let Some(truth) = HostClass::equal(self.vm, left, right)? =>
            {
                truth
            }
            (View::List(a), View::List(b)) => {
                a.len() == b.len()
                    && self.all_equal([left, right], a.iter(heap).zip(b.iter(heap).map(Some)))?
            }
            (View::Object(a), View::Object(b)) => {
                // A method that is still shared stands for a function that no other object has.
                let pairs = methods::entries(vm, a)
                    .map(|(key, value)| (value, a.get(heap, key).and(b.get(heap, key))));
                methods::len(vm, a) == methods::len(vm, b) && self.all_equal([left, right], pairs)?
            }
            _ => return Ok(None),
        }))
    }

    /// `pairs` has each element of the first container, with its match in the second if there is one.
    fn all_equal(
        &mut self,
        containers: [Value; 2],
        pairs: impl Iterator<Item = (Value, Option<Value>)>,
    ) -> Result<bool> {
        enter(self.vm, &mut self.nesting, "compare", containers)?;
        let mut are_equal = true;
        for (left, right) in pairs {
            are_equal = right.map_or(Ok(None), |right| self.equal(left, right))? == Some(true);
            if !are_equal {
                break;
            }
        }
        self.nesting.leave(containers);
        Ok(are_equal)
    }

    fn order(&mut self, left: Value, right: Value) -> Result<Ordering> {
        let vm = self.vm;
        match (settled(vm, left)?, settled(vm, right)?) {
            (View::Bool(a), View::Bool(b)) => Ok(a.cmp(&b)),
            (View::Int(a), View::Int(b)) => Ok(a.cmp(&b)),
            (View::Int(_) | View::Float(_), View::Int(_) | View::Float(_)) => {
                left.as_number().partial_cmp(&right.as_number()).ok_or_else(|| vm.error("cannot order NaN"))
            }
            (View::String(a), View::String(b)) => Ok(a.order(b)),
            (View::List(a), View::List(b)) => {
                enter(vm, &mut self.nesting, "compare", [left, right])?;
                let mut orders = a.iter(&vm.heap).zip(b.iter(&vm.heap)).map(|(a, b)| self.order(a, b));
                let deciding = orders.find(|order| !matches!(order, Ok(Ordering::Equal)));
                self.nesting.leave([left, right]);
                deciding.unwrap_or(Ok(a.len().cmp(&b.len())))
            }
            _ if let Some(order) = HostClass::order(vm, left, right)? => Ok(order),
            _ => Err(vm.error(format!("cannot order {} and {}", described(vm, left), described(vm, right)))),
        }
    }
}
