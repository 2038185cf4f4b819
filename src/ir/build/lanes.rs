//! Keeping numbers raw without feedback.
//!
//! Where an operator may meet ints, floats or anything else, its outcomes would have to be boxed to be joined. So
//! the path on which it met ints goes on by itself, guessing that the next operands are ints too, and likewise the
//! one for floats. A wrong guess leads to the same instruction on the general path, which makes none.

use davit_runtime::{Rep, Types};

use super::arith::Primitive;
use super::{Builder, Edge, Slot};
use crate::bytecode::{Op, Pc, Reg, SiteKind};
use crate::ir::Repr;
use crate::vm::{Plan, Site, Test};

/// Beyond this many values, a function's size matters more than its speed.
const ROOMY: usize = 12_000;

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
        way: impl FnOnce(&mut Self) -> Option<()>,
    ) {
        let is_free =
            |lane: &Lane| self.top().pending.values().flatten().all(|edge| edge.lane != Some(*lane));
        self.lane = lane.filter(|_| !self.speculate && self.graph.size() < ROOMY).filter(is_free);
        self.attempt(is_last, way);
        self.lane = None;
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
    pub fn site_in_lane(
        &mut self,
        lane: Lane,
        site: &Site,
        operands: &[Slot],
        cases: &[Primitive],
    ) -> Option<()> {
        let has = |types| operands.iter().any(|operand| operand.types.within(types));
        let guess = match lane {
            _ if has(Types::FLOAT) => Lane::Floats,
            _ if has(Types::INT) => Lane::Ints,
            _ => lane,
        };
        let (plans, start) = (self.usual_plans(site, operands), self.block);
        let plan = plans.iter().find(|plan| Lane::of_plan(plan) == Some(lane)).or(plans.first());
        if let Some(&case) = cases.iter().find(|&&case| Lane::of_case(case) == Some(guess)).or(cases.first())
        {
            self.attempt(false, |this| this.finish_by_primitive(site, case, operands));
        } else if let SiteKind::Apply(..) = site.kind {
            match plan {
                Some(plan) => self.attempt(false, |this| this.plan(site, plan, &[], operands)),
                None => _ = self.cached_ways(site, operands),
            }
        }
        let block = self.block?;
        self.graph[block].is_cold |= Some(block) != start;
        self.lane = None;
        self.go_to(site.pc)
    }
}
