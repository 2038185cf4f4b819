//! Looks for the cause of an uncaught error in the text around it.
//!
//! The analysis behind `davit check` knows the scopes, the likely slips and each language's traps. So once a script
//! has failed, its file is analysed, and what is found at the place of the error joins the report. A script that does
//! not fail pays nothing for that.

use super::{Engine, Error, ErrorKind};
use crate::analysis::{Analysis, Mention, Role, Sort, Target};
use crate::lang::ANALYSERS;
use crate::source::spelling::did_you_mean;
use crate::source::{Diagnostic, Span};
use crate::vm::{Scene, Uncaught};

/// The report on a longer file, which no person will have written, is not held up for an analysis.
const LONGEST: usize = 1 << 20;

/// An analysis looks for the files that a script imports, and does not ask the host.
const IMPORTING_WORDS: [&str; 2] = ["import", "load"];

impl Engine {
    /// Adds hints to the report of the error that this engine has just given. It is for the command line, and not
    /// part of the stable API.
    #[doc(hidden)]
    pub fn explain(&mut self, error: Error) -> Error {
        let is_its =
            |scene: &Scene| error.kind() == ErrorKind::Runtime && scene.place.message == error.message();
        let Some(Scene { place, call }) = self.vm.scene.take().filter(is_its) else { return error };
        let (source, language) = (place.source.clone(), self.vm.language.name);
        let is_barred =
            self.sandbox_folders.is_some() && IMPORTING_WORDS.iter().any(|word| source.text().contains(word));
        let analyser = ANALYSERS.iter().find(|analyser| analyser.language == language);
        let Some(analyser) = analyser.filter(|_| !is_barred && source.text().len() <= LONGEST) else {
            return error;
        };
        let is_entry = source.name() == super::repl::NAME;
        let lasting = if is_entry { self.repl().completions("") } else { Vec::new() };
        let place = self.stack.run(|| {
            let analysis = (analyser.analyse)(&source);
            let place = add_warning(&analysis, place, is_entry.then_some(&lasting));
            let hints = [misspelt_receiver(&analysis, &place), missing_argument(&analysis, &place, call)];
            place.with_hints(hints.into_iter().flatten())
        });
        let (message, frames) = (error.message().to_owned(), error.trace().to_vec());
        Error::uncaught(ErrorKind::Runtime, Uncaught { message, place: Some(place), frames })
    }
}

/// Whether a message is about this very name.
fn is_named(message: &str, name: &str) -> bool {
    let name = name.trim_matches('"');
    name.contains(char::is_alphabetic)
        && (['\'', '"'].iter().any(|quote| message.contains(&format!("{quote}{name}{quote}")))
            || message.ends_with(&format!("named {name}")))
}

/// Adds the warning that best explains the error. An entry at the prompt also sees the `lasting` names, of which the
/// analysis knows nothing.
fn add_warning(analysis: &Analysis, mut place: Diagnostic, lasting: Option<&Vec<String>>) -> Diagnostic {
    let (source, span) = (analysis.source(), place.span);
    let text = |span: Span| source.text().get(span.range()).unwrap_or_default();
    let overlaps = |warning: &&Diagnostic| warning.span.start < span.end && span.start < warning.span.end;
    let line = source.line_around(span.start);
    let warnings = || analysis.diagnostics.iter().filter(|warning| warning.is_warning());
    let near =
        warnings().filter(overlaps).chain(warnings().filter(|warning| line.touches(warning.span.start)));
    if let Some(culprit) = near.into_iter().find(|warning| is_named(&place.message, text(warning.span))) {
        place.span = culprit.span;
        if !place.hints().is_empty() {
            return place;
        }
        if culprit.hints().is_empty() {
            place = place.with_hints(lasting.and_then(|names| did_you_mean(text(culprit.span), names)));
        }
        let labels = culprit.labels().iter();
        return labels
            .fold(place, |place, label| place.with_label(label.span, &label.message))
            .with_hints(culprit.hints());
    }
    let is_of_name = |warning: &Diagnostic| {
        analysis
            .mention_at(warning.span.start)
            .is_some_and(|it| it.span == warning.span && it.target == Target::Unknown)
    };
    // A call may span whole blocks, whose own unknown names have nothing to do with it.
    let is_relevant =
        |warning: &&Diagnostic| !is_of_name(warning) || (lasting.is_none() && warning.span == span);
    match warnings().filter(overlaps).find(is_relevant).filter(|_| place.hints().is_empty()) {
        Some(warning) if warning.span == span => {
            place.with_hint(&warning.message).with_hints(warning.hints())
        }
        Some(warning) => place.with_label(warning.span, &warning.message).with_hints(warning.hints()),
        None => place,
    }
}

