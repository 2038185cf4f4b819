//! Conversions between Rust's types and scripts' values: the traits, and the types of one piece.
//!
//! Each trait has one method to implement, in terms of [`Value`]. Its hidden ones let the types here skip
//! that copy.

use std::fmt::Display;

use davit_runtime::Value as Raw;

use super::bridge::{Crossing, mismatch};
use super::native::contain;
use super::{Bytes, Error, Handle, Value};
use crate::vm::Data;

/// A type that a script's value can become: a result, a variable, or an argument of a registered function.
///
/// `()` takes any value and ignores it. An int that does not fit is an error, and an int can become a float.
///
/// ```
/// use davit::{Engine, Error, FromValue, Value};
///
/// struct Percent(u8);
///
/// impl FromValue for Percent {
///     fn from_value(value: Value) -> Result<Percent, Error> {
///         let count = u8::from_value(value)?;
///         if count <= 100 { Ok(Percent(count)) } else { Err(Error::new("more than the whole")) }
///     }
/// }
///
/// let mut engine = Engine::builder("minid").build()?;
/// assert_eq!(engine.eval::<Percent>("6 * 7")?.0, 42);
/// assert!(engine.eval::<Percent>("101").is_err());
/// # Ok::<(), Error>(())
/// ```
pub trait FromValue: Sized {
    /// Converts the value, or says why it cannot.
    fn from_value(value: Value) -> Result<Self, Error>;

    /// Whether `import` leaves every object alone, as it must when compiled code calls it directly.
    #[doc(hidden)]
    const IS_PLAIN: bool = false;

    #[doc(hidden)]
    fn import(crossing: &Crossing, value: Raw) -> Result<Self, Error> {
        let copy = crossing.copy_out(value)?;
        contain(|| Self::from_value(copy))?
    }

    /// Takes all the results of a call.
    #[doc(hidden)]
    #[inline(always)]
    fn import_results(crossing: &Crossing, results: Raw) -> Result<Self, Error> {
        Self::import(crossing, results.first())
    }

    /// Takes what a parameter of the type `&[Self]` is lent.
    #[doc(hidden)]
    fn import_slice(crossing: &Crossing, value: Raw) -> Result<Vec<Self>, Error> {
        Vec::import(crossing, value)
    }
}

/// A type that can be given to a script: a variable, an argument, or the result of a registered function.
///
/// `()` and `None` become null. An `Err` becomes an error in the script that called the function.
///
/// ```
/// use davit::{Engine, Error, IntoValue, Value};
///
/// struct Point(i32, i32);
///
/// impl IntoValue for Point {
///     fn into_value(self) -> Result<Value, Error> {
///         vec![self.0, self.1].into_value()
///     }
/// }
///
/// let mut engine = Engine::builder("minid").build()?;
/// engine.set("corner", Point(3, 4))?;
/// assert_eq!(engine.eval::<i32>("corner[0] + corner[1]")?, 7);
/// # Ok::<(), Error>(())
/// ```
pub trait IntoValue: Sized {
    /// Converts this, or says why it cannot.
    fn into_value(self) -> Result<Value, Error>;

    /// As for [`FromValue`].
    #[doc(hidden)]
    const IS_PLAIN: bool = false;

    #[doc(hidden)]
    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        crossing.copy_in(&contain(|| self.into_value())??, 0)
    }

    /// Gives all the results of a Rust function.
    #[doc(hidden)]
    #[inline(always)]
    fn export_results(self, crossing: &Crossing) -> Result<Raw, Error> {
        self.export(crossing)
    }
}

/// A type of one piece. `$quick` takes it from the engine's own form, which not every language uses.
macro_rules! scalars {
    ($($type:ty, $expected:literal, $quick:expr, { $($pattern:pat => $result:expr),* };)*) => {$(
        impl FromValue for $type {
            const IS_PLAIN: bool = true;

            fn from_value(value: Value) -> Result<$type, Error> {
                match value {
                    $($pattern => Ok($result),)*
                    other => Err(mismatch($expected, other.described())),
                }
            }

            #[inline(always)]
            fn import(crossing: &Crossing, value: Raw) -> Result<$type, Error> {
                $quick(value).map_or_else(|| import_scalar(crossing, value, $expected), Ok)
            }
        }
    )*};
}

scalars! {
    bool, "a bool", Raw::as_bool, { Value::Bool(truth) => truth };
    i64, "an int", Raw::as_int, { Value::Int(int) => int };
    f64, "a number", Raw::as_number, { Value::Float(float) => float, Value::Int(int) => int as f64 };
    String, "a string", |_| None, { Value::String(text) => text };
}

#[inline(never)]
fn import_scalar<T: FromValue>(crossing: &Crossing, value: Raw, expected: &str) -> Result<T, Error> {
    let scalar = match crossing.view(value)? {
        Some(Data::Int(int)) => Value::Int(int),
        Some(Data::Float(float)) => Value::Float(float),
        Some(Data::Text(text)) => Value::String(text.into_owned()),
        Some(Data::List(_) | Data::Map(_)) | None => Value::Null,
    };
    T::from_value(scalar).map_err(|_| crossing.mismatch(expected, value))
}

/// A type of one piece, with its [`Value`] and then its value in a machine.
macro_rules! exported {
    ($($type:ty, |$this:pat, $crossing:pat_param| $value:expr, $raw:expr;)*) => {$(
        impl IntoValue for $type {
            const IS_PLAIN: bool = true;

            fn into_value(self) -> Result<Value, Error> {
                let $this = self;
                Ok($value)
            }

            #[inline(always)]
            fn export(self, $crossing: &Crossing) -> Result<Raw, Error> {
                let $this = self;
                $raw
            }
        }
    )*};
}

