//! Warns the engine of a program that may watch its own running, before any of it is compiled.
//!
//! A word anywhere in the text is enough, so that `_G.("weakref")` counts too. A false alarm costs only speed.

use crate::vm::{Insight, Vm};

const INSIGHTS: [(&str, Insight); 2] = [("weakref", Insight::Lifetimes), ("traceback", Insight::Traces)];
/// The ways to load more code.
const LOADERS: [&str; 4] = ["import", "modules", "loadString", "eval"];

pub fn announce(vm: &Vm, text: &str) {
    let loads_code = LOADERS.iter().any(|word| mentions(text, word));
    for (word, insight) in INSIGHTS {
        if mentions(text, word) {
            vm.allow_insight(insight);
        } else if loads_code {
            vm.expect_insight(insight);
        }
    }
}

fn mentions(text: &str, word: &str) -> bool {
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    let stands_alone =
        |at: usize| !text[..at].ends_with(is_letter) && !text[at + word.len()..].starts_with(is_letter);
    text.match_indices(word).any(|(at, _)| stands_alone(at))
}
