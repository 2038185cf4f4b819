//! The sampling profiler.
//!
//! The machine keeps a [probe](crate::vm::probe) up to date with plain stores. A timer signal reads that and the stacks
//! into raw marks (`sampler`), the compiler notes what its code stands for (`log`), library code claims the
//! samples that fell in it (`work`), and after the run these are put together in the script's terms (`report`, `findings`).

mod findings;
mod log;
mod report;
#[allow(unsafe_code)]
mod sampler;
mod work;

pub use findings::Finding;
pub use log::{Cause, Log, OriginId};
pub use report::{Activity, Call, Function, Profile, Stack};
pub use sampler::Sampler;
