//! SIGINT, SIGTERM and SIGHUP, and output on a terminal. The tests learn from `/proc` how far a process has got.

#![cfg(target_os = "linux")]

use std::fs;
use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::common::terminal::Terminal;
use crate::common::time_limit::{Process, start};
use rustix::process::Signal;
use tempfile::TempDir;

use crate::common;

const SIGNALS: [Signal; 3] = [Signal::INT, Signal::TERM, Signal::HUP];

/// Each prints "kept", and then loops on line 2.
const SPINNERS: [(&str, &str); 5] = [
    ("a.minid", "write(\"kept\")\nwhile(true) try {} catch(e) {}"),
    ("a.ani", "print(\"kept\")\nloop {}"),
    ("a.mtr", "print(\"kept\")\nwhile (true) 1"),
    ("a.ö", "print \"kept\";\nwhile { true } { };"),
    ("a.mt0", "<% \"kept\"\ndo $(true) -> { }"),
];

/// Leaves a line in the buffer of the file `log`.
const LOGS: &str = "local log = io.outFile(\"log\"); log.writeln(\"logged\")\n";

fn until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A field of `/proc/PID/stat`, counted from the state.
fn stat(pid: u32, field: usize) -> Option<String> {
    let text = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    Some(text.rsplit_once(") ")?.1.split(' ').nth(field)?.to_owned())
}

/// Whether it has used more processor time than any start takes.
fn is_spinning(pid: u32) -> bool {
    stat(pid, 11).is_some_and(|ticks| ticks.parse::<u32>().unwrap() >= 10)
}

/// Whether it sleeps, and has got as far as catching SIGTERM.
fn is_waiting(pid: u32) -> bool {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
    let catches = u64::from_str_radix(caught.trim(), 16).unwrap() >> (Signal::TERM.as_raw() - 1) & 1 == 1;
    catches && stat(pid, 0).is_some_and(|state| state == "S")
}

/// A run of the command in a folder of its own, which is its folder for temporary files too.
struct Scene {
    process: Process,
    folder: TempDir,
}

struct Aftermath {
    output: String,
    errors: String,
    folder: TempDir,
}

impl Scene {
    fn new(file: (&str, &str), args: &[&str]) -> Scene {
        Scene::ignoring(None, file, args)
    }

    fn ignoring(ignored: Option<Signal>, (name, source): (&str, &str), args: &[&str]) -> Scene {
        let (folder, mut command) = (tempfile::tempdir().unwrap(), common::command());
        fs::write(folder.path().join(name), source).unwrap();
        assert!(common::output(Command::new("mkfifo").arg(folder.path().join("fifo"))).status.success());
        command.args(args).current_dir(&folder).env("TMPDIR", folder.path()).stdin(Stdio::piped());
        // The tests themselves may be running with some of the signals ignored.
        let prepare = move || {
            for signal in SIGNALS {
                let action = if Some(signal) == ignored { libc::SIG_IGN } else { libc::SIG_DFL };
                // SAFETY: neither action runs any code.
                unsafe { libc::signal(signal.as_raw(), action) };
            }
            Ok(())
        };
        // SAFETY: `signal` may be called between `fork` and `exec`.
        Scene { process: start(unsafe { command.pre_exec(prepare) }), folder }
    }

    fn once(self, is_so: fn(u32) -> bool) -> Scene {
        until("the script got to its place", || is_so(self.process.id()));
        self
    }

    /// Sends a signal, and checks that the process ends by it, though nobody reads its output until then.
    #[track_caller]
    fn end(mut self, signal: Signal) -> Aftermath {
        let _open = self.process.stdin.take();
        self.process.signal(signal);
        let status = self.process.wait();
        let ended = self.process.finish();
        let [output, errors] = [ended.stdout, ended.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.signal(), Some(signal.as_raw()), "{status}: {errors}");
        Aftermath { output, errors, folder: self.folder }
    }
}

/// The processes that work in a folder.
fn processes_in(folder: &Path) -> Vec<u32> {
    let folder = folder.canonicalize().unwrap();
    let pids =
        fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    pids.filter(|pid| fs::read_link(format!("/proc/{pid}/cwd")).is_ok_and(|cwd| cwd == folder)).collect()
}

