//! The manual: the commands of the README and of the engine's tour print what is shown, and every link leads somewhere.
//!
//! With `DAVIT_README=PATH`, those tests instead rewrite what is shown, from that `davit`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Standard output and standard error together, as a terminal shows them.
fn run(davit: &Path, command: &str) -> String {
    let scratch = concat!(env!("CARGO_TARGET_TMPDIR"), "/");
    let command =
        command.replace("cargo run --release --", "davit").replace("/tmp/", &format!("'{scratch}'"));
    let script = format!("davit() {{ \"$0\" \"$@\"; }}; exec 2>&1; {command}");
    let output = common::output(Command::new("/bin/sh").args(["-c", &script]).arg(davit).current_dir(ROOT));
    String::from_utf8(output.stdout).unwrap()
}

/// What stays of a report of times from one run to the next: its first line, the headings of its tables, and
/// the name of each row.
fn skeleton(report: &str) -> Vec<Vec<&str>> {
    let steady = |(index, line): (usize, &'_ str)| match line.split_once("  ") {
        _ if index == 0 || line.starts_with("mode ") => Some(line.len()),
        row => row.map(|(name, _)| name.len()),
    };
    let lines = report.lines().enumerate();
    lines
        .filter_map(|(index, line)| Some(line[..steady((index, line))?].split_whitespace().collect()))
        .collect()
}

/// Each command of the `console` blocks, with the lines under it.
fn sessions(readme: &str) -> Vec<(&str, &str)> {
    let blocks = readme.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
    let entries = blocks.flat_map(|block| block.split("\n$ ").skip(1));
    entries.map(|entry| entry.split_once('\n').expect("every command shows its output")).collect()
}

#[test]
fn the_readmes_commands_print_what_it_shows() {
    check_sessions("README.md");
}

/// The tour shows machine code.
#[cfg(target_arch = "x86_64")]
#[test]
fn the_tours_dumps_are_current() {
    check_sessions("docs/tour.md");
}

fn check_sessions(page: &str) {
    let path = Path::new(ROOT).join(page);
    let readme = fs::read_to_string(&path).unwrap();
    if let Some(davit) = std::env::var_os("DAVIT_README") {
        let renew = |text: String, (command, shown): (&str, &str)| {
            let printed = run(davit.as_ref(), command);
            text.replace(&format!("$ {command}\n{shown}"), &format!("$ {command}\n{}", printed.trim_end()))
        };
        return fs::write(path, sessions(&readme).into_iter().fold(readme.clone(), renew)).unwrap();
    }
    assert!(sessions(&readme).len() >= 3);
    for (command, shown) in sessions(&readme) {
        let printed = run(env!("CARGO_BIN_EXE_davit").as_ref(), command);
        if ["davit bench", "davit compare"].iter().any(|timed| command.starts_with(timed)) {
            assert_eq!(skeleton(&printed), skeleton(shown), "{command}:\n{printed}");
        } else {
            assert_eq!(printed.trim_end(), shown.trim_end(), "{command}");
        }
    }
}

fn pages(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] }).collect()
}

/// Every page that people read.
pub fn manual() -> Vec<PathBuf> {
    let root = Path::new(ROOT);
    let mut all = pages(&root.join("docs"));
    all.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    all.extend(["README.md", "CONTRIBUTING.md"].map(|name| root.join(name)));
    all
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let slug = |heading: &str| {
        let kept = heading
            .trim_start_matches(['#', ' '])
            .replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
        kept.to_lowercase().replace(' ', "-")
    };
    fs::read_to_string(page).unwrap().lines().any(|line| line.starts_with('#') && slug(line) == anchor)
}

#[test]
fn links_lead_somewhere_and_the_readme_lists_every_page() {
    let (pages, mut listed) = (manual(), vec![Path::new(ROOT).join("README.md")]);
    for page in &pages {
        let text = fs::read_to_string(page).unwrap();
        // Brackets in code are no links.
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains(':'))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(
                target.exists() && (anchor.is_empty() || has_heading(&target, anchor)),
                "{page:?}: {link}"
            );
            listed.extend(page.ends_with("README.md").then_some(target));
        }
    }
    pages.iter().for_each(|page| assert!(listed.contains(page), "{page:?} is not in the README"));
}

#[test]
fn there_are_a_version_examples_and_completions() {
    let davit = |args: &[&str]| common::davit(Path::new("/"), args, b"");
    assert_eq!(davit(&["--version"]).output(), concat!("davit ", env!("CARGO_PKG_VERSION"), "\n"));
    assert!(davit(&["--help"]).output().contains("Examples:\n  davit "));
    for shell in ["bash", "zsh", "fish"] {
        let script = davit(&["completions", shell]).output();
        assert!(script.contains("max-memory") && script.contains("anilang"), "{shell}");
    }
    // With no terminal to prompt on, the bare command explains itself.
    assert_eq!((davit(&[]).status, davit(&["completions", "nosh"]).status), (Some(2), Some(2)));
}
