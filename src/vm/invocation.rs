//! What the main script was started with.

use std::path::{Path, PathBuf};

use super::Vm;

#[derive(Default)]
pub struct Invocation {
    pub arguments: Vec<String>,
    /// Whether any script has asked for them.
    pub is_read: bool,
    /// The folder of the latest main script that came from a file.
    pub folder: Option<PathBuf>,
}

impl Vm {
    pub(in crate::inner) fn set_arguments(&self, arguments: &[String]) {
        let invocation = &mut *self.invocation.borrow_mut();
        (invocation.arguments, invocation.is_read) = (arguments.to_vec(), false);
    }

    /// The words that follow the main script on the command line.
    pub fn arguments(&self) -> Vec<String> {
        let invocation = &mut *self.invocation.borrow_mut();
        invocation.is_read = true;
        invocation.arguments.clone()
    }

    /// `name` in the main script's folder, unless that is the working directory.
    pub fn beside_script(&self, name: &Path) -> Option<PathBuf> {
        let invocation = self.invocation.borrow();
        Some(invocation.folder.as_ref().filter(|folder| !folder.as_os_str().is_empty())?.join(name))
    }
}
