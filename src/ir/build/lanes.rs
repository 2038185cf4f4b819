//! Keeping numbers raw without feedback.
//!
//! Where an operator may meet ints, floats or anything else, its outcomes would have to be boxed to be joined. So
//! the path on which it met ints goes on by itself, guessing that the next operands are ints too, and likewise the
//! one for floats. A wrong guess leads to the same instruction on the general path, which makes none.

use davit_runtime::{Rep, Types};

use super::{Builder, Edge, Finished, Flow, Slot};
use crate::bytecode::{Op, Pc, Reg};
use crate::ir::Repr;
use crate::ir::feedback::{FastPaths, Primitive};
use crate::vm::{EntryPoint, Plan, SiteKind, Test};

/// Beyond this many values, a function's size matters more than its speed.
const ROOMY: usize = 24_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Ints,
    Floats,
}

impl Lane {
    pub const ALL: [Lane; 2] = [Lane::Ints, Lane::Floats];

    pub fn of_case(case: Primitive) -> Option<Lane> {
        match case.class {
            Types::INT => Some(Lane::Ints),
            Types::FLOAT if !case.is_rare => Some(Lane::Floats),
            _ => None,
        }
    }

    /// That of a plan for an array of numbers.
    pub fn of_plan(plan: &Plan) -> Option<Lane> {
        let (_, Test::Shape(shape)) = plan.guards.first()? else { return None };
        match shape.array_rep()? {
            Rep::Int => Some(Lane::Ints),
            Rep::Float => Some(Lane::Floats),
            Rep::Boxed => None,
        }
    }
}

impl Builder<'_> {
    /// Builds a way of the general path, which then goes on in `lane` if no other path is in it.
    pub fn attempt_into(
        &mut self,
        lane: Option<Lane>,
        is_last: bool,
        way: impl FnOnce(&mut Self) -> Finished,
    ) -> Flow {
        let is_free =
            |lane: &Lane| self.top().pending.values().flatten().all(|edge| edge.lane != Some(*lane));
        self.lane = lane
            .filter(|_| self.feedback.is_guesswork(self.here()) && self.graph.size() < ROOMY)
            .filter(|_| self.point != EntryPoint::Recovery)
            .filter(is_free);
        let flow = self.attempt(is_last, way);
        self.lane = None;
        flow
    }

    /// Takes the paths that lead to `pc` in a lane, if it is still worth keeping them apart.
    pub fn take_lane(&mut self, pc: Pc, lane: Lane) -> Option<Vec<Edge>> {
        let (proto, edges) = (self.top().proto, self.top().pending.get(&pc)?);
        let is_inside = |edge: &Edge| edge.lane == Some(lane);
        let is_brief = matches!(
            proto.code[pc.index()].op,
            Op::Move { .. }
                | Op::LoadCapture { .. }
                | Op::LoadEnv { .. }
                | Op::LoadVariable { .. }
                | Op::LoadGlobal { .. }
                | Op::Arith(_)
                | Op::Get { .. }
                | Op::Set { .. }
                | Op::Jump { .. }
                | Op::Same { .. }
                | Op::Compare { .. }
        );
        let is_ahead = |reg: Reg| {
            let is_raw = |edge: &Edge| self.graph[edge.registers[reg.index()].val].repr != Repr::Boxed;
            edges.iter().filter(|edge| is_inside(edge)).all(is_raw) && !edges.iter().all(is_raw)
        };
        // Storing a field boxes the value anyway.
        let stores_field = matches!(proto.code[pc.index()].op, Op::Set { key, .. } if key.reg().is_none());
        let needed = proto.liveness(self.retention).before(if stores_field { pc.next() } else { pc });
        let is_worthwhile = is_brief && edges.iter().any(is_inside) && needed.iter().any(is_ahead);
        let edges = self.top_mut().pending.get_mut(&pc).filter(|_| is_worthwhile)?;
        Some(edges.extract_if(.., |edge| is_inside(edge)).collect())
    }

    /// Tries the one way that suits the lane, and otherwise leaves the site to the general path.
    pub fn site_in_lane(&mut self, lane: Lane, operands: &[Slot], paths: &FastPaths) -> Finished {
        let has = |types| operands.iter().any(|operand| operand.types.within(types));
        let guess = match lane {
            _ if has(Types::FLOAT) => Lane::Floats,
            _ if has(Types::INT) => Lane::Ints,
            _ => lane,
        };
        let (FastPaths { primitives, plans, .. }, at, start) = (paths, self.here(), self.block);
        let case = primitives.iter().find(|&&case| Lane::of_case(case) == Some(guess)).or(primitives.first());
        let plan = plans.iter().find(|shared| Lane::of_plan(&shared.plan) == Some(lane)).or(plans.first());
        match (case, at.site().kind, plan, paths.cache) {
            (Some(&case), ..) => self.attempt(false, |this| this.finish_by_primitive(case, operands))?,
            (_, SiteKind::Apply(..), Some(plan), _) => {
                self.attempt(false, |this| this.plan(plan, operands))?
            }
            (.., Some(kind)) => self.attempt(false, |this| this.cached_access(kind, operands))?,
            _ => {}
        }
        self.mark_cold(self.block != start)?;
        self.lane = None;
        self.go_to(at.pc)
    }
}
