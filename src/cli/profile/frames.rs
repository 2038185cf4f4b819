//! A sample as the frames that the flame graph and other tools draw.

use davit::measure::{Activity, Profile, Stack};

const TALLEST: usize = 250;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Frame {
    /// The calls under a stack that was too deep to keep whole.
    Deeper,
    Function(usize),
    /// The function and the line that were running. There are none outside the script.
    Line(Option<(usize, usize)>, Activity),
    /// What that line had called, as an index into [`Profile::library`].
    Library(usize),
}

/// Outermost first, and whether each is inlined.
pub fn of(stack: &Stack) -> Vec<(Frame, bool)> {
    let mut calls: Vec<_> = stack.calls.iter().rev().collect();
    // A function that calls itself would make a tower that says nothing.
    calls.dedup_by_key(|call| call.function);
    let surplus = calls.len().saturating_sub(TALLEST);
    let deeper = (stack.is_cut || surplus > 0).then_some((Frame::Deeper, false));
    let functions = calls[surplus..].iter().map(|call| (Frame::Function(call.function), call.is_inlined));
    let line = Frame::Line(stack.calls.first().map(|call| (call.function, call.line)), stack.activity);
    let top = [line].into_iter().chain(stack.library.map(Frame::Library));
    deeper.into_iter().chain(functions).chain(top.map(|frame| (frame, false))).collect()
}

/// The name of a library function or an operation, for a frame of its own.
pub fn library_name(profile: &Profile, index: usize) -> String {
    profile.library[index].replace('`', "")
}
