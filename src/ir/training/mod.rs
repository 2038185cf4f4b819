//! Training: what one run of a script teaches the compiler about another.
//!
//! Types and counts are plain numbers, and go into a [`Profile`] as they are. A plan is the hard part, since it names
//! shapes, globals and objects that do not exist until the script has run for a while. So the profile keeps its
//! [`Pattern`]: the plan with a *hole* for each of those, and a description of what filled it.
//!
//! To compile, each hole gets a *symbol*, which is a word of memory beside the code, and a [stand-in](StandIns), which
//! is a real object or shape that fits the description. The builder sees an ordinary plan. Wherever the machine code
//! would hold a stand-in, it loads the symbol.
//!
//! Each such plan is an [`Assumption`], and the code tests that it has been *confirmed* before using it. That happens
//! when the language gives the site a plan of the same pattern, whose objects are then *bound* to the symbols. So the
//! code only ever does what the language has said in this very run, and a wrong profile just never gets confirmed.

mod assumption;
mod histories;
mod operator;
mod pattern;
mod places;
mod profile;
mod recorder;
mod stand_ins;

pub use assumption::{Assumption, Binding, Check, Offer, Requirement, digest};
pub use histories::Histories;
pub use operator::Operator;
pub use pattern::{Actual, Hole, Kind, Pattern};
pub use profile::{Callee, Entry, Instruction, Profile, Recorded};
pub use recorder::Recorder;
pub use stand_ins::StandIns;