impl Aftermath {
    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    #[track_caller]
    fn assert_tidy(&self) {
        let names = fs::read_dir(&self.folder).unwrap().map(|entry| entry.unwrap().file_name());
        assert_eq!(names.filter(|name| name.as_encoded_bytes().starts_with(b".tmp")).count(), 0);
        assert_eq!(processes_in(self.folder.path()), [0; 0]);
    }
}

#[test]
fn ctrl_c_keeps_the_output_and_shows_the_place_in_every_language() {
    for (name, source) in SPINNERS {
        let scene = Scene::new((name, source), &["--stats", name]);
        let after = scene.once(is_spinning).end(Signal::INT);
        assert_eq!(after.output.trim_end(), "kept", "{name}");
        assert!(after.errors.contains("interrupted") && after.errors.contains(&format!("{name}:2:")));
        assert!(after.errors.contains("loop entries: 1"), "{}", after.errors);
    }
}

#[test]
fn each_signal_flushes_output_and_files_in_every_mode() {
    let source = format!("{LOGS}{}", SPINNERS[0].1);
    for mode in ["interp", "jit", "aot"] {
        for signal in SIGNALS {
            let after =
                Scene::new(("a.minid", &source), &["--mode", mode, "a.minid"]).once(is_spinning).end(signal);
            assert_eq!((&*after.output, &*after.file("log")), ("kept", "logged\n"));
            assert_eq!(after.errors.is_empty(), signal != Signal::INT, "{}", after.errors);
        }
    }
}

#[test]
fn a_signal_ends_every_kind_of_wait() {
    let waits = [
        "time.sleep(1000)",
        "readln()",
        r#"os.system("exec sleep 1000")"#,
        r#"os.Process(["sleep", "1000"]).wait()"#,
        r#"os.Process(["sleep", "1000"]).stdout().readln()"#,
        r#"local pipe = os.Process(["sleep", "1000"]).stdin(); while(true) pipe.writeln("unread")"#,
        r#"while(true) writeln("unread")"#,
        r#"write("unread".repeat(1000000))"#,
        r#"local pipe = io.outFile("fifo"); while(true) pipe.writeln("unread")"#,
        r#"io.inFile("fifo").readln()"#,
    ];
    let check = |wait: &str| {
        let scene = Scene::new(("a.minid", &format!("{LOGS}{wait}")), &["a.minid"]);
        let _other_end = fs::File::options().read(true).write(true).open(scene.folder.path().join("fifo"));
        until("the script began", || scene.folder.path().join("log").exists());
        let after = scene.once(is_waiting).end(Signal::INT);
        assert_eq!(after.file("log"), "logged\n", "{wait}");
        assert!(
            after.errors.contains("interrupted") && after.errors.contains("a.minid:2:"),
            "{wait}: {}",
            after.errors
        );
        after.assert_tidy();
    };
    std::thread::scope(|threads| waits.into_iter().for_each(|wait| _ = threads.spawn(move || check(wait))));
}

#[test]
fn a_second_signal_ends_a_script_that_does_not_stop() {
    // Opening a named pipe waits for its other end, and nothing can cut that short.
    let mut scene = Scene::new(("a.minid", "io.inFile(\"fifo\")"), &["a.minid"]).once(is_waiting);
    scene.process.signal(Signal::TERM);
    std::thread::sleep(Duration::from_millis(500));
    assert!(scene.process.try_wait().unwrap().is_none());
    scene.end(Signal::INT);
}

#[test]
fn a_signal_that_comes_twice_at_once_counts_once() {
    let scene = Scene::new(SPINNERS[0], &["a.minid"]).once(is_spinning);
    // Both wait until it continues, so neither is lost in the other, and no delay can come between them.
    [Signal::STOP, Signal::TERM, Signal::HUP, Signal::CONT]
        .into_iter()
        .for_each(|it| scene.process.signal(it));
    let output = scene.process.finish();
    assert!(output.status.signal().is_some() && output.stdout == b"kept", "{output:?}");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    for signal in [Signal::HUP, Signal::INT] {
        let mut scene =
            Scene::ignoring(Some(signal), ("a.minid", "write(readln())"), &["a.minid"]).once(is_waiting);
        scene.process.signal(signal);
        scene.process.stdin.take().unwrap().write_all(b"alive\n").unwrap();
        let output = scene.process.finish();
        assert_eq!((output.status.code(), &*output.stdout), (Some(0), &b"alive"[..]));
    }
}

