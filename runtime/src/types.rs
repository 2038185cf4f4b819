//! What a value can be, as one kind or as a set of them.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use crate::{Heap, Value};

/// The kind of a value. Heap objects keep theirs in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Kind {
    /// An int that fits in a value.
    SmallInt,
    Float,
    Null,
    Bool,
    Char,
    /// [`Value::UNSET`] and the other markers.
    Marker,
    /// No values at all.
    Nothing,
    WideInt,
    String,
    Array,
    Object,
    Closure,
    Foreign,
    /// Two or more values.
    Pack,
    Map,
    Variable,
    /// Slots that hold values.
    Store,
    /// Slots that the collector does not look into.
    RawStore,
}

/// A set of kinds: what a site has seen, or what the compiler knows.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Types(u16);

impl Types {
    pub const NONE: Types = Types(0);
    pub const SMALL_INT: Types = Types::of(Kind::SmallInt);
    pub const WIDE_INT: Types = Types::of(Kind::WideInt);
    pub const INT: Types = Types::SMALL_INT.or(Types::WIDE_INT);
    pub const FLOAT: Types = Types::of(Kind::Float);
    pub const NUMBER: Types = Types::INT.or(Types::FLOAT);
    pub const NULL: Types = Types::of(Kind::Null);
    pub const BOOL: Types = Types::of(Kind::Bool);
    pub const CHAR: Types = Types::of(Kind::Char);
    pub const MARKER: Types = Types::of(Kind::Marker);
    pub const NOTHING: Types = Types::of(Kind::Nothing);
    pub const STRING: Types = Types::of(Kind::String);
    pub const ARRAY: Types = Types::of(Kind::Array);
    pub const OBJECT: Types = Types::of(Kind::Object);
    pub const CLOSURE: Types = Types::of(Kind::Closure);
    pub const FOREIGN: Types = Types::of(Kind::Foreign);
    pub const PACK: Types = Types::of(Kind::Pack);
    pub const MAP: Types = Types::of(Kind::Map);
    pub const VARIABLE: Types = Types::of(Kind::Variable);
    /// A number of values other than one.
    pub const MULTIPLE: Types = Types::NOTHING.or(Types::PACK);
    /// Two values of which one is none of these are the same only if their bits are.
    pub const BY_CONTENT: Types = Types::FLOAT.or(Types::WIDE_INT).or(Types::STRING).or(Types::FOREIGN);
    /// Everything that lives on the heap.
    pub const HEAP: Types = Types(!0 << Kind::WideInt as u16);
    pub const ANY: Types = Types(!0);
    /// Any one value.
    pub const SINGLE: Types = Types(!Types::MULTIPLE.0);

    /// Stores never appear as values, so they have no bit.
    pub const fn of(kind: Kind) -> Types {
        Types((1u32 << kind as u32) as u16)
    }

    pub const fn or(self, other: Types) -> Types {
        Types(self.0 | other.0)
    }

    /// Bit `n` stands for the kind numbered `n`.
    pub const fn bits(self) -> u16 {
        self.0
    }

    pub const fn from_bits(bits: u16) -> Types {
        Types(bits)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn within(self, other: Types) -> bool {
        self.0 & !other.0 == 0
    }

    pub fn meets(self, other: Types) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Types {
    type Output = Types;
    fn bitor(self, other: Types) -> Types {
        self.or(other)
    }
}

impl BitOrAssign for Types {
    fn bitor_assign(&mut self, other: Types) {
        self.0 |= other.0;
    }
}

impl BitAnd for Types {
    type Output = Types;
    fn bitand(self, other: Types) -> Types {
        Types(self.0 & other.0)
    }
}

impl Sub for Types {
    type Output = Types;
    fn sub(self, other: Types) -> Types {
        Types(self.0 & !other.0)
    }
}

impl fmt::Debug for Types {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMES: [&str; 16] = [
            "int", "float", "null", "bool", "char", "marker", "nothing", "wide", "string", "array", "object",
            "closure", "foreign", "pack", "map", "variable",
        ];
        match *self {
            Types::NONE => f.write_str("none"),
            Types::ANY => f.write_str("any"),
            Types::SINGLE => f.write_str("value"),
            _ => {
                let present = (0..16).filter(|bit| self.0 >> bit & 1 == 1).map(|bit| NAMES[bit]);
                f.write_str(&present.collect::<Vec<_>>().join("|"))
            }
        }
    }
}

/// How a field, an element or a global holds its value in eight bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Rep {
    Int,
    Float,
    Boxed,
}

impl Rep {
    /// The narrowest representation that holds `value`.
    #[inline]
    pub fn of(value: Value) -> Rep {
        if value.is_int() {
            Rep::Int
        } else if value.is_float() {
            Rep::Float
        } else {
            Rep::Boxed
        }
    }

    #[inline]
    pub fn join(self, other: Rep) -> Rep {
        if self == other { self } else { Rep::Boxed }
    }

    /// The stored form of `value`, if it has one in this representation.
    #[inline(always)]
    pub(crate) fn encode(self, value: Value) -> Option<u64> {
        match self {
            Rep::Int => value.as_int().map(|int| int as u64),
            Rep::Float => value.as_float().map(f64::to_bits),
            Rep::Boxed => Some(value.bits()),
        }
    }

    #[inline(always)]
    pub(crate) fn decode(self, bits: u64, heap: &Heap) -> Value {
        match self {
            Rep::Int => heap.int(bits as i64),
            Rep::Float => Value::float(f64::from_bits(bits)),
            Rep::Boxed => Value::of_bits(bits),
        }
    }
}
