//! Definitions, references and hover text.

use davit::inspect::{
    Analysis, Definition, Entry, Import, Mention, Owner, Role, Sort, Span, Target, WordKind,
};
use gen_lsp_types::{Contents, Hover, Location, MarkupContent, MarkupKind, Position, Range, Uri};

use super::document::{is_same_file, uri_of};
use super::lines::Lines;
use super::{Server, Subject};

/// Of a line that is shown as a definition, in bytes.
const LONGEST_SHOWN: usize = 160;
/// How many definitions of a member a hover shows.
const MOST_SHOWN: usize = 5;

impl Subject<'_> {
    pub fn location(&self, span: Span) -> Location {
        Location { uri: Uri(self.uri.into()), range: self.lines.range(span) }
    }

    fn mention_at(&self, position: Position) -> Option<&Mention> {
        self.analysis.mention_at(self.lines.offset(position))
    }
}

/// Whether a name stands for a whole module, rather than for something in one.
fn is_module(analysis: &Analysis, mention: &Mention) -> bool {
    matches!(mention.target, Target::Definition(id) if analysis.definition(id).sort == Sort::Module)
}

impl Server {
    /// Looks at an imported file: as the editor has it if it is open, and else as it is saved.
    pub(super) fn in_import<T>(
        &self,
        importer: &Analysis,
        import: &Import,
        look: impl FnOnce(&Subject) -> Option<T>,
    ) -> Option<T> {
        let path = import.path.as_deref()?;
        let open = self
            .documents
            .iter()
            .find(|(_, it)| it.path.as_deref().is_some_and(|own| is_same_file(own, path)));
        if let Some(subject) = open.and_then(|(uri, _)| self.subject(uri)) {
            return look(&subject);
        }
        let analysis = self.inspector.borrow_mut().analyse_file(importer.analyser.language, path)?;
        look(&Subject {
            uri: &uri_of(path)?,
            analysis: &analysis,
            lines: Lines::new(analysis.source().text(), self.encoding),
        })
    }

    /// What `describe` makes of each definition that a name may mean, in whichever file.
    fn with_definitions<T>(
        &self,
        subject: &Subject,
        mention: &Mention,
        describe: impl Fn(&Subject, &Definition) -> T,
    ) -> Vec<T> {
        let import = subject.analysis.import_of(mention).filter(|_| !is_module(subject.analysis, mention));
        let elsewhere = import.and_then(|import| {
            self.in_import(subject.analysis, import, |file| {
                Some(describe(
                    file,
                    file.analysis.top_level().find(|definition| definition.name == mention.name)?,
                ))
            })
        });
        match elsewhere {
            Some(found) => vec![found],
            None => {
                subject.analysis.definitions_of(mention).into_iter().map(|it| describe(subject, it)).collect()
            }
        }
    }

    pub(super) fn definitions(&self, uri: &str, position: Position) -> Option<Vec<Location>> {
        let subject = self.subject(uri)?;
        let offset = subject.lines.offset(position);
        if let Some(import) = subject.analysis.imports.iter().find(|import| import.span.touches(offset)) {
            return Some(vec![Location {
                uri: Uri(uri_of(import.path.as_deref()?)?),
                range: Range::default(),
            }]);
        }
        Some(
            self.with_definitions(&subject, subject.mention_at(position)?, |file, it| file.location(it.span)),
        )
    }

    /// Those in the document, and for what it offers at its top level, those in the open documents that import it.
    pub(super) fn references(
        &self,
        uri: &str,
        position: Position,
        with_definition: bool,
    ) -> Option<Vec<Location>> {
        let subject = self.subject(uri)?;
        let (analysis, mention) = (subject.analysis, subject.mention_at(position)?);
        let own = analysis.references(mention).filter(|other| with_definition || other.role != Role::Defines);
        let mut all: Vec<_> = own.map(|other| subject.location(other.span)).collect();
        let is_offered = analysis
            .definitions_of(mention)
            .iter()
            .any(|it| analysis.top_level().any(|top| top.span == it.span));
        let Some(path) = analysis.source().path().filter(|_| is_offered) else { return Some(all) };
        for importer in
            self.documents.keys().filter(|other| *other != uri).filter_map(|other| self.subject(other))
        {
            let is_from_here = |other: &&Mention| {
                other.name == mention.name
                    && !is_module(importer.analysis, other)
                    && importer
                        .analysis
                        .import_of(other)
                        .and_then(|it| it.path.as_deref())
                        .is_some_and(|it| is_same_file(it, path))
            };
            all.extend(
                importer
                    .analysis
                    .mentions
                    .iter()
                    .filter(is_from_here)
                    .map(|other| importer.location(other.span)),
            );
        }
        Some(all)
    }

    pub(super) fn hover(&self, uri: &str, position: Position) -> Option<Hover> {
        let subject = self.subject(uri)?;
        let (analysis, mention) = (subject.analysis, subject.mention_at(position)?);
        let mut parts: Vec<_> = analysis.entries_of(mention).into_iter().map(describe_entry).collect();
        if parts.is_empty() || mention.target == Target::Member {
            let own =
                self.with_definitions(&subject, mention, |file, it| describe_definition(file.analysis, it));
            parts.splice(..0, own.into_iter().take(MOST_SHOWN));
        }
        if parts.is_empty()
            && mention.target == Target::Library
            && analysis.analyser.library.is_module(&mention.name)
        {
            parts.push(format!("The module `{}` of the library.", mention.name));
        }
        let contents = Contents::MarkupContent(markdown(parts.join("\n\n---\n\n")));
        (!parts.is_empty()).then(|| Hover { contents, range: Some(subject.lines.range(mention.span)) })
    }
}

pub fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn describe_entry(entry: &Entry) -> String {
    let owner = match entry.owner {
        Owner::Global => String::new(),
        Owner::Module(module) => format!("In `{module}`. "),
        Owner::Values(values) => format!("On {values}. "),
    };
    format!("```\n{}\n```\n{owner}{}", entry.signature, entry.description)
}

/// The line of a definition, without the start of its body.
pub fn heading<'a>(analysis: &'a Analysis, definition: &Definition) -> &'a str {
    let line = analysis.source().text()[analysis.source().line_around(definition.span.start).range()].trim();
    line[..line.floor_char_boundary(LONGEST_SHOWN)].trim_end_matches(['{', ' '])
}

/// Its line, with the comment that ends on the line above.
fn describe_definition(analysis: &Analysis, definition: &Definition) -> String {
    let (source, layout) = (analysis.source(), &analysis.layout);
    let first = layout.index_at(source.line_around(definition.span.start).start);
    let comment = layout.gap_before(first).filter(|gap| {
        let is_own_line = first == 0 || source.line(layout.words[first - 1].span) < source.line(gap.span);
        let end = Span { start: gap.span.end, ..gap.span };
        gap.kind == WordKind::Comment && is_own_line && source.line(end) + 1 == source.line(definition.span)
    });
    let text = comment
        .filter(|_| definition.sort != Sort::Parameter)
        .map_or("", |it| &source.text()[it.span.range()]);
    let last_paragraph = text.rsplit("\n\n").next().unwrap_or_default();
    let lines: Vec<_> =
        last_paragraph.lines().map(|line| line.trim_matches(['/', '*', '#', ' ', '\t'])).collect();
    format!("```\n{}\n```\n{}", heading(analysis, definition), lines.join("\n").trim()).trim_end().to_owned()
}
