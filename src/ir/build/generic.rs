//! The generic path of a site: its inline cache, and then the whole operation. It never leaves compiled code.

use davit_runtime::{Shape, Value};

use super::calls::Call;
use super::{Builder, Finished, Flow, Slot};
use crate::ir::ExitReason;
use crate::ir::feedback::Guess;
use crate::vm::{CacheKind, SiteKind};

impl Builder<'_> {
    /// Finishes a site for any operands.
    pub fn generic_path(
        &mut self,
        operands: &[Slot],
        cache: Option<CacheKind>,
        is_rare: bool,
        has_fast_paths: bool,
    ) -> Finished {
        let tries_cache = match (self.here().site().kind, cache) {
            _ if self.runs_once() => false,
            (SiteKind::Call(dispatch, _), _) => {
                self.cached_calls(operands, dispatch.is_none())?;
                true
            }
            (_, Some(kind)) => {
                self.attempt(false, |this| this.cached_access(kind, operands))?;
                true
            }
            (_, None) => false,
        };
        self.mark_cold(is_rare && (has_fast_paths || tries_cache))?;
        self.run_site(operands, false)
    }

    /// Goes on where the call is none of the usual kinds.
    fn cached_calls(&mut self, operands: &[Slot], is_plain: bool) -> Flow {
        let context = self.constant(Value::NULL);
        let call = |callee| Call { callee, args: operands[1..].to_vec(), context, constructed: None };
        // The cache is only for the number of arguments that the instruction names.
        let has_cache = operands.len() >= 2 && operands.len() == self.here().instr().op.sources().count();
        if let Some(Guess::Native(intrinsic)) = self.feedback.guess(self.here()).filter(|_| has_cache) {
            self.guessed_native(intrinsic, operands, is_plain)?;
        }
        if is_plain {
            self.attempt(false, |this| {
                let callee = this.check_shape(operands[0], Shape::CLOSURE, ExitReason::Callee)?;
                this.call_as_guessed(&call(callee))
            })?;
        }
        if !has_cache {
            return Ok(());
        }
        self.attempt(false, |this| {
            if !is_plain {
                let callee = this.cached_method([operands[0], operands[1]])?;
                return this.call_as_guessed(&call(callee));
            }
            let (callee, object) = this.cached_constructor(operands[0])?;
            let mut call = Call { constructed: Some(object), ..call(callee) };
            call.args[0] = object;
            this.call_as_known(None, &call)
        })?;
        if self.vm.coroutine_layout().is_some() && self.as_constant(operands[0]).is_none() {
            self.attempt(false, |this| {
                let passed = this.cached_resumption(operands[0], operands[operands.len() - 1])?;
                this.resume_with(operands[0], passed)
            })?;
        }
        Ok(())
    }
}
