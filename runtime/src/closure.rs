//! Script functions as values, and the variables that they share.

use crate::raw::{ClosureBody, Header, Ptr, VariableBody};
use crate::value::handle;
use crate::{Heap, Kind, Shape, Value};

handle! {
    /// Code, an environment, and captures that never change. The runtime gives no meaning to any of them.
    Closure(ClosureBody), by identity
}

impl Closure {
    #[inline]
    pub(crate) fn of_parts(
        heap: &Heap,
        code: Value,
        env: Value,
        count: u16,
        capture: impl Fn(usize) -> Value,
    ) -> Closure {
        let header = Header::new(Kind::Closure, Shape::CLOSURE);
        let [low, high] = count.to_le_bytes();
        header.tag.set(low);
        header.aux.set(high);
        Closure(Ptr::new(heap, ClosureBody { header, code, env: env.into() }, |index| capture(index).bits()))
    }

    #[inline(always)]
    pub fn code(self) -> Value {
        self.0.code
    }

    #[inline(always)]
    pub fn env(self) -> Value {
        self.0.env.get()
    }

    pub fn set_env(self, heap: &Heap, env: Value) {
        self.0.env.set(env);
        heap.barrier(self, env);
    }

    #[inline(always)]
    pub fn capture(self, index: usize) -> Value {
        Value::of_bits(self.0.tail()[index].get())
    }
}

handle! {
    /// A box for one value, shared by the closures that capture it.
    Variable(VariableBody), by identity
}

impl Variable {
    #[inline]
    pub fn new(heap: &Heap, value: Value) -> Variable {
        let body = VariableBody { header: Header::new(Kind::Variable, Shape::VARIABLE), value: value.into() };
        Variable(Ptr::new(heap, body, |_| 0))
    }

    #[inline(always)]
    pub fn get(self) -> Value {
        self.0.value.get()
    }

    #[inline(always)]
    pub fn set(self, heap: &Heap, value: Value) {
        self.0.value.set(value);
        heap.barrier(self, value);
    }
}
