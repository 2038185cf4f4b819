//! Grammars of terminating programs, and the programs that they derive.
//!
//! A grammar file has a production on each line, as `Sort WEIGHT: text`. A line that starts with `|`
//! continues the one before, and one that starts with `#` is a comment. A sort's first production must
//! be its simplest: it ends recursion, and shrinking aims for it. The text has holes:
//!
//! | Hole | Becomes |
//! | --- | --- |
//! | `«Sort»` | a production of that sort |
//! | `«Sort*4»` | the same, in a place that runs up to four times |
//! | `«Sort@2»` | the same, as code of a function of level 2, which may only call lower levels |
//! | `«Sort#50»` | fifty productions of that sort, one after another |
//! | `«lower»` | the number of a lower level, for naming a function to call |
//! | `«calls»` | nothing; it marks a call of a closure, which is of level 0 |
//! | `«3..9»` | an int from 3 to 9 |
//! | `«id»` | a number that is this production's own, for naming its variables |
//!
//! Since calls only go down and loops are counted, every program ends.

use std::collections::HashMap;

use fastrand::Rng;

const TOP_LEVEL: u32 = 3;
/// Loops and calls are left out of places that already run this often.
const MOST_REPEATS_OF_LOOP: u32 = 4;
const MOST_REPEATS_OF_CALL: u32 = 4;

enum Part {
    Text(String),
    Sort { name: String, repeats: u32, level: Option<u32> },
    Lower,
    Calls,
    Int(i64, i64),
    Id,
}

struct Production {
    weight: u32,
    parts: Vec<Part>,
}

pub struct Grammar(HashMap<String, Vec<Production>>);

/// A derivation. Pieces of text are leaves without a sort.
#[derive(Clone)]
pub struct Node {
    pub text: String,
    pub place: Option<Place>,
    pub children: Vec<Node>,
}

/// What may stand somewhere.
#[derive(Clone)]
pub struct Place {
    pub sort: String,
    pub level: u32,
    repeats: u32,
}

fn hole(text: &str) -> Part {
    let number = |mark| text.split_once(mark).map(|(_, digits): (_, &str)| digits.parse().unwrap());
    match (text, text.split_once("..")) {
        ("lower", _) => Part::Lower,
        ("calls", _) => Part::Calls,
        ("id", _) => Part::Id,
        (_, Some((low, high))) => Part::Int(low.parse().unwrap(), high.parse().unwrap()),
        _ => Part::Sort {
            name: text.split(['*', '@']).next().unwrap().into(),
            repeats: number('*').unwrap_or(1),
            level: number('@'),
        },
    }
}

impl Production {
    fn fits(&self, place: &Place) -> bool {
        self.parts.iter().all(|part| match part {
            Part::Lower | Part::Calls => place.level > 0 && place.repeats <= MOST_REPEATS_OF_CALL,
            Part::Sort { repeats, .. } => *repeats == 1 || place.repeats <= MOST_REPEATS_OF_LOOP,
            Part::Text(_) | Part::Int(..) | Part::Id => true,
        })
    }

    fn is_leaf(&self) -> bool {
        !self.parts.iter().any(|part| matches!(part, Part::Sort { .. }))
    }
}

impl Grammar {
    pub fn parse(text: &str) -> Grammar {
        let mut sorts: HashMap<_, Vec<_>> = HashMap::new();
        let joined = text.replace("\n| ", "\u{1}");
        for line in joined.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let (head, body) = line.split_once(':').unwrap();
            let (sort, weight) = head.split_once(' ').unwrap();
            let body = body.trim_start_matches(' ').replace('\u{1}', "\n");
            let pieces = body.split(['«', '»']).enumerate();
            let parts = pieces.flat_map(|(index, piece)| match piece.split_once('#') {
                _ if index % 2 == 0 => vec![Part::Text(piece.into())],
                Some((sort, count)) => (0..count.parse().unwrap()).map(|_| hole(sort)).collect(),
                None => vec![hole(piece)],
            });
            sorts
                .entry(sort.to_owned())
                .or_default()
                .push(Production { weight: weight.parse().unwrap(), parts: parts.collect() });
        }
        Grammar(sorts)
    }

    /// A program of the sort `start`, which is `Program` or has one inside it.
    pub fn program(&self, start: &str, seed: u64) -> Node {
        let mut random = Rng::with_seed(seed);
        let depth = random.u32(6..=9) + u32::from(start != "Program");
        self.derive(Place { sort: start.into(), level: TOP_LEVEL, repeats: 1 }, depth, &mut random)
    }

    pub fn simplest(&self, place: &Place) -> Node {
        self.derive(place.clone(), 0, &mut Rng::with_seed(0))
    }

    fn derive(&self, place: Place, depth: u32, random: &mut Rng) -> Node {
        let all = self.0.get(&place.sort).unwrap_or_else(|| panic!("there is no sort {}", place.sort));
        // Near the limit of depth leaves are preferred, so that the last level is not all alike.
        let leaves_only = depth == 1 && all[1..].iter().any(Production::is_leaf);
        let fitting = all.iter().filter(|production| {
            depth > 0 && production.fits(&place) && (production.is_leaf() || !leaves_only)
        });
        let tickets: Vec<_> = fitting
            .flat_map(|production| std::iter::repeat_n(production, production.weight as usize))
            .collect();
        let (production, id) = (random.choice(tickets).unwrap_or(&all[0]), random.u32(..));
        let children = production.parts.iter().map(|part| {
            let text = match part {
                Part::Sort { name, repeats, level } => {
                    let repeats = if level.is_some() { 1 } else { place.repeats * repeats };
                    let inner = Place { sort: name.clone(), level: level.unwrap_or(place.level), repeats };
                    return self.derive(inner, depth.saturating_sub(1), random);
                }
                Part::Text(text) => text.clone(),
                Part::Lower => random.u32(..place.level).to_string(),
                Part::Calls => String::new(),
                Part::Int(low, high) => random.i64(low..=high).to_string(),
                Part::Id => id.to_string(),
            };
            Node { text, place: None, children: Vec::new() }
        });
        Node { text: String::new(), children: children.collect(), place: Some(place) }
    }
}

impl Node {
    pub fn source(&self) -> String {
        self.children.iter().fold(self.text.clone(), |source, child| source + &child.source())
    }
}
