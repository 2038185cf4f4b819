//! A binary heap of numbers with the largest on top. It lives in an array, where the collector sees it.

use davit_runtime::{Array, OutOfMemory, Trace, Value};

use super::number::Number;
use crate::vm::Vm;

#[derive(Clone, Copy, Trace)]
pub struct Ranking(Array);

impl Ranking {
    pub fn of(vm: &Vm, numbers: impl Iterator<Item = Value>) -> Result<Ranking, OutOfMemory> {
        let ranking = Ranking(Array::new(&vm.heap));
        numbers.into_iter().try_for_each(|number| ranking.add(vm, number)).map(|()| ranking)
    }

    pub fn count(self) -> usize {
        self.0.len()
    }

    pub fn top(self, vm: &Vm) -> Option<Value> {
        self.0.get(&vm.heap, 0)
    }

    /// `None`, which ranks lowest, past the end.
    fn rank(self, vm: &Vm, at: usize) -> Option<Number> {
        Number::of(self.0.get(&vm.heap, at)?)
    }

    fn swap(self, vm: &Vm, a: usize, b: usize) {
        if let (Some(first), Some(second)) = (self.0.get(&vm.heap, a), self.0.get(&vm.heap, b)) {
            self.0.set(&vm.heap, a, second);
            self.0.set(&vm.heap, b, first);
        }
    }

    pub fn add(self, vm: &Vm, number: Value) -> Result<(), OutOfMemory> {
        let mut at = self.count();
        self.0.push(&vm.heap, number)?;
        while at > 0 && self.rank(vm, at) > self.rank(vm, (at - 1) / 2) {
            self.swap(vm, at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
        Ok(())
    }

    pub fn drop_top(self, vm: &Vm) {
        let Some(last) = self.0.pop(&vm.heap) else { return };
        self.0.set(&vm.heap, 0, last);
        let mut at = 0;
        loop {
            let child = 2 * at + 1 + usize::from(self.rank(vm, 2 * at + 2) > self.rank(vm, 2 * at + 1));
            if self.rank(vm, child) <= self.rank(vm, at) {
                return;
            }
            self.swap(vm, at, child);
            at = child;
        }
    }
}
