//! Builtins as ordinary typed functions.
//!
//! ```text
//! builtin::<Rules, _>("repeat(text, count)", 0, |_: &mut Vm, text: Str, count: i64| Ok(text.repeat(count)))
//! ```
//!
//! Each parameter's type says what it takes, and the signature names it for error messages.

use std::marker::PhantomData;

use davit_runtime::{Array, Closure, Gc, Storable, Str, Value};

use crate::vm::{Native, Result, Signal, Vm};

/// A language's rules for the arguments of its builtins.
pub trait Convention: 'static {
    /// Whether arguments beyond the parameters are an error.
    const REFUSES_SURPLUS: bool;

    /// The language's name for the type of a value.
    fn type_name(vm: &Vm, value: Value) -> String;

    fn reject(vm: &Vm, message: String) -> Signal {
        vm.error(message)
    }
}

/// A type that a builtin's parameter can have, under the convention `C`.
pub trait Param<C>: Sized {
    /// Whether it takes all the remaining arguments.
    const IS_REST: bool = false;

    /// What the argument must be, such as "an int".
    fn expected() -> &'static str;

    fn convert(vm: &Vm, value: Value) -> Option<Self>;

    /// `args` starts at this parameter's argument, and is empty if that is missing.
    #[inline(always)]
    fn take(vm: &Vm, args: &[Value]) -> Option<Self> {
        Self::convert(vm, *args.first()?)
    }
}

/// A foreign type that builtins take as a `Gc`.
pub trait Described {
    /// Such as "a thread".
    const EXPECTED: &'static str;
}

/// All the remaining arguments.
pub struct Rest(pub Vec<Value>);

macro_rules! params {
    ($($type:ty, $expected:literal, $convert:expr;)*) => {$(
        impl<C> Param<C> for $type {
            fn expected() -> &'static str {
                $expected
            }

            #[inline(always)]
            fn convert(_: &Vm, value: Value) -> Option<Self> {
                $convert(value)
            }
        }
    )*};
}

params! {
    Value, "a value", Some;
    bool, "a bool", Value::as_bool;
    i64, "an int", Value::as_int;
    f64, "a number", Value::as_number;
    Str, "a string", Value::as_str;
    Array, "an array", Value::as_array;
    Closure, "a script function", Value::as_closure;
}

impl<C, T: Storable + Described> Param<C> for Gc<T> {
    fn expected() -> &'static str {
        T::EXPECTED
    }

    fn convert(_: &Vm, value: Value) -> Option<Self> {
        value.as_foreign()
    }
}

/// An argument that may be left out.
impl<C, T: Param<C>> Param<C> for Option<T> {
    fn expected() -> &'static str {
        T::expected()
    }

    fn convert(vm: &Vm, value: Value) -> Option<Self> {
        T::convert(vm, value).map(Some)
    }

    fn take(vm: &Vm, args: &[Value]) -> Option<Self> {
        args.first().map_or(Some(None), |&value| Self::convert(vm, value))
    }
}

impl<C> Param<C> for Rest {
    const IS_REST: bool = true;

    fn expected() -> &'static str {
        "any values"
    }

    fn convert(_: &Vm, value: Value) -> Option<Self> {
        Some(Rest(vec![value]))
    }

    fn take(_: &Vm, args: &[Value]) -> Option<Self> {
        Some(Rest(args.to_vec()))
    }
}

/// A type that a builtin can return, under the convention `C`. Each language says what `()` stands for.
pub trait Returned<C> {
    fn into_value(self, vm: &Vm) -> Result<Value>;
}

macro_rules! returned {
    ($($type:ty, |$this:ident, $vm:tt| $value:expr;)*) => {$(
        impl<C> Returned<C> for $type {
            #[inline(always)]
            fn into_value(self, $vm: &Vm) -> Result<Value> {
                let $this = self;
                Ok($value.into())
            }
        }
    )*};
}

returned! {
    Value, |value, _| value;
    bool, |truth, _| truth;
    f64, |float, _| float;
    i64, |int, vm| vm.int(int);
    usize, |count, vm| vm.int(count as i64);
    Str, |text, _| text;
    Array, |array, _| array;
}

impl<C, T> Returned<C> for Gc<T> {
    fn into_value(self, _: &Vm) -> Result<Value> {
        Ok(self.into())
    }
}

/// The signature of a builtin: its name, then the names of its parameters in parentheses.
pub struct Signature<C>(&'static str, PhantomData<C>);

impl<C: Convention> Signature<C> {
    fn name(&self) -> &'static str {
        self.0.split('(').next().unwrap_or_default()
    }

    #[inline(always)]
    fn take<T: Param<C>>(&self, vm: &Vm, args: &[Value], index: usize) -> Result<T> {
        let args = args.get(index..).unwrap_or_default();
        T::take(vm, args).ok_or_else(|| self.mismatch(vm, index, T::expected(), args.first().copied()))
    }

    #[cold]
    fn mismatch(&self, vm: &Vm, index: usize, expected: &str, given: Option<Value>) -> Signal {
        let (name, param) =
            (self.name(), self.0.split(['(', ',', ')']).nth(index + 1).unwrap_or_default().trim());
        let given = given.map_or("nothing".to_owned(), |value| C::type_name(vm, value));
        C::reject(vm, format!("{name}: expected {expected} for '{param}', but was given {given}"))
    }

    #[cold]
    fn surplus(&self, vm: &Vm, given: usize) -> Signal {
        C::reject(vm, format!("{}: {given} arguments are too many", self.0))
    }
}

/// A function of `&mut Vm` and typed parameters. `P` lists their types.
pub trait Builtin<C, P>: 'static {
    fn call(&self, vm: &mut Vm, signature: &Signature<C>, args: &[Value]) -> Result<Value>;
}

macro_rules! builtins {
    ($($count:literal: $($param:ident $index:literal)*;)*) => {$(
        impl<C: Convention, F, R: Returned<C>, $($param: Param<C>),*> Builtin<C, ($($param,)*)> for F
        where
            F: Fn(&mut Vm, $($param),*) -> Result<R> + 'static,
        {
            #[inline(always)]
            #[allow(non_snake_case)]
            fn call(&self, vm: &mut Vm, signature: &Signature<C>, args: &[Value]) -> Result<Value> {
                if C::REFUSES_SURPLUS && args.get($count).is_some() $(&& !$param::IS_REST)* {
                    return Err(signature.surplus(vm, args.len()));
                }
                $(let $param = signature.take(vm, args, $index)?;)*
                self(vm, $($param),*)?.into_value(vm)
            }
        }
    )*};
}

builtins! {
    0: ;
    1: P0 0;
    2: P0 0 P1 1;
    3: P0 0 P1 1 P2 2;
    4: P0 0 P1 1 P2 2 P3 3;
    5: P0 0 P1 1 P2 2 P3 3 P4 4;
    6: P0 0 P1 1 P2 2 P3 3 P4 4 P5 5;
}

/// Wraps a typed function as a native that ignores its first `skip` arguments.
pub fn builtin<C: Convention, P>(
    signature: &'static str,
    skip: usize,
    function: impl Builtin<C, P>,
) -> Native {
    let signature = Signature(signature, PhantomData);
    Native::new(signature.name(), move |vm, args| {
        function.call(vm, &signature, args.get(skip..).unwrap_or_default())
    })
}
