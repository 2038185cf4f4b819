//! `davit profile`: runs a script once, and says where its time went.

mod flame_graph;
mod report;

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

#[derive(Args)]
pub struct Profile {
    /// Also draw a flame graph
    #[arg(long, value_name = "FILE.svg", value_parser = Destination::parse)]
    flamegraph: Option<Destination>,
    /// List at most this many functions, lines and causes
    #[arg(long, value_name = "N", default_value = "10")]
    top: usize,
    #[command(flatten)]
    input: Input,
}

impl Profile {
    pub fn execute(self) -> u8 {
        late_words::warn("profile", self.input.arguments());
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
        let name = self.input.name();
        tell(format!("\n{}", report::text(&name, &profile, self.top).trim_end()));
        status.max(self.flamegraph.map_or(0, |file| file.write(&flame_graph::svg(&name, &profile))))
    }
}
