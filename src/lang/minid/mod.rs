//! MiniD 2.0: `syntax` reads it, `lower` turns it into the tree, `semantics` gives its operations their
//! meaning, and `library` is its standard library.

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

use davit_runtime::{Closure, Collection, Gc, Object, Trace, Types, Value};

use crate::source::{Diagnostic, Source};
use crate::tree::Unit;
use crate::vm::{Advice, Dispatch, Embedding, Fault, Language, Proto, Result, Trap, Truth, Vm};
use library::Library;
use semantics::Semantics;
use semantics::namespace::Namespace;
use syntax::Form;

const TOP_LEVEL: &str = "<top-level>";

#[derive(Trace)]
#[trace(root)]
pub struct MiniD {
    /// `_G`.
    root: Gc<Namespace>,
    semantics: Semantics,
    library: Library,
}

impl MiniD {
    #[inline]
    fn of(vm: &Vm) -> &MiniD {
        vm.state()
    }
}

/// Turns a text into a function called `name`.
fn compile(vm: &Vm, source: &Rc<Source>, form: Form, name: &str) -> Result<Unit, Diagnostic> {
    let _parsing = vm.parsing();
    // `.md` is Markdown's extension too.
    let explain = |error: Diagnostic| if source.path().is_some() { error.or_markdown() } else { error };
    let program = syntax::parse(vm, source, form).map_err(|error| syntax::explain(vm, error));
    lower::lower(vm, source, &program.map_err(explain)?, name).map_err(explain)
}

/// The parameters of `main` are a script's only way to its arguments.
fn check_main(vm: &Vm, module: Gc<Namespace>) {
    let main = module.get(&vm.heap, semantics::known_name(vm, "main"));
    // Every function has the parameter `this`.
    let takes_nothing =
        |main: Closure| Proto::of(main).param_count() == 1 && !Proto::of(main).collects_surplus();
    match main.filter(|&main| semantics::types::is_function(main)) {
        None => vm.note_arguments_ignored("it has no function named main"),
        Some(main) if main.as_closure().is_some_and(takes_nothing) => {
            vm.note_arguments_ignored("its function main has no parameters");
        }
        Some(_) => {}
    }
}

impl Language for MiniD {
    const NAME: &'static str = "minid";
    const EXTENSIONS: &'static [&'static str] = &["minid", "md"];
    const TRUTH: Truth = Truth {
        always: Types::STRING.or(Types::ARRAY).or(Types::OBJECT).or(Types::CLOSURE).or(Types::FOREIGN),
        never: Types::NULL,
        nonzero: Types::NUMBER.or(Types::CHAR),
        slow: |_, _| Some(true),
    };
    const DISPATCH: &'static Dispatch = &semantics::call::PLAIN;
    const EMBEDDING: &'static dyn Embedding = &repl::Embedded;
    const ADVICE: &'static Advice = &advice::ADVICE;
    const TRAPS: &'static [Trap] = traps::TRAPS;

    fn start(vm: &Vm) -> Result<MiniD> {
        let root = Namespace::new(vm, vm.string("")?, None);
        let semantics = Semantics::new(vm);
        let library = Library::install(vm, root, &semantics)?;
        Ok(MiniD { root, semantics, library })
    }

    fn compile(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
        compile(vm, source, Form::Module, TOP_LEVEL)
    }

    fn imports(vm: &Vm, source: &Rc<Source>) -> Vec<PathBuf> {
        MiniD::compile(vm, source).map(|unit| library::imported_files(vm, &unit)).unwrap_or_default()
    }

    fn run(vm: &mut Vm, unit: Unit, args: &[String]) -> Result<()> {
        let module = Namespace::new(vm, vm.string(TOP_LEVEL)?, Some(MiniD::of(vm).root));
        let top = vm.load(&unit, module.into()).map_err(|diagnostic| vm.abort(diagnostic))?;
        drop(unit);
        let outcome = vm.call(top.into(), &[module.into()]).and_then(|_| {
            let args = args.iter().map(|arg| Ok(vm.string(arg)?.into())).collect::<Result<Vec<_>>>()?;
            check_main(vm, module);
            library::run_main(vm, module, &args)
        });
        library::complete_files(vm, outcome)
    }

    fn error_value(vm: &Vm, fault: &Fault) -> Result<Value> {
        Ok(vm.string(&fault.to_string())?.into())
    }

    fn describe(vm: &mut Vm, thrown: Value) -> Result<String> {
        let text = semantics::text::text_of(vm, thrown);
        library::complete_files(vm, text)
    }

    fn drop_dead_references(vm: &Vm, records: &[Object], collection: Collection) {
        library::gc::drop_dead_entries(vm, records, collection);
    }
}
