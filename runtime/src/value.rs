//! The eight-byte boxed value.
//!
//! | Bits | Meaning |
//! | --- | --- |
//! | below 4096 | null, the bools and the markers |
//! | up to 2^48 | the address of a heap object |
//! | 2^48 + 2^32 + code | a char |
//! | 2^48 + 2^47 + number | a token |
//! | from 2^49 | a float, as its bits plus 2^49 |
//! | top 15 bits set | an int of 49 bits, as its value minus 2^48 |

use std::fmt;
use std::marker::PhantomData;

use crate::layout::{CHAR_BASE, FIRST_ADDRESS, FLOAT_OFFSET, HASH_FACTOR, INT_OFFSET};
use crate::raw::{Ref, WideInt};
use crate::{Array, Closure, Kind, Map, Object, Pack, Shape, Str, Tag, Types, Variable, foreign};

const TOKEN_BASE: u64 = 3 << 47;

/// Any script value. `==` compares bits; [`Value::same`] compares meaning.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(u64, NotSend);

/// Handles are not `Send`. That is how a derived [`crate::Trace`] knows that it may pass over a field that is.
pub(crate) type NotSend = PhantomData<*const ()>;

/// A value taken apart for matching.
#[derive(Clone, Copy, Debug)]
pub enum Unpacked {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Any 32 bits: languages decide which codes are valid.
    Char(u32),
    Str(Str),
    Array(Array),
    Object(Object),
    Closure(Closure),
    /// A foreign object, or something that scripts never hold.
    Other,
}

impl Value {
    pub const NULL: Value = Value::of_bits(0);
    pub const FALSE: Value = Value::of_bits(2);
    pub const TRUE: Value = Value::of_bits(3);
    /// A list of no values, as from a call that returns none.
    pub const NOTHING: Value = Value::of_bits(4);
    /// What compiled code and its helpers return in place of a result. Never stored.
    pub const FAILED: Value = Value::of_bits(5);
    /// The content of a variable that does not exist yet.
    pub const UNSET: Value = Value::marker(0);

    /// A constant with no meaning but its identity. Number 0 is [`Value::UNSET`].
    pub const fn marker(number: u8) -> Value {
        Value::of_bits(8 + number as u64)
    }

    /// A number below 2^47 in a form that no script's value has, so that one word can hold either.
    pub const fn token(number: u64) -> Value {
        Value::of_bits(TOKEN_BASE + number % (1 << 47))
    }

    #[inline(always)]
    pub fn as_token(self) -> Option<u64> {
        (self.0 >> 47 == TOKEN_BASE >> 47).then(|| self.0 - TOKEN_BASE)
    }

    pub const fn char(code: u32) -> Value {
        Value::of_bits(CHAR_BASE + code as u64)
    }

    /// The int, if it needs no allocation. [`crate::Heap::int`] takes any.
    #[inline(always)]
    pub const fn small_int(int: i64) -> Option<Value> {
        let value = Value::of_bits(int.wrapping_sub(INT_OFFSET) as u64);
        if value.is_small_int() { Some(value) } else { None }
    }

    /// Boxes a float more quickly than `from` does. It keeps a NaN as it is, unless that could pass for another value.
    #[inline(always)]
    pub fn float(float: f64) -> Value {
        const HIGHEST_NAN: u64 = 0xFFF8_0000_0000_0000;
        Value::of_bits(float.to_bits().min(HIGHEST_NAN) + FLOAT_OFFSET)
    }

    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// The value with this encoding, unless that would be an address.
    pub fn immediate(bits: u64) -> Option<Value> {
        Some(Value::of_bits(bits)).filter(|value| !value.is_heap())
    }

    #[inline(always)]
    pub(crate) const fn of_bits(bits: u64) -> Value {
        Value(bits, PhantomData)
    }

    #[inline(always)]
    pub const fn is_small_int(self) -> bool {
        self.0 as i64 >> 49 == -1
    }

    #[inline(always)]
    pub fn is_int(self) -> bool {
        self.is_small_int() || self.is_kind(Kind::WideInt)
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        self.0.wrapping_add(FLOAT_OFFSET) >> 50 != 0
    }

    #[inline]
    pub fn is_nan(self) -> bool {
        self.as_float().is_some_and(f64::is_nan)
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self == Value::NULL
    }

