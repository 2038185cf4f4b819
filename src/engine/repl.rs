//! What a REPL needs of an engine. Knows nothing of terminals.

use std::fmt;
use std::io;

use davit_runtime::Value as Raw;

use super::{Engine, Error, Script};
use crate::source::Source;
use crate::vm::{Author, Command, HostClass, Stop, Vm};

const NAME: &str = "<repl>";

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
}

impl fmt::Debug for Repl<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Repl").finish_non_exhaustive()
    }
}

impl Engine {
    /// The means to give this engine a prompt.
    pub fn repl(&mut self) -> Repl<'_> {
        Repl { engine: self, lines: Vec::new(), ends_at_empty_line: false }
    }
}

impl Repl<'_> {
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
        self.engine.enter(|vm, _| {
            let language = vm.language.embedding;
            let snippet = language.compile(vm, &script.source()?, Author::Person)?;
            let show =
                |vm: &mut Vm, value: Raw| if value.is_null() { Ok(()) } else { language.show(vm, value) };
            let shown = language.run(vm, snippet, Author::Person).and_then(|value| show(vm, value.first()));
            Ok(shown.map_err(|signal| vm.stop(signal))?)
        })
    }

    /// The names that start with `word`, sorted. If that is a variable, a dot and the start of a name, they
    /// are the variable's members. No script runs.
    pub fn completions(&mut self, word: &str) -> Vec<String> {
        let (owner, start) =
            word.rsplit_once('.').map_or((None, word), |(owner, start)| (Some(owner), start));
        let names = self.engine.cross(|crossing| {
            let (vm, language) = (crossing.vm, crossing.language());
            let members = |owner| {
                let owner = language.get(vm, owner).ok()??;
                let from_rust = HostClass::of(vm, owner).map(|class| class.member_names());
                Some([language.members(vm, owner), from_rust.unwrap_or_default()].concat())
            };
            Ok(owner.map_or_else(|| language.names(vm), |owner| members(owner).unwrap_or_default()))
        });
        let mut names = names.unwrap_or_default();
        names.retain(|name| name.starts_with(start) && name.chars().all(|c| c.is_alphanumeric() || c == '_'));
        names.sort();
        names.dedup();
        names
    }
}
