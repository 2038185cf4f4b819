//! The bytes that stored code is kept as.
//!
//! This is no lasting format: only the build of davit that wrote it reads it. What makes it more than a copy of memory
//! is that a handle is written as a [name](super::names), and read as the object that has that name in another machine.

use std::rc::Rc;

use davit_runtime::{FieldSlot, Kind, Rep, Types};

use super::names::Names;
use crate::bytecode::{Pc, Reg};
use crate::ir::training::{Assumption, Check, Operator, Requirement};
use crate::ir::{Allocation, Constant, ExitReason, Helper, Part, Repr, Symbol};
use crate::jit::code::Status;
use crate::jit::lower::Reference;
use crate::jit::services::Service;
use crate::vm::{EntryPoint, Intrinsic, Location};

#[derive(Default)]
pub struct Writer<'a> {
    pub bytes: Vec<u8>,
    /// The other units that it has named.
    pub units: Vec<usize>,
    /// Without these, no handle can be written.
    pub names: Option<&'a Names<'a>>,
}

#[derive(Default)]
pub struct Reader<'a> {
    pub bytes: &'a [u8],
    pub names: Option<&'a Names<'a>>,
    /// Of the code that is being linked.
    pub status: Option<Rc<Status>>,
}

/// Both fail where a handle has no name, or a name no object.
pub trait Wire: Sized {
    fn put(&self, out: &mut Writer) -> Option<()>;
    fn take(from: &mut Reader) -> Option<Self>;

    fn put_all(all: &[Self], out: &mut Writer) -> Option<()> {
        all.iter().try_for_each(|item| item.put(out))
    }

    fn take_all(count: usize, from: &mut Reader) -> Option<Vec<Self>> {
        let mut all = Vec::with_capacity(count.min(from.bytes.len()));
        for _ in 0..count {
            all.push(Self::take(from)?);
        }
        Some(all)
    }
}

/// Lists a struct's fields. Those after a semicolon are not kept, and come back as their defaults.
macro_rules! wire_struct {
    ($type:ident { $($field:ident),* $(; $($lost:ident),*)? }) => {
        impl $crate::jit::stored::wire::Wire for $type {
            fn put(&self, out: &mut $crate::jit::stored::wire::Writer) -> Option<()> {
                $($crate::jit::stored::wire::Wire::put(&self.$field, out)?;)*
                Some(())
            }

            fn take(from: &mut $crate::jit::stored::wire::Reader) -> Option<$type> {
                Some($type {
                    $($field: $crate::jit::stored::wire::Wire::take(from)?,)*
                    $($($lost: Default::default(),)*)?
                })
            }
        }
    };
}

/// Lists an enum's variants. One that is left out breaks the build.
macro_rules! wire_enum {
    ($type:ident { $($variant:ident $(($($item:ident),*))? $({ $($field:ident),* })?),* $(,)? }) => {
        const _: () = {
            use $crate::jit::stored::wire::{Reader, Wire, Writer};

            #[derive(Clone, Copy)]
            enum Tag { $($variant),* }

            impl Wire for $type {
                fn put(&self, out: &mut Writer) -> Option<()> {
                    match self {$(
                        $type::$variant $(($($item),*))? $({ $($field),* })? => {
                            out.bytes.push(Tag::$variant as u8);
                            $($(Wire::put($item, out)?;)*)?
                            $($(Wire::put($field, out)?;)*)?
                        }
                    )*}
                    Some(())
                }

                fn take(from: &mut Reader) -> Option<$type> {
                    Some(match [$(Tag::$variant),*].get(usize::from(u8::take(from)?))? {$(
                        Tag::$variant => {
                            $($(let $item = Wire::take(from)?;)*)?
                            $($(let $field = Wire::take(from)?;)*)?
                            $type::$variant $(($($item),*))? $({ $($field),* })?
                        }
                    )*})
                }
            }
        };
    };
}

pub(crate) use {wire_enum, wire_struct};

/// For a type that is written as another.
macro_rules! wire_as {
    ($($type:ty as $plain:ty: |$value:ident| $down:expr, |$read:ident| $up:expr;)*) => {$(
        impl Wire for $type {
            fn put(&self, out: &mut Writer) -> Option<()> {
                let $value = self;
                <$plain>::put(&$down, out)
            }

            fn take(from: &mut Reader) -> Option<$type> {
                let $read = <$plain>::take(from)?;
                $up
            }
        }
    )*};
}

impl Wire for u8 {
    fn put(&self, out: &mut Writer) -> Option<()> {
        u8::put_all(&[*self], out)
    }

    fn take(from: &mut Reader) -> Option<u8> {
        from.bytes.split_off_first().copied()
    }

    fn put_all(all: &[u8], out: &mut Writer) -> Option<()> {
        out.bytes.extend_from_slice(all);
        Some(())
    }

    fn take_all(count: usize, from: &mut Reader) -> Option<Vec<u8>> {
        from.bytes.split_off(..count).map(<[u8]>::to_vec)
    }
}

/// Seven bits to a byte, low ones first. The top bit says that more follow.
impl Wire for u64 {
    fn put(&self, out: &mut Writer) -> Option<()> {
        let mut rest = *self;
        while rest >= 0x80 {
            out.bytes.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        (rest as u8).put(out)
    }

    fn take(from: &mut Reader) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = u8::take(from)?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Writer) -> Option<()> {
        self.len().put(out).and_then(|()| T::put_all(self, out))
    }

