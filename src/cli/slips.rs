//! Recognises a misspelt command, which would otherwise be taken for the name of a script.

use std::ffi::OsStr;
use std::path::Path;

use davit::inspect::spelling::did_you_mean;

/// The error for a first word that is no file, and is close to a command.
pub fn misspelt_command(word: &OsStr, cli: &clap::Command) -> Option<String> {
    let is_plain = |word: &&str| word.chars().all(char::is_alphabetic) && !Path::new(word).exists();
    let word = word.to_str().filter(is_plain)?;
    let hint = did_you_mean(word, cli.get_subcommands().map(clap::Command::get_name).chain(["help"]))?;
    Some(format!("error: there is no command or file named '{word}'\nhelp: {hint}"))
}
