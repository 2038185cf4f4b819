//! What the collector takes on trust from the machine: its roots, and the types whose traces are not derived.

use std::any::{Any, TypeId};

use davit_runtime::{Collection, Heap, Stress, Trace, unsafe_plain};

use super::language::State;
use super::probe::Phase;
use super::{CodeSlot, Coroutine, Forms, Native, Plan, Proto, Signal, Site, Stop, Term, Vm, Window};
use crate::bytecode::Chunk;
use crate::host::{Child, File};
use crate::limits::Claim;
use crate::source::{Source, Span};

/// Implements the collector's traits through a type's own methods `visit` and, if it is named, `owned_bytes`.
macro_rules! unsafe_traced {
    ($($type:ty $(: $size:ident)?),*) => {$(
        // SAFETY: the promise of the macro's user, here and below.
        unsafe impl davit_runtime::Trace for $type {
            fn trace(&self, tracer: &mut davit_runtime::Tracer) {
                self.visit(tracer);
            }

            $(fn external_size(&self) -> usize {
                self.$size()
            })?
        }
        // SAFETY: see above.
        unsafe impl davit_runtime::Storable for $type {}
    )*};
}
pub(in crate::inner) use unsafe_traced;

// SAFETY: each `visit` stands beside the fields that it visits. The sites and code slots of a function are changed
// only with the function passed through the barrier, and a coroutine only as a `Mutable`. A native's closure must
// capture no handle but those that it is `keeping`.
unsafe_traced!(Chunk, CodeSlot, Coroutine: owned_bytes, Native, Plan, Proto: owned_bytes, Site, Term);

// SAFETY: a window is an address on the value stack, and a stop has been put into words. The rest come from layers
// that never see a handle, or from the embedding program.
unsafe_plain!(Window, Stop, Forms, Claim, Source, Span, dyn Child, dyn File);

/// A language's state, with its type noted. Nearly every builtin asks for it, and `Any` would take two indirect calls.
pub(super) struct AnyState {
    state: Box<dyn State>,
    type_id: TypeId,
}

impl AnyState {
    pub fn new(state: Box<dyn State>) -> AnyState {
        AnyState { type_id: (&*state as &dyn Any).type_id(), state }
    }

    #[inline(always)]
    pub fn get<L: Any>(&self) -> Option<&L> {
        // SAFETY: that is the type of what the box holds.
        (self.type_id == TypeId::of::<L>()).then(|| unsafe { &*std::ptr::from_ref(&*self.state).cast::<L>() })
    }
}

pub(super) fn new_heap(stress: Option<Stress>) -> Heap {
    // SAFETY: handles stay inside their machine. The public API gives out only copies, and roots that name the engine.
    unsafe { Heap::new(stress) }
}

/// Lends a heap that is never collected, for a syntax tree that keeps its names as strings. It stands in for a machine,
/// under the same rule: no handle leaves it.
pub fn with_scratch_heap<T>(work: impl FnOnce(&Heap) -> T) -> T {
    work(&new_heap(None))
}

impl Vm {
    pub(super) fn free_garbage(&mut self, collection: Collection) {
        self.array_samples = Default::default();
        let coroutines = Vec::from_iter(self.active_coroutines());
        let roots = |tracer: &mut davit_runtime::Tracer| {
            self.stack.trace_and_tidy(tracer);
            self.frames.trace(tracer);
            [self.context, self.caller_env].trace(tracer);
            self.temporaries.get_mut().trace(tracer);
            self.trail.get_mut().trace(tracer);
            // Compiled code may allocate between a failed call and the handler that takes its signal.
            if let Some(signal) = &self.link.signal {
                signal.thrown().or((*signal == Signal::SUSPEND).then_some(self.link.yielded)).trace(tracer);
            }
            coroutines.trace(tracer);
            if let Some(state) = self.state.get() {
                (*state.state).trace(tracer);
            }
            if let Some(backend) = &self.tiering.backend {
                backend.trace_frames(&self.link, tracer);
            }
        };
        let _collecting = self.probe.begin(Phase::Collect);
        // SAFETY: these are the roots that the module's rules for keeping values alive promise.
        unsafe { self.heap.collect(collection, roots) };
    }
}
