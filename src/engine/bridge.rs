//! Taking values into and out of a machine, and keeping those that Rust holds alive.

use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use davit_runtime::{Gc, OutOfMemory, Trace, Tracer, Value as Raw};
use foldhash::HashMap;

use super::homebound::Homebound;
use super::roots::{Root, Roots};
use super::subject::{Objects, Subject};
use super::task::{Answer, Awaited};
use super::user_data::Class;
use super::{Error, Handle, Value};
use crate::limits;
use crate::vm::{Data, Embedding, HostClass, Signal, Vm};

/// A [`Value`] is cloned, compared and dropped by recursion, on the stack of whatever thread holds it.
pub const DEEPEST: usize = 200;
/// The most that is copied of a thrown value, which nobody may have asked for.
const LARGEST_THROWN: usize = 1 << 20;

/// What an engine shares with its handles and its registered functions.
#[derive(Default)]
pub struct Bridge {
    pub roots: Roots,
    pub objects: Objects,
    /// The names of the fields of Rust's structs, by the address and length of their text.
    field_names: RefCell<HashMap<(usize, usize), Raw>>,
    /// The class of each Rust type that scripts have been given.
    classes: RefCell<HashMap<TypeId, Class>>,
    /// The heap object through which the collector finds this.
    anchor: Cell<Raw>,
    /// The error of a function that compiled code called directly, until the general call raises it.
    pub failure: Cell<Option<Error>>,
    /// The future that a function has just given, on its way to the task that polls it.
    pub awaited: Cell<Option<Awaited>>,
    /// Its output, on the way back.
    pub answer: Cell<Option<Answer>>,
    /// How many callbacks are waiting for scripts that they have called.
    pub callbacks: Cell<usize>,
    /// Whether a panic has passed through a script that a callback called.
    pub has_panicked: Cell<bool>,
    /// Whether the language's floats are the engine's own.
    has_plain_floats: bool,
}

impl Bridge {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        self.roots.visit(tracer);
        self.field_names.borrow().values().for_each(|name| name.trace(tracer));
        // The sample's family leads to the rest of its class.
        self.classes.borrow().values().for_each(|class| class.sample.trace(tracer));
    }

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

/// A conversion in progress. It borrows the machine, so nothing is collected meanwhile.
pub struct Crossing<'a> {
    pub(super) vm: &'a Vm,
    pub(super) bridge: &'a Rc<Bridge>,
    /// The bytes copied out so far. Shared parts are copied each time, so this can far exceed the heap.
    copied: Cell<usize>,
    /// Whether the copy is of a thrown value, and so must stay small.
    is_unasked: bool,
}

pub fn no_memory(_: impl Into<Signal>) -> Error {
    Error::new(OutOfMemory)
}

