//! What compiled code asks of the machine, and what each request may cause.

use davit_runtime::{Gc, Global, Map, Place, Rep, Value};

use super::{Region, Writes};
use crate::bytecode::Pc;
use crate::vm::{Effects, Form, Intrinsic, Location, Proto};

/// Rust code that compiled code calls, unless it can do the usual case inline. Operands and results are boxed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Helper {
    /// `(left, right)`
    Same,
    /// `(left, right)`: gives -1, 0 or 1.
    OrderStrings,
    FloatRem,
    /// Gives [`Value::FAILED`] if it does not apply, and so does the next.
    Intrinsic(Intrinsic),
    Truth,
    /// `(value)`: the number of its case, or -1.
    Case(Map),
    GetGlobal(Gc<Global>),
    SetGlobal(Gc<Global>),
    /// `(operands...)`: does what the site's cache says, if that is of this form, and otherwise gives
    /// [`Value::FAILED`]. A call's form gives the closure, and hands over its context. [`Form::Resume`] takes
    /// just the first and last operands, and gives the list to resume with.
    Cached(Location, Form),
    /// `(value)`: these two raise an error.
    Throw,
    Rethrow,
    /// Takes the raised error through this many frames, and gives what the last one's handler receives.
    /// Gives [`Value::FAILED`] if what was raised is not for handlers.
    Catch {
        frames: u32,
        keeps_trace: bool,
    },

    /// `(array, value)`: this and the next give whether there was memory for it.
    Push,
    /// `(object)`
    Grow(Place),
    /// `(subject)`: the new object, for a site whose cache has just said [`Form::Construct`].
    Construct(Location),
    Collect,

    /// `(operands...)`: runs a site as the interpreter would. If `tail`, it gives [`Helper::LAID_OUT`]
    /// rather than call a closure.
    Site {
        proto: Gc<Proto>,
        pc: Pc,
        open: bool,
        tail: bool,
        /// Whether to give only the first result.
        first: bool,
    },
    /// `(callee, arguments..., context, constructed)`
    Call {
        tail: bool,
    },
    /// Makes the call that one of those two laid out.
    CallLaidOut,
    /// `(coroutine, list)`: resumes it in compiled code, or else gives [`Helper::DECLINED`].
    Resume,
    /// `(outcome)`: goes on with that, when the resumed frame has ended or unwound.
    FinishResume,
    /// `(value)`: raises the error for a condition that is neither true nor false.
    BadCondition,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HelperStyle {
    /// It does not collect.
    Plain,
    /// It may collect, and is called so seldom that it saves every register itself.
    Rare,
    /// It may do anything, and gives [`Value::FAILED`] after raising a signal.
    Full,
}

impl Helper {
    pub const LAID_OUT: Value = Value::marker(254);
    pub const DECLINED: Value = Value::marker(252);

    pub fn style(self) -> HelperStyle {
        match self {
            Helper::Same
            | Helper::OrderStrings
            | Helper::FloatRem
            | Helper::Intrinsic(_)
            | Helper::Truth
            | Helper::Case(_)
            | Helper::GetGlobal(_)
            | Helper::SetGlobal(_)
            | Helper::Cached(..)
            | Helper::Throw
            | Helper::Rethrow
            | Helper::Catch { .. } => HelperStyle::Plain,
            Helper::Push | Helper::Grow(_) | Helper::Construct(_) | Helper::Collect => HelperStyle::Rare,
            Helper::Site { .. }
            | Helper::Call { .. }
            | Helper::CallLaidOut
            | Helper::Resume
            | Helper::FinishResume
            | Helper::BadCondition => HelperStyle::Full,
        }
    }

    pub(super) fn writes(self) -> Writes {
        const ARRAYS_AND_VARIABLES: &[Region] = &[
            Region::ArrayShape,
            Region::ArrayWindow,
            Region::Element(Rep::Int),
            Region::Element(Rep::Float),
            Region::Element(Rep::Boxed),
            Region::Variable,
        ];
        match self {
            Helper::Intrinsic(Intrinsic::Leaf(leaf)) if leaf.effects == Effects::Contained => Writes::Nothing,
            Helper::Intrinsic(
                Intrinsic::Leaf(_) | Intrinsic::SetElement | Intrinsic::Push | Intrinsic::PushItem(_),
            ) => Writes::Regions(ARRAYS_AND_VARIABLES),
            Helper::Push => Writes::Regions(&ARRAYS_AND_VARIABLES[..5]),
            Helper::Grow(_) => Writes::Regions(&[Region::Overflow]),
            Helper::SetGlobal(_) | Helper::Cached(_, Form::SetGlobal) => Writes::Regions(&[Region::Global]),
            Helper::Cached(_, Form::SetElement) => Writes::Regions(&ARRAYS_AND_VARIABLES[2..5]),
            Helper::Cached(_, Form::SetField) => Writes::Everything,
            Helper::Same
            | Helper::Cached(..)
            | Helper::Construct(_)
            | Helper::OrderStrings
            | Helper::FloatRem
            | Helper::Intrinsic(_)
            | Helper::Truth
            | Helper::Case(_)
            | Helper::GetGlobal(_)
            | Helper::Throw
            | Helper::Rethrow
            | Helper::Catch { .. }
            | Helper::Collect => Writes::Nothing,
            Helper::Site { .. }
            | Helper::Call { .. }
            | Helper::CallLaidOut
            | Helper::Resume
            | Helper::FinishResume
            | Helper::BadCondition => Writes::Everything,
        }
    }
}

impl std::hash::Hash for Helper {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
    }
}
