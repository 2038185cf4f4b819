//! Scripts that only a limit can end. The tests check that each is stopped, and the benchmark how soon.

/// The language and the code. Each spends its time in compiled code, in a mode that compiles.
pub const LOOPS: &[(&str, &str)] = &[
    ("minid", "while(true) {}"),
    ("minid", "for(i: 0 .. math.intMax) {}"),
    ("minid", "function spin(n) { return spin(n + 1) } spin(0)"),
    ("minid", "function ping() = pong()\nfunction pong() = ping()\nping()"),
    ("minid", "function fib(n) = n < 2 ? n : fib(n - 1) + fib(n - 2)\nfib(100)"),
    ("minid", "while(true) try { while(true) {} } catch(e) {}"),
    ("minid", "function hold() { try { while(true) {} } finally { hold() } } hold()"),
    ("minid", "local t = coroutine function() { while(true) yield() }; while(true) t()"),
    ("minid", "[2, 1].sort(function(a, b) { while(true) {} })"),
    ("anilang", "loop {}"),
    ("menter", "while (true) 1"),
    ("odotdot", "while { true } { };"),
    ("odotdot", "while { true } { catch { while { true } { }; } Error { }; };"),
    ("methanol", "do $(true) -> { }"),
];

/// Each spends its time in single calls of the library.
pub const LONG_CALLS: &[(&str, &str)] = &[
    ("minid", r#"while(true) try "ab".repeat(1_000_000_000); catch(e) {}"#),
    ("minid", "while(true) try array.new(200_000_000, 1); catch(e) {}"),
    ("minid", "local a = []; for(i: 0 .. 60) a = [a, a]; a.flatten()"),
    ("minid", r#"local s = "x".repeat(1000000); while(true) array.new(1000000, s ~ "a").find(s ~ "b")"#),
    ("minid", "local a = array.range(3_000_000); while(true) a.reverse().sort()"),
    ("minid", r#"local s = "ab".repeat(20_000_000); while(true) regexp.test(`(\w{1,90}){1,20}\bc`, s)"#),
    ("minid", r#"local s = "a".repeat(40); while(true) regexp.test(`(a*)*\1b`, s)"#),
    ("anilang", "let a = [] let b = [] let i = 0 while i < 60 { a = [a, a] b = [b, b] i += 1 } a == b"),
    ("menter", "while (true) x = 3000000!"),
    ("menter", "x = 3; while (true) x = x * x"),
    ("menter", "while (true) x = (1 << 60000000) / 7 + \"\""),
    ("menter", "while (true) x = root(2, 1000000)"),
    ("menter", r#"while (true) x = "ab" * 1000000000"#),
    ("menter", r#"while (true) ("a" * 24).matches("(a|aa?)+\\1b")"#),
    ("menter", "import cmdplot; while (true) cmdplot.plot(10000, 10000, range(1, 9), x -> x)"),
    ("menter", "sleep(1000000)"),
    ("methanol", r#"do $(true) -> { x = repeat("ab", 1000000000) }"#),
    ("methanol", "do $(true) -> { x = range(200000000) }"),
];

/// A host that drops what they print.
pub struct Deaf;

impl davit::Host for Deaf {
    fn write(&mut self, _: davit::Stream, _: &[u8]) -> std::io::Result<()> {
        Ok(())
    }
}
