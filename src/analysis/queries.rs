//! The questions that an editor asks of an analysis.

use foldhash::{HashMap, HashSet};

use super::{
    Analysis, Definition, DefinitionId, Entry, Import, Mention, Scope, ScopeId, Sort, Target, Visibility,
    WordKind,
};
use crate::source::Span;

impl Analysis {
    /// The name that a cursor at `offset` touches.
    pub fn mention_at(&self, offset: u32) -> Option<&Mention> {
        let after = self.mentions.partition_point(|mention| mention.span.start <= offset);
        self.mentions[..after].last().filter(|mention| mention.span.touches(offset))
    }

    /// The definitions in this file that a name may mean.
    pub fn definitions_of(&self, mention: &Mention) -> Vec<&Definition> {
        match mention.target {
            Target::Definition(id) => vec![self.definition(id)],
            Target::Member
                if self.import_before(mention.span.start).is_none()
                    && self.library_module_before(mention.span.start).is_none() =>
            {
                self.members().filter(|member| member.name == mention.name).collect()
            }
            Target::Member | Target::Library | Target::Imported(_) | Target::Unknown => Vec::new(),
        }
    }

    /// The mentions that mean the same as this one, itself included.
    pub fn references(&self, to: &Mention) -> impl Iterator<Item = &Mention> {
        self.mentions.iter().filter(move |other| other.target == to.target && other.name == to.name)
    }

    /// Whether a scope around a mention has its name, even one that it cannot see into.
    pub fn is_defined_around(&self, mention: &Mention) -> bool {
        self.lineage(mention.scope).any(|scope| scope.names.contains_key(&mention.name))
    }

    pub fn is_in_namespace(&self, mention: &Mention) -> bool {
        self.lineage(mention.scope).any(|scope| self.is_namespace(scope))
    }

    fn is_namespace(&self, scope: &Scope) -> bool {
        scope.owner.is_some_and(|owner| self.definition(owner).sort == Sort::Module)
    }

    /// All that may follow a dot, which includes the variables of a namespace.
    pub fn members(&self) -> impl Iterator<Item = &Definition> {
        self.definitions.iter().filter(|definition| {
            definition.sort.is_member() || self.is_namespace(&self.scopes[definition.scope.0])
        })
    }

    /// What a file that imports this one may find in it.
    pub fn top_level(&self) -> impl Iterator<Item = &Definition> {
        self.definitions
            .iter()
            .filter(|definition| definition.scope == ScopeId(0) && !definition.sort.is_member())
    }

    /// The word in front of the `.` that comes just before `offset`, by its index. `.(` counts as a dot too.
    pub fn receiver_before(&self, offset: u32) -> Option<usize> {
        let mut dot = self.layout.index_at(offset).checked_sub(1)?;
        if self.layout.text(dot) == "(" {
            dot = dot.checked_sub(1)?;
        }
        dot.checked_sub(1).filter(|_| self.layout.text(dot) == ".")
    }

    /// What the receiver before `offset` means. It may be in a statement that is still being typed.
    fn receiver_target(&self, offset: u32) -> Option<(Target, &str)> {
        let index = self.receiver_before(offset)?;
        let (word, name) = (self.layout.words[index], self.layout.text(index));
        if let Some(mention) = self.mention_at(word.span.start).filter(|mention| mention.span == word.span) {
            return Some((mention.target, name));
        }
        if word.kind != WordKind::Name || self.receiver_before(word.span.start).is_some() {
            return None;
        }
        let own = self.visible_ids(offset).into_iter().find(|&id| &*self.definition(id).name == name);
        Some((own.map_or(Target::Library, Target::Definition), name))
    }

    /// The import whose member stands at `offset`.
    pub fn import_before(&self, offset: u32) -> Option<&Import> {
        let (Target::Definition(id), _) = self.receiver_target(offset)? else { return None };
        let definition = self.definition(id);
        definition.import.filter(|_| definition.sort == Sort::Module).map(|import| self.import(import))
    }

    /// The module of the library whose member stands at `offset`.
    pub fn library_module_before(&self, offset: u32) -> Option<&str> {
        let module = match self.receiver_target(offset)? {
            (Target::Library, name) => name,
            _ => &self.import_before(offset).filter(|import| import.path.is_none())?.module,
        };
        self.analyser.library.is_module(module).then_some(module)
    }

    /// The import in whose file a name is defined.
    pub fn import_of(&self, mention: &Mention) -> Option<&Import> {
        match mention.target {
            Target::Definition(id) => self.definition(id).import.map(|import| self.import(import)),
            Target::Imported(import) => Some(self.import(import)),
            Target::Member => self.import_before(mention.span.start),
            Target::Library | Target::Unknown => None,
        }
    }

