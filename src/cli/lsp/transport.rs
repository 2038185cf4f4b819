//! Messages on standard input and output.
//!
//! `lsp_server::Connection` would keep both streams locked for good, and an engine needs those locks even to compile.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind};
use std::os::fd::AsFd;
use std::sync::mpsc::{Receiver, channel};

use lsp_server::Message;

use crate::cli::tell;

/// Starts a thread that reads the editor's messages, so that one can be waited for with a time limit.
pub fn incoming() -> io::Result<Receiver<Message>> {
    let mut input = BufReader::new(File::from(io::stdin().as_fd().try_clone_to_owned()?));
    let (sender, receiver) = channel();
    std::thread::Builder::new().spawn(move || {
        loop {
            match Message::read(&mut input) {
                Ok(Some(message)) => _ = sender.send(message),
                Ok(None) => return,
                Err(error) if error.kind() == ErrorKind::InvalidData => {
                    tell(format!("warning: a message was ignored: {error}"))
                }
                Err(error) => return tell(format!("error: cannot read from the editor: {error}")),
            }
        }
    })?;
    Ok(receiver)
}

pub fn send(message: impl Into<Message>) {
    // If the editor has gone, the next read says so.
    _ = message.into().write(&mut io::stdout().lock());
}
