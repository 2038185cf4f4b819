//! The type functions and the built-in modules. Each is made when a program first asks for it.

mod any;
mod arguments;
mod cmdplot;
mod debug;
mod io;
mod math;
mod objects;
mod ordering;
mod pattern;
mod plot;
mod reflect;
mod regexes;
mod strings;
mod system;

use std::cell::{OnceCell, RefCell};
use std::ops::RangeInclusive;

use davit_runtime::{Gc, Global, Map, Trace, Types, Value};
use foldhash::HashMap;

use self::arguments::Arguments;
pub use self::pattern::{NEW_REGEX, Pattern};
pub use self::regexes::Matcher;
use super::state;
use crate::lang::menter::semantics::module::{Module, Origin};
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::types::Type;
use crate::vm::{Args, Effects, Intrinsic, Leaf, Native, Plan, Result, Term, Vm};

static LIBRARIES: [&Library; 6] =
    [&system::LIBRARY, &math::LIBRARY, &io::LIBRARY, &reflect::LIBRARY, &cmdplot::LIBRARY, &debug::LIBRARY];

/// The most arguments there can be.
const ANY: usize = usize::MAX;

pub struct Library {
    name: &'static str,
    pub members: &'static [Builtin],
}

pub struct Builtin {
    pub name: &'static str,
    /// A receiver does not count.
    arity: RangeInclusive<usize>,
    body: Body,
}

enum Body {
    /// Quick, and changes nothing, so compiled code calls it directly and it may run twice.
    Pure(fn(&Vm, Arguments) -> Result<Value>),
    Full(fn(&mut Vm, Arguments) -> Result<Value>),
    /// The digits of a number.
    Constant(&'static str),
}

const fn pure(
    name: &'static str,
    arity: RangeInclusive<usize>,
    run: fn(&Vm, Arguments) -> Result<Value>,
) -> Builtin {
    Builtin { name, arity, body: Body::Pure(run) }
}

const fn full(
    name: &'static str,
    arity: RangeInclusive<usize>,
    run: fn(&mut Vm, Arguments) -> Result<Value>,
) -> Builtin {
    Builtin { name, arity, body: Body::Full(run) }
}

const fn constant(name: &'static str, digits: &'static str) -> Builtin {
    Builtin { name, arity: 0..=0, body: Body::Constant(digits) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A type function, whose first argument is its receiver. Programs hold it only once it is bound.
    Method,
    Free,
}

/// A function of the library, as a value.
#[derive(Trace)]
pub struct Function {
    builtin: &'static Builtin,
    pub role: Role,
    native: Gc<Native>,
}

/// For each number of arguments, the leaf that takes a pure function and then those.
static PURE_CALLS: [Leaf; 4] = [pure_call(0), pure_call(1), pure_call(2), pure_call(3)];

const fn pure_call(arguments: usize) -> Leaf {
    let run = |vm: &Vm, operands: &[Value]| {
        let function = operands[0].as_foreign::<Function>()?;
        let Body::Pure(run) = function.builtin.body else { return None };
        run(vm, Arguments::new(function.builtin, function.role, &operands[1..])).ok()
    };
    Leaf::new("library", 1 + arguments, Effects::Contained, Types::SINGLE, run)
}

impl Builtin {
    fn instantiate(&'static self, vm: &Vm, role: Role) -> Option<Value> {
        if let Body::Constant(digits) = self.body {
            return Some(Number::parse(digits)?.ok()?.into_value(vm));
        }
        let native = Native::new(self.name, move |vm, values| {
            let arguments = Arguments::new(self, role, values).counted(vm)?;
            match self.body {
                Body::Pure(run) => run(vm, arguments),
                Body::Full(run) => run(vm, arguments),
                Body::Constant(_) => unreachable!("a constant is not made into a function"),
            }
        });
        Some(vm.foreign(Function { builtin: self, role, native: vm.foreign(native) }).into())
    }
}

impl Function {
    pub fn name(&self) -> &'static str {
        self.builtin.name
    }

    pub fn plan_call(&self, terms: Vec<Term>) -> Plan {
        Plan::call(Term::constant(self.native), Args::List(terms))
    }

    /// Plans a call of this function as operand 0, with arguments that are now `values`.
    pub fn plan(&self, vm: &Vm, values: &[Value], mut terms: Vec<Term>) -> Result<Plan> {
        let (Body::Pure(run), Some(leaf)) = (&self.builtin.body, PURE_CALLS.get(values.len())) else {
            return Ok(self.plan_call(terms));
        };
        // A leaf cannot raise an error, so any is raised here.
        run(vm, Arguments::new(self.builtin, self.role, values).counted(vm)?)?;
        terms.insert(0, Term::Operand(0));
        Ok(Plan::load(Term::Intrinsic(Intrinsic::Leaf(leaf), terms)))
    }
}

/// What has been made of the library so far.
#[derive(Default, Trace)]
#[trace(root)]
pub struct Loaded {
    /// For each type, its functions by name.
    methods: [OnceCell<Map>; Type::COUNT],
    modules: [OnceCell<Gc<Module>>; LIBRARIES.len()],
    /// No two libraries have a member of the same name.
    members: RefCell<HashMap<&'static str, Member>>,
    patterns: pattern::Cache,
    random: math::Random,
}

/// A variable of a built-in module.
#[derive(Clone, Copy, Trace)]
struct Member {
    cell: Gc<Global>,
    /// What it held before any program assigned to it.
    original: Value,
}

impl Loaded {
    pub fn module(&self, vm: &Vm, name: &str) -> Option<Gc<Module>> {
        let (library, module) =
            LIBRARIES.iter().zip(&self.modules).find(|(library, _)| library.name == name)?;
        Some(
            *module
                .get_or_init(|| vm.foreign(Module { name: name.into(), origin: Origin::Library(library) })),
        )
    }

