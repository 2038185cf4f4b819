//! Making an engine.

use std::cell::RefCell;
use std::fmt;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use super::bridge::Bridge;
use super::visit::Condition;
use super::{Engine, Error, Mode, Options, Tape, languages, switches};
use crate::host::gate::{Access, Gate};
use crate::host::{Bundle, Host, Layered, SystemHost, TapeHost};
use crate::jit::Jit;
use crate::jit::stored::Ahead;
use crate::limits::Limits;
use crate::vm::{Machine, NativeStack, Tiering, Vm};

/// The settings of an engine that is yet to be made.
///
/// Its scripts get the process's standard streams and the clock. They get no files, modules, processes or
/// environment until those are allowed.
///
/// ```
/// use std::time::Duration;
/// use davit::{Engine, ErrorKind};
///
/// # std::thread::spawn(|| (std::thread::sleep(std::time::Duration::from_secs(120)), std::process::exit(1)));
/// let mut engine =
///     Engine::builder("minid").timeout(Duration::from_millis(300)).max_memory(64 << 20).build()?;
/// let stop = engine.eval::<()>("while(true) try {} catch(e) {}").unwrap_err();
/// assert_eq!(stop.kind(), ErrorKind::Timeout);
/// # Ok::<(), davit::Error>(())
/// ```
#[must_use]
pub struct Builder {
    language: String,
    pub(super) options: Options,
    access: Access,
    module_folders: Vec<PathBuf>,
    is_interruptible: bool,
    host: Option<Box<dyn Host>>,
    pub(super) ahead: Ahead,
    /// The modules of an executable.
    pub(super) bundle: Option<Bundle>,
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("language", &self.language).finish_non_exhaustive()
    }
}

impl Engine {
    /// An engine as `davit run` has it, whose scripts may use files, processes and the environment unless
    /// [`Options::sandbox`] is set. `language` is one of the names that [`languages()`](crate::languages) gives.
    pub fn new(language: &str, options: Options) -> Result<Engine, Error> {
        Builder { access: Access::ALL, ..Engine::builder(language) }.options(options).build()
    }

    /// Starts on an engine whose scripts can reach only what they are allowed.
    pub fn builder(language: &str) -> Builder {
        Builder {
            language: language.to_owned(),
            options: Options::default(),
            access: Access::default(),
            module_folders: Vec::new(),
            is_interruptible: false,
            host: None,
            ahead: Ahead::default(),
            bundle: None,
        }
    }
}

impl Builder {
    /// How scripts are run.
    pub fn mode(mut self, mode: Mode) -> Builder {
        self.options.mode = mode;
        self
    }

    /// All the options at once. A limit that they leave unset stays as it is.
    pub fn options(mut self, options: Options) -> Builder {
        let Options { timeout, max_memory, .. } = self.options;
        self.options = Options {
            timeout: options.timeout.or(timeout),
            max_memory: options.max_memory.or(max_memory),
            ..options
        };
        self
    }

    /// Sets [`Options::timeout`].
    pub fn timeout(mut self, limit: Duration) -> Builder {
        self.options.timeout = Some(limit);
        self
    }

    /// Sets [`Options::max_memory`].
    pub fn max_memory(mut self, bytes: usize) -> Builder {
        self.options.max_memory = Some(bytes);
        self
    }

    /// Makes compiled code listen for [`Engine::interrupt_handle`]. Either limit does so too.
    pub fn interruptible(mut self) -> Builder {
        self.is_interruptible = true;
        self
    }

    /// Lets scripts read, change and import every file that the process can.
    pub fn allow_files(mut self) -> Builder {
        self.access.files = true;
        self
    }

    /// Lets scripts start programs, which can then do all that the process can.
    pub fn allow_processes(mut self) -> Builder {
        self.access.processes = true;
        self
    }

    /// Lets scripts read environment variables.
    pub fn allow_environment(mut self) -> Builder {
        self.access.environment = true;
        self
    }

    /// Lets scripts import the modules in a folder and below it. Each language looks there after its own places.
    pub fn allow_imports(mut self, folder: impl Into<PathBuf>) -> Builder {
        self.module_folders.push(folder.into());
        self
    }

