//! For the profiler: labels machine code with the place in the script that it stands for.
//!
//! The labels are Cranelift's source locations. Calls that are safepoints use those for their own numbers, and
//! get their places from the safepoints.

use std::mem::offset_of;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, SourceLoc};

use super::{Held, Lowering};
use crate::ir::{HelperStyle, Inst, Val};
use crate::jit::machine_code::Label;
use crate::jit::stubs;
use crate::profile::Log;
use crate::vm::Vm;

const CALLER_FRAME: i32 = offset_of!(Vm, probe.caller_frame) as i32;
const CALLER_PLACE: i32 = offset_of!(Vm, probe.caller_place) as i32;

impl Lowering<'_> {
    pub fn labelled_instruction(&mut self, val: Val) -> Option<Held> {
        let Some((log, origin)) = Log::of(self.vm).zip(self.graph.origins.get(&val)) else {
            return self.instruction(val);
        };
        let callers = origin.parent.into_iter().flat_map(|state| self.graph.frames(state));
        let place =
            log.place([origin.location].into_iter().chain(callers.map(|frame| frame.location())).collect());
        let (label, first_safepoint) = (SourceLoc::from(Label::Origin(place)), self.safepoints.len());
        self.b.set_srcloc(label);
        // Rust keeps no frame pointers, so a sample taken inside it could not find its way back here.
        let has_no_stub = matches!(self.graph[val].inst, Inst::Helper { helper, .. } if helper.style() == HelperStyle::Plain);
        if has_no_stub {
            let (place, frame) = (self.int(place.0.into()), self.b.ins().get_frame_pointer(I64));
            stubs::store_vm(&mut self.b, CALLER_PLACE, place);
            stubs::store_vm(&mut self.b, CALLER_FRAME, frame);
        }
        let held = self.instruction(val);
        if has_no_stub {
            let none = self.int(0);
            stubs::store_vm(&mut self.b, CALLER_FRAME, none);
        }
        self.safepoints[first_safepoint..].iter_mut().for_each(|safepoint| safepoint.place = Some(place));
        // For the end of the block, if that comes next.
        self.b.set_srcloc(label);
        held
    }
}
