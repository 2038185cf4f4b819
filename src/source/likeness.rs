//! Recognises what a text that failed to compile may really be, so that the message can name the cause.

/// Whether the text has the marks of a Markdown document. A script may have them too, in a comment or a
/// string, so this only explains a failure.
pub fn is_markdown(text: &str) -> bool {
    let is_heading = |line: &str| line.starts_with('#') && line.trim_start_matches('#').starts_with(' ');
    let is_underline = |line: &str| line.len() >= 3 && line.trim_matches(['=', '-']).is_empty();
    let is_prose = |line: &str| {
        line.starts_with(char::is_uppercase)
            && line.split(' ').count() >= 3
            && !line.split(" (").next().unwrap_or(line).contains(['=', '(', '{', ';', '"', '+', '~'])
    };
    let mut lines = text.lines().map(str::trim_end).filter(|line| !line.is_empty());
    let Some(first) = lines.next().filter(|line| !line.starts_with("/")) else { return false };
    let openers = ["```", "<", "![", "[![", "> ", "- ", "* ", "**", "| ", "1. "];
    is_heading(first)
        || is_underline(first)
        || is_prose(first)
        || openers.iter().any(|opener| first.starts_with(opener))
        || lines.next().is_some_and(is_underline)
}

/// The offset of the first curly quote that seems to end a string: it is on a line that leaves a straight
/// quote of its kind unmatched.
pub fn stray_closing_quote(text: &str) -> Option<usize> {
    let mut offset = 0;
    text.split_inclusive('\n').find_map(|line| {
        offset += line.len();
        [('"', ['”', '“']), ('\'', ['’', '‘'])].into_iter().find_map(|(straight, curly)| {
            let count = line.matches(straight).count() - line.matches(&format!("\\{straight}")).count();
            let opening = line.rfind(straight).filter(|_| count % 2 == 1)?;
            Some(offset - line.len() + opening + line[opening..].find(curly)?)
        })
    })
}
