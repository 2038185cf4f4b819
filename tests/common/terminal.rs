//! Running the command on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::Signal;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{Winsize, tcsetwinsize};

use super::time_limit::{Process, start};

/// The command on a terminal of its own.
pub struct Terminal {
    keyboard: File,
    pub process: Process,
    unread: String,
}

impl Terminal {
    pub fn start(home: &Path, args: &[&str], environment: &[(&str, &str)]) -> Terminal {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::grantpt(&master).and_then(|()| pty::unlockpt(&master)).unwrap();
        tcsetwinsize(&master, Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        let name = pty::ptsname(&master, Vec::new()).unwrap();
        let side = || {
            File::options().read(true).write(true).open(std::ffi::OsStr::from_bytes(name.as_bytes())).unwrap()
        };
        let mut command = super::command();
        command
            .args(args)
            .env_clear()
            .env("HOME", home)
            .env("TERM", "xterm")
            .envs(environment.iter().copied());
        let process = start(command.stdin(side()).stdout(side()).stderr(side()));
        Terminal { keyboard: master.into(), process, unread: String::new() }
    }

    /// Gives what came before `text`.
    pub fn wait_for(&mut self, text: &str) -> String {
        while !self.unread.contains(text) {
            let (patience, mut bytes) = (Timespec { tv_sec: 60, tv_nsec: 0 }, [0; 4096]);
            let ready = poll(&mut [PollFd::new(&self.keyboard, PollFlags::IN)], Some(&patience)).unwrap();
            let count = if ready > 0 { self.keyboard.read(&mut bytes).unwrap_or(0) } else { 0 };
            assert!(count > 0, "expected {text:?} after {:?}", self.unread);
            self.unread += &String::from_utf8_lossy(&bytes[..count]);
        }
        let (before, after) =
            self.unread.split_once(text).map(|(a, b)| (a.to_owned(), b.to_owned())).unwrap();
        self.unread = after;
        before
    }

    /// Types once the editor is listening, which it shows by asking for bracketed pastes.
    pub fn type_at(&mut self, prompt: &str, keys: &str) {
        self.wait_for("\x1b[?2004h");
        self.wait_for(prompt);
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// What the system does for Ctrl-C while a program is not editing a line.
    pub fn interrupt(&self) {
        self.process.signal(Signal::INT);
    }

    pub fn leave(mut self, prompt: &str) {
        self.type_at(prompt, "\x04");
        assert_eq!(self.process.wait().code(), Some(0));
    }
}