    /// What the library has that a name may mean.
    pub fn entries_of(&self, mention: &Mention) -> Vec<&'static Entry> {
        let (library, is_named) = (&*self.analyser.library, |entry: &&Entry| entry.name == &*mention.name);
        let module = match mention.target {
            Target::Library => return library.global(&mention.name),
            Target::Member => self.library_module_before(mention.span.start),
            _ => self.import_of(mention).map(|import| &*import.module),
        };
        match module {
            Some(module) => library.members_of(module).filter(is_named).collect(),
            None if mention.target == Target::Member => library.methods().filter(is_named).collect(),
            None => Vec::new(),
        }
    }

    /// The variables that code at `offset` can name, innermost first.
    pub fn visible_at(&self, offset: u32) -> impl Iterator<Item = &Definition> {
        self.visible_ids(offset).into_iter().map(|id| self.definition(id))
    }

    fn visible_ids(&self, offset: u32) -> Vec<DefinitionId> {
        let (mut visible, mut seen) = (Vec::new(), HashSet::default());
        // Scopes are numbered in the order in which they open, so of two around a place the later is the inner.
        for (index, scope) in self.scopes.iter().enumerate().rev() {
            let is_around = index == 0
                || self
                    .anchor(scope)
                    .is_some_and(|anchor| anchor.span.start < offset && offset <= self.end_of(scope));
            if is_around {
                let ids = scope.names.values().copied();
                let known = ids.filter(|&id| {
                    scope.visibility != Visibility::InOrder || self.definition(id).span.end < offset
                });
                visible.extend(known.filter(|&id| seen.insert(&self.definition(id).name)));
            }
        }
        visible
    }

    /// The definition at which a scope is taken to start.
    fn anchor(&self, scope: &Scope) -> Option<&Definition> {
        scope.owner.or(scope.first).map(|id| self.definition(id))
    }

    /// Where a scope ends. Syntax trees do not keep that, so it is found from the braces after its last name.
    fn end_of(&self, scope: &Scope) -> u32 {
        let (layout, mut depth) = (&self.layout, 0_usize);
        let Some(anchor) = self.anchor(scope) else { return scope.last };
        // Such a scope starts in front of its braces, and may have none.
        let has_header = scope.owner.is_some() || anchor.sort == Sort::Parameter;
        for index in layout.index_at(anchor.span.end)..layout.words.len() {
            let span = layout.words[index].span;
            let is_past = span.start >= scope.last;
            match layout.text(index) {
                "{" => depth += 1,
                "}" if is_past && depth == 0 => return span.start,
                "}" if is_past && depth == 1 && has_header => return span.end,
                "}" => depth = depth.saturating_sub(1),
                _ if is_past && depth == 0 && has_header && layout.starts_line(index) => {
                    return self.source().line_around(layout.words[index.saturating_sub(1)].span.end).end;
                }
                _ => {}
            }
        }
        self.source().text().len() as u32
    }

    /// From a definition's name to the end of its body.
    pub fn extent(&self, definition: &Definition) -> Span {
        let end = definition.body.map_or(0, |body| self.end_of(&self.scopes[body.0]));
        Span { end: end.max(definition.span.end), ..definition.span }
    }

    /// The definitions that belong in an outline of the file, each with the position in the result of the one that
    /// it is inside.
    pub fn outline(&self) -> Vec<(&Definition, Option<usize>)> {
        let (mut outline, mut positions) = (Vec::new(), HashMap::default());
        for (index, definition) in self.definitions.iter().enumerate() {
            let owner = self.lineage(definition.scope).find_map(|scope| scope.owner);
            let scope = &self.scopes[definition.scope.0];
            let is_outermost = owner.is_none()
                && scope
                    .parent
                    .is_none_or(|parent| parent == ScopeId(0) && scope.visibility == Visibility::InOrder);
            let is_listed = match definition.sort {
                Sort::Function | Sort::Class | Sort::Method => true,
                Sort::Variable | Sort::Module => is_outermost || definition.body.is_some(),
                Sort::Field => owner.is_some_and(|owner| {
                    matches!(self.definition(owner).sort, Sort::Class | Sort::Module | Sort::Variable)
                }),
                Sort::Parameter => false,
            };
            if is_listed && definition.span.start < definition.span.end {
                positions.insert(index, outline.len());
                outline.push((definition, owner.and_then(|owner| positions.get(&owner.0).copied())));
            }
        }
        outline
    }
}
