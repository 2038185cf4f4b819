//! Conversions of the types that have parts: lists, maps, tuples and bytes, and the arguments of a call.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use davit_runtime::Value as Raw;

use super::bridge::{Crossing, mismatch, no_memory};
use super::native::contain;
use super::{Error, FromValue, IntoValue, Value};
use crate::vm::Data;

/// The arguments of a call: a tuple of up to eight [`IntoValue`]s, a [`Variadic`], or a `Vec<Value>`.
pub trait IntoArgs {
    /// A null comes first, as room for a receiver or a hidden argument.
    #[doc(hidden)]
    type Exported: AsMut<[Raw]>;

    #[doc(hidden)]
    fn export_all(self, crossing: &Crossing) -> Result<Self::Exported, Error>;
}

/// Any number of arguments. As the last parameter of a Rust function, it takes all that are left.
///
/// ```
/// use davit::{Engine, Variadic};
///
/// let mut engine = Engine::builder("minid").build()?;
/// engine.register("sum", |Variadic(terms): Variadic<i64>| terms.iter().sum::<i64>())?;
/// assert_eq!(engine.eval::<i64>("sum(20, 20, 2)")?, 42);
/// assert_eq!(engine.call::<i64>("sum", Variadic(vec![6; 7]))?, 42);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Variadic<T>(pub Vec<T>);

impl<T: IntoValue> IntoArgs for Variadic<T> {
    type Exported = Vec<Raw>;

    fn export_all(self, crossing: &Crossing) -> Result<Vec<Raw>, Error> {
        std::iter::once(Ok(Raw::NULL)).chain(self.0.into_iter().map(|arg| arg.export(crossing))).collect()
    }
}

impl IntoArgs for Vec<Value> {
    type Exported = Vec<Raw>;

    fn export_all(self, crossing: &Crossing) -> Result<Vec<Raw>, Error> {
        Variadic(self).export_all(crossing)
    }
}

macro_rules! arguments {
    ($($count:literal: $($item:ident)*;)*) => {$(
        impl<$($item: IntoValue),*> IntoArgs for ($($item,)*) {
            type Exported = [Raw; 1 + $count];

            #[allow(non_snake_case)]
            #[inline(always)]
            fn export_all(self, _crossing: &Crossing) -> Result<Self::Exported, Error> {
                let ($($item,)*) = self;
                Ok([Raw::NULL, $($item.export(_crossing)?),*])
            }
        }
    )*};
}

/// A tuple is a list, or the several results of a function in a language that has those.
macro_rules! tuples {
    ($($count:literal: $($item:ident)*;)*) => {$(
        arguments!($count: $($item)*;);

        #[allow(non_snake_case)]
        impl<$($item: IntoValue),*> IntoValue for ($($item,)*) {
            fn into_value(self) -> Result<Value, Error> {
                let ($($item,)*) = self;
                Ok(Value::List(vec![$($item.into_value()?),*]))
            }

            fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
                crossing.make(Data::List(self.export_all(crossing)?[1..].to_vec()))
            }

            fn export_results(self, crossing: &Crossing) -> Result<Raw, Error> {
                if !crossing.language().has_several_results() {
                    return self.export(crossing);
                }
                Ok(crossing.vm.pack(&self.export_all(crossing)?[1..]))
            }
        }

        #[allow(non_snake_case)]
        impl<$($item: FromValue),*> FromValue for ($($item,)*) {
            fn from_value(value: Value) -> Result<Self, Error> {
                let [$($item),*] = exactly(Vec::from_value(value)?)?;
                Ok(($($item::from_value($item)?,)*))
            }

            fn import(crossing: &Crossing, value: Raw) -> Result<Self, Error> {
                let [$($item),*] = exactly(items(crossing, value)?)?;
                Ok(($($item::import(crossing, $item)?,)*))
            }

            fn import_results(crossing: &Crossing, results: Raw) -> Result<Self, Error> {
                let language = crossing.language();
                let is_list = results.count() == 1 && language.items(crossing.vm, results.first()).is_some();
                if is_list || !language.has_several_results() {
                    return Self::import(crossing, results.first());
                }
                let mut results = results.spread();
                Ok(($($item::import(crossing, results.next().unwrap_or_default())?,)*))
            }
        }
    )*};
}

