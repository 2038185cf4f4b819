//! Deoptimisation: rebuilds the interpreter's frames when compiled code leaves.
//!
//! Compiled code is fast because it assumes things, and correct because it can stop at any guard and let the interpreter
//! go on. But its state looks nothing like the interpreter's: numbers are raw, inlined calls have no frames, and some
//! objects were never made. Translating that in machine code at each guard would make the code several times larger. So
//! the code only saves its live values, raw, in the link's words, and an [`ExitPlan`] made at compile time says what they
//! are.
//!
//! Say that `f` has inlined `length(Point(x, 2))`, and a guard inside `length` fails. The code saves one word, the bits of
//! the float `x`. The plan has the rest:
//!
//! ```text
//! virtual 0   a Point, with the fields (saved word 0, the constant 2)
//! frame f     waiting in its call; r1 = saved word 0, as a float
//! frame length    at the instruction of the guard; r1 = virtual 0
//! ```
//!
//! [`ExitPlan::rebuild_frames`] makes the Point, boxes `x` and pushes both frames. The interpreter then runs the instruction
//! from its start, which is why a guard must come before any effect of its instruction. That run records the case that the
//! code did not foresee, for the next compilation.

use std::rc::Rc;

use davit_runtime::{Gc, Heap, Shape, Value, layout};

use super::code::{Constants, Status};
use super::stored::wire::{wire_enum, wire_struct};
use crate::bytecode::{Pc, Reg};
use crate::ir::training::{Actual, StandIns};
use crate::ir::{Allocation, Constant, ExitReason, Graph, Repr, SideExit, Symbol, Val};
use crate::vm::{EntryPoint, Frame, Location, Proto, Result, Vm};

/// Where an exit finds a value.
#[derive(Clone, Copy)]
enum Spot {
    Const(Constant),
    Saved(u32, Repr),
    Virtual(u32),
}

struct FramePlan {
    proto: Gc<Proto>,
    pc: Pc,
    closure: Spot,
    constructed: Option<Spot>,
    registers: Vec<(Reg, Spot)>,
}

pub struct ExitPlan {
    status: Rc<Status>,
    reason: ExitReason,
    /// Outermost first.
    frames: Vec<FramePlan>,
    result: Option<Spot>,
    /// Each word says whether the object holds it boxed.
    virtuals: Vec<(Allocation, Vec<(Spot, bool)>)>,
    /// The virtual objects whose shape is that of a symbol.
    bound_shapes: Vec<(usize, Symbol)>,
}

wire_enum!(Spot { Const(constant), Saved(index, repr), Virtual(index) });
wire_struct!(FramePlan { proto, pc, closure, constructed, registers });
wire_struct!(ExitPlan { status, reason, frames, result, virtuals, bound_shapes });

impl ExitPlan {
    /// `saved` lists the values that the code saves, in order.
    pub fn new(graph: &Graph, exit: &SideExit, saved: &[Val], status: &Rc<Status>) -> ExitPlan {
        let places: foldhash::HashMap<Val, u32> = saved.iter().copied().zip(0..).collect();
        let removed: foldhash::HashMap<Val, u32> =
            exit.virtuals.iter().map(|object| object.val).zip(0..).collect();
        let spot = |val: Val| match (graph.as_constant(val), removed.get(&val)) {
            (Some(constant), _) => Spot::Const(constant),
            (_, Some(&index)) => Spot::Virtual(index),
            _ => Spot::Saved(places[&val], graph[val].repr),
        };
        let frames = graph.frames(exit.state).map(|frame| FramePlan {
            proto: frame.proto,
            pc: frame.pc,
            closure: spot(frame.closure),
            constructed: frame.constructed.map(spot),
            registers: frame.registers.iter().map(|&(reg, val)| (reg, spot(val))).collect(),
        });
        let mut frames: Vec<_> = frames.collect();
        frames.reverse();
        let virtuals = exit.virtuals.iter().map(|object| {
            (object.allocation, object.words.iter().map(|word| (spot(word.val), word.boxed)).collect())
        });
        ExitPlan {
            status: status.clone(),
            reason: exit.reason,
            frames,
            result: exit.result.map(spot),
            virtuals: virtuals.collect(),
            bound_shapes: Vec::new(),
        }
    }

