//! That compiled code gives the interpreter's results, and has the form that it should.

mod caches;
#[path = "../common/mod.rs"]
mod common;
mod optimiser;
mod pitfalls;
mod warm_up;
