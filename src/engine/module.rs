//! Modules that are written in Rust.

use std::fmt;

use super::bridge::no_memory;
use super::{Engine, Error, Handle, HostFunction, IntoValue, Value};

/// Rust functions and constants that scripts import, once [`Engine::register_module`] has been given them.
///
/// | Language | Imports it by | And then has |
/// | --- | --- | --- |
/// | MiniD, Menter | `import tides` | `tides.height(6)` |
/// | Ö | `var tides = (import "tides");` | `tides.(height 6)` |
/// | Methan0l | `tides = make_box(load("tides"))` | `tides.height(6)` |
/// | anilang | Nothing: it has no imports, so the module is a variable | `tides.height(6)` |
///
/// ```
/// use davit::{Engine, Module};
///
/// let mut engine = Engine::builder("minid").build()?;
/// let tides = Module::new("tides").constant("PERIOD", 12).function("height", |hour: i64| 5 * hour);
/// engine.register_module(&tides)?;
/// assert_eq!(engine.eval::<i64>("import tides; return tides.height(6) + tides.PERIOD")?, 42);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Module {
    name: String,
    /// A conversion that has failed is reported when the module is registered.
    members: Vec<(String, Result<Value, Error>)>,
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").field("name", &self.name).finish_non_exhaustive()
    }
}

impl Module {
    /// An empty one. Its name and those of its members should be valid names of variables.
    pub fn new(name: &str) -> Module {
        Module { name: name.to_owned(), members: Vec::new() }
    }

    /// Adds a value.
    pub fn constant(mut self, name: &str, value: impl IntoValue) -> Module {
        self.members.push((name.to_owned(), value.into_value()));
        self
    }

    /// Adds a closure, such as [`Engine::register`] takes.
    pub fn function<P: 'static>(self, name: &str, function: impl HostFunction<P>) -> Module {
        let function = Handle::function(&format!("{}.{name}", self.name), function);
        self.constant(name, function)
    }
}

impl Engine {
    /// Lets scripts import a [`Module`], which has an example. It hides a file of the same name, but not a part of
    /// the language's own library. It needs no permission.
    pub fn register_module(&mut self, module: &Module) -> Result<(), Error> {
        self.cross(|crossing| {
            let members = module.members.iter().map(|(name, value)| {
                Ok((name.clone(), crossing.copy_in(value.as_ref().map_err(Error::clone)?, 0)?))
            });
            let members = members.collect::<Result<Vec<_>, Error>>()?;
            crossing.language().add_module(crossing.vm, &module.name, &members).map_err(no_memory)
        })
    }
}
