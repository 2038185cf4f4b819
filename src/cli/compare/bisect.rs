//! Finds the compilation, and then the optimisation, that a difference comes from.

use std::io;

use crate::cli::trial::{Mode, Outcome, Trial};

pub struct Culprit {
    /// Compilations count from 1.
    pub number: u64,
    /// Its name and `FILE:LINE`.
    pub function: String,
    /// The last optimisation without which there is no difference.
    pub pass: Option<&'static str>,
}

pub fn limit(compilations: u64) -> String {
    format!("compile-limit={compilations}")
}

/// A mode that shows the difference every time. In the default one, it may depend on when the code arrives.
pub fn repeatable(trial: &Trial, reference: &Outcome, mode: Mode) -> io::Result<Mode> {
    for candidate in Mode::REPEATABLE.into_iter().filter(|_| mode == Mode::JIT) {
        if !trial.replay(candidate, &[])?.agrees_with(reference) {
            return Ok(candidate);
        }
    }
    Ok(mode)
}

pub fn find(trial: &Trial, reference: &Outcome, mode: Mode) -> io::Result<Option<Culprit>> {
    let agrees =
        |switches: &[String]| trial.replay(mode, switches).map(|outcome| outcome.agrees_with(reference));
    // The log is written as the run goes, so it survives a crash.
    let log = trial.replay(mode, &["log-compilations".into()])?.stderr;
    let log = String::from_utf8_lossy(&log);
    let functions: Vec<_> =
        log.lines().filter_map(|line| Some(line.split_once("davit: compiling ")?.1)).collect();
    let (mut good, mut bad) = (0, functions.len() as u64);
    if !agrees(&[limit(good)])? || agrees(&[limit(bad)])? {
        return Ok(None);
    }
    while bad - good > 1 {
        let middle = good.midpoint(bad);
        *(if agrees(&[limit(middle)])? { &mut good } else { &mut bad }) = middle;
    }
    // An early optimisation may only be giving a later one the chance to go wrong.
    let mut pass = None;
    for candidate in davit::passes().rev() {
        if agrees(&[limit(bad), format!("disable={candidate}")])? {
            pass = Some(candidate);
            break;
        }
    }
    Ok(functions.get(good as usize).map(|&function| Culprit {
        number: bad,
        function: function.to_owned(),
        pass,
    }))
}
