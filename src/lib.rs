//! davit runs small dynamic languages on one engine, and compiles their hot code to native code.
//!
//! ```
//! use davit::Engine;
//!
//! let mut engine = Engine::builder("minid").build()?;
//! engine.register("knots", |metres_per_second: f64| metres_per_second * 3600.0 / 1852.0)?;
//! engine.eval::<()>("function isGale(speed) = knots(speed) >= 34")?;
//! assert!(engine.call::<bool>("isGale", (20.0,))?);
//! # Ok::<(), davit::Error>(())
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | Make an engine, limit it, and allow it files | [`Builder`] |
//! | Run a main file, as `davit run` does | [`Engine::run`] |
//! | Compile once and run often | [`Engine::compile`] |
//! | Call a script's function | [`Engine::call`], [`Handle`] |
//! | Give scripts Rust functions, types and modules | [`Engine::register`], [`UserData`], [`Module`] |
//! | Call a script back from a Rust function | [`Context`] |
//! | Work on a script's lists and objects in place | [`Handle`] |
//! | Run a call in slices of time, or as a future | [`Task`], [`Engine::call_async`], [`Async`] |
//! | Convert values | [`FromValue`], [`IntoValue`], [`Serde`], [`Value`] |
//! | Capture output, or supply files | [`Host`] |
//! | Stop a script from another thread | [`InterruptHandle`] |
//!
//! An engine from [`Engine::new`] has the process's files, as the command line's does:
//!
//! ```
//! use davit::{Engine, Options, Script};
//!
//! let mut engine = Engine::new("minid", Options::default())?;
//! engine.run(&Script::new("example", "assert(6 * 7 == 42)"), &[])?;
//! # Ok::<(), davit::Error>(())
//! ```

#![deny(unsafe_code, missing_docs)]

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
mod manual {}

#[doc(hidden)]
mod analysis;
mod bytecode;
mod host;
mod intrinsics;
mod lang;
mod limits;
#[doc(hidden)]
mod source;
mod tree;

/// The layers that may reach inside the machine. Front ends stand outside, so whatever is `pub(in crate::inner)`,
/// such as the value stack, does not exist for them.
#[path = ""]
mod inner {
    pub mod engine;
    pub mod ir;
    pub mod jit;
    pub mod profile;
    pub mod vm;
}

use inner::{engine, ir, jit, profile, vm};

#[doc(hidden)]
pub use engine::inspect;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use engine::signals;
pub use engine::{AsContext, Async, Bytes, Context, Module, Task, Variadic};
pub use engine::{Builder, ErrorKind, InterruptHandle, Place, Program, Repl};
pub use engine::{Engine, Error, Mode, Options, Script, Stage, Stats, Tape, language_for, languages, passes};
pub use engine::{
    FromValue, Handle, HostFunction, HostMethod, IntoArgs, IntoValue, Methods, Serde, UserData, Value,
};
#[doc(hidden)]
pub use engine::{ahead, measure};
pub use host::{Child, File, FileChange, FileInfo, Host, Launch, OpenMode, Stream};
pub use vm::{Arithmetic, Kind};
