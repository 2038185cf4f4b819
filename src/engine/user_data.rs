//! Rust values that scripts hold, and whose methods they call.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use davit_runtime::{Gc, Tag, Tracer, Value as Raw};

use super::bridge::{Crossing, mismatch, no_memory};
use super::function::{self, Leading, Lent, argument};
use super::{Error, FromValue, Handle, HostFunction, IntoValue, Value};
use crate::vm::{Native, Vm};

/// The Rust value is attached to the script's object for this purpose, out of the script's reach.
const SUBJECT: Tag = Tag(255);

/// A Rust type that scripts can hold and call methods on. Give a script a `T` to move it there, or an
/// `Rc<RefCell<T>>` to share it. It comes back as the latter.
///
/// ```
/// use std::{cell::RefCell, rc::Rc};
/// use davit::{Engine, Methods, UserData};
///
/// struct Counter(i64);
///
/// impl UserData for Counter {
///     const NAME: &'static str = "Counter";
///
///     fn add_methods(methods: &mut Methods<Counter>) {
///         methods.add("add", |counter: &mut Counter, step: i64| counter.0 += step);
///         methods.add("total", |counter: &mut Counter| counter.0);
///     }
/// }
///
/// let mut engine = Engine::builder("minid").build()?;
/// engine.register("counter", Counter)?;
/// assert_eq!(engine.eval::<i64>("local c = counter(40); c.add(2); c.total()")?, 42);
/// assert_eq!(engine.get::<Rc<RefCell<Counter>>>("c")?.borrow().0, 42);
/// # Ok::<(), davit::Error>(())
/// ```
pub trait UserData: Sized + 'static {
    /// The name of its class, for scripts and for messages.
    const NAME: &'static str;

    /// Lists its methods. Each engine asks once.
    fn add_methods(methods: &mut Methods<'_, Self>);
}

/// The methods of a [`UserData`] type, as they are being listed.
pub struct Methods<'a, T> {
    crossing: &'a Crossing<'a>,
    natives: Vec<Gc<Native>>,
    owner: PhantomData<fn(T)>,
}

impl<T: UserData> Methods<'_, T> {
    /// Adds a method. It is like a [registered](crate::Engine::register) function that takes `&mut T` first.
    pub fn add<P: 'static>(&mut self, name: &str, method: impl HostMethod<T, P>) {
        self.natives.push(function::native(self.crossing, name, Leading::Receiver, Method(method)));
    }
}

/// A closure that [`Methods::add`] takes: a [`HostFunction`] of up to seven parameters, with `&mut T` before
/// them.
pub trait HostMethod<T, P>: 'static {
    #[doc(hidden)]
    const ARITY: usize;
    #[doc(hidden)]
    const IS_PLAIN: bool;

    #[doc(hidden)]
    fn invoke(&mut self, crossing: &Crossing, this: &RefCell<T>, args: &[Raw]) -> Result<Raw, Error>;
}

macro_rules! methods {
    ($($arity:literal: $($param:ident $index:literal)*;)*) => {$(
        impl<F, T: UserData, R: IntoValue, $($param: FromValue),*> HostMethod<T, ($($param,)*)> for F
        where
            F: FnMut(&mut T, $($param),*) -> R + 'static,
        {
            const ARITY: usize = $arity;
            const IS_PLAIN: bool = R::IS_PLAIN $(&& $param::IS_PLAIN)*;

            #[inline(always)]
            fn invoke(&mut self, crossing: &Crossing, this: &RefCell<T>, _args: &[Raw]) -> Result<Raw, Error> {
                let in_use = |_| Error::new(format!("this {} is borrowed elsewhere", T::NAME));
                let mut this = this.try_borrow_mut().map_err(in_use)?;
                self(&mut this, $(argument::<$param>(crossing, _args, $index)?),*).export(crossing)
            }
        }
    )*};
}

