//! The names and signatures of a language's library. They are read from the tables of its page in the manual, so
//! an editor shows what the manual says.
//!
//! A comment on the line above a table says what it lists:
//!
//! ```text
//! <!-- library: module math -->
//! | Function | What it does | Example | Result |
//! | --- | --- | --- | --- |
//! | `cos(x)` | The cosine. | `math.cos(0)` | `1.0` |
//! ```
//!
//! The subject is `globals`, `module NAME` or `methods of WHAT`. The signatures are the code in the first column, and
//! the last two columns may be left out. A signature such as `array.new(n)` names its own module.

use foldhash::HashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Global,
    Module(&'static str),
    /// What has the method, in the manual's words.
    Values(&'static str),
}

#[derive(Debug)]
pub struct Entry {
    pub owner: Owner,
    pub name: &'static str,
    pub signature: String,
    /// In Markdown.
    pub description: String,
}

/// How the manual writes a signature.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    /// `f(a, b)`. Several names may share the parameters, as in `min max (a, b)`.
    Bracketed,
    /// `(f a b)` or `f a b;`
    Spaced,
}

pub struct Library {
    pub entries: Vec<Entry>,
    globals: HashSet<&'static str>,
}

/// The module that every language has.
const OWN_MODULE: &str = "davit";
const OWN_PAGE: &str = include_str!("../../docs/languages/davit-module.md");

fn is_name(word: &str) -> bool {
    word.starts_with(|first: char| first.is_alphabetic() || first == '_')
        && word.chars().all(|next| next.is_alphanumeric() || next == '_')
}

/// The pieces of code in a cell.
fn code_in(cell: &'static str) -> impl Iterator<Item = &'static str> {
    cell.split('`').skip(1).step_by(2)
}

impl Notation {
    /// The names in a piece of code, each with its signature.
    fn signatures(self, code: &'static str) -> Vec<(&'static str, String)> {
        if self == Notation::Spaced {
            let name = code.trim_start_matches('(').split([' ', ')', ';']).next().unwrap_or_default();
            return vec![(name, code.to_owned())];
        }
        let (names, params) = code.split_at(code.find('(').unwrap_or(code.len()));
        if names.contains(['=', '[', '#']) {
            return Vec::new();
        }
        names.split_whitespace().map(|name| (name, format!("{name}{params}"))).collect()
    }
}

impl Library {
    /// `open` has the modules whose members are globals too.
    pub fn read(page: &'static str, notation: Notation, open: &[&str]) -> Library {
        let mut entries = Library::entries_in(page, notation);
        entries.extend(Library::entries_in(OWN_PAGE, Notation::Bracketed));
        Library::of(entries, open)
    }

    fn entries_in(page: &'static str, notation: Notation) -> Vec<Entry> {
        let (mut entries, mut subjects) = (Vec::new(), Vec::new());
        let mut lines = page.lines().peekable();
        while let Some(line) = lines.next() {
            if let Some(subject) =
                line.strip_prefix("<!-- library: ").and_then(|rest| rest.strip_suffix(" -->"))
            {
                subjects.push(subject);
            } else if !line.starts_with('|') {
                subjects.clear();
            } else if !lines.peek().is_some_and(|next| next.starts_with("| ---")) {
                for subject in &subjects {
                    read_row(subject, line, notation, &mut entries);
                }
            }
        }
        entries
    }

    fn of(entries: Vec<Entry>, open: &[&str]) -> Library {
        let is_global = |entry: &&Entry| match entry.owner {
            Owner::Global => true,
            Owner::Module(module) => open.contains(&module),
            Owner::Values(_) => false,
        };
        let globals = entries.iter().filter(is_global).map(|entry| entry.name).chain([OWN_MODULE]).collect();
        Library { entries, globals }
    }

    /// For a language whose modules need no import.
    pub fn with_global_modules(mut self) -> Library {
        self.globals.extend(self.modules().collect::<Vec<_>>());
        self
    }

    pub fn is_global(&self, name: &str) -> bool {
        self.globals.contains(name)
    }

    pub fn globals(&self) -> impl Iterator<Item = &'static str> {
        self.globals.iter().copied()
    }

    /// With repeats.
    pub fn modules(&self) -> impl Iterator<Item = &'static str> {
        self.entries
            .iter()
            .filter_map(|entry| if let Owner::Module(module) = entry.owner { Some(module) } else { None })
    }

    pub fn is_module(&self, name: &str) -> bool {
        name == OWN_MODULE || self.modules().any(|module| module == name)
    }

    pub fn members_of(&self, module: &str) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(move |entry| matches!(entry.owner, Owner::Module(owner) if owner == module))
    }

    pub fn methods(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| matches!(entry.owner, Owner::Values(_)))
    }

    /// The entries for a name that stands alone.
    pub fn global(&self, name: &str) -> Vec<&Entry> {
        let named = || self.entries.iter().filter(|entry| entry.name == name);
        let own: Vec<_> = named().filter(|entry| entry.owner == Owner::Global).collect();
        if !own.is_empty() || self.is_module(name) {
            return own;
        }
        named().filter(|entry| matches!(entry.owner, Owner::Module(_))).collect()
    }

    /// The module that has a member of this name.
    pub fn module_with(&self, name: &str) -> Option<&'static str> {
        self.entries.iter().find_map(|entry| match entry.owner {
            // Its members have everyday names, which are no sign that it was meant.
            Owner::Module(module) if entry.name == name && module != OWN_MODULE => Some(module),
            _ => None,
        })
    }
}

fn read_row(subject: &'static str, row: &'static str, notation: Notation, entries: &mut Vec<Entry>) {
    let cells: Vec<_> = row.trim_matches('|').split(" | ").map(str::trim).collect();
    let owner = match (subject.strip_prefix("module "), subject.strip_prefix("methods of ")) {
        (Some(module), _) => Owner::Module(module),
        (_, Some(values)) => Owner::Values(values),
        _ => Owner::Global,
    };
    let (cell, description) = match cells[..] {
        [cell, what, example, result] => (cell, format!("{what}\n\n{example} gives {result}")),
        [cell, what, example] => (cell, format!("{what}\n\n{example}")),
        [cell, what] => (cell, what.to_owned()),
        _ => return,
    };
    for (path, signature) in code_in(cell).flat_map(|code| notation.signatures(code)) {
        let (owner, name) = match path.split_once('.') {
            Some((module, name)) if notation == Notation::Bracketed => (Owner::Module(module), name),
            _ => (owner, path),
        };
        if is_name(name) {
            entries.push(Entry { owner, name, signature, description: description.clone() });
        }
    }
}
