//! A profile as a flame graph: one SVG file, which zooms when it is opened in a browser.

use std::collections::BTreeMap;

use davit::measure::{Activity, Profile};

use super::ACTIVITIES;
use super::report::excerpt;
use crate::cli::present::{count, escaped, seconds};

const ROW: usize = 22;
const HEADER: usize = 84;
const FOOTER: usize = 36;
/// Frames with less than this share of the time are not drawn.
const NARROWEST: f64 = 0.0005;
const TALLEST: usize = 250;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Frame {
    Everything,
    /// The calls under a stack that was too deep to keep whole.
    Deeper,
    Function(usize),
    /// The top of each stack. It has no place if no script was running.
    Line(Option<(usize, usize)>, Activity),
}

#[derive(Default)]
struct Node {
    time: f64,
    inlined_time: f64,
    children: BTreeMap<Frame, Node>,
}

fn tree(profile: &Profile) -> Node {
    let mut root = Node::default();
    for stack in &profile.stacks {
        let mut calls = stack.calls.clone();
        // A function that calls itself would make a tower that says nothing.
        calls.reverse();
        calls.dedup_by_key(|call| call.function);
        let surplus = calls.len().saturating_sub(TALLEST);
        let deeper = (stack.is_cut || surplus > 0).then_some((Frame::Deeper, false));
        let functions = calls[surplus..].iter().map(|call| (Frame::Function(call.function), call.is_inlined));
        let line = Frame::Line(stack.calls.first().map(|call| (call.function, call.line)), stack.activity);
        let (mut node, time) = (&mut root, stack.time.as_secs_f64());
        node.time += time;
        for (frame, is_inlined) in deeper.into_iter().chain(functions).chain([(line, false)]) {
            node = node.children.entry(frame).or_default();
            node.time += time;
            node.inlined_time += if is_inlined { time } else { 0.0 };
        }
    }
    root
}

/// A frame with its place in the picture.
struct Placed<'a> {
    frame: Frame,
    node: &'a Node,
    depth: usize,
    start: f64,
}

fn place(root: &Node) -> Vec<Placed<'_>> {
    let (mut placed, mut next) =
        (vec![Placed { frame: Frame::Everything, node: root, depth: 0, start: 0.0 }], 0);
    while let Some(&Placed { node, depth, mut start, .. }) = placed.get(next) {
        let mut children: Vec<_> = node.children.iter().collect();
        children.sort_by(|(_, a), (_, b)| b.time.total_cmp(&a.time));
        for (&frame, node) in children.into_iter().filter(|(_, node)| node.time > NARROWEST * root.time) {
            placed.push(Placed { frame, node, depth: depth + 1, start });
            start += node.time;
        }
        next += 1;
    }
    placed
}

/// The style's class, the label, and the longer description.
fn describe(profile: &Profile, frame: Frame, node: &Node) -> (&'static str, String, String) {
    match frame {
        Frame::Everything => ("all", "all".into(), "the whole run".into()),
        Frame::Deeper => ("all", "…".into(), "the outer calls of a very deep stack".into()),
        Frame::Function(function) => {
            let (function, is_inlined) = (&profile.functions[function], 2.0 * node.inlined_time > node.time);
            let (class, note) = if is_inlined { ("inlined", ", inlined") } else { ("function", "") };
            (
                class,
                function.name.clone(),
                format!("{} at {}:{}{note}", function.name, function.file(), function.line),
            )
        }
        Frame::Line(place, activity) => {
            let name = ACTIVITIES.into_iter().find(|known| known.0 == activity).map_or("", |known| known.1);
            let Some((function, line)) = place else {
                return (name, name.into(), format!("{name}, outside the script"));
            };
            let (file, text) =
                (profile.functions[function].file(), profile.functions[function].text_of_line(line));
            (name, format!("{line}: {}", excerpt(text)), format!("{file}:{line}, {name}: {}", excerpt(text)))
        }
    }
}

pub fn svg(name: &str, profile: &Profile) -> String {
    let root = tree(profile);
    let placed = place(&root);
    let rows = placed.iter().map(|placed| placed.depth + 1).max().unwrap_or(1);
    let (height, percent) = (HEADER + rows * ROW + FOOTER, |time: f64| 100.0 * time / root.time);
    let frames =
        placed.iter().filter(|placed| placed.node.time > 0.0).map(|&Placed { frame, node, depth, start }| {
            let (class, label, description) = describe(profile, frame, node);
            format!(
                "<svg class=\"frame {class}\" x=\"{:.3}%\" y=\"{}\" width=\"{width:.3}%\" height=\"{ROW}\">\
             <title>{} ({}, {width:.1}%)</title><rect width=\"100%\" height=\"{ROW}\" rx=\"3\"/>\
             <text x=\"6\" y=\"15\">{}</text></svg>\n",
                percent(start),
                HEADER + (rows - 1 - depth) * ROW,
                escaped(&description),
                seconds(node.time),
                escaped(&label),
                width = percent(node.time),
            )
        });
    let mut x = 0;
    let classes = [("function", "function"), ("inlined", "inlined function")];
    let key = classes.into_iter().chain(ACTIVITIES.map(|(_, name)| (name, name))).map(|(class, label)| {
        let left = x;
        x += 36 + 7 * label.len();
        format!(
            "<g class=\"{class}\"><rect x=\"{left}\" y=\"58\" width=\"14\" height=\"14\" rx=\"3\"/>\
             <text x=\"{}\" y=\"69\">{label}</text></g>\n",
            left + 18
        )
    });
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<svg xmlns="http://www.w3.org/2000/svg" width="1200" height="{height}">
<title>{name}</title>
<style>
{style}</style>
<rect class="paper" width="100%" height="100%"/>
<svg x="1%" width="98%">
<text class="heading" y="26">{name}</text>
<text class="quiet" y="46">{time} of processor time, in {samples}. Width is time. Calls go upward, and end in the line that was running.</text>
{key}{frames}<text id="detail" class="quiet" y="{bottom}"></text>
</svg>
<script><![CDATA[
{script}]]></script>
</svg>
"#,
        name = escaped(name),
        style = include_str!("flame_graph.css"),
        script = include_str!("flame_graph.js"),
        time = seconds(profile.time.as_secs_f64()),
        samples = count(profile.stacks.len(), "sample"),
        key = key.collect::<String>(),
        frames = frames.collect::<String>(),
        bottom = height - 13,
    )
}
