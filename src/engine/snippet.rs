//! Working in an engine's lasting scope: code, variables and calls.

use std::fmt;
use std::rc::Rc;

use davit_runtime::Value as Raw;

use super::bridge::{Bridge, Crossing, Root, no_memory};
use super::function::{self, Leading};
use super::{Engine, Error, FromValue, HostFunction, IntoArgs, IntoValue, Script};
use crate::vm::{Author, Vm};

/// A script that [`Engine::compile`] has made ready to run, in that engine only. It gets faster as it is run,
/// like a function.
#[derive(Clone)]
pub struct Program(Rc<Root>);

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").finish_non_exhaustive()
    }
}

fn import<T: FromValue>(vm: &Vm, bridge: &Rc<Bridge>, value: Raw) -> Result<T, Error> {
    T::import(&Crossing::new(vm, bridge), value)
}

fn variable(crossing: &Crossing, name: &str) -> Result<Option<Raw>, Error> {
    crossing.language().get(crossing.vm, name).map_err(no_memory)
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
        self.admit(script);
        self.cross(|crossing| {
            let snippet = crossing.language().compile(crossing.vm, &script.source()?, Author::Program)?;
            Ok(Program(crossing.root(snippet.into())))
        })
    }

    /// Runs a compiled script, and gives its value.
    pub fn execute<T: FromValue>(&mut self, program: &Program) -> Result<T, Error> {
        self.enter(|vm, bridge| {
            let snippet = Crossing::new(vm, bridge).rooted(&program.0, "program")?;
            let snippet = snippet.as_closure().expect("a program is made of a closure");
            let value = vm.language.embedding.run(vm, snippet).map_err(|signal| vm.stop(signal))?;
            import(vm, bridge, value)
        })
    }

    /// Calls the function in a variable, and gives its first result.
    ///
    /// ```
    /// let mut engine = davit::Engine::builder("minid").build()?;
    /// engine.eval::<()>("function greet(name, times) = (name ~ \"!\").repeat(times)")?;
    /// assert_eq!(engine.call::<String>("greet", ("ahoy", 2))?, "ahoy!ahoy!");
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn call<T: FromValue>(&mut self, name: &str, args: impl IntoArgs) -> Result<T, Error> {
        let missing = || Error::new(format!("there is no function named '{name}'"));
        self.call_found(|crossing| variable(crossing, name)?.ok_or_else(missing), args)
    }

    pub(super) fn call_found<T: FromValue>(
        &mut self,
        find: impl FnOnce(&Crossing) -> Result<Raw, Error>,
        args: impl IntoArgs,
    ) -> Result<T, Error> {
        self.enter(|vm, bridge| {
            let crossing = Crossing::new(vm, bridge);
            let (callee, args) = (find(&crossing)?, args.export_all(&crossing)?);
            let value = vm.language.embedding.call(vm, callee, &args).map_err(|signal| vm.stop(signal))?;
            import(vm, bridge, value)
        })
    }

    /// Reads a variable. One that does not exist is `None` as an `Option`, and an error as an int, say.
    pub fn get<T: FromValue>(&mut self, name: &str) -> Result<T, Error> {
        let missing = |_| Error::new(format!("there is no variable named '{name}'"));
        self.cross(|crossing| match variable(crossing, name)? {
            Some(value) => T::import(crossing, value),
            None => T::import(crossing, Raw::NULL).map_err(missing),
        })
    }

    /// Makes or changes a variable. Scripts that [`Engine::run`] is given later, and what they import, see
    /// it too.
    pub fn set(&mut self, name: &str, value: impl IntoValue) -> Result<(), Error> {
        self.cross(|crossing| {
            crossing.language().set(crossing.vm, name, value.export(crossing)?).map_err(no_memory)
        })
    }

    /// [Sets](Engine::set) a variable to a Rust closure.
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
            let native = function::native(crossing, name, Leading::Hidden, function);
            language.set(vm, name, language.function(vm, native)).map_err(no_memory)
        })
    }

    /// Like [`Engine::enter`], for work that runs no script.
    pub(super) fn cross<T>(&mut self, body: impl FnOnce(&Crossing) -> Result<T, Error>) -> Result<T, Error> {
        self.enter(|vm, bridge| body(&Crossing::new(vm, bridge)))
    }
}
