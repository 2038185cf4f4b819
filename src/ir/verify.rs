//! Checks that a graph is well formed. Test builds run it after the builder and after every pass.

use super::{Binary, Block, Cfg, Graph, Inst, Repr, Terminator, Unary, Val};

/// Says what is wrong, if anything is.
pub fn verify(graph: &Graph) -> Result<(), String> {
    let cfg = Cfg::new(graph);
    let mut homes: Vec<Option<Block>> = vec![None; graph.size()];
    for &block in &cfg.order {
        let data = &graph[block];
        data.params.iter().for_each(|param| homes[param.index()] = Some(block));
        let mut missing = None;
        let mut check = |homes: &[Option<Block>], used: Val| {
            let is_defined = homes[used.index()].is_some_and(|home| cfg.dominates(home, block));
            if graph[used].repr == Repr::None || !(is_defined || graph.as_constant(used).is_some()) {
                missing = Some(used);
            }
        };
        for &val in &data.insts {
            graph.each_use(val, |used| check(&homes, used));
            if homes[val.index()].replace(block).is_some() || !has_fitting_operands(graph, val) {
                return Err(format!(
                    "{val:?} is defined twice, or has an operand in the wrong representation"
                ));
            }
        }
        graph.each_end_use(block, |used| check(&homes, used));
        if let Some(used) = missing {
            return Err(format!("{used:?} is used in {block:?}, where it may not be defined"));
        }
        if !has_fitting_end(graph, &data.end) {
            return Err(format!("{block:?} ends badly"));
        }
        if data.end.successors().any(|next| cfg.is_back_edge(block, next) && !cfg.dominates(next, block)) {
            return Err(format!("{block:?} closes a loop that has a second entry"));
        }
    }
    Ok(())
}

fn has_fitting_operands(graph: &Graph, val: Val) -> bool {
    let repr = |val: Val| graph[val].repr;
    let all = |wanted: Repr| {
        let mut fits = true;
        graph[val].inst.each_operand(|operand| fits &= repr(operand) == wanted);
        fits
    };
    match &graph[val].inst {
        Inst::Const(_) | Inst::Phi => false,
        Inst::Input(_)
        | Inst::GetVm(_)
        | Inst::WantsCollection
        | Inst::IsInterrupted
        | Inst::BeforeLoop
        | Inst::IsConfirmed(_)
        | Inst::Confirm(_)
        | Inst::Tick
        | Inst::IsValid => true,
        Inst::Unary(Unary::Not, _) | Inst::Binary(Binary::Either | Binary::Both, ..) | Inst::Guard { .. } => {
            all(Repr::Bool)
        }
        Inst::Unary(
            Unary::IntAbs
            | Unary::IsSmall
            | Unary::IntToFloat
            | Unary::IntToChar
            | Unary::SingleBitsToFloat
            | Unary::FromBits,
            _,
        )
        | Inst::Binary(Binary::Int(_) | Binary::UnsignedDiv | Binary::Overflows(_) | Binary::Below, ..) => {
            all(Repr::Int)
        }
        Inst::Unary(Unary::Twice, _) => repr(val) == Repr::Pair,
        Inst::Unary(..) | Inst::Binary(Binary::Float(_), ..) if repr(val) == Repr::Pair => all(Repr::Pair),
        Inst::Unary(Unary::FloatToInt | Unary::FloatToSingleBits | Unary::Math(_), _)
        | Inst::Binary(Binary::Float(_) | Binary::Remainder | Binary::FloatCompare { .. }, ..) => {
            all(Repr::Float)
        }
        Inst::Binary(Binary::Compare(_), left, _) => repr(*left) != Repr::Float && all(repr(*left)),
        Inst::Binary(Binary::Offset, base, index) => (repr(*base), repr(*index)) == (Repr::Boxed, Repr::Int),
        Inst::Select(operands) => operands.map(repr) == [Repr::Bool, repr(val), repr(val)],
        Inst::Box(raw, types) => repr(*raw) == Repr::of(*types) && repr(*raw) != Repr::Boxed,
        Inst::Load(address) | Inst::Store(address, _) => {
            repr(address.owner) == Repr::Boxed && address.index.is_none_or(|index| repr(index) == Repr::Int)
        }
        Inst::New(allocation, words) => {
            8 * words.len() < allocation.size as usize && words.iter().all(|&word| repr(word) != Repr::Bool)
        }
        Inst::SetVm(field, _) => all(field.repr()),
        Inst::Unary(Unary::CharToInt | Unary::Bits, _)
        | Inst::Unbox(..)
        | Inst::HasType { .. }
        | Inst::Nth { .. }
        | Inst::HasShape(..)
        | Inst::HasAnyShape(..)
        | Inst::SetShape(..)
        | Inst::Barrier { .. }
        | Inst::Helper { .. }
        | Inst::Call { .. } => all(Repr::Boxed),
    }
}

fn has_fitting_end(graph: &Graph, end: &Terminator) -> bool {
    let reprs = |vals: &[Val]| vals.iter().map(|&val| graph[val].repr).collect::<Vec<_>>();
    let wanted = match end {
        Terminator::Open => return false,
        Terminator::Jump(target, args) => return reprs(args) == reprs(&graph[*target].params),
        Terminator::Branch { .. } => Repr::Bool,
        Terminator::Switch { .. } => Repr::Int,
        Terminator::Return(_)
        | Terminator::TailCall(_)
        | Terminator::TailCallLaidOut
        | Terminator::SideExit(_) => Repr::Boxed,
    };
    reprs(end.operands()).iter().all(|&repr| repr == wanted)
        && end.successors().all(|next| graph[next].params.is_empty())
}
