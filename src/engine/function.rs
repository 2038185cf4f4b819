//! The closures that scripts can call: their kinds, and what their parameters can be.
//!
//! Each kind implements [`HostFunction`] for a `P` of its own, and the closure's signature picks one.

use std::cell::{Ref, RefCell, RefMut};
use std::marker::PhantomData;

use davit_runtime::{Gc, Value as Raw};

use super::bridge::Crossing;
use super::subject::Subject;
use super::user_data::{self, in_use};
use super::{Context, Error, FromValue, IntoValue, UserData, Variadic};

/// A `'static` closure that [`Engine::register`](crate::Engine::register) takes. Its result is an [`IntoValue`], and
/// its parameters are, in this order:
///
/// 1. Optionally `&mut` [`Context`]. The closure must then be `Fn`, and otherwise may be `FnMut`.
/// 2. Optionally `&T` or `&mut T` of a [`UserData`] type.
/// 3. Up to eight more, or seven after a `T`. Each is a [`FromValue`], a `&str` or a slice, and the last may be a
///    [`Variadic`].
///
/// It may also take just two shared references to [`UserData`] types, as an operator does. `P` is inferred. For a
/// closure with only the third sort of parameter, it is the tuple of their types.
///
/// ```
/// let mut engine = davit::Engine::builder("minid").build()?;
/// engine.register("tally", |text: &str, marks: &[char]| text.matches(marks).count())?;
/// assert_eq!(engine.eval::<i64>(r#"tally("halyard", ['a', 'y'])"#)?, 3);
/// # Ok::<(), davit::Error>(())
/// ```
pub trait HostFunction<P>: Sized + 'static {
    #[doc(hidden)]
    const SIGNATURE: Signature;

    /// For a closure that takes no context.
    #[doc(hidden)]
    fn invoke(_this: &RefCell<Self>, _crossing: &Crossing, _args: &[Raw]) -> Result<Raw, Error> {
        Err(Error::new("this function needs a context"))
    }

    #[doc(hidden)]
    #[inline(always)]
    fn invoke_in(this: &RefCell<Self>, context: &mut Context, args: &[Raw]) -> Result<Raw, Error> {
        Self::invoke(this, &context.crossing(), args)
    }
}

/// A closure that [`Methods::add`](crate::Methods::add) takes: a [`HostFunction`] that has `&T` or `&mut T` as a
/// parameter. [`UserData`] has an example.
pub trait HostMethod<T, P>: HostFunction<On<T, P>> {}

impl<F: HostFunction<On<T, P>>, T, P> HostMethod<T, P> for F {}

/// These mark the kinds of closure.
pub struct On<T, P>(PhantomData<fn(T, P)>);
pub struct Reading<P>(PhantomData<fn(P)>);
pub struct WithContext<P>(PhantomData<fn(P)>);
pub struct Paired<U>(PhantomData<fn(U)>);

#[derive(Clone, Copy)]
pub struct Signature {
    /// A receiver counts, and a context does not.
    pub arity: usize,
    pub is_variadic: bool,
    /// Whether compiled code may call it directly.
    pub is_plain: bool,
}

/// The type of a parameter. Its argument is first held, and then moved or lent to the closure.
pub trait Param {
    type Held;
    type Passed<'a>;
    const IS_PLAIN: bool;
    const IS_VARIADIC: bool = false;

    fn hold(crossing: &Crossing, args: &[Raw], index: usize) -> Result<Self::Held, Error>;
    fn pass(held: &mut Self::Held) -> Self::Passed<'_>;
}

/// A missing argument is null.
#[inline(always)]
fn argument<T>(args: &[Raw], index: usize, import: impl FnOnce(Raw) -> Result<T, Error>) -> Result<T, Error> {
    import(args.get(index).copied().unwrap_or_default()).map_err(|error| error.at_argument(index))
}

impl<T: FromValue> Param for T {
    type Held = Option<T>;
    type Passed<'a> = T;
    const IS_PLAIN: bool = <T as FromValue>::IS_PLAIN;

    #[inline(always)]
    fn hold(crossing: &Crossing, args: &[Raw], index: usize) -> Result<Option<T>, Error> {
        argument(args, index, |value| T::import(crossing, value)).map(Some)
    }

    #[inline(always)]
    fn pass(held: &mut Option<T>) -> T {
        held.take().expect("an argument is passed once")
    }
}

impl Param for &str {
    type Held = String;
    type Passed<'a> = &'a str;
    const IS_PLAIN: bool = true;

    fn hold(crossing: &Crossing, args: &[Raw], index: usize) -> Result<String, Error> {
        argument(args, index, |value| String::import(crossing, value))
    }

    fn pass(held: &mut String) -> &str {
        held
    }
}

