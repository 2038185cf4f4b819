//! The costs of embedding davit, beside those of Lua 5.4 through mlua.
//!
//!     cargo bench --manifest-path benches/mlua/Cargo.toml [-- WORD...]
//!
//! Words choose the rows whose measure or language has one of them. Each row takes turns between the two, keeps the
//! best time of each, and checks that their answers agree. The status is 1 if a row misses its target.

mod lua;
mod ours;

use std::process::ExitCode;
use std::time::Instant;

const ROUNDS: usize = 9;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
/// Does its work so many times, and gives a checksum.
type Work = Box<dyn FnMut(i64) -> Outcome<i64>>;

#[derive(serde::Serialize)]
struct Order {
    price: i64,
    count: i64,
    years: i64,
    express: bool,
    country: &'static str,
}

impl Order {
    fn number(n: i64) -> Order {
        let country = ["SE", "NO", "FI"][n as usize % 3];
        Order { price: n % 97, count: n % 13, years: n % 5, express: n % 2 == 0, country }
    }
}

struct Counter(i64);

struct Measure {
    name: &'static str,
    times: i64,
    /// The most that davit's time may be, over mlua's.
    target: f64,
    ours: fn(&'static ours::Scripts) -> Outcome<Work>,
    lua: fn() -> Outcome<Work>,
}

const MEASURES: [Measure; 4] = [
    Measure { name: "call by handle", times: 1_000_000, target: 1.0, ours: ours::call, lua: lua::call },
    Measure { name: "rule on a record", times: 200_000, target: 1.0, ours: ours::rule, lua: lua::rule },
    Measure { name: "method of a type", times: 2_000_000, target: 1.0, ours: ours::method, lua: lua::method },
    Measure { name: "making an engine", times: 1_000, target: 2.0, ours: ours::engine, lua: lua::engine },
];

/// The best time of each for one piece of work, in nanoseconds.
fn race(mut both: [Work; 2], times: i64) -> Outcome<[f64; 2]> {
    let mut best = [f64::MAX; 2];
    for _ in 0..ROUNDS {
        let mut sums = [0; 2];
        for (side, work) in both.iter_mut().enumerate() {
            let start = Instant::now();
            sums[side] = work(times)?;
            best[side] = best[side].min(start.elapsed().as_secs_f64() * 1e9 / times as f64);
        }
        if sums[0] != sums[1] {
            return Err(format!("the answers differ: {sums:?}").into());
        }
    }
    Ok(best)
}

fn main() -> Outcome<ExitCode> {
    let (words, mut has_missed) =
        (Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench")), false);
    println!(
        "| Measure | Language | davit | mlua | Ratio | Target |\n| --- | --- | ---: | ---: | ---: | --- |"
    );
    for Measure { name, times, target, ours, lua } in MEASURES {
        // Without optimisation the figures mean nothing, so such a build only shows that this runs.
        let times = if cfg!(debug_assertions) { times / 500 } else { times };
        for scripts in &ours::SCRIPTS {
            let language = scripts.language;
            if !words.is_empty() && !words.iter().any(|word| name.contains(word) || language == word) {
                continue;
            }
            let [ours, theirs] = race([ours(scripts)?, lua()?], times)?;
            let ratio = ours / theirs;
            let verdict = if ratio <= target { "met" } else { "missed" };
            println!(
                "| {name} | {language} | {ours:.0} ns | {theirs:.0} ns | {ratio:.2} | {target}, {verdict} |"
            );
            has_missed |= ratio > target;
        }
    }
    Ok(if has_missed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
