//! From a [`Value`] to any type that serde can read.

use std::fmt::Display;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};

use crate::engine::bridge::mismatch;
use crate::engine::compound::entries_of;
use crate::engine::{Error, Value};

impl de::Error for Error {
    fn custom<T: Display>(message: T) -> Error {
        Error::new(message)
    }
}

pub struct Deserializer(pub Value);

impl IntoDeserializer<'_, Error> for Deserializer {
    type Deserializer = Deserializer;

    fn into_deserializer(self) -> Deserializer {
        self
    }
}

fn map<'de>(
    entries: Vec<(Value, Value)>,
) -> MapDeserializer<'de, impl Iterator<Item = (Deserializer, Deserializer)>, Error> {
    MapDeserializer::new(entries.into_iter().map(|(key, value)| (Deserializer(key), Deserializer(value))))
}

impl<'de> de::Deserializer<'de> for Deserializer {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(truth),
            Value::Int(int) => visitor.visit_i64(int),
            Value::Float(float) => visitor.visit_f64(float),
            Value::String(text) => visitor.visit_string(text),
            Value::List(items) => {
                SeqDeserializer::new(items.into_iter().map(Deserializer)).deserialize_any(visitor)
            }
            Value::Map(entries) => map(entries).deserialize_any(visitor),
            Value::Bytes(bytes) => visitor.visit_byte_buf(bytes),
            Value::Handle(_) => Err(mismatch("data", "a function or an instance")),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.0 == Value::Null { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        map(entries_of(self.0)?).deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            Value::String(variant) => visitor.visit_enum(variant.into_deserializer()),
            Value::Map(only) if only.len() == 1 => visitor.visit_enum(MapAccessDeserializer::new(map(only))),
            other => Err(mismatch("the name of a variant, or a map of one entry", other.described())),
        }
    }

    /// So a field that the type does not have may hold even a function.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct identifier
    }
}
