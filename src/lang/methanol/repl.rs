//! Methan0l at the prompt and inside a Rust program. The lasting scope is the global frame.

use std::rc::Rc;

use davit_runtime::{Closure, Value};

use super::{library, lower, state, syntax};
use crate::lang::methanol::lower::survey::World;
use crate::lang::methanol::semantics::frames::Symbol;
use crate::lang::methanol::semantics::{alias, class, text};
use crate::source::{Diagnostic, Source};
use crate::vm::{Author, Embedding, Exchange, Result, TimedCall, Vm};

pub struct Embedded;

impl Embedding for Embedded {
    fn prompt(&self) -> &'static str {
        "[Methan0l] <-- "
    }

    fn parse(&self, _: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic> {
        syntax::parse(source).map(drop)
    }

    fn compile(&self, vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Closure, Diagnostic> {
        state(vm).world.set(World::Open);
        // A guest is a Unit, which has a frame of its own and sees through that.
        let unit = match author {
            Author::Guest => lower::module(vm, source),
            Author::Person | Author::Program => lower::program(vm, source, World::Open),
        };
        vm.load(&unit?, Value::NULL)
    }

    fn run(&self, vm: &mut Vm, snippet: Closure, author: Author) -> Result<Value> {
        self.outermost(vm, &mut |vm| match self.call(vm, snippet.into(), &[])? {
            unit if author == Author::Guest => self.call(vm, unit, &[]),
            result => Ok(result),
        })
    }

    /// Executing a bare value prints it, so the REPL adds nothing.
    fn show(&self, _: &mut Vm, _: Value) -> Result<()> {
        Ok(())
    }

    fn compile_interactive(&self, vm: &Vm, source: &Rc<Source>) -> Result<Closure, Diagnostic> {
        state(vm).world.set(World::Open);
        vm.load(&lower::entry(vm, source)?, Value::NULL)
    }

    /// An Object need not have a text, and that is no fault of the entry.
    fn show_interactive(&self, vm: &mut Vm, value: Value) -> Result<()> {
        let shown = self.outermost(vm, &mut |vm| text::print_value(vm, value, "\n"));
        shown
            .map(drop)
            .or_else(|signal| vm.catch(signal).and_then(|_| vm.print(self.type_of(vm, value) + "\n")))
    }

    /// The static methods of a class.
    fn module_members(&self, vm: &Vm, name: &str) -> Vec<String> {
        let class = vm.string(name).ok().and_then(|name| class::registration(vm, &Symbol::of(vm, name)));
        class.and_then(|class| class::member_names(vm, class.special.into())).unwrap_or_default()
    }

    fn timing_loop(&self, vm: &Vm, timed: &TimedCall) -> String {
        // The script is compiled as if nothing had been set, or it would be slower than when it is run. So
        // it must be seen to assign `davit_batch`.
        state(vm).world.set(World::Closed);
        let (name, call, setup) = (&timed.name, timed.bracketed(), &timed.setup);
        // A line that starts with an operator would go on from the one before.
        let end = if setup.is_empty() || setup.ends_with(';') { "" } else { ";" };
        format!(
            "{name} == nil ? die(\"there is no such function\")\n\
             #davit_batch = #davit_batch\n\
             {setup}{end}\n\
             <% {call}\n\
             do $(true) -> {{ do $(davit_left = #davit_batch(), davit_left > 0, --davit_left) -> {{\n{}\n}} }}",
            timed.turn(&call, "davit_clock = #davit_batch()")
        )
    }

    fn names(&self, vm: &Vm) -> Vec<String> {
        let symbols = state(vm).symbols.borrow();
        let known = symbols.values().filter(|symbol| symbol.global.is_present() || symbol.class.is_present());
        let builtins = library::all().map(|builtin| builtin.name.to_owned());
        known.map(|symbol| symbol.name.to_string()).chain(builtins).collect()
    }

    fn members(&self, vm: &Vm, value: Value) -> Vec<String> {
        // Any function can be called with a dot after its first argument.
        class::member_names(vm, value).unwrap_or_else(|| self.names(vm))
    }

    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>> {
        let cell = Symbol::of(vm, vm.string(name)?).global;
        cell.is_present().then(|| alias::resolve(vm, cell.get(&vm.heap))).transpose()
    }

    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()> {
        state(vm).world.set(World::Open);
        let cell = Symbol::of(vm, vm.string(name)?).global;
        if !(cell.is_present() && alias::store_through(vm, cell.get(&vm.heap), value)?) {
            cell.set(&vm.heap, value);
        }
        Ok(())
    }
}
