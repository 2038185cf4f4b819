//! The instructions, and what each may read, write and cause.

use davit_runtime::{Field, Kind, Rep, Shape, Types, Value};

use super::{Helper, HelperStyle, Repr, SideExit, StateId, Symbol, Val};
use crate::bytecode::Reg;
use crate::intrinsics::Math;
use crate::tree::{FloatOp, IntOp, Relation};
use crate::vm::{EntryPoint, Location};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Constant {
    Int(i64),
    /// Its bits.
    Float(u64),
    Bool(bool),
    Boxed(Value),
    /// The boxed value that a symbol is bound to. It may be the same as any other of its types.
    Bound(Symbol, Types),
    /// The address, as an int, of something that the machine keeps for an instruction.
    Address(Location, Part),
}

/// What the machine keeps for an instruction, and compiled code reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Cache,
    /// The address of the code that resumes after it.
    Resumption,
    /// The countdown of the loop that it ends.
    Countdown,
}

impl Part {
    pub fn address(self, at: Location) -> usize {
        let slot = |point| at.proto.known_slot(point).expect("whoever names a slot has made it");
        match self {
            Part::Cache => std::ptr::from_ref(&at.instr().cache).expose_provenance(),
            Part::Resumption => slot(EntryPoint::Resume(at.pc)).place(),
            Part::Countdown => slot(EntryPoint::Loop(at.pc)).countdown_place(),
        }
    }
}

/// What a function is given. Those that it reads from memory come first in the entry block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Closure,
    /// Null if it is missing.
    Argument(u16),
    /// A new array of the arguments from this one on.
    Rest(u16),
    Context,
    /// When entering in mid-run, the address of the frame's registers, and one of them.
    Frame,
    Register(Reg),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Not,
    IntAbs,
    /// Whether an int fits in a value.
    IsSmall,
    IntToFloat,
    /// The operand is known to be in range.
    FloatToInt,
    Math(Math),
    /// The encoding of a boxed value, as an int.
    Bits,
    /// The value that has an encoding. Nothing may collect between loading that and this.
    FromBits,
    CharToInt,
    IntToChar,
    /// A pair of the operand.
    Twice,
    /// Rounds a float to 32 bits, and gives those as an int.
    FloatToSingleBits,
    /// Reads an int as the bits of a 32-bit float.
    SingleBitsToFloat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    /// One that never declines, or a division whose divisor is known not to be zero.
    Int(IntOp),
    UnsignedDiv,
    /// Whether the exact operation overflows.
    Overflows(IntOp),
    /// Plain addition, subtraction, multiplication or division.
    Float(FloatOp),
    /// [`FloatOp::Rem`].
    Remainder,
    /// Of ints, or of the bits of boxed values or bools.
    Compare(Relation),
    /// Unsigned `<`.
    Below,
    FloatCompare {
        relation: Relation,
        unordered: bool,
    },
    Either,
    Both,
    /// The address `left + 8 * right`.
    Offset,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    U8,
    U16,
    U32,
    U64,
}

/// A class of memory. Accesses to different regions never overlap, unless one is [`Region::Unknown`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Region {
    /// Never changes once its object exists.
    Fixed,
    ObjectShape,
    Field(Field),
    /// An object's pointer to its overflow fields.
    Overflow,
    ArrayShape,
    /// An array's base, start, length and sharing.
    ArrayWindow,
    Element(Rep),
    Variable,
    Global,
    Env,
    /// A suspended coroutine's registers.
    SavedFrame,
    /// An object's pointer to its map, and the map with its index.
    Dictionary,
    /// The keys and values of a map.
    Entry,
    /// May be any of the others, or outside the heap. No load from it is ever reused.
    Unknown,
}

/// `base + index * width + offset`
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address {
    pub base: Val,
    pub index: Option<Val>,
    pub offset: i32,
    pub width: Width,
    pub region: Region,
    /// The object that the address lies in, which must stay alive. Often it is `base`.
    pub owner: Val,
}

