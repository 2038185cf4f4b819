//! The three ways in which a language supplies Rust code: functions, operations and dispatches.

use std::borrow::Cow;

use davit_runtime::{Trace, Tracer, Types, Value};

use super::{Intrinsic, Leaf, Plan, Result, Vm};

type Planner = fn(&Vm, &[Value]) -> Option<Plan>;

/// Something that a language's programs do, such as reading a field. Each use has its own cache of plans.
pub struct Operation {
    pub name: &'static str,
    /// The whole meaning. Wherever `plan` would answer with a call, this must end in [`Vm::tail_call`].
    pub run: fn(&mut Vm, &[Value]) -> Result<Value>,
    /// A short cut for operands like these, asked for just before `run` and changing nothing that a script
    /// could notice. It may rely on an operand that the front end always makes a constant.
    pub plan: Option<Planner>,
    /// See [`Operation::usually`].
    pub usual: Types,
    /// See [`Operation::on_records`].
    pub record_leaf: Option<&'static Leaf>,
}

impl Operation {
    pub const fn new(name: &'static str, run: fn(&mut Vm, &[Value]) -> Result<Value>) -> Operation {
        Operation { name, run, plan: None, usual: Types::NONE, record_leaf: None }
    }

    pub const fn planned(self, plan: Planner) -> Operation {
        Operation { plan: Some(plan), ..self }
    }

    /// [`Operation::planned`], for a planner that looks at no operand but the constants.
    pub const fn always(self, plan: Planner) -> Operation {
        self.planned(plan).usually(Types::NULL)
    }

    /// Lets a compiler that has no feedback ask for plans: once for each of these kinds, with a sample of it
    /// for each operand that is no constant. There are samples of null, ints, floats, strings and arrays. An
    /// array has one element, and comes with zero for every other operand that may be an index.
    pub const fn usually(self, usual: Types) -> Operation {
        Operation { usual, ..self }
    }

    /// Gives such a compiler a leaf to try as well, where the first operand is an object. Any result that it gives
    /// must be the operation's.
    pub const fn on_records(self, leaf: &'static Leaf) -> Operation {
        Operation { record_leaf: Some(leaf), ..self }
    }
}

/// A way to decide what a call calls, such as by looking up a method.
pub struct Dispatch {
    pub name: &'static str,
    /// Takes the callee and then the arguments. The plan's action must work for them; its guards say when
    /// it will work again.
    pub resolve: fn(&mut Vm, &[Value]) -> Result<Plan>,
}

/// What libraries tend to call the intrinsics on numbers. Code that has never run guesses its callees by these.
const USUAL_NAMES: [(&str, Intrinsic); 8] = [
    ("sqrt", Intrinsic::Sqrt),
    ("floor", Intrinsic::Floor),
    ("ceil", Intrinsic::Ceil),
    ("abs", Intrinsic::Abs),
    ("min", Intrinsic::Min),
    ("max", Intrinsic::Max),
    ("toInt", Intrinsic::ToInt),
    ("toFloat", Intrinsic::ToFloat),
];

type Run = dyn Fn(&mut Vm, &[Value]) -> Result<Value>;

/// A function value written in Rust. It may return a list of values.
pub struct Native {
    pub name: Cow<'static, str>,
    pub(in crate::inner) run: Box<Run>,
    /// Replaces a call whose arguments, after skipping this many, are what the intrinsic takes.
    pub(in crate::inner) intrinsic: Option<(Intrinsic, usize)>,
    /// See [`Native::also_inlined_as`].
    pub(in crate::inner) overloads: &'static [Intrinsic],
    /// Comes before those arguments, as the intrinsic's first operand.
    pub(in crate::inner) subject: Option<Value>,
    /// The [`Native::signature`] of `intrinsic`, or else zero, where compiled code can read it.
    pub(in crate::inner) signature: u16,
    kept: Vec<Value>,
    /// See [`Native::resuming`].
    pub(in crate::inner) resumes: Option<usize>,
}

impl Native {
    pub fn new(
        name: impl Into<Cow<'static, str>>,
        run: impl Fn(&mut Vm, &[Value]) -> Result<Value> + 'static,
    ) -> Native {
        Native {
            name: name.into(),
            run: Box::new(run),
            intrinsic: None,
            overloads: &[],
            subject: None,
            signature: 0,
            kept: Vec::new(),
            resumes: None,
        }
    }

    /// Keeps values alive as long as the function. List every one that its closure captures.
    pub fn keeping(mut self, values: &[Value]) -> Native {
        self.kept.extend(values);
        self
    }

    pub fn kept(&self) -> &[Value] {
        &self.kept
    }

    /// Promises that whenever `intrinsic` gives a result for the arguments after the first `skip`, calling
    /// the function would do the same.
    pub fn inlined_as(mut self, intrinsic: Intrinsic, skip: usize) -> Native {
        self.intrinsic = Some((intrinsic, skip));
        self.signature = Native::signature(intrinsic, skip).unwrap_or(0);
        self
    }

    /// The intrinsic that a native with this name is likely to have.
    pub(in crate::inner) fn usual_intrinsic(name: &str) -> Option<Intrinsic> {
        USUAL_NAMES
            .into_iter()
            .find(|(usual, _)| usual.eq_ignore_ascii_case(name))
            .map(|(_, intrinsic)| intrinsic)
    }

    /// A number for one of those intrinsics, with the arguments that it skips.
    pub(in crate::inner) fn signature(intrinsic: Intrinsic, skip: usize) -> Option<u16> {
        let place = USUAL_NAMES.iter().position(|&(_, usual)| usual == intrinsic)?;
        Some(u16::from_le_bytes([1 + place as u8, skip.try_into().ok()?]))
    }

    /// Extends the promise of [`Native::inlined_as`] to intrinsics that take other numbers of operands.
    pub fn also_inlined_as(self, overloads: &'static [Intrinsic]) -> Native {
        Native { overloads, ..self }
    }

    /// The intrinsic for a call with `count` arguments, and how many of them it skips.
    #[inline]
    pub(in crate::inner) fn intrinsic_for(&self, count: usize) -> Option<(Intrinsic, usize)> {
        let (first, skip) = self.intrinsic?;
        let fits = |it: &Intrinsic| skip + it.arity() == count + usize::from(self.subject.is_some());
        Some(first).filter(fits).or_else(|| self.overloads.iter().copied().find(fits)).map(|it| (it, skip))
    }

    /// Promises that if its first argument is a suspended coroutine, all that it does is to resume that with
    /// the arguments after the first `skip`.
    pub fn resuming(self, skip: usize) -> Native {
        Native { resumes: Some(skip), ..self }
    }

    /// The result of a call, if the intrinsic gives it.
    pub(in crate::inner) fn short_cut(&self, vm: &Vm, args: &[Value]) -> Option<Value> {
        let (intrinsic, skip) = self.intrinsic_for(args.len()).filter(|_| self.subject.is_none())?;
        intrinsic.apply(vm, args.get(skip..)?)
    }

    /// The same for a leaf that takes `subject` first, which the function keeps alive.
    pub fn inlined_with(self, leaf: &'static Leaf, subject: Value, skip: usize) -> Native {
        Native { subject: Some(subject), ..self.keeping(&[subject]).inlined_as(Intrinsic::Leaf(leaf), skip) }
    }
}

impl Native {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        self.kept.trace(tracer);
    }
}
