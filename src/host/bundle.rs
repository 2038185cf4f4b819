//! The modules that are built into an executable. To an import they are files, wherever the executable is run.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

#[derive(Default)]
pub struct Bundle {
    /// Where the process started, which stands for the folder in which the executable was built.
    start: PathBuf,
    files: BTreeMap<PathBuf, Rc<[u8]>>,
}

impl Bundle {
    pub fn new(files: impl IntoIterator<Item = (PathBuf, Rc<[u8]>)>) -> Bundle {
        let mut bundle =
            Bundle { start: std::env::current_dir().unwrap_or_default(), files: BTreeMap::new() };
        bundle.files = files.into_iter().map(|(path, bytes)| (bundle.plainest(&path), bytes)).collect();
        bundle
    }

    /// The folders on the way need not exist, so this goes by the names alone.
    fn plainest(&self, path: &Path) -> PathBuf {
        let mut plain = PathBuf::new();
        for part in self.start.join(path).components() {
            match part {
                Component::CurDir => {}
                Component::ParentDir => _ = plain.pop(),
                other => plain.push(other),
            }
        }
        plain
    }

    pub fn file(&self, path: &Path) -> Option<&[u8]> {
        self.files.get(&self.plainest(path)).map(|bytes| &**bytes)
    }

    /// The files in a folder, each joined to `folder`, sorted.
    pub fn list(&self, folder: &Path) -> Vec<PathBuf> {
        let plain = self.plainest(folder);
        let inside = self.files.keys().filter(|path| path.parent() == Some(&plain));
        inside.filter_map(|path| Some(folder.join(path.file_name()?))).collect()
    }
}
