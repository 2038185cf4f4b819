//! Timeouts and interruptions. How soon they take effect is for `benches/embedding` to say.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use davit::{ErrorKind, Mode, Script, Stage};

use crate::common::{self, davit};
use crate::endless::{LONG_CALLS, LOOPS, builder};
use crate::{MODES, answer};

/// A busy machine may use up a short limit before the script gets anywhere, so longer ones are tried.
fn times_out(language: &str, code: &str, mode: Mode, must_compile: bool) {
    common::limit_thread();
    let is_shown = |millis: u64| {
        let builder = builder(language, code).mode(mode).timeout(Duration::from_millis(millis));
        let mut engine = builder.build().unwrap();
        let error = engine.eval::<()>(code).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Timeout, "{mode:?}: {code}: {error}");
        (!must_compile || engine.stats().entries > 0) && answer(&mut engine, language).ok() == Some(42)
    };
    assert!([40, 200, 1_000, 10_000].into_iter().any(is_shown), "{mode:?}: {code}");
}

#[test]
fn a_timeout_stops_loops_in_every_mode_and_cannot_be_caught() {
    for (language, code) in LOOPS {
        MODES.into_iter().for_each(|mode| times_out(language, code, mode, mode != Mode::Interp));
    }
}

#[test]
fn a_timeout_stops_long_library_calls() {
    LONG_CALLS.iter().for_each(|(language, code)| times_out(language, code, Mode::Jit, false));
}

#[test]
fn another_thread_interrupts_compiled_code_and_the_state_is_kept() {
    for mode in MODES {
        let mut engine = common::builder("minid").mode(mode).interruptible().build().unwrap();
        let (handle, (sender, receiver)) = (engine.interrupt_handle().unwrap(), std::sync::mpsc::channel());
        std::thread::spawn(move || receiver.iter().for_each(|()| handle.interrupt()));
        engine.register("ready", move || sender.send(())).unwrap();
        engine.eval::<()>("local runs, cleaned = 0, false").unwrap();
        engine.eval::<()>("function spin(n, m) { while(n != m) { n++; if(n == 9000) ready() } }").unwrap();
        for runs in 1..=3 {
            let error = engine.eval::<()>("runs++; try spin(0, -1); finally cleaned = true").unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Interrupted);
            assert_eq!((engine.get("runs").ok(), engine.get("cleaned").ok()), (Some(runs), Some(false)));
        }
        assert_eq!(engine.stats().entries > 0, mode != Mode::Interp);
    }
}

#[test]
fn polling_is_compiled_only_into_an_engine_that_can_be_interrupted() {
    let script = Script::new("a", "local n = 0; for(i: 0 .. 9000) n += i");
    let polls = |builder: davit::Builder| {
        let mut engine = builder.build().unwrap();
        let ir = engine.dump(&script, &[], Stage::Ir).unwrap();
        (ir.contains("Int(Add)"), ir.contains("is-interrupted"), engine.interrupt_handle().is_ok())
    };
    assert_eq!(polls(common::builder("minid")), (true, false, false));
    assert_eq!(polls(common::builder("minid").interruptible()), (true, true, true));
}

#[test]
fn the_command_keeps_the_output_and_gives_status_1() {
    let run = davit(Path::new("."), &["--timeout", "1.5", "-e", "write(\"kept\")\nwhile(true) {}"], b"");
    assert_eq!((run.status, run.output().as_str()), (Some(1), "kept"));
    assert!(run.stderr.contains("time limit") && run.stderr.contains("<code>:2:"), "{}", run.stderr);
    assert_eq!(davit(Path::new("."), &["--timeout", "1e30", "-e", ""], b"").status, Some(0));
    assert_eq!(davit(Path::new("."), &["--timeout", "soon", "-e", ""], b"").status, Some(2));
}

#[test]
fn a_timeout_ends_a_wait_for_input() {
    let mut child =
        common::start(common::command().args(["--timeout", "0.1", "-e", "readln()"]).stdin(Stdio::piped()));
    let _open = child.stdin.take();
    assert!(String::from_utf8_lossy(&child.finish().stderr).contains("time limit"));
}
