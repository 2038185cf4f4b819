//! Ordered records. One keeps its fields in slots that its shape describes, until it stops looking like
//! a record and becomes a dictionary.

use crate::raw::{Header, ObjectBody, Ptr};
use crate::store::Store;
use crate::value::handle;
use crate::{Field, FieldSlot, Heap, Kind, Map, OutOfMemory, Rep, Shape, Str, Tag, Value};

/// Overflow stores grow by this many slots, so that a shape implies its store's size.
const OVERFLOW_STEP: usize = 4;

handle! {
    /// An ordered map from keys to values, at its fastest when the keys are a few constant strings.
    Object(ObjectBody), by identity
}

impl FieldSlot {
    /// Whether adding the field at this place takes a new overflow store.
    pub fn needs_growth(self) -> bool {
        matches!(self, FieldSlot::Overflow(index) if usize::from(index).is_multiple_of(OVERFLOW_STEP))
    }
}

impl Object {
    /// `root` is the empty shape of a family.
    #[inline]
    pub fn new(heap: &Heap, root: Shape) -> Object {
        let family = root.with(heap, |data| data.family).expect("objects belong to a family");
        let header = Header::new(Kind::Object, root);
        header.tag.set(family.tag.0);
        header.aux.set(family.capacity);
        Object(Ptr::new(heap, ObjectBody { header, extra: Value::NULL.into() }, |_| 0))
    }

    #[inline(always)]
    pub fn shape(self) -> Shape {
        self.0.header.shape.get()
    }

    #[inline(always)]
    pub fn tag(self) -> Tag {
        Tag(self.0.header.tag.get())
    }

    /// What the language gave as the owner of this object's family.
    pub fn owner(self, heap: &Heap) -> Value {
        self.shape().owner(heap)
    }

    /// The entries, if this is a dictionary.
    #[inline(always)]
    pub fn dictionary(self) -> Option<Map> {
        self.0.extra.get().as_map()
    }

    #[inline(always)]
    fn overflow(self) -> Store {
        Store::of(self.0.extra.get()).expect("the shape has overflow fields")
    }

    /// The bits of the field that was added at `position`.
    #[inline(always)]
    pub(crate) fn read(self, position: usize) -> u64 {
        match self.0.tail().get(position) {
            Some(slot) => slot.get(),
            None => self.overflow().slots()[position - self.0.tail().len()].get(),
        }
    }

    /// Reads a field of this object's shape.
    #[inline(always)]
    pub fn load(self, heap: &Heap, field: Field) -> Value {
        let bits = match field.place {
            FieldSlot::Inline(index) => self.0.tail()[usize::from(index)].get(),
            FieldSlot::Overflow(index) => self.overflow().slots()[usize::from(index)].get(),
        };
        field.rep.decode(bits, heap)
    }

    /// Writes a field of this object's shape if the value fits it, and says whether it did.
    #[inline(always)]
    pub fn store(self, heap: &Heap, field: Field, value: Value) -> bool {
        let Some(bits) = field.rep.encode(value) else { return false };
        match field.place {
            FieldSlot::Inline(index) => self.0.tail()[usize::from(index)].set(bits),
            FieldSlot::Overflow(index) => self.overflow().slots()[usize::from(index)].set(bits),
        }
        if field.rep == Rep::Boxed {
            heap.barrier(self, value);
        }
        true
    }

    /// Moves to `shape`, a child of this object's that adds `field`, if the value fits.
    #[inline(always)]
    pub fn extend(self, heap: &Heap, shape: Shape, field: Field, value: Value) -> bool {
        let added =
            (!field.place.needs_growth() || self.grow(heap, field.place)) && self.store(heap, field, value);
        if added {
            self.0.header.shape.set(shape);
        }
        added
    }

    /// Makes room for the overflow field at `place`.
    pub fn grow(self, heap: &Heap, place: FieldSlot) -> bool {
        let FieldSlot::Overflow(used) = place else { return true };
        // The object visits its own boxed fields, so the store is raw.
        let old = Store::of(self.0.extra.get()).unwrap_or_else(|| Store::empty(heap));
        let Ok(store) = Store::starting_with(heap, Rep::Int, usize::from(used) + OVERFLOW_STEP, old.slots())
        else {
            return false;
        };
        self.set_extra(heap, store.into());
        true
    }

    fn set_extra(self, heap: &Heap, extra: Value) {
        self.0.extra.set(extra);
        heap.barrier(self, extra);
    }

    pub fn len(self, heap: &Heap) -> usize {
        self.dictionary().map_or_else(|| self.shape().field_count(heap), Map::len)
    }

    #[inline]
    pub fn get(self, heap: &Heap, key: Value) -> Option<Value> {
        match self.dictionary() {
            Some(map) => map.get(key),
            None => Some(self.load(heap, self.shape().field(heap, key.as_str()?)?)),
        }
    }

