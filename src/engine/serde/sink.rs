//! What a serializer makes: a [`Value`], or with no copy in between a script's own value.

use davit_runtime::Value as Raw;

use crate::engine::bridge::{Crossing, no_memory};
use crate::engine::{Error, IntoValue, Value};
use crate::vm::Data;

pub trait Sink: Copy {
    type Made;

    fn scalar(self, scalar: impl IntoValue) -> Result<Self::Made, Error>;
    /// The key of a map.
    fn key(self, key: Value) -> Result<Self::Made, Error>;
    /// The key of a record.
    fn name(self, name: &'static str) -> Result<Self::Made, Error>;
    fn list(self, items: Vec<Self::Made>) -> Result<Self::Made, Error>;
    fn map(self, entries: Vec<(Self::Made, Self::Made)>) -> Result<Self::Made, Error>;

    fn record(self, fields: Vec<(Self::Made, Self::Made)>) -> Result<Self::Made, Error> {
        self.map(fields)
    }
}

#[derive(Clone, Copy)]
pub struct Copies;

impl Sink for Copies {
    type Made = Value;

    fn scalar(self, scalar: impl IntoValue) -> Result<Value, Error> {
        scalar.into_value()
    }

    fn key(self, key: Value) -> Result<Value, Error> {
        Ok(key)
    }

    fn name(self, name: &'static str) -> Result<Value, Error> {
        name.into_value()
    }

    fn list(self, items: Vec<Value>) -> Result<Value, Error> {
        Ok(Value::List(items))
    }

    fn map(self, entries: Vec<(Value, Value)>) -> Result<Value, Error> {
        Ok(Value::Map(entries))
    }
}

impl Sink for &Crossing<'_> {
    type Made = Raw;

    #[inline]
    fn scalar(self, scalar: impl IntoValue) -> Result<Raw, Error> {
        scalar.export(self)
    }

    fn key(self, key: Value) -> Result<Raw, Error> {
        self.copy_key(&key)
    }

    #[inline]
    fn name(self, name: &'static str) -> Result<Raw, Error> {
        self.field_name(name)
    }

    fn list(self, items: Vec<Raw>) -> Result<Raw, Error> {
        self.make(Data::List(items))
    }

    fn map(self, entries: Vec<(Raw, Raw)>) -> Result<Raw, Error> {
        self.make(Data::Map(entries))
    }

    fn record(self, fields: Vec<(Raw, Raw)>) -> Result<Raw, Error> {
        self.language().record(self.vm, &fields).map_err(no_memory)
    }
}
