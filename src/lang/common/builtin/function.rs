//! Calling a typed function with a slice of values. In each trait, `P` lists the types of its parameters.

use davit_runtime::Value;

use super::{Arguments, Arity, Convention, Param, Returned};
use crate::vm::{Result, Vm};

/// `Fn(&mut Vm, parameters) -> Result<R>`
pub trait FullFn<'a, C: Convention, P> {
    const ARITY: Arity;

    fn call(&self, vm: &mut Vm, args: &'a Arguments<'a, C>) -> Result<Value>;
}

/// `Fn(&Vm, parameters) -> Result<R>`: the whole meaning of a builtin that is also a leaf.
pub trait LeafFn<'a, C: Convention, P> {
    const ARITY: Arity;

    fn call(&self, vm: &Vm, args: &'a Arguments<'a, C>) -> Result<Value>;

    /// Declines where `call` would fail.
    fn attempt(&self, vm: &Vm, args: &'a Arguments<'a, C>) -> Option<Value>;
}

/// `Fn(&Vm, parameters) -> Option<R>`: a leaf that covers only some cases of an operation.
pub trait PartialFn<'a, C: Convention, P> {
    const ARITY: Arity;

    fn attempt(&self, vm: &Vm, args: &'a Arguments<'a, C>) -> Option<Value>;
}

/// A [`FullFn`] that can be kept in a box, because none of its parameters borrows.
pub trait NativeFn<C: Convention, P>: for<'a> FullFn<'a, C, P> + 'static {}

impl<C: Convention, P, F: for<'a> FullFn<'a, C, P> + 'static> NativeFn<C, P> for F {}

pub const fn arity_of_full<'a, C: Convention, P, F: FullFn<'a, C, P>>(_: &F) -> Arity {
    F::ARITY
}

pub const fn arity_of_leaf<'a, C: Convention, P, F: LeafFn<'a, C, P>>(_: &F) -> Arity {
    F::ARITY
}

pub const fn arity_of_partial<'a, C: Convention, P, F: PartialFn<'a, C, P>>(_: &F) -> Arity {
    F::ARITY
}

/// Binds each name to its argument, converted by the method `$how` of its type.
macro_rules! bind {
    ($how:ident($vm:ident, $args:ident) $($name:ident: $type:ident)*) => {
        let (_index, _) = (0_usize, $args);
        $(let ($name, _index) = ($type::$how($vm, $args, _index)?, _index.saturating_add($type::ARITY.most));)*
    };
}

macro_rules! functions {
    ($(($($name:ident: $type:ident),*))*) => {$(
        impl<'a, C: Convention, F, R: Returned<C>, $($type: Param<'a, C>),*> FullFn<'a, C, ($($type,)*)> for F
        where
            F: Fn(&mut Vm, $($type),*) -> Result<R>,
        {
            const ARITY: Arity = Arity::exactly(0)$(.plus($type::ARITY))*;

            #[inline(always)]
            fn call(&self, vm: &mut Vm, args: &'a Arguments<'a, C>) -> Result<Value> {
                bind!(require(vm, args) $($name: $type)*);
                self(vm, $($name),*)?.into_value(vm)
            }
        }

        impl<'a, C: Convention, F, R: Returned<C>, $($type: Param<'a, C>),*> LeafFn<'a, C, ($($type,)*)> for F
        where
            F: Fn(&Vm, $($type),*) -> Result<R>,
        {
            const ARITY: Arity = Arity::exactly(0)$(.plus($type::ARITY))*;

            #[inline(always)]
            fn call(&self, vm: &Vm, args: &'a Arguments<'a, C>) -> Result<Value> {
                bind!(require(vm, args) $($name: $type)*);
                self(vm, $($name),*)?.into_value(vm)
            }

            #[inline(always)]
            fn attempt(&self, vm: &Vm, args: &'a Arguments<'a, C>) -> Option<Value> {
                if !C::suits_leaf(vm, args.values) {
                    return None;
                }
                bind!(take(vm, args) $($name: $type)*);
                self(vm, $($name),*).ok()?.into_value(vm).ok()
            }
        }

        impl<'a, C: Convention, F, R: Returned<C>, $($type: Param<'a, C>),*> PartialFn<'a, C, ($($type,)*)> for F
        where
            F: Fn(&Vm, $($type),*) -> Option<R>,
        {
            const ARITY: Arity = Arity::exactly(0)$(.plus($type::ARITY))*;

            #[inline(always)]
            fn attempt(&self, vm: &Vm, args: &'a Arguments<'a, C>) -> Option<Value> {
                bind!(take(vm, args) $($name: $type)*);
                self(vm, $($name),*)?.into_value(vm).ok()
            }
        }
    )*};
}

functions! {
    ()
    (p0: P0)
    (p0: P0, p1: P1)
    (p0: P0, p1: P1, p2: P2)
    (p0: P0, p1: P1, p2: P2, p3: P3)
    (p0: P0, p1: P1, p2: P2, p3: P3, p4: P4)
    (p0: P0, p1: P1, p2: P2, p3: P3, p4: P4, p5: P5)
}
