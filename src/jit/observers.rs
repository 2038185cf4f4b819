//! Tells profilers what each piece of machine code is: davit's own, and Linux perf.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use davit_runtime::Gc;

use super::assembler::Assembler;
use super::code::Safepoint;
use super::machine_code::{Label, MachineCode};
use crate::bytecode::Pc;
use crate::profile::Log;
use crate::vm::{EntryPoint, Location, Proto, Vm};

/// A list of addresses and names, in the form that perf reads from `/tmp/perf-PID.map`.
pub struct PerfMap {
    file: File,
    length: u64,
}

impl PerfMap {
    pub fn new(file: File) -> PerfMap {
        PerfMap { file, length: 0 }
    }

    pub(super) fn add(
        &mut self,
        assembler: &Assembler,
        range: &Range<usize>,
        proto: &Proto,
        point: EntryPoint,
    ) {
        assembler.space.stop_reusing();
        let line = |range: &Range<usize>, name: &str| {
            format!("{:x} {:x} {}\n", range.start, range.len(), name.replace(char::is_control, " "))
        };
        let place = |span| format!("{}:{}", proto.source().name(), proto.source().line(span));
        let at = |pc: Pc| place(proto.chunk.spans[pc.index()]);
        let name = match point {
            EntryPoint::Call => format!("{} at {}", proto.name(), place(proto.span())),
            EntryPoint::Loop(end) => format!("{}, from the loop at {}", proto.name(), at(end)),
            EntryPoint::Recovery => format!("{}, recovering, at {}", proto.name(), place(proto.span())),
            EntryPoint::Resume(pc) => format!("{}, resumed at {}", proto.name(), at(pc)),
        };
        let stubs =
            (self.length == 0).then(|| line(&(assembler.first_address()..range.start), "davit call stubs"));
        let text = stubs.unwrap_or_default() + &line(range, &name);
        // The script matters more than the map, so a failure is let pass.
        if self.file.write_all_at(text.as_bytes(), self.length).is_ok() {
            self.length += text.len() as u64;
        }
    }
}

pub fn tell_profiler(
    vm: &Vm,
    assembler: &Assembler,
    proto: Gc<Proto>,
    code: &MachineCode,
    range: &Range<usize>,
    safepoints: &[Safepoint],
) {
    let Some(log) = Log::of(vm) else { return };
    assembler.space.stop_reusing();
    let prologue = (range.start, log.place(vec![Location { proto, pc: Pc(0) }]));
    let places = code.labels.iter().filter_map(|&(offset, label)| match label {
        Label::Origin(place) => Some((range.start + offset, place)),
        Label::Safepoint(number) => Some((range.start + offset, safepoints.get(number)?.place?)),
    });
    log.note_code(assembler.first_address(), range.clone(), [prologue].into_iter().chain(places));
}