    /// Puts a host of your own in place of the operating system. Scripts may use all that it implements. What
    /// it leaves out is the system's as far as the `allow_` methods say, and otherwise refused.
    ///
    /// ```
    /// use std::{cell::RefCell, io, rc::Rc};
    /// use davit::{Engine, Host, Stream};
    ///
    /// struct Capture(Rc<RefCell<Vec<u8>>>);
    ///
    /// impl Host for Capture {
    ///     fn write(&mut self, _: Stream, bytes: &[u8]) -> io::Result<()> {
    ///         self.0.borrow_mut().extend(bytes);
    ///         Ok(())
    ///     }
    /// }
    ///
    /// let printed = Rc::default();
    /// let mut engine = Engine::builder("menter").host(Capture(Rc::clone(&printed))).build()?;
    /// engine.eval::<()>("print(6 * 7)")?;
    /// assert_eq!(*printed.borrow(), b"42\n");
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn host(mut self, host: impl Host + 'static) -> Builder {
        self.host = Some(Box::new(host));
        self
    }

    /// Makes the engine.
    pub fn build(self) -> Result<Engine, Error> {
        let (language, options) = (languages::named(&self.language)?, self.options);
        let no_room = |error| Error::setup(format!("cannot reserve memory for the stacks: {error}"));
        let mut stack = NativeStack::new().map_err(no_room)?;
        let (switches, stress) = switches::parse(&options)?;
        let threshold = options.jit_threshold.map(u32::from);
        let may_use_thread =
            options.background_compilation && options.mode == Mode::Jit && threshold.is_none();
        // Only the interpreter can record a run.
        let mode = if self.ahead.is_recording() { Mode::Jit } else { options.mode };
        let jit = Rc::new(Jit::new(switches, may_use_thread, self.ahead));
        let record = jit.record.clone();
        let tiering = match mode {
            Mode::Jit => jit.clone().into_tiering(threshold),
            Mode::Aot => Tiering::ahead_of_time(jit.clone()),
            Mode::Interp => Tiering::interpreter(),
        };

        let limits = Rc::<Limits>::default();
        let is_interruptible =
            self.is_interruptible || options.timeout.is_some() || options.max_memory.is_some();
        let alarm = is_interruptible.then(|| limits.alarm().clone());
        let folders = self.module_folders.iter().map(|folder| {
            let unusable = |error| format!("cannot allow imports from {}: {error}", folder.display());
            folder.canonicalize().map_err(|error| Error::setup(unusable(error)))
        });
        let import_folders: Vec<_> = folders.collect::<Result<_, _>>()?;
        let module_folders = Rc::new(RefCell::new(import_folders.clone()));
        let (extensions, is_flushed) = (language.extensions, true);
        let gate = |host, access, module_folders| Gate {
            bundle: Bundle::default(),
            host,
            access,
            module_folders,
            extensions,
            limits: limits.clone(),
            is_flushed,
        };
        let system = || Box::new(SystemHost::new(alarm.clone()));
        let (host, access): (Box<dyn Host>, _) = match self.host {
            None => (system(), self.access),
            Some(own) if self.access == Access::default() && import_folders.is_empty() => (own, Access::ALL),
            Some(own) => {
                let system = gate(system(), self.access, Rc::new(import_folders.clone().into()));
                (Box::new(Layered { own, system }), Access::ALL)
            }
        };
        let access = if options.sandbox { Access::default() } else { access };
        // An executable's folder is not its script's, so in a sandbox it has only the modules that are built in.
        let has_own_folder = options.sandbox && self.bundle.is_none();
        let outer =
            Gate { bundle: self.bundle.unwrap_or_default(), ..gate(host, access, module_folders.clone()) };
        let host = taped(Box::new(outer), options.tape.as_ref())?;

        // The thread's own stack may be too small even to start a language on.
        let bounds = stack.bounds();
        let start = || Vm::new(language, stress, host, tiering, bounds, limits).map(Box::new);
        let mut vm = stack.run(start).map_err(no_room)?;
        vm.restrict(options.max_memory, is_interruptible);
        vm.import_folders = import_folders;
        let mut engine = Engine {
            bridge: Bridge::new(&vm),
            vm: Machine::new(vm, &stack),
            stack,
            jit,
            record,
            timeout: None,
            watchdog: None,
            ticket: None,
            sandbox_folders: has_own_folder.then_some(module_folders),
            condition: Condition::Ready,
        };
        if options.timeout.is_some() {
            engine.set_timeout(options.timeout)?;
        }
        Ok(engine)
    }
}

fn taped(host: Box<dyn Host>, tape: Option<&Tape>) -> Result<Box<dyn Host>, Error> {
    let taped = match tape {
        None => return Ok(host),
        Some(Tape::Record(path)) => TapeHost::recording(path, host),
        Some(Tape::Replay(path)) => TapeHost::playing(path, host),
    };
    Ok(Box::new(taped.map_err(|error| Error::setup(format!("cannot open the tape: {error}")))?))
}
