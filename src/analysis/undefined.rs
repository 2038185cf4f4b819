//! Warnings of names that nothing defines, and guesses at what was meant.

use super::{Mention, Name, Resolver, Role, ScopeId, Target, WordKind};
use crate::source::spelling::did_you_mean;
use crate::source::{Diagnostic, Span, paths};

/// Names from other languages, with spaces between them, and what to write in this one.
pub type ForeignNames = &'static [(&'static str, &'static str)];

pub fn foreign_hint(foreign: ForeignNames, name: &str) -> Option<&'static str> {
    foreign.iter().find(|(names, _)| names.split(' ').any(|known| known == name)).map(|&(_, hint)| hint)
}

impl Resolver {
    /// The uses of variables that nothing in reach defines. It follows [`Resolver::settle`].
    pub fn unresolved(&self) -> Vec<Mention> {
        // After a syntax error, such as a lost brace, the scopes cannot be trusted.
        let is_doubtful = self.analysis.has_errors();
        let is_unresolved = |mention: &&Mention| {
            mention.target == Target::Unknown
                && !self.is_allowed(&mention.name)
                && !(is_doubtful && self.anywhere(&mention.name).is_some())
        };
        self.analysis.mentions.iter().filter(is_unresolved).cloned().collect()
    }

    pub fn is_allowed(&self, name: &str) -> bool {
        self.possible.contains(name)
    }

    /// What to write instead of an unknown name, if it is a habit from elsewhere or a slip.
    pub fn guess(&mut self, mention: &Mention, foreign: ForeignNames) -> Option<String> {
        self.guess_in(mention.scope, &mention.name, foreign)
    }

    /// The same for a name in the current scope.
    pub fn guess_variable(&mut self, name: &str, foreign: ForeignNames) -> Option<String> {
        self.guess_in(self.scope, name, foreign)
    }

    fn guess_in(&mut self, scope: ScopeId, name: &str, foreign: ForeignNames) -> Option<String> {
        if let Some(hint) = foreign_hint(foreign, name) {
            return Some(hint.to_owned());
        }
        if self.comparisons_left == 0 {
            return None;
        }
        let analysis = &self.analysis;
        let own = analysis.lineage(scope).flat_map(|scope| scope.names.keys().map(|name| &**name));
        let mut names: Vec<&str> = own.collect();
        for given in self.library().globals().chain(analysis.analyser.keywords.iter().copied()) {
            names.push(given);
        }
        let (count, hint) = (names.len(), did_you_mean(name, names));
        self.comparisons_left = self.comparisons_left.saturating_sub(count);
        hint
    }

    /// The script's own field or method that `name` may be a slip for.
    pub fn guess_member(&mut self, name: &str) -> Option<String> {
        self.comparisons_left = self.comparisons_left.checked_sub(self.members.len())?;
        did_you_mean(name, &self.members)
    }

    /// The module of the library, or the script beside this one, that `module` may be a slip for.
    pub fn guess_module(&self, module: &str) -> Option<String> {
        let siblings = self.source().path().map(paths::siblings).unwrap_or_default();
        let stems = siblings.iter().filter_map(|path| path.file_stem()?.to_str());
        did_you_mean(module, self.library().modules().map(String::from).chain(stems.map(String::from)))
    }

    /// The warning for a variable that is not declared, in a language where `keyword` declares one.
    pub fn undeclared(&mut self, mention: &Mention, keyword: &str, foreign: ForeignNames) -> Diagnostic {
        let name = &mention.name;
        if let Some(span) = self.anywhere(name).map(|elsewhere| elsewhere.span)
            && foreign_hint(foreign, name).is_none()
        {
            let warning = self.warning(mention.span, format!("'{name}' is not declared here"));
            let why =
                if self.analysis.is_defined_around(mention) { "comes later" } else { "ends with its block" };
            return warning.with_label(span, format!("this '{name}' {why}"));
        }
        let hint = self.guess(mention, foreign);
        let declare = (mention.role == Role::Assigns).then(|| format!("declare it with '{keyword}'"));
        self.warning(mention.span, format!("'{name}' is never declared")).with_hints(hint).with_hints(declare)
    }

    /// Warns of `math.sqr` and the like. A script may add to a module, so only a near miss counts.
    pub(super) fn warn_of_library_members(&mut self) {
        let (analysis, library) = (&self.analysis, self.library());
        let is_strange =
            |mention: &&Mention| mention.target == Target::Member && !self.has_member(&mention.name);
        let slip = |mention: &Mention| {
            let (module, name): (&str, &Name) =
                (analysis.library_module_before(mention.span.start)?, &mention.name);
            let members = || library.members_of(module).map(|entry| entry.name);
            if members().chain(library.methods().map(|entry| entry.name)).any(|known| known == &**name) {
                return None;
            }
            let hint = did_you_mean(name, members())?;
            Some(
                self.warning(mention.span, format!("the module '{module}' has no member '{name}'"))
                    .with_hint(hint),
            )
        };
        let warnings: Vec<_> = analysis.mentions.iter().filter(is_strange).filter_map(slip).collect();
        self.analysis.diagnostics.extend(warnings);
    }

    /// Warns of `\n` and `\t` in strings, for a language in which a backslash only protects the next character.
    pub fn warn_of_escapes(&mut self, quotes: &[char], line_break_hint: &str) {
        let layout = &self.analysis.layout;
        let mut found = Vec::new();
        for (index, word) in layout.words.iter().enumerate().filter(|(_, word)| word.kind == WordKind::String)
        {
            let (text, start) = (layout.text(index), word.span.start as usize);
            let mut bytes = text.bytes().enumerate();
            while text.starts_with(quotes)
                && let Some((at, _)) = bytes.find(|&(_, byte)| byte == b'\\')
            {
                if let Some((_, letter @ (b'n' | b't'))) = bytes.next() {
                    found.push((Span::new(start + at, start + at + 2), char::from(letter)));
                    break;
                }
            }
        }
        for (span, letter) in found {
            let hint = if letter == 'n' { line_break_hint } else { "put a tab itself in the string" };
            self.warn(span, format!("'\\{letter}' in a string is just the letter {letter}"), hint);
        }
    }
}
