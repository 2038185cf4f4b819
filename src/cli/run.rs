//! `davit run`

use std::path::{Path, PathBuf};

use clap::Args;
use davit::{Stats, Tape};

use super::input::Input;
use super::{report, tell};

#[derive(Args)]
pub struct Run {
    /// Report on the compiler and the collector, to standard error
    #[arg(long)]
    stats: bool,
    // These three are for the runs that `davit compare` starts.
    #[arg(long, hide = true)]
    record: Option<PathBuf>,
    #[arg(long, hide = true)]
    replay: Option<PathBuf>,
    #[arg(long, hide = true)]
    summary: Option<PathBuf>,
    #[command(flatten)]
    input: Input,
}

impl Run {
    pub fn execute(self) -> u8 {
        let tape = self.record.map(Tape::Record).or(self.replay.map(Tape::Replay));
        let (mut engine, script, args) = match self.input.open(tape) {
            Ok(opened) => opened,
            Err(error) => return report(error),
        };
        let status = engine.run(&script, &args).unwrap_or_else(report);
        if self.stats {
            tell(engine.stats());
        }
        self.summary.iter().for_each(|path| Summary::write(path, &engine.stats()));
        status
    }
}

/// What a run tells the command that started it, apart from the script's own output.
pub struct Summary {
    pub functions_compiled: u64,
    pub observed_collector: bool,
}

impl Summary {
    fn write(path: &Path, stats: &Stats) {
        _ = std::fs::write(
            path,
            serde_json::json!([stats.functions_compiled, stats.observed_collector]).to_string(),
        );
    }

    /// A run that crashed has left nothing.
    pub fn read(path: &Path) -> Summary {
        let (functions_compiled, observed_collector) =
            serde_json::from_slice(&std::fs::read(path).unwrap_or_default()).unwrap_or_default();
        Summary { functions_compiled, observed_collector }
    }
}
