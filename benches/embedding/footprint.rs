//! The memory that engines leave behind. Needs Linux.

use std::num::NonZeroU32;
use std::time::Duration;

use davit::{Engine, Error, Handle, Options};

const FUNCTIONS: [(&str, &str); 5] = [
    ("minid", "function f(n) = next(n)"),
    ("anilang", "fn f(n) { next(n) }"),
    ("menter", "f(n) = next(n)"),
    ("odotdot", r#"func "f n" returning:true { return (next n); };"#),
    ("methanol", "f = func @(n) { return: #next(n) }"),
];

/// Makes and drops engines that each run compiled code, and gives the process's resident memory in KiB.
pub fn resident_after(engines: usize) -> Result<usize, Error> {
    let mut options = Options::default();
    (options.jit_threshold, options.timeout) = (NonZeroU32::new(2), Some(Duration::from_secs(600)));
    for (language, function) in FUNCTIONS.iter().cycle().take(engines) {
        let mut engine = Engine::builder(language).options(options.clone()).build()?;
        engine.register("next", |n: i64| n + 1)?;
        engine.eval::<()>(function)?;
        let function: Handle = engine.get("f")?;
        let count = (0..3).try_fold(0, |n: i64, _| function.call(&mut engine, (n,)))?;
        assert!(count == 3 && engine.stats().entries > 0);
    }
    let status = std::fs::read_to_string("/proc/self/status").map_err(Error::new)?;
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    resident.unwrap_or_default().trim().parse().map_err(Error::new)
}