fn mention_of(analysis: &Analysis, word: usize) -> Option<&Mention> {
    let span = analysis.layout.words.get(word)?.span;
    analysis.mention_at(span.start).filter(|mention| mention.span == span)
}

/// For an error at the `c` of `a.b.c`, where the file has no member `b`. A missing one may have been read as null.
fn misspelt_receiver(analysis: &Analysis, place: &Diagnostic) -> Option<String> {
    let receiver = mention_of(analysis, analysis.receiver_before(place.span.start)?)?;
    let is_strange = receiver.target == Target::Member
        && analysis.definitions_of(receiver).is_empty()
        && analysis.entries_of(receiver).is_empty();
    let is_null = place.hints().iter().any(|hint| hint.contains(&format!("{}' is ", receiver.name)));
    (is_strange && is_null)
        .then(|| did_you_mean(&receiver.name, analysis.members().map(|member| &member.name)))?
}

/// The index of the first word of each item between a pair of brackets.
fn items(analysis: &Analysis, open: usize) -> Option<Vec<usize>> {
    let layout = &analysis.layout;
    let close = (layout.text(open) == "(").then(|| layout.partner(open))??;
    let (mut starts, mut index) = (Vec::new(), open + 1);
    while index < close {
        if index == open + 1 || layout.text(index - 1) == "," {
            starts.push(index);
        }
        index = layout.partner(index).unwrap_or(index).max(index) + 1;
    }
    Some(starts)
}

/// For an error about null next to a parameter that the `call` gave no argument.
fn missing_argument(analysis: &Analysis, place: &Diagnostic, call: Option<Span>) -> Option<String> {
    let (layout, call) = (&analysis.layout, call.filter(|_| place.message.contains("null"))?);
    let callee = layout.index_at(call.start);
    let given = items(analysis, callee + 1)?.len();
    // A call or `vararg` at the end may stand for any number of arguments.
    if matches!(layout.text(layout.partner(callee + 1)? - 1), ")" | "vararg") {
        return None;
    }
    let (first, after) = (layout.index_at(place.span.start), layout.index_at(place.span.end));
    let receiver = analysis.receiver_before(place.span.start);
    let neighbours = [receiver.or(first.checked_sub(1)), Some(first), Some(after)];
    neighbours.into_iter().flatten().filter_map(|word| mention_of(analysis, word)).find_map(|mention| {
        let Target::Definition(id) = mention.target else { return None };
        let word = layout.index_at(analysis.definition(id).span.start);
        let open = layout.enclosing(word).filter(|_| analysis.definition(id).sort == Sort::Parameter)?;
        let parameters = items(analysis, open)?;
        let is_left_out = layout.text(open.checked_sub(1)?) == layout.text(callee)
            && parameters.get(given..)?.contains(&word)
            && layout.text(parameters[0]) != "self"
            && layout.text(word + 1) != "="
            && analysis.references(mention).all(|other| other.role != Role::Assigns);
        is_left_out.then(|| {
            let (name, call, wanted) = (&mention.name, analysis.source().place(call), parameters.len());
            format!("'{name}' is null, because the call at {call} gave {given} of {wanted} arguments")
        })
    })
}
