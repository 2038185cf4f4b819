//! The functions of the module `io` that work on the text of paths.

use davit_runtime::Str;

use super::Installer;
use super::io::current_dir;
use super::params::{OrDefault, mismatch};
use crate::lang::common::buffer;
use crate::lang::common::builtin::Rest;
use crate::lang::minid::semantics::text::push;
use crate::vm::{Result, Vm};

pub(super) fn install(installer: &Installer) {
    installer.add("dirName(path)", |vm: &mut Vm, path: Str| vm.string(split_folder(&path).0));
    installer.add("fileName(path)", |vm: &mut Vm, path: Str| vm.string(split_folder(&path).1));
    installer.add("name(path)", |vm: &mut Vm, path: Str| vm.string(split_extension(&path).0));
    installer.add("extension(path)", |vm: &mut Vm, path: Str| vm.string(split_extension(&path).1));
    installer.add("parentDir(path)", |vm: &mut Vm, path: OrDefault<Str>| {
        let absolute = match path.0.as_deref() {
            None | Some(".") => current_dir(vm, "parentDir")?,
            Some(path) if path.starts_with('/') => path.to_owned(),
            Some(path) => current_dir(vm, "parentDir")? + path,
        };
        vm.string(without_slash(&absolute).rsplit_once('/').unwrap_or_default().0)
    });
    installer.add("join(path, more)", |vm: &mut Vm, first: Str, Rest(more)| {
        buffer::admit_name(&first)?;
        let mut joined = with_slash(&first);
        for part in more {
            push(
                &mut joined,
                &with_slash(&part.as_str().ok_or_else(|| mismatch(vm, "join", "path", "a string", part))?),
            )?;
        }
        vm.string(without_slash(&joined))
    });
}

/// An empty path stays empty.
pub fn with_slash(path: &str) -> String {
    if path.is_empty() { String::new() } else { format!("{}/", without_slash(path)) }
}

fn without_slash(path: &str) -> &str {
    path.strip_suffix('/').unwrap_or(path)
}

fn split_folder(path: &str) -> (&str, &str) {
    path.split_at(path.rfind('/').map_or(0, |at| at + 1))
}

fn split_extension(path: &str) -> (&str, &str) {
    let file = split_folder(path).1;
    let parts = file.rsplit_once('.').map(|(name, extension)| (name.trim_end_matches('.'), extension));
    parts.filter(|(name, _)| !name.is_empty()).unwrap_or((file, ""))
}

/// If the first element of a pattern, which is no `*`, matches the first character of a text: the rest of both.
fn step<'a>(pattern: &'a str, text: &'a str) -> Option<(&'a str, &'a str)> {
    let (mut elements, mut characters) = (pattern.chars(), text.chars());
    let (element, character) = (elements.next()?, characters.next()?);
    let (is_match, rest) = match (element, elements.as_str().split_once(']')) {
        ('[', Some((set, rest))) => {
            (set.strip_prefix('!').map_or(set.contains(character), |set| !set.contains(character)), rest)
        }
        _ => (element == '?' || element == character, elements.as_str()),
    };
    is_match.then_some((rest, characters.as_str()))
}

/// Whether a pattern with wildcards matches the whole text.
pub fn matches<'a>(vm: &Vm, mut pattern: &'a str, mut text: &'a str) -> Result<bool> {
    // Only the last `*` ever needs to take more. These are what follows it, and what it has not taken.
    let mut retry = None;
    loop {
        vm.poll()?;
        if let Some(rest) = pattern.strip_prefix('*') {
            (pattern, retry) = (rest, Some((rest, text)));
        } else if pattern.is_empty() && text.is_empty() {
            return Ok(true);
        } else {
            let widen = || {
                retry = retry.and_then(|(after, untaken)| Some((after, step("?", untaken)?.1)));
                retry
            };
            let Some(next) = step(pattern, text).or_else(widen) else { return Ok(false) };
            (pattern, text) = next;
        }
    }
}
