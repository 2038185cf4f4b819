//! Errors and warnings in the protocol's terms.

use std::rc::Rc;

use davit::inspect::{Diagnostic, Span};
use gen_lsp_types as lsp;

use super::Subject;

pub fn all(subject: &Subject) -> Vec<lsp::Diagnostic> {
    subject.analysis.diagnostics.iter().map(|diagnostic| convert(subject, diagnostic)).collect()
}

fn convert(subject: &Subject, diagnostic: &Diagnostic) -> lsp::Diagnostic {
    let severity = if diagnostic.is_warning() {
        lsp::DiagnosticSeverity::Warning
    } else {
        lsp::DiagnosticSeverity::Error
    };
    let common =
        lsp::Diagnostic { severity: Some(severity), source: Some("davit".into()), ..Default::default() };
    let source = subject.analysis.source();
    if !Rc::ptr_eq(&diagnostic.source, source) {
        // It is in an imported file, and is shown at an import.
        let imports = subject.analysis.imports.iter().filter(|import| import.path.is_some());
        let import = imports.min_by_key(|import| import.path.as_deref() != diagnostic.source.path());
        let range = subject.lines.range(import.map_or(Span::default(), |import| import.span));
        return lsp::Diagnostic { range, message: lsp::Message::String(diagnostic.summary()), ..common };
    }
    // Not every editor shows related places, so the message has them too.
    let labels = diagnostic
        .labels()
        .iter()
        .map(|label| format!("line {}: {}", source.line(label.span), label.message));
    let hints =
        diagnostic.note().into_iter().chain(diagnostic.hints().iter().map(|hint| format!("help: {hint}")));
    let lines: Vec<_> = [diagnostic.message.clone()].into_iter().chain(labels).chain(hints).collect();
    let related = diagnostic.labels().iter().map(|label| lsp::DiagnosticRelatedInformation {
        location: subject.location(label.span),
        message: label.message.clone(),
    });
    lsp::Diagnostic {
        range: subject.lines.range(diagnostic.span),
        message: lsp::Message::String(lines.join("\n")),
        related_information: Some(related.collect()).filter(|all: &Vec<_>| !all.is_empty()),
        ..common
    }
}
