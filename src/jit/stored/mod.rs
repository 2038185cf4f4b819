//! Stored code: compiled before the script runs, kept as an [image], and linked when it is first needed.
//!
//! There are three kinds. *General* code assumes nothing. *Trained* code is built like the JIT's, from a profile; see
//! [`crate::ir::training`]. Where one of its guards fails, the interpreter takes over the frames if there is a JIT, and
//! otherwise *recovery* code does, which is general code that can start at any instruction.

mod archive;
mod image;
mod linked;
mod names;
mod shelf;
pub(super) mod wire;

use std::cell::{Cell, LazyCell, RefCell};
use std::rc::Rc;

use davit_runtime::{Gc, Tracer};

use self::archive::{Archive, Index};
pub(super) use self::image::Exit;
use self::image::{Circumstances, Obstacle};
pub(super) use self::linked::Linked;
use self::shelf::Shelf;
use super::Jit;
use super::assembler::processor_features;
use super::machine_code::MachineCode;
use crate::ir::Ticks;
use crate::ir::feedback::Directory;
use crate::ir::training::{Histories, Profile, Recorder};
use crate::vm::probe::Phase;
use crate::vm::{EntryPoint, Proto, Sample, Vm};

/// Trained code whose watchpoints have fired so often is given up.
const MOST_LINKS: u32 = 24;

/// A profile, which is read only if some unit has no stored code.
type LazyHistories = LazyCell<RefCell<Histories>, Box<dyn FnOnce() -> RefCell<Histories>>>;

/// What a JIT does ahead of time, or for the sake of a later run.
#[derive(Default)]
pub struct Ahead {
    pub(super) recorder: Option<RefCell<Recorder>>,
    /// Whether a recorder never lets code be compiled.
    interprets: bool,
    pub(super) has_lasting_code: bool,
    histories: Option<LazyHistories>,
    archive: Option<RefCell<Archive>>,
    pub(super) stubs: Cell<Option<Vec<MachineCode>>>,
    pub(super) shelf: Rc<Shelf>,
    /// Of the unit that is being compiled ahead of time. It lasts only until the next collection.
    pub(super) directory: RefCell<Directory>,
}

impl Ahead {
    /// Has the run recorded, for [`Jit::profile`] and [`Jit::store`].
    pub fn record(&mut self, interprets: bool) {
        (self.recorder, self.interprets) = (Some(RefCell::default()), interprets);
    }

    /// Says that [`Jit::store`] will follow.
    pub fn plan_to_store(&mut self) {
        self.record(false);
        self.has_lasting_code = true;
    }

    pub fn is_recording(&self) -> bool {
        self.recorder.is_some()
    }

    pub fn use_profile(&mut self, profile: impl FnOnce() -> Profile + 'static) {
        self.histories = Some(LazyCell::new(Box::new(|| Histories::new(&profile()).into())));
    }

    /// Uses what [`Jit::store`] gave, which runs from `start` to the end, if this processor can run it.
    pub fn use_code(&mut self, bytes: Rc<Vec<u8>>, start: usize) {
        if let Some(mut archive) = Archive::open(bytes, start) {
            self.stubs.set(Some(std::mem::take(&mut archive.index.stubs)));
            (self.archive, self.has_lasting_code) = (Some(archive.into()), true);
        }
    }

    pub(super) fn visit(&self, tracer: &mut Tracer) {
        if let Some(recorder) = &self.recorder {
            recorder.borrow().visit(tracer);
        }
        self.histories
            .iter()
            .filter_map(LazyCell::get)
            .for_each(|histories| histories.borrow().visit(tracer));
        self.shelf.visit(tracer);
        self.directory.take();
    }
}

/// What to make images of.
#[derive(Clone, Copy)]
struct Order<'a> {
    histories: &'a Histories,
    /// Whether no interpreter is to run.
    is_alone: bool,
    /// Whether even the functions that have no trained code need images.
    is_complete: bool,
}

