//! Warnings about words after the file. They all go to the script, but some were probably meant for davit.
//!
//! Many tools take options anywhere, so the slip is common, and it would otherwise pass in silence.

use std::ffi::OsString;

use clap::{Arg, CommandFactory};

use super::input::is_surely_script;
use super::present::printable;
use super::{Cli, tell};

/// Warns of each of a script's arguments, up to any `--`, that is an option of `command` or looks like a script.
pub fn warn(command: &str, args: &[OsString]) {
    if args.is_empty() {
        return;
    }
    let mut cli = Cli::command();
    let Some(definition) = cli.find_subcommand_mut(command) else { return };
    // This adds `--help`.
    definition.build();
    for arg in args.iter().take_while(|&arg| arg != "--") {
        let word = printable(&arg.to_string_lossy());
        let mut options = definition.get_arguments();
        if let Some(option) = options.find_map(|option| spelling(option, &word)) {
            tell(format!(
                "warning: {option} comes after the script, so the script gets it; options go before the script"
            ));
        } else if !word.starts_with('-') && is_surely_script(arg.as_ref()) {
            tell(format!(
                "warning: {word} looks like another script, but {command} only passes it on as an argument"
            ));
        }
    }
}

/// The start of `word` that names `option`, as in `--runs`, `--runs=5`, `-r` or `-r5`.
fn spelling<'a>(option: &Arg, word: &'a str) -> Option<&'a str> {
    let name = word.split('=').next()?;
    if let Some(long) = name.strip_prefix("--") {
        let aliases = option.get_all_aliases().unwrap_or_default();
        return (option.get_long() == Some(long) || aliases.contains(&long)).then_some(name);
    }
    // Letters after it more likely make a word of the script's own, such as `-release`.
    let value = name.strip_prefix('-')?.strip_prefix(option.get_short()?)?;
    name.strip_suffix(value).filter(|_| value.bytes().all(|byte| byte.is_ascii_digit()))
}
