//! Blocks, and the code that is compiled for them on first use.

use std::hash::Hash;
use std::rc::Rc;

use davit_runtime::{Closure, Gc, Mutable, Object, Plain, Trace, Value};
use foldhash::HashMap;

use super::record::{BLOCK, Key, SCOPE, tagged};
use super::scope::Scope;
use super::signature::Signature;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::{self, Piece, Variant};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::{self, File};
use crate::tree::Unit;
use crate::vm::{Args, Intrinsic, Operation, Plan, Result, Term, Test, Vm};

/// The functions that have been compiled for some piece of text.
#[derive(Trace)]
pub struct Compiled<K>(Mutable<HashMap<K, Closure>>);

impl<K> Default for Compiled<K> {
    fn default() -> Self {
        Compiled(Mutable::default())
    }
}

impl<K: Hash + Eq> Compiled<K> {
    /// `owner` is the heap object that holds this.
    pub fn get(
        &self,
        vm: &Vm,
        owner: impl Into<Value>,
        key: K,
        lower: impl FnOnce(&K) -> Result<Unit>,
    ) -> Result<Value> {
        if let Some(&known) = self.0.borrow().get(&key) {
            return Ok(known.into());
        }
        let closure = load(vm, &lower(&key)?)?;
        self.0.edit(&vm.heap, owner).insert(key, closure);
        Ok(closure.into())
    }
}

pub fn load(vm: &Vm, unit: &Unit) -> Result<Closure> {
    vm.load(unit, Value::NULL).map_err(|diagnostic| vm.abort(diagnostic))
}

/// What all the Blocks from one literal share.
#[derive(Trace)]
pub struct Code {
    pub file: Rc<File>,
    pub syntax: Rc<syntax::Block>,
    compiled: Compiled<Variant>,
}

impl Code {
    pub fn new(vm: &Vm, file: &Rc<File>, syntax: &Rc<syntax::Block>) -> Gc<Code> {
        vm.foreign(Code { file: file.clone(), syntax: syntax.clone(), compiled: Compiled::default() })
    }

    /// One variant of the code, as a function that takes a scope.
    pub fn variant(code: Gc<Code>, vm: &Vm, variant: Variant) -> Result<Value> {
        code.compiled.get(vm, code, variant, |variant| lower::variant(vm, &code.file, &code.syntax, variant))
    }
}

/// One statement of a block.
#[derive(Plain)]
pub struct AstNode {
    pub file: Rc<File>,
    pub block: Rc<syntax::Block>,
    pub index: usize,
}

/// A Block, taken apart.
#[derive(Clone, Copy)]
pub struct Block {
    pub scope: Scope,
    pub code: Gc<Code>,
}

impl Block {
    pub fn of(vm: &Vm, value: Value) -> Option<Block> {
        let object = tagged(value, BLOCK)?;
        Some(Block {
            scope: Scope::of(Key::Scope.get(vm, object)?)?,
            code: Key::Code.get(vm, object)?.as_foreign()?,
        })
    }

    pub fn into_object(self, vm: &Vm) -> Result<Object> {
        let object = vm.object(state::of(vm).families.block);
        Key::Scope.set(vm, object, self.scope)?;
        Key::Code.set(vm, object, self.code)?;
        Ok(object)
    }

    pub fn enter(self, vm: &mut Vm, variant: Variant, scope: Scope) -> Result<Value> {
        vm.call(Code::variant(self.code, vm, variant)?, &[scope.into()])
    }

    pub fn run_in(self, vm: &mut Vm, scope: Scope) -> Result<Value> {
        self.enter(vm, Variant::In(None), scope)
    }

    /// Runs in a new child of the definition scope.
    pub fn run(self, vm: &mut Vm) -> Result<Value> {
        self.enter(vm, Variant::InChild(None), self.scope)
    }

    /// A Function with this as its body.
    pub fn function(self, vm: &mut Vm, signature: Signature) -> Result<Value> {
        self.enter(vm, Variant::Function(Rc::new(signature)), self.scope)
    }
}

/// Plans a call of one variant of a Block. It gets `scope`, or else the definition scope.
pub fn plan_variant(vm: &Vm, block: &Operand, variant: Variant, scope: Option<&Operand>) -> Option<Plan> {
    let (mut recorder, code) = (Recorder::default(), Block::of(vm, block.value)?.code);
    let held = recorder.field(vm, block, Key::Code.name(vm))?;
    recorder.is(&held);
    let scope = match scope {
        Some(scope) => check_scope(vm, &mut recorder, scope)?.clone(),
        None => recorder.field(vm, block, Key::Scope.name(vm))?,
    };
    Some(
        recorder.then(Plan::call(
            Term::Const(Code::variant(code, vm, variant).ok()?),
            Args::List(vec![scope.term]),
        )),
    )
}

/// Guards that an operand is a Scope, whatever its variables.
pub fn check_scope<'a>(vm: &Vm, recorder: &mut Recorder, scope: &'a Operand) -> Option<&'a Operand> {
    match Scope::of(scope.value)? {
        Scope::Fields(_) => recorder.guard(
            &Term::Intrinsic(Intrinsic::HasTag(SCOPE), vec![scope.term.clone()]),
            Test::Is(Value::TRUE),
        ),
        Scope::Cells(_) => recorder.like(vm, scope),
    }
    Some(scope)
}

/// A piece of code that is compiled only if it is ever reached.
#[derive(Trace)]
pub struct Deferred {
    file: Rc<File>,
    piece: Piece,
    compiled: Compiled<()>,
}

impl Deferred {
    pub fn new(vm: &Vm, file: &Rc<File>, piece: Piece) -> Gc<Deferred> {
        vm.foreign(Deferred { file: file.clone(), piece, compiled: Compiled::default() })
    }

    fn function(vm: &Vm, value: Value) -> Result<Value> {
        let deferred = value.as_foreign::<Deferred>().expect("lowered code passes a deferred piece here");
        deferred.compiled.get(vm, value, (), |()| lower::piece(vm, &deferred.file, &deferred.piece))
    }
}

/// `(deferred, scope, value of the hole)`
pub static RUN_DEFERRED: Operation = Operation::new("run_deferred", |vm, operands| {
    vm.tail_call(Value::NULL, Deferred::function(vm, operands[0])?, &operands[1..])
})
.planned(|vm, operands| {
    let args = Args::List(vec![Term::Operand(1), Term::Operand(2)]);
    Some(Plan::call(Term::Const(Deferred::function(vm, operands[0]).ok()?), args))
});
