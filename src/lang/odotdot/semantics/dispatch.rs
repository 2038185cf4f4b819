//! Plans for calls. Whatever has no short cut is relayed to [`invoke`].

use std::cell::OnceCell;

use davit_runtime::{Closure, Gc, Trace, Types, Value};

use super::attribute::{Member, get_attribute, locate};
use super::block::Compiled;
use super::builtin::Rules;
use super::control::plan_return;
use super::function::{
    Behaviour, Callable, Function, Method, Position, as_method, invoke, require_function, signature_of,
};
use super::plan::intrinsic;
use super::record::Key;
use crate::lang::common::builtin::leaf;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::Helper;
use crate::lang::odotdot::syntax::Lookup;
use crate::lang::odotdot::{lower, state};
use crate::vm::{Action, Args, Dispatch, Intrinsic, Leaf, Native, Operation, Plan, Result, Term, Test, Vm};

/// A plain call in an expression. Closures never get here.
pub static CALL: Dispatch = Dispatch { name: "call", resolve: plain::<false> };
static DO: Dispatch = Dispatch { name: "do", resolve: plain::<true> };

/// `(function, arguments...)`
pub fn for_call(position: Position) -> Option<&'static Dispatch> {
    (position == Position::Statement).then_some(&DO)
}

/// `(method or function, receiver, arguments..., options)`. The receiver of a function is ignored.
pub fn for_options(position: Position) -> &'static Dispatch {
    static BOTH: [Dispatch; 2] = [
        Dispatch { name: "call_with_options", resolve: with_options::<false> },
        Dispatch { name: "do_with_options", resolve: with_options::<true> },
    ];
    &BOTH[position as usize]
}

/// `(name, receiver, arguments...)`: looks up an attribute and calls it.
pub fn for_send(lookup: Lookup, position: Position) -> &'static Dispatch {
    static ALL: [[Dispatch; 2]; 2] = [
        [
            Dispatch { name: "send", resolve: send::<false, false> },
            Dispatch { name: "do_send", resolve: send::<false, true> },
        ],
        [
            Dispatch { name: "send_classic", resolve: send::<true, false> },
            Dispatch { name: "do_send_classic", resolve: send::<true, true> },
        ],
    ];
    &ALL[lookup as usize][position as usize]
}

/// `(method or function, receiver, arguments...)`: calls what an earlier lookup found.
pub fn for_found(position: Position) -> &'static Dispatch {
    static BOTH: [Dispatch; 2] = [
        Dispatch { name: "call_found", resolve: found::<false> },
        Dispatch { name: "do_found", resolve: found::<true> },
    ];
    &BOTH[position as usize]
}

const fn position(is_statement: bool) -> Position {
    if is_statement { Position::Statement } else { Position::Expression }
}

/// Functions that plans call, each made on first use.
#[derive(Default, Trace)]
#[trace(root)]
pub struct Relays {
    /// By whether there are options, then by position.
    general: [[OnceCell<Value>; 2]; 2],
    helpers: OnceCell<Gc<Compiled<Helper>>>,
}

pub fn helper(vm: &Vm, helper: Helper) -> Option<Value> {
    let helpers = *state::of(vm).relays.helpers.get_or_init(|| Gc::new(&vm.heap, Compiled::default()));
    helpers.get(vm, helpers, helper, |&helper| Ok(lower::helper(vm, helper))).ok()
}

pub fn plan_helper(vm: &Vm, which: Helper, args: [Term; 2]) -> Option<Plan> {
    Some(Plan::call(Term::Const(helper(vm, which)?), Args::List(args.into())))
}

/// Passes the callee and the arguments, of which the last may be the options, to [`invoke`].
fn relay(vm: &Vm, callee: &Operand, args: &[Operand], has_options: bool, position: Position) -> Plan {
    let run = move |vm: &mut Vm, all: &[Value]| {
        let (args, options) = all[1..].split_at(all.len() - 1 - usize::from(has_options));
        invoke(vm, all[0], args, options.first().and_then(|options| options.as_object()), position)
    };
    let known = &state::of(vm).relays.general[usize::from(has_options)][position as usize];
    let native = *known.get_or_init(|| Gc::new(&vm.heap, Native::new("call", run)).into());
    let terms = std::iter::once(callee).chain(args).map(|operand| operand.term.clone());
    Plan::call(Term::Const(native), Args::List(terms.collect()))
}

