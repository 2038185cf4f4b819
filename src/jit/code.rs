//! A piece of compiled code as the heap sees it: what it refers to, and whether it may still run.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use davit_runtime::{Dependent, Gc, Shape, Trace, Tracer, Value};
use foldhash::HashSet;

use super::Record;
use super::code_space::Extent;
use super::lower::Lowered;
use super::machine_code::MachineCode;
use super::services::Service;
use super::stored::Linked;
use super::stored::wire::wire_struct;
use crate::ir::{Constant, ExitReason, Graph, Helper, Inst, SideExit, Terminator};
use crate::profile::{Cause, Log, OriginId};
use crate::vm::{CodeSlot, EntryPoint, Location, Proto, Vm};

/// Compiling this many of a graph's values takes some hundred times as long as a side exit. But an exit that has been
/// taken often will be again, so code is given up well before its exits have cost as much as compiling did.
const VALUES_PER_EXIT: usize = 8;

/// Code that is smaller than this is so cheap to compile that it is given up at its first exit, the first time.
const SMALL: usize = 300;

/// It lives while its entry uses it or a frame of it is on the stack, and its machine code goes with it.
pub struct Code {
    pub status: Rc<Status>,
    /// Whether it rests on guards and watches.
    pub speculates: bool,
    extent: Extent,
    registry: Rc<Registry>,
    /// Its function, and those that are inlined into it.
    protos: Vec<Gc<Proto>>,
    constants: RefCell<Constants>,
    /// The machine code holds their addresses.
    services: Vec<Rc<Service>>,
    /// By return address.
    safepoints: Vec<(usize, Safepoint)>,
    /// From the frame pointer to the first root slot.
    pub roots_offset: isize,
}

/// The objects and shapes that machine code names directly.
#[derive(Default, Trace)]
pub struct Constants {
    pub values: Vec<Value>,
    pub shapes: Vec<Shape>,
}

/// A call during which the collector may run, or a script may ask where it is.
#[derive(Default)]
pub struct Safepoint {
    /// The root slots that hold live values.
    pub roots: Vec<u32>,
    /// Innermost first.
    pub locations: Vec<Location>,
    /// For the profiler.
    pub place: Option<OriginId>,
}

wire_struct!(Safepoint { roots, locations; place });

pub struct Status {
    /// Compiled code reads this after each call.
    pub is_valid: Cell<bool>,
    pub proto: Gc<Proto>,
    pub point: EntryPoint,
    /// Zero until the code is installed.
    address: Cell<usize>,
    /// The ticks for which its slot interprets, the first time that code is discarded.
    respite: u32,
    /// How many more side exits are cheaper than compiling again.
    patience: Cell<u32>,
    /// Where it has left so far.
    exit_places: RefCell<Vec<Location>>,
    pub record: Rc<RefCell<Record>>,
    log: Option<Rc<Log>>,
    /// What stored code has beside it.
    pub linked: Option<Linked>,
}

impl Status {
    pub fn new(
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        size: usize,
        record: &Rc<RefCell<Record>>,
        linked: Option<Linked>,
    ) -> Rc<Status> {
        let (threshold, record, log) = (vm.tiering.threshold, record.clone(), Log::of(vm));
        // Each compilation doubles the patience, so that code with many rare cases settles.
        let doublings = proto.slot_at(vm, point).compilations().min(8);
        let is_cheap = size < SMALL && doublings == 0;
        let patience =
            if is_cheap { 0 } else { ((size / VALUES_PER_EXIT) as u32).min(threshold / 4) << doublings };
        Rc::new(Status {
            is_valid: Cell::new(true),
            proto,
            point,
            address: Cell::new(0),
            respite: if vm.tiering.is_adaptive { threshold / 4 } else { threshold },
            patience: Cell::new(patience),
            exit_places: RefCell::default(),
            record,
            log,
            linked,
        })
    }

    /// Stops new runs of the code, and says whether that is news. Those in progress may go on.
    pub fn discard(&self) -> bool {
        self.slot().inspect(|slot| slot.discard(self.respite)).is_some()
    }

    /// Its slot, while that runs this code.
    fn slot(&self) -> Option<&CodeSlot> {
        let address = self.address.get();
        self.proto.known_slot(self.point).filter(|slot| address != 0 && slot.address.get() == address)
    }

    /// Whether this is the first time that current code leaves at a place.
    pub fn is_first_exit_at(&self, place: Location) -> bool {
        let mut places = self.exit_places.borrow_mut();
        let is_first = self.slot().is_some() && !places.contains(&place);
        places.extend(is_first.then_some(place));
        is_first
    }

    /// Counts a side exit, and retires the code if there have been too many. Says whether it has.
    pub fn count_exit(&self, reason: ExitReason) -> bool {
        self.patience.replace(self.patience.get().saturating_sub(1)) == 0 && self.retire(reason)
    }

    /// Discards the code as a deoptimisation.
    pub fn retire(&self, reason: ExitReason) -> bool {
        let is_news = self.discard();
        // Stored code is linked afresh, which is no new compilation.
        if is_news && self.linked.is_none() {
            *self.record.borrow_mut().deoptimisations.entry(reason).or_default() += 1;
            let cause = match reason {
                ExitReason::Invalidated => Cause::Watchpoint,
                ExitReason::Unreached => Cause::Unreached,
                _ => Cause::Guard,
            };
            self.log
                .iter()
                .for_each(|log| log.note_deoptimisation(self.proto, self.point, cause, reason.description()));
        }
        is_news
    }
}

