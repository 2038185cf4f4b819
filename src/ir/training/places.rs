//! Names for functions and instructions that last while the rest of a file is edited.
//!
//! A function is known by its *own text*: the text that it spans, without that of the functions inside it.

use std::ops::Range;

use foldhash::HashMap;

use super::profile::{Place, lasting_hash};
use crate::bytecode::Pc;
use crate::vm::{Proto, SiteKind};

/// Tells functions apart by their text, and those with the same text by the order in which they are loaded.
#[derive(Default)]
pub struct Copies(HashMap<u64, u32>);

impl Copies {
    /// The hash of a newly loaded function's text, and its number among those that have it.
    pub fn next(&mut self, proto: &Proto) -> (u64, u32) {
        let text = proto.source().text().as_bytes();
        let own = own_text(proto).into_iter().filter_map(|piece| text.get(piece));
        // Library routines may have no text at all.
        let name = proto.chunk.hidden.then(|| proto.name().as_bytes());
        let hash = lasting_hash(own.chain(name));
        let count = self.0.entry(hash).or_default();
        *count += 1;
        (hash, *count - 1)
    }
}

fn extent(proto: &Proto) -> Range<usize> {
    let spans =
        || proto.chunk.spans.iter().copied().chain([proto.span()]).filter(|span| span.start < span.end);
    let (start, end) = (spans().map(|span| span.start).min(), spans().map(|span| span.end).max());
    start.unwrap_or(0) as usize..end.unwrap_or(0) as usize
}

/// In order.
fn own_text(proto: &Proto) -> Vec<Range<usize>> {
    let (mut rest, mut pieces) = (extent(proto), Vec::new());
    let mut inner: Vec<_> = proto.children.iter().map(|child| extent(child)).collect();
    inner.sort_by_key(|child| child.start);
    for child in inner {
        pieces.push(rest.start..child.start.clamp(rest.start, rest.end));
        rest.start = child.end.clamp(rest.start, rest.end);
    }
    pieces.push(rest);
    pieces
}

/// The place of each instruction.
pub fn places(proto: &Proto) -> Vec<Place> {
    let pieces = own_text(proto);
    let lengths = pieces.iter().scan(0, |total, piece| Some(std::mem::replace(total, *total + piece.len())));
    let before: Vec<_> = lengths.collect();
    let offset = |position: u32| {
        let index = pieces.partition_point(|piece| piece.start <= position as usize).saturating_sub(1);
        let within = (position as usize).saturating_sub(pieces[index].start).min(pieces[index].len());
        (before[index] + within) as u32
    };
    let mut counts: HashMap<Place, u32> = HashMap::default();
    let place = |pc: usize| {
        let span = proto.chunk.spans[pc];
        let first = Place(offset(span.start), offset(span.end), purpose(proto, Pc(pc as u32)), 0);
        let count = counts.entry(first.clone()).or_default();
        *count += 1;
        Place(first.0, first.1, first.2, *count - 1)
    };
    proto.whole().indices().map(place).collect()
}

fn purpose(proto: &Proto, pc: Pc) -> String {
    match proto.site_at(pc).map(|site| site.kind) {
        Some(SiteKind::Call(dispatch, _)) => dispatch.map_or("call", |dispatch| dispatch.name).into(),
        Some(kind) => kind.operation().map_or("", |operation| operation.name).into(),
        None => {
            format!("{:?}", proto.code[pc.index()].op).chars().take_while(char::is_ascii_alphabetic).collect()
        }
    }
}
