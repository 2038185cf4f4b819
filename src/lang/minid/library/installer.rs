//! Filling namespaces with builtins. To keep start-up short, most are filled only when they are first used.

use std::cell::Cell;

use davit_runtime::{Gc, Heap, Object, Storable, Str, Trace, Value};

use super::params::Rules;
use crate::lang::common::builtin::{Builtin, NativeFn, Start, native};
use crate::lang::minid::semantics::class::Class;
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::storage;
use crate::vm::{Intrinsic, Native};

pub(super) type Install = fn(&Installer);

/// What builtins are built on. The library keeps it alive, whatever a script does to `_G`.
#[derive(Clone, Copy, Trace)]
pub(super) struct Basis {
    pub object: Gc<Class>,
    /// See [`super::PRIVATE`].
    pub private: Gc<Namespace>,
}

/// The builtins that are meant for one namespace.
#[derive(Clone, Copy, Trace)]
pub struct LazyMembers {
    namespace: Gc<Namespace>,
    installs: &'static [Install],
    /// The environment of its natives.
    env: Gc<Namespace>,
    basis: Basis,
    /// Functions ignore `this`, and methods take it.
    start: Start,
}

impl LazyMembers {
    pub(super) fn functions(
        namespace: Gc<Namespace>,
        basis: Basis,
        installs: &'static [Install],
    ) -> LazyMembers {
        LazyMembers { namespace, installs, env: namespace, basis, start: Start::Ignored }
    }

    pub(super) fn methods(
        namespace: Gc<Namespace>,
        basis: Basis,
        installs: &'static [Install],
    ) -> LazyMembers {
        LazyMembers { start: Start::Receiver, ..LazyMembers::functions(namespace, basis, installs) }
    }

    pub(super) fn within(self, env: Gc<Namespace>) -> LazyMembers {
        LazyMembers { env, ..self }
    }

    /// Leaves it to the namespace, which must be new, to install them when it is first used.
    pub(super) fn defer(self, heap: &Heap) {
        self.namespace.lazy.set(heap, self.namespace, Some(self));
    }

    #[cold]
    pub fn install(self, heap: &Heap) {
        self.namespace.lazy.take();
        let installer = Installer::new(heap, self);
        self.installs.iter().for_each(|install| install(&installer));
        // So little is refused only to a script that is being stopped. The next one will try again.
        if installer.is_short.get() {
            self.defer(heap);
        }
    }
}

/// A namespace that is being filled.
pub(super) struct Installer<'a> {
    pub heap: &'a Heap,
    lazy: LazyMembers,
    /// Whether something was left out for want of memory.
    is_short: Cell<bool>,
}

impl Installer<'_> {
    pub fn new(heap: &Heap, lazy: LazyMembers) -> Installer<'_> {
        Installer { heap, lazy, is_short: Cell::new(false) }
    }

    pub fn namespace(&self) -> Gc<Namespace> {
        self.lazy.namespace
    }

    fn note(&self, has_succeeded: bool) {
        self.is_short.update(|is_short| is_short || !has_succeeded);
    }

    pub fn string(&self, text: &str) -> Str {
        Str::new(self.heap, text).inspect_err(|_| self.note(false)).unwrap_or(self.namespace().name)
    }

    pub fn value(&self, name: &str, value: impl Into<Value>) {
        let name = self.string(name);
        self.note(!self.is_short.get() && self.namespace().set(self.heap, name, value.into()).is_ok());
    }

    /// Offers members of the private namespace under the same names.
    pub fn export(&self, names: &[&str]) {
        for name in names {
            let value = self.lazy.basis.private.get(self.heap, self.string(name));
            self.note(value.is_some());
            self.value(name, value.unwrap_or_default());
        }
    }

    /// Adds a class whose instances have native storage. Its base is `Object` by default.
    pub fn class(&self, name: &str, base: Option<Gc<Class>>, installs: &'static [Install]) -> Gc<Class> {
        let (added, base) = (base.is_none().into(), base.or(Some(self.lazy.basis.object)));
        let class = Class::unrooted(self.heap, self.string(name), base, added);
        LazyMembers::methods(class.fields, self.lazy.basis, installs).within(self.lazy.env).defer(self.heap);
        self.value(name, class);
        class
    }

    pub fn instance(&self, name: &str, class: Gc<Class>, data: impl Storable) {
        let (instance, data) = (Object::new(self.heap, class.root()), Gc::new(self.heap, data));
        self.note(instance.set_field(self.heap, self.string(storage::KEY), data.into()).is_ok());
        self.value(name, instance);
    }

    /// A native's environment is the first value that it keeps.
    pub fn wrap(&self, native: Native, kept: &[Value]) -> Gc<Native> {
        Gc::new(self.heap, native.keeping(&[self.lazy.env.into()]).keeping(kept))
    }

    fn native(&self, native: Native, kept: &[Value]) {
        let native = self.wrap(native, kept);
        self.value(&native.name, native);
    }

    pub fn add<P>(&self, signature: &'static str, function: impl NativeFn<Rules, P>) {
        self.native(native(signature, self.lazy.start, function), &[]);
    }

    /// Adds a member of a class that ignores `this`.
    pub fn add_static<P>(&self, signature: &'static str, function: impl NativeFn<Rules, P>) {
        self.native(native(signature, Start::Ignored, function), &[]);
    }

    /// Adds a function for which compiled code may use `intrinsic`.
    pub fn inline<P>(
        &self,
        signature: &'static str,
        intrinsic: Intrinsic,
        function: impl NativeFn<Rules, P>,
    ) {
        self.overloaded(signature, intrinsic, &[], function);
    }

    /// Adds a function that is also a leaf, which compiled code calls directly.
    pub fn leaf(&self, builtin: &'static Builtin<Rules>) {
        self.native(builtin.native(self.lazy.start), &[]);
    }

    /// Adds a function with `intrinsic` for its usual number of arguments, and `others` for other numbers.
    pub fn overloaded<P>(
        &self,
        signature: &'static str,
        intrinsic: Intrinsic,
        others: &'static [Intrinsic],
        function: impl NativeFn<Rules, P>,
    ) {
        let native =
            native(signature, self.lazy.start, function).inlined_as(intrinsic, self.lazy.start.skipped());
        self.native(native.also_inlined_as(others), &[]);
    }

    /// Adds a function that plans can recognise by [`mark_of`].
    pub fn marked<P>(&self, signature: &'static str, mark: impl Storable, function: impl NativeFn<Rules, P>) {
        self.native(native(signature, self.lazy.start, function), &[Gc::new(self.heap, mark).into()]);
    }
}

pub(super) fn mark_of<T: Storable + Copy>(function: Value) -> Option<T> {
    function.as_foreign::<Native>()?.kept().get(1)?.as_foreign::<T>().map(|mark| *mark)
}
