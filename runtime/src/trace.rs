//! How Rust data tells the collector what it holds.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::rc::Rc;

use crate::{Array, Closure, Gc, Map, Object, Pack, Shape, Str, Tracer, Value, Variable, Watchpoint};

/// Data that can show the collector its handles: values, shapes and typed references to the heap.
///
/// Derive it. Each field must then be `Trace` as well, or be `Send`, which no handle is.
///
/// ```
/// use davit_runtime::{Gc, Mutable, Str, Trace};
///
/// #[derive(Trace)]
/// struct Link {
///     name: Str,
///     weight: f64,
///     next: Mutable<Option<Gc<Link>>>,
/// }
/// ```
///
/// | Attribute | Meaning |
/// | --- | --- |
/// | `#[trace(root)]` | It is traced in every collection, and never lives on the heap. So it is not [`Storable`]. |
/// | `#[trace(sized)]` | It implements [`OwnsMemory`]. |
/// | `#[trace(keyed)]` | It implements [`Keyed`]. |
///
/// # Safety
/// `trace` visits every handle that will be used again, and does not allocate.
pub unsafe trait Trace: 'static {
    fn trace(&self, tracer: &mut Tracer);

    /// See [`OwnsMemory`].
    fn external_size(&self) -> usize {
        0
    }

    /// See [`Keyed`].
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

/// Data that may live on the heap, as a [`Gc`].
///
/// Most collections look only at young objects, and at the old ones that the write barrier has noted. A young value
/// that was put into an old object through a bare `Cell` would be freed. So a field that changes is a
/// [`crate::Mutable`], unless it is [`Plain`].
///
/// # Safety
/// Whatever stores a handle in it passes the write barrier.
pub unsafe trait Storable: Trace {}

/// Data with no handle in it, such as a syntax tree. Derive it: the collector then never looks inside.
///
/// # Safety
/// It holds no handle.
pub unsafe trait Plain: Storable {}

/// Data whose buffers outside the heap are large enough to count towards the next collection and the memory cap.
pub trait OwnsMemory {
    /// Report later growth to [`crate::Heap::note_external`].
    fn owned_bytes(&self) -> usize;
}

/// Data that is compared by its content, as a key and by [`Value::same`].
pub trait Keyed {
    /// `None` for one that is equal only to itself.
    fn content_hash(&self) -> Option<u64>;
    fn same_content(&self, other: &Self) -> bool;
}

/// What the derives call for each field. Method lookup takes the first of these three traits that applies, from the
/// most references to the fewest. So a field that is `Send` or [`Plain`] is passed over, and any other is traced.
#[doc(hidden)]
pub mod derived {
    use super::{Plain, Storable, Trace, Tracer};

    pub struct FieldOf<'a, T>(pub &'a T);

    pub trait IsSend {
        fn trace_root(&self, _: &mut Tracer) {}
        fn trace_stored(&self, _: &mut Tracer) {}
        fn must_be_plain(&self) {}
    }

    impl<T: Send> IsSend for &&FieldOf<'_, T> {}

    pub trait IsPlain {
        fn trace_root(&self, _: &mut Tracer) {}
        fn trace_stored(&self, _: &mut Tracer) {}
        fn must_be_plain(&self) {}
    }

    impl<T: Plain> IsPlain for &FieldOf<'_, T> {}

    pub trait WithHandles<T> {
        fn field(&self) -> &T;

        fn trace_root(&self, tracer: &mut Tracer)
        where
            T: Trace,
        {
            self.field().trace(tracer);
        }

        fn trace_stored(&self, tracer: &mut Tracer)
        where
            T: Storable,
        {
            self.field().trace(tracer);
        }

        fn must_be_plain(&self)
        where
            T: Plain,
        {
        }
    }

    impl<T> WithHandles<T> for FieldOf<'_, T> {
        fn field(&self) -> &T {
            self.0
        }
    }
}

/// Declares that types of other crates are [`Plain`].
///
/// # Safety
/// They are.
#[macro_export]
macro_rules! unsafe_plain {
    ($($type:ty),* $(,)?) => {$(
        // SAFETY: the promise of the macro's user, here and below.
        unsafe impl $crate::Trace for $type {
            fn trace(&self, _: &mut $crate::Tracer) {}
        }
        // SAFETY: see above.
        unsafe impl $crate::Storable for $type {}
        // SAFETY: see above.
        unsafe impl $crate::Plain for $type {}
    )*};
}

