//! Plans that reach the items of a Vector or a StringBuffer without calling the method that would.

use davit_runtime::{Format, Packed, Plain, Types, Value};

use crate::lang::common::builtin::leaf;
use crate::lang::minid::library::installer::mark_of;
use crate::lang::minid::library::params::Rules;
use crate::lang::minid::library::string_buffer::{self, Buffer};
use crate::lang::minid::semantics::index::position;
use crate::lang::minid::semantics::search::{Found, Search};
use crate::lang::minid::semantics::storage;
use crate::lang::minid::semantics::text::{SIMPLE, with_simple_text};
use crate::lang::minid::semantics::types::INSTANCE;
use crate::vm::{Action, Intrinsic, Leaf, Term, Test, Vm};

/// What a class takes its items for.
#[derive(Clone, Copy, PartialEq)]
pub enum Items {
    Numbers,
    Chars,
}

/// The mark of a method that has a plan of its own.
#[derive(Clone, Copy, PartialEq, Plain)]
pub enum Shortcut {
    Length,
    Get(Items),
    Set(Items),
    Append(Items),
    Iterate(Items),
}

static POSITION: &Leaf =
    leaf!("item position", Contained, Types::SMALL_INT, |_: &Vm, run: Value, index: Value| {
        Some(Value::from(position(index.as_small_int()?, run.as_foreign::<Packed>()?.len())? as i32))
    });

static EVERY_ASCII_CHAR: u128 = u128::MAX;

fn apply<const N: usize>(intrinsic: Intrinsic, operands: [Term; N]) -> Term {
    Term::Intrinsic(intrinsic, operands.into())
}

/// What a call of `method` comes down to, if it is marked and will succeed. Its receiver is the operand numbered
/// `this`, and the arguments follow. `is_in_place` makes the receiver the result.
pub fn shortcut(
    search: &mut Search,
    method: &Found,
    operands: &[Value],
    this: usize,
    is_in_place: bool,
) -> Option<Action> {
    let shortcut: Shortcut = mark_of(method.value).filter(|_| search.recorder.is_on())?;
    let (vm, receiver, args) = (search.vm, Term::Operand(this), operands.get(this + 1..)?);
    let instance = operands[this].as_object().filter(|object| object.tag() == INSTANCE)?;
    let storage = search.own(&receiver, instance, storage::key(vm))?;
    let run = storage.value.as_foreign::<Packed>().filter(|run| run.is_plainly(run.format()))?;
    let (format, arg) = (run.format(), |index: usize| Term::Operand(this + 1 + index));
    let is_fit = |items| items == Items::Numbers || Buffer::of(vm, operands[this]).is_some();
    let index = || {
        let index = args[0].as_small_int().filter(|&index| position(index, run.len()).is_some())?;
        Some(if index < 0 {
            apply(Intrinsic::Leaf(POSITION), [storage.term.clone(), arg(0)])
        } else {
            arg(0)
        })
    };
    let item = |search: &mut Search, items, at: usize| match items {
        Items::Numbers => format.encode(args[at]).map(|_| arg(at)),
        Items::Chars => args[at].as_char().map(|_| {
            search.recorder.guard(&arg(at), Test::Types(Types::CHAR));
            apply(Intrinsic::ToInt, [arg(at)])
        }),
    };
    let (place, has_room) = (storage.term.clone(), |more| run.reserve(&vm.heap, run.len() + more).is_ok());
    let term = match (shortcut, args) {
        (Shortcut::Append(_), &[value]) if value.as_object().is_some() || value.as_array().is_some() => {
            search.recorder.guard(&arg(0), Test::Types(Types::OBJECT | Types::ARRAY));
            return None;
        }
        (Shortcut::Append(Items::Numbers), [_]) => {
            item(search, Items::Numbers, 0).filter(|_| has_room(1)).map(|item| {
                let result = if is_in_place { receiver } else { Term::Const(Value::NOTHING) };
                apply(Intrinsic::PushItem(format), [place, item, result])
            })
        }
        (Shortcut::Append(Items::Chars), &[value]) if is_fit(Items::Chars) => match value.as_char() {
            Some(..128) => item(search, Items::Chars, 0).filter(|_| has_room(1)).map(|item| {
                search.pin(&apply(Intrinsic::IsAmong(&EVERY_ASCII_CHAR), [arg(0)]), Value::TRUE);
                apply(Intrinsic::PushItem(Format::U32), [place, item, receiver])
            }),
            _ if !value.types().within(SIMPLE) => {
                search.recorder.guard(&arg(0), Test::Types(Types::ANY - SIMPLE));
                return None;
            }
            _ => with_simple_text(value, |text| has_room(text.len()))
                .filter(|&has_room| has_room)
                .map(|_| apply(string_buffer::APPEND[1], [place, receiver, arg(0)])),
        },
        (Shortcut::Append(Items::Chars), [_, _] | [_, _, _]) if is_fit(Items::Chars) => {
            if let Some(at) = args.iter().position(|arg| !arg.types().within(SIMPLE)) {
                search.recorder.guard(&arg(at), Test::Types(Types::ANY - SIMPLE));
                return None;
            }
            let terms = [place, receiver].into_iter().chain((0..args.len()).map(arg));
            Some(Term::Intrinsic(string_buffer::APPEND[args.len()], terms.collect()))
        }
        _ if is_in_place => return None,
        (Shortcut::Length, []) => Some(apply(Intrinsic::ItemCount, [place])),
        (Shortcut::Get(items), [_]) if is_fit(items) => index().map(|index| {
            let number = apply(Intrinsic::Item(format), [place, index]);
            if items == Items::Chars { apply(Intrinsic::ToChar, [number]) } else { number }
        }),
        (Shortcut::Set(items), [_, _]) if is_fit(items) => index()
            .zip(item(search, items, 1))
            .map(|(index, item)| apply(Intrinsic::SetItem(format), [place, index, item])),
        _ => return None,
    };
    match term {
        Some(_) => search.pin(&method.term, method.value),
        // The call is about to fail. A plan for it would also catch the later ones that succeed.
        None => search.recorder.give_up(),
    }
    term.map(Action::Load)
}

/// Whether `foreach` over an instance, the first operand, gives what `#` and indexing do.
pub fn iterates_by_index(search: &mut Search, instance: Value) -> bool {
    let mut mark = |name| {
        let method = search.metamethod(&Term::Operand(0), instance, name)?;
        mark_of::<Shortcut>(method.value).inspect(|_| search.pin(&method.term, method.value))
    };
    let Some(Shortcut::Iterate(items)) = mark("opApply") else { return false };
    mark("opIndex") == Some(Shortcut::Get(items)) && mark("opLength") == Some(Shortcut::Length)
}
