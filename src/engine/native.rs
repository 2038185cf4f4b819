//! Rust closures as functions of a script.
//!
//! One whose parameters and result are plain is also a leaf, which compiled code calls directly. A leaf
//! cannot fail: it can only decline, whereupon the general call is made. So a failure waits in the bridge,
//! and that call raises it instead of running the closure a second time.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::rc::Rc;

use davit_runtime::{Gc, Types, Value as Raw};

use super::bridge::{Bridge, Crossing};
use super::subject::Shared;
use super::{Context, Error, HostFunction, task};
use crate::host::gate;
use crate::vm::{Effects, Fault, Leaf, Native, Result, Vm};

/// Runs the embedding program's code, whose panic must not unwind through a script.
#[inline(always)]
pub fn contain<T>(body: impl FnOnce() -> T) -> Result<T, Error> {
    gate::contain(body).map_err(Error::new)
}

/// Something of the embedding program's that the collector drops. A panic then has nowhere to go.
#[derive(Clone)]
pub struct Lent<T>(Option<T>);

impl<T> Lent<T> {
    pub fn new(value: T) -> Lent<T> {
        Lent(Some(value))
    }
}

impl<T> Deref for Lent<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.0.as_ref().expect("it is empty only once it is dropped")
    }
}

impl<T> Drop for Lent<T> {
    fn drop(&mut self) {
        _ = contain(|| self.0 = None);
    }
}

struct Named<F> {
    name: String,
    function: RefCell<F>,
}

pub struct Registered<F, P> {
    closure: Lent<Rc<Named<F>>>,
    bridge: Rc<Bridge>,
    params: PhantomData<fn(P)>,
}

impl<F: HostFunction<P>, P: 'static> Registered<F, P> {
    const ARITY: usize = F::SIGNATURE.arity;

    /// `(registered, arguments...)`
    const LEAF: Leaf = Leaf {
        direct: if Self::ARITY < Leaf::DIRECT_OPERANDS { Some(Self::direct) } else { None },
        ..Leaf::new("host function", 1 + Self::ARITY, Effects::Contained, Types::SINGLE, Self::run)
    };

    fn run(vm: &Vm, operands: &[Raw]) -> Option<Raw> {
        let (registered, args) = (operands[0].as_foreign::<Self>()?, operands.get(1..=Self::ARITY)?);
        registered.held(contain(|| registered.invoke(vm, args)).flatten())
    }

    extern "C" fn direct(vm: &Vm, registered: Raw, a: Raw, b: Raw, c: Raw, d: Raw) -> Raw {
        let Some(registered) = registered.as_foreign::<Self>() else { return Raw::FAILED };
        // With a closure of its own to contain, all of this becomes one function and stays in registers.
        let call = || contain(move || registered.held(registered.invoke(vm, &[a, b, c, d])));
        registered.held(vm.unrooted(call)).flatten().unwrap_or(Raw::FAILED)
    }

    #[inline(always)]
    fn held<T>(&self, outcome: Result<T, Error>) -> Option<T> {
        outcome.map_err(|error| self.bridge.hold(error)).ok()
    }

    #[inline(always)]
    fn invoke(&self, vm: &Vm, args: &[Raw]) -> Result<Raw, Error> {
        F::invoke(&self.closure.function, &Crossing::new(vm, &self.bridge), args)
    }

    /// The general call. `receivers` is 1 if the first argument is not written among the others.
    fn call(&self, vm: &mut Vm, args: &[Raw], receivers: usize) -> Result<Raw> {
        if args.len() > Self::ARITY && !F::SIGNATURE.is_variadic {
            let (expected, given) = (Self::ARITY - receivers, args.len() - receivers);
            return Err(vm.fault(Fault::Arity { function: self.closure.name.clone(), expected, given }));
        }
        let mut context = Context::callback(vm, &self.bridge);
        let invoke = || contain(|| F::invoke_in(&self.closure.function, &mut context, args))?;
        let mut result = self.bridge.failure.take().map_or_else(invoke, Err);
        if !F::SIGNATURE.is_plain {
            result = task::settle(&mut context, result)?;
        }
        result.map_err(|error| context.raise(&error, message(&self.closure.name, &error, args, receivers)))
    }
}

#[cold]
fn message(function: &str, error: &Error, args: &[Raw], receivers: usize) -> String {
    let (message, is_aliased) =
        (error.message(), args.split_first().is_some_and(|(it, rest)| rest.contains(it)));
    match error.argument().and_then(|index| index.checked_sub(receivers)) {
        Some(index) => format!("{function}: argument {}: {message}", index + 1),
        None if receivers == 1 && message.contains("borrowed") && is_aliased => format!(
            "{function}: the object is also an argument, so the method must take it by a shared reference ({message})"
        ),
        None => format!("{function}: {message}"),
    }
}

/// What a call passes before the arguments that are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leading {
    /// Whatever the language passes to a plain function, which is ignored.
    Hidden,
    Receiver,
    /// The type that a static function is called on, which is ignored.
    Type,
}

pub fn native<F: HostFunction<P>, P: 'static>(
    crossing: &Crossing,
    name: &str,
    leading: Leading,
    function: F,
) -> Gc<Native> {
    wrap(crossing, Rc::new(Named { name: name.to_owned(), function: RefCell::new(function) }), leading)
}

fn wrap<F: HostFunction<P>, P: 'static>(
    crossing: &Crossing,
    closure: Rc<Named<F>>,
    leading: Leading,
) -> Gc<Native> {
    let (vm, name) = (crossing.vm, closure.name.clone());
    let (skip, receivers) = match leading {
        Leading::Hidden => (crossing.language().hidden_arguments(), 0),
        Leading::Receiver => (0, 1),
        Leading::Type => (1, 0),
    };
    let (closure, bridge) = (Lent::new(closure), crossing.bridge.clone());
    let registered = vm.foreign(Registered { closure, bridge, params: PhantomData });
    let native = Native::new(name, move |vm, args| {
        registered.call(vm, args.get(skip..).unwrap_or_default(), receivers)
    });
    let native = native.keeping(&[registered.into()]);
    let leaf = const { &Registered::<F, P>::LEAF };
    vm.foreign(if F::SIGNATURE.is_plain {
        native.inlined_with(leaf, registered.into(), skip)
    } else {
        native
    })
}

/// A closure that becomes a function of each engine that it is given to.
pub fn shared<F: HostFunction<P>, P: 'static>(name: &str, function: F) -> Shared {
    Shared::new(
        Rc::new(Named { name: name.to_owned(), function: RefCell::new(function) }),
        |crossing, shared| {
            let closure = shared.downcast::<Named<F>>().expect("it was made with this type");
            Ok((crossing.language().function(crossing.vm, wrap(crossing, closure, Leading::Hidden)), None))
        },
    )
}
