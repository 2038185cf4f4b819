//! Control flow: walking the bytecode, joining paths, and sending errors to their handlers.

use davit_runtime::{Types, Value};

use super::{Builder, Edge, Ended, Finished, Flow, Lane, MOST_VALUES, Made, OnFailure, Slot};
use crate::bytecode::{Handler, Op, Pc, Reg};
use crate::ir::{Block, Constant, ExitReason, Helper, Inst, Repr, Terminator, Val};
use crate::vm::{Location, Stretch};

/// More paths than this are joined whatever they bring.
const MOST_APART: usize = 4;
/// A way that a branch takes less than once in this many times is laid out apart.
const RARE_ODDS: f32 = 20.0;

impl Builder<'_> {
    /// Builds the rest of the innermost function, from its current instruction. Paths that leave `stretch` go back to
    /// the interpreter.
    pub fn body(&mut self, stretch: Stretch) {
        let outer = std::mem::replace(&mut self.on_failure, OnFailure::SideExit);
        _ = self.go_to(self.top().pc);
        self.walk(stretch.first, stretch.last, None);
        for (pc, edges) in std::mem::take(&mut self.top_mut().pending) {
            self.arrive(pc, edges);
            _ = self.fail::<()>(ExitReason::LoopEnded);
        }
        self.on_failure = outer;
    }

    /// Builds the instructions from `pc` to `last`. `inside` is the head of the loop that they make up.
    pub fn walk(&mut self, mut pc: Pc, last: Pc, inside: Option<Pc>) {
        while pc <= last && self.graph.size() <= MOST_VALUES && self.budget.check().is_ok() {
            self.budget.spend(16);
            let loops = self.top().loops.clone();
            match loops.starting_at(pc).filter(|_| inside != Some(pc)) {
                Some(found) => {
                    self.loops_open += 1;
                    self.build_loop(found);
                    self.loops_open -= 1;
                    pc = found.end;
                }
                None => {
                    for lane in Lane::ALL {
                        if let Some(edges) = self.take_lane(pc, lane) {
                            self.run(pc, edges, Some(lane));
                        }
                    }
                    self.arrivals(pc).into_iter().for_each(|edges| self.run(pc, edges, None));
                }
            }
            pc = pc.next();
        }
    }

    fn run(&mut self, pc: Pc, edges: Vec<Edge>, lane: Option<Lane>) {
        self.arrive(pc, edges);
        // Each way of doing an instruction copies and searches the registers.
        self.budget.spend(200 + 4 * self.top().registers.len());
        self.lane = lane;
        let Err(Ended) = self.instruction();
        self.lane = None;
        debug_assert!(self.block.is_none(), "each instruction says where its paths go");
    }

    /// Sets the current path aside, with these registers, for the caller to join with others.
    pub fn suspend_path(&mut self, registers: Vec<Slot>) -> Flow<Edge> {
        Ok(Edge::new(self.block.take().ok_or(Ended)?, registers))
    }

    /// Ends the current path by sending it to an instruction.
    pub fn go_to(&mut self, pc: Pc) -> Finished {
        let edge = Edge { lane: self.lane, ..self.suspend_path(self.top().registers.clone())? };
        self.send(self.frames.len() - 1, pc, edge)
    }

    fn send(&mut self, frame: usize, pc: Pc, edge: Edge) -> Finished {
        self.budget.hold(size_of_val(&edge.registers[..]));
        self.frames[frame].pending.entry(pc).or_default().push(edge);
        Err(Ended)
    }

    pub fn go_on(&mut self) -> Finished {
        self.go_to(self.top().pc.next())
    }

    pub fn mark_cold(&mut self, is_cold: bool) -> Flow {
        let block = self.open()?;
        self.graph[block].is_cold |= is_cold;
        Ok(())
    }

    /// The paths that lead to `pc`, in groups to be joined. Those that bring different lists stay apart while
    /// the lists are taken to pieces, so that none need be made.
    fn arrivals(&mut self, pc: Pc) -> Vec<Vec<Edge>> {
        let Some(edges) = self.top_mut().pending.remove(&pc) else { return Vec::new() };
        let proto = self.top().proto;
        let is_brief = matches!(
            proto.code[pc.index()].op,
            Op::Nth { .. } | Op::Move { .. } | Op::Same { .. } | Op::Jump { .. }
        );
        if is_brief && self.bring_different_lists(&edges, proto.liveness(self.retention).before(pc).iter()) {
            return edges.into_iter().map(|edge| vec![edge]).collect();
        }
        match self.tested_at(pc) {
            Some(reg) => self.part_constants(edges, reg),
            None => vec![edges],
        }
    }

    /// The register that an instruction branches on, if a constant there would decide it.
    pub fn tested_at(&self, pc: Pc) -> Option<Reg> {
        match self.top().proto.code[pc.index()].op {
            Op::Test { src, .. } => src.reg(),
            Op::Same { left, right, .. } => left.reg().xor(right.reg()),
            _ => None,
        }
    }

    /// Sets apart each path that brings a constant in `reg`. Its test then folds, and it jumps straight to its way.
    pub fn part_constants(&self, edges: Vec<Edge>, reg: Reg) -> Vec<Vec<Edge>> {
        let (known, others): (Vec<_>, Vec<_>) = edges
            .into_iter()
            .partition(|edge| self.graph.as_constant(edge.registers[reg.index()].val).is_some());
        known.into_iter().map(|edge| vec![edge]).chain((!others.is_empty()).then_some(others)).collect()
    }

    pub fn bring_different_lists(&self, edges: &[Edge], mut live: impl Iterator<Item = Reg>) -> bool {
        (2..=MOST_APART).contains(&edges.len())
            && live.any(|reg| {
                let vals = || edges.iter().map(|edge| edge.registers[reg.index()].val);
                vals().any(|val| Some(val) != vals().next())
                    && vals().any(|val| matches!(self.made.get(&val), Some(Made::Pack(_))))
            })
    }

    /// Joins paths that lead to `pc`.
    pub fn arrive(&mut self, pc: Pc, edges: Vec<Edge>) {
        let proto = self.top().proto;
        edges.iter().for_each(|edge| self.budget.release(size_of_val(&edge.registers[..])));
        let registers = self.join(edges, proto.liveness(self.retention).before(pc).iter());
        let frame = self.top_mut();
        (frame.registers, frame.pc, frame.before) = (registers, pc, None);
    }

    /// Makes one path of several, and gives its registers, of which only the `live` ones mean anything.
    pub fn join(&mut self, mut edges: Vec<Edge>, live: impl Iterator<Item = Reg>) -> Vec<Slot> {
        if edges.len() == 1 {
            let only = edges.swap_remove(0);
            self.block = Some(only.block);
            return only.registers;
        }
        let (block, mut joined) = (self.graph.add_block(), edges[0].registers.clone());
        let mut differing = Vec::new();
        for reg in live {
            let slots = || edges.iter().map(|edge| edge.registers[reg.index()]);
            let slot = &mut joined[reg.index()];
            slot.types = slots().fold(Types::NONE, |types, slot| types | slot.types);
            if slots().any(|other| other.val != slot.val) {
                *slot = self.add_param(block, slot.types);
                differing.push(reg);
            }
        }
        edges.into_iter().for_each(|edge| self.connect(edge, block, &differing));
        self.block = Some(block);
        joined
    }

    pub fn add_param(&mut self, block: Block, types: Types) -> Slot {
        let val = self.graph.add(Inst::Phi, Repr::of(types), types);
        self.graph[block].params.push(val);
        Slot { val, types }
    }

    /// Ends an edge with a jump that passes these registers.
    pub fn connect(&mut self, edge: Edge, target: Block, passed: &[Reg]) {
        self.block = Some(edge.block);
        self.budget.hold(size_of::<Val>() * passed.len());
        let reprs: Vec<_> = self.graph[target].params.iter().map(|&param| self.graph[param].repr).collect();
        let args = passed
            .iter()
            .zip(reprs)
            .map(|(reg, repr)| self.held_as(edge.registers[reg.index()], repr))
            .collect();
        _ = self.end(Terminator::Jump(target, args));
    }

    /// Builds `then` where `condition` holds, and goes on where it does not.
    pub fn split(&mut self, condition: Val, is_rare: bool, then: impl FnOnce(&mut Self) -> Finished) -> Flow {
        let (taken, other) = match self.graph.as_constant(condition) {
            Some(Constant::Bool(true)) => (self.open()?, None),
            Some(_) => return Ok(()),
            None => {
                let (then, otherwise) = (self.graph.add_block(), self.graph.add_block());
                self.graph[then].is_cold = is_rare;
                _ = self.end(Terminator::Branch { condition, then, otherwise });
                (then, Some(otherwise))
            }
        };
        self.block = Some(taken);
        self.aside(then);
        self.block = other;
        self.open().map(drop)
    }

    /// Collects if it is time to. Follows whatever allocates without being able to collect.
    pub fn poll(&mut self) {
        let (wanted, rejoined) = (self.flag(Inst::WantsCollection), self.graph.add_block());
        _ = self.split(wanted, true, |this| {
            this.helper(Helper::Collect, &[], Types::NULL);
            this.end(Terminator::Jump(rejoined, Vec::new()))
        });
        _ = self.end(Terminator::Jump(rejoined, Vec::new()));
        self.block = Some(rejoined);
    }

    /// Finishes a conditional jump whose condition has been worked out.
    pub fn branch(&mut self, condition: Val, when: bool, target: Pc) -> Finished {
        let (proto, pc) = (self.top().proto, self.top().pc);
        // The bytecode turns a condition into a value by jumping to one of two moves.
        if let [
            Op::Move { dst, src: fallen },
            Op::Jump { target: end },
            Op::Move { dst: other, src: jumped },
            ..,
        ] = proto.chunk.ops[pc.index() + 1..]
            && (dst, target.0, end) == (other, pc.0 + 3, target.next())
            && let [fallen, jumped] = [fallen, jumped].map(|src| self.get(src))
            && [fallen, jumped].map(|slot| self.as_constant(slot))
                == [Some((!when).into()), Some(when.into())]
        {
            self.set(dst, self.slot(condition));
            return self.go_to(end);
        }
        let (then, otherwise) = if when { (target, pc.next()) } else { (pc.next(), target) };
        self.split(condition, self.is_rare(then), |this| {
            this.learn_type(condition);
            this.go_to(then)
        })?;
        self.mark_cold(self.graph.as_constant(condition).is_none() && self.is_rare(otherwise))?;
        self.go_to(otherwise)
    }

    /// Whether the current branch seldom goes on at `next`. The way out of a loop does not count, since what follows
    /// is no colder than what came before.
    fn is_rare(&self, next: Pc) -> bool {
        let Location { proto, pc } = self.here();
        let runs = |pc| self.feedback.runs(Location { proto, pc }).unwrap_or(0.0);
        let leaves_loop = || {
            let first = proto.loop_ends.partition_point(|&end| end < pc);
            let passed = proto.loop_ends[first..].iter().take_while(|&&end| end < next);
            passed.take(8).any(|&end| proto.loop_ending(end).contains(pc))
        };
        (runs(next) + 1.0) * RARE_ODDS < runs(pc) && !leaves_loop()
    }

    /// Makes use of a script's own test of a type, on the path where it holds.
    fn learn_type(&mut self, condition: Val) {
        if let Inst::HasType { value, known, wanted } = self.graph[condition].inst {
            let better = self.typed(value, known & wanted);
            self.refine(self.slot(value), better);
        }
    }

    pub fn leave_with(&mut self, result: Slot) -> Finished {
        if self.top().parent.is_none() {
            let result = self.boxed(result);
            return self.end(Terminator::Return(result));
        }
        let edge = self.suspend_path(vec![result])?;
        self.top_mut().returns.push(edge);
        Err(Ended)
    }

    /// The handler for an error raised here, with the number of its frame, if it is worth compiling.
    pub fn handler(&self) -> Option<(usize, Handler)> {
        let mut frames = self.frames.iter().enumerate().rev().filter(|(_, frame)| !frame.is_replaced);
        let found = frames.find_map(|(index, frame)| Some((index, frame.proto.chunk.handler_at(frame.pc)?)));
        found.filter(|&(index, handler)| {
            self.feedback.is_handler_used(Location { proto: self.frames[index].proto, pc: handler.target })
        })
    }

    /// Ends a path on which a signal has been raised.
    pub fn propagate(&mut self) -> Finished {
        let failed = self.constant(Value::FAILED).val;
        let exit = self.exit_after(failed, ExitReason::Signal);
        let Some((index, handler)) = self.handler() else { return self.end(Terminator::SideExit(exit)) };
        let frames = self.frames[index..].iter().filter(|frame| !frame.is_replaced).count() as u32;
        let caught =
            self.helper(Helper::Catch { frames, keeps_trace: handler.keeps_trace }, &[], Types::SINGLE);
        let is_uncatchable = self.has_bits(caught, Value::FAILED);
        self.guard(is_uncatchable, false, exit)?;
        self.poll();
        self.enter_handler(index, handler, caught)
    }

    pub fn enter_handler(&mut self, frame: usize, handler: Handler, caught: Slot) -> Finished {
        let mut edge = self.suspend_path(self.frames[frame].registers.clone())?;
        edge.registers[handler.dst.index()] = caught;
        self.send(frame, handler.target, edge)
    }
}
