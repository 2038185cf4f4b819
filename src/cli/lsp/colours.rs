//! Semantic tokens, from which an editor colours a script without a grammar of its own.

use std::collections::HashMap;

use davit::inspect::{Analysis, Mention, Role, Sort, Span, Target, WordKind};
use gen_lsp_types::{Position, SemanticToken, SemanticTokens};

use super::Subject;

/// In the order of [`Colour`].
pub const TYPES: &[&str] = &[
    "keyword",
    "number",
    "string",
    "operator",
    "comment",
    "variable",
    "parameter",
    "function",
    "class",
    "namespace",
    "property",
    "method",
];

#[derive(Clone, Copy)]
enum Colour {
    Keyword,
    Number,
    String,
    Operator,
    Comment,
    Variable,
    Parameter,
    Function,
    Class,
    Namespace,
    Property,
    Method,
}

/// In the order of their bits.
pub const MODIFIERS: &[&str] = &["declaration", "defaultLibrary"];
const DECLARATION: u32 = 1;
const DEFAULT_LIBRARY: u32 = 2;

struct Painter<'a> {
    subject: &'a Subject<'a>,
    tokens: Vec<SemanticToken>,
    /// Each token is placed relative to the one before.
    last: Position,
}

pub fn all(subject: &Subject) -> SemanticTokens {
    let analysis = subject.analysis;
    let mut painter = Painter { subject, tokens: Vec::new(), last: Position::default() };
    let members = analysis.members().map(|member| (member.span.start, member.sort)).collect();
    let mut mentions = analysis.mentions.iter().peekable();
    for word in analysis.layout.with_comments() {
        let colour = match word.kind {
            WordKind::Keyword => Colour::Keyword,
            WordKind::Name => Colour::Variable,
            WordKind::Number => Colour::Number,
            WordKind::String => Colour::String,
            WordKind::Comment => Colour::Comment,
            WordKind::Punctuation if "()[]{},;.".contains(&analysis.source().text()[word.span.range()]) => {
                continue;
            }
            WordKind::Punctuation => Colour::Operator,
        };
        // A name is usually a whole word, but a language may define names inside a string.
        let mut rest = word.span;
        while let Some(mention) = mentions.next_if(|mention| mention.span.start < word.span.end) {
            if mention.span.start >= rest.start {
                let end = mention.span.end.min(rest.end);
                painter.paint(Span { end: mention.span.start, ..rest }, colour, 0);
                painter.paint(
                    Span { end, ..mention.span },
                    colour_of(analysis, &members, mention),
                    modifiers_of(mention),
                );
                rest.start = end;
            }
        }
        painter.paint(rest, colour, 0);
    }
    SemanticTokens { result_id: None, data: painter.tokens }
}

/// `members` has the sort of each member that is defined, by its offset.
fn colour_of(analysis: &Analysis, members: &HashMap<u32, Sort>, mention: &Mention) -> Colour {
    let is_called = mention.role == Role::Calls;
    let sort = match mention.target {
        Target::Definition(id) => analysis.definition(id).sort,
        Target::Member if is_called => Sort::Method,
        Target::Member => members.get(&mention.span.start).copied().unwrap_or(Sort::Field),
        Target::Library if mention.name.starts_with(char::is_uppercase) => Sort::Class,
        Target::Library if !is_called && analysis.analyser.library.is_module(&mention.name) => Sort::Module,
        _ if is_called => Sort::Function,
        Target::Library | Target::Imported(_) | Target::Unknown => Sort::Variable,
    };
    match sort {
        Sort::Variable => Colour::Variable,
        Sort::Parameter => Colour::Parameter,
        Sort::Function => Colour::Function,
        Sort::Class => Colour::Class,
        Sort::Module => Colour::Namespace,
        Sort::Field => Colour::Property,
        Sort::Method => Colour::Method,
    }
}

fn modifiers_of(mention: &Mention) -> u32 {
    match (mention.role, mention.target) {
        (Role::Defines, _) => DECLARATION,
        (_, Target::Library) => DEFAULT_LIBRARY,
        _ => 0,
    }
}

impl Painter<'_> {
    /// Not every editor takes a token of several lines, so each line gets its own.
    fn paint(&mut self, span: Span, colour: Colour, modifiers: u32) {
        let mut offset = span.start;
        for line in self.subject.analysis.source().text()[span.range()].split('\n') {
            let range = self.subject.lines.range(Span { start: offset, end: offset + line.len() as u32 });
            offset += line.len() as u32 + 1;
            if line.is_empty() {
                continue;
            }
            let (start, last) = (range.start, std::mem::replace(&mut self.last, range.start));
            self.tokens.push(SemanticToken {
                delta_line: start.line - last.line,
                delta_start: start.character - if start.line == last.line { last.character } else { 0 },
                length: range.end.character - start.character,
                token_type: colour as u32,
                token_modifiers_bitset: modifiers,
            });
        }
    }
}
