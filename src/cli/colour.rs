//! Colour in error reports.

use anstream::{AutoStream, ColorChoice};
use clap::builder::styling::{AnsiColor, Style};

const FAULT: Style = AnsiColor::Red.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const MARGIN: Style = AnsiColor::Blue.on_default().bold();
const MESSAGE: Style = Style::new().bold();

/// A report as it should go to standard error: plain, unless that is a terminal and `NO_COLOR` is not set.
pub fn report(plain: String) -> String {
    if AutoStream::choice(&std::io::stderr()) == ColorChoice::Never {
        return plain;
    }
    plain.lines().map(line).collect::<Vec<_>>().join("\n")
}

fn line(line: &str) -> String {
    let is_margin = |(margin, _): &(&str, &str)| margin.bytes().all(|b| b == b' ' || b.is_ascii_digit());
    if let Some(message) = line.strip_prefix("error: ") {
        format!("{FAULT}error{FAULT:#}{MESSAGE}: {message}{MESSAGE:#}")
    } else if let Some(message) = line.strip_prefix("warning: ") {
        format!("{WARNING}warning{WARNING:#}{MESSAGE}: {message}{MESSAGE:#}")
    } else if let Some(place) = line.strip_prefix(" --> ") {
        format!(" {MARGIN}-->{MARGIN:#} {place}")
    } else if let Some((margin, text)) = line.split_once(" |").filter(is_margin) {
        let style = if margin.trim().is_empty() && !text.is_empty() { FAULT } else { Style::new() };
        format!("{MARGIN}{margin} |{MARGIN:#}{style}{text}{style:#}")
    } else {
        line.to_owned()
    }
}
