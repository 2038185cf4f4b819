//! A profile as a flame graph: one SVG file, which can be zoomed and searched when it is opened in a browser.

use std::collections::BTreeMap;

use davit::measure::Profile;

use super::frames::{self, Frame};
use super::report::excerpt;
use super::{ACTIVITIES, activity_name};
use crate::cli::present::{count, escaped, seconds};

const ROW: usize = 22;
const HEADER: usize = 84;
const FOOTER: usize = 36;
/// Frames with less than this share of the time are not drawn.
const NARROWEST: f64 = 0.0005;

#[derive(Default)]
struct Node {
    time: f64,
    inlined_time: f64,
    children: BTreeMap<Frame, Node>,
}

fn tree(profile: &Profile) -> Node {
    let mut root = Node::default();
    for stack in &profile.stacks {
        let (mut node, time) = (&mut root, stack.time.as_secs_f64());
        node.time += time;
        for (frame, is_inlined) in frames::of(stack) {
            node = node.children.entry(frame).or_default();
            node.time += time;
            node.inlined_time += if is_inlined { time } else { 0.0 };
        }
    }
    root
}

/// A frame with its place in the picture.
struct Placed<'a> {
    /// The root, which stands for the whole run, has none.
    frame: Option<Frame>,
    node: &'a Node,
    depth: usize,
    start: f64,
}

fn place(root: &Node) -> Vec<Placed<'_>> {
    let (mut placed, mut next) = (vec![Placed { frame: None, node: root, depth: 0, start: 0.0 }], 0);
    while let Some(&Placed { node, depth, mut start, .. }) = placed.get(next) {
        let mut children: Vec<_> = node.children.iter().collect();
        children.sort_by(|(_, a), (_, b)| b.time.total_cmp(&a.time));
        for (&frame, node) in children.into_iter().filter(|(_, node)| node.time > NARROWEST * root.time) {
            placed.push(Placed { frame: Some(frame), node, depth: depth + 1, start });
            start += node.time;
        }
        next += 1;
    }
    placed
}

/// The style's class, the label, and the longer description.
fn describe(profile: &Profile, frame: Option<Frame>, node: &Node) -> (&'static str, String, String) {
    let Some(frame) = frame else { return ("all", "all".into(), "the whole run".into()) };
    match frame {
        Frame::Library(index) => {
            let name = frames::library_name(profile, index);
            ("library", name.clone(), format!("{name}, in the library"))
        }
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
            let name = activity_name(activity);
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
<text class="quiet" y="46">{time} of processor time, in {samples}. Width is time. Calls go upward, to the line that was running and what it called in the library.</text>
<foreignObject id="finder" x="100%" y="6" width="1" height="1"><div xmlns="http://www.w3.org/1999/xhtml"><span id="matched"></span><input id="search" type="search" placeholder="Search (press /)" aria-label="Search"/></div></foreignObject>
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
