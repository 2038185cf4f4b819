//! Reading and writing JSON.

use davit_runtime::{Array, Str, Unpacked, Value};

use super::params::{OrDefault, Rules};
use super::room::text_pieces;
use super::{Installer, hash};
use crate::lang::common::builtin::params;
use crate::lang::common::nesting::{Depth, Nesting, Step};
use crate::lang::minid::semantics::table::{Key, Table};
use crate::lang::minid::semantics::text::{push, push_raw, valid_char};
use crate::lang::minid::semantics::types::sort_of;
use crate::lang::minid::semantics::{Semantics, float_text};
use crate::vm::{Result, Signal, Vm};

const DEEPEST: usize = 10_000;

/// What a JSON text can stand for.
pub struct Container(Value);

params! {
    Container, "a table or an array", |_, value| {
        (value.as_array().is_some() || Table::of(value).is_some()).then_some(Container(value))
    };
}

pub(super) fn install(installer: &Installer) {
    installer.add("loadJSON(text)", |vm: &mut Vm, text: Str| Reader { vm, text: &text, at: 0 }.document());
    installer.add("toJSON(value, pretty)", |vm: &mut Vm, value, is_pretty| {
        to_json(vm, "toJSON", value, is_pretty)
    });
}

/// It runs no script, so nothing that it makes needs rooting.
struct Reader<'a> {
    vm: &'a Vm,
    text: &'a str,
    at: usize,
}

impl<'a> Reader<'a> {
    fn document(mut self) -> Result<Value> {
        if !matches!(self.peek_token(), Some(b'{' | b'[')) {
            return Err(self.expected("an object or an array"));
        }
        let value = self.value(Depth::at_most(DEEPEST))?;
        self.peek_token().map_or(Ok(value), |_| Err(self.expected("the end of the text")))
    }

    fn error(&self, message: &str) -> Signal {
        let before = &self.text[..self.at];
        let (line, column) =
            (before.split('\n').count(), before.chars().rev().take_while(|&c| c != '\n').count() + 1);
        self.vm.error(format!("loadJSON: {message} at line {line}, column {column}"))
    }