#[test]
fn catching_signals_takes_no_thread() {
    let scene = Scene::new(("a.minid", "readln()"), &["a.minid"]).once(is_waiting);
    assert_eq!(fs::read_dir(format!("/proc/{}/task", scene.process.id())).unwrap().count(), 1);
}

#[test]
fn the_repl_flushes_and_ends_on_term_and_hup() {
    for signal in [Signal::TERM, Signal::HUP] {
        let mut scene = Scene::new(SPINNERS[0], &["repl"]);
        let entries = format!("{}; write(\"kept\"); while(true) {{}}\nwrite(\"next\")\n", LOGS.trim());
        scene.process.stdin.as_mut().unwrap().write_all(entries.as_bytes()).unwrap();
        let after = scene.once(is_spinning).end(signal);
        assert_eq!((&*after.output, &*after.file("log")), ("kept", "logged\n"));
        Scene::new(SPINNERS[0], &["repl"]).once(is_waiting).end(signal);
    }
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::start(home.path(), &["repl"], &[]);
    terminal.type_at("> ", "1 +");
    terminal.process.signal(Signal::TERM);
    assert_eq!(terminal.process.wait().signal(), Some(Signal::TERM.as_raw()));
}

#[test]
fn a_part_of_a_line_shows_on_a_terminal_while_the_script_computes() {
    let home = tempfile::tempdir().unwrap();
    Terminal::start(home.path(), &["-e", "write(5 * 2, '%'); while(true) {}"], &[]).wait_for("10%");
}

#[test]
fn output_to_a_pipe_stays_buffered() {
    let scene = Scene::new(SPINNERS[1], &["a.ani"]).once(is_spinning);
    assert_eq!(rustix::io::ioctl_fionread(scene.process.stdout.as_ref().unwrap()), Ok(0));
}

#[test]
fn profile_and_dump_report_what_they_have() {
    for signal in [Signal::INT, Signal::TERM] {
        let scene = Scene::new(SPINNERS[0], &["profile", "--flamegraph", "a.svg", "a.minid"]);
        let after = scene.once(is_spinning).end(signal);
        assert!(
            after.errors.contains("of processor time") && after.errors.contains("a.minid:2  "),
            "{}",
            after.errors
        );
        assert!(after.output == "kept" && after.file("a.svg").contains("a.minid:2"));
    }
    let after =
        Scene::new(SPINNERS[0], &["dump", "--stage", "ir", "a.minid"]).once(is_spinning).end(Signal::INT);
    assert!(after.output.contains("is-interrupted"), "{}", after.output);
}

#[test]
fn compare_and_bench_pass_a_signal_on_and_leave_nothing_behind() {
    let source = format!("local child = os.Process([\"sleep\", \"1000\"]); {LOGS}while(true) {{}}");
    for command in ["compare", "bench"] {
        for signal in SIGNALS {
            let scene = Scene::new(("a.minid", &source), &[command, "a.minid"]);
            until("a run was under way", || processes_in(scene.folder.path()).into_iter().any(is_spinning));
            let after = scene.end(signal);
            assert_eq!(after.file("log"), "logged\n");
            assert_eq!(after.errors.contains("a.minid:2:"), signal == Signal::INT, "{}", after.errors);
            after.assert_tidy();
        }
    }
}

#[test]
fn bench_reports_the_runs_so_far() {
    let interrupt = |args: &[&str]| {
        let scene =
            Scene::new(("a.minid", "for(i: 0 .. 2000) {}"), &[&["bench"], args, &["a.minid"]].concat());
        let mut seen = std::collections::HashSet::new();
        until("there were some runs", || {
            seen.extend(processes_in(scene.folder.path()));
            seen.len() > 12
        });
        let after = scene.end(Signal::INT);
        after.assert_tidy();
        after
    };
    let after = interrupt(&["-w0", "-r100000", "--json", "a.json"]);
    assert!(
        after.output.contains("median") && after.output.contains("interrupted after"),
        "{}",
        after.output
    );
    let stored: serde_json::Value = serde_json::from_str(&after.file("a.json")).unwrap();
    let runs = [0, 1, 2].map(|mode| stored["scripts"][0]["modes"][mode]["runs"].as_array().unwrap().len());
    assert!(runs[0] > 0 && runs == [runs[0]; 3], "{runs:?}");

    let after = interrupt(&["-w100000", "--json", "a.json"]);
    assert!(after.output.contains("before each mode had a timed run") && after.output.contains("warm-up"));
    assert!(!after.folder.path().join("a.json").exists());
}
