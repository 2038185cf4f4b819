//! How Rust data tells the collector what it holds.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::rc::Rc;

use crate::{Shape, Tracer, Value};

/// Data that may hold heap references. Any such type can live on the heap, as a [`crate::Gc`].
pub trait Trace: 'static {
    /// Visits every value and shape inside. It must not allocate.
    fn trace(&self, _tracer: &mut Tracer) {}

    /// Bytes held outside the heap. Report later growth to [`crate::Heap::note_external`].
    fn external_size(&self) -> usize {
        0
    }

    /// `Some` for a type that is compared by content, as a key and by [`Value::same`].
    fn key_hash(&self) -> Option<u64> {
        None
    }

    fn same_key(&self, _other: &Self) -> bool
    where
        Self: Sized,
    {
        false
    }
}

impl Trace for Value {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.visit(*self);
    }
}

impl Trace for Shape {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.visit_shape(*self);
    }
}

impl<A: Trace, B: Trace> Trace for (A, B) {
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
        self.1.trace(tracer);
    }
}

macro_rules! trace_items {
    ($([$($parameter:tt)*] $type:ty, |$this:ident| $items:expr;)*) => {$(
        impl<T: Trace, $($parameter)*> Trace for $type {
            fn trace(&self, tracer: &mut Tracer) {
                let $this = self;
                $items.for_each(|item: &T| item.trace(tracer));
            }
        }
    )*};
}

trace_items! {
    [] Option<T>, |this| this.iter();
    [] Box<T>, |this| std::iter::once(&**this);
    [] Rc<T>, |this| std::iter::once(&**this);
    [] [T], |this| this.iter();
    [] Vec<T>, |this| this.iter();
    [] VecDeque<T>, |this| this.iter();
    [const N: usize] [T; N], |this| this.iter();
    // The keys of these two are not traced.
    [K: 'static, S: 'static] HashMap<K, T, S>, |this| this.values();
    [K: 'static] BTreeMap<K, T>, |this| this.values();
}
