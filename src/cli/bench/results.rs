//! What was measured, and its stored form. Every released version of that must go on being read.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::statistics::{Interval, Sample};
use crate::cli::run::Measurement;

const FORMAT: &str = "davit-bench";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
pub struct Results {
    pub davit: String,
    pub machine: String,
    /// The function that was timed, if it was not whole scripts.
    pub function: Option<String>,
    pub scripts: Vec<ScriptResults>,
}

#[derive(Serialize, Deserialize)]
pub struct ScriptResults {
    pub script: String,
    pub args: Vec<String>,
    /// The others are compared with the first.
    pub modes: Vec<Series>,
}

/// The runs of one script in one mode, in order.
#[derive(Default, Serialize, Deserialize)]
pub struct Series {
    pub mode: String,
    pub functions_compiled: u64,
    pub warm_up_runs: Vec<Measurement>,
    pub runs: Vec<Measurement>,
    pub warm_up_curve: Vec<(f64, f64)>,
}

impl Series {
    pub fn sample(&self) -> Sample {
        self.sample_of(|run| run.seconds)
    }

    pub fn sample_of(&self, figure: impl Fn(&Measurement) -> f64) -> Sample {
        Sample::new(self.runs.iter().map(figure))
    }

    pub fn peak_memory(&self) -> Option<u64> {
        self.runs.iter().filter_map(|run| run.peak_memory).max()
    }
}

impl ScriptResults {
    /// The script with its arguments.
    pub fn title(&self) -> String {
        [std::slice::from_ref(&self.script), &self.args].concat().join(" ")
    }
}

/// The processor and the system.
pub fn this_machine() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model =
        info.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
    format!("{}, {}", model.unwrap_or(std::env::consts::ARCH), std::env::consts::OS)
}

impl Results {
    /// The number of timed runs that every script has had in every mode.
    pub fn rounds(&self) -> usize {
        self.scripts
            .iter()
            .flat_map(|script| &script.modes)
            .map(|series| series.runs.len())
            .min()
            .unwrap_or(0)
    }

    /// Drops the runs of an unfinished round, so that the modes are compared over the same stretch of time.
    pub fn keep_whole_rounds(&mut self) {
        let rounds = self.rounds();
        let all_series = self.scripts.iter_mut().flat_map(|script| &mut script.modes);
        all_series.for_each(|series| series.runs.truncate(rounds));
    }

    /// The summaries are for other programs. Reading works them out again from the runs.
    pub fn json(&self) -> String {
        let pair = |Interval { low, high }| [low, high];
        let mut all = json!(self);
        (all["format"], all["version"]) = (FORMAT.into(), VERSION.into());
        for (index, script) in self.scripts.iter().enumerate() {
            for (mode, series) in script.modes.iter().enumerate() {
                let (sample, stored) = (series.sample(), &mut all["scripts"][index]["modes"][mode]);
                let speed_up = script.modes[0].sample().over(&sample);
                stored["median"] = json!(sample.median());
                stored["interval"] = json!(pair(sample.median_interval()));
                stored["standard_deviation"] = json!(sample.standard_deviation());
                stored["outliers"] = json!(sample.outliers());
                stored["peak_memory"] = json!(series.peak_memory());
                stored["speed_up"] = json!((mode > 0).then(|| json!({
                    "ratio": speed_up.of_medians,
                    "interval": pair(speed_up.interval),
                    "is_noise": speed_up.is_noise(),
                })));
            }
        }
        format!("{all:#}\n")
    }

    pub fn read(path: &Path) -> Result<Results, String> {
        let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
        let all: serde_json::Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| format!("it is not JSON: {error}"))?;
        match all["version"].as_u64().filter(|_| all["format"] == FORMAT) {
            None | Some(0) => return Err("it was not written by davit bench --json".into()),
            Some(VERSION) => {}
            Some(later) => return Err(format!("it has format version {later}, which needs a newer davit")),
        }
        let results: Results =
            serde_json::from_value(all).map_err(|error| format!("it is damaged: {error}"))?;
        let is_sound =
            |series: &Series| !series.runs.is_empty() && series.runs.iter().all(|run| run.seconds >= 0.0);
        if !results.scripts.iter().flat_map(|script| &script.modes).all(is_sound) {
            return Err("it is damaged: a mode has no runs, or a negative time".into());
        }
        Ok(results)
    }
}