    /// Puts their symbols in place of the shapes that are stand-ins.
    pub fn bind_shapes(mut self, stand_ins: Option<&StandIns>) -> ExitPlan {
        for (index, (allocation, _)) in self.virtuals.iter_mut().enumerate() {
            if let Some(symbol) = stand_ins.and_then(|it| it.symbol_for(Actual::Shape(allocation.shape))) {
                allocation.shape = Shape::NONE;
                self.bound_shapes.push((index, symbol));
            }
        }
        self
    }

    fn allocation(&self, index: usize) -> Allocation {
        let (allocation, bound) = (self.virtuals[index].0, self.bound_shapes.iter().find(|it| it.0 == index));
        match bound.and_then(|&(_, symbol)| self.status.actual(symbol)) {
            Some(Actual::Shape(shape)) => Allocation { shape, ..allocation },
            _ => allocation,
        }
    }

    fn reader<'a>(&'a self, vm: &'a Vm, objects: &'a [Value]) -> Reader<'a> {
        Reader { heap: &vm.heap, saved: &vm.link.words, objects, status: &self.status }
    }

    /// Whether code may leave by this exit when a call returns to frames at these places, innermost first.
    pub fn follows(&self, call: &[Location]) -> bool {
        let places = self.frames.iter().rev().map(|frame| Location { proto: frame.proto, pc: frame.pc });
        self.result.is_some() && places.eq(call.iter().copied())
    }

    /// Adds all that the exit takes from the code, rather than from the frame.
    pub fn add_constants(&self, constants: &mut Constants) {
        let of_frames = self.frames.iter().flat_map(|frame| {
            frame.registers.iter().map(|&(_, spot)| spot).chain([frame.closure]).chain(frame.constructed)
        });
        let of_objects = self.virtuals.iter().flat_map(|(_, words)| words).map(|&(spot, _)| spot);
        for spot in of_frames.chain(of_objects).chain(self.result) {
            match spot {
                Spot::Const(Constant::Boxed(value)) => constants.values.push(value),
                Spot::Const(Constant::Bound(symbol, _)) => {
                    constants.values.push(self.status.value_of(symbol))
                }
                _ => {}
            }
        }
        constants.shapes.extend((0..self.virtuals.len()).map(|index| self.allocation(index).shape));
    }

    /// Makes the objects that the code put off.
    #[inline]
    fn make_objects(&self, vm: &Vm) -> Vec<Value> {
        let mut objects = Vec::new();
        for (index, (_, words)) in self.virtuals.iter().enumerate() {
            objects.push(self.reader(vm, &objects).make(self.allocation(index), words));
        }
        objects
    }

    /// Hands the frames to the coroutine that is yielding. They need not pass through the interpreter.
    pub fn save_frames(&self, vm: &mut Vm) {
        let objects = self.make_objects(vm);
        let reader =
            Reader { heap: &vm.heap, saved: &vm.link.words, objects: &objects, status: &self.status };
        for frame in self.frames.iter().rev() {
            let closure = reader.value(frame.closure).as_closure().expect("a frame's closure is one");
            let constructed = frame.constructed.map_or(Value::NULL, |spot| reader.value(spot));
            vm.coroutines.save(closure, frame.pc, constructed, |registers| {
                frame.registers.iter().for_each(|&(reg, spot)| registers[reg.index()] = reader.value(spot));
            });
        }
    }

    /// Pushes the frames, and gives what the innermost is to start with.
    pub fn rebuild_frames(&self, vm: &mut Vm) -> Result<()> {
        let objects = self.make_objects(vm);
        let result = self.result.map(|spot| self.reader(vm, &objects).value(spot));
        let signal = vm.link.signal.take();
        for &FramePlan { proto, pc, closure, constructed, ref registers } in &self.frames {
            let (base, size) = (vm.stack.top.plus(1), proto.chunk.registers.into());
            vm.check_room(base, size)?;
            let reader = self.reader(vm, &objects);
            base.previous().fill(std::iter::repeat_n(Value::NULL, 1 + size));
            registers.iter().for_each(|&(reg, spot)| base.set(reg, reader.value(spot)));
            let closure = reader.value(closure).as_closure().expect("a frame's closure is one");
            let constructed = constructed.map_or(Value::NULL, |spot| reader.value(spot));
            if self.status.point != EntryPoint::Call
                && self.status.linked.is_none()
                && self.frames.len() == 1
                && signal.is_none()
                && self.reason != ExitReason::LoopEnded
            {
                registers.iter().for_each(|&(reg, _)| _ = proto.note_entering(pc, reg, base.get(reg)));
            }
            vm.push(Frame { closure, proto, base, pc, constructed });
        }
        match (signal, result) {
            (Some(signal), _) => {
                let has_handler = |frame: &FramePlan| frame.proto.chunk.handler_at(frame.pc).is_some();
                if signal.thrown().is_some() && self.frames.iter().any(has_handler) {
                    self.count(vm, ExitReason::Signal);
                }
                return Err(signal);
            }
            (None, Some(result)) => {
                // If the code was invalidated, it has been retired already.
                self.count(vm, ExitReason::Type);
                vm.deliver(result);
            }
            (None, None) if self.reason == ExitReason::Interrupted => return vm.poll(),
            (None, None) if self.reason == ExitReason::LoopEnded => self.note_arrival(),
            (None, None) if self.reason == ExitReason::LoopDue => vm.link.is_loop_due = true,
            (None, None) if self.reason == ExitReason::Hoisted => {
                // The interpreter may find nothing new, so the next code must not try this again.
                let has_retired = self.status.count_exit(self.reason);
                self.status.proto.has_failed_early.update(|has| has || has_retired);
            }
            (None, None) => self.learn(vm),
        }
        Ok(())
    }

    fn count(&self, vm: &Vm, reason: ExitReason) {
        if self.status.linked.is_some() {
            self.status.note_exit(
                vm,
                reason,
                self.frames.last().map(|it| Location { proto: it.proto, pc: it.pc }),
            );
        } else if self.status.count_exit(reason) {
            self.frames.iter().for_each(|frame| frame.proto.fade_counts());
        }
    }

    fn note_arrival(&self) {
        if let Some(frame) = self.frames.last() {
            frame.proto.code[frame.pc.index()].note_arrival();
        }
    }

    /// Records what running the instruction again will not, so that the next compilation does better.
    fn learn(&self, vm: &Vm) {
        let Some(&Frame { proto, base, pc, .. }) = vm.frames.last() else { return };
        let is_news = self.status.linked.is_none() && self.status.is_first_exit_at(Location { proto, pc });
        self.count(vm, self.reason);
        self.note_arrival();
        if pc == Pc(0) {
            vm.note_arguments(&proto, base.values(proto.param_count()));
        }
        if let Some(site) = proto.site_at(pc).filter(|_| is_news && self.reason != ExitReason::Unreached) {
            site.note_exit();
        }
    }
}

