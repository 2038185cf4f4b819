//! The parts of the library that are written in MiniD, because they call a script's function in a loop.
//!
//! Each callback gets its own copy (see [`routine`]). The natives that call them have checked the arguments. A
//! callback may change the array, so each element is read just before its turn.

use davit_runtime::{Array, Plain, Str, Tag, Types, Value};

use super::function::{caller_environment, load};
use super::installer::{Install, mark_of};
use super::params::{Function, bad_result};
use super::{FIRST_ROUTINE, Installer, Library, hash, string_buffer, vector};
use crate::lang::common::routine;
use crate::lang::minid::semantics::search::{Found, Search};
use crate::lang::minid::semantics::types::Type;
use crate::lang::minid::syntax::Form;
use crate::source::Source;
use crate::vm::{Action, Args, Intrinsic, Plan, Result, Term, Test, Vm};

/// The only globals that routines see.
pub(super) const HELPERS: &[Install] =
    &[install_helpers, hash::install_helpers, vector::install_helpers, string_buffer::install_helpers];

/// Each is a file in `routines/`, which holds one function.
#[derive(Clone, Copy, Plain)]
pub enum Routine {
    Apply,
    Map,
    Filter,
    Each,
    Reduce,
    All,
    Any,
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
            Routine::All => include_str!("routines/all.minid"),
            Routine::Any => include_str!("routines/any.minid"),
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

    fn purpose(self) -> Tag {
        Tag(FIRST_ROUTINE.0 + self as u8)
    }

    /// The copy for a callback. It lives as long as the callback's code.
    pub fn copy_for(self, vm: &mut Vm, callback: Value) -> Result<Value> {
        let helpers = Library::of(vm).helpers;
        routine::copy_for(vm, self.purpose(), callback, helpers.into(), |vm| {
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

    /// Ends a native that is marked with this routine, and has nothing else to do. Return its result at once.
    pub(super) fn finish(self, vm: &mut Vm, this: Array, callback: Function) -> Result<Value> {
        if callback.0.as_closure().is_none() {
            return self.run_with(vm, this, callback, &[]);
        }
        let copy = self.copy_for(vm, callback.0)?;
        vm.tail_call(Value::NULL, copy, &[this.into(), callback.0])
    }
}

/// For a method call `(name, array, callback)` of such a native: the call that [`Routine::finish`] would make.
/// Compiled code can then inline both the routine and its callback.
pub fn routine_call(search: &mut Search, method: &Found, operands: &[Value]) -> Option<Action> {
    let (vm, routine) = (search.vm, mark_of::<Routine>(method.value)?);
    let &[_, this, callback] = operands else { return None };
    let code = this.as_array().and(callback.as_closure()).filter(|_| vm.has_room_for_plan())?.code();
    let Some(copy) = routine::known_copy(vm, routine.purpose(), code) else {
        // The native is about to make it.
        search.recorder.give_up();
        return None;
    };
    search.pin(&method.term, method.value);
    search.recorder.guard(&Term::Operand(1), Test::Types(Types::ARRAY));
    search.like(&Term::Operand(2), callback);
    search.pin(&Term::Intrinsic(Intrinsic::Code, vec![Term::Operand(2)]), code);
    Some(Plan::call(Term::Const(copy), Args::Same).action)
}

fn call(vm: &mut Vm, function: Value, first: &[Value], rest: &[Value]) -> Result<Value> {
    let mut args = [Value::NULL; 6];
    args.iter_mut().zip(first.iter().chain(rest)).for_each(|(place, &arg)| *place = arg);
    vm.call_all(function, &args[..first.len() + rest.len()])
}