methods! {
    0: ;
    1: P0 0;
    2: P0 0 P1 1;
    3: P0 0 P1 1 P2 2;
    4: P0 0 P1 1 P2 2 P3 3;
    5: P0 0 P1 1 P2 2 P3 3 P4 4;
    6: P0 0 P1 1 P2 2 P3 3 P4 4 P5 5;
    7: P0 0 P1 1 P2 2 P3 3 P4 4 P5 5 P6 6;
}

/// A method as a function of its receiver and its arguments.
struct Method<F>(F);

impl<F: HostMethod<T, P>, T: UserData, P> HostFunction<fn(T, P)> for Method<F> {
    const ARITY: usize = 1 + F::ARITY;
    const IS_PLAIN: bool = F::IS_PLAIN;

    #[inline(always)]
    fn invoke(&mut self, crossing: &Crossing, args: &[Raw]) -> Result<Raw, Error> {
        let (&receiver, args) = args.split_first().unwrap_or((&Raw::NULL, &[]));
        self.0.invoke(crossing, &*Rc::<RefCell<T>>::import(crossing, receiver)?, args)
    }
}

/// A shared [`UserData`] value, with its type erased.
#[derive(Clone)]
pub struct Subject {
    shared: Lent<Rc<dyn Any>>,
    class: fn(&Crossing) -> Result<Raw, Error>,
}

impl Subject {
    pub fn visit(&self, _: &mut Tracer) {}

    pub fn owned_bytes(&self) -> usize {
        self.shared.0.as_deref().map_or(0, size_of_val)
    }
}

impl PartialEq for Subject {
    fn eq(&self, other: &Subject) -> bool {
        matches!((&self.shared.0, &other.shared.0), (Some(ours), Some(theirs)) if Rc::ptr_eq(ours, theirs))
    }
}

impl Subject {
    /// A bound method is given the subject itself, and any other the script's object.
    pub fn of(vm: &Vm, value: Raw) -> Option<Gc<Subject>> {
        value.as_foreign().or_else(|| vm.heap.attachment(value, SUBJECT)?.as_foreign())
    }

    /// A new object for scripts.
    pub fn instantiate(self, crossing: &Crossing) -> Result<Raw, Error> {
        let (vm, class) = (crossing.vm, (self.class)(crossing)?);
        let subject = vm.foreign(self).into();
        let instance = crossing.language().instance(vm, class, subject).map_err(no_memory)?;
        vm.heap.attach(instance, SUBJECT, subject);
        Ok(instance)
    }

    fn downcast<T: UserData>(&self) -> Option<Rc<RefCell<T>>> {
        self.shared.0.clone()?.downcast().ok()
    }
}

fn class<T: UserData>(crossing: &Crossing) -> Result<Raw, Error> {
    crossing.class(TypeId::of::<T>(), || {
        let mut methods = Methods { crossing, natives: Vec::new(), owner: PhantomData };
        function::contain(|| T::add_methods(&mut methods))?;
        crossing.language().class(crossing.vm, T::NAME, &methods.natives).map_err(no_memory)
    })
}

fn expected<T: UserData>() -> String {
    format!("an instance of {}", T::NAME)
}

impl<T: UserData> IntoValue for T {
    fn into_value(self) -> Result<Value, Error> {
        Rc::new(RefCell::new(self)).into_value()
    }
}

impl<T: UserData> IntoValue for Rc<RefCell<T>> {
    fn into_value(self) -> Result<Value, Error> {
        let subject = Subject { shared: Lent(Some(self)), class: class::<T> };
        Ok(Value::Handle(Handle { root: None, subject: Some(subject) }))
    }
}

impl<T: UserData> FromValue for Rc<RefCell<T>> {
    const IS_PLAIN: bool = true;

    fn from_value(value: Value) -> Result<Self, Error> {
        let subject = if let Value::Handle(handle) = &value { handle.subject.as_ref() } else { None };
        subject.and_then(Subject::downcast).ok_or_else(|| mismatch(&expected::<T>(), value.described()))
    }

    fn import(crossing: &Crossing, value: Raw) -> Result<Self, Error> {
        let shared = Subject::of(crossing.vm, value).and_then(|subject| subject.downcast());
        shared.ok_or_else(|| crossing.mismatch(&expected::<T>(), value))
    }
}
