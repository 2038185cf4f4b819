//! What a site is for, in the machine's own types.

use std::any::Any;

use crate::bytecode::{ListOp, Request};
use crate::tree::{AnyComparison, AnyDispatch, AnyOperation, AnyOperator, Meaning, Results};
use crate::vm::{Comparison, Dispatch, Operation, Operator, lists};

macro_rules! meanings {
    ($($type:ty: $role:ident, named by $($field:ident).+;)*) => {$(
        impl Meaning for $type {
            fn name(&self) -> &'static str {
                self.$($field).+
            }
        }

        impl $role for $type {}
    )*};
}

meanings! {
    Operator: AnyOperator, named by slow.name;
    Comparison: AnyComparison, named by slow.name;
    Operation: AnyOperation, named by name;
    Dispatch: AnyDispatch, named by name;
}

fn own<T: Meaning>(meaning: &'static dyn Any) -> &'static T {
    meaning.downcast_ref().expect("each role has one implementation")
}

#[derive(Clone, Copy)]
pub enum SiteKind {
    Arith(&'static Operator),
    Compare(&'static Comparison),
    Apply(&'static Operation, Results),
    Call(Option<&'static Dispatch>, Results),
}

impl SiteKind {
    pub fn operation(self) -> Option<&'static Operation> {
        match self {
            SiteKind::Arith(operator) => Some(&operator.slow),
            SiteKind::Compare(comparison) => Some(&comparison.slow),
            SiteKind::Apply(operation, _) => Some(operation),
            SiteKind::Call(..) => None,
        }
    }

    pub fn is(self, wanted: &Operation) -> bool {
        self.operation().is_some_and(|operation| std::ptr::eq(operation, wanted))
    }

    pub fn is_yield(self) -> bool {
        self.is(&lists::YIELD)
    }

    pub fn results(self) -> Results {
        match self {
            SiteKind::Arith(_) | SiteKind::Compare(_) => Results::First,
            SiteKind::Apply(_, results) | SiteKind::Call(_, results) => results,
        }
    }
}

impl From<Request> for SiteKind {
    fn from(request: Request) -> SiteKind {
        match request {
            Request::Arith(operator) => SiteKind::Arith(own(operator)),
            Request::Compare(comparison) => SiteKind::Compare(own(comparison)),
            Request::Apply(operation, results) => SiteKind::Apply(own(operation), results),
            Request::Call(dispatch, results) => SiteKind::Call(dispatch.map(|it| own(it)), results),
            Request::List(ListOp::Join) => SiteKind::Apply(&lists::JOIN, Results::All),
            Request::List(ListOp::Extend) => SiteKind::Apply(&lists::EXTEND, Results::First),
            Request::List(ListOp::Spread) => SiteKind::Apply(&lists::SPREAD, Results::All),
            Request::List(ListOp::Yield) => SiteKind::Apply(&lists::YIELD, Results::All),
        }
    }
}
