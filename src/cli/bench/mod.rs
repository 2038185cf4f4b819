//! `davit bench`: times scripts in each mode, and says how far the figures can be trusted.

mod baseline;
mod charts;
mod comparisons;
mod csv;
mod growth;
mod page;
mod parameters;
mod report;
mod results;
mod session;
mod shared_input;
mod statistics;
mod subjects;

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};
use davit::signals::{self, Role};

use self::baseline::Baseline;
use self::report::Report;
use self::results::{Results, ScriptResults, Series};
use self::session::{Failure, Session};
use self::subjects::{Subject, SubjectOptions};
use super::input::{Imports, Language};
use super::present::{Destination, count};
use super::trial::{Mode, Program, Trial};
use super::{catch_signals, late_words, report as report_error, show, tell};

const MOST_RUNS: u64 = 100_000;
/// How often all the rounds are repeated while a regression is suspected.
const RETRIALS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum ModeName {
    Interp,
    Jit,
    Aot,
    AotTrained,
}

#[derive(Args)]
pub struct Bench {
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    imports: Imports,
    /// The modes to measure; the others are compared with the first
    #[arg(long, alias = "mode", value_enum, value_delimiter = ',', default_value = "interp,jit,aot")]
    modes: Vec<ModeName>,
    /// Record a profile of each script, and measure the mode aot-trained too
    #[arg(long, conflicts_with = "use_profile")]
    train: bool,
    /// Measure the mode aot-trained too, with this profile
    #[arg(long, value_name = "FILE")]
    use_profile: Option<PathBuf>,
    /// That mode, once the profile has been looked at.
    #[arg(skip)]
    trained: std::cell::OnceCell<Mode>,
    /// Timed runs of each mode [default: 6 to 100, by how long they take]
    #[arg(long, short, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MOST_RUNS))]
    runs: Option<usize>,
    /// Runs of each mode before the timed ones
    #[arg(long, short, value_name = "N", default_value = "1")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(..=MOST_RUNS))]
    warmup: usize,
    /// Give up if any run takes longer than this
    #[arg(long, value_name = "SECONDS", value_parser = super::limits::seconds)]
    timeout: Option<Duration>,
    /// Save every run, for --baseline or for other programs
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    json: Option<Destination>,
    /// Save a row of figures for each script and mode
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    csv: Option<Destination>,
    /// Save the report as Markdown
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    markdown: Option<Destination>,
    /// Save the report as a web page, with charts
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    html: Option<Destination>,
    /// Compare with what --json saved earlier, and exit with 1 on a significant slow-down
    #[arg(long, value_name = "FILE.json")]
    baseline: Option<PathBuf>,
    /// The slow-down that --baseline lets pass
    #[arg(long, value_name = "PERCENT", default_value = "10", value_parser = percent, requires = "baseline")]
    max_regression: f64,
    #[command(flatten)]
    subjects: SubjectOptions,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').trim().parse().ok();
    number.filter(|number| (0.0..1e9).contains(number)).ok_or("expected a percentage, such as 5")
}

impl Bench {
    pub fn execute(self) -> u8 {
        let Ok(subjects) = self.subjects.subjects().map_err(|reason| tell(format!("error: {reason}"))) else {
            return 2;
        };
        for subject in &subjects {
            let (Program::File(script) | Program::InFolder(script)) = &subject.program else { continue };
            if let Err(error) = self.language.of_file(script) {
                return report_error(error);
            }
            if [&self.json, &self.csv, &self.markdown, &self.html]
                .into_iter()
                .flatten()
                .any(|file| file.is(script))
            {
                tell(format!("error: a report would replace the script {}", script.display()));
                return 2;
            }
        }
        late_words::warn("bench", self.subjects.late_words());
        let trials = subjects.iter().map(|subject| self.trial(subject)).collect::<std::io::Result<_>>();
        let planned = self.plan(subjects);
        let baseline = self.baseline.as_ref().map(|path| {
            Baseline::read(path, self.max_regression, &planned).map_err(|reason| {
                tell(format!("error: cannot use the baseline {}: {reason}", path.display()))
            })
        });
        let Ok(baseline) = baseline.transpose() else { return 2 };
        catch_signals(Role::Supervisor);
        match trials
            .map_err(Failure::from)
            .and_then(|trials| self.measure(planned, trials, baseline.as_ref()))
        {
            Ok(session) if signals::caught().is_some() => self.publish_so_far(session, baseline.as_ref()),
            Err(_) if signals::caught().is_some() => {
                tell("The benchmark was interrupted before any run was timed.");
                1
            }
            Ok(session) => {
                let report = Report::new(&session.results, session.scripts_agree(), baseline.as_ref());
                self.publish(&report, self.json.as_ref()).max(session.has_skipped.into())
            }
            Err(Failure::Script(message)) => {
                tell(message);
                1
            }
            Err(Failure::System(error)) => {
                tell(format!("error: cannot run the benchmark: {error}"));
                2
            }
        }
    }

