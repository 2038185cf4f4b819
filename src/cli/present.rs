//! Tables, quantities and markup, for the reports of `bench` and `profile`.

use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Left,
    Right,
}

pub struct Table {
    pub columns: Vec<(String, Align)>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// The columns at the indices in `left` hold words, and the others numbers.
    pub fn new(headings: &[&str], left: &[usize]) -> Table {
        let align = |index| if left.contains(&index) { Align::Left } else { Align::Right };
        let columns = headings.iter().enumerate().map(|(index, &heading)| (heading.into(), align(index)));
        Table { columns: columns.collect(), rows: Vec::new() }
    }

    pub fn text(&self) -> String {
        let headings = self.columns.iter().map(|(heading, _)| heading.clone()).collect();
        let rows: Vec<&Vec<String>> = [&headings].into_iter().chain(&self.rows).collect();
        let width = |index: usize| rows.iter().map(|row| row[index].chars().count()).max().unwrap_or(0);
        let line = |row: &&Vec<String>| {
            let cells = row.iter().enumerate().map(|(index, cell)| match self.columns[index].1 {
                Align::Left => format!("{:<1$}", printable(cell), width(index)),
                Align::Right => format!("{:>1$}", printable(cell), width(index)),
            });
            format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
        };
        rows.iter().map(line).collect()
    }
}

/// To three figures, in the unit that suits.
pub fn seconds(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units.into_iter().find(|&(size, _)| seconds >= 0.9995 * size).unwrap_or((1e-9, "ns"));
    if seconds == 0.0 { "0".into() } else { format!("{} {unit}", figures(seconds / size)) }
}

/// To three figures, though never with an exponent.
pub fn figures(number: f64) -> String {
    let decimals = [99.95, 9.995, 0.1].into_iter().take_while(|&least| number < least).count();
    format!("{number:.decimals$}")
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Without the characters that would drive a terminal, or that XML forbids.
pub fn printable(text: &str) -> String {
    let is_unfit = |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    text.replace('\t', " ").replace(is_unfit, "\u{fffd}")
}

/// For the text or a quoted attribute of HTML or SVG.
pub fn escaped(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.into_iter().fold(printable(text), |text, (character, entity)| text.replace(character, entity))
}

/// A file that a report is to go in.
#[derive(Clone)]
pub struct Destination(PathBuf);

impl Destination {
    /// Finds the usual mistakes before the run, whose results would be lost after it.
    pub fn parse(path: &str) -> Result<Destination, String> {
        let path = Path::new(path);
        let destination = Destination(path.to_owned());
        if path.is_dir() {
            Err("that is a folder".into())
        } else if !destination.folder().is_dir() {
            Err(format!("there is no folder {}", destination.folder().display()))
        } else if super::input::is_surely_script(path) {
            Err("that is the name of a script; this option takes the file to write".into())
        } else {
            Ok(destination)
        }
    }

    pub fn is(&self, other: &Path) -> bool {
        self.0.canonicalize().is_ok_and(|own| other.canonicalize().is_ok_and(|other| own == other))
    }

    fn folder(&self) -> &Path {
        self.0.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// An earlier report stays whole if this fails.
    fn replace(&self, text: &str) -> io::Result<()> {
        let Some(old) = self.0.symlink_metadata().ok().filter(|old| old.is_file()) else {
            return std::fs::write(&self.0, text);
        };
        let mut new = tempfile::NamedTempFile::new_in(self.folder())?;
        new.write_all(text.as_bytes())?;
        new.as_file().set_permissions(PermissionsExt::from_mode(old.permissions().mode()))?;
        Ok(new.persist(&self.0).map(drop)?)
    }

    /// Gives the exit status for that.
    pub fn write(&self, text: &str) -> u8 {
        let failure = self.replace(text).err();
        failure
            .iter()
            .for_each(|error| super::tell(format!("error: cannot write {}: {error}", self.0.display())));
        if failure.is_some() { 2 } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_have_three_figures() {
        let shown = [0.0, 4.2e-10, 1.234e-8, 9.9996e-4, 0.09996, 1234.5].map(seconds);
        assert_eq!(shown, ["0", "0.42 ns", "12.3 ns", "1.00 ms", "100 ms", "1234 s"]);
    }
}
