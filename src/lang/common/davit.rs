//! The module `davit`, which every language has: arguments, exit, a clock, random numbers, and numbers as text.
//!
//! It is written against [`crate::vm::Exchange`], so it knows no language's values. A language makes it when a script
//! first asks for it, and only if the script has nothing of that name.

use std::cell::{Cell, RefCell};
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Duration;

use bigdecimal::{BigDecimal, RoundingMode};
use davit_runtime::{Gc, Value};
use rand_mt::Mt64;

use crate::vm::{Data, Fault, Kind, Native, Result, Signal, Vm};

pub const NAME: &str = "davit";

const MOST_PLACES: i64 = 1_000;

/// For a language whose numbers are decimals, which a float would spoil.
pub struct Decimals {
    pub parse: fn(&Vm, &str) -> Result<Option<Value>>,
    /// Gives `None` for what is no number.
    pub digits: fn(Value) -> Result<Option<String>>,
}

/// What the functions of one module share.
#[derive(Default)]
struct State {
    decimals: Option<&'static Decimals>,
    /// A fixed algorithm, so that a seed means the same in every release.
    random: RefCell<Option<Mt64>>,
    /// The clock's first reading, and its latest.
    readings: Cell<Option<(Duration, Duration)>>,
}

struct Call<'a> {
    vm: &'a Vm,
    state: &'a State,
    name: &'static str,
    args: &'a [Value],
}

enum Number {
    Int(i64),
    Float(f64),
    Decimal(String),
}

/// Its name, the most arguments that it takes, and its code.
type Member = (&'static str, usize, fn(&Call) -> Result<Value>);

const MEMBERS: [Member; 8] = [
    ("args", 0, args),
    ("exit", 1, exit),
    ("clock", 0, clock),
    ("seed", 1, seed),
    ("random", 2, random),
    ("number", 1, number),
    ("text", 1, text),
    ("fixed", 2, fixed),
];

pub fn names() -> [&'static str; MEMBERS.len()] {
    MEMBERS.map(|(name, ..)| name)
}

/// The functions of a new module. Each ignores its first `hidden` arguments.
pub fn functions(vm: &Vm, hidden: usize, decimals: Option<&'static Decimals>) -> [Gc<Native>; MEMBERS.len()] {
    let state = Rc::new(State { decimals, ..State::default() });
    MEMBERS.map(|(name, expected, run)| {
        let state = state.clone();
        vm.foreign(Native::new(name, move |vm, args| {
            let args = args.get(hidden..).unwrap_or_default();
            if args.len() > expected {
                let fault = Fault::Arity { function: format!("{NAME}.{name}"), expected, given: args.len() };
                return Err(vm.fault(fault));
            }
            run(&Call { vm, state: &state, name, args })
        }))
    })
}

/// The same as values for scripts, with their names.
pub fn members(vm: &Vm, decimals: Option<&'static Decimals>) -> Vec<(String, Value)> {
    let language = vm.embedding();
    let functions = functions(vm, language.hidden_arguments(), decimals);
    functions.map(|native| (native.name.to_string(), language.function(vm, native))).into()
}

impl Call<'_> {
    fn error(&self, message: &str) -> Signal {
        self.vm.embedding().error(self.vm, format!("{NAME}.{}: {message}", self.name))
    }

    fn mismatch(&self, index: usize, expected: &str) -> Signal {
        let found = match (self.args.get(index), self.data(index)) {
            (None, _) => "nothing".to_owned(),
            (_, Ok(Some(Data::Int(int)))) => int.to_string(),
            (Some(&value), _) => self.vm.embedding().type_of(self.vm, value),
        };
        self.error(&format!("expected {expected} as argument {}, but was given {found}", index + 1))
    }

    /// The argument, if it is a number or a string.
    fn data(&self, index: usize) -> Result<Option<Data<'static>>> {
        let (vm, language) = (self.vm, self.vm.embedding());
        let is_simple = |&&value: &&Value| {
            ![Value::NULL, Value::TRUE, Value::FALSE].contains(&value)
                && matches!(language.kind(vm, value), Kind::Int | Kind::Float | Kind::String)
        };
        self.args.get(index).filter(is_simple).map_or(Ok(None), |&value| language.view(vm, value))
    }

    fn int_within(&self, index: usize, range: RangeInclusive<i64>) -> Result<i64> {
        match self.data(index)? {
            Some(Data::Int(int)) if range.contains(&int) => Ok(int),
            _ if *range.start() == i64::MIN => Err(self.mismatch(index, "a whole number")),
            _ => {
                Err(self
                    .mismatch(index, &format!("a whole number from {} to {}", range.start(), range.end())))
            }
        }
    }

    fn int(&self, index: usize) -> Result<i64> {
        self.int_within(index, i64::MIN..=i64::MAX)
    }

    fn number(&self, index: usize) -> Result<Number> {
        if let Some((decimals, &value)) = self.state.decimals.zip(self.args.get(index))
            && let Some(digits) = (decimals.digits)(value)?
        {
            return Ok(Number::Decimal(digits));
        }
        match self.data(index)? {
            Some(Data::Int(int)) => Ok(Number::Int(int)),
            Some(Data::Float(float)) => Ok(Number::Float(float)),
            _ => Err(self.mismatch(index, "a number")),
        }
    }

    /// Null if the language has no such value.
    fn make(&self, data: Data) -> Result<Value> {
        Ok(self.vm.embedding().make(self.vm, data)?.unwrap_or(Value::NULL))
    }

    fn random_bits(&self) -> u64 {
        self.state
            .random
            .borrow_mut()
            .get_or_insert_with(|| Mt64::new(self.vm.host().random_seed()))
            .next_u64()
    }
}

