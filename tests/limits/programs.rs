//! Whole programs that press on the stack, the collector, tables and the compiler, in each mode. They are in the
//! format of the conformance cases, but too heavy to run under collector stress.

use std::path::Path;

use crate::common::{cases, davit};

fn check_folder(name: &str, flags: &[&str]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scripts").join(name);
    let programs = cases(&folder);
    assert!(!programs.is_empty());
    for program in programs {
        let file = program.file_name().unwrap().to_str().unwrap();
        let expected = std::fs::read_to_string(program.with_extension("out")).unwrap();
        for mode in ["interp", "jit", "aot"] {
            let run = davit(&folder, &[&["run", "--mode", mode], flags, &[file]].concat(), b"");
            assert_eq!(
                (run.status, run.output()),
                (Some(0), expected.clone()),
                "{file}, {mode}: {}",
                run.stderr
            );
        }
    }
}

#[test]
fn plain_programs_give_their_output() {
    check_folder("plain", &[]);
}

#[test]
fn capped_programs_fit_in_64_mebibytes() {
    check_folder("capped", &["--sandbox", "--max-memory", "64M"]);
}
