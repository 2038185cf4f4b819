//! What the library's classes have in common.

use davit_runtime::{Gc, Object, OutOfMemory, Storable, Value};

use super::Library;
use super::params::mismatch;
use crate::lang::minid::semantics::class::{Class, is_instance_of};
use crate::lang::minid::semantics::table::Key;
use crate::lang::minid::semantics::{call, known_name, storage};
use crate::vm::{Result, Vm};

/// A class from the private namespace.
pub fn named(vm: &Vm, name: &'static str) -> Result<Gc<Class>> {
    let class = Library::of(vm).basis.private.get(&vm.heap, known_name(vm, name));
    Ok(class.and_then(Value::as_foreign).ok_or(OutOfMemory)?)
}

/// An instance that is made without its constructor.
pub fn instance<T>(vm: &Vm, class: Gc<Class>, data: Gc<T>) -> Result<Value> {
    let instance = vm.object(class.root());
    storage::set(vm, instance, data).map(|()| instance.into())
}

/// Checks that the constructor of `class` may give `this` its storage.
pub fn unconstructed(vm: &Vm, class: Gc<Class>, this: Value) -> Result<Object> {
    let name = class.name();
    let instance = this.as_object().filter(|_| is_instance_of(vm, this, class));
    let instance =
        instance.ok_or_else(|| mismatch(vm, &name, "this", &format!("an instance of {name}"), this))?;
    if instance.get(&vm.heap, storage::key(vm).into()).is_some() {
        return Err(vm.error(format!("{name}: the constructor has run already")));
    }
    Ok(instance)
}

/// The storage of an instance of a class that works without its constructor.
pub fn storage_or_default<T: Storable + Default>(vm: &Vm, class: &'static str, this: Value) -> Option<Gc<T>> {
    storage::get(vm, this).or_else(|| {
        let instance = this
            .as_object()
            .filter(|_| named(vm, class).is_ok_and(|class| is_instance_of(vm, this, class)))?;
        let data = vm.foreign(T::default());
        storage::set(vm, instance, data).ok().map(|()| data)
    })
}

/// Calls a method that a derived class may override.
pub fn call_method(vm: &mut Vm, name: &'static str, this_and_args: &[Value]) -> Result<()> {
    vm.call_through(call::METHOD.dispatch(Key::Computed), known_name(vm, name).into(), this_and_args)
        .map(drop)
}