    fn expected(&self, what: &str) -> Signal {
        let found =
            self.text[self.at..].chars().next().map_or("the end of the text".into(), |c| format!("{c:?}"));
        self.error(&format!("expected {what}, but found {found}"))
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn eat(&mut self, wanted: &str) -> bool {
        let is_next = self.text.as_bytes()[self.at..].starts_with(wanted.as_bytes());
        self.at += if is_next { wanted.len() } else { 0 };
        is_next
    }

    /// `accepts` must answer alike for all bytes that are not ASCII.
    fn run_of(&mut self, accepts: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.text.as_bytes()[start..].iter().take_while(|&&byte| accepts(byte)).count();
        &self.text[start..self.at]
    }

    fn peek_token(&mut self) -> Option<u8> {
        self.run_of(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
        self.peek()
    }

    fn eat_token(&mut self, wanted: &str) -> bool {
        self.peek_token();
        self.eat(wanted)
    }

    fn value(&mut self, depth: Depth) -> Result<Value> {
        let vm = self.vm;
        vm.poll()?;
        match self.peek_token() {
            Some(b'[') => {
                let array = Array::new(&vm.heap);
                self.members(depth, "]", |reader, depth| Ok(array.push(&vm.heap, reader.value(depth)?)?))?;
                Ok(array.into())
            }
            Some(b'{') => {
                let table = Semantics::of(vm).new_table(vm);
                self.members(depth, "}", |reader, depth| {
                    let key = reader.string()?;
                    if !reader.eat_token(":") {
                        return Err(reader.expected("':'"));
                    }
                    table.put(vm, key, reader.value(depth)?, Key::Computed)
                })?;
                Ok(table.into())
            }
            Some(b'"') => self.string(),
            Some(b'-' | b'0'..=b'9') => self.number(),
            _ if self.eat("true") => Ok(Value::TRUE),
            _ if self.eat("false") => Ok(Value::FALSE),
            _ if self.eat("null") => Ok(Value::NULL),
            _ => Err(self.expected("a value")),
        }
    }

    fn members(
        &mut self,
        depth: Depth,
        close: &str,
        member: impl Fn(&mut Self, Depth) -> Result<()>,
    ) -> Result<()> {
        let too_deep = || self.error(&format!("the data is nested more than {DEEPEST} deep"));
        let depth = depth.deeper(self.vm)?.ok_or_else(too_deep)?;
        self.at += 1;
        let mut is_first = true;
        while !self.eat_token(close) {
            if !std::mem::take(&mut is_first) && !self.eat(",") {
                return Err(self.expected(&format!("',' or '{close}'")));
            }
            member(self, depth)?;
        }
        Ok(())
    }

    fn digits(&mut self) -> Result<&'a str> {
        Some(self.run_of(|byte| byte.is_ascii_digit()))
            .filter(|digits| !digits.is_empty())
            .ok_or_else(|| self.expected("a digit"))
    }

    fn number(&mut self) -> Result<Value> {
        let (start, is_negative) = (self.at, self.eat("-"));
        let whole = if self.eat("0") { "0" } else { self.digits()? };
        let end_of_whole = self.at;
        if self.eat(".") {
            self.digits()?;
        }
        if self.eat("e") || self.eat("E") {
            _ = self.eat("+") || self.eat("-");
            self.digits()?;
        }
        if self.at > end_of_whole {
            return self.text[start..self.at]
                .parse::<f64>()
                .map(Value::from)
                .map_err(|_| self.error("the number is malformed"));
        }
        let int =
            whole.bytes().fold(0_i64, |sum, digit| sum.wrapping_mul(10).wrapping_add((digit - b'0').into()));
        Ok(self.vm.heap.int(if is_negative { int.wrapping_neg() } else { int }))
    }

    fn string(&mut self) -> Result<Value> {
        if !self.eat_token("\"") {
            return Err(self.expected("a string"));
        }
        let mut text = String::new();
        loop {
            self.vm.poll()?;
            let plain = self.run_of(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            if self.eat("\"") {
                return Ok(Str::concat(&self.vm.heap, &[&text, plain])?.into());
            }
            if !self.eat("\\") {
                return Err(self.expected("'\"'"));
            }
            push(&mut text, plain)?;
            push(&mut text, self.escape()?.encode_utf8(&mut [0; 4]))?;
        }
    }

    fn escape(&mut self) -> Result<char> {
        if self.eat("u") {
            let first = self.code_unit()?;
            let second = if (0xd800..0xdc00).contains(&first) && self.eat("\\u") {
                Some(self.code_unit()?)
            } else {
                None
            };
            let decoded = char::decode_utf16([first].into_iter().chain(second)).next().and_then(Result::ok);
            return decoded.ok_or_else(|| self.error("half of a surrogate pair ends"));
        }
        let known = ESCAPES.iter().find(|&&(_, letter)| Some(letter as u8) == self.peek());
        let &(character, _) = known.ok_or_else(|| self.expected("an escape"))?;
        self.at += 1;
        Ok(character)
    }

    fn code_unit(&mut self) -> Result<u16> {
        let digits = self.text.get(self.at..self.at + 4).filter(|digits| !digits.starts_with('+'));
        let unit = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok());
        let unit = unit.ok_or_else(|| self.expected("four hexadecimal digits"))?;
        self.at += 4;
        Ok(unit)
    }
}

/// Characters, and what stands for each after a backslash.
const ESCAPES: [(char, char); 8] = [
    ('"', '"'),
    ('\\', '\\'),
    ('/', '/'),
    ('\x08', 'b'),
    ('\x0c', 'f'),
    ('\n', 'n'),
    ('\r', 'r'),
    ('\t', 't'),
];

pub fn to_json(
    vm: &mut Vm,
    function: &'static str,
    Container(value): Container,
    is_pretty: OrDefault<bool>,
) -> Result<String> {
    let mut writer = Writer {
        function,
        is_pretty: is_pretty.or(false),
        text: String::new(),
        nesting: Nesting::at_most(DEEPEST),
        tables: 0,
    };
    writer.value(vm, value).map(|()| writer.text)
}

struct Writer {
    function: &'static str,
    is_pretty: bool,
    text: String,
    nesting: Nesting,
    /// How many of the containers that are being written are tables.
    tables: usize,
}

impl Writer {
    fn error(&self, vm: &Vm, message: &str) -> Signal {
        vm.error(format!("{}: {message}", self.function))
    }

