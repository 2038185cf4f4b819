//! The shape of a graph's control flow: order, predecessors, dominators and loops.

use super::{Block, Graph};

const UNREACHED: usize = usize::MAX;

pub struct Cfg {
    /// The reachable blocks, each after all its predecessors but those that loop back to it.
    pub order: Vec<Block>,
    place: Vec<usize>,
    /// Those of all blocks, end to end. Each block's begin at its place in `starts`.
    predecessors: Vec<Block>,
    starts: Vec<usize>,
    /// The nearest block that every path to this one goes through.
    dominator: Vec<Block>,
    /// A dominator further up. The distances form a skew binary number, so a search takes logarithmic time.
    shortcut: Vec<Block>,
}

impl Cfg {
    pub fn new(graph: &Graph) -> Cfg {
        let count = graph.blocks.len();
        let order = reverse_postorder(graph);
        let (predecessors, starts) = predecessors(graph, &order);
        let mut cfg = Cfg {
            order,
            place: vec![UNREACHED; count],
            predecessors,
            starts,
            dominator: vec![Block::ENTRY; count],
            shortcut: vec![Block::ENTRY; count],
        };
        for (place, &block) in cfg.order.iter().enumerate() {
            cfg.place[block.index()] = place;
        }
        // Loops have one entry each, so their back edges can be ignored and one pass is enough.
        let mut depths = vec![0; count];
        for place in 1..cfg.order.len() {
            let block = cfg.order[place];
            let common = cfg.forward_predecessors(block).reduce(|a, b| cfg.common_dominator(a, b));
            let parent = common.unwrap_or(Block::ENTRY);
            let (first, second) =
                (cfg.shortcut[parent.index()], cfg.shortcut[cfg.shortcut[parent.index()].index()]);
            let [near, middle, far] = [parent, first, second].map(|block| depths[block.index()]);
            cfg.dominator[block.index()] = parent;
            cfg.shortcut[block.index()] = if near - middle == middle - far { second } else { parent };
            depths[block.index()] = near + 1;
        }
        cfg
    }

    pub fn is_reachable(&self, block: Block) -> bool {
        self.place[block.index()] != UNREACHED
    }

    pub fn predecessors(&self, block: Block) -> &[Block] {
        &self.predecessors[self.starts[block.index()]..self.starts[block.index() + 1]]
    }

    /// Puts blocks in the order of [`Cfg::order`].
    pub fn sort(&self, blocks: &mut [Block]) {
        blocks.sort_unstable_by_key(|block| self.place[block.index()]);
    }

    pub fn is_back_edge(&self, from: Block, to: Block) -> bool {
        self.place[from.index()] >= self.place[to.index()]
    }

    pub fn forward_predecessors(&self, block: Block) -> impl Iterator<Item = Block> {
        self.predecessors(block).iter().copied().filter(move |&from| !self.is_back_edge(from, block))
    }

    /// The nearest of a block's dominators that passes a test, which all those above it must pass too.
    fn nearest_dominator(&self, mut block: Block, passes: impl Fn(Block) -> bool) -> Block {
        while !passes(block) {
            let far = self.shortcut[block.index()];
            block = if passes(far) { self.dominator[block.index()] } else { far };
        }
        block
    }

    pub fn dominator(&self, block: Block) -> Block {
        self.dominator[block.index()]
    }

    pub fn common_dominator(&self, a: Block, b: Block) -> Block {
        self.nearest_dominator(a, |candidate| self.dominates(candidate, b))
    }

    /// A block dominates itself.
    pub fn dominates(&self, above: Block, below: Block) -> bool {
        let place = self.place[above.index()];
        self.nearest_dominator(below, |candidate| self.place[candidate.index()] <= place) == above
    }

    /// The blocks of the loop that `head` starts, which are none if it starts no loop. Gives up beyond `most`.
    pub fn loop_body(&self, head: Block, most: usize) -> Option<Vec<Block>> {
        let mut pending: Vec<_> =
            self.predecessors(head).iter().copied().filter(|&from| self.is_back_edge(from, head)).collect();
        let mut body = foldhash::HashSet::default();
        while let Some(block) = pending.pop() {
            if body.insert(block) && block != head {
                pending.extend(self.predecessors(block));
            }
            if body.len() > most {
                return None;
            }
        }
        Some(body.into_iter().collect())
    }
}

/// A counting sort of the edges by their target. Every pass makes a [`Cfg`], so a vector for each block would show.
fn predecessors(graph: &Graph, order: &[Block]) -> (Vec<Block>, Vec<usize>) {
    let edges = || order.iter().flat_map(|&from| graph[from].end.successors().map(move |to| (from, to)));
    let mut starts = vec![0; graph.blocks.len() + 1];
    edges().for_each(|(_, to)| starts[to.index()] += 1);
    let mut total = 0;
    for start in &mut starts {
        total += *start;
        *start = total;
    }
    let mut all = vec![Block::ENTRY; total];
    for (from, to) in edges().rev() {
        starts[to.index()] -= 1;
        all[starts[to.index()]] = from;
    }
    (all, starts)
}

fn reverse_postorder(graph: &Graph) -> Vec<Block> {
    let (mut order, mut seen) = (Vec::new(), vec![false; graph.blocks.len()]);
    let mut path = vec![(Block::ENTRY, graph[Block::ENTRY].end.successors())];
    while let Some((block, remaining)) = path.last_mut() {
        match remaining.next_back() {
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