    #[inline(always)]
    pub fn is_heap(self) -> bool {
        self.0.wrapping_sub(FIRST_ADDRESS) >> 48 == 0
    }

    #[inline(always)]
    fn is_kind(self, kind: Kind) -> bool {
        Ref::of(self).is_some_and(|object| object.kind() == kind)
    }

    #[inline(always)]
    pub fn as_small_int(self) -> Option<i64> {
        self.is_small_int().then(|| (self.0 as i64).wrapping_add(INT_OFFSET))
    }

    #[inline(always)]
    pub fn as_int(self) -> Option<i64> {
        self.as_small_int().or_else(|| Some(Ref::of(self)?.cast::<WideInt>()?.int.get()))
    }

    #[inline(always)]
    pub fn as_float(self) -> Option<f64> {
        self.is_float().then(|| f64::from_bits(self.0.wrapping_sub(FLOAT_OFFSET)))
    }

    /// A float, or an int rounded to one.
    #[inline(always)]
    pub fn as_number(self) -> Option<f64> {
        self.as_float().or_else(|| self.as_int().map(|int| int as f64))
    }

    #[inline(always)]
    pub fn as_bool(self) -> Option<bool> {
        (self.0 | 1 == Value::TRUE.0).then_some(self == Value::TRUE)
    }

    #[inline(always)]
    pub fn as_char(self) -> Option<u32> {
        (self.0 >> 32 == CHAR_BASE >> 32).then_some(self.0 as u32)
    }

    #[inline(always)]
    pub fn as_str(self) -> Option<Str> {
        Ref::of(self)?.cast().map(Str)
    }

    #[inline(always)]
    pub fn as_array(self) -> Option<Array> {
        Ref::of(self)?.cast().map(Array)
    }

    #[inline(always)]
    pub fn as_object(self) -> Option<Object> {
        Ref::of(self)?.cast().map(Object)
    }

    #[inline(always)]
    pub fn as_closure(self) -> Option<Closure> {
        Ref::of(self)?.cast().map(Closure)
    }

    #[inline(always)]
    pub fn as_map(self) -> Option<Map> {
        Ref::of(self)?.cast().map(Map)
    }

    #[inline(always)]
    pub fn as_variable(self) -> Option<Variable> {
        Ref::of(self)?.cast().map(Variable)
    }

    #[inline(always)]
    pub fn as_pack(self) -> Option<Pack> {
        Ref::of(self)?.cast().map(Pack)
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        if self.is_small_int() {
            Kind::SmallInt
        } else if let Some(object) = Ref::of(self) {
            object.kind()
        } else if self.is_float() {
            Kind::Float
        } else {
            match self {
                Value::NULL => Kind::Null,
                Value::FALSE | Value::TRUE => Kind::Bool,
                Value::NOTHING => Kind::Nothing,
                _ if self.0 >= CHAR_BASE => Kind::Char,
                _ => Kind::Marker,
            }
        }
    }

    #[inline(always)]
    pub fn types(self) -> Types {
        Types::of(self.kind())
    }

    /// Every heap object has a shape, so one test tells apart all that a cache cares about.
    #[inline(always)]
    pub fn shape(self) -> Option<Shape> {
        Ref::of(self).map(|object| object.shape.get())
    }

    /// The tag of an [`Object`]'s family.
    #[inline]
    pub fn tag(self) -> Option<Tag> {
        self.as_object().map(Object::tag)
    }

    #[inline]
    pub fn unpack(self) -> Unpacked {
        let unpacked = match self.kind() {
            Kind::Null => Some(Unpacked::Null),
            Kind::Bool => self.as_bool().map(Unpacked::Bool),
            Kind::SmallInt | Kind::WideInt => self.as_int().map(Unpacked::Int),
            Kind::Float => self.as_float().map(Unpacked::Float),
            Kind::Char => self.as_char().map(Unpacked::Char),
            Kind::String => self.as_str().map(Unpacked::Str),
            Kind::Array => self.as_array().map(Unpacked::Array),
            Kind::Object => self.as_object().map(Unpacked::Object),
            Kind::Closure => self.as_closure().map(Unpacked::Closure),
            _ => None,
        };
        unpacked.unwrap_or(Unpacked::Other)
    }

