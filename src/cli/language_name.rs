//! The value of `--lang`.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, Command, Error};

/// Takes a language's name, its own spelling or its extension, in any letter case, and gives the name.
#[derive(Clone)]
pub struct LanguageName;

fn meant(word: &str) -> Option<&'static str> {
    let word = word.strip_prefix('.').unwrap_or(word).to_lowercase();
    // A language may spell its name with a zero for an o.
    let named = davit::languages().find(|&name| name == word.replace('0', "o"));
    named.or_else(|| davit::language_for(format!("script.{word}")).ok().filter(|_| !word.contains('.')))
}

impl TypedValueParser for LanguageName {
    type Value = String;

    fn parse_ref(&self, command: &Command, arg: Option<&Arg>, word: &OsStr) -> Result<String, Error> {
        let word = word.to_str().and_then(meant).map_or(word, OsStr::new);
        PossibleValuesParser::new(davit::languages()).parse_ref(command, arg, word)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(davit::languages().map(PossibleValue::new)))
    }
}
