//! The methods of Vectors that compute with their items or order them.

use davit_runtime::{Format, Value};

use super::edit::check_filled;
use super::{Operand, Vector, check_length};
use crate::lang::minid::library::{Installer, room};
use crate::vm::{Result, Vm};

const SIGN: u64 = 1 << 63;

#[derive(Clone, Copy)]
enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Mod,
}

/// Which operand the Vector's item is.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Left,
    Right,
}

/// The signatures of `v op= x`, `v op x` and `x op v`.
macro_rules! signatures {
    ($($operator:ident)*) => {[$((Operator::$operator, [
        concat!("op", stringify!($operator), "Assign(this, operand)"),
        concat!("op", stringify!($operator), "(this, operand)"),
        concat!("op", stringify!($operator), "_r(this, operand)"),
    ])),*]};
}

pub(super) fn install_methods(installer: &Installer) {
    let in_place = |signature, operator, side| {
        installer.add(signature, move |vm: &mut Vm, this: Vector, operand: Value| {
            combine(vm, signature, operator, side, this, operand)
        });
    };
    for (operator, [assigning, plain, reflected]) in signatures!(Add Sub Mul Div Mod) {
        in_place(assigning, operator, Side::Left);
        for (signature, side) in [(plain, Side::Left), (reflected, Side::Right)] {
            installer.add(signature, move |vm: &mut Vm, this: Vector, operand: Value| {
                let new = this.dup(vm)?;
                combine(vm, signature, operator, side, new, operand).map(|()| new)
            });
        }
    }
    in_place("revSub(this, operand)", Operator::Sub, Side::Right);
    in_place("revDiv(this, operand)", Operator::Div, Side::Right);
    in_place("revMod(this, operand)", Operator::Mod, Side::Right);
    installer
        .add("sum(this)", |vm: &mut Vm, this: Vector| fold(vm, this, 0, i64::wrapping_add, |a, b| a + b));
    installer
        .add("product(this)", |vm: &mut Vm, this: Vector| fold(vm, this, 1, i64::wrapping_mul, |a, b| a * b));
    installer.add("min(this)", |vm: &mut Vm, this| best(vm, "min", this, is_less));
    installer
        .add("max(this)", |vm: &mut Vm, this| best(vm, "max", this, |format, a, b| is_less(format, b, a)));
    installer.add("sort(this)", |vm: &mut Vm, this: Vector| {
        let format = this.format();
        let mut keys =
            room::collect(vm, this.len(), (0..this.len()).map(|index| key(format, this.bits(index))))?;
        room::sort_keys(vm, &mut keys)?;
        keys.into_iter().enumerate().for_each(|(index, key)| this.set_bits(index, from_key(format, key)));
        Ok(this)
    });
}

impl Operator {
    /// Works on the bits of items, and gives none for an int divided by zero.
    #[inline(always)]
    fn apply(self, format: Format, left: u64, right: u64) -> Option<u64> {
        if format.is_float() {
            let (left, right) = (format.float(left), format.float(right));
            return Some(format.float_bits(match self {
                Operator::Add => left + right,
                Operator::Sub => left - right,
                Operator::Mul => left * right,
                Operator::Div => left / right,
                Operator::Mod => left % right,
            }));
        }
        let bits = match self {
            Operator::Add => left.wrapping_add(right),
            Operator::Sub => left.wrapping_sub(right),
            Operator::Mul => left.wrapping_mul(right),
            _ if right == 0 => return None,
            Operator::Div if format.is_signed_int() => {
                format.int(left).wrapping_div(format.int(right)) as u64
            }
            Operator::Mod if format.is_signed_int() => {
                format.int(left).wrapping_rem(format.int(right)) as u64
            }
            Operator::Div => left / right,
            Operator::Mod => left % right,
        };
        Some(bits & format.mask())
    }
}

fn combine(
    vm: &Vm,
    signature: &str,
    operator: Operator,
    side: Side,
    this: Vector,
    operand: Value,
) -> Result<()> {
    let (function, format) = (signature.split('(').next().unwrap_or_default(), this.format());
    let operand = this.operand(vm, function, "operand", operand)?;
    if let Operand::Peer(_, len) = operand {
        check_length(vm, function, "operand", this.len(), len)?;
    }
    for index in 0..this.len() {
        vm.poll()?;
        let (ours, theirs) = match operand {
            Operand::Item(bits) => (this.bits(index), bits),
            Operand::Peer(peer, _) => (this.bits(index), peer.bits(index)),
        };
        let (left, right) = if side == Side::Left { (ours, theirs) } else { (theirs, ours) };
        let result = operator.apply(format, left, right);
        this.set_bits(
            index,
            result.ok_or_else(|| vm.error(format!("{function}: an int cannot be divided by zero")))?,
        );
    }
    Ok(())
}

fn fold(
    vm: &Vm,
    this: Vector,
    start: i32,
    on_ints: impl Fn(i64, i64) -> i64,
    on_floats: impl Fn(f64, f64) -> f64,
) -> Result<Value> {
    let (format, mut items) =
        (this.format(), (0..this.len()).map(|index| vm.poll().map(|()| this.bits(index))));
    if format.is_float() {
        items.try_fold(start.into(), |sum, bits| Ok(on_floats(sum, format.float(bits?)))).map(Value::from)
    } else {
        items.try_fold(start.into(), |sum, bits| Ok(on_ints(sum, format.int(bits?)))).map(|sum| vm.int(sum))
    }
}

fn is_less(format: Format, left: u64, right: u64) -> bool {
    if format.is_float() {
        format.float(left) < format.float(right)
    } else {
        key(format, left) < key(format, right)
    }
}

fn best(vm: &Vm, function: &str, this: Vector, beats: impl Fn(Format, u64, u64) -> bool) -> Result<Value> {
    check_filled(vm, function, this)?;
    let better = |best, bits| if beats(this.format(), bits, best) { bits } else { best };
    let best = (1..this.len())
        .try_fold(this.bits(0), |best, index| vm.poll().map(|()| better(best, this.bits(index))))?;
    Ok(this.format().decode(&vm.heap, best))
}

/// A number that orders as the item does.
#[inline]
fn key(format: Format, bits: u64) -> u64 {
    let raised = bits << (64 - 8 * format.size());
    match format {
        _ if format.is_float() && raised & SIGN != 0 => !raised,
        _ if format.is_float() || format.is_signed_int() => raised ^ SIGN,
        _ => raised,
    }
}

#[inline]
fn from_key(format: Format, key: u64) -> u64 {
    let raised = match format {
        _ if format.is_float() && key & SIGN == 0 => !key,
        _ if format.is_float() || format.is_signed_int() => key ^ SIGN,
        _ => key,
    };
    raised >> (64 - 8 * format.size())
}
