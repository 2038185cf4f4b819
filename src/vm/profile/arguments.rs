//! Whether a script could read its command-line arguments, so that the command can warn of lost ones.

use crate::vm::Vm;

impl Vm {
    /// A language's `run` calls this once it is certain that the main file will never see its arguments.
    /// `reason` is for the user, and follows "because".
    pub fn note_arguments_ignored(&self, reason: &'static str) {
        self.probe.ignored_arguments.set(Some(reason));
    }
}
