//! Small operations that compiled code performs without a full call.
//!
//! Each is partial: given operands that it does not cover, it changes nothing and gives no result, and the
//! general operation or function runs instead.

use std::fmt;

use davit_runtime::{Format, Packed, Tag, Types, Unpacked, Value};

use super::Vm;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    /// `(array, index)`, for an int from zero up to the length. Guard the array's shape.
    Element,
    /// `(array, index, value)`, likewise, if the value fits the array's shape. Gives null.
    SetElement,
    /// `(array)`, or `(string)` in code points. Guard the shape.
    Length,
    /// `(array, value)`. Gives no values.
    Push,
    /// `(string, index)`. Gives a char. Guard the shape.
    CharAt,
    /// `(number)`. These two wrap around for the smallest int.
    Negate,
    Abs,
    /// `(int)`
    Complement,
    /// `(number)`. These give a float.
    Sqrt,
    Floor,
    Ceil,
    ToFloat,
    /// `(int or char)`, or `(float)` whose whole part fits.
    ToInt,
    /// `(int)`, of which it takes the low 32 bits.
    ToChar,
    /// `(char)`, an ASCII one. Gives whether the bit of that number is set.
    IsAmong(&'static u128),
    /// `(number, number)`. Gives -1, 0 or 1, and 0 for a NaN.
    Order,
    /// `(number, number)`. These give the first if it is less, or greater, and otherwise the second.
    Min,
    Max,
    /// `(packed)`
    ItemCount,
    /// `(packed, index)`, if the run is plainly of this format, for an int from zero up to its length.
    Item(Format),
    /// `(packed, index, number)`, likewise, if the format takes the number. Gives no values.
    SetItem(Format),
    /// `(packed, number, result)`, likewise. Gives `result`.
    PushItem(Format),
    /// `(closure)`. Gives its [`super::Proto`], so that a plan can hold for all closures of one function.
    Code,
    /// `(value)`. These give a bool.
    HasType(Types),
    HasTag(Tag),
    Leaf(&'static Leaf),
}

/// What a [`Leaf`] does besides giving its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effects {
    /// It changes no array, variable or object that exists, apart from the entries of a dictionary.
    /// It may change foreign objects.
    Contained,
    /// It may change arrays and variables too.
    Writes,
}

/// A language's own intrinsic: Rust code that compiled code calls directly. It cannot fail or call a
/// script, and it must not fire a watch, which setting a global or an object's field may do.
pub struct Leaf {
    pub name: &'static str,
    pub arity: usize,
    pub effects: Effects,
    /// Every kind that it can give.
    pub returns: Types,
    pub run: fn(&Vm, &[Value]) -> Option<Value>,
    /// The same as `run`, for compiled code to call with the operands in registers.
    pub direct: Option<Direct>,
    /// See [`Leaf::on_dictionaries`].
    pub entry: Option<(Tag, EntryOp)>,
}

/// What a leaf does to a dictionary, which is its first operand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EntryOp {
    /// `(key)`: gives the value of a key that is there.
    Find,
    /// Likewise, and null for a key that is not.
    FindOrNull,
    /// `(key)`: gives whether it is there.
    Has,
    /// `(key, value)`: replaces the value of a key that is there by one that is not null, and gives null.
    Replace,
    /// `(position)`: gives the next position that holds an entry, or -1.
    Next,
    /// `(position)`: these give the parts of an entry.
    Key,
    Value,
}

/// Takes [`Leaf::DIRECT_OPERANDS`] operands, padded with null, and declines with [`Value::FAILED`].
pub type Direct = extern "C" fn(&Vm, Value, Value, Value, Value, Value) -> Value;

impl Leaf {
    pub const DIRECT_OPERANDS: usize = 5;

    /// A leaf whose effects are [`Effects::Contained`], as most are.
    pub const fn new(
        name: &'static str,
        arity: usize,
        returns: Types,
        run: fn(&Vm, &[Value]) -> Option<Value>,
    ) -> Leaf {
        Leaf { name, arity, effects: Effects::Contained, returns, run, direct: None, entry: None }
    }

    pub const fn directly(self, direct: Direct) -> Leaf {
        Leaf { direct: Some(direct), ..self }
    }

    /// Promises that for a dictionary with this tag the leaf does just `op`, which can then be done inline.
    pub const fn on_dictionaries(self, tag: Tag, op: EntryOp) -> Leaf {
        Leaf { entry: Some((tag, op)), ..self }
    }

    #[inline]
    pub(crate) fn call(&self, vm: &Vm, operands: &[Value]) -> Option<Value> {
        let result = vm.unrooted(|| (self.run)(vm, operands));
        debug_assert!(
            result.is_none_or(|result| result.types().within(self.returns)),
            "{} gave {result:?}",
            self.name
        );
        result
    }
}

impl PartialEq for Leaf {
    fn eq(&self, other: &Leaf) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Leaf {}

impl std::hash::Hash for Leaf {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

impl fmt::Debug for Leaf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl Intrinsic {
    /// Floats below this magnitude have a whole part that fits in an int.
    pub const INT_RANGE: f64 = 9_223_372_036_854_775_808.0;

