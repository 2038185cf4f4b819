//! Values, the heap and its collector. Knows nothing of languages, bytecode or Cranelift.
//!
//! This crate is internal to `davit`. It promises nothing to other programs, and changes with every release.
//!
//! # The rooting rule
//!
//! Objects never move, and allocating never collects. Memory is freed only in [`Heap::collect`], so a
//! handle is good until the next collection, and after it only if the roots reached it. The caller of
//! `collect` answers for that, which is why it is `unsafe`. A heap under [`Stress`] poisons freed objects to expose
//! a lapse.

#![deny(unsafe_code)]

mod array;
mod closure;
mod coding;
mod collect;
#[allow(unsafe_code)]
mod foreign;
mod global;
mod heap;
pub mod layout;
mod map;
#[allow(unsafe_code)]
mod mutable;
mod object;
mod overseer;
mod packed;
#[allow(unsafe_code)]
mod raw;
mod shape;
#[allow(unsafe_code)]
mod space;
mod store;
#[allow(unsafe_code)]
mod string;
mod template;
#[allow(unsafe_code)]
mod trace;
mod types;
#[allow(unsafe_code)]
mod unchecked;
mod value;
mod watchpoint;
mod weak;

pub use array::Array;
pub use closure::{Closure, Variable};
pub use coding::Coding;
pub use collect::{Collection, HeapStats, Tracer};
pub use davit_derive::{Plain, Trace};
pub use foreign::Gc;
pub use global::{Global, GlobalState};
pub use heap::{Heap, OutOfMemory, Stress};
pub use map::Map;
pub use mutable::Mutable;
pub use object::Object;
pub use overseer::Overseer;
pub use packed::{Format, Packed};
pub use shape::{Field, FieldSlot, Shape, Tag};
pub use store::Pack;
pub use string::Str;
pub use template::Template;
pub use trace::{Keyed, OwnsMemory, Plain, Storable, Trace, derived};
pub use types::{Kind, Rep, Types};
pub use value::{Unpacked, Value};
pub use watchpoint::{Dependent, Watchpoint};
pub use weak::WeakRef;
