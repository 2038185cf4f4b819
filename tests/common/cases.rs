//! Programs with an expected output beside them. `tests/conformance/README.md` gives the format.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Run, Way, davit};

/// The programs under `folder` that have an expected output.
pub fn cases(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    let is_case = |path: &Path| davit::language_for(path).is_ok() && path.with_extension("out").exists();
    let within = |path: PathBuf| {
        if path.is_dir() { cases(&path) } else { Vec::from_iter(is_case(&path).then_some(path)) }
    };
    entries.into_iter().flat_map(within).collect()
}

/// Runs a case with `flags`. Gives the run, or how it differs from what is expected.
pub fn check_case(case: &Path, flags: &[&str]) -> Result<Run, String> {
    let (folder, file) = (case.parent().unwrap(), case.file_name().unwrap().to_str().unwrap());
    let input = fs::read(case.with_extension("in")).unwrap_or_default();
    judge(case, davit(folder, &[&["run", "--stats"], flags, &[file]].concat(), &input))
}

/// The same for one of the ways that take two steps.
pub fn check_prepared(case: &Path, way: Way) -> Result<Run, String> {
    let (folder, file) = (case.parent().unwrap(), case.file_name().unwrap().to_str().unwrap());
    judge(case, way.run(folder, file, &fs::read(case.with_extension("in")).unwrap_or_default()))
}

fn judge(case: &Path, run: Run) -> Result<Run, String> {
    let file = case.file_name().unwrap().to_str().unwrap();
    let error_line = fs::read_to_string(case.with_extension("err")).ok();

    if run.status != Some(error_line.is_some().into()) {
        return Err(format!("the exit status is {:?}:\n{}", run.status, run.stderr));
    }
    let expected = fs::read(case.with_extension("out")).unwrap();
    if run.stdout != expected {
        let (expected, actual) = (String::from_utf8_lossy(&expected), run.output());
        let line = expected.lines().zip(actual.lines()).take_while(|(a, b)| a == b).count();
        let (expected, actual) = (expected.lines().nth(line), actual.lines().nth(line));
        return Err(format!("output line {}: expected {expected:?}, got {actual:?}", line + 1));
    }
    if let Some(line) = error_line.as_deref().map(str::trim).filter(|line| !line.is_empty())
        && !run.stderr.contains(&format!("{file}:{line}:"))
    {
        return Err(format!("the error does not point at line {line}:\n{}", run.stderr));
    }
    Ok(run)
}
