//! The lines that are meant for the REPL itself.

use std::ops::ControlFlow;

use davit::Repl;

use crate::cli::show;

const HELP: &str = "\
Type code to run it. An unfinished entry goes on at the next prompt.

  .help    Show this
  .quit    Leave, as .exit and Ctrl-D do

At a terminal:
  _        The last value that was shown
  Tab      Complete a name, a keyword or a member
  Up       Bring back an earlier entry; Ctrl-R searches them
  Ctrl-C   Stop a running entry, or forget an unfinished one
";

const LEAVING: [&str; 3] = ["quit", "exit", "q"];

/// Carries out a line, if it is a command. One starts with a dot, or with a colon where that is not code.
pub fn obey(repl: &mut Repl, line: &str) -> Option<ControlFlow<u8>> {
    let word =
        line.trim().strip_prefix(['.', ':']).filter(|word| *word == "help" || LEAVING.contains(word))?;
    if repl.is_unfinished() || repl.is_code(line) {
        return None;
    }
    if word != "help" {
        return Some(ControlFlow::Break(0));
    }
    show(HELP);
    Some(ControlFlow::Continue(()))
}

/// Whether a line is code, but probably an attempt at a command.
pub fn is_attempt(line: &str) -> bool {
    matches!(line.trim().trim_matches([':', '(', ')', ';']), "help" | "quit" | "exit")
}
