//! Library routines that compiled code can inline, along with the callbacks that they call.
//!
//! A native that calls a script function in a loop hides that function from the compiler. So such a loop is
//! written as script code instead: as tree, or in the language itself. That alone is not enough. A call site is
//! inlined only while it has seen few callees, and one shared `map` would see every callback in the program.
//! So each use needs a copy of the routine, with call sites of its own:
//!
//! - Where lowering can see that a call may be to the routine, it puts a [`closure`] there.
//! - Where only the call itself shows that, the native that is called asks for the [`copy_for`] its callback.
//! - A routine that is small enough to be inlined wherever a plan calls it is loaded once, as a [`unit`].
//!
//! What the loop does when a callback changes the list differs in every language, so each writes its own.

use davit_runtime::{Tag, Value};

use crate::source::{Source, Span};
use crate::tree::{Expr, Function, Names, Node, Surplus, Unit, Var};
use crate::vm::{Result, Vm};

/// To a script a routine is a builtin, so traces do not show it.
fn hidden(name: &str, span: Span, params: Vec<Var>, body: Expr) -> Function {
    Function { hidden: true, ..Function::new(name, span, params, body) }
}

/// A copy of a routine for one place in a program, which is where its errors are reported.
pub fn closure(name: &str, span: Span, params: Vec<Var>, body: Expr) -> Expr {
    Node::Closure(Function { surplus: Surplus::Refused, ..hidden(name, span, params, body) }.into(), None)
        .at(span)
}

/// A routine that is part of no program.
pub fn unit(name: &str, names: Names, params: Vec<Var>, body: Expr) -> Unit {
    Unit { source: Source::new(name, ""), names, main: hidden(name, Span::default(), params, body) }
}

/// The copy of a routine for a callback, which `make` makes if there is none yet.
///
/// All closures of one function share a copy, and it lives as long as their code. Callbacks that are not script
/// functions share the one that `others` keeps alive.
pub fn copy_for(
    vm: &mut Vm,
    routine: Tag,
    callback: Value,
    others: Value,
    make: impl FnOnce(&mut Vm) -> Result<Value>,
) -> Result<Value> {
    let owner = callback.as_closure().map_or(others, |closure| closure.code());
    if let Some(known) = known_copy(vm, routine, owner) {
        return Ok(known);
    }
    let copy = make(vm)?;
    vm.heap.attach(owner, routine, copy);
    Ok(copy)
}

/// The copy that has been made for the closures with this code, if any.
pub fn known_copy(vm: &Vm, routine: Tag, code: Value) -> Option<Value> {
    vm.heap.attachment(code, routine)
}
