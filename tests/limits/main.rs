//! Limits on time, memory and access, and the stated limits on scripts and data.

mod collector;
#[path = "../common/mod.rs"]
mod common;
mod compiler;
#[path = "../../benches/embedding/endless.rs"]
mod endless;
mod memory;
mod of_tests;
mod programs;
mod regex;
mod sandbox;
mod stack;
mod stated;
mod time;

use davit::{Engine, Error, Mode};

const MODES: [Mode; 3] = [Mode::Interp, Mode::Jit, Mode::Aot];

fn answer(engine: &mut Engine, language: &str) -> Result<i64, Error> {
    engine.eval(if language == "methanol" { "return: 6 * 7" } else { "(6 * 7)" })
}
