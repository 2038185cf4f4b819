//! Menter at the prompt and inside a Rust program.

use std::rc::Rc;

use davit_runtime::{Closure, Value};

use super::{library, state, syntax};
use crate::lang::menter::semantics::module::{self, Binding, Module};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::{loader, text};
use crate::source::{Diagnostic, Source};
use crate::vm::{Author, Command, Embedding, Result, TimedCall, Vm, names_among};

pub struct Embedded;

impl Embedding for Embedded {
    fn prompt(&self) -> &'static str {
        ">> "
    }

    fn command(&self, line: &str) -> Option<Command> {
        match line {
            "exit" | "quit" => Some(Command::Quit),
            "ml" | "multiline" => Some(Command::ManyLines),
            _ => None,
        }
    }

    fn parse(&self, _: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic> {
        syntax::parse(source).map(drop)
    }

    fn compile(&self, vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Closure, Diagnostic> {
        vm.load(&loader::compile_snippet(vm, source, author)?, loader::lasting_scope(vm).into())
    }

    fn show(&self, vm: &mut Vm, value: Value) -> Result<()> {
        vm.print(text::of(vm, value)? + "\n")
    }

    fn timing_loop(&self, _: &Vm, timed: &TimedCall) -> String {
        let (call, setup) = (timed.bracketed(), &timed.setup);
        format!(
            "{setup}\nprint({call})\n\
             while (true) {{ davit_left = davit_batch(); while (davit_left > 0) {{\n{}\ndavit_left -= 1 }} }}",
            timed.turn(&call, "davit_batch()")
        )
    }

    fn names(&self, vm: &Vm) -> Vec<String> {
        loader::lasting_scope(vm).names(vm)
    }

    fn members(&self, vm: &Vm, value: Value) -> Vec<String> {
        if let Some(module) = value.as_foreign::<Module>() {
            return module.names().into_iter().map(String::from).collect();
        }
        let keys = Container::of(value).into_iter().flat_map(|object| object.keys(vm));
        names_among(keys).into_iter().chain(library::type_function_names(value).map(String::from)).collect()
    }

    fn module_members(&self, vm: &Vm, name: &str) -> Vec<String> {
        let module = match loader::lasting_scope(vm).resolve(vm, name) {
            Some(Binding::Module(module)) => Some(module),
            _ => state(vm).library.module(vm, name),
        };
        module.map(|module| self.members(vm, module.into())).unwrap_or_default()
    }

    fn explain_missing(&self, _: &Vm, holder: Value, key: Value, _: &Source) -> Option<String> {
        holder
            .as_str()
            .and(key.as_int())
            .map(|index| format!("a string cannot be indexed; use 'charAt({index})'"))
    }

    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>> {
        let scope = loader::lasting_scope(vm);
        let own = Some(module::cell(vm, scope, name)).filter(|cell| cell.is_present());
        Ok(match own.map(Binding::Export).or_else(|| scope.resolve(vm, name)) {
            Some(Binding::Export(cell) | Binding::Builtin(cell)) => {
                cell.is_present().then(|| cell.get(&vm.heap))
            }
            Some(Binding::Module(_)) | None => None,
        })
    }

    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()> {
        let scope = loader::lasting_scope(vm);
        let cell = module::cell(vm, scope, name);
        if !cell.is_present() {
            module::note_created(vm, scope, cell);
        }
        cell.set(&vm.heap, value);
        state(vm).provided.borrow_mut().insert(name.into(), cell);
        Ok(())
    }
}
