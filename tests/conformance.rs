//! Runs every case under `tests/conformance` through the `davit` command, in each configuration.
//! `tests/conformance/README.md` gives the format.
//!
//! A sample of the cases also runs from profiles and as built executables. `DAVIT_PREPARED=all` makes that every case.

mod common;

use std::path::Path;

use common::{CONFIGURATIONS, Configuration, Run, WAYS, cases, check_case, check_prepared};
use libtest_mimic::{Arguments, Failed, Trial};

/// One in so many of the pairs of a case and a way is in the sample, and more of those whose case gets hot.
const SAMPLED: usize = 211;
const SAMPLED_IF_HOT: usize = 23;

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let trials = cases(&root).into_iter().flat_map(|case| {
        let name = case.strip_prefix(&root).unwrap().with_extension("").display().to_string();
        CONFIGURATIONS.map(|configuration| {
            let case = case.clone();
            Trial::test(format!("{name}::{}", configuration.name), move || check(&case, configuration))
        })
    });
    let takes_all = std::env::var("DAVIT_PREPARED").is_ok_and(|which| which == "all");
    let pairs = cases(&root).into_iter().flat_map(|case| WAYS.map(|way| (case.clone(), way))).enumerate();
    let sample = pairs.filter(|(number, (case, _))| {
        takes_all || number.is_multiple_of(if is_hot(case) { SAMPLED_IF_HOT } else { SAMPLED })
    });
    let prepared = sample.map(|(_, (case, way))| {
        let name = case.strip_prefix(&root).unwrap().with_extension("").display().to_string();
        Trial::test(format!("{name}::prepared::{}", way.name), move || {
            ran_compiled(&case, check_prepared(&case, way)?)
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.chain(prepared).collect()).exit();
}

fn is_hot(case: &Path) -> bool {
    case.parent().unwrap().ends_with("hot")
}

fn check(case: &Path, configuration: Configuration) -> Result<(), Failed> {
    let run = check_case(case, configuration.flags)?;
    if configuration.compiles { ran_compiled(case, run) } else { Ok(()) }
}

fn ran_compiled(case: &Path, run: Run) -> Result<(), Failed> {
    if is_hot(case) && run.stat("compiled code entered") == 0 {
        return Err(format!("no compiled code ran:\n{}", run.stderr).into());
    }
    Ok(())
}
