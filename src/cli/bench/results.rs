//! What was measured, and its stored form. Every released version of that must go on being read.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::growth;
use super::parameters::Binding;
use super::statistics::{Interval, NEGLIGIBLE, Ratio, Sample, Verdict};
use crate::cli::run::Measurement;

const FORMAT: &str = "davit-bench";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
pub struct Results {
    pub davit: String,
    pub machine: String,
    /// The first function that was timed, if it was not whole scripts.
    pub function: Option<String>,
    pub scripts: Vec<ScriptResults>,
}

/// The place of some results in a scan.
pub struct Scanned {
    /// The same for all that differ only in their size.
    pub family: usize,
    /// Of the family.
    pub title: String,
    pub parameter: String,
    pub size: f64,
}

/// Of a script, or of one function in it, with one value for each parameter.
#[derive(Default, Serialize, Deserialize)]
pub struct ScriptResults {
    pub script: String,
    pub args: Vec<String>,
    /// With its arguments.
    pub function: Option<String>,
    pub setup: Option<String>,
    #[serde(default)]
    pub parameters: Binding,
    #[serde(skip)]
    pub scanned: Option<Scanned>,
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

/// The seconds of a run, apart from parsing and compiling.
pub fn running(run: &Measurement) -> f64 {
    run.execution + run.collector
}

impl Series {
    pub fn execution(&self) -> Sample {
        self.sample_of(|run| run.execution)
    }

    /// The medians of parsing, compiling, execution and the collector.
    pub fn phases(&self) -> [f64; 4] {
        let phases: [fn(&Measurement) -> f64; 4] =
            [|run| run.parse, |run| run.compile, |run| run.execution, |run| run.collector];
        phases.map(|phase| self.sample_of(phase).median())
    }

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
    pub fn size(&self) -> Option<f64> {
        self.scanned.as_ref().map(|scanned| scanned.size)
    }

    /// What tells it from the others of one benchmark.
    pub fn name(&self) -> String {
        self.described_with(&[])
    }

    /// With the script's arguments too.
    pub fn title(&self) -> String {
        self.described_with(&self.args)
    }

    fn described_with(&self, args: &[String]) -> String {
        let function = self.function.as_ref().map(|function| format!("{function} in ")).unwrap_or_default();
        let values: Vec<_> =
            self.parameters.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let values = if values.is_empty() { String::new() } else { format!(" ({})", values.join(", ")) };
        function + &[std::slice::from_ref(&self.script), args].concat().join(" ") + &values
    }
}

fn pair(Interval { low, high }: Interval) -> [f64; 2] {
    [low, high]
}

fn speed_up_json(ratio: Ratio) -> serde_json::Value {
    let (verdict, runs_needed) = match ratio.verdict(NEGLIGIBLE) {
        Verdict::Different => ("different", None),
        Verdict::Noise => ("noise", None),
        Verdict::Inconclusive(runs) => ("inconclusive", Some(runs)),
    };
    json!({
        "ratio": ratio.of_medians,
        "interval": pair(ratio.interval),
        "is_noise": ratio.is_noise(),
        "verdict": verdict,
        "runs_needed": runs_needed,
    })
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
        let mut all = json!(self);
        (all["format"], all["version"]) = (FORMAT.into(), VERSION.into());
        for (index, script) in self.scripts.iter().enumerate() {
            for (mode, series) in script.modes.iter().enumerate() {
                let (sample, stored) = (series.sample(), &mut all["scripts"][index]["modes"][mode]);
                let first = Some(&script.modes[0]).filter(|_| mode > 0);
                stored["median"] = json!(sample.median());
                stored["interval"] = json!(pair(sample.median_interval()));
                stored["standard_deviation"] = json!(sample.standard_deviation());
                stored["outliers"] = json!(sample.outliers());
                stored["peak_memory"] = json!(series.peak_memory());
                stored["speed_up"] = json!(first.map(|first| speed_up_json(first.sample().over(&sample))));
                stored["execution_speed_up"] =
                    json!(first.map(|first| speed_up_json(first.execution().over(&series.execution()))));
            }
        }
        let scans = growth::scans(self);
        let fits = scans.iter().flat_map(|scan| {
            scan.modes().enumerate().filter_map(move |(index, mode)| {
                let growth = scan.growth(index)?;
                Some(json!({
                    "title": scan.title,
                    "parameter": scan.parameter,
                    "mode": mode,
                    "exponent": growth.exponent,
                    "interval": pair(growth.interval),
                    "base": growth.base,
                }))
            })
        });
        all["growth"] = fits.collect();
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
        let mut results: Results =
            serde_json::from_value(all).map_err(|error| format!("it is damaged: {error}"))?;
        // The first release named the function only once.
        for script in results.scripts.iter_mut().filter(|script| script.function.is_none()) {
            script.function.clone_from(&results.function);
        }
        let is_sound =
            |series: &Series| !series.runs.is_empty() && series.runs.iter().all(|run| run.seconds >= 0.0);
        if !results.scripts.iter().flat_map(|script| &script.modes).all(is_sound) {
            return Err("it is damaged: a mode has no runs, or a negative time".into());
        }
        Ok(results)
    }
}
