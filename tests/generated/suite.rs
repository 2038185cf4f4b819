//! Which program a seed stands for, and how it is run.

use std::ops::Range;

use crate::grammar::{Grammar, Node};

#[derive(Clone, Copy)]
pub enum Breadth {
    /// Small programs, dense in what the optimiser works on.
    Core,
    /// The same with the productions of `LANGUAGE-wide.grammar`: great sizes, the library, and limits.
    Wide,
}

impl Breadth {
    pub const ALL: [Breadth; 2] = [Breadth::Core, Breadth::Wide];

    pub fn name(self) -> &'static str {
        match self {
            Breadth::Core => "core",
            Breadth::Wide => "wide",
        }
    }

    pub fn quick_seeds(self) -> Range<u64> {
        match self {
            Breadth::Core => 0..80,
            Breadth::Wide => 0..20,
        }
    }
}

pub struct Suite {
    pub grammar: Grammar,
    breadth: Breadth,
}

pub struct Case {
    pub program: Node,
    /// For the compiled run.
    pub flags: Vec<String>,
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
            Breadth::Core => read(""),
            Breadth::Wide => read("") + &read("-wide"),
        };
        Suite { grammar: Grammar::parse(&text), breadth }
    }

    pub fn case(&self, seed: u64) -> Case {
        let (start, limits): (_, &[_]) = match (self.breadth, seed % 8) {
            (Breadth::Core, _) => ("Program", &[]),
            (Breadth::Wide, 7) => ("GreedyProgram", &["--max-memory=16M"]),
            // Limits that are never reached still change the code that is compiled.
            (Breadth::Wide, 1 | 3) => ("WideProgram", &["--sandbox", "--max-memory=1G", "--timeout=600"]),
            (Breadth::Wide, _) => ("WideProgram", &[]),
        };
        let program = self.grammar.program(start, seed);
        Case { program, flags: crate::jit_flags(seed), limits, is_greedy: start == "GreedyProgram" }
    }
}
