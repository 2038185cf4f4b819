//! Methan0l: Units, dynamic scope and copying assignment.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `syntax` | Text to syntax tree |
//! | `check` | Syntax tree to a table of names, and warnings |
//! | `lower` | Finds out which variables other code could see, and turns the rest into variables of the tree |
//! | `semantics` | Values, frames and calls, with the operations that lowered code uses |
//! | `library` | The built-in functions |

mod advice;
pub mod check;
mod embedding;
mod library;
mod lower;
mod repl;
mod semantics;
mod syntax;
mod traps;

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;

use davit_runtime::{Gc, Template, Trace, Types, Value};
use foldhash::HashMap;

use self::lower::survey::World;
use self::semantics::frames::{Frames, Symbol};
use self::semantics::{alias, call, code, plans, string, text, types};
use self::syntax::ast::Name;
use crate::lang::common::imports::find_file;
use crate::source::{Diagnostic, Source};
use crate::tree::Unit;
use crate::vm::{Advice, Dispatch, Embedding, Fault, Language, Result, Trap, Truth, Vm};

#[derive(Trace)]
#[trace(root)]
pub struct Methanol {
    symbols: RefCell<HashMap<Name, Gc<Symbol>>>,
    frames: Frames,
    strings: Template,
    aliases: alias::Shapes,
    /// The family of what a weak Unit gives when it passes a return on.
    returning: Template,
    class_count: Cell<i32>,
    /// Open once a script has run, since a later one shares frames with its Functions and Units.
    world: Cell<World>,
    /// The text that stands for each module from Rust.
    rust_modules: RefCell<HashMap<String, Rc<Source>>>,
}

fn state(vm: &Vm) -> &Methanol {
    vm.state()
}

impl Language for Methanol {
    const NAME: &'static str = "methanol";
    const EXTENSIONS: &'static [&'static str] = &["mt0"];
    const TRUTH: Truth = Truth {
        always: Types::NONE,
        never: Types::NULL.or(Types::CHAR).or(Types::ARRAY).or(Types::MAP).or(Types::CLOSURE),
        nonzero: Types::NONE,
        slow: |vm, value| Some(types::to_boolean(vm, value)),
    };
    const DISPATCH: &'static Dispatch = &call::CALL.open;
    const EMBEDDING: &'static dyn Embedding = &repl::Embedded;
    const ADVICE: &'static Advice = &advice::ADVICE;
    const TRAPS: &'static [Trap] = traps::TRAPS;
    const LENDS_ARRAYS: bool = true;

    fn start(vm: &Vm) -> Result<Methanol> {
        Ok(Methanol {
            symbols: RefCell::default(),
            frames: Frames::new(vm)?,
            strings: string::family(vm)?,
            aliases: alias::Shapes::new(vm)?,
            returning: plans::record(vm, types::RETURNING, ["value"])?,
            class_count: Cell::new(0),
            world: Cell::new(World::Closed),
            rust_modules: RefCell::default(),
        })
    }

    fn compile(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        lower::program(vm, source, state(vm).world.get())
    }

    fn compile_module(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        lower::module(vm, source)
    }

    fn imports(vm: &Vm, source: &Rc<Source>) -> Vec<PathBuf> {
        syntax::loaded_paths(source).into_iter().filter_map(|path| find_file(vm, [path.into()])).collect()
    }

    fn run(vm: &mut Vm, unit: Unit, _args: &[String]) -> Result<()> {
        vm.note_arguments_ignored("it does not ask the module davit for them");
        state(vm).world.set(World::Open);
        let mut main = |vm: &mut Vm| {
            let returned = code::run(vm, &unit)?;
            if !returned.is_null() {
                let text = text::of(vm, returned)?;
                text::print(vm, &format!("Main returned: {text}\n"))?;
            }
            Ok(returned)
        };
        Self::EMBEDDING.outermost(vm, &mut main).map(drop)
    }

    fn error_value(vm: &Vm, fault: &Fault) -> Result<Value> {
        Ok(vm.string(&fault.to_string())?.into())
    }

    fn describe(_: &mut Vm, thrown: Value) -> Result<String> {
        Ok(thrown.as_str().map_or_else(|| Fault::OutOfMemory.to_string(), |message| message.to_string()))
    }
}
