//! How anilang's values are represented.
//!
//! A string is mutable, so it is an object whose one field holds the current text. Operations that only look
//! at a string also take a bare text, which spares a literal its allocation. A long string that is edited often
//! holds a [`Draft`] instead of a text. A range is an object too.

use davit_runtime::{
    Array, Closure, Field, FieldSlot, Gc, Object, Plain, Rep, Str, Tag, Template, Trace, Types, Unpacked,
    Value,
};

use super::draft::{Copies, Draft};
use crate::lang::anilang::Anilang;
use crate::source::Span;
use crate::tree::{Expr, Names, Node};
use crate::vm::{Action, Native, Operation, Plan, Proto, Result, Term, Test, Vm};

pub const OBJECT: Tag = Tag(1);
pub const STRING: Tag = Tag(2);
const RANGE: Tag = Tag(3);

/// Built-in functions are the only foreign values that a script sees.
pub const FUNCTION: Types = Types::CLOSURE.or(Types::FOREIGN);
/// Every kind of value that a script can hold.
pub const ANY: Types =
    Types::NULL.or(Types::BOOL).or(Types::NUMBER).or(Types::ARRAY).or(Types::OBJECT).or(FUNCTION);

pub const TEXT: Field = Field { place: FieldSlot::Inline(0), rep: Rep::Boxed };
const START: Field = Field { place: FieldSlot::Inline(0), rep: Rep::Int };
const END: Field = Field { place: FieldSlot::Inline(1), rep: Rep::Int };

#[derive(Trace)]
#[trace(root)]
pub struct Layouts {
    pub string: Template,
    pub range: Template,
    /// The text of each ASCII character.
    pub characters: Array,
    pub copies: Copies,
}

impl Layouts {
    pub fn new(vm: &Vm) -> Result<Layouts> {
        let characters = ('\0'..='\x7f').map(|ascii| Ok(vm.string(ascii.encode_utf8(&mut [0]))?.into()));
        Ok(Layouts {
            string: Template::new(&vm.heap, STRING, [("text", TEXT.rep)])?,
            range: Template::new(&vm.heap, RANGE, [("start", START.rep), ("end", END.rep)])?,
            characters: vm.array(&characters.collect::<Result<Vec<_>>>()?)?,
            copies: Copies::default(),
        })
    }

    #[inline]
    pub fn of(vm: &Vm) -> &Layouts {
        &vm.state::<Anilang>().layouts
    }
}

/// What a script function remembers of its parameters.
#[derive(Plain)]
pub struct Signature {
    /// Their names, as they are printed.
    pub params: String,
    pub takes_self: bool,
}

impl Signature {
    pub fn of(closure: Closure) -> Gc<Signature> {
        Proto::of(closure).data().as_foreign().expect("every function literal has a signature")
    }
}

/// A value taken apart by its type in anilang.
#[derive(Clone, Copy)]
pub enum View {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Range(i64, i64),
    String(Str),
    /// A string too. [`settled`] never gives it.
    Draft(Gc<Draft>),
    List(Array),
    Object(Object),
    Function(Closure),
    Builtin(Gc<Native>),
}

#[inline]
pub fn view(vm: &Vm, value: Value) -> View {
    match value.unpack() {
        Unpacked::Bool(truth) => View::Bool(truth),
        Unpacked::Int(int) => View::Int(int),
        Unpacked::Float(float) => View::Float(float),
        Unpacked::Str(text) => View::String(text),
        Unpacked::Array(list) => View::List(list),
        Unpacked::Closure(closure) => View::Function(closure),
        Unpacked::Object(range) if range.tag() == RANGE => {
            let bound = |field| range.load(&vm.heap, field).as_int().unwrap_or_default();
            View::Range(bound(START), bound(END))
        }
        Unpacked::Object(string) if string.tag() == STRING => {
            let held = string.load(&vm.heap, TEXT);
            held.as_str().map_or_else(|| held.as_foreign().map_or(View::Null, View::Draft), View::String)
        }
        Unpacked::Object(object) => View::Object(object),
        Unpacked::Char(code) => ascii_text(vm, code).map_or(View::Null, View::String),
        Unpacked::Null | Unpacked::Other => value.as_foreign().map_or(View::Null, View::Builtin),
    }
}

/// Like [`view`], for an operation that needs the whole text of a string.
#[inline]
pub fn settled(vm: &Vm, value: Value) -> Result<View> {
    match view(vm, value) {
        View::Draft(draft) => Draft::text(draft, vm).map(View::String),
        other => Ok(other),
    }
}

