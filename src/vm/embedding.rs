//! What a Rust program and the REPL ask of a language: a scope that lasts, and values to exchange.

use std::borrow::Cow;
use std::rc::Rc;

use davit_runtime::{Array, Closure, Gc, Object, Value};

use super::{HostClass, Native, Result, Signal, Vm};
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

/// The type of a value, in terms that all the languages share. [`Handle::kind`](crate::Handle::kind) gives it, and
/// has an example. The first seven are those of [`Value`](crate::Value).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// `null`, `nil` or `none`.
    Null,
    /// `true` or `false`.
    Bool,
    /// An int, or a Menter number that is whole and fits.
    Int,
    /// A float, or any other Menter number.
    Float,
    /// A string or a character.
    String,
    /// An array or a list.
    List,
    /// A table, a mapping, or an object of a language without classes.
    Map,
    /// A function of a script, of its library or of Rust.
    Function,
    /// Anything else, such as an instance of a class or a Rust value.
    Object,
}

/// Who wrote a snippet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    /// Someone at the prompt, under the language's rules for that.
    Person,
    /// A Rust program, which may run it many times. So it may declare a name that exists.
    Program,
    /// The same, but each run has a new scope inside the lasting one.
    Guest,
}

/// A line that is meant for the REPL itself.
pub enum Command {
    Quit,
    /// The next snippet runs up to an empty line.
    ManyLines,
}

/// A *snippet* is code that runs in the machine's one lasting scope, where its top-level variables stay.
pub trait Embedding: Exchange {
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
    fn run(&self, vm: &mut Vm, snippet: Closure, _author: Author) -> Result<Value> {
        self.outermost(vm, &mut |vm| vm.call(snippet.into(), &[]))
    }

    /// Prints a snippet's value, which is not null, as the REPL shows it.
    fn show(&self, vm: &mut Vm, value: Value) -> Result<()>;

    /// Compiles an entry for someone at a terminal, who may declare a name again and expects to see a value.
    fn compile_interactive(&self, vm: &Vm, source: &Rc<Source>) -> Result<Closure, Diagnostic> {
        self.compile(vm, source, Author::Program)
    }

    /// [`Embedding::show`] for such an entry.
    fn show_interactive(&self, vm: &mut Vm, value: Value) -> Result<()> {
        self.show(vm, value)
    }

    /// Does what follows the top-level code of a main file, after that has run as a snippet.
    fn finish_main(&self, _vm: &mut Vm, _args: &[String]) -> Result<()> {
        Ok(())
    }

    /// What could follow a dot after a name that stands for a module, where modules are no values.
    fn module_members(&self, _vm: &Vm, _name: &str) -> Vec<String> {
        Vec::new()
    }

    /// Why `holder` lacks a key, where a rule of the language is the reason. The error was raised in `source`.
    fn explain_missing(&self, _vm: &Vm, _holder: Value, _key: Value, _source: &Source) -> Option<String> {
        None
    }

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
}

/// How values pass between a language and Rust.
pub trait Exchange: Sync {
    /// Runs `body`, which calls scripts while none is running. One may be paused, and must not notice.
    fn outermost(&self, vm: &mut Vm, body: &mut dyn FnMut(&mut Vm) -> Result<Value>) -> Result<Value> {
        body(vm)
    }

    /// How many arguments a plain call passes before those that are written: none or one.
    fn hidden_arguments(&self) -> usize {
        0
    }

    /// Calls a function, and gives all its results. A hidden argument is in `args`, as null.
    fn call(&self, vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
        vm.call_all(callee, args)
    }

    /// Calls a method of the first of `args` as a script would, and gives all its results.
    fn call_method(&self, vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value>;

    /// Whether a function can give several results.
    fn has_several_results(&self) -> bool {
        false
    }

    /// The content of a value, if it is data. Looking at a number or a string changes nothing.
    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>>;

    /// Gives `None` if the language has no such value. Making a number or a string fires no watch.
    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>>;

    /// A name as [`Exchange::record`] takes it.
    fn field_name(&self, vm: &Vm, name: &str) -> Result<Value> {
        Ok(vm.string(name)?.into())
    }

    /// A map whose keys are from a program's text, and so are worth a shape.
    fn record(&self, vm: &Vm, fields: &[(Value, Value)]) -> Result<Value>;

    /// The content of what the language keeps bytes in, if that is not a list of ints.
    fn view_bytes(&self, _vm: &Vm, _value: Value) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn make_bytes(&self, vm: &Vm, bytes: &[u8]) -> Result<Value> {
        let ints = bytes.iter().map(|&byte| i32::from(byte).into()).collect();
        Ok(self.make(vm, Data::List(ints))?.unwrap_or_default())
    }

    /// Gives `None` if the language has only strings.
    fn make_char(&self, _char: char) -> Option<Value> {
        None
    }

    /// It is never asked about null, a bool or an object from Rust.
    fn kind(&self, vm: &Vm, value: Value) -> Kind;

    /// The type of a value, such as "a list".
    fn type_of(&self, vm: &Vm, value: Value) -> String;

    /// The items of a list, if it keeps them in an array. Otherwise it is treated like a map.
    fn items(&self, _vm: &Vm, value: Value) -> Option<Array> {
        value.as_array()
    }

    /// How many entries a map has.
    fn len(&self, vm: &Vm, map: Value) -> Result<usize>;

    /// The first entry of a map, or field of an object, from `position` on, which moves past it.
    fn next_entry(&self, vm: &Vm, value: Value, position: &mut usize) -> Result<Option<(Value, Value)>>;

    /// An entry of a map or a field of an object, if there is one.
    fn member(&self, vm: &mut Vm, value: Value, key: Value) -> Result<Option<Value>>;

    fn set_member(&self, vm: &mut Vm, target: Value, key: Value, value: Value) -> Result<()>;

    /// The error of a function that Rust supplied. What it throws must be a new object.
    fn error(&self, vm: &Vm, message: String) -> Signal {
        vm.error(message)
    }

    /// The native as a value for scripts.
    fn function(&self, _vm: &Vm, native: Gc<Native>) -> Value {
        native.into()
    }

    /// Makes a family for the objects of a Rust type, and gives a sample of it that has no fields.
    fn class(&self, vm: &Vm, class: Gc<HostClass>) -> Result<Object>;

    /// Lets scripts reach the constructor and the static functions of that type, by its name.
    fn declare_type(&self, vm: &Vm, class: Gc<HostClass>, sample: Object) -> Result<()>;

    /// Lets scripts import these values as a module.
    fn add_module(&self, vm: &Vm, name: &str, members: &[(String, Value)]) -> Result<()>;
}

/// [`Exchange::next_entry`] for an object's own fields.
pub fn next_field(vm: &Vm, object: Object, position: &mut usize) -> Option<(Value, Value)> {
    let found = object.next_position(&vm.heap, *position)?;
    *position = found + 1;
    object.entry(&vm.heap, found)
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
