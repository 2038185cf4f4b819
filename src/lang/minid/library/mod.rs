//! MiniD's standard library, one file to a subject.

mod array;
mod callbacks;
mod char;
mod classes;
mod console;
mod convert;
mod format;
mod function;
pub mod gc;
mod hash;
mod installer;
mod io;
mod json;
mod math;
mod modules;
mod order;
mod os;
mod params;
mod path;
mod reflection;
mod regexp;
mod room;
mod routine;
mod stream;
mod string;
mod string_buffer;
mod thread;
mod time;
mod vector;

use std::cell::{Cell, OnceCell, RefCell};

use davit_runtime::{Gc, Tag, Trace, Value};

pub use installer::LazyMembers;
pub use modules::{IMPORT, imported_files, provide_davit, run_main};
pub use routine::Routine;
pub use routine::routine_call;
pub use stream::complete_files;
pub use vector::{Vector, iterates_by_index, shortcut};

use super::MiniD;
use super::semantics::Semantics;
use super::semantics::class::Class;
use super::semantics::namespace::Namespace;
use super::semantics::table::Key;
use super::semantics::types::Type;
use crate::vm::{Native, Result, Vm};
use installer::{Basis, Install, Installer};

/// The purposes of what the library attaches to values.
const ATTRIBUTES: Tag = Tag(0);
const NATIVE_ENVIRONMENT: Tag = Tag(1);
const FIELDS: Tag = Tag(2);
/// Each type of Vector has one from the first of these on, and each [`Routine`] from the second.
const FIRST_ACCESSORS: Tag = Tag(16);
const FIRST_ROUTINE: Tag = Tag(32);

/// The functions that go straight into `_G`.
const BASE: &[Install] = &[
    convert::install,
    console::install,
    function::install,
    gc::install_base,
    json::install,
    reflection::install,
];

const MODULES: &[(&str, &[Install])] = &[
    ("array", &[array::install]),
    ("gc", &[gc::install]),
    ("hash", &[hash::install]),
    ("io", &[io::install, path::install]),
    ("math", &[math::install]),
    ("os", &[os::install]),
    ("regexp", &[regexp::install]),
    ("stream", &[stream::install]),
    ("string", &[string::install]),
    ("thread", &[thread::install]),
    ("time", &[time::install]),
];

/// What the modules offer, but the library needs whatever a script does to them.
const PRIVATE: &[Install] =
    &[stream::install_private, os::install_private, regexp::install_private, time::install_private];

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
#[derive(Trace)]
#[trace(root)]
pub struct Library {
    /// In the order of [`METHODS`], each made when it is first needed.
    methods: [OnceCell<Gc<Namespace>>; METHODS.len()],
    modules: Gc<Namespace>,
    basis: Basis,
    /// The environment of the routines.
    helpers: Gc<Namespace>,
    /// The environment of the script that the innermost routine works for. That routine's call roots it.
    client: Cell<Gc<Namespace>>,
    vector: Gc<Class>,
    string_buffer: Gc<Class>,
    /// The modules that are being loaded, outermost first.
    loading: RefCell<Vec<String>>,
    random: RefCell<Option<fastrand::Rng>>,
    unflushed: stream::Unflushed,
    patterns: regexp::Cache,
}

impl Library {
    /// Only `_G` and `modules` are filled now. The rest gets its members when a script first looks.
    pub fn install(vm: &Vm, root: Gc<Namespace>, semantics: &Semantics) -> Result<Library> {
        let [private, helpers] = [(); 2].map(|()| Namespace::new(vm, root.name, None));
        let basis = Basis { object: Class::new(vm, vm.string("Object")?, None, 0), private };
        let (base, loaded) =
            (Installer::new(&vm.heap, LazyMembers::functions(root, basis, &[])), semantics.new_table(vm));
        LazyMembers::functions(private, basis, PRIVATE).within(root).defer(&vm.heap);
        LazyMembers::functions(helpers, basis, routine::HELPERS).defer(&vm.heap);
        base.value("_G", root);
        base.value("Object", basis.object);
        BASE.iter().for_each(|install| install(&base));
        let vector = base.class("Vector", None, vector::METHODS);
        let string_buffer = base.class("StringBuffer", Some(vector), &[string_buffer::install_methods]);
        let module = |name, installs| -> Result<LazyMembers> {
            let namespace = Namespace::new(vm, vm.string(name)?, Some(root));
            root.set(&vm.heap, namespace.name, namespace.into())?;
            loaded.put(vm, namespace.name.into(), namespace.into(), Key::Computed)?;
            Ok(LazyMembers::functions(namespace, basis, installs))
        };
        for &(name, installs) in MODULES {
            module(name, installs)?.defer(&vm.heap);
        }
        let installer = Installer::new(&vm.heap, module("modules", &[])?);
        modules::install(vm, &installer, loaded, semantics.new_table(vm))?;
        let (modules, (methods, loading, random, unflushed, patterns)) =
            (installer.namespace(), Default::default());
        Ok(Library {
            methods,
            modules,
            basis,
            helpers,
            client: Cell::new(root),
            vector,
            string_buffer,
            loading,
            random,
            unflushed,
            patterns,
        })
    }

    fn of(vm: &Vm) -> &Library {
        &MiniD::of(vm).library
    }
}

/// The methods that all values of a type have. Scripts cannot reach the namespace itself.
pub fn methods_of(vm: &Vm, receiver: Type) -> Option<Gc<Namespace>> {
    let (index, library) = (METHODS.iter().position(|&(known, _)| known == receiver)?, Library::of(vm));
    Some(*library.methods[index].get_or_init(|| {
        let methods = Namespace::new(vm, MiniD::of(vm).root.name, None);
        LazyMembers::methods(methods, library.basis, METHODS[index].1).defer(&vm.heap);
        methods
    }))
}

/// The type whose methods are in `namespace`.
pub fn receiver_of(vm: &Vm, namespace: Gc<Namespace>) -> Option<Type> {
    let index = Library::of(vm).methods.iter().position(|methods| methods.get() == Some(&namespace))?;
    Some(METHODS[index].0)
}

/// A function that a builtin makes, whose environment is `_G`. It keeps `captured` alive.
fn closure(vm: &Vm, native: Native, captured: &[Value]) -> Gc<Native> {
    vm.foreign(native.keeping(&[MiniD::of(vm).root.into()]).keeping(captured))
}
