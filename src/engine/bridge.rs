//! Taking values into and out of a machine, and keeping those that Rust holds alive.

use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use davit_runtime::{Gc, OutOfMemory, Trace, Tracer, Value as Raw};
use foldhash::HashMap;

use super::user_data::Subject;
use super::{Error, Handle, Value};
use crate::limits;
use crate::vm::{Data, Embedding, Signal, Vm};

/// A [`Value`] is cloned, compared and dropped by recursion, on the stack of whatever thread holds it.
pub const DEEPEST: usize = 200;

/// What an engine shares with its handles and its registered functions.
#[derive(Default)]
pub struct Bridge {
    roots: RefCell<Vec<Raw>>,
    free: RefCell<Vec<usize>>,
    /// The class of each Rust type that scripts have been given.
    classes: RefCell<HashMap<TypeId, Raw>>,
    /// The heap object through which the collector finds this.
    anchor: Cell<Raw>,
    /// The error of a function that compiled code called directly, until the general call raises it.
    pub failure: Cell<Option<Error>>,
    /// Whether the language's floats are the engine's own.
    has_plain_floats: bool,
}

impl Bridge {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        self.roots.borrow().trace(tracer);
        self.classes.borrow().values().for_each(|class| class.trace(tracer));
    }
}

impl Bridge {
    /// Nothing may be running, so that the anchor is rooted for good.
    pub fn new(vm: &Vm) -> Rc<Bridge> {
        let sample = vm.language.embedding.make(vm, Data::Float(0.5)).ok().flatten();
        let has_plain_floats = sample.is_some_and(|sample| sample.as_float().is_some());
        let bridge = Rc::new(Bridge { has_plain_floats, ..Bridge::default() });
        let anchor: Gc<Rc<Bridge>> = vm.foreign(bridge.clone());
        bridge.anchor.set(anchor.into());
        bridge
    }

    #[cold]
    #[inline(never)]
    pub fn hold(&self, failure: Error) {
        self.failure.set(Some(failure));
    }
}

/// Keeps one value alive. The value is never looked at without its engine, which may be gone.
pub struct Root {
    bridge: Rc<Bridge>,
    index: usize,
}

impl Root {
    fn value(&self) -> Raw {
        self.bridge.roots.borrow()[self.index]
    }
}

impl PartialEq for Root {
    fn eq(&self, other: &Root) -> bool {
        Rc::ptr_eq(&self.bridge, &other.bridge) && self.value().bits() == other.value().bits()
    }
}

impl Drop for Root {
    fn drop(&mut self) {
        self.bridge.roots.borrow_mut()[self.index] = Raw::NULL;
        self.bridge.free.borrow_mut().push(self.index);
    }
}

/// A conversion in progress. It borrows the machine, so nothing is collected meanwhile.
pub struct Crossing<'a> {
    pub(super) vm: &'a Vm,
    pub(super) bridge: &'a Rc<Bridge>,
    /// The bytes copied out so far. Shared parts are copied each time, so this can far exceed the heap.
    copied: Cell<usize>,
}

pub fn no_memory(_: impl Into<Signal>) -> Error {
    Error::new(OutOfMemory)
}

