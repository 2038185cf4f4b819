//! The work in each of davit's languages.

use davit::{Engine, Handle, Methods, Serde, UserData};

use crate::{Counter, Order, Outcome, Work};

/// Each of the first three defines `f`.
pub struct Scripts {
    pub language: &'static str,
    add: &'static str,
    rule: &'static str,
    count: &'static str,
    answer: &'static str,
}

pub static SCRIPTS: [Scripts; 5] = [
    Scripts {
        language: "minid",
        add: "function f(a, b) = a + b",
        rule: r#"function f(o) = o.express && o.country == "SE" ? o.price * o.count + o.years : o.price"#,
        count: "function f(c, n) { local last = 0; for(i: 0 .. n) last = c.bump(2); return last }",
        answer: "return 6 * 7",
    },
    Scripts {
        language: "anilang",
        add: "fn f(a, b) { a + b }",
        rule: r#"fn f(o) { if o.express && (o.country == "SE") { o.price * o.count + o.years } else { o.price } }"#,
        count: "fn f(c, n) { let last = 0 let i = 0 while i < n { last = c.bump(2) i += 1 } last }",
        answer: "6 * 7",
    },
    Scripts {
        language: "menter",
        add: "f(a, b) = a + b",
        rule: r#"f(o) { if (o.express && o.country == "SE") o.price * o.count + o.years else o.price }"#,
        count: "f(c, n) { last = 0; i = 0; while (i < n) { last = c.bump(2); i += 1 }; last }",
        answer: "6 * 7",
    },
    Scripts {
        language: "odotdot",
        add: r#"func "f a b" returning:true { return (a + b); };"#,
        rule: r#"func "f o" returning:true {
            if o.(get "express") { if (o.(get "country") == "SE") {
                return ((o.(get "price") * o.(get "count")) + o.(get "years"));
            }; };
            return o.(get "price");
        };"#,
        count: r#"func "f c n" returning:true {
            var last = 0;
            for { var i = 0; } { (i < n) } { i = (i + 1); } { last = c.(bump 2); };
            return last;
        };"#,
        answer: "(6 * 7)",
    },
    Scripts {
        language: "methanol",
        add: "f = func @(a, b) { return: a + b }",
        rule: r#"f = func @(o) {
            (o["express"] && o["country"] == "SE") ? -> { return: o["price"] * o["count"] + o["years"] }
            return: o["price"]
        }"#,
        count: "f = func @(c, n) { last = 0; do $(i = 0, i < n, ++i) -> { last = c.bump(2) }; return: last }",
        answer: "return: 6 * 7",
    },
];

impl UserData for Counter {
    const NAME: &'static str = "Counter";

    fn add_methods(methods: &mut Methods<Counter>) {
        methods.add("bump", |counter: &mut Counter, step: i64| {
            counter.0 += step;
            counter.0
        });
    }
}

fn function(language: &str, code: &str) -> Outcome<(Engine, Handle)> {
    let mut engine = Engine::builder(language).build()?;
    engine.eval::<()>(code)?;
    let function = engine.get("f")?;
    Ok((engine, function))
}

pub fn call(scripts: &Scripts) -> Outcome<Work> {
    let (mut engine, add) = function(scripts.language, scripts.add)?;
    Ok(Box::new(move |times| Ok((0..times).try_fold(0, |sum: i64, n| add.call(&mut engine, (sum, n)))?)))
}

pub fn rule(scripts: &Scripts) -> Outcome<Work> {
    let (mut engine, rule) = function(scripts.language, scripts.rule)?;
    Ok(Box::new(move |times| {
        (0..times).map(|n| Ok(rule.call::<i64>(&mut engine, (Serde(Order::number(n)),))?)).sum()
    }))
}

pub fn method(scripts: &Scripts) -> Outcome<Work> {
    let (mut engine, count) = function(scripts.language, scripts.count)?;
    Ok(Box::new(move |times| Ok(count.call(&mut engine, (Counter(0), times))?)))
}

/// Each engine is made, used once and dropped.
pub fn engine(scripts: &'static Scripts) -> Outcome<Work> {
    Ok(Box::new(|times| {
        (0..times).map(|_| Ok(Engine::builder(scripts.language).build()?.eval::<i64>(scripts.answer)?)).sum()
    }))
}
