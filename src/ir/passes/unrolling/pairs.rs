//! Does two turns in each instruction, in a loop that treats every element by itself.

use davit_runtime::{Rep, Types};

use super::{Counted, Names, Unroller};
use crate::intrinsics::Math;
use crate::ir::{Address, Binary, Graph, Inst, Region, Repr, Unary, Val, Width};

/// The operands that become pairs, if the instruction can work on pairs.
fn paired_operands(graph: &Graph, val: Val) -> Option<Vec<Val>> {
    match graph[val].inst {
        Inst::Load(_) => Some(Vec::new()),
        Inst::Store(_, only) | Inst::Unary(Unary::Math(Math::Negate | Math::Abs | Math::Sqrt), only) => {
            Some(vec![only])
        }
        Inst::Binary(Binary::Float(_), left, right) => Some(vec![left, right]),
        _ => None,
    }
}

pub fn can_pair(graph: &Graph, found: &Counted) -> bool {
    let access = |&val: &Val| match graph[val].inst {
        Inst::Load(address) => Some((address, false)),
        Inst::Store(address, _) => Some((address, true)),
        _ => None,
    };
    let accesses: Vec<(Address, bool)> = found.kept.iter().filter_map(access).collect();
    // Only arrays of boxed values share their elements. Any others overlap only where their indices agree.
    let is_independent = |&(address, stores): &(Address, bool)| {
        let sharing: Vec<_> = accesses.iter().filter(|(other, _)| other.region == address.region).collect();
        let is_elementwise = matches!(address.region, Region::Element(_))
            && address.width == Width::U64
            && found.is_invariant(address.base)
            && address.index.is_some_and(|index| found.rising.contains(&index));
        let is_alone = match address.region {
            Region::Element(Rep::Boxed) => stores && sharing.len() == 1,
            _ => !stores || sharing.iter().all(|(other, _)| other.index == address.index),
        };
        is_elementwise && is_alone
    };
    let is_pair = |val: Val| found.kept.contains(&val) && paired_operands(graph, val).is_some();
    let fits = |&val: &Val| match paired_operands(graph, val) {
        Some(operands) => operands.into_iter().all(|operand| found.is_invariant(operand) || is_pair(operand)),
        // What is left of the checks is not used any more.
        None => {
            let mut is_scalar = true;
            graph[val].inst.each_operand(|operand| is_scalar &= !is_pair(operand));
            is_scalar && (found.rising.contains(&val) || graph[val].repr == Repr::Bool)
        }
    };
    let only_counts = found.carried.len() == 1 && graph.as_int(found.step) == Some(1);
    only_counts && accesses.iter().all(is_independent) && found.kept.iter().all(fits)
}

impl Unroller<'_> {
    /// Makes a pair of each value from outside the loop that meets one.
    pub(super) fn double_invariants(&mut self) -> Names {
        let operands =
            self.found.kept.iter().flat_map(|&val| paired_operands(self.graph, val).unwrap_or_default());
        let invariants: Vec<_> = operands.filter(|&operand| self.found.is_invariant(operand)).collect();
        let twice = |val| (val, self.emit(Inst::Unary(Unary::Twice, val), Repr::Pair, Types::NONE));
        invariants.into_iter().map(twice).collect()
    }

    pub(super) fn emit_paired(&mut self, original: Val, mut inst: Inst, invariants: &Names) -> Val {
        let double = |operand: &mut Val| *operand = super::name(invariants, *operand);
        match &mut inst {
            _ if paired_operands(self.graph, original).is_none() => return self.emit_like(original, inst),
            Inst::Store(_, stored) => {
                double(stored);
                return self.emit_like(original, inst);
            }
            Inst::Load(_) => {}
            other => other.each_operand_mut(double),
        }
        self.emit(inst, Repr::Pair, Types::NONE)
    }
}
