//! Builds the table of definitions and uses, as a front end walks its syntax tree.

use std::path::PathBuf;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::{
    Analyser, Analysis, Definition, DefinitionId, Import, ImportId, Layout, Library, Mention, Name, Role,
    Scope, ScopeId, Sort, Target, Visibility, WordKind,
};
use crate::source::{Diagnostic, Source, Span};

/// The scope of the whole file.
const FILE: ScopeId = ScopeId(0);

/// What is left of parsing a text, besides its tree.
pub struct Recovered {
    pub layout: Layout,
    pub errors: Vec<Diagnostic>,
    /// The parts that are missing from the tree.
    pub skipped: Vec<Span>,
}

pub struct Resolver {
    pub(super) analysis: Analysis,
    pub(super) scope: ScopeId,
    /// The end of the furthest name so far.
    reached: u32,
    /// Names that may be defined in a way that the walk cannot follow.
    pub(super) possible: HashSet<Name>,
    allows_quoted_names: bool,
    /// The first definition of each name of a variable, in any scope.
    variables: HashMap<Name, DefinitionId>,
    pub(super) members: HashSet<Name>,
    /// How many more names may be compared, in the search for those that were meant.
    pub(super) comparisons_left: usize,
}

impl Resolver {
    pub fn new(analyser: &'static Analyser, Recovered { layout, errors, skipped }: Recovered) -> Resolver {
        // A statement with a syntax error may have been a definition, and one error should not cause others.
        let within = |span: &Span| layout.index_at(span.start)..layout.index_at(span.end);
        let texts = skipped.iter().flat_map(within).map(|index| layout.text(index));
        let possible = texts.flat_map(names_in).map(Name::from).collect();
        let (definitions, mentions, imports, scopes) = Default::default();
        let analysis =
            Analysis { analyser, layout, diagnostics: errors, definitions, mentions, imports, scopes };
        let (variables, members) = Default::default();
        let mut resolver = Resolver {
            analysis,
            scope: FILE,
            reached: 0,
            possible,
            allows_quoted_names: false,
            variables,
            members,
            comparisons_left: 40_000,
        };
        resolver.open(Visibility::Throughout, None);
        resolver
    }

    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    pub fn source(&self) -> &Rc<Source> {
        self.analysis.source()
    }

    pub fn text(&self, span: Span) -> &str {
        self.source().text().get(span.range()).unwrap_or_default()
    }

