//! Native code: compiling graphs through Cranelift, running the result, and leaving it again.
//! Knows no language.

#[allow(unsafe_code)]
mod assembler;
mod code;
#[allow(unsafe_code)]
mod deopt;
mod lower;
#[allow(unsafe_code)]
mod native_frames;
mod observers;
mod roots;
#[allow(unsafe_code)]
mod services;
mod stubs;
mod switches;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use davit_runtime::{Gc, Tracer, Value};

use self::assembler::Assembler;
use self::code::{Code, Registry, Status};
pub use self::observers::PerfMap;
pub use self::switches::Switches;
use crate::ir::{self, ExitReason, Graph};
use crate::vm::profile::Phase;
use crate::vm::{Backend, Entrance, EntryPoint, Link, Location, Proto, Result, Sample, Stream, Vm};

pub const DEFAULT_THRESHOLD: u32 = 500;
/// After this many compilations an entry gets code that assumes nothing, so that recompiling ends.
const MOST_SPECULATIONS: u32 = 32;

/// The form in which to list each function as it is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Ir,
    Clif,
    Asm,
}

#[derive(Default)]
pub struct Record {
    pub compilations: u64,
    pub deoptimisations: BTreeMap<ExitReason, u64>,
    pub left_interpreted: Vec<String>,
    pub time: Duration,
    pub listing: Option<(Listing, String)>,
    pub perf_map: Option<PerfMap>,
}

#[derive(Default)]
pub struct Jit {
    /// Made when first needed, so that short scripts do not pay for it.
    assembler: OnceCell<Result<Assembler, String>>,
    registry: RefCell<Registry>,
    switches: Switches,
    attempts: Cell<u64>,
    pub record: Rc<RefCell<Record>>,
}

impl Jit {
    pub fn new(switches: Switches) -> Jit {
        Jit { switches, ..Jit::default() }
    }

    fn build(&self, vm: &Vm, request: &ir::Request) -> Result<Graph, &'static str> {
        loop {
            let mut graph = ir::build(vm, request)?;
            // Building can itself fire a watch, though only once for each.
            if !graph.watches.iter().any(|watch| watch.has_fired()) {
                ir::optimise(&mut graph, request.disabled);
                return Ok(graph);
            }
        }
    }

    fn apply_switches(&self, vm: &Vm, proto: &Proto) -> Result<(), &'static str> {
        self.attempts.set(self.attempts.get() + 1);
        if self.switches.log_compilations {
            _ = vm.host().write(Stream::Error, format!("davit: compiling {}\n", describe(proto)).as_bytes());
        }
        if let Some(seed) = self.switches.random_feedback {
            proto.scramble(&mut fastrand::Rng::with_seed(seed.wrapping_add(self.attempts.get())));
        }
        if self.switches.allow_compilation(self.attempts.get()) { Ok(()) } else { Err("a switch says so") }
    }

    fn try_compile(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        sample: Option<Sample>,
    ) -> Result<(), String> {
        self.apply_switches(vm, &proto)?;
        let assembler = self.assembler.get_or_init(|| Assembler::new(self.switches.code_limit)).as_ref()?;
        let entry = proto.entry_at(vm, point);
        let sample =
            sample.filter(|_| entry.compilations() < MOST_SPECULATIONS && !vm.tiering.is_ahead_of_time);
        let graph =
            self.build(vm, &ir::Request { proto, point, sample, disabled: &self.switches.disabled })?;
        let status = Status::new(vm, proto, point, &self.record);
        let lowered = lower::lower(vm, &graph, assembler, &status, self.switches.failing_guard)?;

        let wanted = self.record.borrow().listing.as_ref().map(|(listing, _)| *listing);
        let mut text = match wanted {
            Some(Listing::Ir) => graph.to_string(),
            Some(Listing::Clif) => format!("; {}\n{}", graph.name, lowered.function),
            _ => format!("; {}\n", graph.name),
        };
        let machine_code = assembler.assemble(lowered.function, wanted == Some(Listing::Asm))?;
        observers::tell_profiler(vm, assembler, proto, &machine_code, &lowered.safepoints);
        text += machine_code.listing.as_deref().unwrap_or_default();
        let code =
            Gc::new(&vm.heap, Code::new(&graph, status, lowered.services, lowered.safepoints, &machine_code));
        vm.limits.note_code(machine_code.range.len());
        self.registry.borrow_mut().add(machine_code.range.clone(), code);
        code.install(&graph.watches, machine_code.range.start, code.into());
        vm.heap.touch(proto);

        let mut record = self.record.borrow_mut();
        record.compilations += 1;
        record.perf_map.iter_mut().for_each(|map| map.add(assembler, &machine_code.range, &proto, point));
        record.listing.iter_mut().for_each(|(_, all)| *all += &format!("{text}\n"));
        Ok(())
    }
}

fn describe(proto: &Proto) -> String {
    format!("{} at {}", proto.name(), proto.source().place(proto.span()))
}

impl Backend for Jit {
    fn compile(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint, sample: Option<Sample>) {
        let (start, _compiling) = (Instant::now(), vm.probe.begin(Phase::Compile));
        // The interpreter can still run the function, so a fault in the compiler need not end the script.
        let outcome = catch_unwind(AssertUnwindSafe(|| self.try_compile(vm, proto, point, sample)))
            .unwrap_or_else(|_| Err("the compiler failed".into()));
        let mut record = self.record.borrow_mut();
        record.time += start.elapsed();
        vm.probe
            .log
            .iter()
            .for_each(|log| log.note_compilation(proto, start.elapsed(), outcome.as_ref().err()));
        if let Err(reason) = outcome {
            record.left_interpreted.push(format!("{}: {reason}", describe(&proto)));
        }
    }

    fn enter(&self, vm: &mut Vm, address: usize, entrance: Entrance) -> Value {
        let assembler = self.assembler.get().and_then(|made| made.as_ref().ok());
        assembler.expect("it made this code").enter(vm, address, entrance)
    }

    fn trace_frames(&self, link: &Link, tracer: &mut Tracer) {
        native_frames::walk(link, &self.registry.borrow(), |frame| frame.trace(tracer));
    }

    fn locations(&self, link: &Link) -> Vec<(usize, Location)> {
        let mut all = Vec::new();
        native_frames::walk(link, &self.registry.borrow(), |frame| {
            all.extend(frame.safepoint.locations.iter().map(|&location| (frame.interpreted_below, location)));
        });
        all
    }
}