impl<'a> Crossing<'a> {
    #[inline(always)]
    pub(super) fn new(vm: &'a Vm, bridge: &'a Rc<Bridge>) -> Crossing<'a> {
        Crossing { vm, bridge, copied: Cell::new(0), is_unasked: false }
    }

    #[inline(always)]
    pub(super) fn language(&self) -> &'static dyn Embedding {
        self.vm.language.embedding
    }

    pub(super) fn root(&self, value: Raw) -> Root {
        self.vm.heap.barrier(self.bridge.anchor.get(), value);
        self.bridge.roots.add(value)
    }

    /// The value of a root, if that is this engine's. It stays alive even if the root is dropped meanwhile.
    #[inline(always)]
    pub(super) fn rooted(&self, root: &Root, what: &str) -> Result<Raw, Error> {
        self.bridge.roots.get(root).map(|value| self.vm.root(value)).ok_or_else(|| foreign(what))
    }

    pub(super) fn expect_own(&self, root: &Root, what: &str) -> Result<(), Error> {
        self.bridge.roots.get(root).map(drop).ok_or_else(|| foreign(what))
    }

    pub(super) fn handle(&self, value: Raw) -> Handle {
        let shared = Subject::of(self.vm, value).map(|it| Homebound::new(it.share(self.bridge).clone()));
        Handle { root: Some(self.root(value)), shared }
    }

    #[inline]
    pub(super) fn follow(&self, handle: &Handle) -> Result<Raw, Error> {
        match (&handle.root, &handle.shared) {
            (Some(root), _) => self.rooted(root, "handle"),
            (None, shared) => shared.as_ref().map_or(Ok(Raw::NULL), |shared| shared.get()?.object(self)),
        }
    }

    pub(super) fn class(
        &self,
        of: TypeId,
        make: impl FnOnce() -> Result<Class, Error>,
    ) -> Result<Class, Error> {
        if let Some(known) = self.bridge.classes.borrow().get(&of) {
            return Ok(known.clone());
        }
        let class = make()?;
        self.bridge.classes.borrow_mut().insert(of, class.clone());
        self.vm.heap.barrier(self.bridge.anchor.get(), class.sample.into());
        Ok(class)
    }

    pub(super) fn field_name(&self, name: &'static str) -> Result<Raw, Error> {
        let key = (name.as_ptr().addr(), name.len());
        if let Some(&known) = self.bridge.field_names.borrow().get(&key) {
            return Ok(known);
        }
        let made = self.language().field_name(self.vm, name).map_err(no_memory)?;
        self.bridge.field_names.borrow_mut().insert(key, made);
        self.vm.heap.barrier(self.bridge.anchor.get(), made);
        Ok(made)
    }

    pub(super) fn view(&self, value: Raw) -> Result<Option<Data<'static>>, Error> {
        // In a language without classes, a Rust value looks like a map.
        if HostClass::of(self.vm, value).is_some() {
            return Ok(None);
        }
        let data = self.language().view(self.vm, value).map_err(no_memory)?;
        let size = match &data {
            Some(Data::Text(text)) => text.len(),
            Some(Data::Map(entries)) => entries.len() * size_of::<(Value, Value)>(),
            Some(Data::List(items)) => items.len() * size_of::<Value>(),
            Some(Data::Int(_) | Data::Float(_)) | None => return Ok(data),
        };
        self.copied.update(|copied| copied + size);
        match self.is_unasked {
            true if self.copied.get() > LARGEST_THROWN => return Err(Error::new(OutOfMemory)),
            true => {}
            false => limits::admit(self.copied.get()).map_err(no_memory)?,
        }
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

    /// A copy if the value is modest data, and otherwise a handle.
    pub(super) fn copy_thrown(self, value: Raw) -> Value {
        let unasked = Crossing { is_unasked: true, ..self };
        unasked.copy_out(value).unwrap_or_else(|_| Value::Handle(unasked.handle(value)))
    }

    pub(super) fn copy_out(&self, value: Raw) -> Result<Value, Error> {
        self.copy_part(value, &mut Vec::new())
    }

    /// `around` has the containers that are being copied, so that a cycle is refused on its first turn.
    fn copy_part(&self, value: Raw, around: &mut Vec<Raw>) -> Result<Value, Error> {
        if value.is_heap() && around.contains(&value) {
            return Err(too_deep());
        }
        let mut part = |part| {
            deeper(around.len())?;
            around.push(value);
            self.copy_part(part, around).inspect(|_| _ = around.pop())
        };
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
        let entry = |key, value| Ok::<_, Error>((self.copy_key(key)?, part(value)?));
        self.make(match value {
            Value::Null => return Ok(Raw::NULL),
            Value::Bool(truth) => return Ok((*truth).into()),
            Value::Handle(handle) => return self.follow(handle),
            Value::Bytes(bytes) => return self.language().make_bytes(self.vm, bytes).map_err(no_memory),
            Value::Int(int) => Data::Int(*int),
            Value::Float(float) => Data::Float(*float),
            Value::String(text) => Data::Text(text.into()),
            Value::List(items) => Data::List(items.iter().map(part).collect::<Result<_, _>>()?),
            Value::Map(entries) => {
                Data::Map(entries.iter().map(|(key, value)| entry(key, value)).collect::<Result<_, _>>()?)
            }
        })
    }

    pub(super) fn copy_key(&self, key: &Value) -> Result<Raw, Error> {
        match key {
            Value::String(_) | Value::Int(_) | Value::Bool(_) => self.copy_in(key, 0),
            other => Err(mismatch("a string, an int or a bool as a key", other.described())),
        }
    }

    #[cold]
    pub(super) fn mismatch(&self, expected: &str, found: Raw) -> Error {
        mismatch(expected, &self.type_of(found))
    }

    pub(super) fn type_of(&self, value: Raw) -> String {
        match HostClass::of(self.vm, value) {
            Some(class) if !class.is_type => format!("an instance of {}", class.name),
            _ => self.language().type_of(self.vm, value),
        }
    }
}

pub fn deeper(depth: usize) -> Result<usize, Error> {
    if depth < DEEPEST { Ok(depth + 1) } else { Err(too_deep()) }
}

#[cold]
fn too_deep() -> Error {
    Error::new(format!("this value contains itself, or is nested more than {DEEPEST} levels deep"))
}

#[cold]
fn foreign(what: &str) -> Error {
    Error::new(format!("this {what} belongs to another engine"))
}

#[cold]
pub fn mismatch(expected: &str, found: &str) -> Error {
    Error::new(format!("expected {expected}, but found {found}"))
}
