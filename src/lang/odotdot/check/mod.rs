//! Resolves Ö's names without a machine, and warns of what is legal but surely not meant.
//!
//! Scopes are values here, so this takes the built-in functions at their word, and says nothing of what a script
//! could arrange by reflection.

mod traps;
mod walk;

use std::rc::Rc;
use std::sync::LazyLock;

use super::{Odotdot, syntax};
use crate::analysis::{Analyser, Analysis, ForeignNames, Library, Notation, Resolver};
use crate::source::Source;
use crate::vm::Language;

pub static ANALYSER: Analyser = Analyser {
    language: Odotdot::NAME,
    keywords: &["var"],
    library: LazyLock::new(|| {
        Library::read(
            concat!(
                include_str!("../../../../docs/languages/odotdot.md"),
                include_str!("../../../../docs/languages/odotdot-library.md")
            ),
            Notation::Spaced,
            &[],
        )
    }),
    shares_scope_with_imports: false,
    analyse,
};

const FOREIGN_NAMES: ForeignNames = &[
    ("else", "it is an option of 'if'; write 'else:{ ... }'"),
    ("elif elseif", "write 'else:{ if ...; }'"),
    ("break continue", "Ö has neither; a 'return' inside '{ ... }::run_with_return' can serve as both"),
    ("let const local", "declare variables with 'var'"),
    ("def function fn", "define a function with 'func \"name a b\" { ... };'"),
    ("nil None undefined", "write 'none'"),
    ("self", "write 'this'"),
    ("println puts echo console writeln", "use 'print'"),
    ("len length", "the length of x is 'x.length'"),
    ("try", "write 'catch { ... } Error { ... };'"),
    ("range", "count with 'for { var i = 0; } { (i < n) } { i = (i + 1); } { ... };'"),
];

/// Variables that built-in functions put in the scopes of their blocks.
const IMPLICIT: &[&str] =
    &["return", "this", "arguments", "case", "default", "method", "attrib", "getter", "setter", "abstract"];

/// With these a block can run in any scope, and a scope can get any variable.
const REFLECTION: &[&str] =
    &["run", "run_with_return", "definition_scope", "local_vars", "set_var", "Scope", "scope"];

fn analyse(source: &Rc<Source>) -> Analysis {
    let (block, recovered) = syntax::parse_tolerantly(source);
    let mut names = Resolver::new(&ANALYSER, recovered);
    IMPLICIT.iter().for_each(|name| names.allow(name));
    let suspicions = block.map(|block| walk::file(&mut names, &block)).unwrap_or_default();
    names.settle();
    traps::confirm(&mut names, suspicions);
    let reflects =
        names.mentions_any(REFLECTION) || names.analysis().imports.iter().any(|it| it.path.is_some());
    if reflects {
        names.allow_quoted_names();
    }
    for mention in names.unresolved() {
        let name = &mention.name;
        let warning = match (names.anywhere(name), names.library().module_with(name)) {
            (Some(_), _) if reflects => continue,
            (None, Some(module)) => names
                .warning(mention.span, format!("'{name}' is never declared"))
                .with_hint(format!("it is in {module}; write 'var {name} = (import \"{module}\").{name};'")),
            _ => names.undeclared(&mention, "var", FOREIGN_NAMES),
        };
        names.report(warning);
    }
    names.finish()
}
