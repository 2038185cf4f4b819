//! Deciding what a call calls. Every function takes `this` as its first argument, and finds in its
//! context what its home class is: that class itself, or an instance of it.

use std::ops::Range;

use davit_runtime::{Gc, Str, Trace, Value};

use super::class::Class;
use super::field::{holder_name, name_operand};
use super::index::unsupported;
use super::search::{Found, Search};
use super::table::Key;
use super::types::{INSTANCE, Thread, Type, is_function, sort_of};
use super::{Semantics, known_name};
use crate::lang::minid::library;
use crate::vm::{
    Action, Args, Coroutine, CoroutineState, Dispatch, HostClass, Intrinsic, Operation, Plan, Result, Term,
    Vm,
};

/// `(callee, this, arguments...)`
pub static PLAIN: Dispatch = Dispatch { name: "call", resolve: plain };

/// The same, where `this` was given by `with`.
pub static WITH: Dispatch =
    Dispatch { name: "call with", resolve: |vm, operands| direct(vm, operands, Term::Operand(1), 1) };

/// `(function, home class, this, arguments...)`
pub static IN_HOME: Dispatch =
    Dispatch { name: "call in home", resolve: |vm, operands| direct(vm, operands, Term::Operand(1), 2) };

/// A way to call by name, for a constant name and for a computed one.
pub struct ByName {
    named: Dispatch,
    computed: Dispatch,
}

macro_rules! by_name {
    ($name:literal, $decide:expr) => {
        ByName {
            named: Dispatch {
                name: $name,
                resolve: |vm, operands| by_name(Search::recording(vm), operands, $decide),
            },
            computed: Dispatch {
                name: concat!("computed ", $name),
                resolve: |vm, operands| by_name(for_this_name(vm, operands[0]), operands, $decide),
            },
        }
    };
}

/// `(name, receiver, arguments...)`
pub static METHOD: ByName = by_name!("method", |search, name, operands| method(search, name, operands, 1));
/// `(name, receiver, this, arguments...)`
pub static METHOD_WITH: ByName =
    by_name!("method with", |search, name, operands| method(search, name, operands, 2));
/// `(name, context, this, arguments...)`
pub static SUPER: ByName = by_name!("super", super_method);

/// `(name, value, argument)`: starts a `foreach` over a value that is no iterator.
pub static APPLY: Dispatch =
    Dispatch { name: "opApply", resolve: |vm, operands| by_name(Search::recording(vm), operands, apply) };

impl ByName {
    pub fn dispatch(&'static self, origin: Key) -> &'static Dispatch {
        if origin == Key::Named { &self.named } else { &self.computed }
    }
}

/// Computed names are mostly a few constants that have been passed around, so each of the first few gets a plan.
fn for_this_name(vm: &Vm, name: Value) -> Search<'_> {
    let mut search = if vm.has_room_for_plan() { Search::recording(vm) } else { Search::once(vm) };
    search.pin(&Term::Operand(0), name);
    search
}

fn by_name(
    mut search: Search,
    operands: &[Value],
    decide: fn(&mut Search, Str, &[Value]) -> Result<Action>,
) -> Result<Plan> {
    let name = name_operand(search.vm, operands[0])?;
    let action = decide(&mut search, name, operands)?;
    Ok(search.finish(action))
}

/// A call whose callee is known.
struct Call {
    callee: Value,
    term: Term,
    context: Term,
    /// The operands that are `this` and the arguments.
    passed: Range<usize>,
}

impl Call {
    fn of(found: Found, passed: Range<usize>) -> Call {
        Call { callee: found.value, term: found.term, context: Term::Const(found.home), passed }
    }

    fn this(&self) -> Term {
        Term::Operand(self.passed.start)
    }

    /// `leading` in place of `this`, and then the arguments.
    fn args(&self, mut leading: Vec<Term>) -> Args {
        if leading.len() == 1 && self.passed.start == 1 {
            return if leading[0] == self.this() { Args::Same } else { Args::First(leading.remove(0)) };
        }
        leading.extend(self.passed.clone().skip(1).map(Term::Operand));
        Args::List(leading)
    }

    /// Calls `function` in the callee's stead.
    fn redirect(&self, function: Found, leading: Vec<Term>, constructs: bool) -> Action {
        let context = Term::Const(function.home);
        Action::Call { callee: function.term, args: self.args(leading), context, constructs }
    }

    fn action(self, search: &mut Search) -> Result<Action> {
        let vm = search.vm;
        match Type::of(self.callee) {
            Type::Function => {
                search.like(&self.term, self.callee);
                let args = self.args(vec![self.this()]);
                Ok(Action::Call { callee: self.term, args, context: self.context, constructs: false })
            }
            Type::Thread => {
                search.like(&self.term, self.callee);
                let value = Semantics::of(vm).resume;
                let resume = Found { value, term: Term::Const(value), home: Value::NULL };
                Ok(self.redirect(resume, vec![self.term.clone(), self.this()], false))
            }
            _ => match self.callee.as_foreign() {
                Some(class) => self.construct(search, class),
                None => match search.metamethod(&self.term, self.callee, "opCall") {
                    Some(method) => Ok(self.redirect(method, vec![self.term.clone()], false)),
                    None => Err(unsupported(vm, "call", self.callee, "opCall")),
                },
            },
        }
    }

