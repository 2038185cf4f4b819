//! Conversions between Rust's types and scripts' values.
//!
//! Each trait has one method to implement, in terms of [`Value`]. Its hidden ones let the types here skip
//! that copy.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::hash::{BuildHasher, Hash};

use davit_runtime::Value as Raw;

use super::bridge::{Crossing, mismatch};
use super::function::contain;
use super::{Error, Handle, Value};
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
        let copy = crossing.copy_out(value, 0)?;
        contain(|| Self::from_value(copy))?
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
}

/// The arguments of a call: a tuple of up to eight [`IntoValue`]s, or a `Vec<Value>`.
pub trait IntoArgs {
    #[doc(hidden)]
    fn export_all(self, crossing: &Crossing) -> Result<Vec<Raw>, Error>;
}

macro_rules! tuples {
    ($($($item:ident)*;)*) => {$(
        impl<$($item: IntoValue),*> IntoArgs for ($($item,)*) {
            #[allow(non_snake_case)]
            fn export_all(self, _crossing: &Crossing) -> Result<Vec<Raw>, Error> {
                let ($($item,)*) = self;
                Ok(vec![$($item.export(_crossing)?),*])
            }
        }
    )*};
}

tuples!(; A; A B; A B C; A B C D; A B C D E; A B C D E F; A B C D E F G; A B C D E F G H;);

impl IntoArgs for Vec<Value> {
    fn export_all(self, crossing: &Crossing) -> Result<Vec<Raw>, Error> {
        self.into_iter().map(|arg| arg.export(crossing)).collect()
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
    ($($type:ty)*) => {$(
        impl FromValue for $type {
            const IS_PLAIN: bool = true;

            fn from_value(value: Value) -> Result<$type, Error> {
                fit(i64::from_value(value)?)
            }

            #[inline(always)]
            fn import(crossing: &Crossing, value: Raw) -> Result<$type, Error> {
                fit(i64::import(crossing, value)?)
            }
        }

        exported!($type, |int, crossing| Value::Int(fit(int)?), fit::<_, i64>(int)?.export(crossing););
    )*};
}

ints!(i8 i16 i32 isize u8 u16 u32 u64 usize);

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
}

impl<T: IntoValue, E: Display> IntoValue for Result<T, E> {
    const IS_PLAIN: bool = T::IS_PLAIN;

    fn into_value(self) -> Result<Value, Error> {
        self.map_err(Error::new)?.into_value()
    }

    #[inline(always)]
    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        self.map_err(Error::new)?.export(crossing)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: Value) -> Result<Vec<T>, Error> {
        let Value::List(items) = value else { return Err(mismatch("a list", value.described())) };
        items.into_iter().map(T::from_value).collect()
    }

    fn import(crossing: &Crossing, value: Raw) -> Result<Vec<T>, Error> {
        let Some(Data::List(items)) = crossing.view(value)? else {
            return Err(crossing.mismatch("a list", value));
        };
        items.into_iter().map(|item| T::import(crossing, item)).collect()
    }
}

impl<T: IntoValue> IntoValue for Vec<T> {
    fn into_value(self) -> Result<Value, Error> {
        self.into_iter().map(T::into_value).collect::<Result<_, _>>().map(Value::List)
    }
}

/// Menter has one container, so its empty map is an empty list.
pub fn entries_of(value: Value) -> Result<Vec<(Value, Value)>, Error> {
    match value {
        Value::Map(entries) => Ok(entries),
        Value::List(items) if items.is_empty() => Ok(Vec::new()),
        other => Err(mismatch("a map", other.described())),
    }
}

macro_rules! maps {
    ($($type:ty, [$($parameter:tt)*], [$($key:tt)*];)*) => {$(
        impl<K: FromValue + $($key)*, V: FromValue, $($parameter)*> FromValue for $type {
            fn from_value(value: Value) -> Result<Self, Error> {
                let entry = |(key, value)| Ok((K::from_value(key)?, V::from_value(value)?));
                entries_of(value)?.into_iter().map(entry).collect()
            }
        }

        impl<K: IntoValue, V: IntoValue, $($parameter)*> IntoValue for $type {
            fn into_value(self) -> Result<Value, Error> {
                let entry = |(key, value): (K, V)| Ok((key.into_value()?, value.into_value()?));
                self.into_iter().map(entry).collect::<Result<_, _>>().map(Value::Map)
            }
        }
    )*};
}

maps! {
    HashMap<K, V, S>, [S: BuildHasher + Default], [Eq + Hash];
    BTreeMap<K, V>, [], [Ord];
}
