//! Finding the files that scripts import.

use std::path::{Path, PathBuf};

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