    fn construct(&self, search: &mut Search, class: Gc<Class>) -> Result<Action> {
        let (vm, instance) = (search.vm, Term::New(class.root()));
        search.pin(&self.term, self.callee);
        if let Some(value) =
            HostClass::behind(vm, self.callee).and_then(|host| host.constructor).map(Value::from)
        {
            let constructor = Found { value, term: Term::Const(value), home: Value::NULL };
            return Ok(self.redirect(constructor, vec![self.this()], false));
        }
        let Some(constructor) = search.inherited(class, known_name(vm, "constructor")) else {
            return Ok(Action::Load(instance));
        };
        if !is_function(constructor.value) {
            let (name, given) = (class.name(), sort_of(vm, constructor.value));
            return Err(vm.error(format!("the constructor of class {name} must be a function, not {given}")));
        }
        search.like(&constructor.term, constructor.value);
        Ok(self.redirect(constructor, vec![instance], true))
    }
}

/// A metamethod that changes its object. Calling this gives the object, whatever the method returns.
#[derive(Trace)]
struct InPlace {
    method: Value,
    home: Value,
}

pub fn in_place(vm: &Vm, method: &Found) -> Value {
    vm.foreign(InPlace { method: method.value, home: method.home }).into()
}

fn plain(vm: &mut Vm, operands: &[Value]) -> Result<Plan> {
    let Some(update) = operands[0].as_foreign::<InPlace>() else {
        return direct(vm, operands, Term::Const(Value::NULL), 1);
    };
    let (callee, context) = (Term::Const(update.method), Term::Const(update.home));
    Ok(Plan::new(Action::Call { callee, args: Args::Same, context, constructs: true }).once())
}

/// `this` is the number of the operand that becomes `this`.
fn direct(vm: &Vm, operands: &[Value], context: Term, this: usize) -> Result<Plan> {
    let mut search = Search::recording(vm);
    let call = Call { callee: operands[0], term: Term::Operand(0), context, passed: this..operands.len() };
    let action = call.action(&mut search)?;
    Ok(search.finish(action))
}

/// `this` is the number of the operand that becomes `this`.
fn method(search: &mut Search, name: Str, operands: &[Value], this: usize) -> Result<Action> {
    let (vm, subject, receiver, passed) = (search.vm, Term::Operand(1), operands[1], this..operands.len());
    if let Some(found) = search.method(&subject, receiver, name) {
        return call_method(search, found, operands, this);
    }
    let fallback = search.metamethod(&subject, receiver, "opMethod").ok_or_else(|| {
        vm.lacking(receiver, name, vm.error(format!("{} has no method '{name}'", holder_name(vm, receiver))))
    })?;
    let args = [this, 0].into_iter().chain(passed.skip(1)).map(Term::Operand).collect();
    let context = Term::Const(fallback.home);
    Ok(Action::Call { callee: fallback.term, args: Args::List(args), context, constructs: false })
}

fn super_method(search: &mut Search, name: Str, operands: &[Value]) -> Result<Action> {
    let (vm, context, this) = (search.vm, operands[1], operands[2]);
    let refuse = |reason: String| vm.error(format!("cannot call super.{name}: {reason}"));
    let home = match context.as_foreign::<Class>() {
        Some(class) => Some(class).inspect(|_| search.pin(&Term::Operand(1), context)),
        None => Class::of(vm, context).inspect(|_| search.like(&Term::Operand(1), context)),
    };
    let home = home.ok_or_else(|| refuse("this function was not called as a method of a class".into()))?;
    let base = home.base.ok_or_else(|| refuse(format!("class {} has no base", home.name())))?;
    match Type::of(this) {
        Type::Instance => {
            search.pin(&Term::Intrinsic(Intrinsic::HasTag(INSTANCE), vec![Term::Operand(2)]), Value::TRUE)
        }
        Type::Class => search.like(&Term::Operand(2), this),
        _ => return Err(refuse(format!("'this' must be an instance or a class, not {}", sort_of(vm, this)))),
    }
    let found = search.inherited(base, name).filter(|found| !found.value.is_null());
    let found = found.ok_or_else(|| refuse(format!("class {} has no such method", base.name())))?;
    call_method(search, found, operands, 2)
}

fn call_method(search: &mut Search, method: Found, operands: &[Value], this: usize) -> Result<Action> {
    let routine = if this == 1 { library::routine_call(search, &method, operands) } else { None };
    match routine.or_else(|| library::shortcut(search, &method, operands, this, false)) {
        Some(action) => Ok(action),
        None => Call::of(method, this..operands.len()).action(search),
    }
}

fn apply(search: &mut Search, name: Str, operands: &[Value]) -> Result<Action> {
    let (subject, value) = (Term::Operand(1), operands[1]);
    search.like(&subject, value);
    let found = search.metamethod(&subject, value, "opApply").or_else(|| search.library_method(value, name));
    let found = found.ok_or_else(|| unsupported(search.vm, "iterate over", value, "opApply"))?;
    Call::of(found, 1..operands.len()).action(search)
}

/// `(thread, this, arguments...)`. Only the first call passes `this` on.
pub fn resume(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let thread: Thread = args[0].as_foreign().expect("only the plan for a thread calls this");
    let starts = thread.read(&vm.heap).state() == CoroutineState::Initial;
    vm.resume(thread, &args[if starts { 1 } else { 2 }..])
}

/// `(function)`
pub static NEW_THREAD: Operation =
    Operation::new("coroutine", |vm, operands| match operands[0].as_closure() {
        Some(function) => Ok(Coroutine::new(vm, function).into()),
        None if is_function(operands[0]) => {
            Err(vm.error("'coroutine' needs a script function, not a native one"))
        }
        None => {
            Err(vm.error(format!("'coroutine' needs a script function, not {}", sort_of(vm, operands[0]))))
        }
    });