/// Plans a call of a Function without options. `site` is the number of operands of a call site, or 0.
pub fn plan_call(vm: &Vm, callee: &Operand, args: &[Operand], position: Position, site: usize) -> Plan {
    let passed = || {
        let is_same =
            site == 1 + args.len() && args.iter().zip(1..).all(|(arg, at)| arg.term == Term::Operand(at));
        if is_same { Args::Same } else { Args::List(args.iter().map(|arg| arg.term.clone()).collect()) }
    };
    let (mut recorder, general) = (Recorder::default(), || relay(vm, callee, args, false, position));
    let plan = match Callable::of(vm, callee.value) {
        Some(Callable::Script(_)) => {
            recorder.guard(&callee.term, Test::Types(Types::CLOSURE));
            Plan::call(callee.term.clone(), passed())
        }
        Some(Callable::Classic { params, .. }) if params <= args.len() => {
            let code = recorder.field(vm, callee, Key::Code.name(vm));
            code.map_or_else(general, |code| Plan::call(code.term, passed()))
        }
        Some(Callable::Other(function)) => match function.behaviour {
            Behaviour::Builtin(builtin, Value::NULL) | Behaviour::Member(builtin) => {
                recorder.is(callee);
                if builtin.has_short_cut(args.len()) {
                    // Keeping the general plan would hide the short cuts for other arguments.
                    builtin.short_cut(vm, args).unwrap_or_else(|| general().once())
                } else {
                    general()
                }
            }
            Behaviour::Native(native) => {
                recorder.is(callee);
                Plan::call(Term::constant(native), passed())
            }
            Behaviour::Binder(_) if args.len() == 1 => {
                Plan::load(intrinsic(Intrinsic::Leaf(BIND), &[callee.clone(), args[0].clone()]))
            }
            _ => match unwrap(vm, &mut recorder, callee) {
                Some(parts) => plan_call(vm, &parts[0], &[&parts[1..], args].concat(), position, 0),
                None => {
                    recorder.like(vm, callee);
                    general()
                }
            },
        },
        Some(Callable::Return(_)) if let Some(plan) = plan_return(vm, callee, args) => plan,
        _ => {
            recorder.like(vm, callee);
            general()
        }
    };
    recorder.then(plan)
}

/// Calls the getter of a method, and declines any other function.
static BIND: &Leaf = leaf!("bind", Contained, Types::FOREIGN, |vm: &Vm, getter: Value, receiver: Value| {
    Some(Behaviour::Bound(as_method(getter)?, receiver).into_function(vm))
});

/// Part 0 of a bound method or a partial is its function, and the rest are its leading arguments.
static PART: &Leaf = leaf!("part", Contained, Types::SINGLE, |vm: &Vm, function: Value, index: Value| {
    match (&function.as_foreign::<Function>()?.behaviour, index.as_small_int()? as usize) {
        (Behaviour::Bound(method, receiver), index) => {
            Some([method.function.get(&vm.heap), *receiver].get(index).map_or(Value::UNSET, |&part| part))
        }
        (Behaviour::Partial { function, options: None, .. }, 0) => Some(*function),
        (Behaviour::Partial { args, options: None, .. }, index) => {
            Some(args.get(index - 1).map_or(Value::UNSET, |&part| part))
        }
        _ => None,
    }
});

/// The parts of a bound method or a partial. They are often new each time, so this does not guard identity.
fn unwrap(vm: &Vm, recorder: &mut Recorder, callee: &Operand) -> Option<Vec<Operand>> {
    const MOST_PARTS: i32 = 6;
    let part = |of: &Operand, index: i32| {
        let value = (PART.run)(vm, &[of.value, index.into()])?;
        Some(Operand {
            term: intrinsic(Intrinsic::Leaf(PART), &[of.clone(), Operand::constant(index)]),
            value,
        })
    };
    let mut parts: Vec<_> = (0..=MOST_PARTS).map(|index| part(callee, index)).collect::<Option<_>>()?;
    let count =
        parts.iter().position(|part| part.value == Value::UNSET).filter(|_| part(&parts[0], 0).is_none())?;
    recorder.guard(&parts[count - 1].term, Test::Types(Types::SINGLE - Types::MARKER));
    recorder.is(&parts[count]);
    parts.truncate(count);
    Some(parts)
}

/// The general plan for a call in an expression of the built-in function `name`, for a planner to guard.
pub fn plan_general(vm: &Vm, name: &str, args: &[Operand]) -> Option<Plan> {
    let state = state::of(vm);
    let function = state.originals.get(state.name(vm, name).ok()?.into())?;
    Some(relay(vm, &Operand::constant(function), args, false, Position::Expression))
}

fn plan_method(vm: &Vm, method: Gc<Method>, args: &[Operand], position: Position) -> Plan {
    let function = method.function.get(&vm.heap);
    if function.as_closure().is_some() {
        return Plan::call(Term::Global(method.function), Args::Same);
    }
    plan_call(vm, &Operand::constant(function), args, position, 1 + args.len())
}

