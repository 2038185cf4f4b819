//! References that do not keep their targets alive, and values that live only as long as another.

use std::cell::Cell;
use std::hash::{Hash, Hasher};

use foldhash::HashMap;

use crate::{Collection, Gc, Heap, Tag, Tracer, Value};

pub struct WeakRef(Cell<Value>);

impl WeakRef {
    /// The one weak reference to a heap value.
    pub fn to(heap: &Heap, target: Value) -> Gc<WeakRef> {
        *heap
            .weak
            .borrow_mut()
            .references
            .entry(Target(target))
            .or_insert_with(|| Gc::new(heap, WeakRef(target.into())))
    }

    /// Null once the target has been collected.
    pub fn target(&self) -> Value {
        self.0.get()
    }
}

/// Equal strings count as one target.
struct Target(Value);

impl PartialEq for Target {
    fn eq(&self, other: &Target) -> bool {
        self.0.same(other.0)
    }
}

impl Eq for Target {}

impl Hash for Target {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u32(self.0.key_hash());
    }
}

/// All that the heap knows of objects without keeping them.
#[derive(Default)]
pub(crate) struct WeakTables {
    references: HashMap<Target, Gc<WeakRef>>,
    attachments: HashMap<(Value, Tag), Value>,
    identities: HashMap<Value, u64>,
    last_identity: u64,
    has_cleared: bool,
    /// Whether an ordinary collection has cleared a reference since the last thorough one.
    has_cleared_by_chance: bool,
    /// How many have been cleared since the last collection of the whole heap.
    cleared_lately: usize,
}

impl WeakTables {
    /// Finishes marking: an attachment is alive if its owner is, and may be the owner of another.
    pub fn mark_attachments(&self, tracer: &mut Tracer) {
        let mut waiting: Vec<_> =
            self.attachments.iter().map(|(&(owner, _), &value)| (owner, value)).collect();
        loop {
            let before = waiting.len();
            waiting.retain(|&(owner, value)| {
                !tracer.has_reached(owner) || {
                    tracer.visit(value);
                    tracer.drain();
                    false
                }
            });
            if waiting.len() == before {
                return;
            }
        }
    }

    /// Only a full collection clears a reference to an old object, or lets the language drop dead ones from its
    /// tables, and one may never come by itself. So ask for one whenever its work on `old` bytes is in proportion
    /// to the references that have died, or to the bytes allocated since the last.
    pub fn wants_full_collection(&self, old: usize, allocated: usize) -> bool {
        let is_waiting = self.cleared_lately > 0 || !self.references.is_empty();
        is_waiting && (self.cleared_lately * 1024 > old || allocated > 4 * old)
    }

    pub fn sweep(&mut self, collection: Collection, is_live: impl Fn(Value) -> bool) {
        let mut cleared = 0;
        self.attachments.retain(|&(owner, _), _| is_live(owner));
        self.identities.retain(|&value, _| is_live(value));
        self.references.retain(|target, reference| {
            if !is_live(target.0) {
                reference.0.set(Value::NULL);
                cleared += 1;
            }
            is_live(target.0) && is_live((*reference).into())
        });
        self.has_cleared |= cleared > 0;
        self.has_cleared_by_chance =
            collection != Collection::Thorough && (self.has_cleared_by_chance || cleared > 0);
        self.cleared_lately = if collection == Collection::Young { self.cleared_lately + cleared } else { 0 };
    }
}

impl Heap {
    /// Whether there are weak references, or may be dead ones.
    pub fn has_weak_references(&self) -> bool {
        let weak = self.weak.borrow();
        weak.has_cleared || !weak.references.is_empty()
    }

    /// Whether a reference that is dead now might be alive, had collections come at other moments.
    pub fn has_cleared_by_chance(&self) -> bool {
        self.weak.borrow().has_cleared_by_chance
    }

    /// Keeps `value` for as long as `owner` lives, even if it refers to its owner. `purpose` is for the
    /// language to tell its attachments apart. Null detaches.
    pub fn attach(&self, owner: Value, purpose: Tag, value: Value) {
        let attachments = &mut self.weak.borrow_mut().attachments;
        if value.is_null() {
            attachments.remove(&(owner, purpose))
        } else {
            attachments.insert((owner, purpose), value)
        };
    }

    pub fn attachment(&self, owner: Value, purpose: Tag) -> Option<Value> {
        self.weak.borrow().attachments.get(&(owner, purpose)).copied()
    }

    /// A number that tells `value` from every other object. Numbers count up in the order they are asked
    /// for, so unlike addresses they are the same in every run.
    pub fn identity(&self, value: Value) -> u64 {
        let WeakTables { identities, last_identity, .. } = &mut *self.weak.borrow_mut();
        *identities.entry(value).or_insert_with(|| {
            *last_identity += 1;
            *last_identity
        })
    }
}
