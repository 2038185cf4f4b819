//! Work and buffers whose size a script chooses. Neither may abort, or keep a limit from stopping the script.

use std::ops::Range;

use crate::lang::common::buffer;
use crate::lang::minid::semantics::text::push;
use crate::vm::{Result, Vm};

/// Quick work on this many items needs no poll.
pub const PIECE: usize = 1 << 18;

/// Makes room for `more` items.
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    Ok(buffer::reserve_items(items, more)?)
}

pub fn collect<T>(vm: &Vm, len: usize, items: impl Iterator<Item = T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    reserve(&mut all, len)?;
    items.take(len).try_for_each(|item| vm.poll().map(|()| all.push(item)))?;
    Ok(all)
}

/// Consecutive parts of a range, each of at most [`PIECE`] items.
pub fn pieces(range: Range<usize>) -> impl DoubleEndedIterator<Item = Range<usize>> {
    range.clone().step_by(PIECE).map(move |start| start..range.end.min(start + PIECE))
}

/// The same for a text.
pub fn text_pieces(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    pieces(0..text.len())
        .map(|piece| &text[text.floor_char_boundary(piece.start)..text.floor_char_boundary(piece.end)])
}

/// Joins what `convert` makes of each piece.
pub fn convert_text<'a>(
    vm: &Vm,
    mut pieces: impl Iterator<Item = &'a str>,
    convert: impl Fn(&str) -> String,
) -> Result<String> {
    let mut text = pieces.next().map(&convert).unwrap_or_default();
    pieces.try_for_each(|piece| vm.poll().and_then(|()| push(&mut text, &convert(piece))))?;
    Ok(text)
}

/// Sorts in place. The standard sort cannot be stopped, so a long run is first split by value.
pub fn sort_keys(vm: &Vm, keys: &mut [u64]) -> Result<()> {
    vm.poll()?;
    if keys.len() <= 2 * PIECE {
        keys.sort_unstable();
        return Ok(());
    }
    let (mut least, mut greatest) = (u64::MAX, 0);
    for &key in keys.iter() {
        vm.poll()?;
        (least, greatest) = (least.min(key), greatest.max(key));
    }
    if least == greatest {
        return Ok(());
    }
    let (middle, mut low) = (least.midpoint(greatest), 0);
    for index in 0..keys.len() {
        vm.poll()?;
        keys.swap(low, index);
        low += usize::from(keys[low] <= middle);
    }
    let (lower, upper) = keys.split_at_mut(low);
    sort_keys(vm, lower).and_then(|()| sort_keys(vm, upper))
}
