//! The encodings and offsets that compiled code shares with the runtime.

use std::mem::offset_of;

use crate::foreign::Foreign;
use crate::raw::{
    Age, ArrayBody, ClosureBody, Header, MapBody, ObjectBody, PackBody, StoreBody, VariableBody, WideInt,
};
use crate::store::Store;
use crate::string::StrBody;
use crate::{Global, Heap, Kind, Packed, Shape, Value};

pub const FIRST_ADDRESS: u64 = 4096;
pub const CHAR_BASE: u64 = (1 << 48) + (1 << 32);
pub const FLOAT_OFFSET: u64 = 1 << 49;
pub const INT_OFFSET: i64 = 1 << 48;

/// A key that is hashed by its bits is multiplied by this, folded, and multiplied again.
pub const HASH_FACTOR: u64 = 0xd6e8_feb8_6659_fd93;
/// The key of a map's removed entry.
pub const REMOVED_KEY: Value = Value::FAILED;

/// From this value of [`ARRAY_SHARED`] up, an array must copy its store before it changes an element.
pub const ARRAY_LENT: u8 = crate::array::Sharing::Lent as u8;

/// The largest object that compiled code may bump-allocate by itself.
pub const LARGEST_INLINE: usize = crate::space::LARGEST_SMALL;
/// The barrier must hear of stores into objects of this age and above. A young object's age is zero.
pub const OLD_AGE: u8 = Age::OldEven as u8;

macro_rules! offsets {
    ($($name:ident = $offset:expr;)*) => { $(pub const $name: i32 = $offset as i32;)* };
}

offsets! {
    HEAP_CURSOR = offset_of!(Heap, cursor);
    HEAP_LIMIT = offset_of!(Heap, limit);
    HEAP_WANTS_COLLECTION = offset_of!(Heap, wants_collection);
    SHAPE = offset_of!(Header, shape);
    KIND = offset_of!(Header, kind);
    AGE = offset_of!(Header, age);
    TAG = offset_of!(Header, tag);
    WIDE_INT = offset_of!(WideInt, int);
    VARIABLE_VALUE = offset_of!(VariableBody, value);
    STORE_LEN = offset_of!(StoreBody, len);
    STORE_SLOTS = size_of::<StoreBody>();
    PACK_LEN = offset_of!(PackBody, len);
    PACK_VALUES = size_of::<PackBody>();
    ARRAY_SHARED = offset_of!(Header, aux);
    ARRAY_BASE = offset_of!(ArrayBody, base);
    ARRAY_START = offset_of!(ArrayBody, start);
    ARRAY_LEN = offset_of!(ArrayBody, len);
    ARRAY_SIZE = size_of::<ArrayBody>();
    OBJECT_EXTRA = offset_of!(ObjectBody, extra);
    OBJECT_SLOTS = size_of::<ObjectBody>();
    CLOSURE_CODE = offset_of!(ClosureBody, code);
    CLOSURE_ENV = offset_of!(ClosureBody, env);
    CLOSURE_CAPTURES = size_of::<ClosureBody>();
    MAP_SHARES_ENTRIES = offset_of!(Header, tag);
    MAP_ENTRIES = offset_of!(MapBody, entries);
    MAP_INDEX = offset_of!(MapBody, index);
    MAP_ORIGIN = offset_of!(MapBody, origin);
    MAP_USED = offset_of!(MapBody, used);
    STRING_HASH = offset_of!(StrBody, hash);
    STRING_BYTES = offset_of!(StrBody, bytes);
    STRING_LEN = offset_of!(StrBody, len);
    PACKED_STORE = offset_of!(Foreign<Packed>, data.store);
    PACKED_LEN = offset_of!(Foreign<Packed>, data.len);
    PACKED_FORMAT = offset_of!(Foreign<Packed>, data.format);
    FOREIGN_DATA = offset_of!(Foreign<u64>, data);
    GLOBAL_CODING = offset_of!(Foreign<Global>, data.coding);
    GLOBAL_BITS = offset_of!(Foreign<Global>, data.bits);
}

/// The first word of a new object. `extra` holds an object's tag and capacity, or a closure's count.
pub fn header(kind: Kind, shape: Shape, extra: [u8; 2]) -> u64 {
    let [a, b, c, d] = shape.number().to_ne_bytes();
    u64::from_ne_bytes([a, b, c, d, kind as u8, Age::Young as u8, extra[0], extra[1]])
}

/// The last word of a new array: its start, which is zero, and its length.
pub fn array_window(len: u32) -> u64 {
    let [a, b, c, d] = len.to_ne_bytes();
    u64::from_ne_bytes([0, 0, 0, 0, a, b, c, d])
}

/// The store that all arrays without room share.
pub fn empty_store(heap: &Heap) -> Value {
    Store::empty(heap).into()
}
