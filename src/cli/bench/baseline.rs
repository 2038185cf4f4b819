//! Compares results with earlier ones.

use std::path::{Component, Path};

use super::results::{Results, ScriptResults, Series};
use super::statistics::Ratio;

pub struct Baseline {
    pub file: String,
    pub results: Results,
    /// The slow-down that is let pass, in percent.
    pub allowance: f64,
}

/// One script in one mode.
pub struct Change<'a> {
    pub script: &'a ScriptResults,
    pub series: &'a Series,
    /// The earlier series, if there is one, and the new times over its times.
    pub before: Option<(&'a Series, Ratio)>,
    pub is_regression: bool,
}

impl Baseline {
    /// Fails if there will be nothing to compare. `planned` need have no runs yet.
    pub fn read(path: &Path, allowance: f64, planned: &Results) -> Result<Baseline, String> {
        let baseline =
            Baseline { file: path.display().to_string(), results: Results::read(path)?, allowance };
        let subject = |results: &Results| {
            results.function.as_ref().map_or("whole scripts".into(), |name| format!("the function {name}"))
        };
        let was_timed =
            |new: &ScriptResults| baseline.results.scripts.iter().any(|old| old.function == new.function);
        if !baseline.results.scripts.is_empty() && !planned.scripts.iter().any(was_timed) {
            return Err(format!("it timed {}, not {}", subject(&baseline.results), subject(planned)));
        }
        if baseline.changes(planned).iter().all(|change| change.before.is_none()) {
            let held = baseline.results.scripts.iter().map(|script| {
                let modes: Vec<_> = script.modes.iter().map(|series| &*series.mode).collect();
                format!("{} ({})", script.name(), modes.join(", "))
            });
            return Err(format!(
                "it has none of these scripts and modes, only {}",
                held.collect::<Vec<_>>().join(", ")
            ));
        }
        Ok(baseline)
    }

    /// The function and the parameters must be the same. Scripts are then matched by path, or failing that by file
    /// name. One is compared with one whatever its name.
    pub fn counterpart(&self, now: &Results, script: &ScriptResults) -> Option<&ScriptResults> {
        let is_alike =
            |it: &&ScriptResults| (&it.function, &it.parameters) == (&script.function, &script.parameters);
        let earlier: Vec<_> = self.results.scripts.iter().filter(is_alike).collect();
        let (path, is_alone) = (Path::new(&script.script), now.scripts.iter().filter(is_alike).count() == 1);
        let parts = |path: &Path| -> std::path::PathBuf {
            path.components().filter(|&part| part != Component::CurDir).collect()
        };
        let namesakes: Vec<_> = earlier
            .iter()
            .copied()
            .filter(|old| Path::new(&old.script).file_name() == path.file_name())
            .collect();
        (namesakes.iter().copied().find(|old| parts(Path::new(&old.script)) == parts(path)))
            .or(namesakes.first().copied().filter(|_| namesakes.len() == 1))
            .or(earlier.first().copied().filter(|_| earlier.len() == 1 && is_alone))
    }

    pub fn changes<'a>(&'a self, now: &'a Results) -> Vec<Change<'a>> {
        let change = |script: &'a ScriptResults, series: &'a Series| {
            let old = self
                .counterpart(now, script)
                .and_then(|old| old.modes.iter().find(|old| old.mode == series.mode));
            let before = old.map(|old| (old, series.sample().over(&old.sample())));
            let is_regression = before.is_some_and(|(_, ratio)| ratio.exceeds(self.limit()));
            Change { script, series, before, is_regression }
        };
        now.scripts
            .iter()
            .flat_map(|script| script.modes.iter().map(move |series| change(script, series)))
            .collect()
    }

    pub fn limit(&self) -> f64 {
        1.0 + self.allowance / 100.0
    }

    pub fn suspects_regression(&self, now: &Results) -> bool {
        self.changes(now)
            .iter()
            .filter_map(|change| change.before)
            .any(|(_, ratio)| ratio.may_exceed(self.limit()))
    }

    pub fn finds_regression(&self, now: &Results) -> bool {
        self.changes(now).iter().any(|change| change.is_regression)
    }
}
