//! anilang: `syntax` reads it, `lower` turns it into the tree, `semantics` gives its operations their
//! meaning, and `library` has its built-in functions.

mod advice;
pub mod check;
mod embedding;
mod library;
mod lower;
mod repl;
mod semantics;
mod syntax;
mod traps;

use std::cell::OnceCell;
use std::rc::Rc;

use davit_runtime::{Shape, Trace, Value};

use crate::source::{Diagnostic, Source};
use crate::tree::Unit;
use crate::vm::{Advice, Dispatch, Embedding, Fault, Language, Result, Trap, Truth, Vm};
use semantics::value::Layouts;

#[derive(Trace)]
#[trace(root)]
pub struct Anilang {
    layouts: Layouts,
    lasting: repl::Lasting,
    /// That of the objects that Rust makes.
    family: OnceCell<Shape>,
}

impl Language for Anilang {
    const NAME: &'static str = "anilang";
    const EXTENSIONS: &'static [&'static str] = &["ani"];
    const TRUTH: Truth = semantics::truth::TRUTH;
    const DISPATCH: &'static Dispatch = &semantics::call::PLAIN;
    const EMBEDDING: &'static dyn Embedding = &repl::Embedded;
    const ADVICE: &'static Advice = &advice::ADVICE;
    const TRAPS: &'static [Trap] = traps::TRAPS;

    fn start(vm: &Vm) -> Result<Anilang> {
        Ok(Anilang { layouts: Layouts::new(vm)?, lasting: repl::Lasting::default(), family: OnceCell::new() })
    }

    fn compile(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        lower::lower(vm, source, &syntax::parse(source)?)
    }

    fn run(vm: &mut Vm, unit: Unit, _: &[String]) -> Result<()> {
        vm.note_arguments_ignored("it does not ask the module davit for them");
        let main = vm.load(&unit, Value::NULL).map_err(|diagnostic| vm.abort(diagnostic))?;
        drop(unit);
        vm.call(main.into(), &[]).map(drop)
    }

    fn error_value(vm: &Vm, fault: &Fault) -> Result<Value> {
        Ok(vm.string(&fault.to_string())?.into())
    }

    fn describe(vm: &mut Vm, thrown: Value) -> Result<String> {
        semantics::print::plain(vm, thrown)
    }
}
