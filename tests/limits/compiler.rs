//! The compiler keeps to its budget on functions of every awkward shape, and gives up when a script is stopped.

use std::cell::Cell;
use std::io;
use std::rc::Rc;

use davit::{ErrorKind, Host, InterruptHandle, Options, Stream};

use crate::common::run_source;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| line(n) + "\n").collect()
}

/// Bodies in which some work of a careless compiler would grow with the square of `size`.
fn awkward(size: usize) -> [String; 8] {
    let names = |count| (0..count).map(|n| format!("v{n}")).collect::<Vec<_>>().join(", ");
    [
        lines(size, |n| format!("t = [source[(n + {n}) & 7], t]")),
        lines(size, |n| format!("local v{n} = toString(n + {n})")) + &format!("t = [{}]", names(size)),
        lines(size, |n| format!("local v{n} = source[{n} & 7]")) + &format!("t = [{}]", names(size)),
        format!("do {{ {} }} while(false)", lines(size, |n| format!("t += n; if(t == -{n} - 1) break"))),
        format!("switch(n) {{ {} default: }}", lines(size, |n| format!("case {n}: t = {n}; break"))),
        lines(size, |_| "try t += #toString(n); finally t++".into()),
        lines(size, |_| "for(j: 0 .. 2) t += source[j]".into()),
        lines(size.min(400), |n| format!("for(j{n}: 0 .. 1) {{ t += source[j{n}]"))
            + &"}".repeat(size.min(400)),
    ]
}

fn script(body: &str) -> String {
    format!(
        "function f(n, source) {{ local t = 0\n{body}\nreturn t }}
        local result
        for(i: 0 .. 4) result = f(i, array.range(8))
        writeln(isArray(result) ? #result : result)"
    )
}

/// Gives the reasons for which functions were left interpreted.
fn refusals(body: &str, flags: &[&str]) -> Vec<String> {
    let source = script(body);
    let (expected, run) =
        (run_source("a.minid", &source, &["--mode", "interp"]), run_source("a.minid", &source, flags));
    assert_eq!((run.status, run.output()), (Some(0), expected.output()), "{:.300}: {}", body, run.stderr);
    let reasons = run.stderr.lines().filter(|line| line.contains("left interpreted"));
    let reasons: Vec<_> = reasons.map(|line| line.rsplit(": ").next().unwrap().to_owned()).collect();
    assert!(run.stat("compiled code entered") > 0 || !reasons.is_empty());
    reasons
}

#[test]
fn functions_of_a_modest_size_are_compiled() {
    for body in awkward(60) {
        for flags in [["--jit-threshold", "3"], ["--mode", "aot"]] {
            assert_eq!(refusals(&body, &flags), [""; 0], "{body:.300}");
        }
    }
}

#[test]
fn huge_functions_are_compiled_or_refused_within_the_budget() {
    for body in awkward(4000) {
        // Were each loop of a function tried with a budget of its own, the attempts would be in the thousands.
        // The switch refuses those at once, with a reason that fails the test.
        let flags = ["--jit-threshold", "3", "--max-memory", "48M", "--switch", "compile-limit=12"];
        let mut reasons = refusals(&body, &flags);
        reasons.dedup();
        assert!(reasons.iter().all(|reason| reason.contains(" too ")), "{body:.100}: {reasons:?}");
    }
}

/// Interrupts its engine when the first compilation is announced, which is after the last poll before it.
struct Interrupter(Rc<Cell<Option<InterruptHandle>>>);

impl Host for Interrupter {
    fn write(&mut self, _: Stream, _: &[u8]) -> io::Result<()> {
        self.0.take().inspect(|handle| handle.interrupt());
        Ok(())
    }
}

#[test]
fn a_stop_cuts_a_compilation_short_and_it_is_tried_again() {
    let (mut options, handle) = (Options::default(), Rc::new(Cell::new(None)));
    options.jit_threshold = std::num::NonZeroU32::new(3);
    options.switches = vec!["log-compilations".into()];
    let builder = crate::common::builder("minid").options(options).host(Interrupter(handle.clone()));
    let mut engine = builder.interruptible().build().unwrap();
    handle.set(Some(engine.interrupt_handle().unwrap()));
    engine.eval::<()>("function double(n) = 2 * n").unwrap();
    let stop = engine.eval::<()>("double(1); double(2); double(3); double(4)").unwrap_err();
    assert_eq!(stop.kind(), ErrorKind::Interrupted);
    let stats = engine.stats();
    assert!(stats.functions_compiled == 0 && stats.left_interpreted[0].contains("stopped"), "{stats}");
    engine.eval::<()>("double(1); double(2); double(3); double(4)").unwrap();
    assert_eq!(engine.stats().functions_compiled, 1);
}
