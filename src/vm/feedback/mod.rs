//! What the interpreter learns at each site, the instructions whose meaning a language supplies.
//!
//! The first time that `p.x` runs, the language is asked for a [plan](plan): "if `p` has this shape, load its first
//! field". The [site](site) keeps the plan, and its [inline cache](cache) a flat copy, so the next run with that shape
//! asks nobody. The compiler later reads the same plans, and turns them into guards and loads.

pub mod arrays;
#[allow(unsafe_code)]
pub(super) mod cache;
pub(super) mod cache_entry;
pub(super) mod counts;
pub(super) mod kind;
mod lookup;
pub(super) mod plan;
pub(super) mod print;
pub(super) mod site;
