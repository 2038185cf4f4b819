//! Whole programs that press on the stack, the collector, tables and the compiler, in each mode. They are in the
//! format of the conformance cases, but too heavy to run under collector stress.

use std::path::Path;

use crate::common::{cases, check_case};

fn check_folder(name: &str, flags: &[&str]) {
    let programs = cases(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scripts").join(name));
    assert!(!programs.is_empty());
    for program in programs {
        for mode in ["interp", "jit", "aot"] {
            if let Err(difference) = check_case(&program, &[&["--mode", mode], flags].concat()) {
                panic!("{program:?}, {mode}: {difference}");
            }
        }
    }
}

#[test]
fn plain_programs_give_their_output() {
    check_folder("plain", &[]);
}

#[test]
fn capped_programs_keep_to_their_limits() {
    check_folder("capped", &["--sandbox", "--max-memory", "64M", "--timeout", "2"]);
}
