//! What embedding costs: a call to a Rust closure, a stop, and an engine. Run `cargo bench --bench embedding`,
//! with `calls`, `stops` or `engines` for one part.

mod endless;
mod footprint;

use std::hint::black_box;
use std::time::{Duration, Instant};

use davit::{Engine, Error, ErrorKind, Mode};

/// Without optimisation the figures mean nothing, so such a build only shows that this runs.
const CALLS: i64 = if cfg!(debug_assertions) { 100_000 } else { 200_000_000 };
const RUNS: usize = 5;
const LIMIT: Duration = Duration::from_millis(200);

fn main() -> Result<(), Error> {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    for (name, part) in [("calls", calls as fn() -> _), ("stops", stops), ("engines", engines)] {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            part()?;
        }
    }
    Ok(())
}

/// The best time for one call, in nanoseconds.
fn per_call(mut run: impl FnMut() -> Result<(), Error>) -> Result<f64, Error> {
    let mut best = Duration::MAX;
    for _ in 0..RUNS {
        let start = Instant::now();
        run()?;
        best = best.min(start.elapsed());
    }
    Ok(best.as_secs_f64() * 1e9 / CALLS as f64)
}

#[inline(never)]
fn empty() {
    black_box(());
}

fn calls() -> Result<(), Error> {
    let rust = per_call(|| {
        (0..black_box(CALLS)).for_each(|_| empty());
        Ok(())
    })?;
    println!("an empty Rust call that is not inlined: {rust:.2} ns, with its loop");
    let mut engine = Engine::builder("minid").build()?;
    engine.register("empty", || ())?;
    engine.register("add", |a: i64, b: i64| a.wrapping_add(b))?;
    engine.register("halve", |x: f64| x * 0.5)?;
    for statement in ["empty()", "n = add(i, 1)", "x = halve(1.5)"] {
        engine
            .eval::<()>(&format!("function run(count) {{ local n, x; for(i: 0 .. count) {statement} }}"))?;
        let entries = engine.stats().entries;
        let time = per_call(|| engine.call("run", (CALLS,)))?;
        assert!(engine.stats().entries > entries, "compiled code has run");
        println!("{statement:16} from compiled code: {time:.2} ns, {:.2} times that", time / rust);
    }
    Ok(())
}

fn stops() -> Result<(), Error> {
    println!("time from a limit of {LIMIT:?} to the stop, in ms: interp, jit, aot");
    let mut worst = Duration::ZERO;
    for (language, code) in endless::LOOPS.iter().chain(endless::LONG_CALLS) {
        for mode in [Mode::Interp, Mode::Jit, Mode::Aot] {
            let mut engine = endless::builder(language, code).mode(mode).timeout(LIMIT).build()?;
            let start = Instant::now();
            let ending = engine.eval::<()>(code).map_err(|error| error.kind());
            let late = start.elapsed().saturating_sub(LIMIT);
            assert_eq!(ending, Err(ErrorKind::Timeout), "{code}");
            print!("{:7.1}", late.as_secs_f64() * 1e3);
            worst = worst.max(late);
        }
        println!("  {language}: {code}");
    }
    println!("the latest stop: {:.1} ms", worst.as_secs_f64() * 1e3);
    Ok(())
}

fn engines() -> Result<(), Error> {
    let (before, start) = (footprint::resident_after(500)?, Instant::now());
    let after = footprint::resident_after(10_000)?;
    let each = start.elapsed().as_secs_f64() * 1e3 / 1e4;
    println!(
        "10,000 engines that each compile: {each:.2} ms each, {before} KiB resident before and {after} KiB after"
    );
    Ok(())
}
