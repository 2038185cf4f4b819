//! Makes a failing program smaller, for as long as it still fails.

use crate::grammar::{Grammar, Node};

pub fn shrink(grammar: &Grammar, mut program: Node, mut fails: impl FnMut(&str) -> bool) -> Node {
    loop {
        let before = program.source().len();
        shrink_at(grammar, &mut program, &mut Vec::new(), &mut fails);
        if program.source().len() == before {
            return program;
        }
    }
}

fn node_at<'a>(program: &'a mut Node, path: &[usize]) -> &'a mut Node {
    path.iter().fold(program, |node, &index| &mut node.children[index])
}

fn shrink_at(
    grammar: &Grammar,
    program: &mut Node,
    path: &mut Vec<usize>,
    fails: &mut impl FnMut(&str) -> bool,
) {
    let original = node_at(program, path).clone();
    let Some(place) = &original.place else { return };
    let mut candidates = vec![grammar.simplest(place)];
    original.children.iter().for_each(|child| nearest_like(&original, child, &mut candidates));
    for candidate in
        candidates.into_iter().filter(|candidate| candidate.source().len() < original.source().len())
    {
        *node_at(program, path) = candidate;
        if fails(&program.source()) {
            return shrink_at(grammar, program, path, fails);
        }
    }
    let count = original.children.len();
    *node_at(program, path) = original;
    for index in 0..count {
        path.push(index);
        shrink_at(grammar, program, path, fails);
        path.pop();
    }
}

/// The outermost nodes from `node` down that could stand in the place of `model`.
fn nearest_like(model: &Node, node: &Node, found: &mut Vec<Node>) {
    match (&model.place, &node.place) {
        (Some(outer), Some(inner)) if outer.sort == inner.sort && inner.level <= outer.level => {
            found.push(node.clone())
        }
        _ => node.children.iter().for_each(|child| nearest_like(model, child, found)),
    }
}
