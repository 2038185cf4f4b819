//! The benchmarks print what they should, and `davit compare` agrees on them. Nothing here is timed.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{cases, davit};

fn benches() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches")
}

fn check(program: &Path, args: &[&str], expected: &Path) {
    let run = davit(&benches(), &[&["run", "--stats", program.to_str().unwrap()], args].concat(), b"");
    assert_eq!(run.output(), fs::read_to_string(expected).unwrap(), "{program:?}: {}", run.stderr);
    assert!(run.stat("compiled code entered") > 0, "{program:?} was not compiled");
}

#[test]
fn the_suite_is_right_in_every_mode_at_its_small_size() {
    for entry in ["minid", "habits", "fresh", "apps/minid"]
        .into_iter()
        .flat_map(|suite| fs::read_dir(benches().join(suite)).unwrap())
    {
        let folder = entry.unwrap().path();
        if !folder.is_dir() {
            continue;
        }
        let sizes: serde_json::Value =
            serde_json::from_slice(&fs::read(folder.join("bench.json")).unwrap()).unwrap();
        let (program, size) = (
            folder.join(folder.file_name().unwrap()).with_extension("minid"),
            sizes["small"].as_str().unwrap(),
        );
        check(&program, &[size], &folder.join("small.out"));
        let comparison = davit(&folder, &["compare", program.to_str().unwrap(), size], b"");
        assert_eq!(comparison.status, Some(0), "{}", comparison.output());
    }
}

#[test]
fn the_other_programs_print_their_expected_output() {
    let programs = cases(&benches().join("programs"));
    assert!(programs.len() >= 12 + 3 * 5);
    programs.iter().for_each(|program| check(program, &[], &program.with_extension("out")));
}

#[test]
fn the_scaling_programs_do_their_work() {
    let totals = [
        ("append", 6288),
        ("scan", 1000),
        ("table", 4000),
        ("heap", 319_920_000),
        ("coroutines", 820_000_000),
    ];
    for (name, total) in totals {
        let run = davit(&benches(), &["run", &format!("programs/scaling/{name}.minid"), "4000"], b"");
        assert_eq!(run.output(), format!("{total}\n"), "{name}: {}", run.stderr);
    }
}
