//! The native storage of an instance of a library class.
//!
//! It is a field like any other, so plans reach it through the instance's shape. Reflection passes over it.

use davit_runtime::{Gc, Heap, Object, Storable, Str, Value};

use super::Semantics;
use super::types::INSTANCE;
use crate::vm::{Result, Vm};

/// No literal can spell it. A script that builds it gains nothing, since each use checks what is there.
pub const KEY: &str = "\u{ffff}storage\u{fffe}";

pub fn key(vm: &Vm) -> Str {
    Semantics::of(vm).storage_key
}

pub fn is_key(name: Value) -> bool {
    name.as_str().as_deref() == Some(KEY)
}

/// It stays alive until the running native returns.
#[inline]
pub fn get<T: Storable>(vm: &Vm, instance: Value) -> Option<Gc<T>> {
    let instance = instance.as_object().filter(|object| object.tag() == INSTANCE)?;
    Some(vm.root(instance.get(&vm.heap, key(vm).into())?.as_foreign()?))
}

pub fn set<T>(vm: &Vm, instance: Object, storage: Gc<T>) -> Result<()> {
    Ok(instance.set_field(&vm.heap, key(vm), storage.into())?)
}

/// The own fields that scripts see.
pub fn fields(heap: &Heap, instance: Object) -> impl Iterator<Item = (Value, Value)> {
    instance.iter(heap).filter(|&(name, _)| !is_key(name))
}

/// Removes those.
pub fn clear_fields(heap: &Heap, instance: Object) {
    let kept = instance.iter(heap).find(|&(name, _)| is_key(name));
    instance.clear(heap);
    // The first field has its room in the object, so this cannot fail.
    _ = kept.and_then(|(name, storage)| instance.set_field(heap, name.as_str()?, storage).ok());
}