unsafe_plain!((), bool, char, u8, u16, u32, u64, usize, i32, i64, f64, str, &'static str, String, Watchpoint);

macro_rules! handles {
    ($([$($parameter:tt)*] $type:ty, $visit:ident;)*) => {$(
        // SAFETY: the handle is all that there is.
        unsafe impl<$($parameter)*> Trace for $type {
            #[inline]
            fn trace(&self, tracer: &mut Tracer) {
                tracer.$visit((*self).into());
            }
        }
        // SAFETY: it has no cell.
        unsafe impl<$($parameter)*> Storable for $type {}
    )*};
}

handles! {
    [] Value, visit;
    [] Shape, visit_shape;
    [] crate::Template, visit_shape;
    [] Str, visit;
    [] Array, visit;
    [] Map, visit;
    [] Object, visit;
    [] Closure, visit;
    [] Variable, visit;
    [] Pack, visit;
    [T: 'static] Gc<T>, visit;
}

/// A row has the types of the parts, any other parameters, the container, what the parts must be for it to be
/// [`Storable`], and how to trace them.
macro_rules! containers {
    ($([$($part:ident $(?$sized:ident)?),*] [$($other:tt)*] $type:ty: $storable:ident,
       |$this:ident, $tracer:ident| $trace:expr;)*) => {$(
        // SAFETY: the row traces every part.
        unsafe impl<$($part: Trace $(+ ?$sized)?,)* $($other)*> Trace for $type {
            fn trace(&self, $tracer: &mut Tracer) {
                let $this = self;
                $trace;
            }
        }
        // SAFETY: a container that can be changed through a shared reference asks for parts without handles.
        unsafe impl<$($part: $storable $(+ ?$sized)?,)* $($other)*> Storable for $type {}
        // SAFETY: it holds only its parts.
        unsafe impl<$($part: Plain $(+ ?$sized)?,)* $($other)*> Plain for $type {}
    )*};
}

fn each<'a, T: Trace>(items: impl IntoIterator<Item = &'a T>, tracer: &mut Tracer) {
    items.into_iter().for_each(|item| item.trace(tracer));
}

containers! {
    [T ?Sized] [] Box<T>: Storable, |this, tracer| (**this).trace(tracer);
    [T ?Sized] [] Rc<T>: Storable, |this, tracer| (**this).trace(tracer);
    [T] [] Option<T>: Storable, |this, tracer| each(this, tracer);
    [T] [] [T]: Storable, |this, tracer| each(this, tracer);
    [T] [const N: usize] [T; N]: Storable, |this, tracer| each(this, tracer);
    [T] [] Vec<T>: Storable, |this, tracer| each(this, tracer);
    [T] [] VecDeque<T>: Storable, |this, tracer| each(this, tracer);
    [T] [] BTreeSet<T>: Storable, |this, tracer| each(this, tracer);
    [T] [S: Send + 'static] HashSet<T, S>: Storable, |this, tracer| each(this, tracer);
    [K, V] [] BTreeMap<K, V>: Storable, |this, tracer| (each(this.keys(), tracer), each(this.values(), tracer));
    [K, V] [S: Send + 'static] HashMap<K, V, S>: Storable,
        |this, tracer| (each(this.keys(), tracer), each(this.values(), tracer));
    [A, B] [] (A, B): Storable, |this, tracer| (this.0.trace(tracer), this.1.trace(tracer));
    [A, B, C] [] (A, B, C): Storable,
        |this, tracer| (this.0.trace(tracer), this.1.trace(tracer), this.2.trace(tracer));
    [T] [] OnceCell<T>: Plain, |this, tracer| each(this.get(), tracer);
    [T] [] RefCell<T>: Plain, |this, tracer| this.borrow().trace(tracer);
}

// SAFETY: it traces its content.
unsafe impl<T: Trace + Copy> Trace for Cell<T> {
    fn trace(&self, tracer: &mut Tracer) {
        self.get().trace(tracer);
    }
}
// SAFETY: no handle can be stored in it.
unsafe impl<T: Plain + Copy> Storable for Cell<T> {}
// SAFETY: it holds only its content.
unsafe impl<T: Plain + Copy> Plain for Cell<T> {}

// SAFETY: the reader's buffer holds bytes.
unsafe impl<T: Plain> Trace for std::io::BufReader<T> {
    fn trace(&self, _: &mut Tracer) {}
}
// SAFETY: see above.
unsafe impl<T: Plain> Storable for std::io::BufReader<T> {}
// SAFETY: see above.
unsafe impl<T: Plain> Plain for std::io::BufReader<T> {}

/// Implements [`Trace`] and [`Storable`] for the runtime's own foreign objects, through their method `visit`.
macro_rules! own_objects {
    ($($type:ty),*) => {$(
        // SAFETY: `visit` stands beside the fields, and visits the one handle that there may be.
        unsafe impl Trace for $type {
            fn trace(&self, tracer: &mut Tracer) {
                self.visit(tracer);
            }
        }
        // SAFETY: the methods that store a handle pass the barrier.
        unsafe impl Storable for $type {}
    )*};
}

own_objects!(crate::Global, crate::Packed);
// Its target is weak: the heap clears it before that is freed.
unsafe_plain!(crate::WeakRef);
