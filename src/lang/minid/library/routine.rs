//! The parts of the library that are written in MiniD, because they call a script's function in a loop.
//!
//! Each callback gets its own copy (see [`routine`]). The natives that call them have checked the arguments. A
//! callback may change the array, so each element is read just before its turn.

use davit_runtime::{Str, Tag, Value};

use super::function::{caller_environment, load};
use super::installer::Install;
use super::params::{Function, bad_result};
use super::{FIRST_ROUTINE, Installer, Library, hash, string_buffer, vector};
use crate::lang::common::routine;
use crate::lang::minid::semantics::types::Type;
use crate::lang::minid::syntax::Form;
use crate::source::Source;
use crate::vm::{Result, Vm};

/// The only globals that routines see.
pub(super) const HELPERS: &[Install] =
    &[install_helpers, hash::install_helpers, vector::install_helpers, string_buffer::install_helpers];

/// Each is a file in `routines/`, which holds one function.
#[derive(Clone, Copy)]
pub enum Routine {
    Apply,
    Map,
    Filter,
    Each,
    Reduce,
    HasTruth,
    FindIf,
    Count,
    CountIf,
    Extreme,
    /// A stable merge sort of copies, so that no comparison can lose an element.
    Sort,
    Ascending,
    Descending,
    /// `this` is a table or a namespace.
    EachPair,
    /// `this` is a Vector's storage, and `load` and `store` are natives for its type.
    ApplyToItems,
    /// `this` and `store` are as in [`Routine::ApplyToItems`].
    FillItems,
}

fn install_helpers(installer: &Installer) {
    installer.inline("isInt(value)", Type::Int.test(), |_: &mut Vm, value: Value| Ok(value.is_int()));
    installer.add(
        "refuse(caller, expected, result)",
        |vm: &mut Vm, caller: Str, expected: Str, result: Value| {
            Err::<(), _>(bad_result(vm, &caller, &expected, result))
        },
    );
}

impl Routine {
    fn text(self) -> &'static str {
        match self {
            Routine::Apply => include_str!("routines/apply.minid"),
            Routine::Map => include_str!("routines/map.minid"),
            Routine::Filter => include_str!("routines/filter.minid"),
            Routine::Each => include_str!("routines/each.minid"),
            Routine::Reduce => include_str!("routines/reduce.minid"),
            Routine::HasTruth => include_str!("routines/has_truth.minid"),
            Routine::FindIf => include_str!("routines/find_if.minid"),
            Routine::Count => include_str!("routines/count.minid"),
            Routine::CountIf => include_str!("routines/count_if.minid"),
            Routine::Extreme => include_str!("routines/extreme.minid"),
            Routine::Sort => include_str!("routines/sort.minid"),
            Routine::Ascending => include_str!("routines/ascending.minid"),
            Routine::Descending => include_str!("routines/descending.minid"),
            Routine::EachPair => include_str!("routines/each_pair.minid"),
            Routine::ApplyToItems => include_str!("routines/apply_to_items.minid"),
            Routine::FillItems => include_str!("routines/fill_items.minid"),
        }
    }

    /// The copy for a callback. It lives as long as the callback's code.
    pub fn copy_for(self, vm: &mut Vm, callback: Value) -> Result<Value> {
        let (helpers, purpose) = (Library::of(vm).helpers, Tag(FIRST_ROUTINE.0 + self as u8));
        routine::copy_for(vm, purpose, callback, helpers.into(), |vm| {
            let maker =
                load(vm, &Source::new("<library>", self.text()), Form::Library, "<library>", helpers)?;
            vm.call(maker.into(), &[Value::NULL])
        })
    }

    /// Gives all the results. The arguments, of which there may be four, must be rooted.
    pub fn run(self, vm: &mut Vm, this: Value, args: &[Value]) -> Result<Value> {
        let copy = self.copy_for(vm, Value::NULL)?;
        call(vm, copy, &[this], args)
    }

    /// The same for a routine that takes a callback before its other arguments.
    pub(super) fn run_with(
        self,
        vm: &mut Vm,
        this: impl Into<Value>,
        callback: Function,
        args: &[Value],
    ) -> Result<Value> {
        let client = vm.root(caller_environment(vm));
        let copy = self.copy_for(vm, callback.0)?;
        let outer = Library::of(vm).client.replace(client);
        let results = call(vm, copy, &[this.into(), callback.0], args);
        Library::of(vm).client.set(outer);
        results
    }
}

fn call(vm: &mut Vm, function: Value, first: &[Value], rest: &[Value]) -> Result<Value> {
    let mut args = [Value::NULL; 6];
    args.iter_mut().zip(first.iter().chain(rest)).for_each(|(place, &arg)| *place = arg);
    vm.call_all(function, &args[..first.len() + rest.len()])
}
