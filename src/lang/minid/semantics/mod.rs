//! What MiniD's values are and what its operations do, each with the plans that make it fast.

/// An operation that is an intrinsic, and `$otherwise` where that gives no result.
macro_rules! intrinsic_operation {
    ($name:expr, $intrinsic:expr, $otherwise:expr) => {
        Operation::new($name, |vm, operands| {
            let otherwise: fn(&mut Vm, &[Value]) -> Result<Value> = $otherwise;
            $intrinsic.apply(vm, operands).map_or_else(|| otherwise(vm, operands), Ok)
        })
        .always(|_, _| Some(Plan::intrinsic($intrinsic)))
    };
}

/// The [`crate::vm::Leaf::direct`] form of a leaf that roots nothing, for those that tight loops call.
macro_rules! direct {
    ($leaf:ident) => {{
        extern "C" fn direct(vm: &Vm, a: Value, b: Value, c: Value, d: Value, e: Value) -> Value {
            let operands = &[a, b, c, d, e][..$leaf.arity];
            $leaf.profiled(vm, operands, || ($leaf.run)(vm, operands)).unwrap_or(Value::FAILED)
        }
        direct
    }};
}

pub mod arithmetic;
pub mod call;
pub mod class;
pub mod comparison;
pub mod concat;
pub mod field;
pub mod float_text;
pub mod index;
pub mod iteration;
pub mod namespace;
pub mod search;
pub mod storage;
pub mod table;
pub mod text;
pub mod types;
mod verdict;

use std::cell::RefCell;
use std::collections::BTreeMap;

use davit_runtime::{Shape, Str, Trace, Value, Watchpoint};
use foldhash::HashMap;

use super::MiniD;
use crate::vm::{Native, Vm};
use verdict::Verdict;

/// What the operations share within one machine.
#[derive(Trace)]
#[trace(root)]
pub struct Semantics {
    /// The names that the engine itself looks up, such as those of metamethods.
    names: RefCell<HashMap<&'static str, Str>>,
    /// The empty table of each capacity.
    table_roots: RefCell<BTreeMap<usize, Shape>>,
    /// Fires when a table with computed keys first gets `opIndex` or `opIndexAssign`.
    dictionaries_are_plain: Watchpoint,
    /// The function that stands in for a thread that is called.
    resume: Value,
    /// [`storage::KEY`], which is needed too often to look up.
    storage_key: Str,
    /// The function that reaches each verdict, and whether it is for a reflected call.
    verdicts: RefCell<HashMap<(Verdict, bool), Value>>,
}

impl Semantics {
    pub fn new(vm: &Vm) -> Semantics {
        let (names, table_roots, dictionaries_are_plain, verdicts) = Default::default();
        let resume = vm.foreign(Native::new("resume", call::resume).resuming(2)).into();
        let storage_key = Str::new(&vm.heap, storage::KEY).expect("a short string always fits");
        Semantics { names, table_roots, dictionaries_are_plain, resume, storage_key, verdicts }
    }

    #[inline]
    pub fn of(vm: &Vm) -> &Semantics {
        &MiniD::of(vm).semantics
    }
}

/// A string that is made once for each machine.
pub fn known_name(vm: &Vm, text: &'static str) -> Str {
    let make = || Str::new(&vm.heap, text).expect("a short string always fits");
    *Semantics::of(vm).names.borrow_mut().entry(text).or_insert_with(make)
}