/// What a new object starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Allocation {
    pub kind: Kind,
    pub shape: Shape,
    /// The last two bytes of the header.
    pub extra: [u8; 2],
    pub size: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VmField {
    Context,
    CallerEnv,
    Yielded,
    YieldedAt,
    NextEntry,
    /// The two ends of the heap's free run, as raw addresses.
    Cursor,
    Limit,
}

impl VmField {
    pub fn repr(self) -> Repr {
        if matches!(self, VmField::Cursor | VmField::Limit) { Repr::Int } else { Repr::Boxed }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Inst {
    Const(Constant),
    /// A parameter of a block.
    Phi,
    Input(Input),
    Unary(Unary, Val),
    Binary(Binary, Val, Val),
    /// `condition ? then : otherwise`
    Select([Val; 3]),
    /// Boxes a raw value that is of these types. A wide int is allocated.
    Box(Val, Types),
    /// Unboxes a value that is of these types. An int may be unboxed as a float.
    Unbox(Val, Types),
    HasType {
        value: Val,
        known: Types,
        wanted: Types,
    },
    /// `list.nth(index)`
    Nth {
        list: Val,
        known: Types,
        index: u16,
    },
    /// Of a heap object. The region is that of objects which can have the shape.
    HasShape(Val, Shape, Region),
    /// Whether a record has one of these shapes.
    HasAnyShape(Val, Vec<Shape>),
    SetShape(Val, Shape),
    Load(Address),
    Store(Address, Val),
    /// Follows a store of `value` into `owner`.
    Barrier {
        owner: Val,
        value: Val,
        known: Types,
    },
    /// The words follow the header. Any others are written before they are read.
    New(Allocation, Vec<Val>),
    GetVm(VmField),
    SetVm(VmField, Val),
    WantsCollection,
    IsInterrupted,
    /// True. A guard on it stands before a loop, and lends its exit to the guards that are hoisted there.
    BeforeLoop,
    /// Whether none of this code's watches has fired.
    IsValid,
    /// Whether all these assumptions of trained code have been confirmed. Once they have, they stay so.
    IsConfirmed(Vec<Symbol>),
    /// Now and then, tries to confirm the assumptions of a site that never leaves.
    Confirm(Symbol),
    /// Counts a call or a turn in stored code, and gives whether that has had its allowance.
    Tick,
    /// Leaves unless `condition` is `expected`.
    Guard {
        condition: Val,
        expected: bool,
        exit: Box<SideExit>,
    },
    /// `at` gives the frames that are running meanwhile.
    Helper {
        helper: Helper,
        operands: Vec<Val>,
        at: Option<StateId>,
    },
    /// The operands are a closure, its code and the arguments. Gives [`Value::FAILED`] after a signal.
    Call {
        operands: Vec<Val>,
        at: StateId,
    },
}

/// The memory that an instruction may change.
pub enum Writes {
    Nothing,
    /// This region of this object.
    Within(Region, Val),
    /// These regions of any object.
    Regions(&'static [Region]),
    Everything,
}

impl Constant {
    pub fn repr_and_types(self) -> (Repr, Types) {
        match self {
            Constant::Int(int) => (Repr::Int, Value::small_int(int).map_or(Types::WIDE_INT, Value::types)),
            Constant::Float(_) => (Repr::Float, Types::FLOAT),
            Constant::Bool(_) => (Repr::Bool, Types::BOOL),
            Constant::Boxed(value) => (Repr::Boxed, value.types()),
            Constant::Bound(_, types) => (Repr::Boxed, types),
            Constant::Address(..) => (Repr::Int, Types::SMALL_INT),
        }
    }

    /// Whether the compiler knows its bits, as far as they can matter.
    pub fn is_known(self) -> bool {
        !matches!(self, Constant::Bound(..) | Constant::Address(..))
    }

    pub fn float(float: f64) -> Constant {
        Constant::Float(float.to_bits())
    }

    /// In the representation that suits it.
    pub fn of(value: Value) -> Constant {
        let raw = value.as_int().map(Constant::Int).or(value.as_float().map(Constant::float));
        raw.or(value.as_bool().map(Constant::Bool)).unwrap_or(Constant::Boxed(value))
    }

    /// `None` for a wide int, and unless it is known.
    pub fn boxed(self) -> Option<Value> {
        match self {
            Constant::Int(int) => Value::small_int(int),
            Constant::Float(bits) => Some(Value::float(f64::from_bits(bits))),
            Constant::Bool(truth) => Some(truth.into()),
            Constant::Boxed(value) => Some(value),
            Constant::Bound(..) | Constant::Address(..) => None,
        }
    }

    pub fn bits(self) -> u64 {
        match self {
            Constant::Int(int) => int as u64,
            Constant::Float(bits) => bits,
            Constant::Bool(truth) => truth.into(),
            Constant::Boxed(value) => value.bits(),
            Constant::Address(at, part) => part.address(at) as u64,
            Constant::Bound(..) => unreachable!("a symbol's value is in its cell"),
        }
    }
}

impl Width {
    pub fn bytes(self) -> i32 {
        match self {
            Width::U8 => 1,
            Width::U16 => 2,
            Width::U32 => 4,
            Width::U64 => 8,
        }
    }
}

impl Address {
    /// A word of an object.
    pub fn word(object: Val, offset: i32, region: Region) -> Address {
        Address { base: object, index: None, offset, width: Width::U64, region, owner: object }
    }

    /// What tells its memory from other memory of the same region. Two arrays may share their elements.
    pub fn holder(&self) -> Val {
        if let Region::Element(_) = self.region { self.base } else { self.owner }
    }
}

/// One list of each instruction's operands serves both the shared and the mutable visitor.
macro_rules! each_operand {
    ($inst:expr, $visit:ident) => {
        match $inst {
            Inst::Const(_)
            | Inst::Phi
            | Inst::Input(_)
            | Inst::GetVm(_)
            | Inst::IsInterrupted
            | Inst::WantsCollection
            | Inst::BeforeLoop
            | Inst::IsConfirmed(_)
            | Inst::Confirm(_)
            | Inst::Tick
            | Inst::IsValid => {}
            Inst::Unary(_, only)
            | Inst::Box(only, _)
            | Inst::Unbox(only, _)
            | Inst::HasType { value: only, .. }
            | Inst::Nth { list: only, .. }
            | Inst::HasShape(only, ..)
            | Inst::HasAnyShape(only, _)
            | Inst::SetShape(only, _)
            | Inst::SetVm(_, only)
            | Inst::Guard { condition: only, .. } => $visit(only),
            Inst::Binary(_, left, right) | Inst::Barrier { owner: left, value: right, .. } => {
                [left, right].into_iter().for_each($visit)
            }
            Inst::Select(operands) => operands.into_iter().for_each($visit),
            Inst::Load(Address { base, index, owner, .. }) => {
                [base, owner].into_iter().chain(index).for_each($visit)
            }
            Inst::Store(Address { base, index, owner, .. }, value) => {
                [base, owner, value].into_iter().chain(index).for_each($visit)
            }
            Inst::New(_, operands) | Inst::Helper { operands, .. } | Inst::Call { operands, .. } => {
                operands.into_iter().for_each($visit)
            }
        }
    };
}

impl Inst {
    /// Not counting what an exit needs.
    pub fn each_operand(&self, mut visit: impl FnMut(Val)) {
        let mut visit = |operand: &Val| visit(*operand);
        each_operand!(self, visit);
    }

    pub fn each_operand_mut(&mut self, mut visit: impl FnMut(&mut Val)) {
        each_operand!(self, visit);
    }

    /// Whether equal operands always give an equal result, with no effect.
    pub fn is_pure(&self) -> bool {
        match self {
            Inst::Const(_)
            | Inst::Unary(..)
            | Inst::Binary(..)
            | Inst::Select(_)
            | Inst::Box(..)
            | Inst::Unbox(..)
            | Inst::HasType { .. }
            | Inst::Nth { .. } => true,
            Inst::HasShape(.., region) | Inst::Load(Address { region, .. }) => *region == Region::Fixed,
            Inst::Helper { helper, .. } => {
                matches!(helper, Helper::OrderStrings | Helper::Case(_))
            }
            Inst::Phi
            | Inst::Input(_)
            | Inst::HasAnyShape(..)
            | Inst::SetShape(..)
            | Inst::Store(..)
            | Inst::Barrier { .. }
            | Inst::New(..)
            | Inst::GetVm(_)
            | Inst::SetVm(..)
            | Inst::WantsCollection
            | Inst::IsInterrupted
            | Inst::BeforeLoop
            | Inst::IsValid
            | Inst::IsConfirmed(_)
            | Inst::Confirm(_)
            | Inst::Tick
            | Inst::Guard { .. }
            | Inst::Call { .. } => false,
        }
    }

    /// Whether it can go if nothing uses its value.
    pub fn is_removable(&self) -> bool {
        match self {
            // Taking the context is also what clears it.
            Inst::Input(input) => *input != Input::Context,
            Inst::Phi
            | Inst::HasShape(..)
            | Inst::HasAnyShape(..)
            | Inst::Load(_)
            | Inst::New(..)
            | Inst::GetVm(_)
            | Inst::WantsCollection
            | Inst::IsInterrupted
            | Inst::BeforeLoop
            | Inst::IsConfirmed(_)
            | Inst::IsValid => true,
            _ => self.is_pure(),
        }
    }

    pub fn writes(&self) -> Writes {
        match self {
            Inst::SetShape(object, _) => Writes::Within(Region::ObjectShape, *object),
            Inst::Store(Address { region: Region::Unknown, .. }, _) => Writes::Everything,
            Inst::Store(address, _) => Writes::Within(address.region, address.holder()),
            Inst::Helper { helper, .. } => helper.writes(),
            Inst::Call { .. } => Writes::Everything,
            Inst::Const(_)
            | Inst::Phi
            | Inst::Input(_)
            | Inst::Unary(..)
            | Inst::Binary(..)
            | Inst::Select(_)
            | Inst::Box(..)
            | Inst::Unbox(..)
            | Inst::HasType { .. }
            | Inst::Nth { .. }
            | Inst::HasShape(..)
            | Inst::HasAnyShape(..)
            | Inst::Load(_)
            | Inst::Barrier { .. }
            | Inst::New(..)
            | Inst::GetVm(_)
            | Inst::SetVm(..)
            | Inst::WantsCollection
            | Inst::IsInterrupted
            | Inst::BeforeLoop
            | Inst::IsValid
            | Inst::IsConfirmed(_)
            | Inst::Confirm(_)
            | Inst::Tick
            | Inst::Guard { .. } => Writes::Nothing,
        }
    }

    /// Whether it leaves values where the collector will not look, or takes over the heap's cursor, so that nothing may allocate from here
    /// to the end of the block.
    pub fn hides_values(&self) -> bool {
        match self {
            Inst::Helper { helper: Helper::Site { tail, .. } | Helper::Call { tail }, .. } => *tail,
            Inst::Store(address, _) => address.region == Region::SavedFrame,
            other => matches!(other, Inst::SetVm(VmField::Yielded, _) | Inst::GetVm(VmField::Cursor)),
        }
    }

    /// Whether a collection can happen during it.
    pub fn may_collect(&self) -> bool {
        match self {
            Inst::Box(_, types) => types.meets(Types::WIDE_INT),
            Inst::Helper { helper, .. } => helper.style() != HelperStyle::Plain,
            other => matches!(other, Inst::New(..) | Inst::Call { .. }),
        }
    }
}
