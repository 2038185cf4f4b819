//! Names the library function or the operation that a sample fell in, and what that was working on.

use davit_runtime::Value;

use super::sampler;
use crate::bytecode::Op;
use crate::vm::probe::Worker;
use crate::vm::{Callees, Description, Location, Native, Vm};

/// The size of a smaller operand does not explain any time.
const LARGE: usize = 24;

/// What the library was doing.
#[derive(Clone)]
pub struct Work {
    /// The name that the language's rules know it by.
    pub name: String,
    pub is_operation: bool,
    pub has_raised: bool,
    /// The operand that matters most, if the operands were seen. It has a size only if it is large.
    pub subject: Option<Description>,
}

/// A worker's word that it was running when the latest unclaimed samples were taken.
pub struct Claim {
    /// The number of all samples by then.
    ticks: usize,
    samples: usize,
    pub level: usize,
    pub is_leaf: bool,
    work: Work,
}

/// The largest operand, or if none is large, the first that is on the heap.
fn subject(vm: &Vm, operands: &[Value]) -> Option<Description> {
    let describe = |&operand: &Value| {
        let description = (vm.language.advice.describe)(vm, operand);
        Description { size: description.size.filter(|&(size, _)| size >= LARGE), ..description }
    };
    let largest = operands.iter().rev().map(describe).filter(|it| it.size.is_some()).max_by_key(|it| it.size);
    largest.or_else(|| operands.iter().find(|operand| operand.is_heap()).or(operands.first()).map(describe))
}

impl Claim {
    pub fn new(vm: &Vm, ticks: usize, samples: usize, worker: Worker, operands: &[Value]) -> Claim {
        let work = match worker {
            Worker::Native(native, _) => {
                Work::function((vm.language.advice.function_name)(vm, native, operands))
            }
            Worker::Operation(operation, _) => Work::operation(operation.name),
            Worker::Leaf(leaf) => Work::function(leaf.name.into()),
        };
        let (work, is_leaf) = (
            Work {
                subject: subject(vm, operands),
                has_raised: matches!(worker, Worker::Native(_, true) | Worker::Operation(_, true)),
                ..work
            },
            matches!(worker, Worker::Leaf(_)),
        );
        Claim { ticks, samples, level: sampler::level(vm), is_leaf, work }
    }

    /// A leaf is only a short cut, so it goes by the name of what its site asked for.
    pub fn work(&self, vm: &Vm, site: Option<Location>) -> Work {
        let asked = site.filter(|_| self.is_leaf).and_then(|site| Work::asked_for(vm, site));
        asked.map_or_else(|| self.work.clone(), |asked| Work { subject: self.work.subject, ..asked })
    }
}

/// The claim on each sample, by its serial number. Calls nest, so the unclaimed samples are a stack.
pub fn claims_by_sample(claims: &[Claim]) -> Vec<Option<&Claim>> {
    let (mut claimed, mut unclaimed) = (Vec::new(), Vec::new());
    for claim in claims {
        unclaimed.extend(claimed.len()..claim.ticks);
        claimed.resize(claim.ticks, None);
        let own = unclaimed.drain(unclaimed.len().saturating_sub(claim.samples)..);
        own.for_each(|serial| claimed[serial] = Some(claim));
    }
    claimed
}

impl Work {
    pub fn function(name: String) -> Work {
        Work { name, is_operation: false, has_raised: false, subject: None }
    }

    /// A builtin that is an operation has its parameters in its name.
    fn operation(name: &str) -> Work {
        let name = name.split_once('(').map_or(name, |(name, _)| name);
        Work { name: name.into(), is_operation: true, has_raised: false, subject: None }
    }

    /// What an instruction asks of the library, if that is always the same.
    pub fn asked_for(vm: &Vm, Location { proto, pc }: Location) -> Option<Work> {
        let Some(site) = proto.site_at(pc) else {
            let throws = matches!(proto.chunk.ops[pc.index()], Op::Throw { .. } | Op::Rethrow { .. });
            return throws.then(|| Work::function("throw".into()));
        };
        if let Some(operation) = site.kind.operation() {
            return Some(Work::operation(operation.name));
        }
        let Callees::One(callee) = site.callees.get() else { return None };
        Some(Work::function((vm.language.advice.function_name)(vm, &*callee.as_foreign::<Native>()?, &[])))
    }

    /// Such as "`string.replace`", "`in` on an array" or "the copy of a List".
    pub fn label(&self, vm: &Vm) -> String {
        let Work { name, is_operation, subject, .. } = self;
        let spelling = vm.language.advice.spellings.iter().find(|(names, _)| names.contains(&&**name));
        match (spelling, subject) {
            (Some((_, spelling)), _) => spelling.replace("{}", subject.map_or("a value", |it| it.kind)),
            (None, Some(subject)) if *is_operation && !name.starts_with(char::is_alphabetic) => {
                format!("`{name}` on {}", subject.kind)
            }
            (None, _) => format!("`{name}`"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inner_call_claims_its_samples_and_leaves_the_rest_to_the_outer() {
        let claim = |ticks, samples, name: &str| Claim {
            ticks,
            samples,
            level: 0,
            is_leaf: false,
            work: Work::function(name.into()),
        };
        let claims = [claim(4, 2, "inner"), claim(5, 2, "outer"), claim(7, 1, "next")];
        let names = claims_by_sample(&claims).into_iter().map(|claim| claim.map_or("", |it| &it.work.name));
        assert_eq!(Vec::from_iter(names), ["", "outer", "inner", "inner", "outer", "", "next"]);
    }
}
