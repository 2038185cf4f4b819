//! The parts of the library that are written in MiniD, because they call a script's function in a loop.
//!
//! Each function in a script that serves as a callback gets its own copy of the routine. That copy sees just
//! the one callee, so compiled code inlines it.

use davit_runtime::{Str, Tag, Value};

use super::function::{caller_environment, load};
use super::installer::Install;
use super::params::{Function, bad_result};
use super::{FIRST_ROUTINE, Installer, Library, hash, string_buffer, vector};
use crate::lang::minid::semantics::types::Type;
use crate::lang::minid::syntax::Form;
use crate::source::Source;
use crate::vm::{Result, Vm};

const TEXT: &str = include_str!("routines.minid");

/// The only globals that routines see.
pub(super) const HELPERS: &[Install] =
    &[install_helpers, hash::install_helpers, vector::install_helpers, string_buffer::install_helpers];

/// The function of this name in [`TEXT`].
#[derive(Clone, Copy, Debug)]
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
    Sort,
    Ascending,
    Descending,
    EachPair,
    ApplyToItems,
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
        let start = TEXT.find(&format!("function {self:?}(")).expect("every routine is in the text");
        TEXT[start..].split_inclusive("\n}").next().unwrap_or_default()
    }

    /// The copy for a callback. It lives as long as the callback's code.
    pub fn copy_for(self, vm: &mut Vm, callback: Value) -> Result<Value> {
        let (helpers, purpose) = (Library::of(vm).helpers, Tag(FIRST_ROUTINE.0 + self as u8));
        let owner = callback.as_closure().map_or(helpers.into(), |closure| closure.code());
        if let Some(known) = vm.heap.attachment(owner, purpose) {
            return Ok(known);
        }
        let maker = load(vm, &Source::new("<library>", self.text()), Form::Library, "<library>", helpers)?;
        let copy = vm.call(maker.into(), &[Value::NULL])?;
        vm.heap.attach(owner, purpose, copy);
        Ok(copy)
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
