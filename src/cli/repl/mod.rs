//! `davit repl`

mod terminal;

use std::io::IsTerminal;
use std::ops::ControlFlow;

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
}

impl Repl {
    pub fn execute(self) -> u8 {
        self.converse().unwrap_or_else(report)
    }

    fn converse(&self) -> Result<u8, Error> {
        let language = self.language.or_default();
        let mut engine = self.settings.engine(language, None)?;
        catch_signals(Role::Repl(&engine));
        let status = if std::io::stdin().is_terminal() {
            terminal::converse(engine.repl(), language)
        } else {
            follow_pipe(engine.repl())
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
        if let ControlFlow::Break(status) = settle(repl.feed(line)) {
            return status;
        }
    }
}

/// Reports a snippet's error, and gives an exit status if the snippet or a signal has asked to leave.
fn settle(outcome: Result<(), Error>) -> ControlFlow<u8> {
    if let Err(error) = outcome {
        if let ErrorKind::Exit(status) = error.kind() {
            return ControlFlow::Break(status);
        }
        report(error);
    }
    if signals::caught().is_some() { ControlFlow::Break(INTERRUPTED) } else { ControlFlow::Continue(()) }
}

/// Deals with the end of the input.
fn finish(repl: &mut davit::Repl) -> u8 {
    if repl.is_unfinished() { settle(repl.finish()).break_value().unwrap_or(0) } else { 0 }
}

fn unreadable(error: impl std::fmt::Display) -> u8 {
    tell(format!("error: cannot read standard input: {error}"));
    2
}
