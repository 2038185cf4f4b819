//! Adds to a syntax error what probably caused it: a bracket or a string that is never closed, or a habit from
//! another language.

use super::scan::{RUNAWAY_STRING, Reading};
use super::tokens::{Parse, Tokens};
use crate::analysis::Layout;
use crate::source::Diagnostic;

/// How to recognise a mistake. Each text lists alternatives, with spaces between them, and an empty one fits anything.
pub enum Cue {
    /// The error is at this text.
    At(&'static str),
    /// The error is at the second text, and the first comes before it on its line.
    Between(&'static str, &'static str),
    /// The error is at the second text, on a line that starts with the first.
    AtIn(&'static str, &'static str),
    /// The error's message has this one text in it.
    Found(&'static str),
    /// The error's line starts with this text.
    Line(&'static str),
    /// The error's line starts with the first text, and has the second further on.
    LineWith(&'static str, &'static str),
}

/// A mistake, and the hint for it. The first of a table that fits is used.
pub type Habit = (Cue, &'static str);

fn is_word_part(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Whether `text` starts with one of `alternatives`, and does not go on with the same word.
fn starts_with(text: &str, alternatives: &str) -> bool {
    let is_whole =
        |start: &str, rest: &str| !(start.ends_with(char::is_alphabetic) && rest.starts_with(is_word_part));
    alternatives.split(' ').any(|start| text.strip_prefix(start).is_some_and(|rest| is_whole(start, rest)))
}

impl Cue {
    fn fits(&self, message: &str, line: &str, column: usize) -> bool {
        let (before, rest) = line.split_at(line.floor_char_boundary(column));
        match *self {
            Cue::At(text) => starts_with(rest, text),
            Cue::Between(first, second) => {
                let is_whole = |end: &str, rest: &str| {
                    !(end.starts_with(char::is_alphabetic) && rest.ends_with(is_word_part))
                };
                let ends_with =
                    |end| before.trim_end().strip_suffix(end).is_some_and(|rest| is_whole(end, rest));
                starts_with(rest, second) && first.split(' ').any(ends_with)
            }
            Cue::AtIn(start, text) => {
                starts_with(line.trim_start_matches([' ', '\t', '}']), start) && starts_with(rest, text)
            }
            Cue::Found(text) => message.contains(text),
            Cue::Line(start) => starts_with(line.trim_start(), start),
            Cue::LineWith(start, later) => {
                let is_boundary =
                    |at: usize| !(line[..at].ends_with(is_word_part) && line[at..].starts_with(is_word_part));
                starts_with(line.trim_start(), start)
                    && line.char_indices().any(|(at, _)| is_boundary(at) && starts_with(&line[at..], later))
            }
        }
    }
}

/// Explains the error at which strict reading stopped. Only then is the text split into tokens again.
#[cold]
pub fn explain_first<K>(
    error: Diagnostic,
    habits: &[Habit],
    tokenise: impl Fn(Reading) -> Parse<Tokens<K>>,
) -> Diagnostic {
    if !error.is_syntax() {
        return error;
    }
    let Some(recovery) = tokenise(Reading::Suspicious).ok().and_then(|tokens| tokens.recovery) else {
        return error;
    };
    match recovery.flaws.first() {
        Some(flaw) if flaw.message == RUNAWAY_STRING && flaw.span.start < error.span.start => {
            error.with_label(flaw.span, RUNAWAY_STRING)
        }
        _ => explain(error, 0, &recovery.layout, &recovery.flaws, habits),
    }
}

/// Explains an error of the statement at `start`. `flaws` are the lexer's errors.
pub(super) fn explain(
    error: Diagnostic,
    start: u32,
    layout: &Layout,
    flaws: &[Diagnostic],
    habits: &[Habit],
) -> Diagnostic {
    let (source, offset) = (&layout.source, error.span.start);
    let line = source.line_around(offset);
    let column = offset.saturating_sub(line.start) as usize;
    let habit = habits.iter().find(|(cue, _)| cue.fits(&error.message, &source.text()[line.range()], column));
    let habit = habit.filter(|_| error.hints().is_empty());
    let error = error.with_hints(habit.map(|&(_, hint)| hint));

    let index = layout.index_at(offset);
    let Some(opener) = layout.enclosing(index).filter(|&opener| layout.partner(opener).is_none()) else {
        return error;
    };
    let (span, text) = (layout.words[opener].span, layout.text(opener));
    // A malformed token may have swallowed the closing bracket.
    let is_spoilt =
        text != "{" && flaws.iter().any(|flaw| (span.start..=line.end).contains(&flaw.span.start));
    // An error inside a block has nothing to do with how the block ends.
    let is_unrelated = text == "{" && index < layout.words.len() && !error.message.contains("'}'");
    if span.start < start || is_spoilt || is_unrelated {
        return error;
    }
    let error = error.with_label(span, format!("this '{text}' is never closed"));
    match misclosed_brace(layout, opener).filter(|_| text == "{") {
        Some(inner) => error
            .with_label(layout.words[inner].span, "by the indentation, it is this '{' that lacks its '}'"),
        None => error,
    }
}

/// A block that has lost its `}` takes that of the block around it, which is indented less.
fn misclosed_brace(layout: &Layout, after: usize) -> Option<usize> {
    let indentation = |index: usize| layout.indentation(layout.words[index].span.start);
    let closers =
        (after..layout.words.len()).filter(|&index| layout.text(index) == "}" && layout.starts_line(index));
    let mut pairs = closers.filter_map(|closer| Some((layout.partner(closer)?, closer)));
    pairs.find(|&(opener, closer)| indentation(closer) < indentation(opener)).map(|(opener, _)| opener)
}
