//! What the engine asks of a language.

use std::any::Any;
use std::path::PathBuf;
use std::rc::Rc;

use davit_runtime::{Collection, Object, Trace, Value};

use super::{Advice, Dispatch, Embedding, Fault, Result, Trap, Vm};
use crate::source::{Diagnostic, Source};
use crate::tree::Unit;
use crate::vm::Truth;

/// A language. A value of the type is its state in one machine, which [`Vm::state`] gives. The state is a
/// root of every collection, so it may keep values in plain cells, without barriers.
pub trait Language: Trace + Sized {
    /// What `--lang` takes.
    const NAME: &'static str;
    /// In lower case, without the dot.
    const EXTENSIONS: &'static [&'static str];
    const TRUTH: Truth;
    /// Handles plain calls of anything but a closure or a native.
    const DISPATCH: &'static Dispatch;
    const EMBEDDING: &'static dyn Embedding;
    /// For `davit profile`.
    const ADVICE: &'static Advice;
    /// For the report of an uncaught error. The first that fits counts.
    const TRAPS: &'static [Trap] = &[];
    /// Whether it uses [`davit_runtime::Array::copy_on_write`], which costs a test in each store of an element.
    const LENDS_ARRAYS: bool = false;

    /// Runs before every script, so it should be quick. It cannot use [`Vm::state`] or raise an error.
    fn start(vm: &Vm) -> Result<Self>;

    /// Lowers a main file to the tree.
    fn compile(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic>;

    /// Runs a main file with its command-line arguments. Nothing keeps the unit's constants alive until it
    /// has gone through [`Vm::load`].
    fn run(vm: &mut Vm, unit: Unit, args: &[String]) -> Result<()>;

    /// Lowers a module to the tree as an import would, but runs nothing. `davit build` compiles the result.
    fn compile_module(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        Self::compile(vm, source)
    }

    /// The files that a text imports by constant names, apart from those that compiling it loads.
    fn imports(_vm: &Vm, _source: &Rc<Source>) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The value to throw for an error that the engine or [`Vm::error`] raises.
    fn error_value(vm: &Vm, fault: &Fault) -> Result<Value>;

    /// The message for an uncaught error.
    fn describe(vm: &mut Vm, thrown: Value) -> Result<String>;

    /// Follows each full collection of a heap that has weak references, with the records that are alive.
    /// Compiled code may be running, so it must change no shape.
    fn drop_dead_references(_vm: &Vm, _records: &[Object], _collection: Collection) {}
}

pub trait State: Trace + Any {}

impl<L: Language> State for L {}

/// A [`Language`] with its type erased, for the list of languages.
pub struct LanguageInfo {
    pub name: &'static str,
    pub extensions: &'static [&'static str],
    pub truth: Truth,
    pub dispatch: &'static Dispatch,
    pub embedding: &'static dyn Embedding,
    pub advice: &'static Advice,
    pub traps: &'static [Trap],
    pub lends_arrays: bool,
    pub start: fn(&Vm) -> Result<Box<dyn State>>,
    pub compile: fn(&Vm, &Rc<Source>) -> Result<Unit, Diagnostic>,
    pub compile_module: fn(&Vm, &Rc<Source>) -> Result<Unit, Diagnostic>,
    pub imports: fn(&Vm, &Rc<Source>) -> Vec<PathBuf>,
    pub run: fn(&mut Vm, Unit, &[String]) -> Result<()>,
    pub error_value: fn(&Vm, &Fault) -> Result<Value>,
    pub describe: fn(&mut Vm, Value) -> Result<String>,
    pub drop_dead_references: fn(&Vm, &[Object], Collection),
}

impl LanguageInfo {
    pub const fn of<L: Language>() -> LanguageInfo {
        LanguageInfo {
            name: L::NAME,
            extensions: L::EXTENSIONS,
            truth: L::TRUTH,
            dispatch: L::DISPATCH,
            embedding: L::EMBEDDING,
            advice: L::ADVICE,
            traps: L::TRAPS,
            lends_arrays: L::LENDS_ARRAYS,
            start: |vm| Ok(Box::new(L::start(vm)?)),
            compile: L::compile,
            compile_module: L::compile_module,
            imports: L::imports,
            run: L::run,
            error_value: L::error_value,
            describe: L::describe,
            drop_dead_references: L::drop_dead_references,
        }
    }
}
