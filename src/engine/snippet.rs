//! Working in an engine's lasting scope: code, variables and calls.

use std::fmt;

use super::bridge::no_memory;
use super::native::{Leading, native};
use super::roots::Root;
use super::{Engine, Error, FromValue, Handle, HostFunction, IntoArgs, IntoValue, Script};
use crate::vm::Author;

/// A script that [`Engine::compile`] has made ready to run, in that engine only. It gets faster as it is run,
/// like a function.
#[derive(Clone)]
pub struct Program {
    snippet: Root,
    author: Author,
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").finish_non_exhaustive()
    }
}

/// An engine has one lasting scope. What the code of these methods declares at its top level stays there, and
/// may be declared again.
impl Engine {
    /// Runs code, and gives its value.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("anilang").build()?;
    /// engine.eval::<()>("let sides = 6")?;
    /// assert_eq!(engine.eval::<i64>("sides * 7")?, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn eval<T: FromValue>(&mut self, code: &str) -> Result<T, Error> {
        let program = self.compile(&Script::new("<eval>", code))?;
        self.execute(&program)
    }

    /// Compiles a script, to run as often as is wanted.
    ///
    /// ```
    /// use davit::{Engine, Script};
    ///
    /// let mut engine = Engine::builder("menter").build()?;
    /// let rule = engine.compile(&Script::new("rule", "price * count > 100"))?;
    /// engine.set("price", 30)?;
    /// for (count, is_large) in [(3, false), (4, true)] {
    ///     engine.set("count", count)?;
    ///     assert_eq!(engine.execute::<bool>(&rule)?, is_large);
    /// }
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn compile(&mut self, script: &Script) -> Result<Program, Error> {
        self.compile_as(script, Author::Program)
    }

    /// Compiles a script that gets a fresh scope each time that it is run. It sees the variables of the lasting scope
    /// and can assign to them, but what it declares is its own, and is gone at its end.
    ///
    /// ```
    /// use davit::{Engine, Script};
    ///
    /// let mut engine = Engine::builder("menter").build()?;
    /// let rule = engine.compile_isolated(&Script::new("rule", "total = price * 7; total"))?;
    /// engine.set("price", 6)?;
    /// assert_eq!(engine.execute::<i64>(&rule)?, 42);
    /// assert_eq!(engine.get::<Option<i64>>("total")?, None);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn compile_isolated(&mut self, script: &Script) -> Result<Program, Error> {
        self.compile_as(script, Author::Guest)
    }

    fn compile_as(&mut self, script: &Script, author: Author) -> Result<Program, Error> {
        self.admit(script);
        self.cross(|crossing| {
            let snippet = crossing.language().compile(crossing.vm, &script.source()?, author)?;
            Ok(Program { snippet: crossing.root(snippet.into()), author })
        })
    }

    /// Runs a compiled script, and gives its value.
    pub fn execute<T: FromValue>(&mut self, program: &Program) -> Result<T, Error> {
        self.visit(|context| {
            let snippet = context.crossing().rooted(&program.snippet, "program")?;
            let snippet = snippet.as_closure().expect("a program is made of a closure");
            let results = context.vm.language.embedding.run(context.vm, snippet, program.author);
            let results = results.map_err(|signal| context.failure(signal))?;
            T::import_results(&context.crossing(), results)
        })
    }

    /// Calls the function in a variable, and gives its first result. A tuple takes several.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").build()?;
    /// engine.eval::<()>("function greet(name, times) = (name ~ \"!\").repeat(times)")?;
    /// assert_eq!(engine.call::<String>("greet", ("ahoy", 2))?, "ahoy!ahoy!");
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn call<T: FromValue>(&mut self, name: &str, args: impl IntoArgs) -> Result<T, Error> {
        self.visit(|context| context.call_named(name, args))
    }

    /// Reads a variable. One that does not exist is `None` as an `Option`, and an error as an int, say.
    pub fn get<T: FromValue>(&mut self, name: &str) -> Result<T, Error> {
        self.cross(|crossing| crossing.get(name))
    }

    /// Makes or changes a variable. Scripts that [`Engine::run`] is given later, and what they import, see
    /// it too.
    pub fn set(&mut self, name: &str, value: impl IntoValue) -> Result<(), Error> {
        self.cross(|crossing| crossing.set(name, value))
    }

    /// Converts a value once, and gives a handle to the result, which scripts and Rust can then share.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").build()?;
    /// let log = engine.make(vec![6])?;
    /// engine.eval::<()>("function note(log) { log ~= 7 }")?;
    /// engine.call::<()>("note", (&log,))?;
    /// assert_eq!(log.read::<Vec<i64>>(&mut engine)?, [6, 7]);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn make(&mut self, value: impl IntoValue) -> Result<Handle, Error> {
        self.cross(|crossing| crossing.keep(value))
    }

    /// [Sets](Engine::set) a variable to a Rust closure. [`HostFunction`] says what it can take.
    ///
    /// A wrong argument, an `Err` and a panic each become an error in the script that made the call. Missing
    /// arguments are null, so trailing `Option` parameters are optional.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").build()?;
    /// engine.register("parse", |text: String, radix: Option<u32>| i64::from_str_radix(&text, radix.unwrap_or(10)))?;
    /// assert_eq!(engine.eval::<i64>(r#"parse("20", 16) + parse("10")"#)?, 42);
    ///
    /// let error = engine.eval::<i64>(r#"parse("ten")"#).unwrap_err();
    /// assert_eq!(error.message(), "parse: invalid digit found in string");
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn register<P: 'static>(&mut self, name: &str, function: impl HostFunction<P>) -> Result<(), Error> {
        self.cross(|crossing| {
            let (vm, language) = (crossing.vm, crossing.language());
            let native = native(crossing, name, Leading::Hidden, function);
            language.set(vm, name, language.function(vm, native)).map_err(no_memory)
        })
    }
}
