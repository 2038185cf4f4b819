//! That the process stays within twice the memory cap and 30 MiB, whatever a script reads or loads.
//!
//! It is a program of its own, because a child's peak starts at that of its parent.

#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

const MIB: usize = 1 << 20;
const CAP: usize = 32 * MIB;

struct Outcome {
    /// `None` after a crash.
    status: Option<i32>,
    errors: String,
    peak: usize,
}

/// Runs `davit` in a shell that has done `setup`, with the file `data` as its input.
fn run(folder: &Path, setup: &str, args: &[&str]) -> Outcome {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", &format!("{setup} && exec \"$@\" < data"), "sh", env!("CARGO_BIN_EXE_davit")]);
    shell.args(["--timeout", "120"]).args(args).current_dir(folder);
    let mut child = common::start(shell.stdout(Stdio::null()).stderr(Stdio::piped()));
    let mut errors = String::new();
    child.stderr.take().unwrap().take(1 << 16).read_to_string(&mut errors).unwrap();
    // Only the system call gives the peak and yet leaves the child for `wait`.
    // SAFETY: both structures are plain numbers, and both pointers are to locals.
    let usage = unsafe {
        let (mut info, mut usage): (libc::siginfo_t, libc::rusage) = std::mem::zeroed();
        let options = libc::WEXITED | libc::WNOWAIT;
        let outcome =
            libc::syscall(libc::SYS_waitid, libc::P_PID, child.id(), &raw mut info, options, &raw mut usage);
        assert!(outcome == 0 && usage.ru_maxrss > 0);
        usage
    };
    let status = child.wait().code();
    Outcome { status, errors, peak: usage.ru_maxrss as usize * 1024 }
}

/// Checks the peak, and says whether the cap stopped the script.
fn is_stopped(folder: &Path, args: &[&str]) -> bool {
    let Outcome { status, errors, peak } = run(folder, ":", &[&["--max-memory", "32M"], args].concat());
    assert!(peak <= 2 * CAP + 30 * MIB, "{args:?} took {} MiB", peak / MIB);
    assert!(
        status == Some(0) || (status == Some(1) && errors.contains("memory limit")),
        "{args:?}: {errors}"
    );
    status == Some(1)
}

/// A folder whose `data` is one line of zeros, which take no room on the disk.
fn folder_with_data(size: usize) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    File::create(folder.path().join("data")).unwrap().set_len(size as u64).unwrap();
    folder
}