fn plain<const STATEMENT: bool>(vm: &mut Vm, operands: &[Value]) -> Result<Plan> {
    let all = Operand::all(operands);
    Ok(plan_call(vm, &all[0], &all[1..], position(STATEMENT), all.len()))
}

/// Whether a function takes all the options that a record of this shape has.
pub fn takes_options(vm: &Vm, closure: Closure, options: Value) -> bool {
    let signature = signature_of(closure);
    let is_taken =
        |name: Value| name.as_str().is_some_and(|name| signature.options.contains(&(*name).into()));
    options.as_object().is_some_and(|given| {
        given.dictionary().is_none() && given.iter(&vm.heap).all(|(name, _)| is_taken(name))
    })
}

fn with_options<const STATEMENT: bool>(vm: &mut Vm, operands: &[Value]) -> Result<Plan> {
    let (all, mut recorder) = (Operand::all(operands), Recorder::default());
    let (callee, args) = match operands[0].as_foreign::<Method>() {
        Some(method) => (Operand::constant(method.function.get(&vm.heap)), &all[1..]),
        None => (all[0].clone(), &all[2..]),
    };
    let (plain, options) = (&args[..args.len() - 1], &args[args.len() - 1]);
    if let Some(Callable::Other(function)) = Callable::of(vm, operands[0])
        && let Behaviour::Builtin(builtin, Value::NULL) = function.behaviour
        && let Some(plan) = builtin.short_cut_with_options(vm, plain, options)
    {
        recorder.is(&all[0]);
        return Ok(recorder.then(plan));
    }
    let is_quick = callee.value.as_closure().is_some_and(|closure| takes_options(vm, closure, options.value));
    if is_quick || callee.value != operands[0] {
        recorder.is(&all[0])
    } else {
        recorder.like(vm, &all[0])
    }
    if !is_quick {
        return Ok(recorder.then(relay(vm, &callee, args, true, position(STATEMENT))));
    }
    recorder.like(vm, options);
    let (args, context) =
        (Args::List(plain.iter().map(|arg| arg.term.clone()).collect()), options.term.clone());
    Ok(recorder.then(Plan::new(Action::Call { callee: callee.term, args, context, constructs: false })))
}

fn send<const CLASSIC: bool, const STATEMENT: bool>(vm: &mut Vm, operands: &[Value]) -> Result<Plan> {
    let (all, position) = (Operand::all(operands), position(STATEMENT));
    let lookup = if CLASSIC { Lookup::Classic } else { Lookup::Plain };
    match locate(vm, &all[1], operands[0], lookup) {
        Some((recorder, Member::Method(method))) => {
            Ok(recorder.then(plan_method(vm, method, &all[1..], position)))
        }
        Some((recorder, Member::Slot(function))) => {
            Ok(recorder.then(plan_call(vm, &function, &all[2..], position, 0)))
        }
        _ => {
            let function = Operand::constant(get_attribute(vm, operands[1], operands[0], lookup)?);
            Ok(plan_call(vm, &function, &all[2..], position, 0).once())
        }
    }
}

fn found<const STATEMENT: bool>(vm: &mut Vm, operands: &[Value]) -> Result<Plan> {
    let (all, position, mut recorder) = (Operand::all(operands), position(STATEMENT), Recorder::default());
    let Some(method) = operands[0].as_foreign::<Method>() else {
        return Ok(plan_call(vm, &all[0], &all[2..], position, 0));
    };
    recorder.is(&all[0]);
    Ok(recorder.then(plan_method(vm, method, &all[1..], position)))
}

/// `(value)`: gives it, if it is a Function.
pub static REQUIRE_FUNCTION: Operation =
    Operation::new("require_function", |vm, operands| require_function(vm, operands[0])).planned(
        |vm, operands| {
            Callable::of(vm, operands[0]).map(|_| Plan::load(Term::Operand(0)).like(0, operands[0]))
        },
    );

/// `(options or null, name)`: the value of an option, or [`Value::UNSET`].
pub static OPTION_VALUE: Operation = Operation::new("option", |vm, operands| {
    Ok(operands[0].as_object().and_then(|options| options.get(&vm.heap, operands[1])).unwrap_or(Value::UNSET))
})
.planned(|vm, operands| {
    let mut recorder = Recorder::default();
    let given = recorder.field(vm, &Operand::at(operands, 0), operands[1].as_str()?);
    let is_record = operands[0].as_object().is_none_or(|options| options.dictionary().is_none());
    is_record.then(|| recorder.load(given.map_or(Term::Const(Value::UNSET), |given| given.term)))
});
