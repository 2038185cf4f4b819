//! Format strings.

use davit_runtime::{Types, Unpacked, Value};

use crate::lang::minid::semantics::float_text;
use crate::lang::minid::semantics::text::{SIMPLE, push_raw, text_of, with_simple_text};
use crate::vm::{Result, Vm};

/// Widths and digit counts stop here, so that a short format cannot ask for a vast text.
const WIDEST: usize = 10_000;

/// Takes each piece of the result as soon as it is known.
pub type Sink<'a> = &'a mut dyn FnMut(&Vm, &str) -> Result<()>;

/// The machine, as formatting needs it. Only an object's text can take a call.
pub trait Texts {
    fn vm(&self) -> &Vm;
    fn text_of(&mut self, value: Value) -> Result<String>;
}

impl Texts for Vm {
    fn vm(&self) -> &Vm {
        self
    }

    fn text_of(&mut self, value: Value) -> Result<String> {
        text_of(self, value)
    }
}

/// For values that are all [`Primitive::TYPES`].
pub struct Primitive<'a>(pub &'a Vm);

impl Primitive<'_> {
    pub const TYPES: Types = SIMPLE.or(Types::FLOAT).or(Types::BOOL).or(Types::NULL);
}

impl Texts for Primitive<'_> {
    fn vm(&self) -> &Vm {
        self.0
    }

    fn text_of(&mut self, value: Value) -> Result<String> {
        let mut text = String::new();
        push_raw(self.0, &mut text, value).map(|()| text)
    }
}

/// Gives the text of each value in turn.
pub fn each_text(vm: &mut impl Texts, values: &[Value], sink: Sink) -> Result<()> {
    values.iter().try_for_each(|&value| give_text(vm, value, sink))
}

#[inline]
fn give_text(vm: &mut impl Texts, value: Value, sink: Sink) -> Result<()> {
    match with_simple_text(value, |text| sink(vm.vm(), text)) {
        Some(given) => given,
        None => vm.text_of(value).and_then(|text| sink(vm.vm(), &text)),
    }
}

/// `values` is the format string and then its arguments.
pub fn format(vm: &mut impl Texts, values: &[Value], sink: Sink) -> Result<()> {
    let Some(template) = values.first().and_then(|first| first.as_str()) else {
        return each_text(vm, values, sink);
    };
    let (mut rest, mut counter) = (template.as_str(), 0..);
    while let Some((before, after)) =
        rest.bytes().position(|byte| byte == b'{').map(|at| (&rest[..at], &rest[at + 1..]))
    {
        vm.vm().poll()?;
        sink(vm.vm(), before)?;
        if let Some(after) = after.strip_prefix('{') {
            sink(vm.vm(), "{")?;
            rest = after;
        } else if let Some(after) = after.strip_prefix('}')
            && let Some(&value) = values.get(1 + counter.start)
        {
            // The usual placeholder has nothing to parse or fit.
            counter.next();
            give_text(vm, value, sink)?;
            rest = after;
        } else if let Some((inside, after)) = after.split_once('}') {
            let text = placeholder(vm, inside, &values[1..], &mut counter)?;
            sink(vm.vm(), &text)?;
            rest = after;
        } else {
            sink(vm.vm(), "{missing or misplaced '}'}{")?;
            return sink(vm.vm(), after);
        }
    }
    sink(vm.vm(), rest)
}

/// The number that `text` starts with, if it does, and the rest.
fn split_number(text: &str) -> (Option<usize>, &str) {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let digits = &text[..text.len() - rest.len()];
    ((!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX)), rest)
}

