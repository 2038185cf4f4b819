//! The image of a piece of code: its machine code with all that must be beside it, in bytes that hold no address.

use std::cell::OnceCell;
use std::ops::Deref;
use std::rc::Rc;

use davit_runtime::Gc;

use super::linked::{Linked, Terms};
use super::names::{Fixtures, Names};
use super::shelf::{Bytes, Shelf};
use super::wire::{Reader, Wire, Writer, wire_enum, wire_struct};
use crate::bytecode::Retention;
use crate::ir::feedback::{Defaults, Feedback, Trained};
use crate::ir::training::{Assumption, Histories};
use crate::ir::{self, Budget, Part, Ticks};
use crate::jit::Jit;
use crate::jit::code::{Draft, Status};
use crate::jit::deopt::ExitPlan;
use crate::jit::lower::{self, Lifetime, Lowered, Reference, References};
use crate::jit::machine_code::MachineCode;
use crate::jit::stubs::Stub;
use crate::vm::{EntryPoint, Insight, Proto, Vm};

/// The state of a machine that changes what the builder makes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Circumstances {
    keeps_lifetimes: bool,
    keeps_traces: bool,
    is_interruptible: bool,
}

wire_struct!(Circumstances { keeps_lifetimes, keeps_traces, is_interruptible });
wire_enum!(Ticks { None, Entries, Coarse, Fine });

impl Circumstances {
    pub fn of(vm: &Vm) -> Circumstances {
        Circumstances {
            keeps_lifetimes: vm.insights.retention() == Retention::InScope,
            keeps_traces: vm.insights.keeps_traces(),
            is_interruptible: vm.is_interruptible,
        }
    }

    /// Has a machine allow now what this one had come to.
    pub fn bring_about(self, vm: &Vm) {
        let insights = [(self.keeps_lifetimes, Insight::Lifetimes), (self.keeps_traces, Insight::Traces)];
        insights.into_iter().filter(|it| it.0).for_each(|(_, insight)| vm.allow_insight(insight));
    }
}

/// What linked code was read from.
pub struct Origin {
    pub shelf: Rc<Shelf>,
    image: Bytes,
    fixtures: Fixtures,
}

/// The plan of an exit. These are most of an image and few are ever used, so each is read only when it is.
pub struct Exit {
    plan: OnceCell<Box<ExitPlan>>,
    /// Its code, and how far from the end of the image it starts.
    unread: Option<(Rc<Status>, usize)>,
}

impl From<ExitPlan> for Exit {
    fn from(plan: ExitPlan) -> Exit {
        Exit { plan: Box::new(plan).into(), unread: None }
    }
}

impl Deref for Exit {
    type Target = ExitPlan;

    #[inline]
    fn deref(&self) -> &ExitPlan {
        self.plan.get_or_init(|| self.read().expect("linking has checked that the units are there").into())
    }
}

impl Exit {
    #[cold]
    fn read(&self) -> Option<ExitPlan> {
        let (status, from_end) = self.unread.as_ref()?;
        let Origin { shelf, image, fixtures } = &status.linked.as_ref()?.origin;
        let (units, bytes) = (shelf.units(), &image.get()[image.get().len() - from_end..]);
        let names = Names::for_reading(*fixtures, &units, status.proto)?;
        ExitPlan::take(&mut Reader { bytes, names: Some(&names), status: Some(status.clone()) })
    }
}

impl Wire for Exit {
    fn put(&self, out: &mut Writer) -> Option<()> {
        let before = std::mem::take(&mut out.bytes);
        ExitPlan::put(self, out)?;
        std::mem::replace(&mut out.bytes, before).put(out)
    }

    fn take(from: &mut Reader) -> Option<Exit> {
        let length = usize::take(from)?;
        let unread = Some((from.status.clone()?, from.bytes.len()));
        from.bytes.split_off(..length).map(|_| Exit { plan: OnceCell::new(), unread })
    }
}

/// Why an image was not linked.
pub enum Obstacle {
    /// It names a unit that has not been loaded.
    Early,
    /// It will never be of use.
    Unfit,
}

