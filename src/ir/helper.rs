//! What compiled code asks of the machine, and what each request may cause.

use davit_runtime::{FieldSlot, Gc, Global, Map, Rep, Value};

use super::{Region, Writes};
use crate::bytecode::Pc;
use crate::vm::{Effects, Intrinsic, Location, Proto};

/// Rust code that compiled code calls. Operands and results are boxed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Helper {
    /// `(left, right)`
    Same,
    /// `(left, right)`: gives -1, 0 or 1.
    OrderStrings,
    /// Gives [`Value::FAILED`] if it does not apply, and so does the next.
    Intrinsic(Intrinsic),
    Truth,
    /// `(value)`: the number of its case, or -1.
    Case(Map),
    GetGlobal(Gc<Global>),
    SetGlobal(Gc<Global>),
    /// `(elements...)`: a new array, in the narrowest representation that holds them, or else [`Value::FAILED`].
    NewArray,
    /// Counts a new closure of the function.
    NoteClosure(Gc<Proto>),
    /// `(value)`: raises it as a new error.
    Throw,
    /// `(value)`: raises again an error that a handler has caught.
    Rethrow,
    /// `(list)`: raises the signal that suspends the current coroutine, or else an error.
    Yield,
    /// Takes the raised error through this many frames, and gives what the last one's handler receives.
    /// Gives [`Value::FAILED`] if what was raised is not for handlers.
    Catch {
        frames: u32,
        keeps_trace: bool,
    },

    /// `(array, value)`: appends the value, and gives whether there was memory for it.
    Push,
    /// `(object)`: makes room for this field, and gives whether there was memory for it.
    Grow(FieldSlot),
    /// `(subject)`: the new object, for a site whose cache has just said [`crate::vm::CacheKind::Construct`].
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
            | Helper::Intrinsic(_)
            | Helper::Truth
            | Helper::Case(_)
            | Helper::GetGlobal(_)
            | Helper::SetGlobal(_)
            | Helper::NewArray
            | Helper::NoteClosure(_)
            | Helper::Throw
            | Helper::Rethrow
            | Helper::Yield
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
        const WRITTEN: &[Region] = &[
            Region::ArrayShape,
            Region::ArrayWindow,
            Region::Element(Rep::Int),
            Region::Element(Rep::Float),
            Region::Element(Rep::Boxed),
            Region::Variable,
            Region::Dictionary,
            Region::Entry,
        ];
        let (arrays, dictionaries) = (&WRITTEN[..5], &WRITTEN[6..]);
        match self {
            Helper::Intrinsic(intrinsic) => match intrinsic.effects() {
                Effects::Pure => Writes::Nothing,
                Effects::Contained => Writes::Regions(dictionaries),
                Effects::Writes => Writes::Regions(WRITTEN),
                Effects::Reshapes => Writes::Regions(&[
                    Region::ObjectShape,
                    Region::Overflow,
                    Region::Dictionary,
                    Region::Entry,
                ]),
            },
            Helper::Push => Writes::Regions(arrays),
            Helper::Grow(_) => Writes::Regions(&[Region::Overflow]),
            Helper::SetGlobal(_) => Writes::Regions(&[Region::Global]),
            Helper::Same
            | Helper::Construct(_)
            | Helper::OrderStrings
            | Helper::Truth
            | Helper::Case(_)
            | Helper::GetGlobal(_)
            | Helper::NewArray
            | Helper::NoteClosure(_)
            | Helper::Throw
            | Helper::Rethrow
            | Helper::Yield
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