impl<T: FromValue + 'static> Param for &[T] {
    type Held = Vec<T>;
    type Passed<'a> = &'a [T];
    const IS_PLAIN: bool = false;

    fn hold(crossing: &Crossing, args: &[Raw], index: usize) -> Result<Vec<T>, Error> {
        argument(args, index, |value| T::import_slice(crossing, value))
    }

    fn pass(held: &mut Vec<T>) -> &[T] {
        held
    }
}

impl<T: FromValue> Param for Variadic<T> {
    type Held = Vec<T>;
    type Passed<'a> = Variadic<T>;
    const IS_PLAIN: bool = false;
    const IS_VARIADIC: bool = true;

    fn hold(crossing: &Crossing, args: &[Raw], first: usize) -> Result<Vec<T>, Error> {
        (first..args.len()).map(|index| argument(args, index, |value| T::import(crossing, value))).collect()
    }

    fn pass(held: &mut Vec<T>) -> Variadic<T> {
        Variadic(std::mem::take(held))
    }
}

#[inline(always)]
fn subject<T: UserData>(crossing: &Crossing, args: &[Raw], index: usize) -> Result<Gc<Subject>, Error> {
    argument(args, index, |value| user_data::subject::<T>(crossing, value))
}

#[inline(always)]
fn read<T: UserData>(subject: &Subject) -> Result<Ref<'_, T>, Error> {
    subject.cell().and_then(|cell| cell.try_borrow().ok()).ok_or_else(in_use::<T>)
}

#[inline(always)]
fn write<T: UserData>(subject: &Subject) -> Result<RefMut<'_, T>, Error> {
    subject.cell().and_then(|cell| cell.try_borrow_mut().ok()).ok_or_else(in_use::<T>)
}

/// It can happen to a closure that two engines share.
#[cold]
fn is_running<E>(_: E) -> Error {
    Error::new("this closure is running already")
}

macro_rules! signature {
    ($leading:literal, $is_plain:expr, $($param:ident)*) => {
        Signature {
            arity: $leading $(+ { _ = stringify!($param); 1 })*,
            is_variadic: false $(|| $param::IS_VARIADIC)*,
            is_plain: $is_plain $(&& $param::IS_PLAIN)*,
        }
    };
}

// Each closure is bound twice: by its parameters' own types, which lets those be inferred, and by what is passed.
// The second bound is on a reference, or the compiler would try it too early on a generic closure.
// An inner function with only that bound says which of the two a call means.
macro_rules! functions {
    ($($($param:ident $index:literal)*;)*) => {$(
        #[allow(non_snake_case, clippy::too_many_arguments)]
        impl<F, R: IntoValue, $($param: Param),*> HostFunction<($($param,)*)> for F
        where
            F: FnMut($($param),*) -> R + 'static,
            for<'a, 'f> &'f mut F: FnMut($($param::Passed<'a>),*) -> R,
        {
            const SIGNATURE: Signature = signature!(0, R::IS_PLAIN, $($param)*);

            #[inline(always)]
            fn invoke(this: &RefCell<F>, crossing: &Crossing, _args: &[Raw]) -> Result<Raw, Error> {
                #[inline(always)]
                fn call<R, $($param),*>(mut f: impl FnMut($($param),*) -> R, $($param: $param),*) -> R {
                    f($($param),*)
                }
                $(let mut $param = $param::hold(crossing, _args, $index)?;)*
                let mut this = this.try_borrow_mut().map_err(is_running)?;
                call(&mut *this, $($param::pass(&mut $param)),*).export_results(crossing)
            }
        }

        #[allow(non_snake_case, clippy::too_many_arguments)]
        impl<F, R: IntoValue, $($param: Param),*> HostFunction<WithContext<($($param,)*)>> for F
        where
            F: Fn(&mut Context, $($param),*) -> R + 'static,
            for<'a, 'f> &'f F: Fn(&mut Context, $($param::Passed<'a>),*) -> R,
        {
            const SIGNATURE: Signature = signature!(0, false, $($param)*);

            fn invoke_in(this: &RefCell<F>, context: &mut Context, _args: &[Raw]) -> Result<Raw, Error> {
                fn call<C, R, $($param),*>(f: impl Fn(C, $($param),*) -> R, context: C, $($param: $param),*) -> R {
                    f(context, $($param),*)
                }
                $(let mut $param = $param::hold(&context.crossing(), _args, $index)?;)*
                let this = this.try_borrow().map_err(is_running)?;
                call(&*this, &mut *context, $($param::pass(&mut $param)),*).export_results(&context.crossing())
            }
        }
    )*};
}

