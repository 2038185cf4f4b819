//! A piece of compiled code as the heap sees it: what it refers to, and whether it may still run.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use davit_runtime::{Dependent, Gc, Shape, Trace, Tracer, Value, Watch};

use super::Record;
use super::assembler::MachineCode;
use super::services::Service;
use crate::ir::{Constant, Exit, ExitReason, Graph, Helper, Inst, Terminator};
use crate::vm::profile::{Cause, Log, Place};
use crate::vm::{EntryPoint, Location, Proto, Vm};

/// It lives while its entry uses it or a frame of it is on the stack. The machine code itself stays until
/// the engine is dropped.
pub struct Code {
    status: Rc<Status>,
    values: Vec<Value>,
    shapes: Vec<Shape>,
    /// The machine code holds their addresses.
    _services: Vec<Rc<Service>>,
    /// By return address.
    safepoints: Vec<(usize, Safepoint)>,
    /// From the frame pointer to the first root slot.
    pub roots_offset: isize,
}

/// A call during which the collector may run, or a script may ask where it is.
#[derive(Default)]
pub struct Safepoint {
    /// The root slots that hold live values.
    pub roots: Vec<u32>,
    /// Innermost first.
    pub locations: Vec<Location>,
    /// For the profiler.
    pub place: Option<Place>,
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
        let (threshold, record, log) = (vm.tiering.threshold, record.clone(), vm.probe.log.clone());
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
    pub fn retire(&self, reason: ExitReason) -> bool {
        let entry =
            self.proto.known_entry(self.point).filter(|entry| entry.address.get() == self.address.get());
        if let Some(entry) = entry {
            entry.discard(self.threshold);
            *self.record.borrow_mut().deoptimisations.entry(reason).or_default() += 1;
            let cause = match reason {
                ExitReason::Invalidated => Cause::Watch,
                ExitReason::Unreached => Cause::Unreached,
                _ => Cause::Guard,
            };
            self.log
                .iter()
                .for_each(|log| log.note_deoptimisation(self.proto, self.point, cause, reason.description()));
        }
        entry.is_some()
    }
}

impl Dependent for Status {
    fn invalidate(&self) {
        self.is_valid.set(false);
        self.retire(ExitReason::Invalidated);
    }
}

impl Code {
    pub fn new(
        graph: &Graph,
        status: Rc<Status>,
        services: Vec<Rc<Service>>,
        mut safepoints: Vec<Safepoint>,
        machine: &MachineCode,
    ) -> Code {
        let safepoints = machine
            .calls
            .iter()
            .map(|&(address, number)| (address, std::mem::take(&mut safepoints[number])))
            .collect();
        let mut values: Vec<Value> =
            graph.states.iter().map(|state| state.proto.into()).chain([status.proto.into()]).collect();
        values.dedup();
        let virtuals =
            |exit: &Exit| exit.virtuals.iter().map(|object| object.allocation.shape).collect::<Vec<_>>();
        let mut shapes = Vec::new();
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
            if let Terminator::Exit(exit) = &block.end {
                shapes.extend(virtuals(exit));
            }
        }
        values.extend(graph.inlined.iter().map(|&proto| Value::from(proto)));
        Code { status, values, shapes, _services: services, safepoints, roots_offset: machine.roots_offset }
    }

    /// `handle` is this code's own.
    pub fn install(&self, watches: &[Watch], address: usize, handle: Value) {
        self.status.address.set(address);
        watches.iter().for_each(|watch| watch.subscribe(Rc::<Status>::downgrade(&self.status)));
        self.status
            .proto
            .known_entry(self.status.point)
            .into_iter()
            .for_each(|entry| entry.install(address, handle));
    }

    pub fn safepoint(&self, return_address: usize) -> &Safepoint {
        let found = self.safepoints.binary_search_by_key(&return_address, |&(address, _)| address);
        &self.safepoints[found.expect("every call that can reach the machine is a safepoint")].1
    }
}

impl Trace for Code {
    fn trace(&self, tracer: &mut Tracer) {
        self.values.trace(tracer);
        self.shapes.trace(tracer);
    }

    fn external_size(&self) -> usize {
        256 * (self._services.len() + self.safepoints.len())
    }
}

/// Finds code by an address inside it. It does not keep code alive: addresses are never reused, and only
/// those on the stack are looked up.
#[derive(Default)]
pub struct Registry(BTreeMap<usize, (usize, Gc<Code>)>);

impl Registry {
    pub fn add(&mut self, range: Range<usize>, code: Gc<Code>) {
        self.0.insert(range.start, (range.end, code));
    }

    pub fn find(&self, return_address: usize) -> Option<Gc<Code>> {
        let (_, &(end, code)) = self.0.range(..return_address).next_back()?;
        (return_address <= end).then_some(code)
    }
}
