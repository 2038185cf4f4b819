//! `davit dump`

use clap::{Args, ValueEnum};
use davit::Stage;

use super::input::Input;
use super::{late_words, report, show};

#[derive(Clone, Copy, ValueEnum)]
enum StageName {
    /// The common form that every language lowers to
    Tree,
    /// What the interpreter runs
    Bytecode,
    /// What the interpreter has learnt about the code that gets hot; runs the script
    Feedback,
    /// The optimised IR of the code that gets hot; runs the script
    Ir,
    /// The input to Cranelift; runs the script
    Clif,
    /// The machine instructions; runs the script
    Asm,
}

#[derive(Args)]
pub struct Dump {
    /// What to show
    #[arg(long, value_enum, default_value = "bytecode")]
    stage: StageName,
    #[command(flatten)]
    input: Input,
}

impl Dump {
    pub fn execute(self) -> u8 {
        late_words::warn("dump", self.input.arguments());
        let stage = match self.stage {
            StageName::Tree => Stage::Tree,
            StageName::Bytecode => Stage::Bytecode,
            StageName::Feedback => Stage::Feedback,
            StageName::Ir => Stage::Ir,
            StageName::Clif => Stage::Clif,
            StageName::Asm => Stage::Asm,
        };
        let text =
            self.input.open(None).and_then(|(mut engine, script, args)| engine.dump(&script, &args, stage));
        text.map_or_else(report, |text| show(&text))
    }
}
