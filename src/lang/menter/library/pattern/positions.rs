//! What `^`, `$` and `\b` test in Java, where several characters end a line and CR LF is one line break.

use super::syntax::Flags;
use crate::lang::common::regex::{Anchor, Node};

pub const LINE_ENDS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];

fn splits_line_break(text: &str, at: usize) -> bool {
    text[at..].starts_with('\n') && text[..at].ends_with('\r')
}

/// No line starts at the end of the text.
pub fn caret(flags: Flags) -> Anchor {
    match (flags.is_multiline, flags.has_unix_lines) {
        (false, _) => Anchor::Start,
        (true, true) => Anchor::Custom(|text, at| at < text.len() && (at == 0 || text[..at].ends_with('\n'))),
        (true, false) => Anchor::Custom(|text, at| {
            at < text.len() && (at == 0 || text[..at].ends_with(LINE_ENDS)) && !splits_line_break(text, at)
        }),
    }
}

pub fn dollar(flags: Flags) -> Anchor {
    match (flags.is_multiline, flags.has_unix_lines) {
        (true, true) => Anchor::LineEnd,
        (true, false) => Anchor::Custom(|text, at| {
            at == text.len() || (text[at..].starts_with(LINE_ENDS) && !splits_line_break(text, at))
        }),
        (false, _) if flags.has_no_final_break => Anchor::End,
        (false, true) => Anchor::Custom(|text, at| matches!(&text[at..], "" | "\n")),
        (false, false) => Anchor::Custom(|text, at| {
            let rest = &text[at..];
            (matches!(rest, "" | "\r\n") || rest.strip_prefix(LINE_ENDS) == Some(""))
                && !splits_line_break(text, at)
        }),
    }
}

pub fn word_edge(flags: Flags, is_negated: bool) -> Anchor {
    fn is_edge(text: &str, at: usize) -> bool {
        text[..at].ends_with(regex_syntax::is_word_character)
            != text[at..].starts_with(regex_syntax::is_word_character)
    }
    match (flags.has_unicode_classes, is_negated) {
        (false, false) => Anchor::WordEdge,
        (false, true) => Anchor::NotWordEdge,
        (true, false) => Anchor::Custom(is_edge),
        (true, true) => Anchor::Custom(|text, at| !is_edge(text, at)),
    }
}

/// Whether it repeats only single characters. Automata and backtracking may differ over a turn that takes nothing.
pub fn has_only_simple_repeats(tree: &Node) -> bool {
    match tree {
        Node::Sequence(parts) | Node::Choice(parts) => parts.iter().all(has_only_simple_repeats),
        Node::Group(_, body) | Node::Atomic(body) | Node::Around { body, .. } => {
            has_only_simple_repeats(body)
        }
        Node::Repeat(body, ..) => matches!(**body, Node::Char(_) | Node::Set(_)),
        Node::Char(_) | Node::Set(_) | Node::Anchor(_) | Node::Backreference(..) => true,
    }
}
