//! A message about a place, and how it is shown.

use std::fmt;
use std::rc::Rc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::{Source, Span};

/// Characters shown on either side of the place, so that a generated one-line file stays readable.
const CONTEXT: usize = 200;

/// Displays as the message, `FILE:LINE:COLUMN`, and the source line with a caret.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub source: Rc<Source>,
    pub span: Span,
    pub message: String,
}

impl Diagnostic {
    pub fn new(source: &Rc<Source>, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { source: source.clone(), span, message: message.into() }
    }

    /// One line: `FILE:LINE:COLUMN: message`.
    pub fn summary(&self) -> String {
        format!("{}: {}", self.source.place(self.span), self.message)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.source.text();
        let start = text.floor_char_boundary(self.span.start as usize);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
        let from = text.floor_char_boundary(line_start.max(start.saturating_sub(CONTEXT)));
        let to = text.floor_char_boundary(line_end.min(start + CONTEXT));
        let end = text.floor_char_boundary((self.span.end as usize).clamp(start, to));
        // The trailing space gives a caret at the end of the line something to stand under.
        let shown = format!("{} ", &text[from..to]);
        let snippet = Snippet::source(&shown)
            .line_start(self.source.line(self.span))
            .annotation(AnnotationKind::Primary.span(start - from..end - from));
        let excerpt = Renderer::plain().render(&[Level::ERROR.primary_title("").element(snippet)]);
        write!(f, "error: {}\n --> {}", self.message, self.source.place(self.span))?;
        excerpt.lines().skip(1).try_for_each(|line| write!(f, "\n{}", line.trim_end()))
    }
}
