//! The error of the public API.

use std::fmt;

use crate::limits::Interruption;
use crate::source::{Diagnostic, Span};
use crate::vm::{Stop, Uncaught};

/// Why something failed. It displays as a full report, with the place and any stack trace.
///
/// ```
/// use davit::{Engine, ErrorKind, Script};
///
/// let mut engine = Engine::builder("minid").build()?;
/// let script = Script::new("sail.minid", "function hoist() { throw \"no wind\" }\nhoist()");
/// let error = engine.run(&script, &[]).unwrap_err();
/// assert_eq!((error.kind(), error.message()), (ErrorKind::Runtime, "no wind"));
///
/// let place = error.place().unwrap();
/// assert_eq!((place.file.as_str(), place.line, place.column), ("sail.minid", 1, 20));
/// assert_eq!(error.trace(), ["in hoist at sail.minid:1:20", "in <top-level> at sail.minid:2:1"]);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    report: String,
    place: Option<Place>,
    trace: Vec<String>,
}

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The script could not be tried: its file is missing, say, or its language is unknown.
    Setup,
    /// The script, or a module that it imports, does not compile.
    Compile,
    /// The script raised an error and did not catch it.
    Runtime,
    /// A value could not pass between Rust and the script, or Rust code made the error.
    Host,
    /// The script reached its time limit.
    Timeout,
    /// The script reached its memory limit, or used up the computer's memory.
    Memory,
    /// An [`InterruptHandle`](crate::InterruptHandle) stopped the script.
    Interrupted,
    /// The script asked to end the program with this status, when a value was expected of it.
    Exit(u8),
}

/// A span of a script's text. Lines and columns count from 1, and columns are in characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The script's path or name.
    pub file: String,
    /// The line on which the span starts.
    pub line: usize,
    /// The column of its first character.
    pub column: usize,
    /// The line on which it ends.
    pub end_line: usize,
    /// The column after its last character.
    pub end_column: usize,
}

impl Place {
    fn of(Diagnostic { source, span, .. }: &Diagnostic) -> Place {
        let (start, end) = (source.position(*span), source.position(Span { start: span.end, ..*span }));
        Place {
            file: source.name().to_owned(),
            line: start.line,
            column: start.column,
            end_line: end.line,
            end_column: end.column,
        }
    }
}

impl Error {
    /// An error of the kind [`ErrorKind::Host`], for a conversion or a registered function to give.
    #[cold]
    pub fn new(message: impl fmt::Display) -> Error {
        Error::placeless(ErrorKind::Host, message.to_string())
    }

    pub(super) fn setup(message: impl fmt::Display) -> Error {
        Error::placeless(ErrorKind::Setup, format!("error: {message}"))
    }

    pub(super) fn script(report: impl fmt::Display) -> Error {
        Error::placeless(ErrorKind::Runtime, report.to_string())
    }

    fn placeless(kind: ErrorKind, report: String) -> Error {
        let message = report.strip_prefix("error: ").unwrap_or(&report).to_owned();
        Error(Box::new(Details { kind, message, report, place: None, trace: Vec::new() }))
    }

    fn uncaught(kind: ErrorKind, uncaught: Uncaught) -> Error {
        let (report, place) = (uncaught.to_string(), uncaught.place.as_ref().map(Place::of));
        Error(Box::new(Details { kind, message: uncaught.message, report, place, trace: uncaught.frames }))
    }

    pub(super) fn is_stop(&self) -> bool {
        matches!(self.kind(), ErrorKind::Timeout | ErrorKind::Memory | ErrorKind::Interrupted)
    }

    /// Its sort.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What went wrong, without the place or the trace.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where it went wrong, if that was in a script.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// A line for each call that was in progress, innermost first. The middle of a long trace is left out.
    pub fn trace(&self) -> &[String] {
        &self.0.trace
    }

    /// True for a compile error, an uncaught error or a limit; false if the script could not even be tried,
    /// or if the fault is on Rust's side.
    pub fn is_script_failure(&self) -> bool {
        !matches!(self.kind(), ErrorKind::Setup | ErrorKind::Host)
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        let (report, place) = (diagnostic.to_string(), Some(Place::of(&diagnostic)));
        let (kind, message) = (ErrorKind::Compile, diagnostic.message);
        Error(Box::new(Details { kind, message, report, place, trace: Vec::new() }))
    }
}

#[doc(hidden)]
impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        match stop {
            Stop::Exit(status) => {
                Error::placeless(ErrorKind::Exit(status), format!("the script exited with status {status}"))
            }
            Stop::Interrupted(reason, trail) => {
                let (kind, message) = match reason {
                    Interruption::Requested => (ErrorKind::Interrupted, "the script was interrupted"),
                    Interruption::Time => (ErrorKind::Timeout, "timeout: the script reached its time limit"),
                    Interruption::Memory => {
                        (ErrorKind::Memory, "out of memory: the script reached its memory limit")
                    }
                };
                Error::uncaught(kind, trail.saying(message.into()))
            }
            Stop::Rejected(diagnostic) => diagnostic.into(),
            Stop::Uncaught(uncaught) => Error::uncaught(ErrorKind::Runtime, uncaught),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.report)
    }
}

impl std::error::Error for Error {}
