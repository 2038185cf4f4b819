//! Reads [`super::Options::switches`].

use std::str::FromStr;

use davit_runtime::Stress;

use super::{Error, Options};
use crate::ir::Pass;
use crate::jit::Switches;

const KNOWN: &str = "disable=PASS, compile-limit=N, fail-compilation=N, fail-guard=N, random-feedback=SEED, \
                     install-late=TICKS, code-limit=BYTES, foreign-processor, collect-always, log-exits and log-compilations";

/// The names of the optimisations that the switch `disable=PASS` turns off, in the order in which they run.
pub fn passes() -> impl DoubleEndedIterator<Item = &'static str> {
    Pass::ALL.into_iter().map(Pass::name)
}

pub(super) fn parse(options: &Options) -> Result<(Switches, Option<Stress>), Error> {
    let (mut switches, mut stress) = (Switches::default(), options.gc_stress.then_some(Stress::Often));
    for switch in &options.switches {
        match switch.split_once('=').unwrap_or((switch, "")) {
            ("disable", name) => switches.disabled.push(pass(name)?),
            ("compile-limit", value) => switches.compile_limit = number(switch, value)?,
            ("fail-compilation", value) => switches.failing_compilation = number(switch, value)?,
            ("fail-guard", value) => switches.failing_guard = number(switch, value)?,
            ("random-feedback", value) => switches.random_feedback = number(switch, value)?,
            ("install-late", value) => switches.install_late = number(switch, value)?,
            ("code-limit", value) => switches.code_limit = number(switch, value)?,
            ("foreign-processor", "") => switches.foreign_processor = true,
            ("collect-always", "") => stress = Some(Stress::Always),
            ("log-exits", "") => switches.log_exits = true,
            ("log-compilations", "") => switches.log_compilations = true,
            _ => return Err(Error::setup(format!("unknown switch '{switch}'; the switches are {KNOWN}"))),
        }
    }
    Ok((switches, stress))
}

fn number<T: FromStr>(switch: &str, value: &str) -> Result<Option<T>, Error> {
    value
        .parse()
        .map(Some)
        .map_err(|_| Error::setup(format!("the switch '{switch}' needs a suitable number")))
}

fn pass(name: &str) -> Result<Pass, Error> {
    Pass::ALL.into_iter().find(|pass| pass.name() == name).ok_or_else(|| {
        Error::setup(format!(
            "unknown pass '{name}'; the passes are {}",
            passes().collect::<Vec<_>>().join(", ")
        ))
    })
}