    #[inline]
    pub fn arity(self) -> usize {
        match self {
            Intrinsic::Leaf(leaf) => leaf.arity,
            Intrinsic::SetElement | Intrinsic::SetItem(_) | Intrinsic::PushItem(_) => 3,
            Intrinsic::Order | Intrinsic::Min | Intrinsic::Max | Intrinsic::Item(_) => 2,
            Intrinsic::Element | Intrinsic::Push | Intrinsic::CharAt => 2,
            Intrinsic::Length
            | Intrinsic::Negate
            | Intrinsic::Abs
            | Intrinsic::Complement
            | Intrinsic::Sqrt
            | Intrinsic::Floor
            | Intrinsic::Ceil
            | Intrinsic::ToFloat
            | Intrinsic::ToInt
            | Intrinsic::ToChar
            | Intrinsic::IsAmong(_)
            | Intrinsic::ItemCount
            | Intrinsic::Code
            | Intrinsic::HasType(_)
            | Intrinsic::HasTag(_) => 1,
        }
    }

    /// `operands` has [`Intrinsic::arity`] values.
    #[inline(always)]
    pub fn apply(self, vm: &Vm, operands: &[Value]) -> Option<Value> {
        let heap = &vm.heap;
        let first = operands.first().copied().unwrap_or_default();
        let index = || operands[1].as_small_int().map(|index| index as usize);
        let float =
            |map: fn(f64) -> f64| first.as_number().map(|number| Value::from_plain_float(map(number)));
        let number = |on_int: fn(i64) -> i64, on_float| {
            first.as_int().map(|int| heap.int(on_int(int))).or_else(|| float(on_float))
        };
        let order = || match (first.as_int(), operands[1].as_int()) {
            (Some(left), Some(right)) => Some(left.cmp(&right)),
            _ => Some(
                first
                    .as_number()?
                    .partial_cmp(&operands[1].as_number()?)
                    .unwrap_or(std::cmp::Ordering::Equal),
            ),
        };
        let run = |format| first.as_foreign::<Packed>().filter(|run| run.is_plainly(format));
        match self {
            Intrinsic::Element => first.as_array()?.get(heap, index()?),
            Intrinsic::SetElement => {
                first.as_array()?.set_in_place(heap, index()?, operands[2]).then_some(Value::NULL)
            }
            Intrinsic::Length => {
                let len = first
                    .as_array()
                    .map(|array| array.len())
                    .or_else(|| Some(first.as_str()?.char_count()))?;
                Some(Value::from(len as i32))
            }
            Intrinsic::Push => first.as_array()?.push(heap, operands[1]).ok().map(|()| Value::NOTHING),
            Intrinsic::CharAt => first.as_str()?.char_at(index()?).map(Value::from),
            Intrinsic::Negate => number(i64::wrapping_neg, |float| -float),
            Intrinsic::Abs => number(i64::wrapping_abs, f64::abs),
            Intrinsic::Complement => first.as_int().map(|int| heap.int(!int)),
            Intrinsic::Sqrt => float(f64::sqrt),
            Intrinsic::Floor => float(f64::floor),
            Intrinsic::Ceil => float(f64::ceil),
            Intrinsic::ToFloat => float(|float| float),
            Intrinsic::ToInt => match first.unpack() {
                Unpacked::Int(_) => Some(first),
                Unpacked::Char(code) => Some(heap.int(code.into())),
                Unpacked::Float(float) if float.abs() < Intrinsic::INT_RANGE => Some(heap.int(float as i64)),
                _ => None,
            },
            Intrinsic::ToChar => first.as_int().map(|int| Value::char(int as u32)),
            Intrinsic::IsAmong(set) => Some((set.checked_shr(first.as_char()?)? & 1 == 1).into()),
            Intrinsic::Order => Some(Value::from(order()? as i32)),
            Intrinsic::Min => Some(if order()?.is_lt() { first } else { operands[1] }),
            Intrinsic::Max => Some(if order()?.is_gt() { first } else { operands[1] }),
            Intrinsic::ItemCount => Some(Value::from(first.as_foreign::<Packed>()?.len() as i32)),
            Intrinsic::Item(format) => run(format)?.get(heap, index()?),
            Intrinsic::SetItem(format) => run(format)?.set(index()?, operands[2]).map(|()| Value::NOTHING),
            Intrinsic::PushItem(format) => {
                run(format)?.push_bits(heap, format.encode(operands[1])?).ok().map(|()| operands[2])
            }
            Intrinsic::Code => Some(first.as_closure()?.code()),
            Intrinsic::HasType(types) => Some(first.types().within(types).into()),
            Intrinsic::HasTag(tag) => Some((first.tag() == Some(tag)).into()),
            Intrinsic::Leaf(leaf) => leaf.call(vm, operands),
        }
    }
}
