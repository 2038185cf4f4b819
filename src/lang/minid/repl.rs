//! MiniD at the prompt and inside a Rust program.
//!
//! Snippets share one namespace below `_G`. What a snippet declares at its top level is a global there, even
//! if it says `local`, and may be declared again. A guest has a namespace of its own below that one.

use std::rc::Rc;

use davit_runtime::{Closure, Gc, Tag, Value};

use super::semantics::class::Class;
use super::semantics::namespace::Namespace;
use super::semantics::types::Type;
use super::semantics::{known_name, storage};
use super::syntax::ast::{Program, Stmt, Storage};
use super::syntax::{self, Form};
use super::{MiniD, TOP_LEVEL, library, lower};
use crate::lang::common::davit;
use crate::source::{Diagnostic, Source, Span};
use crate::vm::{Author, Embedding, Exchange, Fault, Result, TimedCall, Vm, names_among};

/// The namespace of the snippets is attached to `_G` for this purpose.
const LASTING: Tag = Tag(254);

pub struct Embedded;

pub fn is_lasting(vm: &Vm, namespace: Gc<Namespace>) -> bool {
    vm.heap.attachment(MiniD::of(vm).root.into(), LASTING) == Some(namespace.into())
}

/// The lasting namespace, if `env` is a guest's. No script can give a namespace such a name.
pub fn around_guest(env: Gc<Namespace>) -> Option<Gc<Namespace>> {
    env.parent.filter(|parent| &*env.name == TOP_LEVEL && &*parent.name == TOP_LEVEL)
}

fn for_guest(vm: &Vm) -> Result<Gc<Namespace>> {
    lasting(vm).map(|around| Namespace::new(vm, around.name, Some(around)))
}

fn lasting(vm: &Vm) -> Result<Gc<Namespace>> {
    let root = MiniD::of(vm).root;
    if let Some(known) = vm.heap.attachment(root.into(), LASTING).and_then(Value::as_foreign) {
        return Ok(known);
    }
    let new = Namespace::new(vm, vm.string(TOP_LEVEL)?, Some(root));
    vm.heap.attach(root.into(), LASTING, new.into());
    Ok(new)
}

/// A snippet is statements, or else one expression. If it is neither, the reading that got further is blamed.
fn parse(vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Program, Diagnostic> {
    // `{a = 1}` could be either, and is more likely meant as a table.
    let is_braced = source.text().trim_start().starts_with('{');
    let (first, second) =
        if is_braced { (Form::Expression, Form::Module) } else { (Form::Module, Form::Expression) };
    let mut program = syntax::parse(vm, source, first).or_else(|flaw| {
        syntax::parse(vm, source, second)
            .map_err(|other| if other.span.start > flaw.span.start { other } else { flaw })
    })?;
    for statement in program.body.iter_mut().filter(|_| author != Author::Guest) {
        if let Stmt::Variables(storage, ..) | Stmt::Declaration { storage: Some(storage), .. } = statement {
            *storage = Storage::Global;
        }
    }
    if let Some(Stmt::Effect(last)) = program.body.pop_if(|last| matches!(last, Stmt::Effect(_))) {
        program.body.push(Stmt::Return(last.span, vec![last]));
    }
    Ok(program)
}

fn names_in(vm: &Vm, namespaces: impl IntoIterator<Item = Gc<Namespace>>) -> Vec<String> {
    let names = |namespace: Gc<Namespace>| names_among(namespace.names(&vm.heap).map(Value::from));
    namespaces.into_iter().flat_map(names).collect()
}

impl Embedding for Embedded {
    fn parse(&self, vm: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic> {
        parse(vm, source, Author::Person).map(drop)
    }

    fn compile(&self, vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Closure, Diagnostic> {
        let no_memory = |_| Diagnostic::new(source, Span::default(), Fault::OutOfMemory.to_string());
        let program = parse(vm, source, author).map_err(|error| syntax::explain(vm, error))?;
        let unit = lower::lower(vm, source, &program, TOP_LEVEL)?;
        let env = if author == Author::Guest { for_guest(vm) } else { lasting(vm) };
        vm.load(&unit, env.map_err(no_memory)?.into())
    }

    fn run(&self, vm: &mut Vm, snippet: Closure, author: Author) -> Result<Value> {
        // Changing it costs compiled code, so a namespace that the last run has left empty serves again.
        if author == Author::Guest
            && snippet.env().as_foreign::<Namespace>().is_some_and(|env| env.len(&vm.heap) > 0)
        {
            vm.set_env(snippet, for_guest(vm)?.into());
        }
        self.outermost(vm, &mut |vm| vm.call_all(snippet.into(), &[snippet.env()]))
    }

    fn show(&self, vm: &mut Vm, value: Value) -> Result<()> {
        let dump = MiniD::of(vm).root.get(&vm.heap, known_name(vm, "dumpVal")).unwrap_or_default();
        self.outermost(vm, &mut |vm| vm.call(dump, &[Value::NULL, value])).map(drop)
    }

    fn finish_main(&self, vm: &mut Vm, args: &[String]) -> Result<()> {
        let args = args.iter().map(|arg| Ok(vm.string(arg)?.into())).collect::<Result<Vec<_>>>()?;
        let module = lasting(vm)?;
        self.outermost(vm, &mut |vm| library::run_main(vm, module, &args).map(|()| Value::NULL)).map(drop)
    }

    fn timing_loop(&self, _: &Vm, timed: &TimedCall) -> String {
        let (call, setup) = (timed.bracketed(), &timed.setup);
        // The block lets the loop declare the set-up's locals again.
        format!(
            "{{\n{setup}\nwriteln({call})\n}}\n\
             while(true) for(davit_turn: 0 .. davit_batch()) {{\n{}\n}}",
            timed.turn(&call, "davit_batch()")
        )
    }

    fn names(&self, vm: &Vm) -> Vec<String> {
        names_in(vm, lasting(vm).into_iter().flat_map(Namespace::lineage))
    }

    fn members(&self, vm: &Vm, value: Value) -> Vec<String> {
        let classes = Class::of(vm, value).or(value.as_foreign()).into_iter().flat_map(Class::lineage);
        let holders = classes.map(|class| class.fields).chain(value.as_foreign());
        let fields = value.as_object().into_iter().flat_map(|object| storage::fields(&vm.heap, object));
        let mut names = names_in(vm, holders.chain(library::methods_of(vm, Type::of(value))));
        names.extend(names_among(fields.map(|(key, _)| key)));
        names
    }

    fn module_members(&self, _: &Vm, name: &str) -> Vec<String> {
        if name == davit::NAME { davit::names().map(String::from).into() } else { Vec::new() }
    }

    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>> {
        let name = vm.string(name)?;
        Ok(Namespace::lineage(lasting(vm)?).find_map(|namespace| namespace.get(&vm.heap, name)))
    }

    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()> {
        let (name, own) = (vm.string(name)?, lasting(vm)?);
        own.remove(&vm.heap, name);
        MiniD::of(vm).root.set(&vm.heap, name, value)
    }
}
