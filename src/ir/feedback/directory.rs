//! Guesses at what a call calls, from the name that it is written with. The code tests each guess before it acts on it.

use davit_runtime::Gc;
use foldhash::HashMap;

use crate::bytecode::{Op, Operand, Pc};
use crate::vm::{Intrinsic, Location, Native, Proto};

/// So many instructions may lie between loading a callee and calling it.
const LONGEST_ARGUMENTS: usize = 64;
/// A longer stretch of text is not searched for a name.
const LONGEST_CALLEE: usize = 200;

#[derive(Clone, Copy)]
pub enum Guess {
    Function(Gc<Proto>),
    /// A native that has this intrinsic.
    Native(Intrinsic),
}

/// The functions of one unit, by the last word of their names. A word that several have stands for none.
#[derive(Default)]
pub struct Directory(HashMap<String, Option<Gc<Proto>>>);

impl Directory {
    pub fn of(functions: &[Gc<Proto>]) -> Directory {
        let mut directory = Directory::default();
        for &proto in functions.iter().filter(|proto| !proto.is_main.get()) {
            directory
                .0
                .entry(last_word(proto.name()).into())
                .and_modify(|it| *it = None)
                .or_insert(Some(proto));
        }
        directory
    }

    pub fn guess(&self, call: Location) -> Option<Guess> {
        let name = callee_name(call)?;
        match self.0.get(&name) {
            Some(only) => only.map(Guess::Function),
            None => Native::usual_intrinsic(&name).map(Guess::Native),
        }
    }
}

fn last_word(text: &str) -> &str {
    text.trim_end().rsplit(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap_or_default()
}

/// The name of the method or the global, which is a constant, or else the text that the callee was loaded for.
fn callee_name(call: Location) -> Option<String> {
    let (Op::Call { callee, .. }, chunk) = (call.instr().op, &call.proto.chunk) else { return None };
    let mut earlier = (0..call.pc.index()).rev().take(LONGEST_ARGUMENTS);
    let load = Location { pc: Pc(earlier.find(|&pc| chunk.ops[pc].dst() == Some(callee))? as u32), ..call };
    let constants = load.instr().op.sources().filter_map(|src| match src.operand() {
        Operand::Constant(index) => chunk.constants[index].as_str().map(|name| name.to_string()),
        Operand::Reg(_) => None,
    });
    let written = || {
        let text =
            chunk.source.text().get(load.span().range()).filter(|text| text.len() <= LONGEST_CALLEE)?;
        Some(last_word(text.split('(').next()?).to_owned())
    };
    constants.last().or_else(written).filter(|name| !name.is_empty())
}
