//! `davit check`

use std::ffi::OsString;

use clap::Args;
use davit::{Engine, Options};

use super::input::Language;
use super::report;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    language: Language,
    /// The scripts (`-` for standard input)
    #[arg(value_name = "FILE", required = true)]
    files: Vec<OsString>,
}

impl Check {
    /// Checks every file, and gives the worst status.
    pub fn execute(self) -> u8 {
        let check = |file| {
            let (script, language) = self.language.read(file)?;
            Engine::new(language, Options::default())?.check(&script)
        };
        self.files.iter().map(|file| check(file).map_or_else(report, |()| 0)).max().unwrap_or(0)
    }
}
