//! What is known of memory at one point, for value numbering.

use davit_runtime::Shape;

use crate::ir::{Address, Constant, Graph, Inst, Region, Val, Writes};

/// The oldest facts give way beyond this many, which keeps the pass linear.
const MOST_FACTS: usize = 96;

#[derive(Clone, Copy, PartialEq)]
enum Fact {
    Holds(Address, Val),
    HasShape(Val, Shape, Region),
    /// The second is the [`Inst::HasAnyShape`] that it passed.
    HasAnyShape(Val, Val),
}

#[derive(Clone, Default)]
pub struct Memory(Vec<Fact>);

impl Memory {
    fn add(&mut self, fact: Fact) {
        if self.0.len() == MOST_FACTS {
            self.0.remove(0);
        }
        self.0.push(fact);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    pub fn note_content(&mut self, address: Address, content: Val) {
        if address.region != Region::Unknown {
            self.add(Fact::Holds(address, content));
        }
    }

    pub fn note_shape(&mut self, object: Val, shape: Shape, region: Region) {
        self.add(Fact::HasShape(object, shape, region));
    }

    pub fn note_any_shape(&mut self, object: Val, test: Val) {
        self.add(Fact::HasAnyShape(object, test));
    }

    /// Whether an object has one of these shapes, if that is known.
    pub fn has_any_shape(&self, graph: &Graph, object: Val, wanted: &[Shape]) -> Option<bool> {
        let decide = |possible: &[Shape]| {
            let passing = possible.iter().filter(|shape| wanted.contains(shape)).count();
            let are_real = |shapes: &[Shape]| shapes.iter().all(|shape| shape.is_built_in());
            let are_apart = passing == 0 && (!graph.is_trained || are_real(possible) || are_real(wanted));
            (are_apart || passing == possible.len()).then_some(passing > 0)
        };
        self.0.iter().find_map(|fact| match *fact {
            Fact::HasShape(known, shape, _) if known == object => decide(&[shape]),
            Fact::HasAnyShape(known, test)
                if known == object
                    && let Inst::HasAnyShape(_, shapes) = &graph[test].inst =>
            {
                decide(shapes)
            }
            _ => None,
        })
    }

    pub fn content(&self, address: Address) -> Option<Val> {
        self.0.iter().find_map(|fact| match *fact {
            Fact::Holds(known, content) if known == address => Some(content),
            _ => None,
        })
    }

    /// Keeps only what also holds on another path.
    pub fn meet(&mut self, other: &Memory) {
        self.0.retain(|fact| other.0.contains(fact));
    }

    /// Drops whatever an instruction may have made untrue.
    pub fn forget(&mut self, graph: &Graph, writes: &Writes) {
        if let Writes::Nothing = writes {
            return;
        }
        self.0.retain(|fact| {
            let (object, region) = match *fact {
                Fact::Holds(address, _) => (address.holder(), address.region),
                Fact::HasShape(object, _, region) => (object, region),
                Fact::HasAnyShape(object, _) => (object, Region::ObjectShape),
            };
            !may_change(graph, writes, object, region)
        });
    }
}

pub fn may_change(graph: &Graph, writes: &Writes, object: Val, region: Region) -> bool {
    region != Region::Fixed
        && match writes {
            Writes::Nothing => false,
            Writes::Within(written, holder) => *written == region && may_alias(graph, *holder, object),
            Writes::Regions(written) => written.contains(&region),
            Writes::Everything => true,
        }
}

fn may_alias(graph: &Graph, a: Val, b: Val) -> bool {
    // Values are numbered in the order of their making, and nothing that came before a new object is it.
    let is_newer = |new: Val, other: Val| {
        matches!(graph[new].inst, Inst::New(..)) && (other < new || graph.as_constant(other).is_some())
    };
    // A symbol may be bound even to an object that this run of the code has made.
    let is_bound = |val: Val| matches!(graph[val].inst, Inst::Const(Constant::Bound(..)));
    let both_constant = graph.as_constant(a).is_some() && graph.as_constant(b).is_some();
    a == b || is_bound(a) || is_bound(b) || !(both_constant || is_newer(a, b) || is_newer(b, a))
}
