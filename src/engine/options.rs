//! What goes into an engine, and the figures that come out.

use std::fmt;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

/// How scripts are run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Interpret cold code, and compile what gets hot.
    #[default]
    Jit,
    /// Only interpret.
    Interp,
    /// Compile every function of a file before its first statement runs.
    Aot,
}

/// The settings of an [`crate::Engine`]. Start from the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How scripts are run.
    pub mode: Mode,
    /// Compile after this many calls or loop turns, instead of the usual number.
    pub jit_threshold: Option<NonZeroU32>,
    /// Make machine code on a second thread while the script goes on, as the command line does. All the engines of a
    /// process share that thread. It is not used with a `jit_threshold`, or on a computer with one core.
    pub background_compilation: bool,
    /// Collect garbage as often as is bearable, and poison what is freed. For finding faults in the engine.
    pub gc_stress: bool,
    /// More ways to find faults in the engine, written as for `davit run --switch`.
    pub switches: Vec<String>,
    /// Record or replay all that scripts learn from outside.
    pub tape: Option<Tape>,
    /// Stop a script that runs for longer than this. Each run, evaluation or call gets the whole time.
    pub timeout: Option<Duration>,
    /// Stop a script when the engine holds more bytes than this, in its heap, buffers, stacks and code.
    pub max_memory: Option<usize>,
    /// Refuse files, processes and the environment, whatever has been allowed, and let a script that was read
    /// from a file import modules from that file's folder.
    pub sandbox: bool,
}

/// A scratch file of input, clock readings, random seeds and file traffic. Only the build that wrote it can
/// read it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Tape {
    /// Run as usual, and write this file.
    Record(PathBuf),
    /// Take everything from this file, and change nothing outside. A run that asks for something else, or
    /// writes something else, says so on standard error.
    Replay(PathBuf),
}

/// A stage of compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The common form that every language lowers to.
    Tree,
    /// What the interpreter runs.
    Bytecode,
    /// The optimised IR of each function that gets hot. This and the later stages run the script.
    Ir,
    /// The input to Cranelift.
    Clif,
    /// The machine instructions.
    Asm,
    /// What the interpreter has recorded in each function that gets hot, which the IR is built from.
    Feedback,
}

/// What the compiler and the collector have done. It displays as the report of `davit run --stats`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// Compilations, counting each way into a function and each recompilation.
    pub functions_compiled: u64,
    /// Times that code which was compiled before it was needed, from a profile or into an executable, was made ready to run.
    pub stored_code_linked: u64,
    /// Of those, the times that the code was trained on a profile.
    pub trained_code_linked: u64,
    /// Times that trained code met a case that it had not met before in this run, or that its profile lacks.
    pub trained_code_left: u64,
    /// Times that the interpreter or a library function handed over to compiled code.
    pub entries: u64,
    /// Of those, the times that a running loop moved from the interpreter into compiled code.
    pub loop_entries: u64,
    /// In [`Mode::Aot`], the times that the interpreter had to run after all.
    pub interpreted: Option<u64>,
    /// Times that compiled code gave way to the interpreter, by reason.
    pub deoptimisations: Vec<(&'static str, u64)>,
    /// The hot functions that were not compiled, each with the reason.
    pub left_interpreted: Vec<String>,
    /// Time that the script's thread has spent compiling, or waiting for code.
    pub compile_time: Duration,
    /// Time that the second thread has spent on the code that was installed.
    pub background_compile_time: Duration,
    /// Collections of the objects made since the one before.
    pub young_collections: u64,
    /// Collections of the whole heap.
    pub full_collections: u64,
    /// Time spent collecting.
    pub collection_time: Duration,
    /// Whether a script has learnt something that depends on the collector, and so on the mode.
    pub observed_collector: bool,
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let millis = |time: Duration| format!("{:.1} ms", time.as_secs_f64() * 1e3);
        writeln!(f, "functions compiled: {}", self.functions_compiled)?;
        self.left_interpreted
            .iter()
            .try_for_each(|function| writeln!(f, "  left interpreted: {function}"))?;
        if self.stored_code_linked > 0 {
            writeln!(f, "stored code linked: {}", self.stored_code_linked)?;
            writeln!(f, "trained code linked: {}", self.trained_code_linked)?;
            writeln!(f, "trained code left: {}", self.trained_code_left)?;
        }
        writeln!(f, "compiled code entered: {}", self.entries)?;
        writeln!(f, "loop entries: {}", self.loop_entries)?;
        self.interpreted.iter().try_for_each(|count| writeln!(f, "interpreter entered: {count}"))?;
        writeln!(f, "deoptimisations: {}", self.deoptimisations.iter().map(|(_, count)| count).sum::<u64>())?;
        self.deoptimisations.iter().try_for_each(|(reason, count)| writeln!(f, "  {reason}: {count}"))?;
        writeln!(f, "compile time: {}", millis(self.compile_time))?;
        if !self.background_compile_time.is_zero() {
            writeln!(f, "  and on a second thread: {}", millis(self.background_compile_time))?;
        }
        let (young, full) = (self.young_collections, self.full_collections);
        writeln!(f, "collections: {} ({young} young, {full} full)", young + full)?;
        write!(f, "collection time: {}", millis(self.collection_time))
    }
}
