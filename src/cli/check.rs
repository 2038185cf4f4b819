//! `davit check`

use std::collections::{HashSet, VecDeque};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use davit::inspect::{self, Diagnostic, Inspector, Source, Span};
use davit::{Error, Script};
use serde::Serialize;

use super::input::Language;
use super::present::count;
use super::trial::find_scripts;
use super::{colour, report, show, tell};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// With excerpts and hints, on standard error
    Human,
    /// A line for each, as FILE:LINE:COLUMN: SEVERITY: MESSAGE
    Short,
    /// A JSON object on a line for each
    Json,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    language: Language,
    /// Fail if there are warnings
    #[arg(long)]
    deny_warnings: bool,
    /// How to write errors and warnings
    #[arg(long, value_enum, value_name = "FORMAT", default_value = "human")]
    message_format: Format,
    /// The scripts, or folders of them (`-` for standard input)
    #[arg(value_name = "FILE", required = true)]
    files: Vec<OsString>,
}

/// One run of the command.
struct Session {
    inspector: Inspector,
    format: Format,
    /// The files that have been checked, however they were reached.
    checked: HashSet<PathBuf>,
    /// The files that those import, with their languages.
    imported: VecDeque<(PathBuf, &'static str)>,
    /// What has been found. It waits until all the files are known.
    found: Vec<Diagnostic>,
    /// The files that run in their importer's scope, so that nothing can be said of their names.
    guests: HashSet<PathBuf>,
    /// The errors that have been shown. Compiling a file may find one in a file that it imports.
    shown: HashSet<(PathBuf, u32)>,
    warnings: usize,
    status: u8,
}

impl Check {
    /// Checks every file, and gives the worst status.
    pub fn execute(self) -> u8 {
        let inspector = match Inspector::new() {
            Ok(inspector) => inspector,
            Err(error) => return report(error),
        };
        let (checked, imported, found, guests, shown) = Default::default();
        let mut session = Session {
            inspector,
            format: self.message_format,
            checked,
            imported,
            found,
            guests,
            shown,
            warnings: 0,
            status: 0,
        };
        for argument in &self.files {
            for file in session.expand(argument) {
                if session.is_new(file.as_ref()) {
                    let outcome = self
                        .language
                        .read(&file)
                        .and_then(|(script, language)| session.check(&script, language));
                    session.note(outcome);
                }
            }
        }
        while let Some((path, language)) = session.imported.pop_front() {
            if session.is_new(&path) {
                let outcome = Script::read(&path).and_then(|script| session.check(&script, language));
                session.note(outcome);
            }
        }
        std::mem::take(&mut session.found).iter().for_each(|diagnostic| session.show(diagnostic));
        let (errors, warnings) = (session.shown.len(), session.warnings);
        if session.format == Format::Human && errors + warnings > 1 {
            tell(format!("{} and {}", count(errors, "error"), count(warnings, "warning")));
        }
        session.status.max(u8::from(errors > 0 || (self.deny_warnings && warnings > 0)))
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Session {
    /// The files that an argument stands for.
    fn expand(&mut self, argument: &OsString) -> Vec<OsString> {
        let (folder, mut scripts) = (Path::new(argument), Vec::new());
        if argument == "-" || !folder.is_dir() {
            return vec![argument.clone()];
        }
        let failure = find_scripts(folder, &mut scripts).err().map(|error| error.to_string());
        if let Some(reason) =
            failure.or_else(|| scripts.is_empty().then(|| "there are no scripts in it".into()))
        {
            tell(colour::report(format!("error: cannot check {}: {reason}", folder.display())));
            self.status = 2;
        }
        scripts.into_iter().map(OsString::from).collect()
    }

    fn is_new(&mut self, path: &Path) -> bool {
        self.checked.insert(identity(path))
    }

    fn note(&mut self, outcome: Result<(), Error>) {
        self.status = self.status.max(outcome.map_or_else(report, |()| 0));
    }

    fn check(&mut self, script: &Script, language: &str) -> Result<(), Error> {
        let source = match inspect::decode(script) {
            Ok(source) => source,
            Err(error) => {
                self.found.push(error);
                return Ok(());
            }
        };
        let mut analysis = self.inspector.analyse(language, &source)?;
        let compiled = inspect::compile(&mut analysis);
        for path in analysis.imports.into_iter().filter_map(|import| import.path) {
            self.guests.extend(analysis.analyser.shares_scope_with_imports.then(|| identity(&path)));
            self.imported.push_back((path, analysis.analyser.language));
        }
        self.found.extend(analysis.diagnostics);
        compiled.map(drop)
    }

    fn show(&mut self, diagnostic: &Diagnostic) {
        let file = identity(diagnostic.source.name().as_ref());
        if diagnostic.is_warning() && !self.guests.contains(&file) {
            self.warnings += 1;
        } else if diagnostic.is_warning() || !self.shown.insert((file, diagnostic.span.start)) {
            return;
        }
        let line = match self.format {
            Format::Human if self.warnings + self.shown.len() == 1 => {
                return tell(colour::report(diagnostic.to_string()));
            }
            Format::Human => return tell(colour::report(format!("\n{diagnostic}"))),
            Format::Short => short(diagnostic),
            Format::Json => serde_json::to_string(&Record::of(diagnostic)).unwrap_or_default(),
        };
        self.status = self.status.max(show(&(line + "\n")));
    }
}

fn short(diagnostic: &Diagnostic) -> String {
    let source = &diagnostic.source;
    let labels = diagnostic.labels().iter().map(|label| {
        let start = source.position(label.span);
        format!("at {}:{}, {}", start.line, start.column, label.message)
    });
    let remarks: Vec<_> = labels.chain(diagnostic.note()).chain(diagnostic.hints().iter().cloned()).collect();
    let remarks = if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join("; ")) };
    let line = format!(
        "{}: {}: {}{remarks}",
        source.place(diagnostic.span),
        diagnostic.severity(),
        diagnostic.message
    );
    line.replace('\n', " ")
}

/// A line of `--message-format json`. `docs/checking.md` describes it.
#[derive(Serialize)]
struct Record<'a> {
    version: u32,
    severity: &'a str,
    file: &'a str,
    #[serde(flatten)]
    remark: Remark<'a>,
    notes: Vec<Remark<'a>>,
    hints: Vec<String>,
    rendered: String,
}

#[derive(Serialize)]
struct Remark<'a> {
    message: &'a str,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
}

impl<'a> Remark<'a> {
    fn new(source: &Source, span: Span, message: &'a str) -> Remark<'a> {
        let (start, end) = (source.position(span), source.position(Span { start: span.end, ..span }));
        Remark { message, line: start.line, column: start.column, end_line: end.line, end_column: end.column }
    }
}

impl Record<'_> {
    fn of(diagnostic: &Diagnostic) -> Record<'_> {
        let source = &diagnostic.source;
        Record {
            version: 1,
            severity: diagnostic.severity(),
            file: source.name(),
            remark: Remark::new(source, diagnostic.span, &diagnostic.message),
            notes: diagnostic
                .labels()
                .iter()
                .map(|label| Remark::new(source, label.span, &label.message))
                .collect(),
            hints: diagnostic.note().into_iter().chain(diagnostic.hints().iter().cloned()).collect(),
            rendered: diagnostic.to_string(),
        }
    }
}
