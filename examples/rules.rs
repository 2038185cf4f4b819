//! A rules engine. Each rule is a Menter script that looks at an order and gives a discount.
//!
//!     cargo run --example rules
//!
//! The rules are not trusted: each runs in a scope of its own, under limits of time and memory, and one that fails
//! is reported without harming the others.

use std::fmt;
use std::time::Duration;

use davit::{Engine, Error, ErrorKind, Module, Program, Script, Serde};

const RULES: [(&str, &str); 4] = [
    ("bulk", "total = order.price * order.count; if (total >= 500) 10 else 0"),
    ("loyal", "if (order.years >= 3 && order.country == \"SE\") 5 else 0"),
    ("clearance", "import stock\nif (stock.left(order.item) > stock.PLENTY) 15 else 0"),
    ("careless", "while (order.count == 13) { pass }; 0"),
];

#[derive(serde::Serialize)]
struct Order {
    item: &'static str,
    price: u32,
    count: u32,
    country: &'static str,
    years: u32,
}

#[derive(Debug)]
struct UnknownItem(String);

impl fmt::Display for UnknownItem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "we do not sell {}", self.0)
    }
}

impl std::error::Error for UnknownItem {}

fn left_in_stock(item: &str) -> Result<u32, Error> {
    match item {
        "rope" => Ok(900),
        "anchor" => Ok(4),
        other => Err(Error::wrap(UnknownItem(other.to_owned()))),
    }
}

struct Rules {
    engine: Engine,
    programs: Vec<(&'static str, Program)>,
}

impl Rules {
    fn new() -> Result<Rules, Error> {
        let limit = Duration::from_millis(500);
        let mut engine = Engine::builder("menter").timeout(limit).max_memory(16 << 20).build()?;
        engine
            .register_module(&Module::new("stock").constant("PLENTY", 100).function("left", left_in_stock))?;
        let mut programs = Vec::new();
        for (name, text) in RULES {
            programs.push((name, engine.compile_isolated(&Script::new(name, text))?));
        }
        Ok(Rules { engine, programs })
    }

    /// The sum of the discounts in percent, and a note for each rule that failed.
    fn judge(&mut self, order: &Order) -> Result<(u32, Vec<String>), Error> {
        self.engine.set("order", Serde(order))?;
        let (mut discount, mut notes) = (0, Vec::new());
        for (name, program) in &self.programs {
            match self.engine.execute::<u8>(program) {
                Ok(percent) => discount += u32::from(percent),
                Err(error) if error.kind() == ErrorKind::Timeout => {
                    notes.push(format!("{name} took too long"))
                }
                // Our own error comes back whole, although it has gone through the script.
                Err(error) => notes.push(match error.downcast_ref::<UnknownItem>() {
                    Some(UnknownItem(item)) => format!("{name} does not know {item}"),
                    None => format!("{name} failed: {}", error.message()),
                }),
            }
        }
        Ok((discount, notes))
    }
}

pub fn run() -> Result<Vec<String>, Error> {
    let mut rules = Rules::new()?;
    let orders = [
        Order { item: "rope", price: 12, count: 50, country: "SE", years: 4 },
        Order { item: "anchor", price: 30, count: 13, country: "NO", years: 9 },
        Order { item: "tar", price: 600, count: 1, country: "SE", years: 0 },
    ];
    let line = |order: &Order| {
        let (discount, notes) = rules.judge(order)?;
        Ok([vec![format!("{}: {discount}% off", order.item)], notes].concat().join("; "))
    };
    orders.iter().map(line).collect()
}

fn main() -> Result<(), Error> {
    run().map(|lines| println!("{}", lines.join("\n")))
}
