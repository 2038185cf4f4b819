//! Generates programs in each language, and checks that compiling them changes nothing.
//!
//! `DAVIT_SEEDS=FROM..TO` replaces the quick batches of seeds, which each language runs through.
//! `DAVIT_BINARY=PATH` tests another build, such as a release one.

mod grammar;
mod shrink;
mod suite;

use std::fs::{self, File};
use std::ops::Range;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use libtest_mimic::{Arguments, Failed, Trial};
use suite::{Breadth, Case, Preparation, Suite};
use wait_timeout::ChildExt;

const PATIENCE: Duration = Duration::from_secs(30);
const LANGUAGES: [&str; 5] = ["minid", "anilang", "menter", "odotdot", "methanol"];
/// The miscompilations in `src/ir/passes/planted.rs`, each with the seed to search from.
const PLANTED: [(&str, u64); 5] = [
    ("stale-load", 30),
    ("narrow-box", 0),
    ("nan-order", 2000),
    ("no-invalidation", 150),
    ("wrong-recipe", 1300),
];

fn main() {
    let seeds = std::env::var("DAVIT_SEEDS").ok().map(|range| {
        let (from, to) = range.split_once("..").expect("DAVIT_SEEDS is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let suites = LANGUAGES.into_iter().flat_map(|language| Breadth::ALL.map(|breadth| (language, breadth)));
    let batches = suites.map(|(language, breadth)| {
        let seeds = seeds.clone().unwrap_or(breadth.quick_seeds());
        Trial::test(format!("agree::{language}::{}", breadth.name()), move || {
            batch(&Runner::new(language, None), &Suite::new(language, breadth), seeds)
        })
    });
    let planted = PLANTED
        .map(|(fault, from)| Trial::test(format!("finds::{fault}"), move || find_planted(fault, from)));
    let shrinking = Trial::test("shrinks_a_failure", shrinks_a_failure);
    libtest_mimic::run(&Arguments::from_args(), batches.chain(planted).chain([shrinking]).collect()).exit();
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
    let late = (random.u32(..3) == 0).then(|| format!("--switch=install-late={}", random.u32(1..12)));
    let mode = if seed % 5 == 4 { "--mode=aot".into() } else { format!("--jit-threshold={threshold}") };
    [mode].into_iter().chain(switch).chain(late).collect()
}

/// Mostly trained code with no JIT behind it, and for half of the seeds a switch as well.
fn prepared_flags(seed: u64) -> (Preparation, Vec<String>) {
    let mut random = fastrand::Rng::with_seed(!seed);
    let (preparation, mode) = [
        (Preparation::Profile, "--mode=aot"),
        (Preparation::Build { trains: true }, "--mode=aot"),
        (Preparation::Build { trains: true }, "--jit-threshold=6"),
        (Preparation::Build { trains: false }, "--mode=aot"),
        (Preparation::Build { trains: false }, "--jit-threshold=6"),
        (Preparation::Profile, "--jit-threshold=6"),
        (Preparation::Profile, "--mode=aot"),
    ][seed as usize % 7];
    let switch = match random.u32(..8) {
        0 => Some(format!("--switch=fail-guard={}", random.u32(20..2000))),
        1 | 2 => Some(format!("--switch=random-feedback={seed}")),
        3 => Some("--gc-stress".into()),
        _ => None,
    };
    (preparation, [mode.into()].into_iter().chain(switch).collect())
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
    compilations: u64,
    reached_the_cap: bool,
}

impl Runner {
    fn new(language: &'static str, planted: Option<&'static str>) -> Runner {
        let other = std::env::var_os("DAVIT_BINARY").filter(|_| planted.is_none());
        let binary = fs::canonicalize(other.unwrap_or(env!("CARGO_BIN_EXE_davit").into())).unwrap();
        Runner { language, planted, binary, folder: tempfile::tempdir().unwrap() }
    }

    fn davit(&self, words: &[&str], flags: &[String], case: &Case) -> Command {
        let mut command = Command::new(&self.binary);
        command
            .args(words)
            .args(["--stats", "--lang", self.language])
            .args(flags)
            .args(case.limits)
            .arg("program");
        command
    }

    fn run_compiled(&self, case: &Case) -> Outcome {
        match case.preparation {
            Preparation::None => self.run(self.davit(&["run"], &case.flags, case)),
            Preparation::Profile => {
                self.run(self.davit(&["run", "--save-profile=profile"], &[], case));
                self.run(self.davit(&["run", "--use-profile=profile"], &case.flags, case))
            }
            Preparation::Build { trains } => {
                let (app, words) = (self.folder.path().join("app"), ["build", "--output=app", "--train"]);
                _ = fs::remove_file(&app);
                let build = self.run(self.davit(&words[..2 + usize::from(trains)], &case.flags, case));
                if app.exists() { self.run(Command::new(app)) } else { build }
            }
        }
    }

    fn run(&self, mut command: Command) -> Outcome {
        let log = self.folder.path().join("log");
        let file = File::create(&log).unwrap();
        command.current_dir(&self.folder);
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
        // Each mode needs its own amount of memory, and so reaches the cap at its own place.
        let before_the_cap = shown.split_once("reached its memory limit").map(|(before, _)| before);
        Outcome {
            status,
            shown: before_the_cap.unwrap_or(shown).into(),
            reached_the_cap: before_the_cap.is_some(),
            compilations: stats.lines().next().and_then(|count| count.parse().ok()).unwrap_or(0),
            ran_compiled_code: !stats.contains("compiled code entered: 0\n"),
        }
    }

    /// The compiled run, unless it differs from the interpreted one.
    fn compare(&self, source: &str, case: &Case) -> Result<Outcome, String> {
        fs::write(self.folder.path().join("program"), source).unwrap();
        let (interpreted, compiled) =
            (self.run(self.davit(&["run", "--mode=interp"], &[], case)), self.run_compiled(case));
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

    fn shrunk(&self, suite: &Suite, case: &Case) -> String {
        shrink::shrink(&suite.grammar, case.program.clone(), |source| self.compare(source, case).is_err())
            .source()
    }
}

fn batch(runner: &Runner, suite: &Suite, seeds: Range<u64>) -> Result<(), Failed> {
    let (mut compiled, mut finished, mut most, count) = (0, 0, 0, seeds.end - seeds.start);
    for seed in seeds {
        let case = suite.case(seed);
        let outcome = runner.compare(&case.program.source(), &case).map_err(|difference| {
            let flags = format!(
                "{} {} (preparation: {:?})",
                case.flags.join(" "),
                case.limits.join(" "),
                case.preparation
            );
            // Shrinking takes a while, and the other languages may have a long way to go.
            println!("{}: seed {seed} fails with {flags} {difference}", runner.language);
            format!(
                "seed {seed} differs with {flags} {difference}\nIt shrinks to:\n{}",
                runner.shrunk(suite, &case)
            )
        })?;
        compiled += u64::from(outcome.ran_compiled_code);
        finished +=
            u64::from(if case.is_greedy { outcome.reached_the_cap } else { outcome.status == Some(0) });
        most = most.max(outcome.compilations);
    }
    let tally = format!(
        "{}: {count} programs agree; {compiled} ran compiled code, {finished} ran to their end; at most {most} compilations",
        runner.language
    );
    println!("{tally}");
    // Programs that fail early or never get hot would agree whatever the JIT did.
    if count >= 20 && compiled.min(finished) * 10 < count * 9 { Err(tally.into()) } else { Ok(()) }
}

/// The first seed from `from` on whose program shows a planted fault.
fn search(runner: &Runner, suite: &Suite, from: u64) -> Result<(u64, Case), Failed> {
    let mut cases = (from..from + 2000).map(|seed| (seed, suite.case(seed)));
    let found = cases.find(|(_, case)| runner.compare(&case.program.source(), case).is_err());
    found.ok_or_else(|| "2,000 programs did not show it".into())
}

fn find_planted(fault: &'static str, from: u64) -> Result<(), Failed> {
    let (seed, case) = search(&Runner::new("minid", Some(fault)), &Suite::new("minid", Breadth::Core), from)?;
    println!("{fault}: seed {seed} shows it");
    Ok(Runner::new("minid", None).compare(&case.program.source(), &case).map(drop)?)
}

fn shrinks_a_failure() -> Result<(), Failed> {
    let (suite, runner) = (Suite::new("minid", Breadth::Core), Runner::new("minid", Some("narrow-box")));
    let (_, case) = search(&runner, &suite, 0)?;
    let (whole, small) = (case.program.source(), runner.shrunk(&suite, &case));
    assert!(small.len() < whole.len() && runner.compare(&small, &case).is_err(), "{small}");
    Ok(())
}