    pub fn member(&self, vm: &Vm, library: &'static Library, name: &str) -> Option<Gc<Global>> {
        self.load(vm, library, name).map(|member| member.cell)
    }

    fn load(&self, vm: &Vm, library: &'static Library, name: &str) -> Option<Member> {
        let builtin = library.members.iter().find(|member| member.name == name)?;
        let make = || {
            let original = builtin.instantiate(vm, Role::Free).unwrap_or_default();
            Member { cell: Global::holding(&vm.heap, original), original }
        };
        Some(*self.members.borrow_mut().entry(builtin.name).or_insert_with(make))
    }

    /// The built-in function itself, even if a program has replaced it in its module.
    pub fn math_function(&self, vm: &Vm, name: &str) -> Option<Value> {
        self.load(vm, &math::LIBRARY, name).map(|member| member.original)
    }
}

/// The functions that a type has besides those of every value.
fn own_functions(kind: Type) -> &'static [Builtin] {
    match kind {
        Type::Object => &objects::FUNCTIONS,
        Type::String => &strings::FUNCTIONS,
        Type::Regex => &regexes::REGEX_FUNCTIONS,
        Type::Matcher => &regexes::MATCHER_FUNCTIONS,
        Type::Iterator => &any::ITERATOR_FUNCTIONS,
        _ => &[],
    }
}

/// The type function of `receiver` that `key` names.
#[inline]
pub fn type_function(vm: &Vm, receiver: Value, key: Value) -> Option<Gc<Function>> {
    key.as_str()?;
    let kind = Type::of(receiver);
    state(vm).library.methods[kind as usize].get_or_init(|| methods(vm, kind)).get(key)?.as_foreign()
}

pub fn type_function_names(receiver: Value) -> impl Iterator<Item = &'static str> {
    any::FUNCTIONS.iter().chain(own_functions(Type::of(receiver))).map(|builtin| builtin.name)
}

#[cold]
fn methods(vm: &Vm, kind: Type) -> Map {
    let methods = Map::new(&vm.heap);
    for builtin in any::FUNCTIONS.iter().chain(own_functions(kind)) {
        if let (Ok(name), Some(function)) = (vm.string(builtin.name), builtin.instantiate(vm, Role::Method)) {
            _ = methods.set(&vm.heap, name.into(), function);
        }
    }
    methods
}
