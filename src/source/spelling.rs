//! Finds the name that a misspelt one was meant to be.

/// Comparing takes time in the product of the lengths, and nobody types a longer name by hand.
const LONGEST: usize = 64;

/// The candidate that `name` is most likely a slip for, if any is close. Of equally close ones it gives the
/// first in the alphabet, so the order of a hash map does not show.
///
/// A slip is a letter added, lost, changed or swapped with its neighbour, and one is allowed for every three
/// letters. The case of letters and underscores are free, so `to_string` finds `toString`.
pub fn closest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    if name.len() > LONGEST {
        return None;
    }
    let plain = |name: &str| name.replace('_', "").to_lowercase();
    let wanted = plain(name);
    let length = wanted.chars().count();
    let slips = |candidate: &str| {
        if candidate == name || candidate.len().abs_diff(name.len()) > 2 + name.len() / 3 {
            return None;
        }
        let other = plain(candidate);
        let allowed = length.max(other.chars().count()) / 3;
        let slips = strsim::osa_distance(&wanted, &other);
        // In a name of two letters, only a swap leaves enough to recognise.
        let is_swap = length == 2 && wanted.chars().rev().eq(other.chars());
        (slips <= allowed || is_swap).then(|| (slips, strsim::osa_distance(name, candidate)))
    };
    let close = candidates.into_iter().filter_map(|candidate| Some((slips(candidate.as_ref())?, candidate)));
    let best = close.min_by(|(a, first), (b, second)| (a, first.as_ref()).cmp(&(b, second.as_ref())));
    best.map(|(_, candidate)| candidate)
}

/// The hint that names the [`closest`] candidate.
pub fn did_you_mean<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<String> {
    closest(name, candidates).map(|meant| format!("did you mean '{}'?", meant.as_ref()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_are_found() {
        let names = ["count", "push", "print", "println", "toString", "db", "x"];
        let slips = [("cuont", "count"), ("psh", "push"), ("prnt", "print"), ("to_string", "toString")];
        for (slip, meant) in slips.into_iter().chain([("X", "x"), ("bd", "db")]) {
            assert_eq!(closest(slip, names), Some(meant));
        }
    }

    #[test]
    fn other_words_are_not() {
        for name in ["y", "total", "count", "", "da"] {
            assert_eq!(did_you_mean(name, ["count", "x", "db"]), None, "{name}");
        }
    }
}
