//! The public API. Knows nothing of the command line.

#[doc(hidden)]
pub mod ahead;
mod bridge;
mod builder;
mod compound;
mod context;
mod control;
mod convert;
mod error;
mod explain;
mod function;
mod handle;
mod homebound;
#[doc(hidden)]
pub mod inspect;
mod languages;
#[doc(hidden)]
pub mod measure;
mod module;
mod native;
mod options;
mod repl;
mod roots;
mod serde;
#[cfg(feature = "cli")]
#[doc(hidden)]
#[allow(unsafe_code)]
pub mod signals;
mod snippet;
mod subject;
mod switches;
mod task;
#[allow(unsafe_code)]
mod traced;
mod user_data;
mod value;
mod visit;
mod watchdog;

use std::any::Any;
use std::cell::RefCell;
use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::{Rc, Weak};
use std::time::Duration;

pub use builder::Builder;
pub use compound::{Bytes, IntoArgs, Variadic};
pub use context::{AsContext, Context};
pub use convert::{FromValue, IntoValue};
pub use error::{Error, ErrorKind, Place};
pub use function::{HostFunction, HostMethod};
pub use handle::Handle;
pub use languages::{language_for, languages};
pub use module::Module;
pub use options::{Mode, Options, Stage, Stats, Tape};
pub use repl::Repl;
pub use snippet::Program;
pub use switches::passes;
pub use task::{Async, Task};
pub use user_data::{Methods, UserData};
pub use value::Value;
pub use watchdog::InterruptHandle;

pub use self::serde::Serde;
use crate::bytecode;
use crate::host::gate;
use crate::jit::{Jit, Listing, Record};
use crate::source::{Source, paths};
use crate::tree::Unit;
use crate::vm::{Machine, NativeStack, Vm};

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
        let path = &paths::on_disk(path);
        let bytes = std::fs::read(path).map_err(|error| {
            let reason =
                if path.is_dir() { "it is a folder, not a script".into() } else { error.to_string() };
            Error::setup(format!("cannot read {}: {reason}", path.display()))
        })?;
        Ok(Script { name: path.to_string_lossy().into_owned(), path: Some(path.to_owned()), bytes })
    }

    fn source(&self) -> Result<Rc<Source>, Error> {
        Ok(Source::decode(&self.name, self.path.as_deref(), &self.bytes)?)
    }

    fn compile(&self, vm: &Vm) -> Result<Unit, Error> {
        let _parsing = vm.parsing();
        Ok((vm.language.compile)(vm, &self.source()?)?)
    }
}

/// Runs scripts of one language. It stays on the thread that made it, and shares nothing with other engines.
pub struct Engine {
    vm: Machine,
    stack: NativeStack,
    jit: Rc<Jit>,
    record: Rc<RefCell<Record>>,
    bridge: Rc<bridge::Bridge>,
    timeout: Option<Duration>,
    /// It is started when it is first needed.
    watchdog: Option<watchdog::Watchdog>,
    /// What the [`Task`] of the paused call holds. Once that is gone, the call is to be abandoned.
    ticket: Option<Weak<dyn Any>>,
    /// Under [`Options::sandbox`], the folders that modules may come from.
    sandbox_folders: Option<gate::Folders>,
    condition: visit::Condition,
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine").field("language", &self.vm.language.name).finish_non_exhaustive()
    }
}

impl Engine {
    /// Runs a script as a main file, to its end, and gives the exit status that it asked for, which is 0 if it
    /// did not.
    pub fn run(&mut self, script: &Script, args: &[String]) -> Result<u8, Error> {
        self.admit(script);
        self.vm.ignored_arguments.set(None);
        self.vm.set_arguments(args);
        self.visit(|context| {
            let unit = script.compile(context.vm)?;
            let outcome = (context.vm.language.run)(context.vm, unit, args);
            outcome.map(|()| 0).or_else(|signal| {
                let error = context.failure(signal);
                if let ErrorKind::Exit(status) = error.kind() {
                    return Ok(status);
                }
                // It might have got round to them.
                context.vm.ignored_arguments.set(None);
                Err(error)
            })
        })
    }

    /// Why the script of the last [`Engine::run`] could not read its arguments, such as "it has no function
    /// named main". It is `None` if the script could, or ended before that was known.
    pub fn ignored_arguments(&self) -> Option<&str> {
        self.vm.ignored_arguments.get().filter(|_| !self.vm.invocation.borrow().is_read)
    }

    /// Lets a script import from its own folder, even in a sandbox.
    fn admit(&self, script: &Script) {
        if let Some(folder) = script.path.as_deref().and_then(Path::parent) {
            self.vm.invocation.borrow_mut().folder = Some(folder.to_owned());
        }
        if let (Some(folders), Some(path)) = (&self.sandbox_folders, &script.path)
            && let Ok(folder) = gate::folder_of(path)
            && !folders.borrow().contains(&folder)
        {
            folders.borrow_mut().push(folder);
        }
    }

    /// Reports a script's first compile error without running it.
    pub fn check(&mut self, script: &Script) -> Result<(), Error> {
        self.admit(script);
        self.enter(|vm, _| Ok(bytecode::compile(&vm.heap, &script.compile(vm)?).map(drop)?))
    }

    /// Shows a script at one stage of compilation. The text is for people, and may change.
    pub fn dump(&mut self, script: &Script, args: &[String], stage: Stage) -> Result<String, Error> {
        self.admit(script);
        let listing = match stage {
            Stage::Tree => return self.enter(|vm, _| Ok(script.compile(vm)?.to_string())),
            Stage::Bytecode => {
                return self
                    .enter(|vm, _| Ok(bytecode::compile(&vm.heap, &script.compile(vm)?)?.to_string()));
            }
            Stage::Feedback => Listing::Feedback,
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
            stored_code_linked: record.links,
            trained_code_linked: record.trained_links,
            trained_code_left: record.trained_exits,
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
            background_compile_time: record.background_time,
            young_collections: heap.young_collections,
            full_collections: heap.full_collections,
            collection_time: heap.time,
            observed_collector: self.vm.insights.observed_collector.get(),
        }
    }
}
