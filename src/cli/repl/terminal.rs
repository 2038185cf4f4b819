//! The REPL on a terminal: editing, history and completion.

use std::cell::RefCell;
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::PathBuf;

use davit::{Repl, signals};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::{finish, settle, unreadable};
use crate::cli::{show, tell};

const REMEMBERED_ENTRIES: usize = 1_000;
const INDENT: &str = "    ";

struct Names<'a, 'b>(&'a RefCell<Repl<'b>>);

impl Completer for Names<'_, '_> {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..cursor];
        if before.rsplit('\n').next().is_some_and(|last| last.trim().is_empty()) {
            return Ok((cursor, vec![INDENT.into()]));
        }
        let is_name = |c: char| c.is_alphanumeric() || c == '_';
        let word = &before[before.trim_end_matches(|c| is_name(c) || c == '.').len()..];
        // Two dots make a range, and not a member.
        let word = word.rsplit("..").next().unwrap_or(word);
        Ok((before.trim_end_matches(is_name).len(), self.0.borrow_mut().completions(word)))
    }
}

impl Hinter for Names<'_, '_> {
    type Hint = String;
}

impl Highlighter for Names<'_, '_> {}

impl Validator for Names<'_, '_> {}

impl Helper for Names<'_, '_> {}

fn history_file(language: &str) -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("davit");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join(format!("{language}.history")))
}

/// Moves to a new line unless the cursor is at the start of one, so that the prompt erases nothing. A whole
/// row of spaces wraps in just that case.
fn leave_partial_line(editor: &mut Editor<Names, FileHistory>) {
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if let Some((columns, _)) = editor.dimensions().filter(|_| std::io::stdout().is_terminal() && !is_dumb) {
        show(&format!("{}\r", " ".repeat(columns.into())));
    }
}

pub fn converse(repl: Repl, language: &str) -> u8 {
    edit(&RefCell::new(repl), language).unwrap_or_else(unreadable)
}

fn edit(repl: &RefCell<Repl>, language: &str) -> rustyline::Result<u8> {
    let config =
        Config::builder().max_history_size(REMEMBERED_ENTRIES)?.completion_type(CompletionType::List);
    let mut editor = Editor::with_config(config.build())?;
    editor.set_helper(Some(Names(repl)));
    // The REPL works as well without a history, so a file that cannot be used is passed over.
    let history = history_file(language);
    history.iter().for_each(|path| _ = editor.load_history(path));
    let version = env!("CARGO_PKG_VERSION");
    tell(format!("davit {version}, {language}. Tab completes, Ctrl-C ends an entry, and Ctrl-D leaves."));

    let mut typed = String::new();
    loop {
        let prompt = repl.borrow().prompt();
        // Each snippet has flushed what it wrote.
        let line = match signals::while_idle(|| editor.readline(&prompt)) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => {
                repl.borrow_mut().discard();
                typed.clear();
                continue;
            }
            Err(ReadlineError::Eof) => return Ok(finish(&mut repl.borrow_mut())),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                tell("error: the terminal sent something that is not UTF-8");
                continue;
            }
            Err(error) => return Err(error),
        };
        let outcome = repl.borrow_mut().feed(&line);
        typed.extend([&line, "\n"]);
        if !repl.borrow().is_unfinished() {
            leave_partial_line(&mut editor);
            editor.add_history_entry(std::mem::take(&mut typed).trim())?;
            history.iter().for_each(|path| _ = editor.append_history(path));
        }
        if let ControlFlow::Break(status) = settle(outcome) {
            return Ok(status);
        }
    }
}
