//! Strings of one ASCII character, which compiled code can take out of a string and compare without a call.

use davit_runtime::{Rep, Shape, Value};

use super::value::{Layouts, STRING, TEXT, string_term, text_of};
use crate::vm::{Intrinsic, Operation, Plan, Term, Test, Vm};

/// `(value)`: a char for such a string, and otherwise the value. Only a comparison may get the result.
pub static AS_CHAR: Operation = Operation::new("as char", |vm, value| {
    Ok(text_of(vm, value[0]).and_then(|text| char_of(&text)).unwrap_or(value[0]))
})
.planned(|vm, value| {
    if text_of(vm, value[0]).and_then(|text| char_of(&text)).is_none() {
        return Some(Plan::load(Term::Operand(0)).like(0, value[0]));
    }
    let plan = Plan::load(Term::Intrinsic(Intrinsic::CharAt, vec![text(), Term::constant(0)]));
    Some(for_ascii(plan, value[0]).guard(length(), Test::Is(1.into())))
});

pub fn char_of(text: &str) -> Option<Value> {
    if let &[ascii] = text.as_bytes() { Some(char::from(ascii).into()) } else { None }
}

fn text() -> Term {
    Term::Operand(0).field(TEXT)
}

/// The number of characters in operand 0.
pub fn length() -> Term {
    Term::Intrinsic(Intrinsic::Length, vec![text()])
}

/// Guards that operand 0 is a string with only ASCII in it, as `example` is.
pub fn for_ascii(plan: Plan, example: Value) -> Plan {
    plan.like(0, example).guard(text(), Test::Shape(Shape::ASCII_STRING))
}

/// For `(string, index)`, if the string is ASCII and has that index counting from the start. Compiled code often
/// need not make the new string at all.
pub fn plan_element(vm: &Vm, pair: &[Value]) -> Option<Plan> {
    let whole = text_of(vm, pair[0]).filter(|text| text.is_ascii() && pair[0].tag() == Some(STRING))?;
    whole.as_bytes().get(usize::try_from(pair[1].as_int()?).ok()?)?;
    let characters = Term::constant(Layouts::of(vm).characters);
    let character = Term::Intrinsic(Intrinsic::CharAt, vec![text(), Term::Operand(1)]);
    let code = Term::Intrinsic(Intrinsic::ToInt, vec![character]);
    let element = string_term(vm, Term::Intrinsic(Intrinsic::Element, vec![characters.clone(), code]));
    Some(for_ascii(Plan::load(element), pair[0]).guard(characters, Test::Shape(Shape::array(Rep::Boxed))))
}
