//! What a REPL needs of an engine. Knows nothing of terminals.

use std::fmt;
use std::io;

use davit_runtime::Value as Raw;

use super::bridge::Crossing;
use super::roots::Root;
use super::{Engine, Error, Script};
use crate::lang::ANALYSERS;
use crate::source::Source;
use crate::vm::{Author, Command, Data, HostClass, Stop, Vm};

pub(super) const NAME: &str = "<repl>";

/// The variable that holds the last value shown at a terminal.
const LAST: &str = "_";

/// An engine's lasting scope under the language's rules for a prompt. `davit repl` is built on it.
///
/// ```
/// let mut engine = davit::Engine::builder("anilang").build()?;
/// let mut repl = engine.repl();
/// repl.feed("let sails = [1,")?;
/// assert!(repl.is_unfinished());
/// repl.feed("2]")?; // Prints `[1, 2]`.
/// assert_eq!(repl.completions("sai"), ["sails"]);
/// assert_eq!(repl.completions("sails.p"), ["pop", "push"]);
/// # Ok::<(), davit::Error>(())
/// ```
pub struct Repl<'a> {
    engine: &'a mut Engine,
    /// The lines of the snippet so far, each with its line feed.
    lines: Vec<u8>,
    ends_at_empty_line: bool,
    is_interactive: bool,
    /// What the REPL itself last put in [`LAST`].
    last: Option<Root>,
}

impl fmt::Debug for Repl<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Repl").finish_non_exhaustive()
    }
}

impl Engine {
    /// The means to give this engine a prompt.
    pub fn repl(&mut self) -> Repl<'_> {
        Repl { engine: self, lines: Vec::new(), ends_at_empty_line: false, is_interactive: false, last: None }
    }
}