    fn modes(&self) -> Vec<Mode> {
        let mut names = self.modes.clone();
        names.extend((self.train || self.use_profile.is_some()).then_some(ModeName::AotTrained));
        let firsts = names.iter().enumerate().filter(|(index, mode)| !names[..*index].contains(mode));
        let mode = |(_, name): (usize, &ModeName)| match name {
            ModeName::Interp => Mode::INTERPRETED,
            ModeName::Jit => Mode::JIT,
            ModeName::Aot => Mode::AOT,
            ModeName::AotTrained => *self
                .trained
                .get_or_init(|| self.use_profile.as_deref().map_or(Mode::TRAINED, Mode::trained_on)),
        };
        firsts.map(mode).collect()
    }

    fn trial(&self, Subject { program, args, call, .. }: &Subject) -> std::io::Result<(Program, Trial)> {
        let trial =
            Trial::new(program, self.language.name(), args, self.timeout)?.importing(&self.imports.folders);
        Ok((program.clone(), trial.timing(call.as_ref())))
    }

    fn plan(&self, subjects: Vec<Subject>) -> Results {
        let series = |mode: Mode| Series { mode: mode.name.into(), ..Series::default() };
        let script = |subject: Subject| ScriptResults {
            modes: self.modes().into_iter().map(series).collect(),
            ..subject.results
        };
        Results {
            davit: env!("CARGO_PKG_VERSION").into(),
            machine: results::this_machine(),
            function: subjects.first().and_then(|subject| subject.results.function.clone()),
            scripts: subjects.into_iter().map(script).collect(),
        }
    }

    fn measure(
        &self,
        planned: Results,
        trials: Vec<(Program, Trial)>,
        baseline: Option<&Baseline>,
    ) -> Result<Session, Failure> {
        let mut session = Session::record(planned, trials, self.modes())?;
        match self.make_rounds(&mut session, baseline) {
            Err(failure) if signals::caught().is_none() => Err(failure),
            _ => Ok(session),
        }
    }

    fn make_rounds(&self, session: &mut Session, baseline: Option<&Baseline>) -> Result<(), Failure> {
        let rounds = session.measure(self.warmup, self.runs)?;
        // An alarm stops someone's work, so it must outlast whatever else the machine was doing just then.
        for _ in 0..if self.runs.is_none() { RETRIALS } else { 0 } {
            if baseline.is_some_and(|baseline| baseline.suspects_regression(&session.results)) {
                session.measure(0, Some(rounds))?;
            }
        }
        Ok(())
    }

    /// Reports what there is after a signal.
    fn publish_so_far(&self, mut session: Session, baseline: Option<&Baseline>) -> u8 {
        session.clear_progress();
        if session.results.rounds() == 0 {
            return show(&report::stray_runs(&session.results));
        }
        session.results.keep_whole_rounds();
        let mut report = Report::new(&session.results, session.scripts_agree(), baseline);
        let rounds = count(session.results.rounds(), "round");
        report.sections[0].warnings.push(format!("the benchmark was interrupted after {rounds}."));
        // A whole baseline is worth more than a part of a new one.
        let json =
            self.json.as_ref().filter(|file| !self.baseline.as_ref().is_some_and(|path| file.is(path)));
        self.publish(&report, json)
    }

    fn publish(&self, report: &Report, json: Option<&Destination>) -> u8 {
        let save = |file: Option<&Destination>, text: &dyn Fn() -> String| {
            file.map_or(0, |file| file.write(&text()))
        };
        let statuses = [
            show(&report.text()),
            save(json, &|| report.results.json()),
            save(self.csv.as_ref(), &|| csv::text(report.results)),
            save(self.markdown.as_ref(), &|| report.markdown()),
            save(self.html.as_ref(), &|| page::html(report)),
            u8::from(report.has_regression),
        ];
        statuses.into_iter().max().unwrap_or(0)
    }
}