struct Reader<'a> {
    heap: &'a Heap,
    saved: &'a [u64],
    objects: &'a [Value],
    status: &'a Status,
}

impl Reader<'_> {
    #[inline(always)]
    fn raw(&self, spot: Spot) -> (u64, Repr) {
        match spot {
            Spot::Const(Constant::Bound(symbol, _)) => (self.status.value_of(symbol).bits(), Repr::Boxed),
            Spot::Const(constant) => (constant.bits(), constant.repr_and_types().0),
            Spot::Saved(index, repr) => (self.saved[index as usize], repr),
            Spot::Virtual(index) => (self.objects[index as usize].bits(), Repr::Boxed),
        }
    }

    #[inline(always)]
    fn value(&self, spot: Spot) -> Value {
        match self.raw(spot) {
            (bits, Repr::Int) => self.heap.int(bits as i64),
            (bits, Repr::Float) => Value::float(f64::from_bits(bits)),
            (bits, Repr::Bool) => (bits != 0).into(),
            // SAFETY: the code held this as a boxed value, and nothing has collected since.
            (bits, Repr::Boxed | Repr::Pair | Repr::None) => unsafe { Value::from_bits(bits) },
        }
    }

    fn make(&self, allocation: Allocation, words: &[(Spot, bool)]) -> Value {
        let header = layout::header(allocation.kind, allocation.shape, allocation.extra);
        let words =
            words.iter().map(|&(spot, boxed)| if boxed { self.value(spot).bits() } else { self.raw(spot).0 });
        let memory = self.heap.allocate(allocation.size as usize).cast::<u64>();
        // SAFETY: this writes just what the allocation that it stands for would have, within its size.
        unsafe {
            std::iter::once(header)
                .chain(words)
                .enumerate()
                .for_each(|(index, word)| memory.add(index).write(word));
            Value::from_bits(memory.as_ptr().expose_provenance() as u64)
        }
    }
}