impl Repl<'_> {
    /// Bends the language's rules for a person at a terminal. Every language then shows the value of an expression
    /// and lets a name be declared again. `_` holds the last value shown, unless the person has a variable of that name.
    #[must_use]
    pub fn interactive(self) -> Self {
        Repl { is_interactive: true, ..self }
    }

    /// Runs a main file with its arguments, and keeps what it declares for the snippets that follow.
    pub fn load(&mut self, script: &Script, args: &[String]) -> Result<(), Error> {
        self.engine.admit(script);
        self.engine.vm.set_arguments(args);
        self.engine.enter(|vm, _| {
            let language = vm.language.embedding;
            let file = language.compile(vm, &script.source()?, Author::Program)?;
            let outcome =
                language.run(vm, file, Author::Program).and_then(|_| language.finish_main(vm, args));
            Ok(outcome.map_err(|signal| vm.stop(signal))?)
        })
    }

    /// See [`Engine::explain`].
    #[doc(hidden)]
    pub fn explain(&mut self, error: Error) -> Error {
        self.engine.explain(error)
    }

    /// Whether a line is a snippet of the language, with no syntax error.
    pub fn is_code(&mut self, line: &str) -> bool {
        let (vm, source) = (&*self.engine.vm, Source::new(NAME, line));
        self.engine.stack.run(|| vm.unrooted(|| vm.language.embedding.parse(vm, &source).is_ok()))
    }

    /// The language's prompt, or dots as wide while a snippet is unfinished.
    pub fn prompt(&self) -> String {
        let prompt = self.engine.vm.language.embedding.prompt();
        if self.is_unfinished() { ".".repeat(prompt.len() - 1) + " " } else { prompt.into() }
    }

    /// The next line of the scripts' own input, with its line end. It is empty at the end of the input.
    pub fn read_line(&mut self) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        self.engine.vm.host().input().read_until(b'\n', &mut line).map(|_| line)
    }

    /// Takes a line. If that finishes a snippet, runs it and prints its value as the language does. A request
    /// to leave is an error of the kind [`ErrorKind::Exit`](crate::ErrorKind::Exit).
    pub fn feed(&mut self, line: impl AsRef<[u8]>) -> Result<(), Error> {
        let line = line.as_ref();
        let word = String::from_utf8_lossy(line.trim_ascii());
        if !self.is_unfinished() {
            match self.engine.vm.language.embedding.command(&word) {
                Some(Command::Quit) => return Err(Stop::Exit(0).into()),
                Some(Command::ManyLines) => self.ends_at_empty_line = true,
                None if word.is_empty() => {}
                None => return self.add(line),
            }
            return Ok(());
        }
        if self.ends_at_empty_line && word.is_empty() { self.finish() } else { self.add(line) }
    }

    fn add(&mut self, line: &[u8]) -> Result<(), Error> {
        self.lines.extend(line.strip_suffix(b"\n").unwrap_or(line));
        self.lines.push(b'\n');
        if self.ends_at_empty_line || self.ends_too_soon() { Ok(()) } else { self.finish() }
    }

    fn ends_too_soon(&mut self) -> bool {
        let source = Source::new(NAME, &String::from_utf8_lossy(&self.lines));
        let vm = &*self.engine.vm;
        let flaw = self.engine.stack.run(|| vm.unrooted(|| vm.language.embedding.parse(vm, &source).err()));
        flaw.is_some_and(|flaw| flaw.span.end as usize >= source.text().len())
    }

    /// Whether the snippet needs more lines.
    pub fn is_unfinished(&self) -> bool {
        self.ends_at_empty_line || !self.lines.is_empty()
    }

    /// Forgets an unfinished snippet.
    pub fn discard(&mut self) {
        (self.lines, self.ends_at_empty_line) = Default::default();
    }

    /// Runs an unfinished snippet as it stands, as at the end of the input.
    pub fn finish(&mut self) -> Result<(), Error> {
        let script = Script::new(NAME, self.lines.trim_ascii_end());
        self.discard();
        // An interruption that came between snippets was not meant for this one.
        self.engine.vm.alarm.take();
        let (is_interactive, last) = (self.is_interactive, &mut self.last);
        self.engine.enter(|vm, bridge| {
            let (language, source) = (vm.language.embedding, script.source()?);
            let snippet = if is_interactive {
                language.compile_interactive(vm, &source)?
            } else {
                language.compile(vm, &source, Author::Person)?
            };
            let mut show = |vm: &mut Vm, value: Raw| match vm.root(value) {
                _ if value.is_null() => Ok(()),
                _ if is_interactive => {
                    remember(&Crossing::new(vm, bridge), last, value)?;
                    language.show_interactive(vm, value)
                }
                _ => language.show(vm, value),
            };
            let shown = language.run(vm, snippet, Author::Person).and_then(|value| show(vm, value.first()));
            Ok(shown.map_err(|signal| vm.stop(signal))?)
        })
    }

    /// The names and keywords that start with `word`, sorted. If that has a dot, they are the members of what stands
    /// before it: a variable or a module, perhaps with fields, or `""` or `[]` for any string or list. No script runs.
    pub fn completions(&mut self, word: &str) -> Vec<String> {
        let (owner, start) =
            word.rsplit_once('.').map_or((None, word), |(owner, start)| (Some(owner), start));
        let names = self.engine.cross(|crossing| {
            let (vm, language) = (crossing.vm, crossing.language());
            let members = |owner| {
                let Some(owner) = value_of(vm, owner) else {
                    return Some(language.module_members(vm, owner));
                };
                let from_rust = HostClass::of(vm, owner).map(|class| class.member_names());
                Some([language.members(vm, owner), from_rust.unwrap_or_default()].concat())
            };
            Ok(owner.map_or_else(|| language.names(vm), |owner| members(owner).unwrap_or_default()))
        });
        let mut names = names.unwrap_or_default();
        let analyser = ANALYSERS.iter().find(|analyser| analyser.language == self.engine.vm.language.name);
        let keywords =
            analyser.filter(|_| owner.is_none()).into_iter().flat_map(|analyser| analyser.keywords);
        names.extend(keywords.map(|&keyword| keyword.to_owned()));
        names.retain(|name| name.starts_with(start) && name.chars().all(|c| c.is_alphanumeric() || c == '_'));
        names.sort();
        names.dedup();
        names
    }
}

/// Puts a value in [`LAST`], unless that has one from elsewhere.
fn remember(crossing: &Crossing, last: &mut Option<Root>, value: Raw) -> crate::vm::Result<()> {
    let (vm, language) = (crossing.vm, crossing.language());
    let ours = last.as_ref().and_then(|root| crossing.rooted(root, "value").ok());
    if language.get(vm, LAST)?.is_none_or(|held| ours.is_some_and(|ours| ours.same(held))) {
        language.set(vm, LAST, value)?;
        *last = Some(crossing.root(value));
    }
    Ok(())
}

/// Follows names with dots between them, through plain fields only.
fn value_of(vm: &Vm, path: &str) -> Option<Raw> {
    let (language, mut names) = (vm.language.embedding, path.split('.'));
    let first = match names.next()? {
        "\"\"" => language.make(vm, Data::Text("".into())),
        "[]" => language.make(vm, Data::List(Vec::new())),
        variable => language.get(vm, variable),
    };
    names.try_fold(first.ok()??, |holder, name| {
        let mut position = 0;
        let mut entries = std::iter::from_fn(|| language.next_entry(vm, holder, &mut position).ok()?);
        let is_named = |key| matches!(language.view(vm, key), Ok(Some(Data::Text(text))) if text == name);
        entries.find(|&(key, _)| is_named(key)).map(|(_, value)| value)
    })
}