/// The whole text, if the value is a string.
pub fn settled_text(vm: &Vm, value: Value) -> Result<Option<Str>> {
    Ok(if let View::String(text) = settled(vm, value)? { Some(text) } else { None })
}

/// The text of a string that holds no draft.
#[inline]
pub fn text_of(vm: &Vm, value: Value) -> Option<Str> {
    match value.as_object() {
        Some(string) if string.tag() == STRING => string.load(&vm.heap, TEXT).as_str(),
        _ => value.as_str(),
    }
}

/// The value, if it is what anilang calls an object.
#[inline]
pub fn object_of(value: Value) -> Option<Object> {
    value.as_object().filter(|object| object.tag() == OBJECT)
}

/// If both operands are strings, a plan that loads what `combine` makes of their texts.
pub fn plan_on_texts(vm: &Vm, pair: &[Value], combine: impl FnOnce(Vec<Term>) -> Term) -> Option<Plan> {
    let ((first_test, first), (second_test, second)) = (text_term(vm, pair, 0)?, text_term(vm, pair, 1)?);
    let plan = Plan::load(combine(vec![first.clone(), second.clone()]));
    let plan = plan.guard(Term::Operand(0), first_test).guard(Term::Operand(1), second_test);
    Some(plan.guard(first, Test::Types(Types::STRING)).guard(second, Test::Types(Types::STRING)))
}

/// If the operand is a string: the guard for one that is held the same way, and then the term for its text,
/// which needs a guard of its own against a draft.
fn text_term(vm: &Vm, operands: &[Value], index: usize) -> Option<(Test, Term)> {
    let value = operands[index];
    if value.tag() == Some(STRING) {
        return text_of(vm, value).map(|_| (Test::like(value), Term::Operand(index).field(TEXT)));
    }
    if let Some(code) = value.as_char() {
        return Some((Test::Is(value), Term::constant(ascii_text(vm, code)?)));
    }
    value.as_str().map(|_| (Test::Types(Types::STRING), Term::Operand(index)))
}

#[inline]
pub fn new_string(vm: &Vm, text: Str) -> Value {
    Layouts::of(vm).string.make(&vm.heap, &[text.into()]).map_or(Value::NULL, Value::from)
}

/// The term for a new string of a text.
pub fn string_term(vm: &Vm, text: Term) -> Term {
    Term::Record(Layouts::of(vm).string, vec![text])
}

fn ascii_text(vm: &Vm, code: u32) -> Option<Str> {
    Layouts::of(vm).characters.get(&vm.heap, code as usize)?.as_str()
}

pub fn new_character(vm: &Vm, character: char) -> Result<Value> {
    let known = ascii_text(vm, character.into());
    Ok(new_string(vm, known.map_or_else(|| vm.string(character.encode_utf8(&mut [0; 4])), Ok)?))
}

pub fn new_range(vm: &Vm, start: Value, end: Value) -> Option<Value> {
    Layouts::of(vm).range.make(&vm.heap, &[start, end]).map(Value::from)
}

/// The tree that makes a new string of a text.
pub fn string_from(vm: &Vm, names: &mut Names, text: Expr) -> Expr {
    let string = names.var("string");
    Expr::block([
        Expr::declare(string, Node::Object(Layouts::of(vm).string.root)),
        Expr::apply(Span::default(), &FILL_STRING, [string.into(), Expr::null(), text]),
        string.into(),
    ])
}

/// `(new string, unused, text)`. Its operands are those of a store, which the interpreter does quickest.
static FILL_STRING: Operation = Operation::new("fill string", |vm, operands| {
    if let Some(string) = operands[0].as_object() {
        string.extend(&vm.heap, Layouts::of(vm).string.shape, TEXT, operands[2]);
    }
    Ok(Value::NULL)
})
.planned(|vm, operands| {
    let (object, shape, value) = (Term::Operand(0), Layouts::of(vm).string.shape, Term::Operand(2));
    Some(Plan::new(Action::AddField { object, shape, field: TEXT, value }).like(0, operands[0]))
});

/// The type of a value, for a message.
pub fn described(vm: &Vm, value: Value) -> &'static str {
    match view(vm, value) {
        View::Null => "null",
        View::Bool(_) => "a bool",
        View::Int(_) => "an int",
        View::Float(_) => "a float",
        View::Range(..) => "a range",
        View::String(_) | View::Draft(_) => "a string",
        View::List(_) => "a list",
        View::Object(_) => "an object",
        View::Function(_) | View::Builtin(_) => "a function",
    }
}
