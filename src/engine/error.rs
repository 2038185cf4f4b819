//! The error of the public API.

use std::fmt;

use crate::source::Diagnostic;

/// Why something failed. It displays as a full report, with the place and any stack trace.
#[derive(Clone, Debug)]
pub struct Error {
    report: String,
    is_script_failure: bool,
}

impl Error {
    pub(super) fn setup(message: impl fmt::Display) -> Error {
        Error { report: format!("error: {message}"), is_script_failure: false }
    }

    pub(super) fn script(report: impl fmt::Display) -> Error {
        Error { report: report.to_string(), is_script_failure: true }
    }

    /// True for a compile error or an uncaught error; false if the script could not even be tried.
    pub fn is_script_failure(&self) -> bool {
        self.is_script_failure
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::script(diagnostic)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

impl std::error::Error for Error {}
