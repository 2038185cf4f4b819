//! From any type that serde can write to whatever a [`Sink`] makes.

use std::fmt::Display;

use serde::ser::{self, Serialize};

use super::sink::{Copies, Sink};
use crate::engine::Error;
use crate::engine::bridge::deeper;
use crate::engine::convert::fit;

impl ser::Error for Error {
    fn custom<T: Display>(message: T) -> Error {
        Error::new(message)
    }
}

#[derive(Clone, Copy)]
pub struct Serializer<S> {
    pub sink: S,
    pub depth: usize,
}

/// A list, which has items, or a map or a record, which has entries.
pub struct Compound<S: Sink> {
    inner: Serializer<S>,
    variant: Option<&'static str>,
    items: Vec<S::Made>,
    entries: Vec<(S::Made, S::Made)>,
    /// It waits for its value.
    key: Option<S::Made>,
}

impl<S: Sink> Serializer<S> {
    fn inner(self) -> Result<Serializer<S>, Error> {
        Ok(Serializer { depth: deeper(self.depth)?, ..self })
    }

    /// `fields` is the number of a struct's.
    fn compound(self, variant: Option<&'static str>, fields: usize) -> Result<Compound<S>, Error> {
        let entries = Vec::with_capacity(fields.min(64));
        Ok(Compound { inner: self.inner()?, variant, items: Vec::new(), entries, key: None })
    }

    fn tagged(self, variant: Option<&'static str>, content: S::Made) -> Result<S::Made, Error> {
        match variant {
            Some(variant) => self.sink.record(vec![(self.sink.name(variant)?, content)]),
            None => Ok(content),
        }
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

impl<S: Sink> ser::Serializer for Serializer<S> {
    type Ok = S::Made;
    type Error = Error;
    type SerializeSeq = Compound<S>;
    type SerializeTuple = Compound<S>;
    type SerializeTupleStruct = Compound<S>;
    type SerializeTupleVariant = Compound<S>;
    type SerializeMap = Compound<S>;
    type SerializeStruct = Compound<S>;
    type SerializeStructVariant = Compound<S>;

    methods! { self -> S::Made:
        serialize_bool(truth: bool) self.sink.scalar(truth);
        serialize_i8(int: i8) self.sink.scalar(int);
        serialize_i16(int: i16) self.sink.scalar(int);
        serialize_i32(int: i32) self.sink.scalar(int);
        serialize_i64(int: i64) self.sink.scalar(int);
        serialize_i128(int: i128) self.sink.scalar(fit::<_, i64>(int)?);
        serialize_u8(int: u8) self.sink.scalar(int);
        serialize_u16(int: u16) self.sink.scalar(int);
        serialize_u32(int: u32) self.sink.scalar(int);
        serialize_u64(int: u64) self.sink.scalar(int);
        serialize_u128(int: u128) self.sink.scalar(fit::<_, i64>(int)?);
        serialize_f32(float: f32) self.sink.scalar(float);
        serialize_f64(float: f64) self.sink.scalar(float);
        serialize_char(only: char) self.sink.scalar(only.to_string());
        serialize_str(text: &str) self.sink.scalar(text);
        serialize_bytes(bytes: &[u8]) self.sink.scalar(bytes);
        serialize_none() self.sink.scalar(());
        serialize_unit() self.sink.scalar(());
        serialize_unit_struct(_: &'static str) self.sink.scalar(());
        serialize_unit_variant(_: &'static str, _: u32, variant: &'static str) self.sink.scalar(variant);
    }

    methods! { self -> Compound<S>:
        serialize_seq(_: Option<usize>) self.compound(None, 0);
        serialize_tuple(_: usize) self.compound(None, 0);
        serialize_tuple_struct(_: &'static str, _: usize) self.compound(None, 0);
        serialize_tuple_variant(_: &'static str, _: u32, name: &'static str, _: usize) self.compound(Some(name), 0);
        serialize_map(_: Option<usize>) self.compound(None, 0);
        serialize_struct(_: &'static str, len: usize) self.compound(None, len);
        serialize_struct_variant(_: &'static str, _: u32, name: &'static str, len: usize) self.compound(Some(name), len);
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<S::Made, Error> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<S::Made, Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Result<S::Made, Error> {
        self.tagged(Some(variant), value.serialize(self.inner()?)?)
    }
}

/// Each trait, with what it makes of which parts, and the methods that add to those.
macro_rules! compounds {
    ($($($trait:ident $method:ident),+ => $make:ident($parts:ident), |$this:ident, $key:tt, $part:ident| $add:expr;)*) => {$($(
        impl<S: Sink> ser::$trait for Compound<S> {
            type Ok = S::Made;
            type Error = Error;

            compounds!(@ $method, $this, $key, $part, $add);

            fn end(self) -> Result<S::Made, Error> {
                self.inner.tagged(self.variant, self.inner.sink.$make(self.$parts)?)
            }
        }
    )+)*};
    (@ $method:ident, $this:ident, ($($key:ident)?), $part:ident, $add:expr) => {
        #[inline]
        fn $method<T: Serialize + ?Sized>(&mut $this, $($key: &'static str,)? $part: &T) -> Result<(), Error> {
            let $part = $part.serialize($this.inner)?;
            $add;
            Ok(())
        }
    };
}

compounds! {
    SerializeSeq serialize_element, SerializeTuple serialize_element,
    SerializeTupleStruct serialize_field, SerializeTupleVariant serialize_field
        => list(items), |self, (), item| self.items.push(item);
    SerializeStruct serialize_field, SerializeStructVariant serialize_field
        => record(entries), |self, (name), field| self.entries.push((self.inner.sink.name(name)?, field));
}

impl<S: Sink> ser::SerializeMap for Compound<S> {
    type Ok = S::Made;
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Error> {
        let key = key.serialize(Serializer { sink: Copies, depth: self.inner.depth })?;
        self.inner.sink.key(key).map(|key| self.key = Some(key))
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        value.serialize(self.inner).map(|value| self.entries.extend(self.key.take().zip(Some(value))))
    }

    fn end(self) -> Result<S::Made, Error> {
        self.inner.sink.map(self.entries)
    }
}