    fn value(&mut self, vm: &mut Vm, value: Value) -> Result<()> {
        vm.poll()?;
        match value.unpack() {
            Unpacked::Float(float) => push(&mut self.text, &exact_text(float)),
            Unpacked::Null | Unpacked::Bool(_) | Unpacked::Int(_) => push_raw(vm, &mut self.text, value),
            Unpacked::Str(text) => self.string(vm, &text),
            Unpacked::Char(code) => self.string(vm, valid_char(vm, code)?.encode_utf8(&mut [0; 4])),
            Unpacked::Array(array) => self.container(vm, value, |writer, vm| writer.array(vm, array)),
            _ if Table::of(value).is_some() => {
                self.container(vm, value, |writer, vm| writer.table(vm, value))
            }
            _ => Err(self.error(vm, &format!("{} cannot be written as JSON", sort_of(vm, value)))),
        }
    }

    fn container(
        &mut self,
        vm: &mut Vm,
        container: Value,
        write: impl FnOnce(&mut Writer, &mut Vm) -> Result<()>,
    ) -> Result<()> {
        match self.nesting.enter(vm, container)? {
            Step::Entered => {}
            Step::TooDeep => {
                return Err(self.error(vm, &format!("the data is nested more than {DEEPEST} deep")));
            }
            Step::Cycle => return Err(self.error(vm, &format!("{} contains itself", sort_of(vm, container)))),
        }
        // An `opApply` may drop it from its own container.
        vm.scope(|vm| {
            vm.root(container);
            write(self, vm)
        })?;
        self.nesting.leave(container);
        Ok(())
    }

    fn array(&mut self, vm: &mut Vm, array: Array) -> Result<()> {
        push(&mut self.text, "[")?;
        for index in 0..array.len() {
            let Some(element) = array.get(&vm.heap, index) else { break };
            if index > 0 {
                push(&mut self.text, if self.is_pretty { ", " } else { "," })?;
            }
            self.value(vm, element)?;
        }
        push(&mut self.text, "]")
    }

    fn table(&mut self, vm: &mut Vm, table: Value) -> Result<()> {
        self.tables += 1;
        self.end_line("{")?;
        let mut is_first = true;
        hash::for_each_pair(vm, table, |vm, key, value| {
            let name = key.as_str().ok_or_else(|| {
                self.error(vm, &format!("a key must be a string, not {}", sort_of(vm, key)))
            })?;
            if !std::mem::take(&mut is_first) {
                self.end_line(",")?;
            }
            self.string(vm, &name)?;
            push(&mut self.text, if self.is_pretty { ": " } else { ":" })?;
            self.value(vm, value)
        })?;
        self.tables -= 1;
        self.end_line("")?;
        push(&mut self.text, "}")
    }

    fn end_line(&mut self, last: &str) -> Result<()> {
        push(&mut self.text, last)?;
        if self.is_pretty {
            push(&mut self.text, "\n")?;
            push(&mut self.text, &"\t".repeat(self.tables))?;
        }
        Ok(())
    }

    fn string(&mut self, vm: &Vm, text: &str) -> Result<()> {
        let needs_escape =
            |character| !matches!(character, ' '..='\x7f') || matches!(character, '"' | '\\' | '/');
        push(&mut self.text, "\"")?;
        for mut rest in text_pieces(text) {
            vm.poll()?;
            while let Some((at, character)) =
                rest.char_indices().find(|&(_, character)| needs_escape(character))
            {
                push(&mut self.text, &rest[..at])?;
                rest = &rest[at + character.len_utf8()..];
                match ESCAPES.iter().find(|&&(known, _)| known == character) {
                    Some((_, letter)) => push(&mut self.text, &format!("\\{letter}"))?,
                    None => (character.encode_utf16(&mut [0; 2]).iter())
                        .try_for_each(|unit| push(&mut self.text, &format!("\\u{unit:04x}")))?,
                }
            }
            push(&mut self.text, rest)?;
        }
        push(&mut self.text, "\"")
    }
}

/// The usual text of a float if that reads back as the same float, and otherwise the shortest that does.
fn exact_text(float: f64) -> String {
    let usual = float_text::usual(float);
    if !float.is_finite() || usual.parse() == Ok(float) {
        return usual;
    }
    // Without a point it would come back as an int.
    let plain = if float.fract() == 0.0 { format!("{float}.0") } else { float.to_string() };
    std::cmp::min_by_key(plain, format!("{float:e}"), String::len)
}
