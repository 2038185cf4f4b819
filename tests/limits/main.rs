//! Limits on time, memory and access, and the stated limits on scripts and data.

#[path = "../common/mod.rs"]
mod common;
#[path = "../../benches/embedding/endless.rs"]
mod endless;
mod memory;
mod regex;
mod sandbox;
mod stated;
mod time;

use davit::{Engine, Error, Mode};

const MODES: [Mode; 3] = [Mode::Interp, Mode::Jit, Mode::Aot];

fn answer(engine: &mut Engine, language: &str) -> Result<i64, Error> {
    engine.eval(if language == "methanol" { "return: 6 * 7" } else { "(6 * 7)" })
}
