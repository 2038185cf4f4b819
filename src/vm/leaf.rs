//! Leaves: the intrinsics that a language adds for itself.

use std::fmt;

use davit_runtime::{Tag, Types, Value};

use super::probe::Worker;
use super::{Effects, Vm};

/// Rust code that compiled code calls directly. Like any intrinsic it may decline. It cannot fail or call a
/// script, and it must not fire a watch, which setting a global or an object's field may do.
#[derive(Clone, Copy)]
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
    pub entry: Option<(Entries, EntryOp)>,
}

/// What has the entries that a leaf works on.
#[derive(Clone, Copy)]
pub enum Entries {
    /// A dictionary with this tag.
    Dictionary(Tag),
    Map,
}

/// What a leaf does to a dictionary or a map, which is its first operand.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum EntryOp {
    /// `(key)`: gives the value of a key that is there.
    Find,
    /// `(key)`: gives its value, or null if it is not there.
    FindOrNull,
    /// `(key, fallback)`: gives its value, or the fallback if it is not there.
    FindOr,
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

    pub const fn new(
        name: &'static str,
        arity: usize,
        effects: Effects,
        returns: Types,
        run: fn(&Vm, &[Value]) -> Option<Value>,
    ) -> Leaf {
        Leaf { name, arity, effects, returns, run, direct: None, entry: None }
    }

    pub const fn directly(self, direct: Direct) -> Leaf {
        Leaf { direct: Some(direct), ..self }
    }

    /// Promises that for a dictionary with this tag the leaf does just `op`, which can then be done inline.
    pub const fn on_dictionaries(self, tag: Tag, op: EntryOp) -> Leaf {
        Leaf { entry: Some((Entries::Dictionary(tag), op)), ..self }
    }

    /// The same for a bare map.
    pub const fn on_maps(self, op: EntryOp) -> Leaf {
        Leaf { entry: Some((Entries::Map, op)), ..self }
    }

    /// Does the leaf's work so that a profile can name it. A [`Direct`] entry that is written by hand goes through this.
    #[inline(always)]
    pub fn profiled(
        &self,
        vm: &Vm,
        operands: &[Value],
        run: impl FnOnce() -> Option<Value>,
    ) -> Option<Value> {
        let unclaimed = vm.probe.unclaimed();
        let result = run();
        vm.claim_samples(unclaimed, Worker::Leaf(self), operands);
        result
    }

    #[inline]
    pub(in crate::inner) fn call(&self, vm: &Vm, operands: &[Value]) -> Option<Value> {
        let result = self.profiled(vm, operands, || vm.unrooted(|| (self.run)(vm, operands)));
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
