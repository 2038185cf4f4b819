//! The list of languages, and choosing among them.

use std::path::Path;

use super::Error;
use crate::lang::LANGUAGES;
use crate::vm::LanguageInfo;

/// The names of the languages.
pub fn languages() -> impl Iterator<Item = &'static str> {
    LANGUAGES.iter().map(|language| language.name)
}

pub(super) fn named(name: &str) -> Result<&'static LanguageInfo, Error> {
    LANGUAGES.iter().find(|language| language.name == name).ok_or_else(|| {
        Error::setup(format!(
            "unknown language '{name}'; the languages are {}",
            languages().collect::<Vec<_>>().join(", ")
        ))
    })
}

/// The name of the language that a file's extension stands for.
pub fn language_for(path: impl AsRef<Path>) -> Result<&'static str, Error> {
    let path = path.as_ref();
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let found = LANGUAGES.iter().find(|language| language.extensions.contains(&&*extension));
    found.map(|language| language.name).ok_or_else(|| {
        let known =
            LANGUAGES.iter().map(|language| format!(".{} ({})", shown_extensions(language), language.name));
        let known = known.collect::<Vec<_>>().join(", ");
        Error::setup(format!(
            "cannot tell the language of {}; the known extensions are {known}",
            path.display()
        ))
    })
}

/// A decomposed spelling would look just like the composed one beside it.
fn shown_extensions(language: &LanguageInfo) -> String {
    let is_composed = |extension: &&str| !extension.contains(|c| matches!(c, '\u{300}'..='\u{36f}'));
    language.extensions.iter().copied().filter(is_composed).collect::<Vec<_>>().join(", .")
}
