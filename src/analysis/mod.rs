//! What can be known of a script without running it: its errors, its warnings, and a table of its definitions and
//! their uses. Knows no language, and needs no machine.
//!
//! A front end parses as much as it can, and walks its syntax tree with a [`Resolver`]. The result is an
//! [`Analysis`], which `davit check` prints and `davit lsp` asks questions of.

mod layout;
mod library;
mod queries;
mod resolver;
mod undefined;

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::LazyLock;

use foldhash::HashMap;

pub use self::layout::{Layout, Word, WordKind};
pub use self::library::{Entry, Library, Notation, Owner};
pub use self::resolver::{Recovered, Resolver};
pub use self::undefined::{ForeignNames, foreign_hint};
use crate::source::{Diagnostic, Source, Span};

pub type Name = Rc<str>;

/// One language's way to read a script.
pub struct Analyser {
    pub language: &'static str,
    pub keywords: &'static [&'static str],
    pub library: LazyLock<Library>,
    /// Whether a file sees the variables of the one that imports it.
    pub shares_scope_with_imports: bool,
    /// It recurses as deeply as the script nests. It reads no file but those that the script may import.
    pub analyse: fn(&Rc<Source>) -> Analysis,
}

pub struct Analysis {
    pub analyser: &'static Analyser,
    pub layout: Layout,
    /// Errors and warnings, in the order of the text.
    pub diagnostics: Vec<Diagnostic>,
    pub definitions: Vec<Definition>,
    /// Every name in the text, defining or not, in the order of the text.
    pub mentions: Vec<Mention>,
    pub imports: Vec<Import>,
    /// The first is that of the whole file.
    scopes: Vec<Scope>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DefinitionId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScopeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImportId(usize);

/// What a definition makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Variable,
    /// A name that stands in front of its block, as a loop's variable does too.
    Parameter,
    Function,
    Class,
    Module,
    Field,
    Method,
}

pub struct Definition {
    pub name: Name,
    /// Of the name.
    pub span: Span,
    pub sort: Sort,
    /// The import that it stands for, or was taken from.
    pub import: Option<ImportId>,
    scope: ScopeId,
    /// The scope of a function's or a class's body.
    body: Option<ScopeId>,
}

#[derive(Clone)]
pub struct Mention {
    pub name: Name,
    pub span: Span,
    pub role: Role,
    pub target: Target,
    pub scope: ScopeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Defines,
    Reads,
    Calls,
    Assigns,
}

/// What a name means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Definition(DefinitionId),
    /// A global of the library.
    Library,
    /// A field or a method. Only a run can tell of what, so all of one name count as the same.
    Member,
    /// A name that comes in with a whole module.
    Imported(ImportId),
    /// A variable that only a run could find, or that does not exist.
    Unknown,
}

pub struct Import {
    pub module: Name,
    pub span: Span,
    /// There is none for a module of the library, or one that was not found.
    pub path: Option<PathBuf>,
    /// Whether its members can be named without a prefix.
    pub is_open: bool,
}

/// How names are found in a scope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Visibility {
    /// Code sees the names that are defined above it.
    InOrder,
    /// Code may run after any of the definitions, so it sees them all.
    Throughout,
    /// The same, and the search ends here.
    Sealed,
}

struct Scope {
    parent: Option<ScopeId>,
    visibility: Visibility,
    /// The definition whose body this is.
    owner: Option<DefinitionId>,
    names: HashMap<Name, DefinitionId>,
    first: Option<DefinitionId>,
    /// The end of the last name in it.
    last: u32,
}

impl Sort {
    pub fn is_member(self) -> bool {
        matches!(self, Sort::Field | Sort::Method)
    }

    /// What a value of this sort is as a member.
    pub fn as_member(self) -> Sort {
        if self == Sort::Function { Sort::Method } else { Sort::Field }
    }
}

impl Analysis {
    pub fn source(&self) -> &Rc<Source> {
        &self.layout.source
    }

    pub fn definition(&self, id: DefinitionId) -> &Definition {
        &self.definitions[id.0]
    }

    pub fn import(&self, id: ImportId) -> &Import {
        &self.imports[id.0]
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(|diagnostic| !diagnostic.is_warning())
    }

    /// A scope and those around it, innermost first.
    fn lineage(&self, scope: ScopeId) -> impl Iterator<Item = &Scope> {
        std::iter::successors(Some(&self.scopes[scope.0]), |scope| Some(&self.scopes[scope.parent?.0]))
    }

    /// The same, as far as a search for a name goes.
    fn searched(&self, scope: ScopeId) -> impl Iterator<Item = &Scope> {
        let mut is_over = false;
        self.lineage(scope)
            .take_while(move |scope| !std::mem::replace(&mut is_over, scope.visibility == Visibility::Sealed))
    }
}
