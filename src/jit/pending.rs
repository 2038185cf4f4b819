//! Code that has been asked for and is not installed yet.
//!
//! The script goes on meanwhile, so what the code assumes may stop being true. Its watchpoints are already
//! subscribed to, and code that they have made invalid is dropped unseen.

use davit_runtime::Gc;

use super::Jit;
use super::code::Draft;
use super::worker::Ticket;
use crate::vm::{EntryPoint, Proto, Vm};

/// While this many are pending no graph is built, so the next is for code that is hot then, with its latest feedback.
const MOST_PENDING: usize = 2;
/// Code that ticks so often while it waits is all that the script is doing. The script then stops and waits too, which
/// loses little, and makes sure that a long loop never ends without having run compiled.
const MOST_TICKS_WAITED: u32 = 50_000;

pub struct Pending {
    pub draft: Draft,
    ticket: Ticket,
    /// The ticks that any waiting slots must still make. See [`super::Switches::install_late`].
    delay: u32,
    /// The ticks that its own slot has made.
    waited: u32,
}

impl Pending {
    pub fn new(draft: Draft, ticket: Ticket, delay: u32) -> Pending {
        Pending { draft, ticket, delay, waited: 0 }
    }

    fn is_for(&self, proto: Gc<Proto>, point: EntryPoint) -> bool {
        (self.draft.lowered.status.proto, self.draft.lowered.status.point) == (proto, point)
    }

    fn is_over(&self) -> bool {
        let is_due = self.delay == 0 && (self.ticket.is_ready() || self.waited >= MOST_TICKS_WAITED);
        is_due || !self.draft.lowered.status.is_valid.get()
    }
}

impl Jit {
    /// See [`crate::vm::Backend::poll`].
    pub(super) fn poll_pending(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint) -> bool {
        let (mut all, ticks) = (self.pending.borrow_mut(), vm.tiering.poll_interval);
        for pending in all.iter_mut() {
            pending.delay = pending.delay.saturating_sub(ticks);
            pending.waited += if pending.is_for(proto, point) { ticks } else { 0 };
        }
        all.extract_if(.., |pending| pending.is_over()).for_each(|pending| self.finish(vm, pending));
        let has_code = proto.slot_at(vm, point).address.get() != 0;
        !has_code && (all.len() >= MOST_PENDING || all.iter().any(|pending| pending.is_for(proto, point)))
    }

    fn finish(&self, vm: &Vm, Pending { draft, ticket, .. }: Pending) {
        let status = draft.lowered.status.clone();
        let slot = status.proto.slot_at(vm, status.point);
        if !status.is_valid.get() {
            return slot.abandon(vm.tiering.threshold);
        }
        let installed = self.accounted(vm, status.proto, || {
            let output = ticket.wait();
            self.record.borrow_mut().background_time += output.time;
            self.install(vm, draft, output.code.as_ref()?, &[])
        });
        if installed.is_err() {
            slot.refuse();
        }
    }
}