    fn take(from: &mut Reader) -> Option<Vec<T>> {
        T::take_all(usize::take(from)?, from)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Writer) -> Option<()> {
        self.is_some().put(out).and_then(|()| T::put_all(self.as_slice(), out))
    }

    fn take(from: &mut Reader) -> Option<Option<T>> {
        if bool::take(from)? { T::take(from).map(Some) } else { Some(None) }
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Writer) -> Option<()> {
        self.0.put(out).and_then(|()| self.1.put(out))
    }

    fn take(from: &mut Reader) -> Option<(A, B)> {
        Some((A::take(from)?, B::take(from)?))
    }
}

impl Wire for Rc<Service> {
    fn put(&self, out: &mut Writer) -> Option<()> {
        Service::put(self, out)
    }

    fn take(from: &mut Reader) -> Option<Rc<Service>> {
        Service::take(from).map(Rc::new)
    }
}

/// Code refers to no status but its own.
impl Wire for Rc<Status> {
    fn put(&self, _: &mut Writer) -> Option<()> {
        Some(())
    }

    fn take(from: &mut Reader) -> Option<Rc<Status>> {
        from.status.clone()
    }
}

wire_as! {
    bool as u8: |it| u8::from(*it), |it| Some(it != 0);
    u16 as u64: |it| u64::from(*it), |it| it.try_into().ok();
    u32 as u64: |it| u64::from(*it), |it| it.try_into().ok();
    usize as u64: |it| *it as u64, |it| it.try_into().ok();
    // The sign goes to the lowest bit, so that small numbers stay short.
    i64 as u64: |it| (it << 1 ^ it >> 63) as u64, |it| Some((it >> 1) as i64 ^ -((it & 1) as i64));
    i32 as i64: |it| i64::from(*it), |it| it.try_into().ok();
    isize as i64: |it| *it as i64, |it| it.try_into().ok();
    u128 as (u64, u64): |it| (*it as u64, (it >> 64) as u64), |it| Some(u128::from(it.0) | u128::from(it.1) << 64);
    [u8; 2] as (u8, u8): |it| (it[0], it[1]), |it| Some([it.0, it.1]);
    String as Vec<u8>: |it| it.as_bytes().to_vec(), |it| String::from_utf8(it).ok();
    Pc as u32: |it| it.0, |it| Some(Pc(it));
    Reg as u16: |it| it.0, |it| Some(Reg(it));
    Symbol as u32: |it| it.0, |it| Some(Symbol(it));
    Types as u16: |it| it.bits(), |it| Some(Types::from_bits(it));
    // Code calls a leaf without a service.
    Intrinsic as Operator:
        |it| Some(Operator::of(*it, |_| 0)).filter(|it| !matches!(it, Operator::Leaf(_)))?, |it| it.intrinsic(&[]);
}

wire_enum!(Operator { Named(name, setting), Leaf(hole) });
wire_enum!(Rep { Int, Float, Boxed });
wire_enum!(Repr { Boxed, Int, Float, Bool, Pair, None });
wire_enum!(FieldSlot { Inline(index), Overflow(index) });
wire_enum!(Part { Cache, Resumption, Countdown });
wire_enum!(EntryPoint { Call, Loop(end), Resume(pc), Recovery });
wire_enum!(Constant { Int(int), Float(bits), Bool(truth), Boxed(value), Bound(symbol, types), Address(at, part) });
wire_enum!(Check { Kind(digest), ClosureOf(proto), Varying(rep) });
wire_enum!(Kind {
    SmallInt,
    Float,
    Null,
    Bool,
    Char,
    Marker,
    Nothing,
    WideInt,
    String,
    Array,
    Object,
    Closure,
    Foreign,
    Pack,
    Map,
    Variable,
    Store,
    RawStore,
});
wire_enum!(ExitReason {
    Unreached,
    Type,
    Shape,
    Identity,
    Callee,
    Overflow,
    Range,
    Declined,
    GlobalChanges,
    Invalidated,
    Hoisted,
    LoopEnded,
    Unconfirmed,
    Hot,
    LoopDue,
    Interrupted,
    Signal,
});
wire_enum!(Reference {
    Value(value), Shape(shape), Part(at, part), Service(number), Symbol(symbol), Ticks, Validity, Alarm, Interpreter,
});
wire_enum!(Service {
    Helper { helper, count, locations }, Allocate(size), BoxWideInt, Remainder, Barrier, Touch, Rest(first),
    SideExit(plan), Confirm(status, retries),
});
wire_enum!(Helper {
    Same, OrderStrings, Intrinsic(intrinsic), Truth, Case(cases), GetGlobal(global), SetGlobal(global),
    NewArray, NoteClosure(proto), Throw, Rethrow, Yield, Catch { frames, keeps_trace }, Push, Grow(place), Construct(at), Collect,
    Site { proto, pc, open, tail, first }, Call { tail }, CallLaidOut, Resume, FinishResume, BadCondition,
});
wire_struct!(Location { proto, pc });
wire_struct!(Allocation { kind, shape, extra, size });
wire_struct!(Assumption { at, digest, holes, flag });
wire_struct!(Requirement { symbol, check, parts });
