//! The names that could stand at a place.

use std::collections::HashSet;

use davit::inspect::{Analysis, Definition, Entry, Import, Owner, Sort, WordKind};
use gen_lsp_types::{CompletionItem, CompletionItemKind as Kind, Documentation, Position};

use super::navigation::{heading, markdown};
use super::{Server, Subject};

fn item(label: &str, kind: Kind) -> CompletionItem {
    CompletionItem { label: label.into(), kind: Some(kind), ..Default::default() }
}

fn of_definition(analysis: &Analysis, definition: &Definition) -> CompletionItem {
    let kind = match definition.sort {
        Sort::Variable | Sort::Parameter => Kind::Variable,
        Sort::Function => Kind::Function,
        Sort::Class => Kind::Class,
        Sort::Module => Kind::Module,
        Sort::Field => Kind::Field,
        Sort::Method => Kind::Method,
    };
    let is_callable = matches!(definition.sort, Sort::Function | Sort::Method);
    CompletionItem {
        detail: is_callable.then(|| heading(analysis, definition).into()),
        ..item(&definition.name, kind)
    }
}

fn of_entry(entry: &Entry) -> CompletionItem {
    let kind = match entry.owner {
        Owner::Values(_) => Kind::Method,
        _ if entry.name.starts_with(char::is_uppercase) => Kind::Class,
        _ => Kind::Function,
    };
    let documentation = Some(Documentation::MarkupContent(markdown(entry.description.clone())));
    CompletionItem { detail: Some(entry.signature.clone()), documentation, ..item(entry.name, kind) }
}

fn is_in_text(analysis: &Analysis, offset: u32) -> bool {
    let (layout, index) = (&analysis.layout, analysis.layout.index_at(offset));
    let word = index.checked_sub(1).map(|before| layout.words[before]);
    word.is_some_and(|word| word.kind == WordKind::String && offset < word.span.end)
        || layout.gap_before(index).is_some_and(|gap| {
            gap.kind != WordKind::Keyword && gap.span.start < offset && offset <= gap.span.end
        })
}

impl Server {
    /// The editor picks those that fit what has been typed.
    pub(super) fn completions(&self, uri: &str, position: Position) -> Option<Vec<CompletionItem>> {
        let subject = self.subject(uri)?;
        let (analysis, offset) = (subject.analysis, subject.lines.offset(position));
        if is_in_text(analysis, offset) {
            return Some(Vec::new());
        }
        let before = &analysis.source().text()[..offset as usize];
        let start = before.trim_end_matches(|last: char| last.is_alphanumeric() || last == '_').len() as u32;
        let mut items = match analysis.receiver_before(start) {
            Some(_) => self.members(analysis, start),
            None => self.variables(analysis, start),
        };
        let mut seen = HashSet::new();
        items.retain(|item| seen.insert(item.label.clone()));
        Some(items)
    }

    fn members(&self, analysis: &Analysis, start: u32) -> Vec<CompletionItem> {
        let library = &analysis.analyser.library;
        if let Some(module) = analysis.library_module_before(start) {
            return library.members_of(module).map(of_entry).collect();
        }
        if let Some(import) = analysis.import_before(start) {
            return self.offers(analysis, import);
        }
        let own = analysis.members().filter(|member| member.span.start != start);
        own.map(|member| of_definition(analysis, member)).chain(library.methods().map(of_entry)).collect()
    }

    /// What an imported file defines at its top level.
    fn offers(&self, analysis: &Analysis, import: &Import) -> Vec<CompletionItem> {
        let list = |file: &Subject| {
            Some(file.analysis.top_level().map(|it| of_definition(file.analysis, it)).collect())
        };
        self.in_import(analysis, import, list).unwrap_or_default()
    }

    fn variables(&self, analysis: &Analysis, start: u32) -> Vec<CompletionItem> {
        let (analyser, library) = (analysis.analyser, &analysis.analyser.library);
        let own = analysis.visible_at(start).filter(|definition| definition.span.start != start);
        let mut items: Vec<_> = own.map(|definition| of_definition(analysis, definition)).collect();
        for import in analysis.imports.iter().filter(|import| import.is_open) {
            items.extend(
                library.members_of(&import.module).map(of_entry).chain(self.offers(analysis, import)),
            );
        }
        let mut globals: Vec<_> = library.globals().collect();
        globals.sort_unstable();
        let global = |name| {
            library.global(name).first().map_or_else(|| item(name, Kind::Module), |entry| of_entry(entry))
        };
        items.extend(globals.into_iter().map(global));
        items.extend(analyser.keywords.iter().map(|keyword| item(keyword, Kind::Keyword)));
        items
    }
}
