//! What a function that is made from a block takes and gives.

use davit_runtime::Plain;

use super::class::Known;
use crate::lang::odotdot::syntax::{Name, is_name, is_space};

pub const LAMBDA_NAME: &str = "a lambda function";

/// What happens when a block that runs with return ends normally.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Ending {
    Throws,
    GivesNone,
    /// It throws. A switch is also the one construct that does not delete its `return`.
    Switch,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Style {
    Plain,
    Returning,
    /// It ignores extra arguments.
    Classic,
    /// Its one parameter receives all the arguments.
    Variadic,
}

#[derive(PartialEq, Eq, Hash, Plain)]
pub struct Signature {
    pub name: Name,
    pub params: Vec<Name>,
    pub options: Vec<Name>,
    pub style: Style,
}

/// The class and message of the error for a bad signature.
pub type Flaw = (Known, String);

impl Signature {
    pub fn parse(name: &str, text: &str, returning: bool) -> Result<Signature, Flaw> {
        let style = if returning { Style::Returning } else { Style::Plain };
        let mut signature = Signature { name: name.into(), params: Vec::new(), options: Vec::new(), style };
        for word in text.split(is_space).filter(|word| !word.is_empty()) {
            let option = word.strip_suffix('?');
            if !is_name(option.unwrap_or(word)) {
                return Err((
                    Known::ValueError,
                    format!("expected a name in the signature, but got '{word}'"),
                ));
            }
            match option {
                Some(option) => signature.options.push(option.into()),
                None if signature.options.is_empty() => signature.params.push(word.into()),
                None => {
                    return Err((
                        Known::ArgError,
                        format!("the parameter '{word}' must come before the options"),
                    ));
                }
            }
        }
        Ok(signature)
    }

    /// For text that starts with the function's name.
    pub fn parse_named(text: &str, returning: bool) -> Result<Signature, Flaw> {
        let text = text.trim_start_matches(is_space);
        match text.split_once(is_space).unwrap_or((text, "")) {
            ("", _) => Err((Known::ValueError, "expected a name at the start of the signature".to_owned())),
            (name, rest) => Signature::parse(name, rest, returning),
        }
    }

    pub fn classic(params: Vec<Name>) -> Signature {
        Signature { name: "a classic function".into(), params, options: Vec::new(), style: Style::Classic }
    }

    pub fn variadic() -> Signature {
        Signature { style: Style::Variadic, ..Signature::classic(vec!["arguments".into()]) }
    }

    /// `None` if the function does not run its block with return.
    pub fn ending(&self) -> Option<Ending> {
        match self.style {
            Style::Plain => None,
            Style::Returning => Some(Ending::Throws),
            Style::Classic | Style::Variadic => Some(Ending::GivesNone),
        }
    }
}
