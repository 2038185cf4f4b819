//! Resolves Menter's names without a machine, and warns of what is legal but surely not meant.

mod walk;

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::LazyLock;

use foldhash::HashSet;

use super::Menter;
use super::syntax::ast::{Import, Name};
use super::syntax::{self, KEYWORDS};
use crate::analysis::{
    Analyser, Analysis, ForeignNames, ImportId, Library, Mention, Notation, Resolver, Role, Sort,
};
use crate::source::{Diagnostic, Source, paths};
use crate::vm::Language;

pub static ANALYSER: Analyser = Analyser {
    language: Menter::NAME,
    keywords: KEYWORDS,
    library: LazyLock::new(|| {
        Library::read(
            include_str!("../../../../docs/languages/menter-library.md"),
            Notation::Bracketed,
            &["system", "math"],
        )
    }),
    shares_scope_with_imports: false,
    analyse,
};

const FOREIGN_NAMES: ForeignNames = &[
    ("println puts echo console printf writeln", "use 'print'"),
    ("len length size", "the length of x is 'x.size()'"),
    ("nil None none undefined", "write 'null'"),
    ("str String toString", "use 'toStr'"),
    ("int float Number parseInt parseFloat", "use 'toNum'"),
    ("min max sum", "call it on an array, as in '[a, b].max()'"),
    ("pow", "for a power, write 'a ** b'"),
    ("Math", "the members of 'math' need no prefix"),
];

/// Variables that literals and calls provide.
const IMPLICIT: &[&str] = &["self", "this", "super", "args"];

fn analyse(source: &Rc<Source>) -> Analysis {
    let (program, recovered) = syntax::parse_tolerantly(source);
    let (program, mut names) = (program.unwrap_or_default(), Resolver::new(&ANALYSER, recovered));
    IMPLICIT.iter().for_each(|name| names.allow(name));
    let inline: Vec<_> = program.imports.iter().filter_map(|each| import(&mut names, each)).collect();
    walk::statements(&mut names, &program.statements);
    let mut last = 0;
    for export in &program.exports {
        last = names.locate("export", last).end;
        for name in &export.names {
            names.refer(name, names.locate(name, last), Role::Reads);
        }
    }
    names.settle();
    for (import, members) in &inline {
        members.iter().for_each(|members| names.open_import(*import, members));
    }
    if names.mentions_any(&["setVariable"]) {
        names.allow_quoted_names();
    }
    // Any name could be from a module that was not found.
    if inline.iter().all(|(_, members)| members.is_some()) {
        for mention in names.unresolved() {
            let warning = unassigned(&mut names, &mention);
            names.report(warning);
        }
    }
    names.finish()
}

/// For an inline import, gives the names that it brings, if they are known.
fn import(
    names: &mut Resolver,
    Import { module, alias, span }: &Import,
) -> Option<(ImportId, Option<HashSet<Name>>)> {
    let library = names.library();
    let (path, members) = if library.is_module(module) {
        let members: HashSet<Name> = library.members_of(module).map(|entry| entry.name.into()).collect();
        (None, Some(members).filter(|members| !members.is_empty()))
    } else {
        find_module(names.source(), module).unzip()
    };
    if path.is_none() && !library.is_module(module) {
        let warning = names.warning(*span, format!("no file exports a module '{module}'"));
        names.report(warning.with_hints(names.guess_module(module)));
    }
    let id = names.import(module, *span, path);
    let Some(alias) = alias else { return Some((id, members)) };
    let definition = names.define(alias, names.locate(alias, span.start), Sort::Module);
    names.link(definition, id);
    None
}

/// The file that the loader would take, and the names that it exports as `module`.
fn find_module(importer: &Source, module: &str) -> Option<(PathBuf, HashSet<Name>)> {
    let (own, home) = (importer.path().and_then(Path::parent), std::env::var_os("MENTER_HOME"));
    let folders = own.into_iter().chain([Path::new("")]).chain(home.as_ref().map(Path::new));
    let files = folders.filter_map(paths::entries).flatten();
    files.filter(|path| paths::extension(path) == "mtr" && path.is_file()).find_map(|path| {
        let source = Source::from_file(&path, &std::fs::read(&path).ok()?).ok()?;
        let exports = if source.text().contains(module) { syntax::exports(&source) } else { Vec::new() };
        Some((
            path,
            exports.into_iter().find(|export| &*export.module == module)?.names.into_iter().collect(),
        ))
    })
}

fn unassigned(names: &mut Resolver, mention: &Mention) -> Diagnostic {
    let (name, library) = (&mention.name, names.library());
    if let Some(elsewhere) = names.anywhere(name).filter(|it| it.sort != Sort::Parameter) {
        let label =
            format!("'{name}' is first set here, and ends with the branch, loop or function around it");
        let warning = names.warning(mention.span, format!("'{name}' does not exist here"));
        return warning
            .with_label(elsewhere.span, label)
            .with_hint(format!("set '{name}' before that, in this scope"));
    }
    let hint = match library.module_with(name) {
        _ if library.is_module(name) => Some(format!("add 'import {name}'")),
        Some(module) => Some(format!("it is in a module; add 'import {module} inline'")),
        None => names.guess(mention, FOREIGN_NAMES),
    };
    names.warning(mention.span, format!("'{name}' is never assigned")).with_hints(hint)
}
