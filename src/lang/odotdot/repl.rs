//! Ö at the prompt and inside a Rust program. A snippet may end in an expression, which is its value.

use std::rc::Rc;

use davit_runtime::{Closure, Value};

use super::lower::Variant;
use super::semantics::attribute::send_for_text;
use super::semantics::class::{self, Table, class_of};
use super::semantics::scope::Scope;
use super::semantics::text::Text;
use super::syntax::{self, Lookup};
use super::{at_top_level, lower, state};
use crate::source::{Diagnostic, Source, Span};
use crate::vm::{Author, Embedding, Fault, Result, TimedCall, Vm};

pub struct Embedded;

fn lasting(vm: &Vm) -> Result<Scope> {
    let state = state::of(vm);
    if let Some(&known) = state.lasting.get() {
        return Ok(known);
    }
    let new = state.builtins.lasting_child(vm)?;
    Ok(*state.lasting.get_or_init(|| new))
}

fn texts(names: impl IntoIterator<Item = Value>) -> Vec<String> {
    names.into_iter().filter_map(Text::of).map(Text::lossy).collect()
}

impl Embedding for Embedded {
    fn parse(&self, _: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic> {
        syntax::parse_snippet(source).map(drop)
    }

    fn compile(&self, vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Closure, Diagnostic> {
        let (file, block) = syntax::parse_snippet(source)?;
        let unit = match author {
            Author::Guest => lower::variant(vm, &file, &block, &Variant::In(None)),
            Author::Person | Author::Program => {
                lasting(vm).and_then(|scope| lower::repeatable_file(vm, &file, &block, scope))
            }
        };
        let no_memory = |_| Diagnostic::new(source, Span::default(), Fault::OutOfMemory.to_string());
        vm.load(&unit.map_err(no_memory)?, Value::NULL)
    }

    fn run(&self, vm: &mut Vm, snippet: Closure, author: Author) -> Result<Value> {
        let own = (author == Author::Guest).then(|| lasting(vm)?.child(vm)).transpose()?;
        at_top_level(vm, |vm| vm.call(snippet.into(), own.map(Value::from).as_slice()))?;
        // Deleting the variable would cost the snippet its compiled code.
        let (scope, key) =
            (own.map_or_else(|| lasting(vm), Ok)?, state::of(vm).name(vm, syntax::RESULT)?.into());
        let Some(result) = scope.own(vm, key).map(|result| vm.root(result)) else { return Ok(Value::NULL) };
        scope.declare(vm, key, Value::NULL).map(|()| result)
    }

    fn show(&self, vm: &mut Vm, value: Value) -> Result<()> {
        let text = at_top_level(vm, |vm| send_for_text(vm, value, Lookup::Plain, "to_debug_string"))?;
        vm.print(text.lossy() + "\n")
    }

    fn timing_loop(&self, _: &Vm, timed: &TimedCall) -> String {
        let mut timed = timed.clone();
        if !timed.setup.is_empty() && !timed.setup.ends_with(';') {
            timed.setup += ";";
        }
        let call = format!("{} {}", timed.name, without_commas(&timed.arguments));
        format!(
            "{}\nprint ({call}).(to_debug_string);\n\
             while {{ true }} {{ var davit_left = (davit_batch);\n\
             while {{ (davit_left > 0) }} {{\n{}\ndavit_left = (davit_left - 1); }}; }};",
            timed.setup,
            timed.turn(&format!("{call};"), "davit_batch;")
        )
    }

    fn names(&self, vm: &Vm) -> Vec<String> {
        let scopes = std::iter::successors(lasting(vm).ok(), |scope| scope.parent(vm));
        texts(scopes.flat_map(|scope| scope.variables(vm).unwrap_or_default()).map(|(name, _)| name))
    }

    fn members(&self, vm: &Vm, value: Value) -> Vec<String> {
        let getters = class::chain(class_of(vm, value)).flat_map(|class| class.table(Table::Getters).iter());
        let slots = value.as_object().into_iter().flat_map(|object| object.iter(&vm.heap));
        texts(getters.chain(slots).map(|(name, _)| name))
    }

    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>> {
        let key = state::of(vm).name(vm, name)?.into();
        Ok(lasting(vm)?.own(vm, key).or_else(|| state::of(vm).builtins.own(vm, key)))
    }

    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()> {
        lasting(vm)?.delete(vm, state::of(vm).name(vm, name)?.into())?;
        state::of(vm).builtins.declare_named(vm, name, value)
    }
}

/// Ö has commas only in its strings.
fn without_commas(code: &str) -> String {
    let (mut is_in_string, mut is_escaped) = (false, false);
    let replace = |character| {
        is_in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        if character == ',' && !is_in_string { ' ' } else { character }
    };
    code.chars().map(replace).collect()
}
