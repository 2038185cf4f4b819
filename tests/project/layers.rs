//! The source keeps to the table of layers in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The table's one row for all the front ends.
const FRONT_END: &str = "lang/NAME";

/// Each layer, with those that it may use.
type Table = BTreeMap<String, BTreeSet<String>>;

fn table() -> Table {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let rows = page.lines().filter_map(|line| line.strip_prefix("| `src/")).map(|row| {
        let cells: Vec<_> = row.split('|').collect();
        let layer = cells[0].trim().trim_end_matches(['`', '/']).trim_end_matches(".rs");
        (layer.to_owned(), cells[2].split('`').skip(1).step_by(2).map(str::to_owned).collect())
    });
    rows.collect()
}

struct Source {
    /// From `src/`.
    path: PathBuf,
    /// Without the lines that are comments.
    code: String,
}

impl Source {
    fn module(&self) -> Vec<String> {
        let path = self.path.with_extension("");
        path.iter().map(|part| part.to_str().unwrap().to_owned()).filter(|part| part != "mod").collect()
    }

    /// Every path that starts with `crate` or `super`, as seen from the root of the crate.
    fn mentions(&self) -> Vec<Vec<String>> {
        let tokens = tokens(&self.code);
        let mut paths = Vec::new();
        // The tests at the end of a file are a module inside it.
        let tests = tokens.windows(3).position(|three| three == ["mod", "tests", "{"]).unwrap_or(usize::MAX);
        for at in 0..tokens.len() {
            let is_start = matches!(tokens[at..], ["crate" | "super", "::", ..]);
            // `pub(in path)` says who may use an item, and uses nothing.
            if is_start && !matches!(tokens[..at], [.., "::"] | [.., "pub", "(", "in"]) {
                let mut module = self.module();
                module.extend((at > tests).then(|| "tests".to_owned()));
                read_paths(&mut &tokens[at..], module, &mut paths);
            }
        }
        paths
    }
}

fn sources() -> Vec<Source> {
    let root = Path::new(ROOT).join("src");
    let (mut waiting, mut all) = (vec![root.clone()], Vec::new());
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            waiting.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let lines: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            all.push(Source { path: path.strip_prefix(&root).unwrap().into(), code: lines.join("\n") });
        }
    }
    all
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Words, `::` and single signs.
fn tokens(mut code: &str) -> Vec<&str> {
    let mut all = Vec::new();
    while let Some(first) = code.trim_start().chars().next() {
        code = code.trim_start();
        let word = code.find(|c| !is_word(c)).unwrap_or(code.len());
        let length = if code.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
        all.push(&code[..length]);
        code = &code[length..];
    }
    all
}

/// Reads a path, or a tree of them such as `a::{b, c::d}`, which continues `path`.
fn read_paths(tokens: &mut &[&str], mut path: Vec<String>, found: &mut Vec<Vec<String>>) {
    while let Some(&token) = tokens.split_off_first() {
        match token {
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            "self" => {}
            "{" => {
                while !matches!(tokens, [] | ["}", ..]) {
                    read_paths(tokens, path.clone(), found);
                    *tokens = &tokens[tokens.iter().position(|&next| next == "," || next == "}").unwrap()..];
                    *tokens = tokens.strip_prefix(&[","]).unwrap_or(tokens);
                }
                tokens.split_off_first();
                return;
            }
            name => path.push(name.to_owned()),
        }
        let Some(rest) = tokens.strip_prefix(&["::"]) else { break };
        *tokens = rest;
    }
    found.push(path);
}

/// A front end is `lang/minid` and so on here. What the library exports counts as `engine`.
fn layer_of(path: &[String]) -> String {
    let is_folder = |name: &str| Path::new(ROOT).join("src/lang").join(name).is_dir();
    match &path.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["inner", _, ..] => layer_of(&path[1..]),
        ["lang", name, ..] if is_folder(name) => format!("lang/{name}"),
        ["main"] => "cli".into(),
        [name, ..] if Path::new(ROOT).join("src").join(name).is_dir() => (*name).into(),
        [name, ..] if Path::new(ROOT).join(format!("src/{name}.rs")).exists() => (*name).into(),
        _ => "engine".into(),
    }
}

fn row_of(layer: &str) -> &str {
    if layer.starts_with("lang/") && layer != "lang/common" { FRONT_END } else { layer }
}

/// The other layers that a file uses and may not.
fn violations(table: &Table, source: &Source) -> BTreeSet<String> {
    let own = layer_of(&source.module());
    let allowed = table.get(row_of(&own)).unwrap_or_else(|| panic!("the table has no row for {own}"));
    let used = source.mentions().into_iter().map(|path| layer_of(&path));
    used.filter(|used| *used != own && !allowed.contains(row_of(used))).collect()
}

#[test]
fn each_layer_uses_only_what_the_table_allows() {
    let (table, mut faults) = (table(), Vec::new());
    // `lib.rs` only declares the layers and exports from them.
    for source in sources().iter().filter(|source| source.path != Path::new("lib.rs")) {
        let used = violations(&table, source);
        faults.extend(used.iter().map(|layer| format!("src/{} uses {layer}", source.path.display())));
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_forbidden_import_is_seen_however_it_is_written() {
    for (code, layer) in [
        ("use crate::bytecode::Op;", "bytecode"),
        ("use crate::{vm::{Vm, Result}, tree as t, ir::Graph};", "ir"),
        ("fn f() { crate::inner::jit::go() }", "jit"),
        ("use super::super::menter::Menter;", "lang/menter"),
        ("use crate::lang::{common::Scan, anilang};", "lang/anilang"),
        ("use crate::Engine;", "engine"),
    ] {
        let source = Source { path: "lang/minid/lexer.rs".into(), code: code.into() };
        assert_eq!(Vec::from_iter(violations(&table(), &source)), [layer], "{code}");
    }
}

/// That includes a row that names itself, by which one front end could use another.
#[test]
fn the_table_has_no_cycle() {
    let mut left = table();
    assert!(left.contains_key(FRONT_END));
    assert!(left.values().flatten().all(|used| left.contains_key(used)), "a layer has no row: {left:#?}");
    while !left.is_empty() {
        let lowest = left.iter().find(|(_, uses)| uses.iter().all(|used| !left.contains_key(used)));
        let lowest = lowest.unwrap_or_else(|| panic!("there is a cycle among {:?}", left.keys())).0.clone();
        left.remove(&lowest);
    }
}

#[test]
fn no_front_end_writes_a_barrier_or_a_trace() {
    let front_ends: Vec<_> = sources().into_iter().filter(|source| source.path.starts_with("lang")).collect();
    assert!(!front_ends.is_empty());
    for source in front_ends {
        let tokens = tokens(&source.code);
        let forbidden = tokens.windows(3).find(|three| {
            matches!(
                three,
                ["." | "::", "touch" | "barrier", "("] | [_, "Trace", "for"] | [_, "unsafe_traced", "!"]
            )
        });
        assert_eq!(forbidden, None, "src/{}", source.path.display());
    }
}