macro_rules! methods {
    ($($($param:ident $index:literal)*;)*) => {$(
        methods!(@ ($($param,)*), write, [mut], true, $($param $index)*);
        methods!(@ Reading<($($param,)*)>, read, [], false, $($param $index)*);
    )*};
    (@ $kind:ty, $borrow:ident, [$($mut:tt)?], $changes:literal, $($param:ident $index:literal)*) => {
        #[allow(non_snake_case, clippy::too_many_arguments)]
        impl<F, T: UserData, R: IntoValue, $($param: Param),*> HostFunction<On<T, $kind>> for F
        where
            F: FnMut(&$($mut)? T, $($param),*) -> R + 'static,
            for<'a, 'f> &'f mut F: FnMut(&$($mut)? T, $($param::Passed<'a>),*) -> R,
        {
            const SIGNATURE: Signature = signature!(1, R::IS_PLAIN, $($param)*);

            #[inline(always)]
            fn invoke(this: &RefCell<F>, crossing: &Crossing, args: &[Raw]) -> Result<Raw, Error> {
                #[inline(always)]
                fn call<S, R, $($param),*>(mut f: impl FnMut(S, $($param),*) -> R, on: S, $($param: $param),*) -> R {
                    f(on, $($param),*)
                }
                let subject = subject::<T>(crossing, args, 0)?;
                $(let mut $param = $param::hold(crossing, args, $index)?;)*
                let mut this = this.try_borrow_mut().map_err(is_running)?;
                let result = call(&mut *this, &$($mut)? *$borrow::<T>(&subject)?, $($param::pass(&mut $param)),*);
                if $changes {
                    subject.note_change(crossing.vm);
                }
                result.export_results(crossing)
            }
        }

        #[allow(non_snake_case, clippy::too_many_arguments)]
        impl<F, T: UserData, R: IntoValue, $($param: Param),*> HostFunction<On<T, WithContext<$kind>>> for F
        where
            F: Fn(&mut Context, &$($mut)? T, $($param),*) -> R + 'static,
            for<'a, 'f> &'f F: Fn(&mut Context, &$($mut)? T, $($param::Passed<'a>),*) -> R,
        {
            const SIGNATURE: Signature = signature!(1, false, $($param)*);

            fn invoke_in(this: &RefCell<F>, context: &mut Context, args: &[Raw]) -> Result<Raw, Error> {
                fn call<C, S, R, $($param),*>(
                    f: impl Fn(C, S, $($param),*) -> R, context: C, on: S, $($param: $param),*
                ) -> R {
                    f(context, on, $($param),*)
                }
                // The argument keeps the subject alive, whatever the closure's calls do.
                let subject = subject::<T>(&context.crossing(), args, 0)?;
                $(let mut $param = $param::hold(&context.crossing(), args, $index)?;)*
                let this = this.try_borrow().map_err(is_running)?;
                let result =
                    call(&*this, &mut *context, &$($mut)? *$borrow::<T>(&subject)?, $($param::pass(&mut $param)),*);
                if $changes {
                    subject.note_change(context.vm);
                }
                result.export_results(&context.crossing())
            }
        }
    };
}

functions! {
    ;
    P0 0;
    P0 0 P1 1;
    P0 0 P1 1 P2 2;
    P0 0 P1 1 P2 2 P3 3;
    P0 0 P1 1 P2 2 P3 3 P4 4;
    P0 0 P1 1 P2 2 P3 3 P4 4 P5 5;
    P0 0 P1 1 P2 2 P3 3 P4 4 P5 5 P6 6;
    P0 0 P1 1 P2 2 P3 3 P4 4 P5 5 P6 6 P7 7;
}

methods! {
    ;
    P0 1;
    P0 1 P1 2;
    P0 1 P1 2 P2 3;
    P0 1 P1 2 P2 3 P3 4;
    P0 1 P1 2 P2 3 P3 4 P4 5;
    P0 1 P1 2 P2 3 P3 4 P4 5 P5 6;
    P0 1 P1 2 P2 3 P3 4 P4 5 P5 6 P6 7;
}

impl<F, T: UserData, U: UserData, R: IntoValue> HostFunction<On<T, Paired<U>>> for F
where
    F: FnMut(&T, &U) -> R + 'static,
{
    const SIGNATURE: Signature = signature!(2, R::IS_PLAIN,);

    #[inline(always)]
    fn invoke(this: &RefCell<F>, crossing: &Crossing, args: &[Raw]) -> Result<Raw, Error> {
        let (left, right) = (subject::<T>(crossing, args, 0)?, subject::<U>(crossing, args, 1)?);
        let result = this.try_borrow_mut().map_err(is_running)?(&*read(&left)?, &*read(&right)?);
        result.export_results(crossing)
    }
}