    /// Stores under a name from the program's text, which is worth a shape.
    pub fn set_field(self, heap: &Heap, name: Str, value: Value) -> Result<(), OutOfMemory> {
        if self.dictionary().is_none() {
            self.migrate(heap);
            let shape = self.shape();
            let stored = match shape.field(heap, name) {
                Some(field) => self.store(heap, field, value) || self.widen(heap, name, value),
                None => shape.with_field(heap, name, Rep::of(value)).is_some_and(|next| {
                    next.field(heap, name).is_some_and(|field| self.extend(heap, next, field, value))
                }),
            };
            if stored {
                return Ok(());
            }
        }
        self.make_dictionary(heap)?.set(heap, name.into(), value)
    }

    /// Stores under a computed key. A new one makes this a dictionary.
    #[inline]
    pub fn set(self, heap: &Heap, key: Value, value: Value) -> Result<(), OutOfMemory> {
        match (self.dictionary(), key.as_str()) {
            (Some(map), _) => map.set(heap, key, value),
            (None, Some(name)) if self.shape().field(heap, name).is_some() => {
                self.set_field(heap, name, value)
            }
            (None, _) => self.make_dictionary(heap)?.set(heap, key, value),
        }
    }

    /// Removing a key makes this a dictionary.
    pub fn remove(self, heap: &Heap, key: Value) -> Result<Option<Value>, OutOfMemory> {
        if self.dictionary().is_none() && self.get(heap, key).is_none() {
            return Ok(None);
        }
        Ok(self.make_dictionary(heap)?.remove(heap, key))
    }

    /// A new object of the same family, with the same entries.
    pub fn copy(self, heap: &Heap) -> Result<Object, OutOfMemory> {
        let extra = match (self.dictionary(), Store::of(self.0.extra.get())) {
            (Some(map), _) => map.copy(heap)?.into(),
            (_, Some(overflow)) => overflow.copy(heap, Rep::Int)?.into(),
            _ => Value::NULL,
        };
        let header = Header::new(Kind::Object, self.shape());
        header.tag.set(self.0.header.tag.get());
        header.aux.set(self.0.header.aux.get());
        Ok(Object(Ptr::new(heap, ObjectBody { header, extra: extra.into() }, |index| {
            self.0.tail()[index].get()
        })))
    }

    pub fn clear(self, heap: &Heap) {
        self.0.header.shape.set(self.shape().root(heap));
        self.0.extra.set(Value::NULL);
    }

    /// Entries keep their positions.
    pub fn make_dictionary(self, heap: &Heap) -> Result<Map, OutOfMemory> {
        if let Some(map) = self.dictionary() {
            return Ok(map);
        }
        let map = Map::new(heap);
        self.iter(heap).try_for_each(|(key, value)| map.set(heap, key, value))?;
        self.0.header.shape.set(self.shape().dictionary(heap));
        self.set_extra(heap, map.into());
        Ok(map)
    }

    /// Leaves a deprecated shape for the one that replaced it.
    pub fn migrate(self, heap: &Heap) {
        if self.shape().is_deprecated(heap) {
            self.reshape(heap, None);
        }
    }

    fn widen(self, heap: &Heap, name: Str, value: Value) -> bool {
        self.reshape(heap, Some(name));
        self.shape().field(heap, name).is_some_and(|field| self.store(heap, field, value))
    }

    /// Walks down from the family's root again, with the field `boxed` made boxed.
    fn reshape(self, heap: &Heap, boxed: Option<Str>) {
        let old = self.shape();
        let fields = old.with(heap, |data| data.fields.clone());
        let new = fields.iter().try_fold(old.root(heap), |shape, &(name, rep)| {
            shape.with_field(heap, name, if Some(name) == boxed { Rep::Boxed } else { rep })
        });
        let Some(new) = new else { return };
        for position in 0..fields.len() {
            if let (Some((_, from)), Some((_, to))) =
                (old.field_at(heap, position), new.field_at(heap, position))
            {
                self.store(heap, to, self.load(heap, from));
            }
        }
        self.0.header.shape.set(new);
    }

    /// The first position from `from` on that holds an entry. Positions hold until a key is added.
    #[inline]
    pub fn next_position(self, heap: &Heap, from: usize) -> Option<usize> {
        match self.dictionary() {
            Some(map) => map.next_position(from),
            None => (from < self.shape().field_count(heap)).then_some(from),
        }
    }

    /// The key and value at a position.
    #[inline]
    pub fn entry(self, heap: &Heap, position: usize) -> Option<(Value, Value)> {
        match self.dictionary() {
            Some(map) => map.entry(position),
            None => self
                .shape()
                .field_at(heap, position)
                .map(|(name, field)| (name.into(), self.load(heap, field))),
        }
    }

    /// The entries, in order of insertion.
    pub fn iter(self, heap: &Heap) -> impl Iterator<Item = (Value, Value)> {
        let positions =
            std::iter::successors(self.next_position(heap, 0), move |at| self.next_position(heap, at + 1));
        positions.filter_map(move |position| self.entry(heap, position))
    }
}