impl Jit {
    /// Compiles an image, which is trained if there are `histories`. Gives the functions that it inlines too.
    pub(super) fn compile_image(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        histories: Option<&Histories>,
        ticks: Ticks,
    ) -> Result<(Bytes, Vec<Gc<Proto>>), String> {
        self.apply_switches(vm, &proto)?;
        let (assembler, budget, disabled) =
            (self.make_assembler(vm)?, &Budget::new(vm), &self.switches.disabled);
        let feedback: &dyn Feedback = match histories {
            Some(histories) => &Trained::new(vm, histories, proto, point),
            None => &Defaults { vm, point, is_stored: true, directory: Some(&self.ahead.directory.borrow()) },
        };
        let request = ir::Request { proto, point, feedback, disabled, budget, is_stored: true, ticks };
        let graph = self.build(vm, &request).map_err(|refusal| refusal.to_string())?;
        let (status, stand_ins) =
            (Status::new(vm, proto, point, 0, &self.record, None), feedback.stand_ins());
        let (stand_ins, failing_guard) = (stand_ins.as_deref(), self.failing_guard(point));
        let (function, lowered) =
            lower::lower(vm, &graph, assembler, status, budget, failing_guard, Lifetime::Stored(stand_ins))
                .map_err(|refusal| refusal.to_string())?;
        let code = self.assemble(&graph, function)?;
        self.record.borrow_mut().compilations += 1;

        let terms = Terms {
            is_trained: graph.speculates,
            ticks,
            symbols: stand_ins.map_or(0, |it| it.count),
            groups: lowered.references.groups,
            retries: stand_ins
                .into_iter()
                .flat_map(|it| &it.retries)
                .map(|(&at, &symbol)| (at, symbol))
                .collect(),
            inlined: graph.inlined.clone(),
        };
        let (units, none) = (self.ahead.shelf.units(), Vec::new());
        let write = || {
            let names = Names::for_writing(Fixtures::of(vm), &units, proto, &graph.inlined)?;
            let mut writer = Writer { names: Some(&names), ..Writer::default() };
            let out = &mut writer;
            terms.put(out)?;
            stand_ins.map_or(&none, |it| &it.assumptions).put(out)?;
            graph.instantiated.put(out)?;
            lowered.references.overhang.put(out)?;
            lowered.references.all.put(out)?;
            lowered.services.put(out)?;
            lowered.safepoints.put(out)?;
            code.put(out)?;
            let mut header = Writer::default();
            (Circumstances::of(vm), writer.units).put(&mut header)?;
            Some([header.bytes, writer.bytes].concat())
        };
        let bytes = write().ok_or("its code holds an object that cannot be stored")?;
        let whole = 0..bytes.len();
        Ok((Bytes(bytes.into(), whole), terms.inlined))
    }

    /// Makes an image the code that its slot runs.
    pub(super) fn link(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        image: &Bytes,
    ) -> Result<(), Obstacle> {
        let (units, fixtures) = (self.ahead.shelf.units(), Fixtures::of(vm));
        let names = Names::for_reading(fixtures, &units, proto).ok_or(Obstacle::Unfit)?;
        let from = &mut Reader { bytes: image.get(), names: Some(&names), status: None };
        fn take<T: Wire>(from: &mut Reader) -> Result<T, Obstacle> {
            T::take(from).ok_or(Obstacle::Unfit)
        }
        if take::<Circumstances>(from)? != Circumstances::of(vm) {
            return Err(Obstacle::Unfit);
        }
        if take::<Vec<usize>>(from)?.into_iter().any(|unit| units.all[unit].is_empty()) {
            return Err(Obstacle::Early);
        }
        let (terms, assumptions): (Terms, Vec<Assumption>) = take(from)?;
        let (instantiated, overhang): (Vec<Gc<Proto>>, usize) = take(from)?;
        let is_trained = terms.is_trained;
        let origin = Origin { shelf: self.ahead.shelf.clone(), image: image.clone(), fixtures };
        let linked = Linked::new(origin, terms, assumptions, self.switches.log_exits);
        let status = Status::new(vm, proto, point, 0, &self.record, Some(linked));
        from.status = Some(status.clone());
        let references: Vec<Reference> = take(from)?;
        let lowered = Lowered {
            status,
            services: take(from)?,
            safepoints: take(from)?,
            references: References::default(),
        };
        let code: MachineCode = take(from)?;

        self.make_assembler(vm).map_err(|_| Obstacle::Unfit)?;
        let words: Vec<_> =
            references.into_iter().map(|reference| self.resolve(vm, reference, &lowered)).collect();
        vm.stack.allow_overhang(overhang);
        instantiated.iter().for_each(|proto| (0..2).for_each(|_| proto.note_closure()));
        let status = lowered.status.clone();
        self.install(vm, Draft::stored(lowered, is_trained), &code, &words).map_err(|_| Obstacle::Unfit)?;
        self.record.borrow_mut().trained_links += u64::from(is_trained);
        self.ahead.shelf.note_linked(&status);
        status.confirm_all(vm);
        Ok(())
    }

    fn resolve(&self, vm: &Vm, reference: Reference, lowered: &Lowered) -> u64 {
        let linked = lowered.status.linked.as_ref().expect("it is being linked");
        let word = match reference {
            Reference::Value(value) => return value.bits(),
            Reference::Shape(shape) => return shape.number().into(),
            Reference::Part(at, part) => {
                if part == Part::Resumption {
                    at.proto.slot_at(vm, EntryPoint::Resume(at.pc));
                }
                part.address(at)
            }
            Reference::Service(number) => Rc::as_ptr(&lowered.services[number]).expose_provenance(),
            Reference::Symbol(symbol) => linked.cell(symbol).as_ptr().expose_provenance(),
            Reference::Ticks => linked.ticks.as_ptr().expose_provenance(),
            Reference::Validity => lowered.status.is_valid.as_ptr().expose_provenance(),
            Reference::Alarm => vm.alarm.address(),
            Reference::Interpreter => self.assembler().address_of(Stub::Interpret),
        };
        word as u64
    }
}
