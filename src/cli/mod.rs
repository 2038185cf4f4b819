//! The command line, written against the public API.

mod check;
mod compare;
mod dump;
mod input;
mod run;

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use davit::Error;

/// Runs scripts, and compiles their hot code to native code.
#[derive(Parser)]
#[command(name = "davit", version, arg_required_else_help = true)]
#[command(after_help = "`davit FILE` is short for `davit run FILE`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a script
    Run(run::Run),
    /// Report compile errors without running anything
    Check(check::Check),
    /// Run a script interpreted and compiled, and explain any difference
    Compare(compare::Compare),
    /// Show a script at one stage of compilation
    Dump(dump::Dump),
}

pub fn main() -> ExitCode {
    let mut args: Vec<_> = std::env::args_os().collect();
    let names_command = |word: &std::ffi::OsString| {
        ["help", "-h", "--help", "-V", "--version"].iter().any(|known| word == known)
            || Cli::command().find_subcommand(word).is_some()
    };
    if args.get(1).is_some_and(|first| !names_command(first)) {
        args.insert(1, "run".into());
    }
    ExitCode::from(match Cli::parse_from(args).command {
        Command::Run(run) => run.execute(),
        Command::Check(check) => check.execute(),
        Command::Compare(compare) => compare.execute(),
        Command::Dump(dump) => dump.execute(),
    })
}

/// Writes to standard output, and gives the exit status for that. A closed pipe is no failure.
fn show(text: &str) -> u8 {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            tell(format!("error: cannot write the output: {error}"));
            1
        }
        _ => 0,
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
fn tell(message: impl Display) {
    _ = writeln!(std::io::stderr(), "{message}");
}

/// Shows an error, and gives the exit status for it.
fn report(error: Error) -> u8 {
    tell(&error);
    if error.is_script_failure() { 1 } else { 2 }
}
