//! The public API. Knows nothing of the command line.

mod error;
mod languages;
mod options;
mod switches;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use davit_runtime::Heap;

pub use error::Error;
pub use languages::{language_for, languages};
pub use options::{Mode, Options, Stage, Stats, Tape};
pub use switches::passes;

use crate::bytecode;
use crate::jit::{DEFAULT_THRESHOLD, Jit, Listing, Record};
use crate::source::Source;
use crate::tree::Unit;
use crate::vm::{Host, NativeStack, Stop, SystemHost, TapeHost, Tiering, Vm};

/// The text of a program, not yet decoded or compiled.
#[derive(Clone, Debug)]
pub struct Script {
    name: String,
    path: Option<PathBuf>,
    bytes: Vec<u8>,
}

impl Script {
    /// A script that is not in a file. `name` stands for it in messages.
    pub fn new(name: &str, text: impl Into<Vec<u8>>) -> Script {
        Script { name: name.to_owned(), path: None, bytes: text.into() }
    }

    /// Reads a script from a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Script, Error> {
        let path = path.as_ref();
        let bytes = std::fs::read(path)
            .map_err(|error| Error::setup(format!("cannot read {}: {error}", path.display())))?;
        Ok(Script { name: path.to_string_lossy().into_owned(), path: Some(path.to_owned()), bytes })
    }

    fn source(&self) -> Result<Rc<Source>, Error> {
        Ok(Source::decode(&self.name, self.path.as_deref(), &self.bytes)?)
    }

    fn compile(&self, vm: &Vm) -> Result<Unit, Error> {
        Ok((vm.language.compile)(vm, &self.source()?)?)
    }
}

fn host(tape: Option<&Tape>) -> Result<Box<dyn Host>, Error> {
    let system = Box::new(SystemHost::default());
    let taped = match tape {
        None => return Ok(system),
        Some(Tape::Record(path)) => TapeHost::recording(path, system),
        Some(Tape::Replay(path)) => TapeHost::playing(path, system),
    };
    Ok(Box::new(taped.map_err(|error| Error::setup(format!("cannot open the tape: {error}")))?))
}

/// Runs scripts of one language, with the process's own streams and files. It stays on its thread.
pub struct Engine {
    vm: Box<Vm>,
    stack: NativeStack,
    record: Rc<RefCell<Record>>,
}

impl Engine {
    /// `language` is one of the names that [`languages`] gives.
    pub fn new(language: &str, options: Options) -> Result<Engine, Error> {
        let language = languages::named(language)?;
        let no_room = |error| Error::setup(format!("cannot reserve memory for the stacks: {error}"));
        let stack = NativeStack::new().map_err(no_room)?;
        let (switches, stress) = switches::parse(&options)?;
        let (heap, jit) = (stress.map_or_else(Heap::default, Heap::stressed), Jit::new(switches));
        let (record, threshold) =
            (jit.record.clone(), options.jit_threshold.map_or(DEFAULT_THRESHOLD, u32::from));
        let tiering = match options.mode {
            Mode::Jit => Tiering::compiling(Rc::new(jit), threshold),
            Mode::Aot => Tiering::ahead_of_time(Rc::new(jit)),
            Mode::Interp => Tiering::interpreter(),
        };
        let vm = Vm::new(language, heap, host(options.tape.as_ref())?, tiering, stack.call_limit())
            .map_err(no_room)?;
        Ok(Engine { vm: Box::new(vm), stack, record })
    }

    /// Runs a script to its end, and gives the exit status that it asked for, which is 0 if it did not.
    pub fn run(&mut self, script: &Script, args: &[String]) -> Result<u8, Error> {
        let vm = &mut *self.vm;
        let outcome = self.stack.run(|| {
            let unit = script.compile(vm)?;
            vm.scope(|vm| match (vm.language.run)(vm, unit, args).map_err(|signal| vm.stop(signal)) {
                Ok(()) => Ok(0),
                Err(Stop::Exit(status)) => Ok(status),
                Err(Stop::Interrupted(_)) => Err(Error::script("error: the script was stopped")),
                Err(Stop::Rejected(diagnostic)) => Err(diagnostic.into()),
                Err(Stop::Uncaught(uncaught)) => Err(Error::script(uncaught)),
            })
        });
        match self.vm.host().flush() {
            Err(error) if outcome.is_ok() && error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::script(format!("error: cannot write the output: {error}")))
            }
            _ => outcome,
        }
    }

    /// Reports a script's first compile error without running it.
    pub fn check(&mut self, script: &Script) -> Result<(), Error> {
        let vm = &*self.vm;
        self.stack.run(|| Ok(bytecode::compile(&vm.heap, &script.compile(vm)?).map(drop)?))
    }

    /// Shows a script at one stage of compilation. The text is for people, and may change.
    pub fn dump(&mut self, script: &Script, args: &[String], stage: Stage) -> Result<String, Error> {
        let vm = &*self.vm;
        let listing = match stage {
            Stage::Tree => return self.stack.run(|| Ok(script.compile(vm)?.to_string())),
            Stage::Bytecode => {
                return self.stack.run(|| Ok(bytecode::compile(&vm.heap, &script.compile(vm)?)?.to_string()));
            }
            Stage::Ir => Listing::Ir,
            Stage::Clif => Listing::Clif,
            Stage::Asm => Listing::Asm,
        };
        self.record.borrow_mut().listing = Some((listing, String::new()));
        let outcome = self.run(script, args);
        let text =
            self.record.borrow_mut().listing.take().map(|(_, text)| text).filter(|text| !text.is_empty());
        // What was compiled before an error is still worth seeing.
        match (text, outcome) {
            (Some(text), Err(error)) => Ok(format!("{text}The script then failed.\n{error}\n")),
            (text, outcome) => {
                outcome.map(|_| text.unwrap_or("Nothing got hot enough to be compiled.\n".into()))
            }
        }
    }

    /// What the compiler and the collector have done so far.
    pub fn stats(&self) -> Stats {
        let (heap, record) = (self.vm.heap.stats(), self.record.borrow());
        Stats {
            functions_compiled: record.compilations,
            entries: self.vm.link.entry_count,
            interpreted: (self.vm.tiering.is_ahead_of_time).then_some(self.vm.link.interpreted_count),
            loop_entries: self.vm.link.loop_entry_count,
            deoptimisations: record
                .deoptimisations
                .iter()
                .map(|(reason, &count)| (reason.description(), count))
                .collect(),
            left_interpreted: record.left_interpreted.clone(),
            compile_time: record.time,
            young_collections: heap.young_collections,
            full_collections: heap.full_collections,
            collection_time: heap.time,
            observed_collector: self.vm.observed_collector.get(),
        }
    }
}
