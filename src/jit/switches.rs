//! Switches that make the JIT behave unusually, to find its faults. None may change a script's results.

use std::num::NonZeroU64;

use crate::ir::Pass;

#[derive(Clone, Default)]
pub struct Switches {
    pub disabled: Vec<Pass>,
    /// Compilations after this many fail.
    pub compile_limit: Option<u64>,
    /// The compilation with this number fails. They count from 1.
    pub failing_compilation: Option<u64>,
    /// Counting guards as they run, each one whose number is a multiple of this fails.
    pub failing_guard: Option<NonZeroU64>,
    /// The seed for the feedback that replaces a function's own just before it is compiled.
    pub random_feedback: Option<u64>,
    /// Name each function on standard error before compiling it.
    pub log_compilations: bool,
    /// Say on standard error where and why trained code leaves.
    pub log_exits: bool,
    /// Code is installed only after this many ticks, as if another thread had taken that long over it.
    pub install_late: Option<u32>,
    /// Stored code claims to need a feature that no processor has.
    pub foreign_processor: bool,
    /// The most memory for code, in bytes.
    pub code_limit: Option<usize>,
}

impl Switches {
    pub fn allow_compilation(&self, number: u64) -> bool {
        self.compile_limit.is_none_or(|limit| number <= limit) && self.failing_compilation != Some(number)
    }
}
