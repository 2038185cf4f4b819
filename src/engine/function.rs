//! Rust closures as functions of a script.
//!
//! One whose parameters and result are plain is also a leaf, which compiled code calls directly. A leaf
//! cannot fail: it can only decline, whereupon the general call is made. So a failure waits in the bridge,
//! and that call raises it instead of running the closure a second time.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use davit_runtime::{Gc, Types, Value as Raw};

use super::bridge::{Bridge, Crossing};
use super::{Error, FromValue, IntoValue};
use crate::host::gate;
use crate::vm::{Effects, Fault, Leaf, Native, Result, Vm};

/// A closure that [`Engine::register`](crate::Engine::register) takes: `FnMut + 'static`, with up to eight
/// [`FromValue`] parameters and an [`IntoValue`] result. `P` is the tuple of the parameters' types.
pub trait HostFunction<P>: 'static {
    #[doc(hidden)]
    const ARITY: usize;
    #[doc(hidden)]
    const IS_PLAIN: bool;

    #[doc(hidden)]
    fn invoke(&mut self, crossing: &Crossing, args: &[Raw]) -> Result<Raw, Error>;
}

macro_rules! functions {
    ($($arity:literal: $($param:ident $index:literal)*;)*) => {$(
        impl<F, R: IntoValue, $($param: FromValue),*> HostFunction<($($param,)*)> for F
        where
            F: FnMut($($param),*) -> R + 'static,
        {
            const ARITY: usize = $arity;
            const IS_PLAIN: bool = R::IS_PLAIN $(&& $param::IS_PLAIN)*;

            #[inline(always)]
            fn invoke(&mut self, crossing: &Crossing, _args: &[Raw]) -> Result<Raw, Error> {
                self($(argument::<$param>(crossing, _args, $index)?),*).export(crossing)
            }
        }
    )*};
}

functions! {
    0: ;
    1: P0 0;
    2: P0 0 P1 1;
    3: P0 0 P1 1 P2 2;
    4: P0 0 P1 1 P2 2 P3 3;
    5: P0 0 P1 1 P2 2 P3 3 P4 4;
    6: P0 0 P1 1 P2 2 P3 3 P4 4 P5 5;
    7: P0 0 P1 1 P2 2 P3 3 P4 4 P5 5 P6 6;
    8: P0 0 P1 1 P2 2 P3 3 P4 4 P5 5 P6 6 P7 7;
}

/// A missing argument is null.
#[inline(always)]
pub fn argument<T: FromValue>(crossing: &Crossing, args: &[Raw], index: usize) -> Result<T, Error> {
    T::import(crossing, args.get(index).copied().unwrap_or_default())
        .map_err(|error| at_argument(error, index))
}

#[cold]
fn at_argument(error: Error, index: usize) -> Error {
    Error::new(format!("argument {}: {}", index + 1, error.message()))
}

/// Runs the embedding program's code, whose panic must not unwind through a script.
#[inline(always)]
pub fn contain<T>(body: impl FnOnce() -> T) -> Result<T, Error> {
    gate::contain(body).map_err(Error::new)
}

/// Something of the embedding program's that the collector drops. A panic then has nowhere to go.
#[derive(Clone)]
pub struct Lent<T>(pub Option<T>);

impl<T> Drop for Lent<T> {
    fn drop(&mut self) {
        _ = contain(|| self.0 = None);
    }
}

pub struct Registered<F, P> {
    function: RefCell<Lent<Box<F>>>,
    bridge: Rc<Bridge>,
    params: PhantomData<fn(P)>,
}

impl<F: HostFunction<P>, P: 'static> Registered<F, P> {
    /// `(registered, arguments...)`
    const LEAF: Leaf = Leaf {
        direct: if F::ARITY < Leaf::DIRECT_OPERANDS { Some(Self::direct) } else { None },
        ..Leaf::new("host function", 1 + F::ARITY, Effects::Contained, Types::SINGLE, Self::run)
    };

    fn run(vm: &Vm, operands: &[Raw]) -> Option<Raw> {
        let (registered, args) = (operands[0].as_foreign::<Self>()?, operands.get(1..=F::ARITY)?);
        registered.held(registered.call(vm, args))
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

    fn call(&self, vm: &Vm, args: &[Raw]) -> Result<Raw, Error> {
        contain(|| self.invoke(vm, args))?
    }

    #[inline(always)]
    fn invoke(&self, vm: &Vm, args: &[Raw]) -> Result<Raw, Error> {
        // A closure is not given its engine, so it cannot come to be called while it runs.
        match &mut self.function.borrow_mut().0 {
            Some(function) => function.invoke(&Crossing::new(vm, &self.bridge), args),
            None => Ok(Raw::NULL),
        }
    }
}

/// What a call passes before the arguments that are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leading {
    /// Whatever the language passes to a plain function, which is ignored.
    Hidden,
    Receiver,
}

pub fn native<F: HostFunction<P>, P: 'static>(
    crossing: &Crossing,
    name: &str,
    leading: Leading,
    function: F,
) -> Gc<Native> {
    let (vm, language, name) = (crossing.vm, crossing.language(), name.to_owned());
    let (skip, receivers) =
        if leading == Leading::Hidden { (language.hidden_arguments(), 0) } else { (0, 1) };
    let function = RefCell::new(Lent(Some(Box::new(function))));
    let registered =
        vm.foreign(Registered { function, bridge: crossing.bridge.clone(), params: PhantomData });
    let native = Native::new(name.clone(), move |vm, args| {
        let args = args.get(skip..).unwrap_or_default();
        if args.len() > F::ARITY {
            let (function, expected, given) = (name.clone(), F::ARITY - receivers, args.len() - receivers);
            return Err(vm.fault(Fault::Arity { function, expected, given }));
        }
        let result = registered.bridge.failure.take().map_or_else(|| registered.call(vm, args), Err);
        result.map_err(|error| language.error(vm, format!("{name}: {}", error.message())))
    });
    let native = native.keeping(&[registered.into()]);
    let leaf = const { &Registered::<F, P>::LEAF };
    vm.foreign(if F::IS_PLAIN { native.inlined_with(leaf, registered.into(), skip) } else { native })
}
