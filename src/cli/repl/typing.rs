//! What the REPL makes of a line while it is typed: its colours, the next line's indentation, and the word to complete.

use std::fmt::Write;

use clap::builder::styling::{AnsiColor, Style};
use davit::inspect::{Analysis, WordKind};

pub const INDENT: &str = "    ";

/// The analysed text, in colour.
pub fn coloured(analysis: &Analysis) -> String {
    let (text, mut shown, mut done) = (analysis.source().text(), String::new(), 0);
    for word in analysis.layout.with_comments() {
        let colour = match word.kind {
            WordKind::Keyword => AnsiColor::Magenta,
            WordKind::Number => AnsiColor::Cyan,
            WordKind::String => AnsiColor::Green,
            WordKind::Comment => AnsiColor::BrightBlack,
            WordKind::Name | WordKind::Punctuation => continue,
        };
        let (style, range): (Style, _) = (colour.on_default(), word.span.range());
        if let Some((before, word)) = text.get(done..range.start).zip(text.get(range.clone())) {
            _ = write!(shown, "{before}{style}{word}{style:#}");
            done = range.end;
        }
    }
    shown + &text[done..]
}

/// One step for each line of the analysed text that has left a bracket open.
pub fn indentation(analysis: &Analysis) -> String {
    let (layout, source) = (&analysis.layout, analysis.source());
    // Spaces would become part of a string that is still open.
    let is_in_string = layout.with_comments().last().is_some_and(|word| {
        let text = &source.text()[word.span.range()];
        word.kind == WordKind::String && (text.len() < 2 || text.chars().next() != text.chars().last())
    });
    if is_in_string || source.text().matches('"').count() % 2 == 1 {
        return String::new();
    }
    let is_open = |&index: &usize| layout.closer_of(index).is_some() && layout.partner(index).is_none();
    let mut lines: Vec<_> =
        (0..layout.words.len()).filter(is_open).map(|index| source.line(layout.words[index].span)).collect();
    lines.dedup();
    INDENT.repeat(lines.len())
}

pub fn is_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// What to ask [`davit::Repl::completions`] about, given the text before the cursor.
pub fn subject(before: &str) -> String {
    let (rest, start) = before.split_at(before.trim_end_matches(is_name).len());
    // Two dots make a range, and not a member.
    let owner =
        [".(", "::", ".", "@"].iter().find_map(|dot| rest.strip_suffix(dot)).filter(|it| !it.ends_with('.'));
    let Some(owner) = owner else { return start.to_owned() };
    let path = &owner[owner.trim_end_matches(|c| is_name(c) || c == '.').len()..];
    let owner = match path.rsplit("..").next().unwrap_or(path) {
        "" if owner.ends_with(['"', '\'']) => "\"\"",
        "" if ends_in_list(owner) => "[]",
        // Elsewhere these are operators.
        "" if !rest.contains('.') || rest.ends_with([':', '@']) => return start.to_owned(),
        path => path,
    };
    format!("{owner}.{start}")
}

/// Whether a text ends in brackets that make a list, rather than index one.
fn ends_in_list(text: &str) -> bool {
    let mut depth = 0;
    let open = text.rfind(|c| {
        depth += i32::from(c == ']') - i32::from(c == '[');
        depth == 0
    });
    text.ends_with(']')
        && open.is_some_and(|open| !text[..open].ends_with(|c| is_name(c) || c == ']' || c == ')'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_reach_a_member_is_understood() {
        for (before, asked) in [
            ("x = wri", "wri"),
            ("f(a.b.c", "a.b.c"),
            ("1..le", "le"),
            ("\"abc\".to", "\"\".to"),
            ("x = [[1], 2].pu", "[].pu"),
            ("a[0].pu", ".pu"),
            ("xs.(pu", "xs.pu"),
            ("xs::pu", "xs.pu"),
            ("\"a\" :: na", "na"),
            ("davit@fi", "davit.fi"),
        ] {
            assert_eq!(subject(before), asked);
        }
    }
}