    pub fn library(&self) -> &'static Library {
        &self.analysis.analyser.library
    }

    /// Starts a scope, which may be the body of a definition.
    pub fn open(&mut self, visibility: Visibility, owner: Option<DefinitionId>) {
        let id = ScopeId(self.analysis.scopes.len());
        let (parent, names) = ((id != FILE).then_some(self.scope), HashMap::default());
        self.analysis.scopes.push(Scope { parent, visibility, owner, names, first: None, last: 0 });
        if let Some(owner) = owner {
            self.analysis.definitions[owner.0].body.get_or_insert(id);
        }
        self.scope = id;
    }

    pub fn close(&mut self) {
        let scope = &mut self.analysis.scopes[self.scope.0];
        scope.last = self.reached;
        self.scope = scope.parent.unwrap_or(FILE);
    }

    /// Goes back to the start of the text, for a second walk.
    pub fn rewind(&mut self) {
        self.reached = 0;
    }

    /// The span of the first word from `offset` on that is `name`. A syntax tree need not keep the places of its
    /// names, since they can be found in this way.
    pub fn locate(&self, name: &str, offset: u32) -> Span {
        const FURTHEST: usize = 4_096;
        let layout = &self.analysis.layout;
        let start = layout.index_at(offset);
        let found =
            (start..layout.words.len().min(start + FURTHEST)).find(|&index| layout.text(index) == name);
        found.map_or(Span { start: offset, end: offset }, |index| layout.words[index].span)
    }

    /// The same, after `offset` and after all the names so far.
    pub fn locate_next(&self, name: &str, offset: u32) -> Span {
        self.locate(name, offset.max(self.reached))
    }

    pub fn note(&mut self, name: &str, span: Span, role: Role, target: Target) {
        // Syntactic sugar stands for names that are not in the text.
        if span.start < span.end {
            self.reached = self.reached.max(span.end);
            self.analysis.mentions.push(Mention { name: name.into(), span, role, target, scope: self.scope });
        }
    }

    fn add(&mut self, scope: ScopeId, name: &str, span: Span, sort: Sort) -> DefinitionId {
        let id = DefinitionId(self.analysis.definitions.len());
        self.analysis.definitions.push(Definition {
            name: name.into(),
            span,
            sort,
            import: None,
            scope,
            body: None,
        });
        id
    }

    fn define_in(&mut self, scope: ScopeId, name: &str, span: Span, sort: Sort) -> DefinitionId {
        if let Some(&id) = self.analysis.scopes[scope.0].names.get(name) {
            self.note(name, span, Role::Assigns, Target::Definition(id));
            return id;
        }
        let id = self.add(scope, name, span, sort);
        let (shared, scope) = (&self.analysis.definitions[id.0].name, &mut self.analysis.scopes[scope.0]);
        scope.names.insert(shared.clone(), id);
        scope.first.get_or_insert(id);
        self.variables.entry(shared.clone()).or_insert(id);
        self.note(name, span, Role::Defines, Target::Definition(id));
        id
    }

    /// Defines a name in the current scope, or assigns it if that has it already.
    pub fn define(&mut self, name: &str, span: Span, sort: Sort) -> DefinitionId {
        self.define_in(self.scope, name, span, sort)
    }

    pub fn define_global(&mut self, name: &str, span: Span, sort: Sort) -> DefinitionId {
        self.define_in(FILE, name, span, sort)
    }

    /// An assignment in a language without declarations, which defines the name unless it is visible.
    pub fn assign(&mut self, name: &str, span: Span, sort: Sort) -> DefinitionId {
        let Some(id) = self.visible(name) else { return self.define(name, span, sort) };
        self.note(name, span, Role::Assigns, Target::Definition(id));
        id
    }

    /// The same for the scopes around the current one, even if that is sealed. A new name is a global.
    pub fn assign_outside(&mut self, name: &str, span: Span, sort: Sort) -> DefinitionId {
        let Some(id) = self.outside(name) else { return self.define_global(name, span, sort) };
        self.note(name, span, Role::Assigns, Target::Definition(id));
        id
    }

    fn outside(&self, name: &str) -> Option<DefinitionId> {
        self.analysis.lineage(self.scope).skip(1).find_map(|scope| scope.names.get(name).copied())
    }

    /// The definition that a name would mean here, of those so far.
    pub fn visible(&self, name: &str) -> Option<DefinitionId> {
        self.analysis.searched(self.scope).find_map(|scope| scope.names.get(name).copied())
    }

    /// A use of a variable.
    pub fn refer(&mut self, name: &str, span: Span, role: Role) {
        let target = self.visible(name).map_or(Target::Unknown, Target::Definition);
        self.note(name, span, role, target);
    }

    /// A use that looks in the scopes around the current one, even if that is sealed.
    pub fn refer_outside(&mut self, name: &str, span: Span, role: Role) {
        let found = self.outside(name);
        let inner = std::mem::replace(&mut self.scope, FILE);
        self.note(name, span, role, found.map_or(Target::Unknown, Target::Definition));
        self.scope = inner;
    }

    pub fn define_member(&mut self, name: &str, span: Span, sort: Sort) -> DefinitionId {
        self.members.insert(name.into());
        self.note(name, span, Role::Defines, Target::Member);
        self.add(self.scope, name, span, sort.as_member())
    }

    /// A use of a field or a method. The first assignment of a name that nothing else defines counts as defining it.
    pub fn member(&mut self, name: &str, span: Span, role: Role) {
        if role == Role::Assigns && !self.has_member(name) {
            self.define_member(name, span, Sort::Field);
        } else {
            self.note(name, span, role, Target::Member);
        }
    }

    pub fn has_member(&self, name: &str) -> bool {
        self.members.contains(name)
    }

    /// The first variable of this name, wherever it is.
    pub fn anywhere(&self, name: &str) -> Option<&Definition> {
        self.variables.get(name).map(|&id| self.analysis.definition(id))
    }

    pub fn import(&mut self, module: &str, span: Span, path: Option<PathBuf>) -> ImportId {
        self.analysis.imports.push(Import { module: module.into(), span, path, is_open: false });
        ImportId(self.analysis.imports.len() - 1)
    }

    /// Says that a definition is a module, or one of its members.
    pub fn link(&mut self, definition: DefinitionId, import: ImportId) {
        self.analysis.definitions[definition.0].import = Some(import);
    }

    /// Gives the uses of `names` that mean nothing else to an import. It follows [`Resolver::settle`].
    pub fn open_import(&mut self, import: ImportId, names: &HashSet<Name>) {
        self.analysis.imports[import.0].is_open = true;
        for mention in &mut self.analysis.mentions {
            if matches!(mention.target, Target::Unknown | Target::Library) && names.contains(&mention.name) {
                mention.target = Target::Imported(import);
            }
        }
    }

    /// Stops any warning that `name` is not defined.
    pub fn allow(&mut self, name: &str) {
        self.possible.insert(name.into());
    }

    /// The same for each word inside a string, for a script that makes variables or code from text.
    pub fn allow_quoted_names(&mut self) {
        if std::mem::replace(&mut self.allows_quoted_names, true) {
            return;
        }
        let layout = &self.analysis.layout;
        let strings = (0..layout.words.len()).filter(|&index| layout.words[index].kind == WordKind::String);
        self.possible.extend(strings.flat_map(|index| names_in(layout.text(index))).map(Name::from));
    }

    /// Whether any of `names` is a word of the script.
    pub fn mentions_any(&self, names: &[&str]) -> bool {
        self.analysis.mentions.iter().any(|mention| names.contains(&&*mention.name))
    }

    pub fn warning(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(self.source(), span, message)
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.analysis.diagnostics.push(diagnostic);
    }

    pub fn warn(&mut self, span: Span, message: impl Into<String>, hint: impl Into<String>) {
        self.report(self.warning(span, message).with_hint(hint));
    }

    /// Ends the walk, and resolves the uses that came before their definitions.
    pub fn settle(&mut self) {
        let (mut mentions, library) = (std::mem::take(&mut self.analysis.mentions), self.library());
        for mention in mentions.iter_mut().filter(|mention| mention.target == Target::Unknown) {
            let mut late =
                self.analysis.searched(mention.scope).filter(|scope| scope.visibility != Visibility::InOrder);
            mention.target = match late.find_map(|scope| scope.names.get(&mention.name)) {
                Some(&id) => Target::Definition(id),
                None if library.is_global(&mention.name) => Target::Library,
                None => Target::Unknown,
            };
        }
        mentions.sort_by_key(|mention| mention.span.start);
        mentions.dedup_by_key(|mention| mention.span.start);
        self.analysis.mentions = mentions;
    }

    pub fn finish(mut self) -> Analysis {
        self.warn_of_library_members();
        let diagnostics = &mut self.analysis.diagnostics;
        diagnostics.sort_by_key(|diagnostic| (diagnostic.span.start, diagnostic.is_warning()));
        diagnostics.dedup_by(|later, first| later.span.start == first.span.start && later.is_warning());
        self.analysis
    }
}

fn names_in(text: &str) -> impl Iterator<Item = &str> {
    text.split(|next: char| !next.is_alphanumeric() && next != '_').filter(|name| !name.is_empty())
}
