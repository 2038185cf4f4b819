//! Native code: compiling graphs through Cranelift, running the result, and leaving it again.
//! Knows no language.

#[allow(unsafe_code)]
mod assembler;
mod code;
#[allow(unsafe_code)]
mod code_space;
#[allow(unsafe_code)]
mod deopt;
mod lower;
mod machine_code;
#[allow(unsafe_code)]
mod native_frames;
mod observers;
mod pending;
mod roots;
#[allow(unsafe_code)]
mod services;
pub mod stored;
mod stubs;
mod switches;
mod worker;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use cranelift_codegen::ir::Function;
use davit_runtime::{Dependent, Gc, Tracer, Value};
use foldhash::{HashMap, HashSet};

use self::assembler::Assembler;
use self::code::{Code, Draft, Registry, Status};
use self::lower::Lifetime;
use self::machine_code::MachineCode;
pub use self::observers::PerfMap;
use self::pending::Pending;
use self::stored::Ahead;
pub use self::switches::Switches;
use self::worker::Ticket;
use crate::host::Stream;
use crate::ir::feedback::{Defaults, Feedback, Live};
use crate::ir::{self, Budget, ExitReason, Graph, Refusal, Ticks};
use crate::profile::Log;
use crate::vm::probe::Phase;
use crate::vm::{
    Backend, EntryPoint, FeedbackText, Link, Location, NativeArgs, Proto, Refused, Result, Sample, Tiering,
    Vm,
};

const THRESHOLD: u32 = 500;
/// Until its graphs have had this many values, an engine compiles without delay and on its own thread. That takes a
/// few milliseconds, and is all that a small script needs, which then starts no thread and behaves alike in every run.
const FIRST_VALUES: usize = 600;
/// After this many compilations an entry gets code that assumes nothing, so that recompiling ends.
const MOST_SPECULATIONS: u32 = 32;
/// An engine that lives long lists only so many of the functions that it has refused.
const MOST_LISTED: usize = 1000;

/// The form in which to list each function as it is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Feedback,
    Ir,
    Clif,
    Asm,
}

#[derive(Default)]
pub struct Record {
    pub compilations: u64,
    pub deoptimisations: BTreeMap<ExitReason, u64>,
    /// How often stored code has been linked, and how often trained code has left by an exit.
    pub links: u64,
    pub trained_links: u64,
    pub trained_exits: u64,
    pub left_interpreted: Vec<String>,
    /// On the script's thread, and on the second one.
    pub time: Duration,
    pub background_time: Duration,
    pub listing: Option<(Listing, String)>,
    pub perf_map: Option<PerfMap>,
}

#[derive(Default)]
pub struct Jit {
    /// Made when first needed, so that short scripts do not pay for it.
    assembler: OnceCell<Result<Assembler, String>>,
    registry: Rc<Registry>,
    has_warned: Cell<bool>,
    switches: Switches,
    attempts: Cell<u64>,
    /// The size of all its graphs so far.
    values: Cell<usize>,
    may_use_thread: bool,
    /// Oldest first.
    pending: RefCell<Vec<Pending>>,
    pub record: Rc<RefCell<Record>>,
    ahead: Ahead,
}

impl Jit {
    pub fn new(switches: Switches, may_use_thread: bool, ahead: Ahead) -> Jit {
        Jit { switches, may_use_thread, ahead, ..Jit::default() }
    }

    /// Has a machine compile what gets hot: after exactly so many ticks, or else when that seems to pay.
    pub fn into_tiering(self: Rc<Jit>, threshold: Option<u32>) -> Tiering {
        let late = self.switches.install_late;
        // A recorder looks at frames from their first tick on, and then makes its own slots wait.
        let first = if self.ahead.recorder.is_some() { 1 } else { threshold.unwrap_or(THRESHOLD) };
        let has_lasting_code = self.ahead.has_lasting_code;
        let mut tiering = Tiering::compiling(self, threshold.unwrap_or(THRESHOLD));
        (tiering.is_adaptive, tiering.has_lasting_code) = (threshold.is_none(), has_lasting_code);
        tiering.first_countdown = first;
        if let Some(ticks) = late {
            tiering.poll_interval = ticks.clamp(1, tiering.poll_interval);
        }
        tiering
    }