exported! {
    (), |(), _| Value::Null, Ok(Raw::NULL);
    bool, |truth, _| Value::Bool(truth), Ok(truth.into());
    i64, |int, crossing| Value::Int(int), Ok(crossing.vm.heap.int(int));
    f64, |float, crossing| Value::Float(float), crossing.make_float(float);
    f32, |float, crossing| Value::Float(float.into()), f64::from(float).export(crossing);
    &str, |text, crossing| Value::String(text.into()), crossing.make(Data::Text(text.into()));
    String, |text, crossing| Value::String(text), text.as_str().export(crossing);
    &String, |text, crossing| Value::String(text.clone()), text.as_str().export(crossing);
    char, |only, crossing| Value::String(only.into()), match crossing.language().make_char(only) {
        Some(made) => Ok(made),
        None => (&*only.encode_utf8(&mut [0; 4])).export(crossing),
    };
}

impl FromValue for char {
    fn from_value(value: Value) -> Result<char, Error> {
        let Value::String(text) = value else { return Err(mismatch("a character", value.described())) };
        text.parse().map_err(|_| mismatch("one character", &format!("a string of {}", text.chars().count())))
    }
}

#[inline(always)]
pub fn fit<A: Copy + Display, B: TryFrom<A>>(int: A) -> Result<B, Error> {
    int.try_into().map_err(|_| too_large(&int, std::any::type_name::<B>()))
}

#[cold]
fn too_large(int: &dyn Display, name: &str) -> Error {
    mismatch(&format!("an int that fits in {name}"), &int.to_string())
}

macro_rules! ints {
    ($($type:ty $({ $more:item })?),*) => {$(
        impl FromValue for $type {
            const IS_PLAIN: bool = true;

            fn from_value(value: Value) -> Result<$type, Error> {
                fit(i64::from_value(value)?)
            }

            #[inline(always)]
            fn import(crossing: &Crossing, value: Raw) -> Result<$type, Error> {
                fit(i64::import(crossing, value)?)
            }

            $($more)?
        }

        exported!($type, |int, crossing| Value::Int(fit(int)?), fit::<_, i64>(int)?.export(crossing););
    )*};
}

ints!(i8, i16, i32, isize, u16, u32, u64, usize, u8 {
    fn import_slice(crossing: &Crossing, value: Raw) -> Result<Vec<u8>, Error> {
        Bytes::import(crossing, value).map(|bytes| bytes.0)
    }
});

impl FromValue for f32 {
    const IS_PLAIN: bool = true;

    fn from_value(value: Value) -> Result<f32, Error> {
        f64::from_value(value).map(|float| float as f32)
    }

    #[inline(always)]
    fn import(crossing: &Crossing, value: Raw) -> Result<f32, Error> {
        f64::import(crossing, value).map(|float| float as f32)
    }
}

impl FromValue for () {
    fn from_value(_: Value) -> Result<(), Error> {
        Ok(())
    }

    fn import(_: &Crossing, _: Raw) -> Result<(), Error> {
        Ok(())
    }
}

impl FromValue for Value {
    fn from_value(value: Value) -> Result<Value, Error> {
        Ok(value)
    }
}

impl IntoValue for Value {
    fn into_value(self) -> Result<Value, Error> {
        Ok(self)
    }
}

impl FromValue for Handle {
    const IS_PLAIN: bool = true;

    fn from_value(value: Value) -> Result<Handle, Error> {
        if let Value::Handle(handle) = value {
            Ok(handle)
        } else {
            Err(mismatch("a handle", value.described()))
        }
    }

    fn import(crossing: &Crossing, value: Raw) -> Result<Handle, Error> {
        Ok(crossing.handle(value))
    }
}

impl IntoValue for Handle {
    fn into_value(self) -> Result<Value, Error> {
        Ok(Value::Handle(self))
    }
}

impl IntoValue for &Handle {
    fn into_value(self) -> Result<Value, Error> {
        self.clone().into_value()
    }

    #[inline]
    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        crossing.follow(self)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    const IS_PLAIN: bool = T::IS_PLAIN;

    fn from_value(value: Value) -> Result<Option<T>, Error> {
        (value != Value::Null).then(|| T::from_value(value)).transpose()
    }

    #[inline(always)]
    fn import(crossing: &Crossing, value: Raw) -> Result<Option<T>, Error> {
        (!value.is_null()).then(|| T::import(crossing, value)).transpose()
    }
}

impl<T: IntoValue> IntoValue for Option<T> {
    const IS_PLAIN: bool = T::IS_PLAIN;

    fn into_value(self) -> Result<Value, Error> {
        self.map_or(Ok(Value::Null), T::into_value)
    }

    #[inline(always)]
    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        self.map_or(Ok(Raw::NULL), |value| value.export(crossing))
    }

    #[inline(always)]
    fn export_results(self, crossing: &Crossing) -> Result<Raw, Error> {
        self.map_or(Ok(Raw::NULL), |value| value.export_results(crossing))
    }
}

impl<T: IntoValue, E: Display> IntoValue for Result<T, E> {
    const IS_PLAIN: bool = T::IS_PLAIN;

    fn into_value(self) -> Result<Value, Error> {
        self.map_err(Error::returned)?.into_value()
    }

    #[inline(always)]
    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        self.map_err(Error::returned)?.export(crossing)
    }

    #[inline(always)]
    fn export_results(self, crossing: &Crossing) -> Result<Raw, Error> {
        self.map_err(Error::returned)?.export_results(crossing)
    }
}
