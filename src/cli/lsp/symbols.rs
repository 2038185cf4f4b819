//! The outline of a document.

use davit::inspect::Sort;
use gen_lsp_types::{DocumentSymbol, SymbolKind};
use serde_json::{Value, json};

use super::Subject;

/// Deeper definitions are listed at this depth, since JSON is written and read by recursion.
const DEEPEST: usize = 24;

fn kind(sort: Sort) -> SymbolKind {
    match sort {
        Sort::Variable | Sort::Parameter => SymbolKind::Variable,
        Sort::Function => SymbolKind::Function,
        Sort::Class => SymbolKind::Class,
        Sort::Module => SymbolKind::Namespace,
        Sort::Field => SymbolKind::Field,
        Sort::Method => SymbolKind::Method,
    }
}

pub fn nested(subject: &Subject) -> Vec<DocumentSymbol> {
    let mut outline = subject.analysis.outline();
    let mut depths = vec![0; outline.len()];
    for index in 0..outline.len() {
        let Some(parent) = outline[index].1 else { continue };
        depths[index] = DEEPEST.min(depths[parent] + 1);
        if depths[parent] == DEEPEST {
            outline[index].1 = outline[parent].1;
        }
    }
    let mut symbols: Vec<_> = (outline.iter())
        .map(|(definition, _)| DocumentSymbol {
            name: definition.name.to_string(),
            detail: None,
            kind: kind(definition.sort),
            tags: None,
            #[allow(deprecated)]
            deprecated: None,
            selection_range: subject.lines.range(definition.span),
            range: subject.lines.range(subject.analysis.extent(definition)),
            children: None,
        })
        .collect();
    // A parent comes before its children, so each symbol is complete when it is taken from the end.
    let (mut top, place) =
        (Vec::new(), |it: &DocumentSymbol| (it.range.start.line, it.range.start.character));
    while let Some(mut symbol) = symbols.pop() {
        symbol.children.iter_mut().for_each(|children| children.sort_by_key(place));
        match outline[symbols.len()].1 {
            Some(parent) => symbols[parent].children.get_or_insert_default().push(symbol),
            None => top.push(symbol),
        }
    }
    top.sort_by_key(place);
    top
}

/// For an editor that takes only a list.
pub fn flat(subject: &Subject) -> Vec<Value> {
    let outline = subject.analysis.outline();
    let symbols = outline.iter().map(|(definition, parent)| {
        let location = subject.location(subject.analysis.extent(definition));
        let container = parent.map_or("", |parent| &outline[parent].0.name);
        json!({ "name": &*definition.name, "kind": kind(definition.sort), "location": location, "containerName": container })
    });
    symbols.collect()
}
