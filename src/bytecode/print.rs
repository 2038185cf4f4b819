//! Bytecode as text, for `davit dump`.

use std::fmt;

use super::{Chunk, Op, Operand, Pc, Request};

impl fmt::Display for Chunk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Chunk { name, params, registers, captures, .. } = self;
        let place = self.source.place(self.span);
        writeln!(
            f,
            "function {name} at {place}: {params} parameters, {registers} registers, captures {captures:?}"
        )?;
        let mut sites = self.sites.iter().peekable();
        for (index, op) in self.ops.iter().enumerate() {
            write!(f, "{index:6}  {op:?}")?;
            match sites.next_if(|(pc, _)| *pc == Pc(index as u32)).map(|&(_, kind)| kind) {
                Some(Request::Call(dispatch, results)) => {
                    write!(f, "  ; {} {results:?}", dispatch.map_or("call", |dispatch| dispatch.name()))?;
                }
                Some(Request::Arith(operator)) => write!(f, "  ; {}", operator.name())?,
                Some(Request::Compare(comparison)) => write!(f, "  ; {}", comparison.name())?,
                Some(Request::Apply(operation, _)) => write!(f, "  ; {}", operation.name())?,
                Some(Request::List(op)) => write!(f, "  ; {}", op.name())?,
                None => {}
            }
            for src in op.sources() {
                if let Operand::Constant(index) = src.operand() {
                    write!(f, "  ; {src:?} = {:?}", self.constants[index])?;
                }
            }
            if let Op::Switch { table, .. } = op {
                write!(f, "  ; {:?}", self.switches[*table as usize].targets)?;
            }
            writeln!(f)?;
        }
        self.handlers.iter().try_for_each(|handler| writeln!(f, "        {handler:?}"))?;
        self.children.iter().try_for_each(|child| write!(f, "\n{child}"))
    }
}
