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
use crate::ir::{Constant, ExitReason, Graph, Helper, Inst, SideExit, Terminator};
use crate::profile::{Cause, Log, OriginId};
use crate::vm::{EntryPoint, Location, Proto, Vm};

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
#[derive(Default)]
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

pub struct Status {
    /// Compiled code reads this after each call.
    pub is_valid: Cell<bool>,
    pub proto: Gc<Proto>,
    pub point: EntryPoint,
    address: Cell<usize>,
    threshold: u32,
    record: Rc<RefCell<Record>>,
    log: Option<Rc<Log>>,
}

impl Status {
    pub fn new(vm: &Vm, proto: Gc<Proto>, point: EntryPoint, record: &Rc<RefCell<Record>>) -> Rc<Status> {
        let (threshold, record, log) = (vm.tiering.threshold, record.clone(), Log::of(vm));
        Rc::new(Status {
            is_valid: Cell::new(true),
            proto,
            point,
            address: Cell::new(0),
            threshold,
            record,
            log,
        })
    }

    /// Stops new runs of the code, and says whether that is news. Those in progress may go on.
    pub fn discard(&self) -> bool {
        let entry =
            self.proto.known_slot(self.point).filter(|entry| entry.address.get() == self.address.get());
        entry.inspect(|entry| entry.discard(self.threshold)).is_some()
    }

    /// Discards the code as a deoptimisation.
    pub fn retire(&self, reason: ExitReason) -> bool {
        let is_news = self.discard();
        if is_news {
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

impl Code {
    /// Makes the machine code in `extent` the one that its entry runs.
    pub fn install(
        vm: &Vm,
        graph: &Graph,
        lowered: Lowered,
        machine: &MachineCode,
        extent: Extent,
        registry: &Rc<Registry>,
    ) {
        let Lowered { status, services, mut safepoints } = lowered;
        let address = extent.range.start;
        let safepoint =
            |&(offset, number): &(usize, usize)| (address + offset, std::mem::take(&mut safepoints[number]));
        let code = Code {
            speculates: graph.speculates,
            extent,
            registry: registry.clone(),
            protos: graph.inlined.iter().copied().chain([status.proto]).collect(),
            constants: Constants::of(graph).into(),
            services,
            safepoints: machine.calls.iter().map(safepoint).collect(),
            roots_offset: machine.roots_offset,
            status: status.clone(),
        };
        let code = Gc::new(&vm.heap, code);
        registry.0.borrow_mut().insert(address, code);
        status.address.set(address);
        graph.watches.iter().for_each(|watch| watch.subscribe(Rc::<Status>::downgrade(&status)));
        status.proto.slot_at(vm, status.point).install(address, code.into());
        vm.heap.touch(status.proto);
    }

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

    pub fn safepoint(&self, return_address: usize) -> &Safepoint {
        let found = self.safepoints.binary_search_by_key(&return_address, |&(address, _)| address);
        &self.safepoints[found.expect("every call that can reach the machine is a safepoint")].1
    }
}

impl Code {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        let constants = self.constants.borrow();
        constants.values.trace(tracer);
        constants.shapes.trace(tracer);
        self.protos.trace(tracer);
    }

    pub(in crate::inner) fn owned_bytes(&self) -> usize {
        self.extent.range.len() + 256 * (self.services.len() + self.safepoints.len())
    }
}

impl Drop for Code {
    fn drop(&mut self) {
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
