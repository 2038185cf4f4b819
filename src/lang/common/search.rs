//! Finding one text in another. The standard library prepares for the worst case on every call, which takes longer than
//! searching a line does.

/// In a text this short, no pattern can make the plain search slow.
const SHORT: usize = 256;

/// Where `pattern` first starts, in bytes.
#[inline]
pub fn find(text: &str, pattern: &str) -> Option<usize> {
    let (text, pattern) = (text.as_bytes(), pattern.as_bytes());
    match pattern {
        [] => Some(0),
        &[byte] => find_byte(text, byte),
        _ => find_long(text, pattern),
    }
}

#[inline]
fn find_byte(text: &[u8], byte: u8) -> Option<usize> {
    if text.len() < 16 { text.iter().position(|&found| found == byte) } else { memchr::memchr(byte, text) }
}

/// A match is usually near, as when a loop goes through all of them. So the start is tried plainly.
fn find_long(text: &[u8], pattern: &[u8]) -> Option<usize> {
    let starts = text.len().checked_sub(pattern.len())? + 1;
    let (near, mut from) = (if pattern.len() > SHORT { 0 } else { starts.min(SHORT) }, 0);
    while let Some(offset) = find_byte(&text[from..near], pattern[0]) {
        from += offset + 1;
        if text[from] == pattern[1] && text[from - 1..].starts_with(pattern) {
            return Some(from - 1);
        }
    }
    (near < starts).then(|| memchr::memmem::find(&text[near..], pattern))?.map(|offset| near + offset)
}

/// The pieces between the matches of a pattern that is not empty.
#[inline]
pub fn split<'a>(text: &'a str, pattern: &'a str) -> impl Iterator<Item = &'a str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = find(text, pattern);
        rest = end.map(|end| &text[end + pattern.len()..]);
        Some(&text[..end.unwrap_or(text.len())])
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_agrees_with_the_standard_search() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text =
            |most| String::from_iter((0..random.usize(1..most)).map(|_| ['a', 'b', 'é'][random.usize(..3)]));
        for most in [4, 40, 900].repeat(500) {
            let (text, pattern) = (text(most), text(8));
            assert_eq!(super::find(&text, &pattern), text.find(&pattern));
            assert!(super::split(&text, &pattern).eq(text.split(&pattern)));
        }
    }
}
