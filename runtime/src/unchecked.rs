//! The functions whose callers answer for the rooting rule. Everything else in the crate is safe because of them.
//!
//! So safe code can neither free what it still uses,
//!
//! ```compile_fail,E0133
//! # use davit_runtime::{Collection, Heap, Str};
//! fn read_after_free(heap: &mut Heap) {
//!     let text = Str::new(heap, "hello").unwrap();
//!     heap.collect(Collection::Full, |_| {});
//!     println!("{}", text.as_str());
//! }
//! ```
//!
//! nor keep a handle longer than its heap,
//!
//! ```compile_fail,E0133
//! # use davit_runtime::{Heap, Str};
//! let text = Str::new(&Heap::new(None), "hello").unwrap();
//! text.len();
//! ```
//!
//! nor make a handle of bits.
//!
//! ```compile_fail,E0133
//! davit_runtime::Value::from_bits(0x2000).kind();
//! ```
//!
//! ```
//! # use davit_runtime::{Kind, Value};
//! assert_eq!(Value::float(f64::from_bits(0xFFFE_0000_0000_2000)).kind(), Kind::Float);
//! ```
//!
//! Nor can it hide a handle from the collector, by writing a trace,
//!
//! ```compile_fail,E0200
//! # use davit_runtime::{Trace, Tracer, Value};
//! struct Forgetful(Value);
//! impl Trace for Forgetful {
//!     fn trace(&self, _: &mut Tracer) {}
//! }
//! ```
//!
//! by putting it in a type that has none,
//!
//! ```compile_fail,E0277
//! # use davit_runtime::{Trace, Value};
//! struct Untraced(Value);
//! #[derive(Trace)]
//! struct Outer(Untraced);
//! ```
//!
//! ```compile_fail,E0277
//! # use davit_runtime::{Plain, Shape};
//! #[derive(Plain)]
//! struct NotPlain(Vec<Shape>);
//! ```
//!
//! or by storing it without the barrier.
//!
//! ```compile_fail,E0277
//! # use davit_runtime::{Trace, Value};
//! #[derive(Trace)]
//! struct Bare(std::cell::Cell<Value>);
//! ```

use crate::{Closure, Collection, Heap, Stress, Tracer, Value};

impl Heap {
    /// A heap under stress poisons what it frees, and checks the write barrier at each full collection.
    ///
    /// # Safety
    /// No handle to one of its objects is used with another heap, or after this one has been dropped.
    pub unsafe fn new(stress: Option<Stress>) -> Heap {
        Heap::empty(stress)
    }

    /// Frees every object that `roots` does not reach. A young collection spares the old ones.
    ///
    /// # Safety
    /// `roots` reaches every object whose handle, or anything borrowed from it, is used afterwards.
    pub unsafe fn collect(&mut self, collection: Collection, roots: impl FnMut(&mut Tracer)) {
        self.collect_from(collection, roots);
    }
}

impl Closure {
    /// # Safety
    /// `code` is of the type that the heap's owner takes the code of every closure for.
    #[inline]
    pub unsafe fn new(
        heap: &Heap,
        code: Value,
        env: Value,
        count: u16,
        capture: impl Fn(usize) -> Value,
    ) -> Closure {
        Closure::of_parts(heap, code, env, count, capture)
    }
}
