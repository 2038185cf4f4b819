//! anilang at the prompt and inside a Rust program.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use davit_runtime::{Closure, Gc, Global, Trace, Value};

use super::semantics::methods;
use super::semantics::print::quoted;
use super::semantics::value::{View, view};
use super::syntax::ast::{Name, SELF};
use super::{Anilang, library, lower, syntax};
use crate::lang::common::davit;
use crate::source::{Diagnostic, Source};
use crate::vm::{Author, Embedding, Exchange, Result, TimedCall, Vm, names_among};

/// The global scope of the snippets.
#[derive(Default, Trace)]
#[trace(root)]
pub struct Lasting {
    /// A cell is absent until its name is declared.
    cells: RefCell<HashMap<Name, Gc<Global>>>,
    /// Those that snippets have mentioned of the scope around it.
    builtins: RefCell<HashMap<Name, Gc<Global>>>,
    /// The names that Rust has set, which files see too.
    provided: RefCell<HashSet<Name>>,
}

impl Lasting {
    pub fn of(vm: &Vm) -> &Lasting {
        &vm.state::<Anilang>().lasting
    }

    pub fn cell(&self, vm: &Vm, name: &str) -> Gc<Global> {
        *self.cells.borrow_mut().entry(name.into()).or_insert_with(|| Global::absent(&vm.heap))
    }

    pub fn builtin(&self, vm: &Vm, name: &str) -> Option<Gc<Global>> {
        if name == davit::NAME {
            return self.davit(vm).ok();
        }
        let native = library::builtins().into_iter().find(|native| native.name == name)?;
        let new = || Global::holding(&vm.heap, vm.foreign(native).into());
        Some(*self.builtins.borrow_mut().entry(name.into()).or_insert_with(new))
    }

    /// The built-in module, which is an object.
    fn davit(&self, vm: &Vm) -> Result<Gc<Global>> {
        if let Some(&known) = self.builtins.borrow().get(davit::NAME) {
            return Ok(known);
        }
        let fields =
            davit::members(vm, None).into_iter().map(|(name, value)| Ok((vm.string(&name)?.into(), value)));
        let cell = Global::holding(&vm.heap, Embedded.record(vm, &fields.collect::<Result<Vec<_>>>()?)?);
        self.builtins.borrow_mut().insert(davit::NAME.into(), cell);
        Ok(cell)
    }

    pub fn is_provided(&self, name: &str) -> bool {
        self.provided.borrow().contains(name)
    }
}

pub struct Embedded;

impl Embedding for Embedded {
    fn parse(&self, _: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic> {
        syntax::parse(source).map(drop)
    }

    fn compile(&self, vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Closure, Diagnostic> {
        vm.load(&lower::snippet(vm, source, &syntax::parse(source)?, author)?, Value::NULL)
    }

    fn show(&self, vm: &mut Vm, value: Value) -> Result<()> {
        vm.print(quoted(vm, value)? + "\n")
    }

    fn timing_loop(&self, _: &Vm, timed: &TimedCall) -> String {
        let (call, setup) = (timed.bracketed(), &timed.setup);
        // The block lets the set-up declare a name that the script has too.
        format!(
            "if true {{ let davit_left = 0\n{setup}\nprint({call}) }}\n\
             while true {{ let davit_left = davit_batch()\n\
             while davit_left > 0 {{ davit_left -= 1\n{}\n}} }}",
            timed.turn(&call, "davit_batch()")
        )
    }

    fn names(&self, vm: &Vm) -> Vec<String> {
        let cells = Lasting::of(vm).cells.borrow();
        let declared = cells.iter().filter(|(_, cell)| cell.is_present()).map(|(name, _)| name.to_string());
        declared.chain(library::builtins().map(|native| native.name.into_owned())).collect()
    }

    fn members(&self, vm: &Vm, value: Value) -> Vec<String> {
        match view(vm, value) {
            View::Object(object) => names_among(methods::entries(vm, object).map(|(key, _)| key)),
            View::List(_) => ["len", "pop", "push"].map(String::from).into(),
            View::String(_) | View::Draft(_) => vec!["len".into()],
            _ => Vec::new(),
        }
    }

    fn explain_missing(&self, vm: &Vm, holder: Value, key: Value, source: &Source) -> Option<String> {
        let name = key.as_str().filter(|_| matches!(view(vm, holder), View::Object(_)))?;
        let (before, parameters) = source.text().split_once(&format!("fn {name}("))?;
        let (_, header) =
            before.rsplit_once("interface ").filter(|_| !parameters.trim_start().starts_with(SELF))?;
        let (interface, body) = header.split_once('{')?;
        (body.matches('{').count() == body.matches('}').count()).then(|| {
            format!("'{name}' has no 'self' parameter, so it is '{}::{name}' and no method", interface.trim())
        })
    }

    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>> {
        let cell = Lasting::of(vm).cells.borrow().get(name).copied().filter(|cell| cell.is_present());
        Ok(cell.or_else(|| Lasting::of(vm).builtin(vm, name)).map(|cell| cell.get(&vm.heap)))
    }

    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()> {
        Lasting::of(vm).provided.borrow_mut().insert(name.into());
        Lasting::of(vm).cell(vm, name).set(&vm.heap, value);
        Ok(())
    }
}