impl Jit {
    /// See [`crate::vm::Backend::note_loaded`].
    pub(super) fn prepare_unit(&self, vm: &Vm, main: Gc<Proto>) {
        let Ahead { recorder, histories, archive, shelf, .. } = &self.ahead;
        if let Some(recorder) = recorder {
            recorder.borrow_mut().note_loaded(main);
        }
        if archive.is_none() && histories.is_none() && !vm.tiering.is_ahead_of_time {
            return;
        }
        let functions = Proto::family(main);
        if archive.as_ref().is_some_and(|archive| archive.borrow_mut().supply(vm, shelf, &functions)) {
            functions.iter().for_each(|&proto| shelf.offer(vm, proto));
            return shelf.wake(vm);
        }
        if vm.tiering.is_ahead_of_time {
            self.ahead.directory.replace(Directory::of(&functions));
        }
        // A unit that an executable has no code for is one that its training did not load.
        let Some(histories) = histories.as_ref().filter(|_| archive.is_none()) else { return };
        let histories = &mut *histories.borrow_mut();
        if !self.find_histories(histories, &functions) {
            return;
        }
        if !vm.tiering.is_ahead_of_time {
            return functions.iter().for_each(|&proto| histories.seed(proto));
        }
        shelf.units_mut().add(None, functions.clone());
        let inlined =
            self.make_images(vm, &functions, Order { histories, is_alone: true, is_complete: false });
        functions.iter().chain(&inlined).for_each(|&proto| shelf.offer(vm, proto));
    }

    /// Says whether the profile has any of these functions.
    fn find_histories(&self, histories: &mut Histories, functions: &[Gc<Proto>]) -> bool {
        let found: Vec<_> = functions.iter().filter(|&&proto| histories.note_loaded(proto)).collect();
        if let Some(mut random) = self.switches.random_feedback.map(fastrand::Rng::with_seed) {
            found.iter().for_each(|&&proto| histories.scramble(proto, &mut random));
        }
        !found.is_empty()
    }

    /// Gives the functions that have been inlined into trained code.
    fn make_images(&self, vm: &Vm, functions: &[Gc<Proto>], order: Order) -> Vec<Gc<Proto>> {
        let (shelf, mut all_inlined) = (&self.ahead.shelf, Vec::new());
        let make = |proto, point, histories: Option<&Histories>, ticks| {
            let mut made = None;
            // Whatever gets no image is left to be compiled in the usual way, which says why if it fails too.
            _ = self.accounted(vm, proto, || {
                made =
                    vm.poll().ok().and_then(|()| self.compile_image(vm, proto, point, histories, ticks).ok());
                Ok(())
            });
            made
        };
        let make_general = |proto, point, ticks| {
            if shelf.choice(proto, point).is_none_or(|choice| choice.general.is_none())
                && let Some((image, _)) = make(proto, point, None, ticks)
            {
                shelf.edit(proto, point, |choice| choice.general = Some(image));
            }
        };
        for &proto in functions {
            let (mut is_trained, ticks) =
                (false, if order.is_alone { Ticks::Entries } else { Ticks::Coarse });
            for point in order.histories.hot_points(proto) {
                if let Some((image, inlined)) = make(proto, point, Some(order.histories), ticks) {
                    shelf.edit(proto, point, |choice| choice.trained = Some(image));
                    all_inlined.extend(inlined);
                    is_trained = true;
                }
            }
            let (is_needed, ticks) = match order.is_alone {
                true => (is_trained || order.is_complete, Ticks::None),
                false => (!is_trained, Ticks::Fine),
            };
            proto
                .usual_entry_points()
                .filter(|_| is_needed)
                .for_each(|point| make_general(proto, point, ticks));
            // A coroutine may be suspended inside any call, and have to come back there.
            let may_be_resumed =
                order.is_complete && vm.coroutine_layout().is_some() && !proto.sites.is_empty();
            if order.is_alone && (is_trained || may_be_resumed) {
                make_general(proto, EntryPoint::Recovery, Ticks::None);
            }
        }
        for &proto in all_inlined.iter().filter(|_| order.is_alone) {
            make_general(proto, EntryPoint::Recovery, Ticks::None);
        }
        all_inlined
    }

