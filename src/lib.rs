//! davit runs small dynamic languages on one engine, and compiles their hot code to native code.
//!
//! ```
//! use davit::{Engine, Options, Script};
//!
//! let mut engine = Engine::new("minid", Options::default())?;
//! engine.run(&Script::new("example", "assert(6 * 7 == 42)"), &[])?;
//! # Ok::<(), davit::Error>(())
//! ```

#![deny(unsafe_code)]

mod bytecode;
mod engine;
mod ir;
mod jit;
mod lang;
mod source;
mod tree;
mod vm;

pub use engine::{Engine, Error, Mode, Options, Script, Stage, Stats, Tape, language_for, languages, passes};
