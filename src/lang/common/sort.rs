//! Sorting by a comparison that may fail or contradict itself, which the standard sorts do not allow.

/// Runs up to this length are sorted by insertion.
const SHORT: usize = 6;

/// A stable merge sort. `goes_before(a, b)` says whether `a` must come strictly before `b`. Whatever it
/// answers, and also if it fails, `items` ends up with the same items.
pub fn sort_by<T: Copy, E>(
    items: &mut [T],
    mut goes_before: impl FnMut(T, T) -> Result<bool, E>,
) -> Result<(), E> {
    sort(items, &mut Vec::with_capacity(items.len()), &mut goes_before)
}

fn sort<T: Copy, E>(
    items: &mut [T],
    merged: &mut Vec<T>,
    before: &mut impl FnMut(T, T) -> Result<bool, E>,
) -> Result<(), E> {
    if items.len() <= SHORT {
        for end in 1..items.len() {
            let mut at = end;
            while at > 0 && before(items[at], items[at - 1])? {
                items.swap(at, at - 1);
                at -= 1;
            }
        }
        return Ok(());
    }
    let middle = items.len() / 2;
    sort(&mut items[..middle], merged, before)?;
    sort(&mut items[middle..], merged, before)?;
    merged.clear();
    let (mut left, mut right) = (0, middle);
    while left < middle && right < items.len() {
        let taken = if before(items[right], items[left])? { &mut right } else { &mut left };
        merged.push(items[*taken]);
        *taken += 1;
    }
    merged.extend(&items[left..middle]);
    items[..right].copy_from_slice(merged);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::sort_by;

    fn scrambled() -> Vec<(u32, u32)> {
        (0..200).map(|n| (n * 37 % 11, n)).collect()
    }

    #[test]
    fn equal_items_keep_their_order() {
        let (mut ours, mut standard) = (scrambled(), scrambled());
        sort_by(&mut ours, |a, b| Ok::<_, ()>(a.0 < b.0)).unwrap();
        standard.sort_by_key(|item| item.0);
        assert_eq!(ours, standard);
    }

    #[test]
    fn a_fickle_comparison_that_fails_loses_nothing() {
        let (mut items, mut calls) = (scrambled(), 0);
        let fickle = |_, _| {
            calls += 1;
            if calls < 500 { Ok(calls % 3 == 0) } else { Err(()) }
        };
        assert_eq!(sort_by(&mut items, fickle), Err(()));
        items.sort_by_key(|item| item.1);
        assert_eq!(items, scrambled());
    }
}
