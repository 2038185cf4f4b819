//! What a language tells the profiler: its own words for values and operations, why some are slow, and the cures.
//!
//! The engine finds out where time goes. Only the language can say what a script's author should write instead.

use davit_runtime::{Types, Value};

use super::{Native, Vm};

/// Why something is slow, and what to do about it.
#[derive(Clone, Copy)]
pub struct Explanation {
    /// It has no full stop. In a [`Rule`] it follows the name of the function or operation.
    pub reason: &'static str,
    /// Whole sentences, with any code in backticks.
    pub cure: &'static str,
}

/// A value, as a report speaks of it.
#[derive(Clone, Copy)]
pub struct Description {
    /// With its article, such as "an array".
    pub kind: &'static str,
    /// A number and its unit, if work on the value may take time in proportion to that.
    pub size: Option<(usize, &'static str)>,
}

impl Description {
    pub fn of(kind: &'static str) -> Description {
        Description { kind, size: None }
    }

    pub fn sized(kind: &'static str, size: usize, unit: &'static str) -> Description {
        Description { kind, size: Some((size, unit)) }
    }
}

/// Explains the time of some library functions or operations.
pub struct Rule {
    /// The names that they were declared with. If there are none, it is for all.
    pub names: &'static [&'static str],
    /// The [`Description::kind`] of their largest operand. If there are none, it is for all.
    pub kinds: &'static [&'static str],
    /// Whether it holds only when that operand is large. The report then gives the size.
    pub is_about_size: bool,
    pub explanation: Explanation,
}

impl Rule {
    pub const fn new(names: &'static [&'static str], reason: &'static str, cure: &'static str) -> Rule {
        Rule { names, kinds: &[], is_about_size: false, explanation: Explanation { reason, cure } }
    }

    pub const fn on(self, kinds: &'static [&'static str]) -> Rule {
        Rule { kinds, ..self }
    }

    pub const fn on_large(self, kinds: &'static [&'static str]) -> Rule {
        Rule { kinds, is_about_size: true, ..self }
    }
}

pub struct Advice {
    /// It takes constant time and changes nothing. It may be given the language's internal values too.
    pub describe: fn(&Vm, Value) -> Description,
    /// What a script calls a library function, such as `string.replace`, given its arguments if they are known.
    pub function_name: fn(&Vm, &Native, &[Value]) -> String,
    /// What reports call the operations and hidden functions whose own names no script would know. `{}` stands for
    /// the kind of the largest operand.
    pub spellings: &'static [(&'static [&'static str], &'static str)],
    /// The first that fits is taken.
    pub rules: &'static [Rule],
    /// The operations whose time counts for the [slow path](Vm::note_slow_path) of their file, if it has one.
    pub slow_path_work: &'static [&'static str],
    /// Kinds that are all one type of number to a script, so that a mixture of them is no fault of its types.
    pub one_number_type: Types,
    /// For a field with a fixed name in an object that has become a hash map. The reason follows the field's name.
    pub hashed_field: Explanation,
    /// The names of the leaves that look such a field up. Those that say they work on dictionaries need not be listed.
    pub hash_lookups: &'static [&'static str],
    /// The cure for an operand that has had several types.
    pub mixed_types: &'static str,
    /// The cure for a site that has met many shapes.
    pub many_shapes: &'static str,
    /// The cure for a line that makes much garbage.
    pub garbage: &'static str,
}

impl Advice {
    /// A [`Advice::function_name`] for a library whose functions are in no namespaces.
    pub fn plain_name(_: &Vm, native: &Native, _: &[Value]) -> String {
        native.name.to_string()
    }
}