    /// Lets the recorder, if there is one, look at a frame. Says whether the slot is to wait.
    pub(super) fn record_frame(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint, sample: Sample) -> bool {
        let Some(recorder) = &self.ahead.recorder else { return false };
        let wait = recorder.borrow_mut().note_frame(proto, point, sample);
        let wait = wait.or(self.ahead.interprets.then_some(vm.tiering.threshold));
        wait.inspect(|&ticks| proto.slot_at(vm, point).wait(ticks)).is_some()
    }

    /// Links the best stored code for a slot that is due. Says whether the slot has been seen to.
    pub(super) fn link_stored(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint) -> bool {
        let (shelf, slot) = (&self.ahead.shelf, proto.slot_at(vm, point));
        let can_recover =
            || point != EntryPoint::Recovery && shelf.choice(proto, EntryPoint::Recovery).is_some();
        let Some(choice) = shelf.choice(proto, point) else {
            // With a frame to recover, nothing need be compiled in mid-run.
            let is_spared = point != EntryPoint::Call && self.ahead.archive.is_some() && can_recover();
            if is_spared {
                slot.refuse();
            }
            return is_spared;
        };
        let _linking = vm.probe.begin(Phase::Compile);
        let mut is_postponed = false;
        if let Some(image) = choice.trained.as_ref().filter(|_| choice.links < MOST_LINKS) {
            match self.link(vm, proto, point, image) {
                Ok(()) => {
                    shelf.edit(proto, point, |choice| choice.links += 1);
                    return true;
                }
                Err(Obstacle::Early) => is_postponed = shelf.postpone(proto, point),
                Err(Obstacle::Unfit) => {}
            }
        }
        if choice.general.is_some_and(|image| self.link(vm, proto, point, &image).is_ok()) {
            return true;
        }
        if vm.tiering.is_ahead_of_time {
            let is_spared = point != EntryPoint::Call && can_recover();
            if is_spared {
                slot.refuse();
            }
            return is_spared;
        }
        // The interpreter must learn about the code before the JIT can compile it.
        slot.wait(vm.tiering.threshold);
        if !is_postponed {
            shelf.remove(proto, point);
        }
        true
    }

    /// The outermost function of each unit that a recorded run has loaded.
    pub fn recorded_units(&self) -> Vec<Gc<Proto>> {
        self.ahead.recorder.as_ref().map(|recorder| recorder.borrow().units.clone()).unwrap_or_default()
    }

    /// The profile of a recorded run.
    pub fn profile(&self, vm: &Vm) -> Profile {
        self.ahead.recorder.as_ref().map(|recorder| recorder.borrow().profile(vm)).unwrap_or_default()
    }

    /// Compiles all that has been loaded, for another process. `is_alone` says that that will have no JIT.
    pub fn store(&self, vm: &Vm, profile: &Profile, is_alone: bool) -> Result<Vec<u8>, String> {
        let (mut histories, shelf) = (Histories::new(profile), &self.ahead.shelf);
        self.recorded_units().into_iter().for_each(|main| shelf.units_mut().add(None, Proto::family(main)));
        let units = shelf.units().all.clone();
        self.find_histories(&mut histories, &units.concat());
        for functions in &units {
            self.ahead.directory.replace(Directory::of(functions));
            self.make_images(vm, functions, Order { histories: &histories, is_alone, is_complete: true });
        }
        let mut features = processor_features();
        features.extend(self.switches.foreign_processor.then(|| "unheard_of".into()));
        let (circumstances, has_coroutines) = (Circumstances::of(vm), vm.coroutine_layout().is_some());
        let stubs = self.make_assembler(vm)?.compile_stubs()?;
        Ok(Archive::write(
            vm,
            shelf,
            Index { features, circumstances, has_coroutines, stubs, units: Vec::new() },
        ))
    }
}
