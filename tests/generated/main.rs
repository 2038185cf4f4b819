//! Generates programs in each language, and checks that compiling them changes nothing.
//!
//! `DAVIT_SEEDS=FROM..TO` replaces the quick batch of seeds, which each language runs through.
//! `DAVIT_BINARY=PATH` tests another build, such as a release one.

mod grammar;
mod shrink;

use std::fs::{self, File};
use std::ops::Range;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use grammar::Grammar;
use libtest_mimic::{Arguments, Failed, Trial};
use wait_timeout::ChildExt;

const QUICK: Range<u64> = 0..100;
const PATIENCE: Duration = Duration::from_secs(30);
const GRAMMARS: [(&str, &str); 5] = [
    ("minid", include_str!("../scripts/grammars/minid.grammar")),
    ("anilang", include_str!("../scripts/grammars/anilang.grammar")),
    ("menter", include_str!("../scripts/grammars/menter.grammar")),
    ("odotdot", include_str!("../scripts/grammars/odotdot.grammar")),
    ("methanol", include_str!("../scripts/grammars/methanol.grammar")),
];
/// The miscompilations in `src/ir/passes/planted.rs`, each with the seed to search from.
const PLANTED: [(&str, u64); 5] = [
    ("stale-load", 30),
    ("narrow-box", 0),
    ("nan-order", 2000),
    ("no-invalidation", 70),
    ("wrong-recipe", 1300),
];

