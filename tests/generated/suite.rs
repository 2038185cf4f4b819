//! Which program a seed stands for, and how it is run.

use std::ops::Range;

use crate::grammar::{Grammar, Node};

#[derive(Clone, Copy)]
pub enum Breadth {
    /// Small programs, dense in what the optimiser works on.
    Core,
    /// The same with the productions of `LANGUAGE-wide.grammar`: great sizes, the library, and limits.
    Wide,
    /// The small programs, run from a profile or as an executable.
    Prepared,
}

impl Breadth {
    pub const ALL: [Breadth; 3] = [Breadth::Core, Breadth::Wide, Breadth::Prepared];

    pub fn name(self) -> &'static str {
        match self {
            Breadth::Core => "core",
            Breadth::Wide => "wide",
            Breadth::Prepared => "prepared",
        }
    }

    pub fn quick_seeds(self) -> Range<u64> {
        match self {
            Breadth::Core => 0..80,
            Breadth::Wide => 0..20,
            Breadth::Prepared => 0..6,
        }
    }
}

pub struct Suite {
    pub grammar: Grammar,
    breadth: Breadth,
}

/// What comes before the compiled run.
#[derive(Clone, Copy, Debug)]
pub enum Preparation {
    None,
    /// A run that saves a profile.
    Profile,
    /// `davit build`, with or without `--train`.
    Build {
        trains: bool,
    },
}

pub struct Case {
    pub program: Node,
    /// For the compiled run.
    pub flags: Vec<String>,
    pub preparation: Preparation,
    /// For both runs.
    pub limits: &'static [&'static str],
    /// Whether the program ends by taking memory until it is stopped.
    pub is_greedy: bool,
}

impl Suite {
    pub fn new(language: &str, breadth: Breadth) -> Suite {
        let read = |suffix| {
            let path =
                format!("{}/tests/scripts/grammars/{language}{suffix}.grammar", env!("CARGO_MANIFEST_DIR"));
            std::fs::read_to_string(path).unwrap()
        };
        let text = match breadth {
            Breadth::Core | Breadth::Prepared => read(""),
            Breadth::Wide => read("") + &read("-wide"),
        };
        Suite { grammar: Grammar::parse(&text), breadth }
    }

    pub fn case(&self, seed: u64) -> Case {
        let (start, limits): (_, &[_]) = match (self.breadth, seed % 8) {
            (Breadth::Core | Breadth::Prepared, _) => ("Program", &[]),
            (Breadth::Wide, 7) => ("GreedyProgram", &["--max-memory=16M"]),
            // Limits that are never reached still change the code that is compiled.
            (Breadth::Wide, 1 | 3) => ("WideProgram", &["--sandbox", "--max-memory=1G", "--timeout=600"]),
            (Breadth::Wide, _) => ("WideProgram", &[]),
        };
        let program = self.grammar.program(start, seed);
        let (preparation, flags) = match self.breadth {
            Breadth::Prepared => crate::prepared_flags(seed),
            Breadth::Core | Breadth::Wide => (Preparation::None, crate::jit_flags(seed)),
        };
        Case { program, flags, preparation, limits, is_greedy: start == "GreedyProgram" }
    }
}