fn args(call: &Call) -> Result<Value> {
    let words = call.vm.arguments().into_iter().map(|word| call.make(Data::Text(word.into())));
    call.make(Data::List(words.collect::<Result<_>>()?))
}

fn exit(call: &Call) -> Result<Value> {
    let status = if call.args.is_empty() { 0 } else { call.int_within(0, 0..=u8::MAX.into())? };
    Err(Signal::exit(status as u8))
}

/// Whole microseconds, since not every language has fractions.
fn clock(call: &Call) -> Result<Value> {
    let now = call.vm.host().steady_time();
    // The host of an embedding program may have only a clock that can be put back.
    let (first, latest) =
        call.state.readings.get().map_or((now, now), |(first, latest)| (first, latest.max(now)));
    call.state.readings.set(Some((first, latest)));
    call.make(Data::Int((latest - first).as_micros() as i64))
}

fn seed(call: &Call) -> Result<Value> {
    call.state.random.replace(Some(Mt64::new(call.int(0)? as u64)));
    Ok(Value::NULL)
}

fn random(call: &Call) -> Result<Value> {
    if call.args.is_empty() {
        let bits = f64::MANTISSA_DIGITS;
        let fraction = (call.random_bits() >> (u64::BITS - bits)) as f64 / (1_u64 << bits) as f64;
        let made = call.vm.embedding().make(call.vm, Data::Float(fraction))?;
        return made.ok_or_else(|| call.error("this language has no fractions, so give two bounds"));
    }
    let (low, high) = (call.int(0)?, call.int(1)?);
    if low > high {
        return Err(call.error(&format!("the lower bound {low} is above the upper bound {high}")));
    }
    // Drawing again, rather than taking a remainder, keeps all results equally likely.
    let width = high.abs_diff(low);
    let mask = u64::MAX.checked_shr(width.leading_zeros()).unwrap_or(0);
    loop {
        let offset = call.random_bits() & mask;
        if offset <= width {
            return call.make(Data::Int(low.wrapping_add_unsigned(offset)));
        }
    }
}

fn number(call: &Call) -> Result<Value> {
    let Some(Data::Text(text)) = call.data(0)? else { return Err(call.mismatch(0, "a string")) };
    let text = text.trim();
    // Rust also reads words such as "inf" and "nan".
    let is_numeral = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    let Some(float) = text.parse::<f64>().ok().filter(|_| is_numeral) else { return Ok(Value::NULL) };
    match call.state.decimals {
        Some(decimals) => Ok((decimals.parse)(call.vm, text)?.unwrap_or(Value::NULL)),
        None => call.make(text.parse().map_or(Data::Float(float), Data::Int)),
    }
}

fn text(call: &Call) -> Result<Value> {
    let text = match call.number(0)? {
        Number::Int(int) => int.to_string(),
        Number::Float(float) => format!("{float:?}"),
        Number::Decimal(digits) => digits,
    };
    call.make(Data::Text(text.into()))
}

fn fixed(call: &Call) -> Result<Value> {
    let (number, places) = (call.number(0)?, call.int_within(1, 0..=MOST_PLACES)?);
    let rounded = |exact: BigDecimal| exact.with_scale_round(places, RoundingMode::HalfUp).to_plain_string();
    let text = match number {
        Number::Int(int) => rounded(int.into()),
        Number::Float(float) => format!("{float:.*}", places as usize),
        Number::Decimal(digits) => digits.parse().map_or(digits, rounded),
    };
    call.make(Data::Text(text.into()))
}
