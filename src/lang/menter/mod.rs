//! Menter: expressions, exact decimals and one ordered container.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `syntax` | Text to syntax tree |
//! | `check` | Syntax tree to a table of names, and warnings |
//! | `lower` | Syntax tree to the engine's tree, with each variable in a static slot |
//! | `semantics` | Values, modules and their loading, with the operations that lowered code uses |
//! | `library` | Type functions and the standard modules |

mod advice;
pub mod check;
mod embedding;
mod library;
mod lower;
mod repl;
mod semantics;
mod syntax;
mod traps;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use davit_runtime::{Gc, Global, Trace, Value, Watchpoint};
use foldhash::HashMap;

use self::semantics::module::{File, Module};
use self::semantics::{call, loader, object, types};
use self::syntax::ast::Name;
use crate::source::{Diagnostic, Source};
use crate::tree::Unit;
use crate::vm::{Advice, Dispatch, Embedding, Fault, Language, Result, Trap, Truth, Vm};

#[derive(Trace)]
#[trace(root)]
pub struct Menter {
    shapes: object::Shapes,
    library: library::Loaded,
    /// The modules of the files that have been imported.
    modules: RefCell<Vec<Gc<Module>>>,
    /// The scope of the inputs that are not files.
    lasting_scope: OnceCell<Gc<File>>,
    /// The variables of that scope that Rust has set, which files see too.
    provided: RefCell<HashMap<Name, Gc<Global>>>,
    /// The scope of the main file that was compiled last.
    main_scope: Cell<Value>,
    /// The string for each ASCII character, or null until it is needed.
    characters: [Cell<Value>; 128],
    /// Fires when a function is compiled that could get its `self` from a call.
    no_function_takes_self: Watchpoint,
}

fn state(vm: &Vm) -> &Menter {
    vm.state()
}

impl Language for Menter {
    const NAME: &'static str = "menter";
    const EXTENSIONS: &'static [&'static str] = &["mtr"];
    const TRUTH: Truth = types::TRUTH;
    const DISPATCH: &'static Dispatch = &call::PLAIN;
    const EMBEDDING: &'static dyn Embedding = &repl::Embedded;
    const ADVICE: &'static Advice = &advice::ADVICE;
    const TRAPS: &'static [Trap] = traps::TRAPS;

    fn start(vm: &Vm) -> Result<Menter> {
        Ok(Menter {
            shapes: object::Shapes::new(vm)?,
            library: library::Loaded::default(),
            modules: RefCell::default(),
            lasting_scope: OnceCell::new(),
            provided: RefCell::default(),
            main_scope: Cell::default(),
            characters: std::array::from_fn(|_| Cell::default()),
            no_function_takes_self: Watchpoint::default(),
        })
    }

    fn compile(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        let (unit, file) = loader::compile(vm, source)?;
        state(vm).main_scope.set(file.into());
        Ok(unit)
    }

    fn run(vm: &mut Vm, unit: Unit, _args: &[String]) -> Result<()> {
        vm.note_arguments_ignored("it does not ask the module davit for them");
        let main = vm.load(&unit, state(vm).main_scope.get()).map_err(|diagnostic| vm.abort(diagnostic))?;
        vm.call(main.into(), &[]).map(drop)
    }

    fn error_value(vm: &Vm, fault: &Fault) -> Result<Value> {
        Ok(vm.string(&fault.to_string())?.into())
    }

    fn describe(_: &mut Vm, thrown: Value) -> Result<String> {
        Ok(thrown.as_str().map_or_else(|| Fault::OutOfMemory.to_string(), |message| message.to_string()))
    }
}
