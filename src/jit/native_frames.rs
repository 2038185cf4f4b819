//! Walks the frames of compiled code. This is all that the JIT assumes of the processor: that a frame
//! pointer points at the caller's, with the return address just above.

use davit_runtime::{Gc, Trace, Tracer, Value};

use super::code::{Code, Registry, Safepoint};
use crate::vm::Link;

pub const IS_SUPPORTED: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));

pub struct NativeFrame<'a> {
    pub code: Gc<Code>,
    pub return_address: usize,
    pointer: *const usize,
    pub safepoint: &'a Safepoint,
    /// How many of the interpreter's frames are older than this one.
    pub interpreted_below: usize,
}

impl NativeFrame<'_> {
    pub fn trace(&self, tracer: &mut Tracer) {
        self.code.trace(tracer);
        for &slot in &self.safepoint.roots {
            // SAFETY: the code stored a live value in this slot of its frame before the call.
            let root = unsafe {
                self.pointer.byte_offset(self.code.roots_offset).cast::<Value>().add(slot as usize).read()
            };
            tracer.visit(root);
        }
    }
}

/// Visits each compiled frame, innermost first.
pub fn walk(link: &Link, registry: &Registry, mut visit: impl FnMut(NativeFrame)) {
    for (stub_frame, interpreted_below) in link.stretches().filter(|&(stub_frame, _)| stub_frame != 0) {
        let mut pointer = std::ptr::with_exposed_provenance::<usize>(stub_frame);
        loop {
            // SAFETY: `pointer` is the frame of a stub that is still running, or of the compiled code above
            // it. All of those keep frame pointers.
            let (caller, return_address) = unsafe { (pointer.read(), pointer.add(1).read()) };
            let Some(code) = registry.find(return_address) else { break };
            pointer = std::ptr::with_exposed_provenance(caller);
            visit(NativeFrame {
                code,
                return_address,
                pointer,
                safepoint: code.safepoint(return_address),
                interpreted_below,
            });
        }
    }
}
