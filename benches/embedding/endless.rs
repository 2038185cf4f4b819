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
    ("anilang", "let a = [] let b = [] let i = 0 while i < 60 { a = [a, a] b = [b, b] i += 1 } a == b"),
    ("menter", "while (true) x = 3000000!"),
    ("menter", "x = 3; while (true) x = x * x"),
    ("menter", "while (true) x = (1 << 60000000) / 7 + \"\""),
    ("menter", "while (true) x = root(2, 1000000)"),
    ("menter", r#"while (true) x = "ab" * 1000000000"#),
    ("menter", "import cmdplot; while (true) cmdplot.plot(10000, 10000, range(1, 9), x -> x)"),
    ("menter", "sleep(1000000)"),
    ("methanol", r#"do $(true) -> { x = repeat("ab", 1000000000) }"#),
    ("methanol", "do $(true) -> { x = range(200000000) }"),
    ("minid", r#"while(true) Vector.range("i64", 200_000_000)"#),
    ("minid", r#"while(true) os.system("exec sleep 1000")"#),
    ("minid", r#"while(true) os.Process(["sleep", "1000"]).wait()"#),
    ("minid", r#"local r = regexp.Regexp(`(\w{1,40}){1,9}\bc`); while(true) r.test("ab".repeat(50_000))"#),
    ("minid", r#"while(true) regexp.Regexp(`(a|aa)+>b`).test("a".repeat(30))"#),
    ("menter", r#"while (true) ("a" * 22).matches("(a|aa?)+\\1b")"#),
];

/// An engine for one of them. What it plots is dropped.
pub fn builder(language: &str, code: &str) -> davit::Builder {
    let builder = davit::Engine::builder(language).allow_processes();
    if code.contains("plot") { builder.host(Deaf) } else { builder }
}

struct Deaf;

impl davit::Host for Deaf {
    fn write(&mut self, _: davit::Stream, _: &[u8]) -> std::io::Result<()> {
        Ok(())
    }
}
