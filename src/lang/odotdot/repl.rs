//! Ö at the prompt and inside a Rust program. A snippet may end in an expression, which is its value.

use std::rc::Rc;

use davit_runtime::{Closure, Gc, Value};

use super::semantics::attribute::send_for_text;
use super::semantics::class::{self, Class, Known, Table, class_name, class_of, instantiate};
use super::semantics::error::raise;
use super::semantics::function::{self, Behaviour, method_getter};
use super::semantics::mapping::Mapping;
use super::semantics::option::Maybe;
use super::semantics::scope::Scope;
use super::semantics::text::{self, Text};
use super::syntax::{self, Lookup};
use super::{at_top_level, lower, state};
use crate::source::{Diagnostic, Source, Span};
use crate::vm::{Author, Data, Embedding, Fault, Native, Result, Signal, TimedCall, Vm};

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

    fn compile(&self, vm: &Vm, source: &Rc<Source>, _: Author) -> Result<Closure, Diagnostic> {
        let (file, block) = syntax::parse_snippet(source)?;
        let unit = lasting(vm).and_then(|scope| lower::repeatable_file(vm, &file, &block, scope));
        let no_memory = |_| Diagnostic::new(source, Span::default(), Fault::OutOfMemory.to_string());
        vm.load(&unit.map_err(no_memory)?, Value::NULL)
    }

    fn run(&self, vm: &mut Vm, snippet: Closure) -> Result<Value> {
        at_top_level(vm, |vm| vm.call(snippet.into(), &[]))?;
        // Deleting the variable would cost the snippet its compiled code.
        let (scope, key) = (lasting(vm)?, state::of(vm).name(vm, syntax::RESULT)?.into());
        let Some(result) = scope.own(vm, key).map(|result| vm.root(result)) else { return Ok(Value::NULL) };
        scope.declare(vm, key, Value::NULL).map(|()| result)
    }

    fn call(&self, vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
        at_top_level(vm, |vm| function::call(vm, callee, args))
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

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        if let Some(mapping) = Mapping::of(vm, value) {
            return Ok(Some(Data::Map(mapping.entries(vm)?)));
        }
        if let Some(Maybe(Some(content))) = Maybe::of(vm, value) {
            vm.check_stack()?;
            return self.view(vm, content);
        }
        let text = || Text::of(value).map(|text| Data::Text(text.lossy().into()));
        let list = || value.as_array().map(|array| Data::List(array.to_vec(&vm.heap)));
        Ok(value.as_int().map(Data::Int).or_else(text).or_else(list))
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(_) => return Ok(None),
            Data::Text(text) => text::string(vm, &text)?,
            Data::List(items) => vm.array(&items)?.into(),
            Data::Map(entries) => {
                let made = instantiate(vm, Known::Mapping.class(vm))?.into();
                let Some(mapping) = Mapping::of(vm, made) else { return Ok(None) };
                entries.into_iter().try_for_each(|(key, value)| mapping.set(vm, key, value))?;
                made
            }
        }))
    }

    fn type_of(&self, vm: &Vm, value: Value) -> String {
        class_name(vm, value)
    }

    fn error(&self, vm: &Vm, message: String) -> Signal {
        raise(vm, Known::ValueError, message)
    }

    fn function(&self, vm: &Vm, native: Gc<Native>) -> Value {
        Behaviour::Native(native).into_function(vm)
    }

    fn class(&self, vm: &Vm, name: &str, methods: &[Gc<Native>]) -> Result<Value> {
        let class = Class::derive(vm, text::string(vm, name)?, Known::Object.class(vm));
        for &method in methods {
            let name = text::string(vm, &method.name)?;
            class.define(vm, Table::Getters, name, method_getter(vm, name, self.function(vm, method)))?;
        }
        Ok(class.into())
    }

    fn instance(&self, vm: &Vm, class: Value, _: Value) -> Result<Value> {
        class.as_foreign().map_or(Ok(Value::NULL), |class| Ok(instantiate(vm, class)?.into()))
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
