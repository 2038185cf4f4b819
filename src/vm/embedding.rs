//! What a Rust program and the REPL ask of a language: a scope that lasts, and values to exchange.

use std::borrow::Cow;
use std::rc::Rc;

use davit_runtime::{Closure, Gc, Value};

use super::{Native, Result, Signal, Vm};
use crate::source::{Diagnostic, Source};

/// A value in terms that every language has. Null and the bools are the engine's own everywhere.
pub enum Data<'a> {
    Int(i64),
    Float(f64),
    Text(Cow<'a, str>),
    List(Vec<Value>),
    /// A key that Rust supplies is a string, an int or a bool.
    Map(Vec<(Value, Value)>),
}

/// Who wrote a snippet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    /// Someone at the prompt, under the language's rules for that.
    Person,
    /// A Rust program, which may run it many times. So it may declare a name that exists.
    Program,
}

/// A line that is meant for the REPL itself.
pub enum Command {
    Quit,
    /// The next snippet runs up to an empty line.
    ManyLines,
}

/// A *snippet* is code that runs in the machine's one lasting scope, where its top-level variables stay.
pub trait Embedding: Sync {
    fn prompt(&self) -> &'static str {
        "> "
    }

    fn command(&self, _line: &str) -> Option<Command> {
        None
    }

    /// Finds a snippet's syntax error, and changes nothing.
    fn parse(&self, vm: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic>;

    /// Scripts must never get hold of the closure.
    fn compile(&self, vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Closure, Diagnostic>;

    /// Gives the snippet's value.
    fn run(&self, vm: &mut Vm, snippet: Closure) -> Result<Value> {
        self.call(vm, snippet.into(), &[])
    }

    /// Calls a script's function while no script is running.
    fn call(&self, vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
        vm.call(callee, args)
    }

    /// Prints a snippet's value, which is not null, as the REPL shows it.
    fn show(&self, vm: &mut Vm, value: Value) -> Result<()>;

    /// Top-level code for `davit bench --function`, to follow a whole script. It runs the set-up and prints the result
    /// of one call. Then, for ever, it makes as many [turns](TimedCall::turn) as `davit_batch()` says, which has just
    /// been set.
    fn timing_loop(&self, vm: &Vm, call: &TimedCall) -> String;

    /// What a snippet could name, in any order.
    fn names(&self, vm: &Vm) -> Vec<String>;

    /// What could follow a dot after the value.
    fn members(&self, vm: &Vm, value: Value) -> Vec<String>;

    /// The variable that a snippet would find.
    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>>;

    /// Gives snippets a variable, and files too unless they have their own of that name.
    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()>;

    /// The content of a value, if it is data. Looking at a number or a string changes nothing.
    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>>;

    /// Gives `None` if the language has no such value. Making a number or a string fires no watch.
    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>>;

    /// The type of a value, such as "a list".
    fn type_of(&self, vm: &Vm, value: Value) -> String;

    /// The error of a function that Rust supplied.
    fn error(&self, vm: &Vm, message: String) -> Signal {
        vm.error(message)
    }

    /// How many arguments a plain call passes before those that are written.
    fn hidden_arguments(&self) -> usize {
        0
    }

    /// The native as a value for scripts.
    fn function(&self, _vm: &Vm, native: Gc<Native>) -> Value {
        native.into()
    }

    /// Whatever [`Embedding::instance`] needs. Each method takes the instance or its `subject` first.
    fn class(&self, vm: &Vm, _name: &str, methods: &[Gc<Native>]) -> Result<Value> {
        Ok(vm.array(&methods.iter().map(|&method| method.into()).collect::<Vec<_>>())?.into())
    }

    /// In a language without classes, it is a map of functions that are bound to `subject`.
    fn instance(&self, vm: &Vm, class: Value, subject: Value) -> Result<Value> {
        let methods = class.as_array().into_iter().flat_map(|methods| methods.iter(&vm.heap));
        let mut entries = Vec::new();
        for method in methods.filter_map(Value::as_foreign::<Native>) {
            let bound = Native::new(method.name.clone(), move |vm, args| {
                vm.tail_call(Value::NULL, method.into(), &[&[subject], args].concat())
            });
            let name = self.make(vm, Data::Text(method.name.clone()))?.unwrap_or_default();
            entries.push((name, vm.foreign(bound.keeping(&[method.into(), subject])).into()));
        }
        Ok(self.make(vm, Data::Map(entries))?.unwrap_or_default())
    }
}

/// Those of `keys` that are engine strings.
pub fn names_among(keys: impl IntoIterator<Item = Value>) -> Vec<String> {
    keys.into_iter().filter_map(Value::as_str).map(|name| name.to_string()).collect()
}

/// A call to be timed, as source text.
#[derive(Clone, Debug, Default)]
pub struct TimedCall {
    /// The function.
    pub name: String,
    /// With commas between them.
    pub arguments: String,
    /// Statements to run before each call, or nothing.
    pub setup: String,
}

impl TimedCall {
    /// As most languages write it.
    pub(crate) fn bracketed(&self) -> String {
        format!("{}({})", self.name, self.arguments)
    }

    /// The body of the timing loop, given the statements that make the call and that call `davit_batch`.
    ///
    /// A set-up is kept out of the time by reading the clock around the call. The first two readings have nothing
    /// between them, and show what a reading costs.
    pub(crate) fn turn(&self, call: &str, read_clock: &str) -> String {
        match &*self.setup {
            "" => call.into(),
            setup => [setup, read_clock, read_clock, call, read_clock].join("\n"),
        }
    }
}
