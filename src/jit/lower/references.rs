//! Whatever code holds that differs from one process to the next.
//!
//! Code that is to be stored gets a relocation for each such word, so every one must come through
//! [`Lowering::refer`] or, if it is an address in davit itself, through [`stubs::own_address`].

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use davit_runtime::{self as runtime, Shape};
use foldhash::HashMap;

use super::condition::Condition;
use super::{Lifetime, Lowering};
use crate::ir::training::{Actual, StandIns};
use crate::ir::{Part, Symbol};
use crate::jit::machine_code::Target;
use crate::jit::services::Service;
use crate::jit::stubs::{self, TRUSTED};
use crate::vm::Location;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reference {
    Value(runtime::Value),
    /// Its number.
    Shape(Shape),
    // The rest are addresses.
    Part(Location, Part),
    Service(usize),
    Symbol(Symbol),
    Ticks,
    Validity,
    Alarm,
    Interpreter,
}

/// What stored code needs when it is linked.
#[derive(Default)]
pub struct References {
    pub all: Vec<Reference>,
    numbers: HashMap<Reference, u32>,
    /// Each has a symbol, after those of the graph, that is set once all its flags are.
    pub groups: Vec<Vec<Symbol>>,
    /// The slots that it may write above the top of the value stack.
    pub overhang: usize,
}

impl<'a> Lowering<'a> {
    /// `now` is what the reference is in this machine.
    pub fn refer(&mut self, reference: Reference, now: usize) -> Value {
        let Lifetime::Stored(_) = self.lifetime else { return self.int(now as i64) };
        let References { all, numbers, .. } = &mut self.references;
        let number = *numbers.entry(reference).or_insert_with(|| {
            all.push(reference);
            all.len() as u32 - 1
        });
        stubs::relocated(&mut self.b, Target::Reference(number))
    }

    pub fn stand_ins(&self) -> Option<&'a StandIns> {
        if let Lifetime::Stored(stand_ins) = self.lifetime { stand_ins } else { None }
    }

    pub fn symbol(&mut self, symbol: Symbol) -> Value {
        let address = self.refer(Reference::Symbol(symbol), 0);
        self.b.ins().load(I64, TRUSTED, address, 0)
    }

    /// The content of its symbol, if this is a stand-in.
    pub fn bound(&mut self, actual: Actual) -> Option<Value> {
        self.stand_ins()?.symbol_for(actual).map(|symbol| self.symbol(symbol))
    }

    /// The number of a shape as a word, unless the code can hold that as it is.
    pub fn late_number(&mut self, shape: Shape) -> Option<Value> {
        let is_late = matches!(self.lifetime, Lifetime::Stored(_)) && !shape.is_built_in();
        is_late.then(|| {
            self.bound(Actual::Shape(shape)).unwrap_or_else(|| self.refer(Reference::Shape(shape), 0))
        })
    }

    pub fn is_confirmed(&mut self, flags: &[Symbol]) -> Condition {
        let (first, groups) = (self.stand_ins().map_or(0, |it| it.count), &mut self.references.groups);
        let symbol = match *flags {
            [only] => only,
            _ => {
                groups.push(flags.to_vec());
                Symbol(first + groups.len() as u32 - 1)
            }
        };
        Condition::flag(self.symbol(symbol))
    }

    pub fn confirm(&mut self, retries: Symbol) {
        let (left, again, done) = (self.symbol(retries), self.cold_block(), self.continuation());
        self.b.ins().brif(left, again, &[], done, &[]);
        self.b.switch_to_block(again);
        let service = self.service(Service::Confirm(self.status.clone(), retries));
        self.b.ins().call(self.stubs.rare, &[service]);
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
    }

    pub fn tick(&mut self) -> Condition {
        let address = self.refer(Reference::Ticks, 0);
        let before = self.b.ins().load(I64, TRUSTED, address, 0);
        let left = self.b.ins().iadd_imm_s(before, -1);
        self.b.ins().store(TRUSTED, left, address, 0);
        Condition::WithConstant(IntCC::SignedLessThan, left, 0)
    }
}
