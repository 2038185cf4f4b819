//! The built-in functions and classes.
//!
//! Built-ins are not values, so each is an operation that lowering names directly, and a script pays nothing
//! for those that it does not use.

mod file;
mod lists;
mod math;
mod params;
mod random;
mod strings;
mod system;

use davit_runtime::{Gc, Mutable, Object, Storable, Str, Value};

pub use self::lists::{CALLBACK, PRESENT_KEY, RANGE_PARTS, STORED_KEYS, list_of};
pub use self::params::Rules;
pub use self::system::CLOCK;
use crate::lang::common::builtin::{self as kit, Arguments, Param, Start, builtin};
use crate::lang::common::davit;
use crate::lang::methanol::semantics::class::{Class, Registration, as_instance};
use crate::lang::methanol::semantics::{call, container};
use crate::lang::methanol::state;
use crate::vm::{Native, Operation, Plan, Result, Vm};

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

impl Gives {
    const fn by(self, builtin: &'static kit::Builtin<Rules>) -> Builtin {
        self.by_operation(builtin.arity.least, &builtin.operation)
    }

    const fn by_operation(self, fewest: usize, operation: &'static Operation) -> Builtin {
        Builtin { name: operation.name, fewest, gives: self, means: Means::Operation(operation) }
    }
}

impl kit::Builtin<Rules> {
    const fn planned(self, planner: fn(&Vm, &[Value]) -> Option<Plan>) -> Self {
        Self { operation: self.operation.planned(planner), ..self }
    }
}

static SPECIAL_FORMS: &[Builtin] = &[
    Builtin { name: "new", fewest: 1, gives: Gives::Fresh, means: Means::New },
    Builtin { name: "list_of", fewest: 2, gives: Gives::Fresh, means: Means::ListOf },
    Builtin { name: "measure_time", fewest: 1, gives: Gives::Fresh, means: Means::MeasureTime },
    Builtin { name: "map", fewest: 2, gives: Gives::Fresh, means: Means::Map },
    Builtin { name: "for_each", fewest: 2, gives: Gives::Nothing, means: Means::ForEach },
];

static CORE: &[Builtin] = &[
    Gives::Fresh.by_operation(1, &container::SIZE),
    Gives::Fresh.by_operation(1, &call::MAKE_BOX),
    Gives::Nothing.by(&builtin!("reset", |vm: &mut Vm| -> Result<()> {
        Err(vm.error("reset: expected a variable that is an alias, and then a target"))
    })),
];

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    [CORE, SPECIAL_FORMS, lists::ALL, strings::ALL, math::ALL, system::ALL].into_iter().flatten()
}

pub fn find(name: &str) -> Option<&'static Builtin> {
    all().find(|builtin| builtin.name == name)
}

/// A method of a built-in class. Its first parameter is a [`Receiver`].
type Method = kit::Builtin<Rules>;

/// An Object of a built-in class, with its hidden state.
struct Receiver<T> {
    object: Object,
    state: Gc<Mutable<T>>,
}

impl<T: Storable + Default> Receiver<T> {
    fn of(vm: &Vm, this: Value) -> Result<Receiver<T>> {
        let (object, key) = (as_instance(vm, this)?, state(vm).frames.hidden_name());
        if let Some(state) = object.get(&vm.heap, key.into()).and_then(Value::as_foreign) {
            return Ok(Receiver { object, state });
        }
        let state = Gc::mutable(&vm.heap, T::default());
        object.set_field(&vm.heap, key, state.into())?;
        Ok(Receiver { object, state })
    }
}

impl<'a, T: Storable + Default> Param<'a, Rules> for Receiver<T> {
    const EXPECTED: &'static str = "an Object";

    fn convert(vm: &Vm, value: Value) -> Option<Self> {
        Receiver::of(vm, value).ok()
    }

    fn require(vm: &Vm, args: &'a Arguments<'a, Rules>, index: usize) -> Result<Self> {
        Receiver::of(vm, args.value(index))
    }
}

/// The first of the methods is `construct`.
fn define(vm: &Vm, name: Str, methods: &'static [Method]) -> Registration {
    let natives =
        methods.iter().map(|method| (method.name.into(), vm.foreign(method.native(Start::Receiver)).into()));
    let family = Class::family(vm, name, natives.collect(), Vec::new(), 2);
    let special = vm.object(family);
    let maker = Native::new("new", move |vm, args| {
        let this = vm.object(family).into();
        let (construct, values) = (&methods[0], [&[this], args].concat());
        construct
            .call(vm, &Arguments { has_receiver: true, ..Arguments::new(construct.name, &values) })
            .map(|_| this)
    });
    Registration { maker: vm.foreign(maker.keeping(&[special.into()])).into(), special }
}

/// The built-in module is a class with static methods. As a Unit it would need `load`, which slows a whole program.
fn define_davit(vm: &Vm, name: Str) -> Registration {
    let methods = davit::functions(vm, 1, None).map(|method| ((*method.name).into(), method.into()));
    let special = vm.object(Class::family(vm, name, methods.into_iter().collect(), Vec::new(), 0));
    let maker =
        Native::new("new", |vm, _| Err(vm.error("davit has only static methods, such as davit@args()")));
    Registration { maker: vm.foreign(maker).into(), special }
}

/// Makes the built-in class of this name, if there is one.
pub fn class(vm: &Vm, name: Str) -> Option<Registration> {
    match &*name {
        "Random" => Some(define(vm, name, random::METHODS)),
        "File" => Some(define(vm, name, file::METHODS)),
        davit::NAME => Some(define_davit(vm, name)),
        _ => None,
    }
}
