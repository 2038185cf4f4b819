//! Runs every case under `tests/conformance` through the `davit` command, in each configuration.
//! `tests/conformance/README.md` gives the format.

mod common;

use std::path::Path;

use common::{CONFIGURATIONS, Configuration, cases, check_case};
use libtest_mimic::{Arguments, Failed, Trial};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let trials = cases(&root).into_iter().flat_map(|case| {
        let name = case.strip_prefix(&root).unwrap().with_extension("").display().to_string();
        CONFIGURATIONS.map(|configuration| {
            let case = case.clone();
            Trial::test(format!("{name}::{}", configuration.name), move || check(&case, configuration))
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}

fn check(case: &Path, configuration: Configuration) -> Result<(), Failed> {
    let run = check_case(case, configuration.flags)?;
    let is_hot = case.parent().unwrap().ends_with("hot");
    if configuration.compiles && is_hot && run.stat("compiled code entered") == 0 {
        return Err(format!("no compiled code ran:\n{}", run.stderr).into());
    }
    Ok(())
}
