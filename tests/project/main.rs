//! What surrounds the engine: its manual, its benchmarks and the layers of its source.

mod benchmarks;
#[path = "../common/mod.rs"]
mod common;
mod examples;
mod layers;
mod readme;
