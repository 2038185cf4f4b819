//! Checking what a short script prints, or how it fails, in any language.

use super::{Run, run_everywhere, run_source};

/// How the scripts of one file of tests are completed and saved.
pub struct Dialect {
    pub file: &'static str,
    /// Stands before a script that must succeed. It has no line break, which keeps the line numbers.
    pub prelude: &'static str,
    /// An ending that turns off the front end's short cuts. Each script is then run with it as well.
    pub no_short_cuts: Option<&'static str>,
}

impl Dialect {
    pub const fn plain(file: &'static str) -> Dialect {
        Dialect { file, prelude: "", no_short_cuts: None }
    }

    /// Runs the script in every configuration, and gives the run with the default flags.
    #[track_caller]
    pub fn check(&self, source: &str, expected: &str) -> Run {
        let whole = format!("{}{source}", self.prelude);
        if let Some(ending) = self.no_short_cuts {
            run_source(self.file, &format!("{whole}{ending}"), &[]).assert_prints(source, expected);
        }
        let run = run_everywhere(self.file, &whole);
        run.assert_prints(source, expected);
        run
    }

    /// The run ends with an error that contains `message` and points at `line`.
    #[track_caller]
    pub fn fails(&self, source: &str, line: usize, message: &str) {
        let run = run_everywhere(self.file, source);
        assert_eq!(run.status, Some(1), "{source}");
        let (head, place) = run.stderr.split_once("--> ").unwrap_or_default();
        let is_right = head.contains(message) && place.starts_with(&format!("{}:{line}:", self.file));
        assert!(is_right, "{source}\n{}", run.stderr);
    }
}

impl Run {
    /// The run succeeded. `expected` has a `|` for each line break but the last.
    #[track_caller]
    pub fn assert_prints(&self, source: &str, expected: &str) {
        assert_eq!(self.status, Some(0), "{source}\n{}", self.stderr);
        assert_eq!(self.output().trim_end_matches('\n').replace('\n', "|"), expected, "{source}");
    }
}

/// Gives a file of tests [`Dialect::check`] and [`Dialect::fails`] as plain functions.
macro_rules! checks_in {
    ($dialect:expr) => {
        #[track_caller]
        fn check(source: &str, expected: &str) -> $crate::common::Run {
            $dialect.check(source, expected)
        }

        #[allow(dead_code)]
        #[track_caller]
        fn fails(source: &str, line: usize, message: &str) {
            $dialect.fails(source, line, message)
        }
    };
}
pub(crate) use checks_in;
