//! Looking names up in instances, tables, classes and namespaces. One search serves both an operation and its plan.

use davit_runtime::{Gc, Global, Object, Rep, Str, Types, Value};

use super::class::Class;
use super::known_name;
use super::namespace::Namespace;
use super::types::{TABLE, Type, is_function};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::minid::library;
use crate::vm::{Action, Args, Effects, EntryOp, Intrinsic, Leaf, Plan, Result, Term, Test, Vm};

pub struct Search<'a> {
    pub vm: &'a Vm,
    pub recorder: Recorder,
}

pub struct Found {
    pub value: Value,
    /// How a plan gets the value.
    pub term: Term,
    /// The home class of a call to it, or null.
    pub home: Value,
}

/// `(dictionary, key)`: gives no result for a missing key.
static ENTRY: Leaf = Leaf::new("entry", 2, Effects::Contained, Types::SINGLE, |_, operands| {
    operands[0].as_object()?.dictionary()?.get(operands[1])
})
.on_dictionaries(TABLE, EntryOp::Find);

/// `(dictionary, key)`
static HAS_ENTRY: Leaf = Leaf::new("has entry", 2, Effects::Contained, Types::BOOL, |vm, operands| {
    Some((ENTRY.run)(vm, operands).is_some().into())
});

impl<'a> Search<'a> {
    /// A search that wants no plan.
    pub fn once(vm: &'a Vm) -> Search<'a> {
        Search { vm, recorder: Recorder::off() }
    }

    pub fn recording(vm: &'a Vm) -> Search<'a> {
        Search { vm, recorder: Recorder::default() }
    }

    /// The plan for the action that `decide` finds.
    pub fn plan(vm: &'a Vm, decide: impl FnOnce(&mut Search) -> Option<Action>) -> Option<Plan> {
        let mut search = Search::recording(vm);
        decide(&mut search).map(|action| search.finish(action))
    }

    pub fn finish(self, action: Action) -> Plan {
        self.recorder.finish(action)
    }

    /// `term` must stay this very value.
    pub fn pin(&mut self, term: &Term, value: Value) {
        self.recorder.guard(term, Test::Is(value));
    }

    /// `term` must keep the type and shape of `value`.
    pub fn like(&mut self, term: &Term, value: Value) {
        if self.recorder.is_on() {
            self.recorder.like(self.vm, &Operand { term: term.clone(), value });
        }
    }

    /// The action that stores the third operand in a slot of the first.
    pub fn store(&mut self, operands: &[Value], name: Str) -> Option<Action> {
        self.recorder.store(self.vm, &Operand::at(operands, 0), name, &Operand::at(operands, 2))
    }

    /// The cell of one of a namespace's own fields.
    pub fn member(&mut self, namespace: Gc<Namespace>, name: Str) -> Option<Gc<Global>> {
        if self.recorder.is_on() {
            // A name that is missing gets an empty cell, so that there is something to watch.
            match namespace.reserve(&self.vm.heap, name) {
                Some(cell) => self.recorder.watch([cell.presence_watch()]),
                None => self.recorder.give_up(),
            }
        }
        namespace.cell(&self.vm.heap, name)
    }

    fn in_namespace(&mut self, namespace: Gc<Namespace>, name: Str, home: Value) -> Option<Found> {
        let cell = self.member(namespace, name)?;
        Some(Found { value: cell.get(&self.vm.heap), term: Term::Global(cell), home })
    }

    /// A field of a class or of one of its bases.
    pub fn inherited(&mut self, class: Gc<Class>, name: Str) -> Option<Found> {
        Class::lineage(class).find_map(|owner| self.in_namespace(owner.fields, name, owner.into()))
    }

    /// An instance's own field, or a table's key.
    pub fn own(&mut self, subject: &Term, object: Object, name: Str) -> Option<Found> {
        let heap = &self.vm.heap;
        let value = object.get(heap, name.into());
        // A table may have a slot for a key that it does not have.
        let present = value.filter(|value| !value.is_null() || object.tag() != TABLE);
        let found = |term| present.map(|value| Found { value, term, home: object.owner(heap) });
        if !self.recorder.is_on() {
            return found(Term::Const(present?));
        }
        self.like(subject, object.into());
        if object.dictionary().is_some() {
            let probe =
                |leaf| Term::Intrinsic(Intrinsic::Leaf(leaf), vec![subject.clone(), Term::constant(name)]);
            if present.is_none() {
                self.pin(&probe(&HAS_ENTRY), Value::FALSE);
            }
            return found(probe(&ENTRY));
        }
        let field = object.shape().field(heap, name)?;
        let term = subject.clone().field(field);
        if object.tag() == TABLE && field.rep == Rep::Boxed {
            self.recorder.guard(
                &term,
                Test::Types(if present.is_some() { Types::ANY - Types::NULL } else { Types::NULL }),
            );
        }
        found(term)
    }

    /// A field of any value, own or inherited, without the help of metamethods.
    pub fn field(&mut self, subject: &Term, value: Value, name: Str) -> Option<Found> {
        if let Some(object) = value.as_object() {
            self.own(subject, object, name).or_else(|| self.inherited(Class::of(self.vm, value)?, name))
        } else if let Some(class) = value.as_foreign() {
            self.pin(subject, value);
            self.inherited(class, name)
        } else if let Some(namespace) = value.as_foreign() {
            self.pin(subject, value);
            self.in_namespace(namespace, name, Value::NULL)
        } else {
            self.like(subject, value);
            None
        }
    }

    /// What `value.name(...)` calls, short of `opMethod`.
    pub fn method(&mut self, subject: &Term, value: Value, name: Str) -> Option<Found> {
        let found = self.field(subject, value, name).or_else(|| self.library_method(value, name))?;
        if found.value.is_null() {
            self.like(&found.term, Value::NULL);
            return None;
        }
        Some(found)
    }

    /// Scripts cannot change these methods, so there is nothing to watch.
    pub fn library_method(&self, value: Value, name: Str) -> Option<Found> {
        let cell = library::methods_of(self.vm, Type::of(value))?.cell(&self.vm.heap, name)?;
        Some(Found { value: cell.get(&self.vm.heap), term: Term::Global(cell), home: Value::NULL })
    }

    pub fn metamethod(&mut self, subject: &Term, value: Value, name: &'static str) -> Option<Found> {
        if value.as_object().is_none() {
            self.recorder.guard(subject, Test::Types(value.types()));
            return None;
        }
        let found = self.field(subject, value, known_name(self.vm, name))?;
        self.like(&found.term, found.value);
        is_function(found.value).then_some(found)
    }

    /// A call of a metamethod of the first operand, with the others as its arguments.
    pub fn overload(&mut self, operands: &[Value], name: &'static str) -> Option<Overload> {
        let method = self.metamethod(&Term::Operand(0), operands[0], name)?;
        Some(Overload { method, count: operands.len(), is_reflected: false })
    }

    /// A call of a metamethod of the second operand, with the first as its argument.
    pub fn reflected(&mut self, operands: &[Value], name: &'static str) -> Option<Overload> {
        let method = self.metamethod(&Term::Operand(1), operands[1], name)?;
        Some(Overload { method, count: 2, is_reflected: true })
    }
}

/// The call of a metamethod that an operation comes down to.
pub struct Overload {
    pub method: Found,
    /// How many of the operands it takes.
    count: usize,
    pub is_reflected: bool,
}

impl Overload {
    /// Which of two operands is `this`, and which is the argument.
    pub fn sides(&self) -> [usize; 2] {
        if self.is_reflected { [1, 0] } else { [0, 1] }
    }

    fn with_args<R>(&self, operands: &[Value], call: impl FnOnce(&[Value]) -> R) -> R {
        if self.is_reflected { call(&[operands[1], operands[0]]) } else { call(&operands[..self.count]) }
    }

    /// Ends an operation with the call.
    pub fn finish(self, vm: &Vm, operands: &[Value]) -> Result<Value> {
        self.with_args(operands, |args| vm.tail_call(self.method.home, self.method.value, args))
    }

    /// Like [`Overload::finish`], but the operation gives its first operand.
    pub fn finish_in_place(self, vm: &Vm, operands: &[Value]) -> Result<Value> {
        let callee = super::call::in_place(vm, &self.method);
        self.with_args(operands, |args| vm.tail_call(Value::NULL, callee, args))
    }

    /// Makes the call, for an operation that goes on to use its result.
    pub fn call(&self, vm: &mut Vm, operands: &[Value]) -> Result<Value> {
        self.with_args(operands, |args| vm.call_in(self.method.home, self.method.value, args))
            .map(Value::first)
    }

    /// The planned form of [`Overload::finish`].
    pub fn action(self) -> Action {
        self.action_giving(false)
    }

    /// The planned form of [`Overload::finish`] or [`Overload::finish_in_place`] for a call that is not
    /// reflected. It makes no call where the library knows a shorter way.
    pub fn shortest_action(self, search: &mut Search, operands: &[Value], is_in_place: bool) -> Action {
        library::shortcut(search, &self.method, operands, 0, is_in_place)
            .unwrap_or_else(|| self.action_giving(is_in_place))
    }

    fn action_giving(self, constructs: bool) -> Action {
        let mut args: Vec<Term> = (0..self.count).map(Term::Operand).collect();
        if self.is_reflected {
            args.reverse();
        }
        let context = Term::Const(self.method.home);
        Action::Call { callee: self.method.term, args: Args::List(args), context, constructs }
    }
}
