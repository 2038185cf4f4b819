//! What a survey finds out about the names and frames of a file.

use std::rc::Rc;

use davit_runtime::Plain;

use foldhash::HashMap;

use crate::lang::methanol::library::{self, Builtin};
use crate::lang::methanol::syntax::ast::{BlockId, Expr, Function, Kind, Name};
use crate::source::Span;

/// What the file does with a name, anywhere.
#[derive(Clone, Default, Plain)]
pub struct NameFacts {
    /// The places that could make or change a variable of this name.
    pub(super) writes: usize,
    pub(super) assigned_function: Option<Rc<Function>>,
    /// A frame other than the global one may hold it.
    pub is_local: bool,
    pub is_written_with_hash: bool,
    /// A search from other code may find it in any frame.
    pub is_sought: bool,
    /// A search that passes over calls may find it.
    pub is_sought_past_calls: bool,
    pub may_be_in_box: bool,
    pub may_be_alias: bool,
    pub may_be_deleted: bool,
    /// Some code indexes it, measures it or loops over it.
    pub is_container: bool,
    /// A class has a method of this name.
    pub(super) is_method: bool,
    /// See [`super::sharing`].
    pub is_private: bool,
}

impl NameFacts {
    pub fn is_never_set(&self) -> bool {
        self.writes == 0
    }

    /// The only value that a variable of this name can hold, if that is a Function.
    pub fn only_function(&self) -> Option<&Rc<Function>> {
        self.assigned_function.as_ref().filter(|_| self.writes == 1)
    }
}

/// What the code of one frame does.
#[derive(Clone, Default, Plain)]
pub struct FrameFacts {
    /// Names that an assignment creates here unless it finds them further out.
    pub assigned: Vec<Name>,
    /// Names that are created here whatever lies further out.
    pub declared: Vec<Name>,
    /// Whether it, or a frame inside it, makes a call.
    pub(super) calls: bool,
    /// Whether it, or a frame inside it, turns a value into text.
    pub(super) makes_text: bool,
    pub(super) imports: bool,
    pub(super) runs_callbacks: bool,
}

#[derive(Default, Plain)]
pub struct Facts {
    pub(super) names: HashMap<Name, NameFacts>,
    /// For names that are not in `names`.
    other_names: NameFacts,
    pub(super) frames: Vec<FrameFacts>,
    /// How many fields each class declares, or assigns through `this`.
    pub(super) field_counts: HashMap<Name, usize>,
    pub(super) has_to_string: bool,
    /// Whether a parameter's default uses the variables of its caller.
    pub(super) has_prying_defaults: bool,
    pub has_weak_units: bool,
    pub has_boxes: bool,
    pub first_load: Option<Span>,
}

/// Whether a file is all the code that will ever share frames with it.
#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum World {
    Closed,
    Open,
}

pub(super) enum Callee<'a> {
    Builtin(&'static Builtin),
    Function(&'a Function),
}

impl Facts {
    /// The only code of the program or the library that a call can run, other than a method of a built-in class.
    pub(super) fn callee(&self, call: &Expr) -> Option<Callee<'_>> {
        let name = &call.named_call()?.0.name;
        let (facts, is_method) = (self.name(name), matches!(call.kind, Kind::Method(..)));
        match library::find(name) {
            _ if is_method && facts.is_method => None,
            Some(builtin) => facts.is_never_set().then_some(Callee::Builtin(builtin)),
            // A box's Function does not get the receiver.
            None if is_method && self.has_boxes => None,
            None => facts.only_function().map(|function| Callee::Function(function)),
        }
    }

    pub fn name(&self, name: &str) -> &NameFacts {
        self.names.get(name).unwrap_or(&self.other_names)
    }

    pub fn frame(&self, block: BlockId) -> &FrameFacts {
        &self.frames[block.0]
    }

    pub fn field_count(&self, class: &str) -> usize {
        self.field_counts.get(class).copied().unwrap_or_default()
    }

    /// Whether code from elsewhere may run while the frame exists.
    pub fn is_watched(&self, frame: &FrameFacts) -> bool {
        frame.calls || (frame.makes_text && self.has_to_string)
    }

    /// Whether code from elsewhere may run with this as its top frame, and so create variables in it.
    pub fn is_lent(&self, frame: &FrameFacts) -> bool {
        frame.imports || (self.has_prying_defaults && self.is_watched(frame))
    }

    /// Whether the frame must exist at run time even if it holds nothing.
    pub fn is_needed(&self, frame: &FrameFacts) -> bool {
        self.is_lent(frame) || frame.runs_callbacks
    }

    pub(super) fn assume_anything(&mut self) {
        self.names.clear();
        self.other_names = NameFacts {
            writes: usize::MAX,
            assigned_function: None,
            is_local: true,
            is_written_with_hash: true,
            is_sought: true,
            is_sought_past_calls: true,
            may_be_in_box: true,
            may_be_alias: true,
            may_be_deleted: true,
            is_container: true,
            is_method: true,
            is_private: false,
        };
        (self.has_to_string, self.has_prying_defaults) = (true, true);
        (self.has_weak_units, self.has_boxes) = (true, true);
    }
}