    fn build(&self, vm: &Vm, request: &ir::Request) -> Result<Graph, Refusal> {
        loop {
            let mut graph = ir::build(vm, request)?;
            // Building can itself fire a watch, though only once for each.
            if !graph.watches.iter().any(|watch| watch.has_fired()) {
                ir::optimise(&mut graph, request.disabled, request.budget)?;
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

    /// Says, once, that the system leaves the engine without its compiler. Gives the reason back.
    fn warn(&self, vm: &Vm, reason: &str) -> String {
        if self.switches.code_limit.is_none() && !self.has_warned.replace(true) {
            let warning = format!("warning: davit is interpreting what it would have compiled: {reason}\n");
            _ = vm.host().write(Stream::Error, warning.as_bytes());
        }
        reason.to_owned()
    }

    fn try_compile(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        sample: Option<Sample>,
    ) -> Result<(), String> {
        self.apply_switches(vm, &proto)?;
        let assembler = self.make_assembler(vm)?;
        let entry = proto.slot_at(vm, point);
        let sample =
            sample.filter(|_| entry.compilations() < MOST_SPECULATIONS && !vm.tiering.is_ahead_of_time);
        let (budget, disabled) = (&Budget::new(vm), &self.switches.disabled);
        let feedback: &dyn Feedback = match sample {
            Some(sample) => &Live::new(vm, sample, entry.compilations()),
            None => {
                &Defaults { vm, point, is_stored: false, directory: Some(&self.ahead.directory.borrow()) }
            }
        };
        let request =
            ir::Request { proto, point, feedback, disabled, budget, is_stored: false, ticks: Ticks::None };
        let graph = self.build(vm, &request).map_err(|refusal| refusal.to_string())?;
        let status = Status::new(vm, proto, point, graph.size(), &self.record, None);
        let (function, lowered) =
            lower::lower(vm, &graph, assembler, status, budget, self.failing_guard(point), Lifetime::Machine)
                .map_err(|refusal| refusal.to_string())?;

        let draft = Draft::new(&graph, lowered);
        let wanted = self.record.borrow().listing.as_ref().map(|(listing, _)| *listing);
        let late = self.switches.install_late.filter(|_| !vm.tiering.is_ahead_of_time);
        let may_use_thread = self.may_use_thread && !self.is_fresh();
        self.values.update(|values| values.saturating_add(graph.size()));
        if may_use_thread && wanted.is_none() && late.is_none() && worker::has_spare_core() {
            self.pending.borrow_mut().push(Pending::new(draft, Ticket::submit(&assembler.isa, function), 0));
            return Ok(());
        }

        let machine_code = self.assemble(&graph, function)?;
        match late {
            Some(ticks) => {
                self.pending.borrow_mut().push(Pending::new(draft, Ticket::ready(machine_code), ticks))
            }
            None => self.install(vm, draft, &machine_code, &[])?,
        }
        Ok(())
    }

    fn failing_guard(&self, point: EntryPoint) -> Option<NonZeroU64> {
        // Recovery code would come straight back to the same guard.
        self.switches.failing_guard.filter(|_| point != EntryPoint::Recovery)
    }

    /// Has Cranelift do its part on this thread, and lists the code if that is wanted.
    fn assemble(&self, graph: &Graph, function: Function) -> Result<MachineCode, String> {
        let wanted = self.record.borrow().listing.as_ref().map(|(listing, _)| *listing);
        let mut text = match wanted {
            Some(Listing::Ir) => graph.to_string(),
            Some(Listing::Clif) => format!("; {}\n{}", graph.name, function),
            _ => format!("; {}\n", graph.name),
        };
        let machine_code =
            MachineCode::compile(&*self.assembler().isa, function, wanted == Some(Listing::Asm))?;
        text += machine_code.listing.as_deref().unwrap_or_default();
        if let Some((Listing::Ir | Listing::Clif | Listing::Asm, all)) = &mut self.record.borrow_mut().listing
        {
            *all += &format!("{text}\n");
        }
        Ok(machine_code)
    }

    fn make_assembler(&self, vm: &Vm) -> Result<&Assembler, String> {
        let made =
            self.assembler.get_or_init(|| Assembler::new(self.switches.code_limit, self.ahead.stubs.take()));
        made.as_ref().map_err(|reason| self.warn(vm, reason))
    }

    fn assembler(&self) -> &Assembler {
        self.assembler.get().and_then(|made| made.as_ref().ok()).expect("it has made code")
    }

    fn install(&self, vm: &Vm, draft: Draft, code: &MachineCode, references: &[u64]) -> Result<(), String> {
        let (assembler, Status { proto, point, .. }) = (self.assembler(), &*draft.lowered.status.clone());
        let extent =
            assembler.install(code, references).map_err(|error| self.warn(vm, &error.to_string()))?;
        let range = extent.range.clone();
        observers::tell_profiler(vm, assembler, *proto, code, &range, &draft.lowered.safepoints);
        let is_stored = draft.lowered.status.linked.is_some();
        draft.install(vm, code, extent, &self.registry);
        let mut record = self.record.borrow_mut();
        *if is_stored { &mut record.links } else { &mut record.compilations } += 1;
        if let Some(map) = &mut record.perf_map {
            map.add(assembler, &range, proto, *point);
        }
        Ok(())
    }

    /// Does a part of compiling `proto` on the script's thread, and accounts for its time and its failure.
    fn accounted(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        work: impl FnOnce() -> Result<(), String>,
    ) -> Result<(), Refused> {
        let (start, _compiling) = (Instant::now(), vm.probe.begin(Phase::Compile));
        // The interpreter can still run the function, so a fault in the compiler need not end the script.
        let outcome =
            catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("the compiler failed".into()));
        let mut record = self.record.borrow_mut();
        record.time += start.elapsed();
        if let Some(log) = Log::of(vm) {
            log.note_compilation(proto, start.elapsed(), outcome.as_ref().err());
        }
        outcome.map_err(|reason| {
            if record.left_interpreted.len() < MOST_LISTED {
                record.left_interpreted.push(format!("{}: {reason}", describe(&proto)));
            }
            Refused
        })
    }
}

fn describe(proto: &Proto) -> String {
    format!("{} at {}", proto.name(), proto.source().place(proto.span()))
}

impl Backend for Jit {
    fn note_loaded(&self, vm: &Vm, main: Gc<Proto>) {
        self.prepare_unit(vm, main);
    }

    fn holds(&self, proto: Gc<Proto>) -> bool {
        self.ahead.shelf.holds(proto)
    }

    fn provide(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint, sample: Sample) -> bool {
        self.record_frame(vm, proto, point, sample) || self.link_stored(vm, proto, point)
    }

    fn compile(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        sample: Option<Sample>,
    ) -> Result<(), Refused> {
        if let Some((Listing::Feedback, all)) = &mut self.record.borrow_mut().listing {
            *all += &format!("{}\n", FeedbackText(&proto));
        }
        self.accounted(vm, proto, || self.try_compile(vm, proto, point, sample))
    }

    fn poll(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint) -> bool {
        self.poll_pending(vm, proto, point)
    }

    fn is_fresh(&self) -> bool {
        self.values.get() < FIRST_VALUES
    }

    fn enter(&self, vm: &mut Vm, address: usize, native_args: &NativeArgs) -> Value {
        self.assembler().enter(vm, address, native_args)
    }

    fn trace_frames(&self, link: &Link, tracer: &mut Tracer) {
        native_frames::walk(link, &self.registry, |frame| frame.trace(tracer));
        self.pending.borrow().iter().for_each(|pending| pending.draft.visit(tracer));
        self.ahead.visit(tracer);
    }

    fn discard_all(&self) {
        self.pending.take();
        for code in self.registry.all() {
            if code.speculates { code.status.invalidate() } else { _ = code.status.discard() }
        }
    }

    fn drop_assumptions(&self, link: &Link) {
        self.pending.take();
        let mut waiting: HashMap<Gc<Code>, HashSet<usize>> = HashMap::default();
        native_frames::walk(link, &self.registry, |frame| {
            waiting.entry(frame.code).or_default().insert(frame.return_address);
        });
        for code in self.registry.all().into_iter().filter(|code| code.speculates) {
            code.status.invalidate();
            code.keep_only_exits(&waiting.remove(&code).unwrap_or_default());
        }
    }

    fn locations(&self, link: &Link) -> Vec<(usize, Location)> {
        let mut all = Vec::new();
        native_frames::walk(link, &self.registry, |frame| {
            all.extend(frame.safepoint.locations.iter().map(|&location| (frame.interpreted_below, location)));
        });
        all
    }
}
