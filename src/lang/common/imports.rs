//! Finding and reading the files that scripts import.

use std::io;
use std::path::{Path, PathBuf};

use crate::limits;
use crate::source::paths;
use crate::vm::Vm;

/// The first of `candidates` that is a file. If none is, the first that is one under another spelling.
pub fn find_file(vm: &Vm, candidates: impl IntoIterator<Item = PathBuf>) -> Option<PathBuf> {
    let is_file = |path: &PathBuf| vm.importing(|host| host.file_info(path)).is_ok_and(|info| !info.is_dir);
    let mut list = |folder: &Path| vm.importing(|host| host.list_dir(folder)).ok();
    let candidates = Vec::from_iter(candidates);
    let mut respelled = candidates.iter().filter_map(|path| paths::respell(path, &mut list));
    candidates.iter().find(|path| is_file(path)).cloned().or_else(|| respelled.find(is_file))
}

/// `name` in each folder that the embedding program has named for modules.
pub fn in_import_folders(vm: &Vm, name: &Path) -> Vec<PathBuf> {
    vm.import_folders.iter().map(|folder| folder.join(name)).collect()
}

/// The bytes of a module, if there is room to decode them too.
pub fn read_module(vm: &Vm, path: &Path) -> io::Result<Vec<u8>> {
    let bytes = vm.importing(|host| host.read_file(path))?;
    // Decoding and tidying make a copy each. A byte that is not UTF-8 may become three, in one copy more.
    let growth = if str::from_utf8(&bytes).is_ok() { 3 } else { 8 };
    limits::admit_work(growth * bytes.len()).map_err(|_| io::ErrorKind::OutOfMemory)?;
    Ok(bytes)
}

/// The message for an import that failed on `error`, if that is a refusal. The module may well be there, so it
/// must not be reported as missing.
pub fn as_refusal(module: &str, path: &Path, error: &io::Error) -> Option<String> {
    (error.kind() == io::ErrorKind::PermissionDenied)
        .then(|| format!("cannot import '{module}' from {}: {error}", path.display()))
}

/// The same for the first of `candidates` that may not be looked at.
pub fn refusal(vm: &Vm, module: &str, candidates: impl IntoIterator<Item = PathBuf>) -> Option<String> {
    let refusal =
        |path: PathBuf| as_refusal(module, &path, &vm.importing(|host| host.file_info(&path)).err()?);
    candidates.into_iter().find_map(refusal)
}
