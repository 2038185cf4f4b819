//! `davit repl`

mod commands;
mod terminal;
mod typing;

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use davit::signals::{self, Role};
use davit::{Error, ErrorKind};

use super::input::{Language, Settings};
use super::{catch_signals, report, tell};

/// What a shell gives for a program that Ctrl-C has ended.
const INTERRUPTED: u8 = 130;

#[derive(Args)]
pub struct Repl {
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    settings: Settings,
    /// At the end, report on the compiler and the collector, to standard error
    #[arg(long)]
    stats: bool,
    /// Run this script first, and keep what it declares
    #[arg(short = 'i', long = "interactive", value_name = "FILE")]
    file: Option<PathBuf>,
    /// The arguments of that script
    #[arg(requires = "file", trailing_var_arg = true)]
    args: Vec<String>,
}

impl Repl {
    pub fn execute(self) -> u8 {
        self.converse().unwrap_or_else(report)
    }

    fn converse(&self) -> Result<u8, Error> {
        let file = self.file.as_deref().map(|file| self.language.of_file(file)).transpose()?;
        let language = file.as_ref().map_or(self.language.or_default(), |&(_, language)| language);
        let mut engine = self.settings.engine(language, None)?;
        catch_signals(Role::Repl(&engine));
        let mut repl = engine.repl();
        let outcome = file.map_or(Ok(()), |(script, _)| repl.load(&script, &self.args));
        let status = match settle(&mut repl, outcome) {
            ControlFlow::Break(status) => status,
            _ if std::io::stdin().is_terminal() => terminal::converse(repl.interactive(), language),
            _ => follow_pipe(repl),
        };
        if self.stats {
            tell(engine.stats());
        }
        Ok(status)
    }
}

/// Shows no prompts, so that the output is only what the snippets print.
fn follow_pipe(mut repl: davit::Repl) -> u8 {
    loop {
        let line = match repl.read_line() {
            Ok(line) => line,
            Err(error) if error.raw_os_error().is_none() => return INTERRUPTED,
            Err(error) => return unreadable(error),
        };
        if line.is_empty() {
            return finish(&mut repl);
        }
        if let ControlFlow::Break(status) = take(&mut repl, &line) {
            return status;
        }
    }
}

/// Obeys a command, or feeds a line of code.
fn take(repl: &mut davit::Repl, line: &[u8]) -> ControlFlow<u8> {
    commands::obey(repl, &String::from_utf8_lossy(line)).unwrap_or_else(|| {
        let outcome = repl.feed(line);
        settle(repl, outcome)
    })
}

/// Reports a snippet's error, and gives an exit status if the snippet or a signal has asked to leave.
fn settle(repl: &mut davit::Repl, outcome: Result<(), Error>) -> ControlFlow<u8> {
    if let Err(error) = outcome {
        if let ErrorKind::Exit(status) = error.kind() {
            return ControlFlow::Break(status);
        }
        report(repl.explain(error));
    }
    if signals::caught().is_some() { ControlFlow::Break(INTERRUPTED) } else { ControlFlow::Continue(()) }
}

/// Deals with the end of the input.
fn finish(repl: &mut davit::Repl) -> u8 {
    let outcome = if repl.is_unfinished() { repl.finish() } else { return 0 };
    settle(repl, outcome).break_value().unwrap_or(0)
}

fn unreadable(error: impl std::fmt::Display) -> u8 {
    tell(format!("error: cannot read standard input: {error}"));
    2
}
