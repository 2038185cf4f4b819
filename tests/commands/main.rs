//! The `davit` command, end to end.

mod arguments;
mod bench;
mod build;
mod command_line;
#[path = "../common/mod.rs"]
mod common;
mod compare;
mod mistakes;
mod own_module;
mod profile;
mod repl;
mod signals;
mod training;
