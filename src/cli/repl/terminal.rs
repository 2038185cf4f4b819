//! The REPL on a terminal: editing, history and completion.

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::PathBuf;

use anstream::{AutoStream, ColorChoice};
use davit::inspect::{Analysis, Inspector, Source};
use davit::{Repl, signals};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::typing::{self, INDENT, is_name};
use super::{commands, finish, settle, unreadable};
use crate::cli::{show, tell};

const REMEMBERED_ENTRIES: usize = 1_000;

/// Serves the editor while a line is typed.
struct Names<'a, 'b> {
    repl: &'a RefCell<Repl<'b>>,
    language: &'a str,
    inspector: Option<RefCell<Inspector>>,
    has_colour: bool,
}

impl Names<'_, '_> {
    /// There is none for a text that is changed by being read, since its spans would not fit.
    fn analyse(&self, text: &str) -> Option<Analysis> {
        let source = Some(Source::new("", text)).filter(|source| source.text() == text)?;
        self.inspector.as_ref()?.borrow_mut().analyse(self.language, &source).ok()
    }
}

impl Completer for Names<'_, '_> {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let before = &line[..cursor];
        if before.rsplit('\n').next().is_some_and(|last| last.trim().is_empty()) {
            return Ok((cursor, vec![INDENT.into()]));
        }
        let names = self.repl.borrow_mut().completions(&typing::subject(before));
        Ok((before.trim_end_matches(is_name).len(), names))
    }
}

impl Hinter for Names<'_, '_> {
    type Hint = String;
}

impl Highlighter for Names<'_, '_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let analysis = self.has_colour.then(|| self.analyse(line)).flatten();
        analysis.map_or(line.into(), |analysis| typing::coloured(&analysis).into())
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.has_colour && kind == CmdKind::Other
    }
}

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
    let has_colour = AutoStream::choice(&std::io::stdout()) != ColorChoice::Never;
    editor.set_helper(Some(Names {
        repl,
        language,
        inspector: Inspector::new().ok().map(RefCell::new),
        has_colour,
    }));
    // The REPL works as well without a history, so a file that cannot be used is passed over.
    let history = history_file(language);
    history.iter().for_each(|path| _ = editor.load_history(path));
    let version = env!("CARGO_PKG_VERSION");
    tell(format!("davit {version}, {language}. Type .help for help, and .quit or Ctrl-D to leave."));

    let mut typed = String::new();
    loop {
        let prompt = repl.borrow().prompt();
        let so_far = editor.helper().filter(|_| !typed.is_empty()).and_then(|names| names.analyse(&typed));
        let indentation = so_far.as_ref().map(typing::indentation).unwrap_or_default();
        // Each snippet has flushed what it wrote.
        let line = match signals::while_idle(|| editor.readline_with_initial(&prompt, (&indentation, ""))) {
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
        match commands::obey(&mut repl.borrow_mut(), &line) {
            Some(ControlFlow::Break(status)) => return Ok(status),
            Some(ControlFlow::Continue(())) => continue,
            None => {}
        }
        let is_attempt = typed.is_empty() && commands::is_attempt(&line);
        let outcome = repl.borrow_mut().feed(&line);
        typed.extend([&line, "\n"]);
        if !repl.borrow().is_unfinished() {
            leave_partial_line(&mut editor);
            editor.add_history_entry(std::mem::take(&mut typed).trim())?;
            history.iter().for_each(|path| _ = editor.append_history(path));
        }
        if let ControlFlow::Break(status) = settle(&mut repl.borrow_mut(), outcome) {
            return Ok(status);
        }
        if is_attempt {
            tell("help: type .help for help, and .quit to leave");
        }
    }
}