    /// Whether both are of one type and equal: numbers and strings by value (a NaN is not itself), foreign
    /// objects by [`crate::Trace::same_key`], and the rest by identity. Map keys match by this rule,
    /// except that all NaNs are one key: which of them an operation gives may depend on how it was compiled.
    #[inline]
    pub fn same(self, other: Value) -> bool {
        if let (Some(left), Some(right)) = (self.as_float(), other.as_float()) {
            return left == right;
        }
        self == other || (self.is_heap() && other.is_heap() && self.same_content(other))
    }

    fn same_content(self, other: Value) -> bool {
        match self.kind() {
            Kind::String => self.as_str() == other.as_str(),
            Kind::WideInt => self.as_int() == other.as_int(),
            Kind::Foreign => foreign::same_key(self, other),
            _ => false,
        }
    }

    /// A hash that agrees with [`Value::same`].
    #[inline(always)]
    pub fn key_hash(self) -> u32 {
        let bits = match self.as_str() {
            Some(text) => return text.hash_code(),
            None if self.is_small_int() => self.0,
            None => self.hashed_bits(),
        };
        let product = bits.wrapping_mul(HASH_FACTOR);
        ((product ^ product >> 32).wrapping_mul(HASH_FACTOR) >> 32) as u32
    }

    fn hashed_bits(self) -> u64 {
        match self.kind() {
            Kind::WideInt => self.as_int().unwrap_or(0) as u64,
            Kind::Float if self.as_float() == Some(0.0) || self.is_nan() => 0,
            Kind::Foreign => foreign::key_hash(self).unwrap_or(self.0),
            _ => self.0,
        }
    }

    /// How many values this stands for: none, one, or those of a pack.
    #[inline(always)]
    pub fn count(self) -> usize {
        if let Some(pack) = self.as_pack() { pack.count() } else { usize::from(self != Value::NOTHING) }
    }

    /// One of the values this stands for, or null past the last.
    #[inline(always)]
    pub fn nth(self, index: usize) -> Value {
        match self.as_pack() {
            Some(pack) => pack.get(index),
            None if index == 0 && self != Value::NOTHING => self,
            None => Value::NULL,
        }
    }

    #[inline(always)]
    pub fn first(self) -> Value {
        self.nth(0)
    }

    /// Each of the values this stands for.
    pub fn spread(self) -> impl ExactSizeIterator<Item = Value> {
        (0..self.count()).map(move |index| self.nth(index))
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(truth: bool) -> Value {
        Value::of_bits(Value::FALSE.0 + u64::from(truth))
    }
}

impl From<i32> for Value {
    #[inline(always)]
    fn from(int: i32) -> Value {
        Value::of_bits((i64::from(int) - INT_OFFSET) as u64)
    }
}

impl From<char> for Value {
    fn from(code: char) -> Value {
        Value::char(code.into())
    }
}

impl From<f64> for Value {
    /// A NaN loses its payload, which could pass for another value.
    #[inline]
    fn from(float: f64) -> Value {
        Value::float(if float.is_nan() { f64::NAN } else { float })
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.unpack() {
            Unpacked::Null => f.write_str("null"),
            Unpacked::Bool(truth) => truth.fmt(f),
            Unpacked::Int(int) => int.fmt(f),
            Unpacked::Float(float) => float.fmt(f),
            Unpacked::Char(code) => char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER).fmt(f),
            Unpacked::Str(text) => text.fmt(f),
            _ if *self == Value::UNSET => f.write_str("<unset>"),
            _ => write!(f, "<{:?}>", self.types()),
        }
    }
}

/// Declares a typed handle to a heap object.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident($body:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub struct $name(pub(crate) $crate::raw::Ptr<$body>);

        impl From<$name> for $crate::Value {
            #[inline(always)]
            fn from(handle: $name) -> $crate::Value {
                handle.0.erase().value()
            }
        }
    };
    ($(#[$doc:meta])* $name:ident($body:ty), by identity) => {
        $crate::value::handle!($(#[$doc])* $name($body));

        impl PartialEq for $name {
            fn eq(&self, other: &$name) -> bool {
                $crate::Value::from(*self) == $crate::Value::from(*other)
            }
        }

        impl Eq for $name {}

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::Value::from(*self).fmt(f)
            }
        }
    };
}
pub(crate) use handle;
