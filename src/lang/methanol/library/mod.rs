//! The built-in functions and classes.
//!
//! Built-ins are not values, so each is an operation that lowering names directly, and a script pays nothing
//! for those that it does not use.

mod file;
mod lists;
mod math;
mod random;
mod strings;
mod system;

use davit_runtime::{Gc, Mutable, Object, Storable, Str, Value};

pub use self::lists::{CALLBACK, FOR_EACH_ENTRY, list_of};
pub use self::system::CLOCK;
use crate::lang::methanol::semantics::class::{Class, Registration, as_instance};
use crate::lang::methanol::semantics::{call, container};
use crate::vm::{Native, Operation, Result, Vm};

pub struct Builtin {
    pub name: &'static str,
    /// Lowering checks the number of arguments, so an operation can count on this many.
    pub fewest: usize,
    pub gives: Gives,
    pub means: Means,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    Nothing,
    /// A value that `=` need not copy.
    Fresh,
    Shared,
}

/// All but the first are lowered in place.
pub enum Means {
    Operation(&'static Operation),
    New,
    ListOf,
    MeasureTime,
    Map,
    ForEach,
}

/// A table of `name(fewest arguments) -> what it gives = operation`.
macro_rules! builtins {
    ($($name:ident($fewest:literal) -> $gives:ident = $operation:expr;)*) => {
        &[$($crate::lang::methanol::library::Builtin {
            name: stringify!($name),
            fewest: $fewest,
            gives: $crate::lang::methanol::library::Gives::$gives,
            means: $crate::lang::methanol::library::Means::Operation(&$operation),
        }),*]
    };
}
use builtins;

static SPECIAL_FORMS: &[Builtin] = &[
    Builtin { name: "new", fewest: 1, gives: Gives::Fresh, means: Means::New },
    Builtin { name: "list_of", fewest: 2, gives: Gives::Fresh, means: Means::ListOf },
    Builtin { name: "measure_time", fewest: 1, gives: Gives::Fresh, means: Means::MeasureTime },
    Builtin { name: "map", fewest: 2, gives: Gives::Fresh, means: Means::Map },
    Builtin { name: "for_each", fewest: 2, gives: Gives::Nothing, means: Means::ForEach },
];

static CORE: &[Builtin] = builtins! {
    size(1) -> Fresh = container::SIZE;
    make_box(1) -> Fresh = call::MAKE_BOX;
    reset(0) -> Nothing = Operation::new("reset", |vm, _| {
        Err(vm.error("reset: expected a variable that is an alias, and then a target"))
    });
};

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    [CORE, SPECIAL_FORMS, lists::ALL, strings::ALL, math::ALL, system::ALL].into_iter().flatten()
}

pub fn find(name: &str) -> Option<&'static Builtin> {
    all().find(|builtin| builtin.name == name)
}

/// A method of a built-in class: its name, the fewest arguments that it needs, and its code.
type Method<T> = (&'static str, usize, fn(&mut Vm, Receiver<T>, &[Value]) -> Result<Value>);

/// An Object of a built-in class, with its hidden state.
struct Receiver<T> {
    object: Object,
    state: Gc<Mutable<T>>,
}

impl<T: Storable + Default> Receiver<T> {
    fn of(vm: &Vm, this: Value) -> Result<Receiver<T>> {
        let (object, key) = (as_instance(vm, this)?, vm.string("→")?);
        let known = object.get(&vm.heap, key.into()).and_then(Value::as_foreign);
        let state = known.unwrap_or_else(|| Gc::mutable(&vm.heap, T::default()));
        object.set_field(&vm.heap, key, state.into())?;
        Ok(Receiver { object, state })
    }
}

fn call_method<T: Storable + Default>(
    vm: &mut Vm,
    method: Method<T>,
    this: Value,
    args: &[Value],
) -> Result<Value> {
    let (name, fewest, run) = method;
    if args.len() < fewest {
        return Err(vm.error(call::too_few_arguments(name, fewest, args.len())));
    }
    run(vm, Receiver::of(vm, this)?, args)
}

/// The first of the methods is `construct`.
fn define<T: Storable + Default>(vm: &Vm, name: Str, methods: &'static [Method<T>]) -> Registration {
    let natives = methods.iter().map(|&method| {
        let native = Native::new(method.0, move |vm, args| call_method(vm, method, args[0], &args[1..]));
        (method.0.into(), vm.foreign(native).into())
    });
    let family = Class::family(vm, name, natives.collect(), Vec::new(), 2);
    let special = vm.object(family);
    let maker = Native::new("new", move |vm, args| {
        let this = vm.object(family).into();
        call_method(vm, methods[0], this, args).map(|_| this)
    });
    Registration { maker: vm.foreign(maker.keeping(&[special.into()])).into(), special }
}

/// Makes the built-in class of this name, if there is one.
pub fn class(vm: &Vm, name: Str) -> Option<Registration> {
    match &*name {
        "Random" => Some(define(vm, name, random::METHODS)),
        "File" => Some(define(vm, name, file::METHODS)),
        _ => None,
    }
}