arguments!(0: ; 1: A;);
tuples!(2: A B; 3: A B C; 4: A B C D; 5: A B C D E; 6: A B C D E F; 7: A B C D E F G; 8: A B C D E F G H;);

fn exactly<T, const N: usize>(items: Vec<T>) -> Result<[T; N], Error> {
    items
        .try_into()
        .map_err(|items: Vec<T>| mismatch(&format!("a list of {N}"), &format!("one of {}", items.len())))
}

fn items(crossing: &Crossing, value: Raw) -> Result<Vec<Raw>, Error> {
    match crossing.view(value)? {
        Some(Data::List(items)) => Ok(items),
        _ => Err(crossing.mismatch("a list", value)),
    }
}

/// Bytes that need not be text. A script gets a `Vector` of `u8` in MiniD, a `ByteArray` in Ö, a String in Methan0l,
/// and otherwise a list of ints. Rust takes those, any list of bytes, and the UTF-8 of a string. So does a parameter
/// of the type `&[u8]`.
///
/// ```
/// use davit::{Bytes, Engine};
///
/// let mut engine = Engine::builder("methanol").build()?;
/// engine.set("magic", Bytes(vec![0xff, 0xd8]))?;
/// assert_eq!(engine.eval::<Bytes>(r#"return: magic :: "!""#)?.0, b"\xff\xd8!");
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bytes(pub Vec<u8>);

impl IntoValue for Bytes {
    fn into_value(self) -> Result<Value, Error> {
        Ok(Value::Bytes(self.0))
    }
}

impl FromValue for Bytes {
    fn from_value(value: Value) -> Result<Bytes, Error> {
        match value {
            Value::Bytes(bytes) => Ok(Bytes(bytes)),
            Value::String(text) => Ok(Bytes(text.into_bytes())),
            list @ Value::List(_) => Vec::from_value(list).map(Bytes),
            other => Err(mismatch("bytes", other.described())),
        }
    }

    fn import(crossing: &Crossing, value: Raw) -> Result<Bytes, Error> {
        match crossing.language().view_bytes(crossing.vm, value).map_err(no_memory)? {
            Some(bytes) => Ok(Bytes(bytes)),
            None => Bytes::from_value(crossing.copy_out(value)?),
        }
    }
}

impl<T: IntoValue + Clone> IntoValue for &[T] {
    fn into_value(self) -> Result<Value, Error> {
        self.to_vec().into_value()
    }

    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        contain(|| self.to_vec())?.export(crossing)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: Value) -> Result<Vec<T>, Error> {
        let Value::List(items) = value else { return Err(mismatch("a list", value.described())) };
        items.into_iter().map(T::from_value).collect()
    }

    fn import(crossing: &Crossing, value: Raw) -> Result<Vec<T>, Error> {
        items(crossing, value)?.into_iter().map(|item| T::import(crossing, item)).collect()
    }
}

impl<T: IntoValue> IntoValue for Vec<T> {
    fn into_value(self) -> Result<Value, Error> {
        self.into_iter().map(T::into_value).collect::<Result<_, _>>().map(Value::List)
    }

    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        crossing
            .make(Data::List(self.into_iter().map(|item| item.export(crossing)).collect::<Result<_, _>>()?))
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

            fn import(crossing: &Crossing, value: Raw) -> Result<Self, Error> {
                let Some(Data::Map(entries)) = crossing.view(value)? else {
                    return Self::from_value(crossing.copy_out(value)?);
                };
                let entry = |(key, value)| Ok((K::import(crossing, key)?, V::import(crossing, value)?));
                // Hashing and comparing the keys is the embedding program's code.
                contain(|| entries.into_iter().map(entry).collect())?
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
