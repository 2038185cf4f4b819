//! Working out one value on several paths, which then come together again.

use super::{Builder, Edge, Ended, Finished, Flow, Slot};
use crate::bytecode::Reg;
use crate::ir::Val;

/// The paths that have their value, and wait to be joined.
#[derive(Default)]
pub struct Outcomes(Vec<Edge>);

impl Builder<'_> {
    /// Ends the current path with a value.
    pub fn give(&mut self, outcomes: &mut Outcomes, value: Slot) -> Finished {
        outcomes.0.push(self.suspend_path(vec![value])?);
        Err(Ended)
    }

    /// Gives `value` where `condition` holds, and goes on where it does not.
    pub fn give_if(&mut self, condition: Val, outcomes: &mut Outcomes, value: Slot) -> Flow {
        self.split(condition, false, |this| this.give(outcomes, value))
    }

    /// Builds paths that each end in [`Builder::give`] or a failed check, and goes on with the value.
    pub fn gather(&mut self, paths: impl FnOnce(&mut Self, &mut Outcomes) -> Finished) -> Flow<Slot> {
        let mut outcomes = Outcomes::default();
        self.aside(|this| paths(this, &mut outcomes));
        if outcomes.0.is_empty() {
            return Err(Ended);
        }
        Ok(self.join(outcomes.0, Reg(0).run(1))[0])
    }

    /// The value that `usual` gives, or where one of its checks fails, the one that `rare` does on a cold path.
    pub fn usually(
        &mut self,
        usual: impl FnOnce(&mut Self, &mut Outcomes) -> Finished,
        rare: impl FnOnce(&mut Self) -> Flow<Slot>,
    ) -> Flow<Slot> {
        self.gather(|this, outcomes| {
            this.attempt(false, |this| usual(this, outcomes))?;
            this.mark_cold(!outcomes.0.is_empty())?;
            let value = rare(this)?;
            this.give(outcomes, value)
        })
    }
}
