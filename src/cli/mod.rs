//! The command line, written against the public API.

mod bench;
mod build;
mod check;
mod colour;
mod compare;
mod dump;
mod input;
mod language_name;
mod late_words;
mod limits;
mod lsp;
mod output;
mod present;
mod profile;
mod repl;
mod run;
mod slips;
mod trial;

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use davit::signals::{self, Role, Signal};
use davit::{Error, ErrorKind};

const EXAMPLES: &str = "\
`davit FILE` is short for `davit run FILE`, and `davit` alone on a terminal for `davit repl`.

Examples:
  davit game.minid 20                      Run a script with an argument
  davit --lang menter -e 'print(25!)'      Run a line of code
  davit --sandbox --timeout 5 job.ani      Run it without files, for five seconds at most
  davit bench game.minid 20                Time it interpreted, with the JIT and compiled ahead
  davit build --train game.minid 20        Write ./game, an executable that starts warm
  davit compare game.minid                 Check that compiling changes nothing
  davit --lang anilang                     Try a language at a prompt
  davit -i game.minid                      Run a script, and then give a prompt";

/// Runs scripts, and compiles their hot code to native code.
#[derive(Parser)]
#[command(name = "davit", version, arg_required_else_help = true)]
#[command(after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a script
    Run(run::Run),
    /// Run entries at a prompt, or from standard input
    Repl(repl::Repl),
    /// Write one executable that holds a script, its modules and their machine code
    Build(build::Build),
    /// Report errors and likely mistakes without running anything
    Check(check::Check),
    /// Serve an editor over standard input and output, with the Language Server Protocol
    Lsp(lsp::Lsp),
    /// Run a script interpreted and compiled, and explain any difference
    Compare(compare::Compare),
    /// Time scripts in each mode, with statistics
    Bench(bench::Bench),
    /// Run a script, and say where its time went and why
    Profile(profile::Profile),
    /// Show a script at one stage of compilation
    Dump(dump::Dump),
    /// Print the script that lets a shell complete davit's commands and options
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

pub fn main() -> ExitCode {
    let status = build::run_if_built().unwrap_or_else(run_command);
    signals::end_if_caught();
    ExitCode::from(status)
}

fn run_command() -> u8 {
    let mut args: Vec<_> = std::env::args_os().collect();
    let names_command = |word: &std::ffi::OsString| {
        ["help", "-h", "--help", "-V", "--version"].iter().any(|known| word == known)
            || Cli::command().find_subcommand(word).is_some()
    };
    if args.get(1).is_some_and(|first| !names_command(first)) {
        if let Some(message) = slips::misspelt_command(&args[1], &Cli::command()) {
            tell(colour::report(message));
            return 2;
        }
        let command = if asks_for_prompt(&args) { "repl" } else { "run" };
        args.insert(1, command.into());
    } else if args.len() == 1 && std::io::stdin().is_terminal() {
        args.push("repl".into());
    }
    match Cli::parse_from(args).command {
        Command::Run(run) => run.execute(),
        Command::Repl(repl) => repl.execute(),
        Command::Build(build) => build.execute(),
        Command::Check(check) => check.execute(),
        Command::Lsp(lsp) => lsp.execute(),
        Command::Compare(compare) => compare.execute(),
        Command::Bench(bench) => bench.execute(),
        Command::Profile(profile) => profile.execute(),
        Command::Dump(dump) => dump.execute(),
        Command::Completions { shell } => completions(shell),
    }
}

/// Whether a command line without a command has a language but no script, or a file to start the REPL with.
fn asks_for_prompt(args: &[std::ffi::OsString]) -> bool {
    let is_sign = |word: &std::ffi::OsString| {
        ["--lang", "-i", "--interactive"]
            .iter()
            .any(|sign| word.as_encoded_bytes().starts_with(sign.as_bytes()))
    };
    let as_repl = || [args[0].clone(), "repl".into()].into_iter().chain(args[1..].iter().cloned());
    args[1].as_encoded_bytes().starts_with(b"-")
        && args.iter().any(is_sign)
        && Cli::try_parse_from(as_repl()).is_ok()
}

/// From here on a signal lets the command finish what it must, and `main` then ends the process by it.
fn catch_signals(role: Role) {
    if let Err(error) = signals::catch(role) {
        tell(format!("warning: a signal will end davit at once: {error}"));
    }
}

fn completions(shell: clap_complete::Shell) -> u8 {
    // The generator panics if a write fails, as it does in a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "davit", &mut script);
    show(&String::from_utf8_lossy(&script))
}

/// Writes to standard output, and gives the exit status for that. A closed pipe is no failure.
fn show(text: &str) -> u8 {
    let mut output = signals::stoppable(std::io::stdout());
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe && signals::caught().is_none() => {
            tell(format!("error: cannot write the output: {error}"));
            1
        }
        _ => 0,
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
fn tell(message: impl Display) {
    _ = signals::stoppable(std::io::stderr()).write_all(format!("{message}\n").as_bytes());
}

/// Shows an error, and gives the exit status for it.
fn report(error: Error) -> u8 {
    // Whoever presses Ctrl-C wants to know where the script was. The other signals end a program in silence.
    if error.kind() != ErrorKind::Interrupted || signals::caught().is_none_or(|signal| signal == Signal::INT)
    {
        tell(colour::report(error.to_string()));
    }
    if error.is_script_failure() { 1 } else { 2 }
}
