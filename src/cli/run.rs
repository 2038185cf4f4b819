//! `davit run`

use clap::Args;

use super::input::Input;
use super::{report, tell};

#[derive(Args)]
pub struct Run {
    /// Report on the compiler and the collector, to standard error
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    input: Input,
}

impl Run {
    pub fn execute(self) -> u8 {
        let (mut engine, script, args) = match self.input.open() {
            Ok(opened) => opened,
            Err(error) => return report(error),
        };
        let status = engine.run(&script, &args).unwrap_or_else(report);
        if self.stats {
            tell(engine.stats());
        }
        status
    }
}
