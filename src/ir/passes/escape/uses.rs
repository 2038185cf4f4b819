//! Finds the last block in which an object can still be made.
//!
//! ```text
//! b0: gap = new Vec          The object waits in b0 and b1, whose exits get a recipe for it,
//!     branch far ? b1 : b2   and is made in b2.
//! b1: return false
//! b2: call bounce(gap)
//! ```
//!
//! The block must come before every real use. It must run at most once for each `new`, or there would be several
//! objects. And no exit may be reached both with and without passing through it, since that could not know whether to
//! use the recipe. Last, it may not lie within a stretch of code that allows no collection.

use foldhash::{HashMap, HashSet};

use crate::ir::{Address, Block, Budget, Cfg, Graph, Inst, Region, SideExit, Terminator, Val};

/// So many blocks are tried, each further from the uses than the last.
const MOST_TRIED: usize = 6;
/// The search for what a block leads to gives up after so many.
const MOST_FOLLOWED: usize = 400;

/// Where an object is wanted.
#[derive(Default)]
struct Wanted {
    /// The nearest block that comes before every use of the real object, leaving out those that its own block absorbs.
    needed: Option<Block>,
    /// The blocks with an exit that mentions it.
    exits: Vec<Block>,
}

pub struct Uses<'a> {
    cfg: &'a Cfg,
    objects: HashMap<Val, Wanted>,
    successors: HashMap<Block, Vec<Block>>,
    /// The blocks that hide values from the collector, or read a cache that it may empty.
    delicate: HashSet<Block>,
}

impl<'a> Uses<'a> {
    pub fn new(graph: &Graph, cfg: &'a Cfg, budget: &Budget) -> Uses<'a> {
        let mut uses = Uses {
            cfg,
            objects: HashMap::default(),
            successors: HashMap::default(),
            delicate: HashSet::default(),
        };
        let mut homes = vec![Block::ENTRY; graph.size()];
        for &block in &cfg.order {
            for &val in &graph[block].insts {
                homes[val.index()] = block;
                graph[val].inst.each_operand(|operand| {
                    if homes[operand.index()] != block {
                        uses.need(operand, block);
                    }
                });
                if let Inst::New(..) = graph[val].inst {
                    uses.objects.insert(val, Wanted::default());
                }
            }
            graph[block].end.operands().iter().for_each(|&operand| uses.need(operand, block));
        }
        // The rest matters only if some object can wait beyond its block.
        let can_wait =
            |(val, wanted): (&Val, &Wanted)| wanted.needed.is_some_and(|needed| needed != homes[val.index()]);
        if uses.objects.iter().any(can_wait) {
            cfg.order
                .iter()
                .take_while(|_| budget.check().is_ok())
                .for_each(|&block| uses.survey(graph, block));
        }
        uses
    }

    fn survey(&mut self, graph: &Graph, block: Block) {
        for &from in self.cfg.predecessors(block) {
            self.successors.entry(from).or_default().push(block);
        }
        let mut note = |exit: &SideExit| {
            for root in exit.roots(graph) {
                if let Some(wanted) =
                    self.objects.get_mut(&root).filter(|wanted| wanted.exits.last() != Some(&block))
                {
                    wanted.exits.push(block);
                }
            }
        };
        for &val in &graph[block].insts {
            match &graph[val].inst {
                Inst::Guard { exit, .. } => note(exit),
                Inst::Load(Address { region: Region::Unknown, .. }) => _ = self.delicate.insert(block),
                inst if inst.hides_values() => _ = self.delicate.insert(block),
                _ => {}
            }
        }
        if let Terminator::SideExit(exit) = &graph[block].end {
            note(exit);
        }
    }

    fn need(&mut self, object: Val, block: Block) {
        if let Some(Wanted { needed, .. }) = self.objects.get_mut(&object) {
            *needed = Some(needed.map_or(block, |other| self.cfg.common_dominator(other, block)));
        }
    }

    /// Notes that `holder`, which is made in the block `place` if at all, starts with `part` in it.
    pub fn note_held(&mut self, part: Val, holder: Val, place: Option<Block>) {
        let exits = self.objects.get(&holder).map(|wanted| wanted.exits.clone()).unwrap_or_default();
        if let Some(wanted) = self.objects.get_mut(&part) {
            wanted.exits.extend(&exits);
        }
        if let Some(place) = place {
            self.need(part, place);
        }
    }

    /// The block in which to make an object of the block `home`, unless nothing needs it.
    pub fn place(&self, object: Val, home: Block) -> Option<Block> {
        let wanted = self.objects.get(&object)?;
        let nearer = |&block: &Block| Some(self.cfg.dominator(block));
        let mut way = Vec::from_iter(
            std::iter::successors(Some(wanted.needed?), nearer)
                .take_while(|&block| block != home)
                .take(MOST_FOLLOWED),
        );
        if way.len() == MOST_FOLLOWED || self.delicate.contains(&home) {
            return Some(home);
        }
        way.reverse();
        way.truncate(way.iter().position(|block| self.delicate.contains(block)).unwrap_or(way.len()));
        let is_suited = |&block: &Block| {
            self.reached_from(block, home).is_some_and(|reached| {
                let is_unsure = |exit: &Block| reached.contains(exit) && !self.cfg.dominates(block, *exit);
                !reached.contains(&block) && !wanted.exits.iter().any(is_unsure)
            })
        };
        Some(way.into_iter().rev().take(MOST_TRIED).find(is_suited).unwrap_or(home))
    }

    /// The blocks that can run after `start`, before `home` runs again.
    fn reached_from(&self, start: Block, home: Block) -> Option<HashSet<Block>> {
        let (mut reached, mut pending) = (HashSet::default(), vec![start]);
        while let Some(block) = pending.pop() {
            let next = self.successors.get(&block).into_iter().flatten().copied();
            pending.extend(next.filter(|&next| next != home && reached.insert(next)));
            if reached.len() > MOST_FOLLOWED {
                return None;
            }
        }
        Some(reached)
    }
}