impl Dependent for Status {
    fn invalidate(&self) {
        self.is_valid.set(false);
        self.retire(ExitReason::Invalidated);
    }
}

impl Constants {
    fn of(graph: &Graph) -> Constants {
        let (mut values, mut shapes) = (Vec::new(), Vec::new());
        let virtuals =
            |exit: &SideExit| exit.virtuals.iter().map(|object| object.allocation.shape).collect::<Vec<_>>();
        for node in graph.nodes() {
            match node.inst {
                Inst::Const(Constant::Boxed(value)) => values.push(value),
                Inst::Helper { helper: Helper::GetGlobal(global) | Helper::SetGlobal(global), .. } => {
                    values.push(global.into())
                }
                Inst::HasShape(_, shape, _) | Inst::SetShape(_, shape) => shapes.push(shape),
                Inst::HasAnyShape(_, ref any) => shapes.extend(any),
                Inst::New(allocation, _) => shapes.push(allocation.shape),
                Inst::Guard { ref exit, .. } => shapes.extend(virtuals(exit)),
                _ => {}
            }
        }
        for block in &graph.blocks {
            if let Terminator::SideExit(exit) = &block.end {
                shapes.extend(virtuals(exit));
            }
        }
        Constants { values, shapes }
    }
}

/// All of a piece of code but its bytes, which may still be on their way. Whoever keeps one must trace it.
pub struct Draft {
    pub lowered: Lowered,
    speculates: bool,
    protos: Vec<Gc<Proto>>,
    constants: Constants,
}

impl Draft {
    /// From now on, a watchpoint of the graph's that fires makes the status invalid.
    pub fn new(graph: &Graph, lowered: Lowered) -> Draft {
        let status = &lowered.status;
        graph.watches.iter().for_each(|watch| watch.subscribe(Rc::<Status>::downgrade(status)));
        let protos = graph.inlined.iter().copied().chain([status.proto]).collect();
        Draft { speculates: graph.speculates, protos, constants: Constants::of(graph), lowered }
    }

    /// For stored code, whose constants are all those of functions that stay alive.
    pub fn stored(lowered: Lowered, speculates: bool) -> Draft {
        Draft { protos: vec![lowered.status.proto], lowered, speculates, constants: Constants::default() }
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        self.constants.trace(tracer);
        self.protos.trace(tracer);
    }

    /// Makes the machine code in `extent` the one that its slot runs.
    pub fn install(self, vm: &Vm, machine: &MachineCode, extent: Extent, registry: &Rc<Registry>) {
        let Lowered { status, services, mut safepoints, .. } = self.lowered;
        let address = extent.range.start;
        let safepoint =
            |&(offset, number): &(usize, usize)| (address + offset, std::mem::take(&mut safepoints[number]));
        let code = Code {
            speculates: self.speculates,
            extent,
            registry: registry.clone(),
            protos: self.protos,
            constants: self.constants.into(),
            services,
            safepoints: machine.calls.iter().map(safepoint).collect(),
            roots_offset: machine.roots_offset,
            status: status.clone(),
        };
        let code = Gc::new(&vm.heap, code);
        registry.0.borrow_mut().insert(address, code);
        status.address.set(address);
        let slot = status.proto.slot_at(vm, status.point);
        match &status.linked {
            Some(linked) => {
                linked.code.set(Some(code));
                slot.lend(address, code.into())
            }
            None => slot.install(address, code.into()),
        }
        vm.heap.touch(status.proto);
    }
}

impl Code {
    /// Lets go of all constants but those that its frames need to leave by. The code must be invalid, with every
    /// frame of it waiting in one of these calls, since it then does nothing more than leave.
    pub fn keep_only_exits(&self, return_addresses: &HashSet<usize>) {
        let mut kept = Constants::default();
        for call in return_addresses.iter().map(|&address| &self.safepoint(address).locations) {
            for service in &self.services {
                if let Service::SideExit(plan) = &**service
                    && plan.follows(call)
                {
                    plan.add_constants(&mut kept);
                }
            }
        }
        self.constants.replace(kept);
    }

    /// Keeps alive what one of its symbols has been bound to.
    pub fn keep(this: Gc<Code>, vm: &Vm, add: impl FnOnce(&mut Constants)) {
        add(&mut this.constants.borrow_mut());
        vm.heap.touch(this);
    }

    pub fn safepoint(&self, return_address: usize) -> &Safepoint {
        let found = self.safepoints.binary_search_by_key(&return_address, |&(address, _)| address);
        &self.safepoints[found.expect("every call that can reach the machine is a safepoint")].1
    }
}

impl Code {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        self.constants.trace(tracer);
        self.protos.trace(tracer);
    }

    pub(in crate::inner) fn owned_bytes(&self) -> usize {
        self.extent.range.len() + 256 * (self.services.len() + self.safepoints.len())
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(linked) = &self.status.linked {
            linked.code.set(None);
        }
        self.registry.0.borrow_mut().remove(&self.extent.range.start);
    }
}

/// All the code that has not been collected, by its address. This keeps none of it alive.
#[derive(Default)]
pub struct Registry(RefCell<BTreeMap<usize, Gc<Code>>>);

impl Registry {
    pub fn find(&self, return_address: usize) -> Option<Gc<Code>> {
        let code = *self.0.borrow().range(..return_address).next_back()?.1;
        (return_address <= code.extent.range.end).then_some(code)
    }

    pub fn all(&self) -> Vec<Gc<Code>> {
        self.0.borrow().values().copied().collect()
    }
}