impl<'a> Crossing<'a> {
    #[inline(always)]
    pub(super) fn new(vm: &'a Vm, bridge: &'a Rc<Bridge>) -> Crossing<'a> {
        Crossing { vm, bridge, copied: Cell::new(0) }
    }

    pub(super) fn language(&self) -> &'static dyn Embedding {
        self.vm.language.embedding
    }

    pub(super) fn root(&self, value: Raw) -> Rc<Root> {
        let mut roots = self.bridge.roots.borrow_mut();
        let index = self.bridge.free.borrow_mut().pop().unwrap_or_else(|| {
            roots.push(Raw::NULL);
            roots.len() - 1
        });
        roots[index] = value;
        self.vm.heap.barrier(self.bridge.anchor.get(), value);
        Rc::new(Root { bridge: self.bridge.clone(), index })
    }

    /// The value of a root, if that is this engine's.
    pub(super) fn rooted(&self, root: &Root, what: &str) -> Result<Raw, Error> {
        if !Rc::ptr_eq(&root.bridge, self.bridge) {
            return Err(Error::new(format!("this {what} belongs to another engine")));
        }
        Ok(self.vm.root(root.value()))
    }

    pub(super) fn handle(&self, value: Raw) -> Handle {
        let subject = Subject::of(self.vm, value).map(|subject| (*subject).clone());
        Handle { root: Some(self.root(value)), subject }
    }

    pub(super) fn follow(&self, handle: &Handle) -> Result<Raw, Error> {
        match (&handle.root, &handle.subject) {
            (Some(root), _) => self.rooted(root, "handle"),
            (None, subject) => subject.clone().map_or(Ok(Raw::NULL), |subject| subject.instantiate(self)),
        }
    }

    pub(super) fn class(&self, of: TypeId, make: impl FnOnce() -> Result<Raw, Error>) -> Result<Raw, Error> {
        if let Some(&known) = self.bridge.classes.borrow().get(&of) {
            return Ok(known);
        }
        let class = make()?;
        self.bridge.classes.borrow_mut().insert(of, class);
        self.vm.heap.barrier(self.bridge.anchor.get(), class);
        Ok(class)
    }

    pub(super) fn view(&self, value: Raw) -> Result<Option<Data<'static>>, Error> {
        let data = self.language().view(self.vm, value).map_err(no_memory)?;
        let size = match &data {
            Some(Data::Text(text)) => text.len(),
            // In a language without classes, a Rust value looks like a map.
            Some(Data::Map(_)) if Subject::of(self.vm, value).is_some() => return Ok(None),
            Some(Data::Map(entries)) => entries.len() * size_of::<(Value, Value)>(),
            Some(Data::List(items)) => items.len() * size_of::<Value>(),
            Some(Data::Int(_) | Data::Float(_)) | None => return Ok(data),
        };
        self.copied.update(|copied| copied + size);
        limits::admit(self.copied.get()).map_err(no_memory)?;
        Ok(data)
    }

    #[inline(always)]
    pub(super) fn make_float(&self, float: f64) -> Result<Raw, Error> {
        if self.bridge.has_plain_floats { Ok(float.into()) } else { self.make(Data::Float(float)) }
    }

    pub(super) fn make(&self, data: Data) -> Result<Raw, Error> {
        let what = match data {
            Data::Float(_) => "this float",
            Data::Map(_) => "a map with such keys",
            Data::Int(_) | Data::Text(_) | Data::List(_) => "this",
        };
        let made = self.language().make(self.vm, data).map_err(no_memory)?;
        made.ok_or_else(|| Error::new(format!("{} has no value for {what}", self.vm.language.name)))
    }

    pub(super) fn copy_out(&self, value: Raw, depth: usize) -> Result<Value, Error> {
        let part = |part| self.copy_out(part, deeper(depth)?);
        Ok(match self.view(value)? {
            Some(Data::Int(int)) => Value::Int(int),
            Some(Data::Float(float)) => Value::Float(float),
            Some(Data::Text(text)) => Value::String(text.into_owned()),
            Some(Data::List(items)) => Value::List(items.into_iter().map(part).collect::<Result<_, _>>()?),
            Some(Data::Map(entries)) => {
                let entries = entries.into_iter().map(|(key, value)| Ok((part(key)?, part(value)?)));
                Value::Map(entries.collect::<Result<_, Error>>()?)
            }
            None if value.is_null() => Value::Null,
            None => value.as_bool().map_or_else(|| Value::Handle(self.handle(value)), Value::Bool),
        })
    }

    pub(super) fn copy_in(&self, value: &Value, depth: usize) -> Result<Raw, Error> {
        let part = |part| self.copy_in(part, deeper(depth)?);
        let entry = |key, value| match key {
            &Value::String(_) | &Value::Int(_) | &Value::Bool(_) => Ok((part(key)?, part(value)?)),
            other => Err(mismatch("a string, an int or a bool as a key", other.described())),
        };
        self.make(match value {
            Value::Null => return Ok(Raw::NULL),
            Value::Bool(truth) => return Ok((*truth).into()),
            Value::Handle(handle) => return self.follow(handle),
            Value::Int(int) => Data::Int(*int),
            Value::Float(float) => Data::Float(*float),
            Value::String(text) => Data::Text(text.into()),
            Value::List(items) => Data::List(items.iter().map(part).collect::<Result<_, _>>()?),
            Value::Map(entries) => {
                Data::Map(entries.iter().map(|(key, value)| entry(key, value)).collect::<Result<_, _>>()?)
            }
        })
    }

    #[cold]
    pub(super) fn mismatch(&self, expected: &str, found: Raw) -> Error {
        mismatch(expected, &self.language().type_of(self.vm, found))
    }
}

pub fn deeper(depth: usize) -> Result<usize, Error> {
    let message = || format!("this value contains itself, or is nested more than {DEEPEST} levels deep");
    if depth < DEEPEST { Ok(depth + 1) } else { Err(Error::new(message())) }
}

#[cold]
pub fn mismatch(expected: &str, found: &str) -> Error {
    Error::new(format!("expected {expected}, but found {found}"))
}