fn main() {
    let seeds = std::env::var("DAVIT_SEEDS").map_or(QUICK, |range| {
        let (from, to) = range.split_once("..").expect("DAVIT_SEEDS is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let batches = GRAMMARS.map(|(language, text)| {
        let seeds = seeds.clone();
        Trial::test(format!("agree::{language}"), move || {
            batch(&Runner::new(language, None), &Grammar::parse(text), seeds)
        })
    });
    let planted = PLANTED
        .map(|(fault, from)| Trial::test(format!("finds::{fault}"), move || find_planted(fault, from)));
    let shrinking = Trial::test("shrinks_a_failure", shrinks_a_failure);
    libtest_mimic::run(
        &Arguments::from_args(),
        batches.into_iter().chain(planted).chain([shrinking]).collect(),
    )
    .exit();
}

/// A threshold or else compilation ahead of time, and for every other seed a switch as well.
fn jit_flags(seed: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(!seed);
    let threshold = random.choice([1, 3, 6, 10, 10, 15, 15, 20, 20]).unwrap();
    let passes: Vec<_> = davit::passes().collect();
    let switch = match random.u32(..12) {
        0 | 1 => Some(format!("--switch=fail-guard={}", random.u32(20..2000))),
        2 => Some(format!("--switch=random-feedback={seed}")),
        3 => Some(format!("--switch=disable={}", random.choice(passes).unwrap())),
        4 => Some(format!("--switch=fail-compilation={}", random.u32(1..4))),
        5 => Some("--gc-stress".into()),
        _ => None,
    };
    let mode = if seed % 5 == 4 { "--mode=aot".into() } else { format!("--jit-threshold={threshold}") };
    [mode].into_iter().chain(switch).collect()
}

struct Runner {
    language: &'static str,
    planted: Option<&'static str>,
    binary: PathBuf,
    folder: tempfile::TempDir,
}

struct Outcome {
    /// `None` after a crash or a hang.
    status: Option<i32>,
    /// The output, and then any error.
    shown: String,
    ran_compiled_code: bool,
}

impl Runner {
    fn new(language: &'static str, planted: Option<&'static str>) -> Runner {
        let other = std::env::var_os("DAVIT_BINARY").filter(|_| planted.is_none());
        let binary = fs::canonicalize(other.unwrap_or(env!("CARGO_BIN_EXE_davit").into())).unwrap();
        Runner { language, planted, binary, folder: tempfile::tempdir().unwrap() }
    }

    fn run(&self, flags: &[String]) -> Outcome {
        let log = self.folder.path().join("log");
        let file = File::create(&log).unwrap();
        let mut command = Command::new(&self.binary);
        command
            .current_dir(&self.folder)
            .args(["run", "--stats", "--lang", self.language])
            .args(flags)
            .arg("program");
        command.envs(self.planted.map(|fault| ("DAVIT_PLANT", fault)));
        let mut child =
            command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        let status = child.wait_timeout(PATIENCE).unwrap().and_then(|status| status.code());
        _ = child.kill();
        _ = child.wait();
        let log = String::from_utf8_lossy(&fs::read(log).unwrap()).into_owned();
        let (shown, stats) = log.rsplit_once("functions compiled: ").unwrap_or((&log, ""));
        // A panic is a crash too, and leaves no report or says so itself.
        let status = status.filter(|_| !stats.is_empty() && !shown.contains("panicked at"));
        Outcome {
            status,
            shown: shown.into(),
            ran_compiled_code: !stats.contains("compiled code entered: 0\n"),
        }
    }

    /// The compiled run, unless it differs from the interpreted one.
    fn compare(&self, source: &str, flags: &[String]) -> Result<Outcome, String> {
        fs::write(self.folder.path().join("program"), source).unwrap();
        let (interpreted, compiled) = (self.run(&["--mode=interp".into()]), self.run(flags));
        if compiled.status.is_some()
            && (interpreted.status, &interpreted.shown) == (compiled.status, &compiled.shown)
        {
            return Ok(compiled);
        }
        let line = interpreted.shown.lines().zip(compiled.shown.lines()).take_while(|(a, b)| a == b).count();
        let describe =
            |outcome: &Outcome| format!("status {:?}, {:?}", outcome.status, outcome.shown.lines().nth(line));
        Err(format!(
            "at line {}: interpreted {}; compiled {}",
            line + 1,
            describe(&interpreted),
            describe(&compiled)
        ))
    }

    fn shrunk(&self, grammar: &Grammar, seed: u64) -> String {
        shrink::shrink(grammar, grammar.program(seed), |source| {
            self.compare(source, &jit_flags(seed)).is_err()
        })
        .source()
    }
}

fn batch(runner: &Runner, grammar: &Grammar, seeds: Range<u64>) -> Result<(), Failed> {
    let (mut compiled, mut finished, count) = (0, 0, seeds.end - seeds.start);
    for seed in seeds {
        let flags = jit_flags(seed);
        let outcome = runner.compare(&grammar.program(seed).source(), &flags).map_err(|difference| {
            format!(
                "seed {seed} differs with {} {difference}\nIt shrinks to:\n{}",
                flags.join(" "),
                runner.shrunk(grammar, seed)
            )
        });
        // The other languages may have a long way to go before the failures are listed.
        let outcome = outcome.inspect_err(|_| println!("{}: seed {seed} fails", runner.language))?;
        compiled += u64::from(outcome.ran_compiled_code);
        finished += u64::from(outcome.status == Some(0));
    }
    let tally = format!(
        "{}: {count} programs agree; {compiled} ran compiled code, {finished} ran to their end",
        runner.language
    );
    println!("{tally}");
    // Programs that fail early or never get hot would agree whatever the JIT did.
    if count >= 50 && compiled.min(finished) * 10 < count * 9 { Err(tally.into()) } else { Ok(()) }
}

/// The first seed from `from` on whose MiniD program shows a planted fault.
fn search(runner: &Runner, grammar: &Grammar, from: u64) -> Result<u64, Failed> {
    let shows = |&seed: &u64| runner.compare(&grammar.program(seed).source(), &jit_flags(seed)).is_err();
    (from..from + 2000).find(shows).ok_or_else(|| "2,000 programs did not show it".into())
}

fn find_planted(fault: &'static str, from: u64) -> Result<(), Failed> {
    let (grammar, (language, _)) = (Grammar::parse(GRAMMARS[0].1), GRAMMARS[0]);
    let seed = search(&Runner::new(language, Some(fault)), &grammar, from)?;
    println!("{fault}: seed {seed} shows it");
    Ok(Runner::new(language, None).compare(&grammar.program(seed).source(), &jit_flags(seed)).map(drop)?)
}

fn shrinks_a_failure() -> Result<(), Failed> {
    let (grammar, runner) = (Grammar::parse(GRAMMARS[0].1), Runner::new(GRAMMARS[0].0, Some("narrow-box")));
    let seed = search(&runner, &grammar, 0)?;
    let (whole, small) = (grammar.program(seed).source(), runner.shrunk(&grammar, seed));
    assert!(small.len() < whole.len() && runner.compare(&small, &jit_flags(seed)).is_err(), "{small}");
    Ok(())
}