const READS: &[(&str, &str)] = &[
    ("minid", r#"io.readFile("data")"#),
    ("minid", r#"io.readFile("data", true)"#),
    ("minid", r#"io.readVector("data")"#),
    ("minid", r#"local f = io.inFile("data"); f.readChars(f.size())"#),
    ("minid", "readln()"),
    ("minid", r#"os.Process(["cat", "data"]).stdout().readln()"#),
    ("minid", r#"os.Process(["cat", "data"]).wait()"#),
    ("anilang", "input()"),
    ("menter", r#"import io; io.read("data")"#),
    ("methanol", "a = read_line()"),
    ("methanol", "%> a"),
    ("methanol", r#"f = File.new("data"); f.open(); a = f.read_line()"#),
    ("methanol", r#"a = File.new("data").read_contents()"#),
    ("odotdot", r#"var x = ((import "<std>/io").open "data" reading:true).(read_all);"#),
    ("odotdot", r#"((import "<std>/io").open "data" reading:true).(read_lines).foreach "line" { };"#),
    (
        "odotdot",
        r#"var x = ((import "<std>/io").open "data" reading:true binary:true).(read_chunk 2000000000);"#,
    ),
];

#[test]
fn the_cap_holds_for_every_read() {
    for (size, must_stop) in [(CAP / 4, Some(false)), (CAP - MIB, None), (1200 * MIB, Some(true))] {
        let folder = folder_with_data(size);
        for (language, code) in READS {
            let is_stopped = is_stopped(folder.path(), &["--lang", language, "-e", code]);
            assert!(must_stop.is_none_or(|must_stop| must_stop == is_stopped), "{size}: {code}");
        }
    }
}

#[test]
fn the_output_of_children_that_are_forgotten_does_not_count() {
    let code = r#"for(i: 0 .. 20) os.Process(["cat", "data"]).wait()"#;
    assert!(!is_stopped(folder_with_data(CAP / 4).path(), &["-e", code]));
}

#[test]
fn without_a_cap_a_read_that_exhausts_the_address_space_is_an_error() {
    let folder = folder_with_data(4000 * MIB);
    // One for each way of gathering bytes.
    for (language, code) in [4, 6, 8, 11, 15].map(|row| READS[row]) {
        let args = ["--mode", "interp", "--lang", language, "-e", code];
        let Outcome { status, errors, .. } = run(folder.path(), "ulimit -v 1900000", &args);
        assert!(status == Some(1) && errors.contains("memory"), "{code}: {status:?}: {errors}");
    }
}

/// The extension, a script with a branch that is never taken, and statements for it that take much memory for
/// their tokens.
const DENSE: [(&str, &str, &[&str]); 5] = [
    ("minid", "local a; local f; if(a) { BODY }", &["y+=y;", "foreach(v;a){}", r"f=\->\->\->y;"]),
    ("ani", "let a = [0] if a[0] == 1 { BODY }", &["a[0]+=1 ", "'a' "]),
    ("mtr", "a = [0]; if (a[0] == 1) { BODY }", &["a[0]+=1;", "a.map(v->v);", "f=x->x->x;"]),
    ("ö", "var a = []; if (a.length == 1) { BODY };", &["a.foreach\"v\"{};", "catch{}Error{};"]),
    ("mt0", "f = 0\n(f == 1) ? { BODY }", &["f={}\n", "f()\n"]),
];

#[test]
fn the_cap_holds_for_source() {
    let folder = folder_with_data(0);
    for (extension, script, statements) in DENSE {
        let name = format!("main.{extension}");
        for statement in statements {
            // The last that is not stopped takes the most.
            let mut counts = std::iter::successors(Some(1_500), |count| Some(count * 2)).take(10);
            let first_stop = counts.position(|count| {
                fs::write(folder.path().join(&name), script.replace("BODY", &statement.repeat(count)))
                    .unwrap();
                is_stopped(folder.path(), &["--mode", "interp", &name])
            });
            assert!(first_stop.is_some_and(|at| at > 0), "{statement}: {first_stop:?}");
        }
    }
}

#[test]
fn the_cap_holds_for_what_a_script_loads() {
    let folder = folder_with_data(0);
    for (extension, line) in [("minid", "x=1;"), ("mtr", "x=1;"), ("ö", "x=1;"), ("mt0", "x=1\n")] {
        let mut module = File::create(folder.path().join(format!("big.{extension}"))).unwrap();
        module.write_all(if extension == "mtr" { b"export [x] as big\n" } else { b"" }).unwrap();
        (0..100).for_each(|_| module.write_all(line.repeat(10_000).as_bytes()).unwrap());
    }
    let loads = [
        ("minid", r#"try loadString("x=1;".repeat(2_000_000)); catch(e) {}"#),
        ("minid", r#"eval("[" ~ "1,".repeat(4_000_000) ~ "1]")"#),
        ("minid", r#"modules.compile("x".repeat(30_000_000))"#),
        ("minid", "import big"),
        ("menter", "import big"),
        ("odotdot", r#"var big = (import "big");"#),
        ("methanol", r#"load("big.mt0")"#),
    ];
    for (language, code) in loads {
        assert!(is_stopped(folder.path(), &["--lang", language, "-e", code]), "{code}");
    }
}

#[test]
fn the_cap_holds_for_the_buffers_of_library_functions() {
    let folder = folder_with_data(0);
    let long = r#"var s = "a b c "; while { (s.length < 20000000) } { s = (s + s); };"#;
    let scripts = [
        ("minid", r#"io.inFile("a".repeat(30_000_000))"#.to_owned()),
        ("minid", r#"local s = "a".repeat(30_000_000); os.Process([s, s, s, s])"#.to_owned()),
        ("menter", r#"s = "a" * 30000000; s.toUpperCase()"#.to_owned()),
        ("menter", "range(1, 2000000).sort()".to_owned()),
        ("menter", "range(1, 2000000).distinct()".to_owned()),
        ("menter", "import cmdplot; cmdplot.table(range(1, 2000000))".to_owned()),
        ("menter", "import cmdplot; a = range(1, 2000000); cmdplot.plot(a, a)".to_owned()),
        ("methanol", r#"load(repeat("a", 30000000))"#.to_owned()),
        ("odotdot", format!(r#"{long} s = s.(split "b");"#)),
        ("odotdot", format!(r#"{long} s = s.(replace "a" "b");"#)),
    ];
    for (language, code) in scripts {
        assert!(is_stopped(folder.path(), &["--lang", language, "-e", &code]), "{code}");
    }
}
