//! The type functions and the built-in modules. Each is made when a program first asks for it.

mod any;
mod arguments;
mod cmdplot;
mod debug;
mod distinct;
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

use davit_runtime::{Gc, Global, Map, Trace, Value};
use foldhash::HashMap;

pub use self::arguments::Rules;
use self::arguments::{Arguments, Builtin, Callback, Holds, Whole};
pub use self::pattern::{NEW_REGEX, Pattern};
pub use self::regexes::Matcher;
use super::state;
use crate::lang::common::builtin::Start;
use crate::lang::menter::semantics::module::{Module, Origin};
use crate::lang::menter::semantics::types::Type;
use crate::vm::{Args, Intrinsic, Native, Plan, Result, Term, Vm};

static LIBRARIES: [&Library; 6] =
    [&system::LIBRARY, &math::LIBRARY, &io::LIBRARY, &reflect::LIBRARY, &cmdplot::LIBRARY, &debug::LIBRARY];

pub struct Library {
    name: &'static str,
    pub members: &'static [Builtin],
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

impl Builtin {
    fn instantiate(&'static self, vm: &Vm, role: Role) -> Option<Value> {
        if self.details == Holds::Constant {
            return self.call_if_leaf(vm, &Arguments::new(self.name, &[]))?.ok();
        }
        let native = self.native(if role == Role::Method { Start::Receiver } else { Start::Argument });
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

    /// Plans a call of this function, with arguments that are now `values`.
    pub fn plan(&self, vm: &Vm, values: &[Value], terms: Vec<Term>) -> Result<Plan> {
        let args =
            Arguments { has_receiver: self.role == Role::Method, ..Arguments::new(self.name(), values) };
        // A leaf cannot raise an error, so any is raised here.
        self.builtin.call_if_leaf(vm, &args).transpose()?;
        let on_table =
            || objects::plan_on_table(vm, self.name(), values, &terms).filter(|_| self.role == Role::Method);
        if let Some(plan) = math::plan_on_int(self.name(), values, &terms).or_else(on_table) {
            return Ok(plan);
        }
        Ok(match self.builtin.leaf(values.len()) {
            Some(leaf) => Plan::load(Term::Intrinsic(Intrinsic::Leaf(leaf), terms)),
            None => self.plan_call(terms),
        })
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

pub fn module_names() -> impl Iterator<Item = &'static str> {
    LIBRARIES.iter().map(|library| library.name)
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
