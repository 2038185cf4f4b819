//! The shape of a graph's control flow: order, predecessors, dominators and loops.

use super::{Block, Graph};

const UNREACHED: usize = usize::MAX;

pub struct Cfg {
    /// The reachable blocks, each after all its predecessors but those that loop back to it.
    pub order: Vec<Block>,
    place: Vec<usize>,
    predecessors: Vec<Vec<Block>>,
    /// The nearest block that every path to this one goes through.
    dominator: Vec<Block>,
}

impl Cfg {
    pub fn new(graph: &Graph) -> Cfg {
        let count = graph.blocks.len();
        let mut cfg = Cfg {
            order: reverse_postorder(graph),
            place: vec![UNREACHED; count],
            predecessors: vec![Vec::new(); count],
            dominator: vec![Block::ENTRY; count],
        };
        for (place, &block) in cfg.order.iter().enumerate() {
            cfg.place[block.index()] = place;
            graph[block]
                .end
                .successors()
                .into_iter()
                .for_each(|next| cfg.predecessors[next.index()].push(block));
        }
        // Loops have one entry each, so their back edges can be ignored and one pass is enough.
        for place in 1..cfg.order.len() {
            let block = cfg.order[place];
            let common = cfg.forward_predecessors(block).reduce(|a, b| cfg.common_dominator(a, b));
            cfg.dominator[block.index()] = common.unwrap_or(Block::ENTRY);
        }
        cfg
    }

    pub fn is_reachable(&self, block: Block) -> bool {
        self.place[block.index()] != UNREACHED
    }

    pub fn predecessors(&self, block: Block) -> &[Block] {
        &self.predecessors[block.index()]
    }

    pub fn is_back_edge(&self, from: Block, to: Block) -> bool {
        self.place[from.index()] >= self.place[to.index()]
    }

    pub fn forward_predecessors(&self, block: Block) -> impl Iterator<Item = Block> {
        self.predecessors(block).iter().copied().filter(move |&from| !self.is_back_edge(from, block))
    }

    fn common_dominator(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            let later = if self.is_back_edge(a, b) { &mut a } else { &mut b };
            *later = self.dominator[later.index()];
        }
        a
    }

    /// A block dominates itself.
    pub fn dominates(&self, above: Block, mut below: Block) -> bool {
        while self.place[below.index()] > self.place[above.index()] {
            below = self.dominator[below.index()];
        }
        above == below
    }

    /// The blocks of the loop that `head` starts, or none if it starts no loop.
    pub fn loop_body(&self, head: Block) -> Vec<Block> {
        let mut pending: Vec<_> =
            self.predecessors(head).iter().copied().filter(|&from| self.is_back_edge(from, head)).collect();
        let mut body = foldhash::HashSet::default();
        while let Some(block) = pending.pop() {
            if body.insert(block) && block != head {
                pending.extend(self.predecessors(block));
            }
        }
        body.into_iter().collect()
    }
}

fn reverse_postorder(graph: &Graph) -> Vec<Block> {
    let (mut order, mut seen) = (Vec::new(), vec![false; graph.blocks.len()]);
    let mut path = vec![(Block::ENTRY, graph[Block::ENTRY].end.successors())];
    while let Some((block, remaining)) = path.last_mut() {
        match remaining.pop() {
            Some(next) if !std::mem::replace(&mut seen[next.index()], true) => {
                path.push((next, graph[next].end.successors()))
            }
            Some(_) => {}
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}
