//! The error of the public API.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::Value;
use super::roots::Root;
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

/// The Rust error that an [`Error`] began as.
pub type Cause = Arc<dyn std::error::Error + Send + Sync>;

/// What an error has besides its words.
#[derive(Clone, Default)]
struct Origin {
    thrown: Option<Value>,
    cause: Option<Cause>,
    /// For an error that a callback was given: the signal, so that it can go on unchanged.
    aside: Option<Root>,
    /// The argument of a Rust function that did not convert, counting from 0.
    argument: Option<usize>,
}

impl fmt::Debug for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Origin")
            .field("thrown", &self.thrown)
            .field("cause", &self.cause)
            .finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    report: String,
    place: Option<Place>,
    trace: Vec<String>,
    /// A cause is only ever read, so no panic can leave it half changed.
    origin: AssertUnwindSafe<Origin>,
}

impl Clone for Details {
    fn clone(&self) -> Details {
        let (place, trace) = (self.place.clone(), self.trace.clone());
        let details = Details::new(self.kind, self.message.clone(), self.report.clone(), place, trace);
        Details { origin: AssertUnwindSafe(self.origin.clone()), ..details }
    }
}

impl Details {
    fn new(
        kind: ErrorKind,
        message: String,
        report: String,
        place: Option<Place>,
        trace: Vec<String>,
    ) -> Details {
        Details { kind, message, report, place, trace, origin: Default::default() }
    }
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

    /// The same for a Rust error that [`Error::downcast_ref`] is to find again, even after it has gone through a
    /// script. The script sees its text. A function that returns another type of error gives only that text.
    ///
    /// ```
    /// use davit::{Engine, Error};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// engine.register("parse", |text: &str| text.parse::<i64>().map_err(Error::wrap))?;
    /// let error = engine.eval::<i64>(r#"try return parse("ten"); catch(e) throw e"#).unwrap_err();
    /// assert!(error.downcast_ref::<std::num::ParseIntError>().is_some());
    /// # Ok::<(), davit::Error>(())
    /// ```
    #[cold]
    pub fn wrap(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
        let mut error = Error::new(&cause);
        error.0.origin.cause = Some(Arc::new(cause));
        error
    }

    /// The Rust error that was given to [`Error::wrap`], if it has this type. The example is there.
    pub fn downcast_ref<E: std::error::Error + 'static>(&self) -> Option<&E> {
        self.0.origin.cause.as_ref()?.downcast_ref()
    }

    /// What the script threw, for an error of the kind [`ErrorKind::Runtime`]. It is a handle unless it is data of
    /// at most a mebibyte. The languages' own errors are strings, or in Ö instances of `Error`.
    ///
    /// ```
    /// use davit::{Engine, Value};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let error = engine.eval::<()>("throw {code = 404}").unwrap_err();
    /// let code = (Value::String("code".into()), Value::Int(404));
    /// assert_eq!(error.thrown(), Some(&Value::Map(vec![code])));
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn thrown(&self) -> Option<&Value> {
        self.0.origin.thrown.as_ref()
    }

    /// For the `Err` of a Rust function. Only an [`Error`] has more to it than its text.
    #[cold]
    pub(super) fn returned(error: impl fmt::Display) -> Error {
        let mut passed_on = Error::new(&error);
        if let Ok(error) = castaway::cast!(error, Error) {
            passed_on.0.origin = error.0.origin;
        }
        passed_on
    }

    pub(super) fn note_thrown(&mut self, thrown: Value, cause: Option<Cause>) {
        (self.0.origin.thrown, self.0.origin.cause) = (Some(thrown), cause);
    }

    pub(super) fn note_aside(&mut self, aside: Root) {
        self.0.origin.aside = Some(aside);
    }

    #[cold]
    pub(super) fn at_argument(mut self, index: usize) -> Error {
        self.0.origin.argument = Some(index);
        self
    }

    pub(super) fn aside(&self) -> Option<&Root> {
        self.0.origin.aside.as_ref()
    }

    pub(super) fn rust_cause(&self) -> Option<&Cause> {
        self.0.origin.cause.as_ref()
    }

    pub(super) fn argument(&self) -> Option<usize> {
        self.0.origin.argument
    }

    pub(super) fn setup(message: impl fmt::Display) -> Error {
        Error::placeless(ErrorKind::Setup, format!("error: {message}"))
    }

    pub(super) fn script(report: impl fmt::Display) -> Error {
        Error::placeless(ErrorKind::Runtime, report.to_string())
    }

    fn placeless(kind: ErrorKind, report: String) -> Error {
        let message = report.strip_prefix("error: ").unwrap_or(&report).to_owned();
        Error(Box::new(Details::new(kind, message, report, None, Vec::new())))
    }

    pub(super) fn uncaught(kind: ErrorKind, uncaught: Uncaught) -> Error {
        let (report, place) = (uncaught.to_string(), uncaught.place.as_ref().map(Place::of));
        Error(Box::new(Details::new(kind, uncaught.message, report, place, uncaught.frames)))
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
        Error(Box::new(Details::new(kind, message, report, place, Vec::new())))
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
