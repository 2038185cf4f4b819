//! A message about a place, and how it is shown.

use std::fmt;
use std::rc::Rc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::{Source, Span, likeness};

/// Characters shown on either side of the place, so that a generated one-line file stays readable.
const CONTEXT: usize = 200;

/// Displays as the message, `FILE:LINE:COLUMN`, and the source line with a caret.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub source: Rc<Source>,
    pub span: Span,
    pub message: String,
    kind: Kind,
    /// Boxed, because every rule of a parser has room for a diagnostic in its frame.
    remarks: Option<Box<Remarks>>,
}

/// What a diagnostic says besides its message.
#[derive(Clone, Debug, Default)]
struct Remarks {
    hints: Vec<String>,
    labels: Vec<Label>,
}

/// Another place in the same file that helps to explain a diagnostic.
#[derive(Clone, Debug)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Plain,
    /// The cause may lie earlier, in how the text was typed.
    Syntax,
    /// It has no place, and displays as one line.
    WholeFile,
    /// The code is legal, but surely not what was meant.
    Warning,
}

impl Diagnostic {
    pub fn new(source: &Rc<Source>, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { source: source.clone(), span, message: message.into(), kind: Kind::Plain, remarks: None }
    }

    /// An error of a lexer or a parser.
    pub fn syntax(source: &Rc<Source>, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { kind: Kind::Syntax, ..Diagnostic::new(source, span, message) }
    }

    pub fn warning(source: &Rc<Source>, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { kind: Kind::Warning, ..Diagnostic::new(source, span, message) }
    }

    pub fn is_warning(&self) -> bool {
        self.kind == Kind::Warning
    }

    pub fn is_syntax(&self) -> bool {
        self.kind == Kind::Syntax
    }

    /// The word that its report starts with.
    pub fn severity(&self) -> &'static str {
        if self.is_warning() { "warning" } else { "error" }
    }

    /// Adds a note with an excerpt of its own.
    pub fn with_label(mut self, span: Span, message: impl Into<String>) -> Diagnostic {
        self.remarks.get_or_insert_default().labels.push(Label { span, message: message.into() });
        self
    }

    pub fn labels(&self) -> &[Label] {
        self.remarks.as_ref().map_or(&[], |remarks| &remarks.labels)
    }

    /// `predicate` follows the file's name.
    pub(super) fn of_file(source: &Rc<Source>, predicate: &str) -> Diagnostic {
        let message = format!("{} {predicate}", source.name());
        Diagnostic { kind: Kind::WholeFile, ..Diagnostic::new(source, Span::default(), message) }
    }

    /// Adds a line of advice, which is shown as `help: ...` under the excerpt and is no part of the message.
    pub fn with_hint(mut self, hint: impl Into<String>) -> Diagnostic {
        self.remarks.get_or_insert_default().hints.push(hint.into());
        self
    }

    /// Adds any number of hints, such as the `Option` that [`super::spelling::did_you_mean`] gives.
    pub fn with_hints(self, hints: impl IntoIterator<Item = impl Into<String>>) -> Diagnostic {
        hints.into_iter().fold(self, Diagnostic::with_hint)
    }

    pub fn hints(&self) -> &[String] {
        self.remarks.as_ref().map_or(&[], |remarks| &remarks.hints)
    }

    /// Replaces a compile error by its cause, if the file is a document and no script at all.
    pub fn or_markdown(self) -> Diagnostic {
        if !likeness::is_markdown(self.source.text()) {
            return self;
        }
        Diagnostic::of_file(&self.source, "looks like a Markdown document, not a script")
    }

    /// A string that ends in a curly quote runs on, so the error shows up somewhere after it.
    pub fn note(&self) -> Option<String> {
        let text = Some(self.source.text()).filter(|_| self.kind == Kind::Syntax)?;
        let start = text.floor_char_boundary(self.span.start as usize);
        let line_end = text[start..].find('\n').map_or(text.len(), |newline| start + newline);
        let offset = likeness::stray_closing_quote(&text[..line_end])?;
        let place = self.source.place(Span::new(offset, offset));
        Some(format!("the curly quote at {place} does not end a string; use a straight quote"))
    }

    /// One line: `FILE:LINE:COLUMN: message`.
    pub fn summary(&self) -> String {
        if self.kind == Kind::WholeFile {
            return self.message.clone();
        }
        let note = self.note().map(|note| format!(" ({note})")).unwrap_or_default();
        format!("{}: {}{note}", self.source.place(self.span), self.message)
    }
}

/// Writes the place of `span`, and its line with carets under it.
fn excerpt(f: &mut fmt::Formatter<'_>, source: &Source, span: Span) -> fmt::Result {
    let (text, line) = (source.text(), source.line_around(span.start).range());
    let start = text.floor_char_boundary(span.start as usize);
    let from = text.floor_char_boundary(line.start.max(start.saturating_sub(CONTEXT)));
    let to = text.floor_char_boundary(line.end.min(start + CONTEXT));
    let end = text.floor_char_boundary((span.end as usize).clamp(start, to));
    // The trailing space gives a caret at the end of the line something to stand under.
    let shown = format!("{} ", &text[from..to]);
    let snippet = Snippet::source(&shown)
        .line_start(source.line(span))
        .annotation(AnnotationKind::Primary.span(start - from..end - from));
    let excerpt = Renderer::plain().render(&[Level::ERROR.primary_title("").element(snippet)]);
    write!(f, "\n --> {}", source.place(span))?;
    excerpt.lines().skip(1).try_for_each(|line| write!(f, "\n{}", line.trim_end()))
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.severity(), self.message)?;
        if self.kind == Kind::WholeFile {
            return Ok(());
        }
        excerpt(f, &self.source, self.span)?;
        for label in self.labels() {
            write!(f, "\nnote: {}", label.message)?;
            excerpt(f, &self.source, label.span)?;
        }
        self.note().iter().try_for_each(|note| write!(f, "\nnote: {note}"))?;
        self.hints().iter().try_for_each(|hint| write!(f, "\nhelp: {hint}"))
    }
}
