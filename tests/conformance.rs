//! Runs every case under `tests/conformance` through the `davit` command, in each configuration.
//! `tests/conformance/README.md` gives the format.

mod common;

use std::fs;
use std::path::Path;

use common::{CONFIGURATIONS, Configuration, cases, davit};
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
    let (folder, file) = (case.parent().unwrap(), case.file_name().unwrap().to_str().unwrap());
    let input = fs::read(case.with_extension("in")).unwrap_or_default();
    let run = davit(folder, &[&["run", "--stats"], configuration.flags, &[file]].concat(), &input);
    let error_line = fs::read_to_string(case.with_extension("err")).ok();

    if run.status != Some(error_line.is_some().into()) {
        return Err(format!("the exit status is {:?}:\n{}", run.status, run.stderr).into());
    }
    let expected = fs::read(case.with_extension("out"))?;
    if run.stdout != expected {
        let (expected, actual) = (String::from_utf8_lossy(&expected), run.output());
        let line = expected.lines().zip(actual.lines()).take_while(|(a, b)| a == b).count();
        let (expected, actual) = (expected.lines().nth(line), actual.lines().nth(line));
        return Err(format!("output line {}: expected {expected:?}, got {actual:?}", line + 1).into());
    }
    if let Some(line) = error_line.as_deref().map(str::trim).filter(|line| !line.is_empty())
        && !run.stderr.contains(&format!("{file}:{line}:"))
    {
        return Err(format!("the error does not point at line {line}:\n{}", run.stderr).into());
    }
    if configuration.compiles && folder.ends_with("hot") && run.stat("compiled code entered") == 0 {
        return Err(format!("no compiled code ran:\n{}", run.stderr).into());
    }
    Ok(())
}
