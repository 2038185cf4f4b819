//! `davit profile`: runs a script once, and says where its time went.

mod exports;
mod flame_graph;
mod frames;
mod report;
mod tally;

use std::path::Path;

use clap::Args;
use davit::ErrorKind;
use davit::measure::{self, Activity};

use super::input::Input;
use super::present::Destination;
use super::{late_words, report as report_error, tell};

/// In the order in which reports show them.
const ACTIVITIES: [(Activity, &str); 5] = [
    (Activity::Native, "native"),
    (Activity::Interpreted, "interpreted"),
    (Activity::Library, "library"),
    (Activity::Collector, "collector"),
    (Activity::Compiler, "compiler"),
];

fn activity_name(activity: Activity) -> &'static str {
    ACTIVITIES.into_iter().find(|known| known.0 == activity).map_or("", |known| known.1)
}

/// Makes the text of a file, from the script's name and its profile.
type Format = fn(&str, &measure::Profile) -> String;

#[derive(Args)]
pub struct Profile {
    /// Also draw a flame graph
    #[arg(long, value_name = "FILE.svg", value_parser = Destination::parse)]
    flamegraph: Option<Destination>,
    /// Save the tables and the findings as JSON
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    json: Option<Destination>,
    /// Save folded stacks, for flamegraph.pl, inferno and other tools
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    folded: Option<Destination>,
    /// Save the samples for speedscope
    #[arg(long, value_name = "FILE", value_parser = Destination::parse)]
    speedscope: Option<Destination>,
    /// List at most this many functions, lines and causes
    #[arg(long, value_name = "N", default_value = "10")]
    top: usize,
    #[command(flatten)]
    input: Input,
}

impl Profile {
    pub fn execute(self) -> u8 {
        late_words::warn("profile", self.input.arguments());
        let files: [(_, Format); 4] = [
            (&self.flamegraph, flame_graph::svg),
            (&self.json, exports::json),
            (&self.folded, exports::folded),
            (&self.speedscope, exports::speedscope),
        ];
        let files = files.map(|(file, format)| Some((file.as_ref()?, format)));
        let name = self.input.name();
        if files.iter().flatten().any(|(file, _)| file.is(Path::new(&name))) {
            tell(format!("error: a report would replace the script {name}"));
            return 2;
        }
        let run = |(engine, script, args): (_, _, Vec<_>)| measure::profile(engine, &script, &args);
        let (ending, profile) = match self.input.open(None).and_then(run) {
            Ok(run) => run,
            Err(error) => return report_error(error),
        };
        let is_rejected = ending.as_ref().is_err_and(|error| error.kind() == ErrorKind::Compile);
        let status = ending.unwrap_or_else(report_error);
        // The time up to an error is still worth seeing, unless the script never started.
        if is_rejected && profile.functions.is_empty() {
            return status;
        }
        tell(format!("\n{}", report::text(&name, &profile, self.top).trim_end()));
        files
            .iter()
            .flatten()
            .map(|(file, format)| file.write(&format(&name, &profile)))
            .fold(status, u8::max)
    }
}
