//! Finds a file whose name is spelled another way than it was asked for. macOS saves `ö` as `o` and a
//! combining mark, which looks the same, and Windows does not mind the case of an extension.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use unicode_normalization::UnicodeNormalization;

fn composed(name: &OsStr) -> Option<String> {
    Some(name.to_str()?.nfc().collect())
}

/// The extension, composed and in lower case, or else the empty string.
pub fn extension(path: &Path) -> String {
    path.extension().and_then(composed).unwrap_or_default().to_lowercase()
}

fn is_same_name(first: &Path, second: &Path) -> bool {
    let stem = |path: &Path| composed(path.file_stem()?);
    stem(first).is_some_and(|first| Some(first) == stem(second)) && extension(first) == extension(second)
}

/// The name under which a path exists, apart from those differences. `list` gives the entries of a folder in
/// order, or `None` if it cannot.
pub fn respell(path: &Path, list: &mut impl FnMut(&Path) -> Option<Vec<PathBuf>>) -> Option<PathBuf> {
    let mut folder = path.parent().filter(|_| path.file_name().is_some())?.to_owned();
    let entries = match list(if folder.as_os_str().is_empty() { Path::new(".") } else { &folder }) {
        Some(entries) => entries,
        None if folder.as_os_str().is_ascii() => return None,
        None => {
            folder = respell(&folder, list)?;
            list(&folder)?
        }
    };
    let exact = entries.iter().find(|entry| entry.file_name() == path.file_name());
    let found = exact.or_else(|| entries.iter().find(|entry| is_same_name(entry, path)))?;
    Some(folder.join(found.file_name()?))
}

/// The spelling under which the process's own file system has a path, or else the path as it is.
pub fn on_disk(path: &Path) -> PathBuf {
    (!path.exists()).then(|| respell(path, &mut entries)).flatten().unwrap_or(path.to_owned())
}

/// What the process's own file system has in a folder, in order.
pub fn entries(folder: &Path) -> Option<Vec<PathBuf>> {
    let listing = if folder.as_os_str().is_empty() { Path::new(".") } else { folder }.read_dir().ok()?;
    let mut entries: Vec<_> = listing.flatten().map(|entry| folder.join(entry.file_name())).collect();
    entries.sort();
    Some(entries)
}

/// The other files with the same extension in a file's folder.
pub fn siblings(path: &Path) -> Vec<PathBuf> {
    let mut all = path.parent().and_then(entries).unwrap_or_default();
    all.retain(|other| other != path && extension(other) == extension(path));
    all
}
