//! Strings: mutable sequences of bytes.
//!
//! A String is a small object around its content. The content is usually *frozen*: an engine string with one
//! code point for each byte, which any number of Strings can share, so that a copy costs nothing. Storing
//! into a String *thaws* it to a private array of Chars, until its whole text is wanted again.

use std::borrow::Cow;
use std::ops::Range;

use davit_runtime::{Array, Field, Object, Str, Template, Types, Value};

use super::plans;
use super::text;
use super::types::{SCALARS, STRING, char_value};
use crate::lang::common::builtin::leaf;
use crate::lang::methanol::library::Rules;
use crate::lang::methanol::state;
use crate::limits;
use crate::vm::{Action, Intrinsic, Plan, Result, Term, Test, Vm};

const CONTENT: Field = plans::slot(0);

/// Text with one code point for each of the bytes.
pub fn widen(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if text.is_ascii() => text.into(),
        _ => bytes.iter().copied().map(char::from).collect(),
    }
}

/// The inverse of [`widen`].
pub fn narrow(text: &str) -> Cow<'_, [u8]> {
    if text.is_ascii() { text.as_bytes().into() } else { text.chars().map(|byte| byte as u8).collect() }
}

pub fn family(vm: &Vm) -> Result<Template> {
    plans::record(vm, STRING, ["content"])
}

#[derive(Clone, Copy)]
pub struct Bytes(Object);

impl Bytes {
    #[inline]
    pub fn of(value: Value) -> Option<Bytes> {
        value.as_object().filter(|object| object.tag() == STRING).map(Bytes)
    }

    #[inline]
    pub fn make(vm: &Vm, text: Str) -> Value {
        plans::make(vm, &state(vm).strings, [text.into()])
    }

    /// The term that does the same.
    pub fn making(vm: &Vm, text: Term) -> Term {
        Term::Record(state(vm).strings, vec![text])
    }

    /// If an operand is a frozen String: its text, and the guards that it still is one.
    pub fn text_term(vm: &Vm, operands: &[Value], index: usize) -> Option<(Term, Vec<(Term, Test)>)> {
        Bytes::of(operands[index])?.frozen(vm)?;
        let text = Term::Operand(index).field(CONTENT);
        let guards = vec![
            (Term::Operand(index), Test::like(operands[index])),
            (text.clone(), Test::Types(Types::STRING)),
        ];
        Some((text, guards))
    }

    /// `text` is already [widened](widen).
    pub fn from_text(vm: &Vm, text: &str) -> Result<Value> {
        limits::admit_work(text.len())?;
        Ok(Bytes::make(vm, Str::new(&vm.heap, text)?))
    }

    #[inline]
    fn content(self, vm: &Vm) -> Value {
        self.0.load(&vm.heap, CONTENT)
    }

    #[inline]
    pub fn frozen(self, vm: &Vm) -> Option<Str> {
        self.content(vm).as_str()
    }

    #[inline]
    pub fn text(self, vm: &Vm) -> Result<Str> {
        self.frozen(vm).map_or_else(|| self.freeze(vm), Ok)
    }

    fn freeze(self, vm: &Vm) -> Result<Str> {
        let text = self.part(vm, 0..self.len(vm))?;
        self.set_text(vm, text);
        Ok(text)
    }

    /// The text of a range that lies inside. This freezes nothing, so reads and stores can take turns.
    pub fn part(self, vm: &Vm, range: Range<usize>) -> Result<Str> {
        if let Some(text) = self.frozen(vm) {
            return Ok(text.slice(&vm.heap, range).unwrap_or(Ok(text))?);
        }
        let text: String = range.map_while(|index| self.get(vm, index)).map(char::from).collect();
        Ok(Str::new(&vm.heap, &text)?)
    }

    pub fn set_text(self, vm: &Vm, text: Str) {
        self.0.store(&vm.heap, CONTENT, text.into());
    }

    pub fn thaw(self, vm: &Vm) -> Result<Array> {
        if let Some(chars) = self.content(vm).as_array() {
            return Ok(chars);
        }
        let chars = Array::filled(&vm.heap, self.len(vm), char_value(0))?;
        self.text(vm)?
            .chars()
            .enumerate()
            .for_each(|(index, byte)| _ = chars.set(&vm.heap, index, byte.into()));
        self.0.store(&vm.heap, CONTENT, chars.into());
        Ok(chars)
    }

    pub fn len(self, vm: &Vm) -> usize {
        self.content(vm).as_array().map_or_else(|| self.frozen(vm).map_or(0, Str::char_count), Array::len)
    }

    pub fn get(self, vm: &Vm, index: usize) -> Option<u8> {
        match self.content(vm).as_array() {
            Some(chars) => chars.get(&vm.heap, index)?.as_char().map(|byte| byte as u8),
            None => self.frozen(vm)?.char_at(index).map(|byte| byte as u8),
        }
    }

    pub fn append(self, vm: &Vm, text: &str) -> Result<()> {
        match self.content(vm).as_array() {
            Some(chars) => text.chars().try_for_each(|byte| chars.push(&vm.heap, byte.into()))?,
            None => self.set_text(vm, self.text(vm)?.append(&vm.heap, &[text])?),
        }
        Ok(())
    }

    /// For a String that is operand 0, and the value to append as operand 1.
    pub fn plan_append(self, vm: &Vm, value: Value) -> Option<Plan> {
        if self.frozen(vm).is_none() {
            let plan = value.as_char().and_then(|_| self.plan(vm, None, Intrinsic::Push))?;
            return Some(plan.guard(Term::Operand(1), Test::Types(Types::CHAR)));
        }
        let join = leaf!("append_text", Pure, Types::STRING, |vm: &Vm, text: Value, added: Value| {
            let (text, heap) = (text.as_str()?, &vm.heap);
            let joined = match (added.as_char(), added.as_str()) {
                (Some(byte), _) => text.append(heap, &[&*char::from(byte as u8).encode_utf8(&mut [0; 4])]),
                (_, Some(added)) => text.join(heap, added),
                _ => text.join(heap, text::of_simple(vm, added).ok()?),
            };
            joined.ok().map(Value::from)
        });
        let content = |operand| Term::Operand(operand).field(CONTENT);
        let appending = |added: Term| {
            let value = Term::Intrinsic(Intrinsic::Leaf(join), vec![content(0), added]);
            let plan = Plan::new(Action::SetField { object: Term::Operand(0), field: CONTENT, value });
            plan.like(0, self.0.into()).guard(content(0), Test::Types(Types::STRING))
        };
        if Bytes::of(value).is_some_and(|added| added.frozen(vm).is_some()) {
            return Some(appending(content(1)).like(1, value).guard(content(1), Test::Types(Types::STRING)));
        }
        let plan = appending(Term::Operand(1)).guard(Term::Operand(1), Test::Types(SCALARS));
        value.types().within(SCALARS).then_some(plan)
    }

    /// For a String that is operand 0: applies an intrinsic to its content and the other operands. The
    /// first intrinsic is for frozen content, and the second for thawed.
    pub fn plan(self, vm: &Vm, frozen: Option<Intrinsic>, thawed: Intrinsic) -> Option<Plan> {
        let (content, term) = (self.content(vm), Term::Operand(0).field(CONTENT));
        let intrinsic = if content.as_str().is_some() { frozen? } else { thawed };
        let terms = [term.clone()].into_iter().chain((1..intrinsic.arity()).map(Term::Operand)).collect();
        Some(
            Plan::load(Term::Intrinsic(intrinsic, terms))
                .like(0, self.0.into())
                .guard(term, Test::like(content)),
        )
    }
}
