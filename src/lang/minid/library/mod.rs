//! MiniD's standard library, one file to a subject.

mod array;
mod callbacks;
mod char;
mod console;
mod convert;
mod format;
mod function;
mod gc;
mod hash;
mod math;
mod modules;
mod order;
mod params;
mod reflection;
mod string;
mod thread;

use std::cell::{OnceCell, RefCell};

use davit_runtime::{Gc, Tag, Trace, Tracer, Value};

pub use modules::{IMPORT, run_main};

use super::MiniD;
use super::semantics::Semantics;
use super::semantics::class::Class;
use super::semantics::namespace::Namespace;
use super::semantics::table::Key;
use super::semantics::types::Type;
use crate::lang::common::builtin::{Builtin, builtin};
use crate::vm::{Intrinsic, Native, Result, Vm};
use params::Rules;

type Install = fn(&Shelf);

/// The purposes of what the library attaches to values.
const ATTRIBUTES: Tag = Tag(0);
const NATIVE_ENVIRONMENT: Tag = Tag(1);
const FIELDS: Tag = Tag(2);

/// The functions that go straight into `_G`.
const BASE: &[Install] =
    &[convert::install, console::install, function::install, gc::install_base, reflection::install];

const MODULES: &[(&str, Install)] = &[
    ("array", array::install),
    ("gc", gc::install),
    ("hash", hash::install),
    ("math", math::install),
    ("string", string::install),
    ("thread", thread::install),
];

const METHODS: [(Type, &[Install]); 7] = [
    (Type::Array, &[array::install_methods, callbacks::install_methods, order::install_methods]),
    (Type::String, &[string::install_methods]),
    (Type::Char, &[char::install_methods]),
    (Type::Table, &[hash::install_table_methods]),
    (Type::Namespace, &[hash::install_namespace_methods]),
    (Type::Function, &[function::install_methods]),
    (Type::Thread, &[thread::install_methods]),
];

/// What the library keeps within one machine.
pub struct Library {
    /// In the order of [`METHODS`], each made when it is first needed.
    methods: [OnceCell<Gc<Namespace>>; METHODS.len()],
    modules: Gc<Namespace>,
    /// The modules that are being loaded, outermost first.
    loading: RefCell<Vec<String>>,
    random: RefCell<Option<fastrand::Rng>>,
}

impl Trace for Library {
    fn trace(&self, tracer: &mut Tracer) {
        self.methods.iter().for_each(|methods| methods.get().copied().trace(tracer));
        self.modules.trace(tracer);
    }
}

impl Library {
    pub fn install(vm: &Vm, root: Gc<Namespace>, semantics: &Semantics) -> Result<Library> {
        let (base, loaded) = (Shelf { vm, namespace: root, skip: 1 }, semantics.new_table(vm));
        base.value("_G", root);
        base.value("Object", Class::new(vm, vm.string("Object")?, None, 0));
        BASE.iter().for_each(|install| install(&base));
        let module = |name| -> Result<Shelf> {
            let namespace = Namespace::new(vm, vm.string(name)?, Some(root));
            base.value(name, namespace);
            loaded.put(vm, namespace.name.into(), namespace.into(), Key::Computed)?;
            Ok(Shelf { namespace, ..base })
        };
        for &(name, install) in MODULES {
            install(&module(name)?);
        }
        let modules = module("modules")?;
        modules::install(&modules, loaded, semantics.new_table(vm))?;
        let (methods, loading, random) = Default::default();
        Ok(Library { methods, modules: modules.namespace, loading, random })
    }

    fn of(vm: &Vm) -> &Library {
        &MiniD::of(vm).library
    }
}

/// The methods that all values of a type have. Scripts cannot reach the namespace itself.
pub fn methods_of(vm: &Vm, receiver: Type) -> Option<Gc<Namespace>> {
    let index = METHODS.iter().position(|&(known, _)| known == receiver)?;
    Some(*Library::of(vm).methods[index].get_or_init(|| {
        let shelf = Shelf { vm, namespace: Namespace::new(vm, MiniD::of(vm).root.name, None), skip: 0 };
        METHODS[index].1.iter().for_each(|install| install(&shelf));
        shelf.namespace
    }))
}

/// A namespace that is being stocked with builtins.
#[derive(Clone, Copy)]
struct Shelf<'a> {
    vm: &'a Vm,
    namespace: Gc<Namespace>,
    /// 1 for functions, which ignore `this`, and 0 for methods.
    skip: usize,
}

impl Shelf<'_> {
    fn value(&self, name: &str, value: impl Into<Value>) {
        let stored =
            self.vm.string(name).and_then(|name| self.namespace.set(&self.vm.heap, name, value.into()));
        stored.expect("the library is too small to run out of room");
    }

    /// A native's environment is the first value that it keeps.
    fn wrap(&self, native: Native) -> Gc<Native> {
        self.vm.foreign(native.keeping(&[self.namespace.into()]))
    }

    fn native(&self, native: Native) {
        let native = self.wrap(native);
        self.value(&native.name, native);
    }

    fn add<P>(&self, signature: &'static str, function: impl Builtin<Rules, P>) {
        self.native(builtin(signature, self.skip, function));
    }

    /// Adds a function for which compiled code may use `intrinsic`.
    fn inline<P>(&self, signature: &'static str, intrinsic: Intrinsic, function: impl Builtin<Rules, P>) {
        self.native(builtin(signature, self.skip, function).inlined_as(intrinsic, self.skip));
    }
}

/// A function that a builtin makes, whose environment is `_G`. It keeps `captured` alive.
fn closure(vm: &Vm, native: Native, captured: &[Value]) -> Gc<Native> {
    vm.foreign(native.keeping(&[MiniD::of(vm).root.into()]).keeping(captured))
}
