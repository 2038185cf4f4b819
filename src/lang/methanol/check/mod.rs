//! Resolves Methan0l's names without a machine, and warns of what is legal but surely not meant.
//!
//! A name that is not set is `nil`, and calling it does nothing, so mistakes are silent when they run. Scope is
//! dynamic, so a name is linked to its definition only where the text decides that.

mod traps;
mod walk;

use std::rc::Rc;
use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};

use super::Methanol;
use super::syntax::ast::Name;
use super::syntax::{self, KEYWORDS};
use crate::analysis::{
    Analyser, Analysis, DefinitionId, ForeignNames, Library, Mention, Notation, Resolver, Role, Sort, Target,
};
use crate::source::{Diagnostic, Source, Span};
use crate::vm::Language;

pub static ANALYSER: Analyser = Analyser {
    language: Methanol::NAME,
    keywords: KEYWORDS,
    library: LazyLock::new(|| {
        Library::read(
            include_str!("../../../../docs/languages/methanol-library.md"),
            Notation::Bracketed,
            &[],
        )
    }),
    shares_scope_with_imports: true,
    analyse,
};

const FOREIGN_NAMES: ForeignNames = &[
    ("print println puts echo printf writeln console", "write '<% value' to print a line"),
    ("len length", "use 'size'"),
    ("null None none undefined NULL", "write 'nil'"),
    ("self", "write 'this'"),
    ("push append add", "append with 'list[] = value'"),
    ("pop remove", "remove an element with 'list[~index]'"),
    ("str toString int parseInt", "use 'convert', as in 'convert(v, type string)'"),
    ("input readline", "use 'read_line'"),
    ("continue", "there is no 'continue'; put the rest of the loop in a ternary"),
    ("while for", "write a loop as 'do $(condition) -> { ... }'"),
];

/// Whose variables the code that is being walked can see.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Setting {
    /// Those of the blocks that it is written in.
    File,
    /// The same, up to this Function.
    Function(Option<DefinitionId>),
    /// Those of whoever runs it.
    Anyone,
}

/// `receiver.name(...)`, which is a method if anything has one of that name, and otherwise calls a variable.
struct MethodCall {
    name: Name,
    span: Span,
    variable: Option<DefinitionId>,
}

struct Checker {
    names: Resolver,
    setting: Setting,
    /// The setting of each use of a variable, by its offset.
    settings: HashMap<u32, Setting>,
    /// The offsets of the names that must be classes.
    class_uses: HashSet<u32>,
    method_calls: Vec<MethodCall>,
    /// The names of the callbacks of `for_each`, which see their caller's variables.
    callbacks: HashSet<Name>,
    /// Whether any Function could be such a callback.
    has_unknown_callback: bool,
}

fn analyse(source: &Rc<Source>) -> Analysis {
    let (file, recovered) = syntax::parse_tolerantly(source);
    let (settings, class_uses, method_calls, callbacks) = Default::default();
    let (names, setting) = (Resolver::new(&ANALYSER, recovered), Setting::File);
    let mut checker = Checker {
        names,
        setting,
        settings,
        class_uses,
        method_calls,
        callbacks,
        has_unknown_callback: false,
    };
    checker.names.allow("this");
    file.iter().for_each(|file| checker.statements(&file.body));
    // A file that is loaded shares its frames with this one, and may define anything.
    let is_closed = !checker.names.mentions_any(&["load"]);
    checker.resolve_methods(is_closed);
    checker.names.settle();
    checker.names.warn_of_escapes(&['"'], "join a line break on with ':: newl'");
    for mention in checker.names.unresolved().iter().filter(|_| is_closed) {
        if let Some(warning) = checker.unassigned(mention) {
            checker.names.report(warning);
        }
    }
    checker.names.finish()
}

impl Checker {
    fn resolve_methods(&mut self, is_closed: bool) {
        let library = self.names.library();
        for MethodCall { name, span, variable } in std::mem::take(&mut self.method_calls) {
            let target = match variable {
                _ if self.names.has_member(&name) => Target::Member,
                Some(id) => Target::Definition(id),
                None if library.is_global(&name) => Target::Library,
                None => Target::Member,
            };
            self.names.note(&name, span, Role::Calls, target);
            let is_known = target != Target::Member
                || self.names.has_member(&name)
                || self.names.anywhere(&name).is_some()
                || self.names.is_allowed(&name)
                || library.entries.iter().any(|entry| entry.name == &*name);
            if is_closed && !is_known {
                let hint = self
                    .names
                    .guess_member(&name)
                    .or_else(|| self.names.guess_variable(&name, FOREIGN_NAMES));
                let message = format!(
                    "no class has a method '{name}' and no Function has that name, so this call does nothing"
                );
                self.names.report(self.names.warning(span, message).with_hints(hint));
            }
        }
    }

    fn unassigned(&mut self, mention: &Mention) -> Option<Diagnostic> {
        let (name, span) = (&mention.name, mention.span);
        let effect = if mention.role == Role::Calls { "this call does nothing" } else { "it is nil" };
        let Some(elsewhere) = self.names.anywhere(name) else {
            let is_field = self.names.has_member(name);
            // A box that `this` holds may have been given that variable.
            if is_field && self.names.analysis().is_in_namespace(mention) {
                return None;
            }
            let message = if self.class_uses.contains(&span.start) {
                format!("no class is named '{name}'")
            } else {
                format!("'{name}' is never assigned, so {effect}")
            };
            let hint = if is_field {
                Some(format!("for the member of an Object, write 'this.{name}'"))
            } else {
                self.names.guess(mention, FOREIGN_NAMES)
            };
            return Some(self.names.warning(span, message).with_hints(hint));
        };
        let analysis = self.names.analysis();
        match *self.settings.get(&span.start)? {
            Setting::Anyone => None,
            Setting::Function(owner) if self.may_be_callback(owner) => None,
            Setting::Function(_) if analysis.is_defined_around(mention) => Some(
                self.names
                    .warning(span, format!("a Function cannot see '{name}', so {effect}"))
                    .with_hint(format!("write '#{name}'")),
            ),
            _ if elsewhere.sort == Sort::Class => None,
            Setting::File | Setting::Function(_) => Some(
                self.names
                    .warning(span, format!("'{name}' is not set here, so {effect}"))
                    .with_label(elsewhere.span, format!("this '{name}' ends with its block")),
            ),
        }
    }

    fn may_be_callback(&self, function: Option<DefinitionId>) -> bool {
        let name = function.map(|id| &self.names.analysis().definition(id).name);
        self.has_unknown_callback || name.is_some_and(|name| self.callbacks.contains(name))
    }
}
