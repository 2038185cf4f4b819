//! The sampling profiler.
//!
//! The machine keeps a [probe](crate::vm::probe) up to date with plain stores. A timer signal reads that and the stacks
//! into raw marks (`sampler`), the compiler notes what its code stands for (`log`), and after the run the two
//! are put together in the script's terms (`report`, `findings`).

mod findings;
mod log;
mod report;
#[allow(unsafe_code)]
mod sampler;

pub use findings::Finding;
pub use log::{Cause, Log, OriginId};
pub use report::{Activity, Call, Function, Profile, Stack};
pub use sampler::Sampler;
