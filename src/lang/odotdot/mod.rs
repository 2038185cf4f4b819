//! Ö, a language in which `if`, `while`, `func` and `return` are functions over first-class scopes.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `syntax` | Text to syntax tree |
//! | `check` | Syntax tree to a table of names, and warnings |
//! | `lower` | Syntax tree to the engine's tree, with the built-in control functions inlined |
//! | `semantics` | Values, scopes, classes, calls and errors, with the operations that lowered code uses |
//! | `library` | The built-in scope, the members of built-in classes, and the standard modules |

mod advice;
pub mod check;
mod embedding;
mod library;
mod lower;
mod repl;
mod semantics;
mod syntax;
mod traps;

use std::path::PathBuf;
use std::rc::Rc;

use davit_runtime::{Types, Value};

use self::semantics::class::{Known, class_name};
pub use self::semantics::state::Odotdot;
use self::semantics::{dispatch, error, frames, state};
use crate::source::{Diagnostic, Source, Span};
use crate::tree::Unit;
use crate::vm::{Advice, Dispatch, Embedding, Fault, Language, Result, Trap, Truth, Vm};

/// Runs code that has no script around it, and reports an error with the stack that Ö has recorded.
fn at_top_level<T>(vm: &mut Vm, body: impl FnOnce(&mut Vm) -> Result<T>) -> Result<T> {
    // What is there belongs to a paused call.
    let Odotdot { running, ignored, .. } = state::of(vm);
    let (depth, ignored) = (running.len(), vm.root(ignored.get(&vm.heap)));
    let set_ignored = |vm: &Vm, class| state::of(vm).ignored.set(&vm.heap, class);
    if !ignored.is_null() {
        set_ignored(vm, Value::NULL);
    }
    let outcome = body(vm);
    // A run that was stopped has left its blocks without their clean-ups.
    if outcome.is_err() || !ignored.is_null() {
        state::of(vm).running.truncate(depth);
        set_ignored(vm, ignored);
    }
    outcome.or_else(|signal| {
        let thrown = vm.catch(signal)?;
        vm.note_uncaught(thrown);
        Err(frames::report(vm, thrown))
    })
}

impl Language for Odotdot {
    const NAME: &'static str = "odotdot";
    const EXTENSIONS: &'static [&'static str] = &["ö", "o\u{308}", "odotdot"];
    const TRUTH: Truth =
        Truth { always: Types::NONE, never: Types::NONE, nonzero: Types::NONE, slow: |_, _| None };
    const DISPATCH: &'static Dispatch = &dispatch::CALL;
    const EMBEDDING: &'static dyn Embedding = &repl::Embedded;
    const ADVICE: &'static Advice = &advice::ADVICE;
    const TRAPS: &'static [Trap] = traps::TRAPS;

    fn start(vm: &Vm) -> Result<Odotdot> {
        let state = Odotdot::new(vm)?;
        library::install(vm, &state)?;
        Ok(state)
    }

    fn compile(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        let (file, block) = syntax::parse(source, false)?;
        let unit =
            state::of(vm).builtins.lasting_child(vm).and_then(|scope| lower::file(vm, &file, &block, scope));
        unit.map_err(|_| Diagnostic::new(source, Span::default(), Fault::OutOfMemory.to_string()))
    }

    fn imports(vm: &Vm, source: &Rc<Source>) -> Vec<PathBuf> {
        library::modules::imported_files(vm, source)
    }

    fn run(vm: &mut Vm, unit: Unit, _args: &[String]) -> Result<()> {
        vm.note_arguments_ignored("it does not ask the module davit for them");
        let main = vm.load(&unit, Value::NULL).map_err(|diagnostic| vm.abort(diagnostic))?;
        at_top_level(vm, |vm| vm.call(main.into(), &[])).map(drop)
    }

    fn error_value(vm: &Vm, fault: &Fault) -> Result<Value> {
        let (kind, message) = match fault {
            // The engine's one message of its own is about output that cannot be written.
            Fault::Message(_) => (Known::IoError, fault.to_string()),
            Fault::StackOverflow => (Known::ValueError, fault.to_string()),
            Fault::OutOfMemory => (Known::MemError, fault.to_string()),
            Fault::Arity { .. } => (Known::ArgError, fault.to_string()),
            Fault::Condition(value) => (
                Known::TypeError,
                format!("expected a Bool as the condition, but got {}", class_name(vm, *value)),
            ),
        };
        error::with_stack(vm, kind, &message)
    }

    fn describe(vm: &mut Vm, thrown: Value) -> Result<String> {
        Ok(error::headline(vm, thrown))
    }
}
