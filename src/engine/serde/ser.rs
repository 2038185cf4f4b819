//! From any type that serde can write to a [`Value`].

use std::fmt::Display;

use serde::ser::{self, Serialize};

use crate::engine::bridge::deeper;
use crate::engine::convert::fit;
use crate::engine::{Error, IntoValue, Value};

impl ser::Error for Error {
    fn custom<T: Display>(message: T) -> Error {
        Error::new(message)
    }
}

#[derive(Clone, Copy)]
pub struct Serializer {
    pub depth: usize,
}

/// A list, or a map whose keys and values take turns.
pub struct Compound {
    inner: Serializer,
    variant: Option<&'static str>,
    parts: Vec<Value>,
}

impl Serializer {
    fn compound(self, variant: Option<&'static str>) -> Result<Compound, Error> {
        Ok(Compound { inner: Serializer { depth: deeper(self.depth)? }, variant, parts: Vec::new() })
    }
}

fn tagged(variant: Option<&str>, content: Value) -> Value {
    match variant {
        Some(variant) => Value::Map(vec![(Value::String(variant.into()), content)]),
        None => content,
    }
}

impl Compound {
    fn push(&mut self, part: &(impl Serialize + ?Sized)) -> Result<(), Error> {
        part.serialize(self.inner).map(|part| self.parts.push(part))
    }

    fn into_list(self) -> Result<Value, Error> {
        Ok(tagged(self.variant, Value::List(self.parts)))
    }

    fn into_map(self) -> Result<Value, Error> {
        let mut parts = self.parts.into_iter();
        Ok(tagged(self.variant, Value::Map(std::iter::from_fn(|| parts.next().zip(parts.next())).collect())))
    }
}

/// Each method, with its parameters and its result.
macro_rules! methods {
    ($this:ident -> $result:ty: $($method:ident($($param:tt: $type:ty),*) $body:expr;)*) => {$(
        fn $method($this, $($param: $type),*) -> Result<$result, Error> {
            $body
        }
    )*};
}

impl ser::Serializer for Serializer {
    type Ok = Value;
    type Error = Error;
    type SerializeSeq = Compound;
    type SerializeTuple = Compound;
    type SerializeTupleStruct = Compound;
    type SerializeTupleVariant = Compound;
    type SerializeMap = Compound;
    type SerializeStruct = Compound;
    type SerializeStructVariant = Compound;

    methods! { self -> Value:
        serialize_bool(truth: bool) truth.into_value();
        serialize_i8(int: i8) int.into_value();
        serialize_i16(int: i16) int.into_value();
        serialize_i32(int: i32) int.into_value();
        serialize_i64(int: i64) int.into_value();
        serialize_i128(int: i128) fit(int).map(Value::Int);
        serialize_u8(int: u8) int.into_value();
        serialize_u16(int: u16) int.into_value();
        serialize_u32(int: u32) int.into_value();
        serialize_u64(int: u64) int.into_value();
        serialize_u128(int: u128) fit(int).map(Value::Int);
        serialize_f32(float: f32) float.into_value();
        serialize_f64(float: f64) float.into_value();
        serialize_char(only: char) only.to_string().into_value();
        serialize_str(text: &str) text.into_value();
        serialize_bytes(bytes: &[u8]) bytes.to_vec().into_value();
        serialize_none() Ok(Value::Null);
        serialize_unit() Ok(Value::Null);
        serialize_unit_struct(_: &'static str) Ok(Value::Null);
        serialize_unit_variant(_: &'static str, _: u32, variant: &'static str) variant.into_value();
    }

    methods! { self -> Compound:
        serialize_seq(_: Option<usize>) self.compound(None);
        serialize_tuple(_: usize) self.compound(None);
        serialize_tuple_struct(_: &'static str, _: usize) self.compound(None);
        serialize_tuple_variant(_: &'static str, _: u32, name: &'static str, _: usize) self.compound(Some(name));
        serialize_map(_: Option<usize>) self.compound(None);
        serialize_struct(_: &'static str, _: usize) self.compound(None);
        serialize_struct_variant(_: &'static str, _: u32, name: &'static str, _: usize) self.compound(Some(name));
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value, Error> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<Value, Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &str,
        value: &T,
    ) -> Result<Value, Error> {
        Ok(tagged(Some(variant), value.serialize(Serializer { depth: deeper(self.depth)? })?))
    }
}

/// Each trait, with the method that ends it and those that add to it.
macro_rules! compounds {
    ($($trait:ident, $end:ident, $($method:ident($($key:ident)?)),*;)*) => {$(
        impl ser::$trait for Compound {
            type Ok = Value;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? part: &T) -> Result<(), Error> {
                $(self.push($key)?;)?
                self.push(part)
            })*

            fn end(self) -> Result<Value, Error> {
                self.$end()
            }
        }
    )*};
}

compounds! {
    SerializeSeq, into_list, serialize_element();
    SerializeTuple, into_list, serialize_element();
    SerializeTupleStruct, into_list, serialize_field();
    SerializeTupleVariant, into_list, serialize_field();
    SerializeMap, into_map, serialize_key(), serialize_value();
    SerializeStruct, into_map, serialize_field(key);
    SerializeStructVariant, into_map, serialize_field(key);
}
