//! A graph as text. It shows no addresses, so it is the same in every run.

use std::fmt;

use super::{Address, Block, Cfg, Constant, Graph, Helper, Inst, Repr, SideExit, Terminator, Val};

impl fmt::Debug for Val {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "v{}", self.0)
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b{}", self.0)
    }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "function {}", self.name)?;
        for block in Cfg::new(self).order {
            let data = &self[block];
            let params: Vec<_> = data.params.iter().map(|&param| self.definition(param)).collect();
            writeln!(f, "{block:?}({}){}:", params.join(", "), if data.is_cold { " cold" } else { "" })?;
            for &val in &data.insts {
                let name =
                    if self[val].repr == Repr::None { String::new() } else { self.definition(val) + " = " };
                writeln!(f, "    {name}{}", self.instruction(&self[val].inst))?;
            }
            writeln!(f, "    {}", self.terminator(&data.end))?;
        }
        Ok(())
    }
}

impl Graph {
    fn definition(&self, val: Val) -> String {
        match self[val].repr {
            Repr::Boxed => format!("{val:?}: {:?}", self[val].types),
            Repr::Int => format!("{val:?}: i64"),
            Repr::Float => format!("{val:?}: f64"),
            Repr::Pair => format!("{val:?}: pair"),
            Repr::Bool | Repr::None => format!("{val:?}: flag"),
        }
    }

    fn name(&self, val: Val) -> String {
        match self.as_constant(val) {
            Some(Constant::Int(int)) => int.to_string(),
            Some(Constant::Float(bits)) => format!("{:?}", f64::from_bits(bits)),
            Some(Constant::Bool(truth)) => truth.to_string(),
            Some(Constant::Boxed(value)) => format!("#{value:?}"),
            Some(Constant::Bound(symbol, _)) => format!("${}", symbol.0),
            Some(Constant::Address(at, part)) => format!("&{part:?}{:?}", at.pc),
            None => format!("{val:?}"),
        }
    }

    fn names(&self, vals: &[Val]) -> String {
        vals.iter().map(|&val| self.name(val)).collect::<Vec<_>>().join(", ")
    }

    fn address(&self, address: &Address) -> String {
        let index = address.index.map(|index| format!("[{}]", self.name(index))).unwrap_or_default();
        format!("{}+{}{index} {:?}", self.name(address.base), address.offset, address.region)
    }

    fn exit(&self, exit: &SideExit) -> String {
        let frames: Vec<_> =
            self.frames(exit.state).map(|frame| format!("{}{:?}", frame.proto.name(), frame.pc)).collect();
        let after = if exit.result.is_some() { "after" } else { "to" };
        format!("exit {:?} {after} {}", exit.reason, frames.join(" in "))
    }

    fn instruction(&self, inst: &Inst) -> String {
        let mut operands = Vec::new();
        inst.each_operand(|operand| operands.push(operand));
        let head = match inst {
            Inst::Load(address) => return format!("load {}", self.address(address)),
            Inst::Store(address, value) => {
                return format!("store {} <- {}", self.address(address), self.name(*value));
            }
            Inst::Guard { condition, expected, exit } => {
                return format!(
                    "guard {}{} else {}",
                    if *expected { "" } else { "not " },
                    self.name(*condition),
                    self.exit(exit)
                );
            }
            Inst::Const(_) | Inst::Phi => String::new(),
            Inst::Input(input) => format!("{input:?}"),
            Inst::Unary(op, _) => format!("{op:?}"),
            Inst::Binary(op, ..) => format!("{op:?}"),
            Inst::Select(_) => "select".into(),
            Inst::Box(..) => "box".into(),
            Inst::Unbox(..) => "unbox".into(),
            Inst::HasType { wanted, .. } => format!("is {wanted:?}"),
            Inst::Nth { index, .. } => format!("nth {index}"),
            Inst::HasAnyShape(_, shapes) => format!("has any of {shapes:?}"),
            Inst::Helper { helper: Helper::Construct(_), .. } => "construct".into(),
            Inst::HasShape(_, shape, _) => format!("has {shape:?}"),
            Inst::SetShape(_, shape) => format!("become {shape:?}"),
            Inst::Barrier { .. } => "barrier".into(),
            Inst::New(allocation, _) => format!("new {:?}", allocation.kind),
            Inst::GetVm(field) => format!("get {field:?}"),
            Inst::SetVm(field, _) => format!("set {field:?}"),
            Inst::WantsCollection => "wants-collection".into(),
            Inst::IsInterrupted => "is-interrupted".into(),
            Inst::BeforeLoop => "before-loop".into(),
            Inst::IsValid => "is-valid".into(),
            Inst::IsConfirmed(flags) => {
                format!("is-confirmed {:?}", Vec::from_iter(flags.iter().map(|it| it.0)))
            }
            Inst::Confirm(_) => "confirm".into(),
            Inst::Tick => "tick".into(),
            Inst::Helper { helper: Helper::Site { proto, pc, .. }, .. } => {
                format!(
                    "helper site {}",
                    proto.site(*pc).kind.operation().map_or("call", |operation| operation.name)
                )
            }
            Inst::Helper { helper, .. } => format!("helper {helper:?}"),
            Inst::Call { .. } => "call".into(),
        };
        format!("{head} {}", self.names(&operands)).trim_end().to_owned()
    }

    fn terminator(&self, end: &Terminator) -> String {
        let operands = self.names(end.operands());
        match end {
            Terminator::Open => "open".into(),
            Terminator::Jump(target, _) => format!("jump {target:?}({operands})"),
            Terminator::Branch { then, otherwise, .. } => {
                format!("branch {operands} ? {then:?} : {otherwise:?}")
            }
            Terminator::Switch { cases, otherwise, .. } => {
                format!("switch {operands} {cases:?} else {otherwise:?}")
            }
            Terminator::Return(_) => format!("return {operands}"),
            Terminator::TailCall(_) | Terminator::TailCallLaidOut => format!("tail-call {operands}"),
            Terminator::SideExit(exit) => self.exit(exit),
        }
    }
}