fn placeholder(
    vm: &mut impl Texts,
    inside: &str,
    args: &[Value],
    counter: &mut impl Iterator<Item = usize>,
) -> Result<String> {
    let after_raw = inside.strip_prefix('r');
    let (index, rest) = split_number(after_raw.unwrap_or(inside));
    let Some(&value) = index.or_else(|| counter.next()).and_then(|index| args.get(index)) else {
        return Ok("{invalid index}".to_owned());
    };
    let Some((fit, spec)) = Fit::parse(rest) else { return Ok(format!("{{malformed format}}{{{rest}}}")) };
    Ok(fit.apply(match value.unpack() {
        Unpacked::Int(value) => int(value, spec),
        Unpacked::Float(value) => float(value, spec),
        _ if after_raw.is_none() => vm.text_of(value)?,
        _ => {
            let mut text = String::new();
            push_raw(vm.vm(), &mut text, value).map(|()| text)?
        }
    }))
}

/// How a text is fitted to a width, which counts bytes.
#[derive(Default)]
struct Fit {
    cuts: bool,
    is_flipped: bool,
    width: usize,
}

impl Fit {
    /// Reads what follows the index, and gives the spec too.
    fn parse(text: &str) -> Option<(Fit, &str)> {
        let (mut fit, mut rest) = (Fit::default(), text.trim_start_matches(' '));
        if let Some(after) = rest.strip_prefix([',', '.']) {
            let after = after.trim_start_matches(' ');
            let (width, after_width) = split_number(after.strip_prefix('-').unwrap_or(after));
            fit = Fit {
                cuts: rest.starts_with('.'),
                is_flipped: after.starts_with('-'),
                width: width.unwrap_or(0),
            };
            rest = after_width.trim_start_matches(' ');
        }
        Some((fit, if rest.is_empty() { rest } else { rest.strip_prefix(':')? }))
    }

    fn apply(&self, text: String) -> String {
        let padding = || " ".repeat(self.width.min(WIDEST).saturating_sub(text.len()));
        match (self.cuts, self.is_flipped) {
            (false, _) if text.len() >= self.width => text,
            (false, false) => padding() + &text,
            (false, true) => format!("{text}{}", padding()),
            (true, _) if text.len() <= self.width => text,
            (true, false) => format!("{}...", &text[..text.floor_char_boundary(self.width)]),
            (true, true) => format!("...{}", &text[text.ceil_char_boundary(text.len() - self.width)..]),
        }
    }
}

pub fn int(value: i64, spec: &str) -> String {
    let mut spec = spec.chars();
    let style = spec.next().unwrap_or('d');
    let add = |sum: usize, digit: u32| (sum * 10 + digit as usize).min(WIDEST);
    let least = spec.clone().filter_map(|c| c.to_digit(10)).fold(0, add);
    let flag = spec.rfind(|c| !c.is_ascii_digit());
    let marked = |prefix| if flag == Some('#') { prefix } else { "" };
    match style {
        'd' | 'D' | 'g' | 'G' => {
            let sign = if value < 0 { Some('-') } else { flag.filter(|flag| matches!(flag, '+' | ' ')) };
            let mut digits = itoa::Buffer::new();
            let digits = digits.format(value.unsigned_abs());
            let mut text = String::with_capacity(1 + least.max(digits.len()));
            text.extend(sign.into_iter().chain(std::iter::repeat_n('0', least.saturating_sub(digits.len()))));
            text + digits
        }
        'u' | 'U' => format!("{:0least$}", value as u64),
        'x' => format!("{}{value:0least$x}", marked("0x")),
        'X' => format!("{}{value:0least$X}", marked("0X")),
        'b' | 'B' => format!("{}{value:0least$b}", marked("0b")),
        'o' | 'O' => format!("{}{value:0least$o}", marked("0o")),
        other => format!("{{unknown format '{other}'}}"),
    }
}

fn float(value: f64, spec: &str) -> String {
    let mut spec = spec.chars();
    let is_scientific = matches!(spec.next(), Some('e' | 'E'));
    match split_number(spec.as_str()).0.or(is_scientific.then_some(2)) {
        Some(decimals) => float_text::with_decimals(value, decimals.min(WIDEST), is_scientific),
        None => float_text::usual(value),
    }
}
