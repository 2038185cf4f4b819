//! Shapes: which fields an object has, in what order, and how each is represented.
//!
//! The shapes of one family form a tree, with a child for each field added. When a field's
//! representation proves too narrow, its branch is deprecated and objects move to a wider one.

use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

use crate::value::NotSend;
use crate::watchpoint::LazyWatchpoint;
use crate::{Collection, Heap, Rep, Str, Types, Value, Watchpoint};

/// An object with more fields than this is a dictionary.
const MAX_FIELDS: usize = 64;
/// Keys this varied are data rather than field names.
const MAX_CHILDREN: usize = 256;

/// Whoever keeps one outside an object must trace it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Shape(u32, NotSend);

/// A language's own name for a sort of object, such as "table" or "instance". Compiled code can test it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub u8);

/// Where and how the objects of one shape keep a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub place: FieldSlot,
    pub rep: Rep,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FieldSlot {
    Inline(u8),
    Overflow(u8),
}

impl Shape {
    /// No object has it.
    pub const NONE: Shape = Shape(0, PhantomData);
    const INT_ARRAY: Shape = Shape(1, PhantomData);
    const FLOAT_ARRAY: Shape = Shape(2, PhantomData);
    const BOXED_ARRAY: Shape = Shape(3, PhantomData);
    pub const ASCII_STRING: Shape = Shape(4, PhantomData);
    pub const UNICODE_STRING: Shape = Shape(5, PhantomData);
    pub const CLOSURE: Shape = Shape(6, PhantomData);
    pub const WIDE_INT: Shape = Shape(7, PhantomData);
    pub const PACK: Shape = Shape(8, PhantomData);
    pub const MAP: Shape = Shape(9, PhantomData);
    pub const VARIABLE: Shape = Shape(10, PhantomData);
    pub const STORE: Shape = Shape(11, PhantomData);
    const BUILT_IN: usize = 12;

    #[inline(always)]
    pub const fn array(rep: Rep) -> Shape {
        match rep {
            Rep::Int => Shape::INT_ARRAY,
            Rep::Float => Shape::FLOAT_ARRAY,
            Rep::Boxed => Shape::BOXED_ARRAY,
        }
    }

    /// The representation of the elements, if this is an array's shape.
    #[inline(always)]
    pub fn array_rep(self) -> Option<Rep> {
        match self {
            Shape::INT_ARRAY => Some(Rep::Int),
            Shape::FLOAT_ARRAY => Some(Rep::Float),
            Shape::BOXED_ARRAY => Some(Rep::Boxed),
            _ => None,
        }
    }

    pub const fn number(self) -> u32 {
        self.0
    }

    /// Whether it has the same number in every heap.
    pub fn is_built_in(self) -> bool {
        (self.0 as usize) < Shape::BUILT_IN
    }

    pub fn built_in(number: u32) -> Option<Shape> {
        Some(Shape(number, PhantomData)).filter(|shape| shape.is_built_in())
    }

    /// A new shape that is like a foreign type's, but that no object will have.
    pub fn unused(heap: &Heap) -> Shape {
        heap.shapes.borrow_mut().permanent()
    }

    /// The empty shape of a new family, whose objects have room for `capacity` fields inline.
    /// `owner` is for the language: a class, say.
    pub fn family(heap: &Heap, tag: Tag, owner: Value, capacity: usize) -> Shape {
        let family = Family { tag, owner, capacity: capacity.min(MAX_FIELDS) as u8 };
        heap.charge(size_of::<Data>());
        heap.shapes.borrow_mut().add(Data { family: Some(family), ..Data::default() })
    }

    pub(crate) fn with<R>(self, heap: &Heap, read: impl FnOnce(&Data) -> R) -> R {
        read(&heap.shapes.borrow().all[self.0 as usize])
    }

    pub fn owner(self, heap: &Heap) -> Value {
        self.with(heap, |data| data.family.map_or(Value::NULL, |family| family.owner))
    }

    /// `None` unless this is the shape of an [`crate::Object`].
    pub fn tag(self, heap: &Heap) -> Option<Tag> {
        self.with(heap, |data| data.family.map(|family| family.tag))
    }

    /// The kind of the objects that have this shape.
    pub fn types(self, heap: &Heap) -> Types {
        match self {
            Shape::INT_ARRAY | Shape::FLOAT_ARRAY | Shape::BOXED_ARRAY => Types::ARRAY,
            Shape::ASCII_STRING | Shape::UNICODE_STRING => Types::STRING,
            Shape::CLOSURE => Types::CLOSURE,
            Shape::WIDE_INT => Types::WIDE_INT,
            Shape::PACK => Types::PACK,
            Shape::MAP => Types::MAP,
            Shape::VARIABLE => Types::VARIABLE,
            _ if self.tag(heap).is_some() => Types::OBJECT,
            _ => Types::FOREIGN,
        }
    }

    pub fn capacity(self, heap: &Heap) -> usize {
        self.with(heap, Data::capacity)
    }

    pub fn field_count(self, heap: &Heap) -> usize {
        self.with(heap, |data| data.fields.len())
    }

    /// Whether its objects keep their entries in a map, so that the shape says nothing of their keys.
    pub fn is_dictionary(self, heap: &Heap) -> bool {
        self.with(heap, |data| data.is_dictionary)
    }

    pub fn is_deprecated(self, heap: &Heap) -> bool {
        self.with(heap, |data| data.is_deprecated)
    }

    /// Fires when the shape is deprecated.
    pub fn watch(self, heap: &Heap) -> Watchpoint {
        self.with(heap, |data| data.watch.get())
    }

    pub fn field(self, heap: &Heap, name: Str) -> Option<Field> {
        self.with(heap, |data| data.position(name).map(|position| data.field(position)))
    }

    /// The name and place of the field that was added at `position`.
    pub fn field_at(self, heap: &Heap, position: usize) -> Option<(Str, Field)> {
        self.with(heap, |data| data.fields.get(position).map(|&(name, _)| (name, data.field(position))))
    }

    /// The shape with one more field, wide enough for `rep`, or `None` if that takes a dictionary.
    pub fn with_field(self, heap: &Heap, name: Str, rep: Rep) -> Option<Shape> {
        let mut shapes = heap.shapes.borrow_mut();
        let data = &shapes.all[self.0 as usize];
        let last = |child: Shape| shapes.all[child.0 as usize].fields.last().copied();
        let known =
            data.children.iter().find_map(|&child| Some((child, last(child).filter(|f| f.0 == name)?.1)));
        let full = data.fields.len() == MAX_FIELDS || data.children.len() >= MAX_CHILDREN;
        let rep = match known {
            Some((child, known)) if known.join(rep) == known => return Some(child),
            Some(_) => Rep::Boxed,
            None if full || data.is_dictionary => return None,
            None => rep,
        };
        let fields: Vec<_> = data.fields.iter().copied().chain([(name, rep)]).collect();
        let boxed = data.boxed | u64::from(rep == Rep::Boxed) << data.fields.len();
        let filter = data.filter | 1 << (name.hash_code() % 64);
        let child =
            Data { family: data.family, parent: Some(self), fields, boxed, filter, ..Data::default() };
        heap.charge(child.size());
        if let Some((narrow, _)) = known {
            shapes.all[self.0 as usize].children.retain(|&child| child != narrow);
            shapes.deprecate(narrow);
        }
        let child = shapes.add(child);
        shapes.all[self.0 as usize].children.push(child);
        Some(child)
    }

    /// The empty shape of this one's family.
    pub fn root(self, heap: &Heap) -> Shape {
        let parents = std::iter::successors(Some(self), |shape| shape.with(heap, |data| data.parent));
        parents.last().unwrap_or(self)
    }

    pub(crate) fn dictionary(self, heap: &Heap) -> Shape {
        let root = self.root(heap);
        let mut shapes = heap.shapes.borrow_mut();
        let Data { dictionary, family, .. } = shapes.all[root.0 as usize];
        let dictionary = dictionary.unwrap_or_else(|| {
            shapes.add(Data { family, parent: Some(root), is_dictionary: true, ..Data::default() })
        });
        shapes.all[root.0 as usize].dictionary = Some(dictionary);
        dictionary
    }
}

impl fmt::Debug for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (*self, self.array_rep()) {
            (_, Some(rep)) => write!(f, "{rep:?}Array"),
            (Shape::ASCII_STRING, _) => f.write_str("AsciiString"),
            (Shape::CLOSURE, _) => f.write_str("Closure"),
            _ => write!(f, "shape{}", self.0),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Family {
    pub tag: Tag,
    pub capacity: u8,
    owner: Value,
}

#[derive(Default)]
pub(crate) struct Data {
    /// `None` for the shapes of other kinds of object, which are never freed, and for free entries.
    pub family: Option<Family>,
    pub fields: Vec<(Str, Rep)>,
    /// A bit for each field that the collector must visit.
    boxed: u64,
    /// A bit for the hash of each name, which rules out most names that it lacks.
    filter: u64,
    parent: Option<Shape>,
    /// Held weakly, as is `dictionary`.
    children: Vec<Shape>,
    dictionary: Option<Shape>,
    is_dictionary: bool,
    is_deprecated: bool,
    watch: LazyWatchpoint,
    marked: Cell<bool>,
}

impl Data {
    fn capacity(&self) -> usize {
        self.family.map_or(0, |family| family.capacity.into())
    }

    #[inline]
    fn position(&self, name: Str) -> Option<usize> {
        let (hash, names) = (name.hash_code(), || self.fields.iter().map(|&(known, _)| known));
        let may_have = self.filter >> (hash % 64) & 1 == 1;
        // A name is mostly the very string that made the field, and finding that reads no other string.
        let same = may_have.then(|| names().position(|known| Value::from(known) == name.into()))?;
        same.or_else(|| names().position(|known| known.hash_code() == hash && known == name))
    }

    fn field(&self, position: usize) -> Field {
        let place = match position.checked_sub(self.capacity()) {
            None => FieldSlot::Inline(position as u8),
            Some(beyond) => FieldSlot::Overflow(beyond as u8),
        };
        Field { place, rep: self.fields[position].1 }
    }

    fn size(&self) -> usize {
        size_of::<Data>() + size_of_val(self.fields.as_slice())
    }
}

pub(crate) struct Shapes {
    all: Vec<Data>,
    free: Vec<Shape>,
    /// Made since the last collection, oldest first.
    young: Vec<Shape>,
    newly_marked: Cell<usize>,
}

impl Default for Shapes {
    fn default() -> Shapes {
        let all = (0..Shape::BUILT_IN).map(|_| Data::default()).collect();
        Shapes { all, free: Vec::new(), young: Vec::new(), newly_marked: Cell::new(0) }
    }
}

impl Shapes {
    fn add(&mut self, data: Data) -> Shape {
        let shape = self.free.pop().unwrap_or_else(|| self.permanent());
        self.all[shape.0 as usize] = data;
        self.young.push(shape);
        shape
    }

    pub fn permanent(&mut self) -> Shape {
        self.all.push(Data::default());
        Shape(self.all.len() as u32 - 1, PhantomData)
    }

    fn deprecate(&mut self, shape: Shape) {
        let data = &mut self.all[shape.0 as usize];
        data.is_deprecated = true;
        data.watch.fire();
        std::mem::take(&mut data.children).into_iter().for_each(|child| self.deprecate(child));
    }

    #[inline(always)]
    pub fn boxed_fields(&self, shape: Shape) -> u64 {
        self.all[shape.0 as usize].boxed
    }

    #[inline(always)]
    pub fn mark(&self, shape: Shape, visit: &mut impl FnMut(Value)) {
        let mut next = Some(shape);
        while let Some(data) = next.map(|shape| &self.all[shape.0 as usize]).filter(|data| !data.marked.get())
        {
            data.marked.set(true);
            self.newly_marked.set(self.newly_marked.get() + data.size());
            visit(data.family.map_or(Value::NULL, |family| family.owner));
            visit(data.fields.last().map_or(Value::NULL, |&(name, _)| name.into()));
            next = data.parent;
        }
    }

    pub fn unmark(&mut self) {
        self.all.iter().for_each(|data| data.marked.set(false));
    }

    /// Marks the young shapes that an old object may have moved to, which it does without a barrier.
    pub fn mark_offspring(&self, visit: &mut impl FnMut(Value)) {
        for &shape in &self.young {
            if self.all[shape.0 as usize]
                .parent
                .is_some_and(|parent| self.all[parent.0 as usize].marked.get())
            {
                self.mark(shape, visit);
            }
        }
    }

    /// Frees the shapes that the collection did not reach, and gives the bytes newly marked.
    pub fn sweep(&mut self, collection: Collection) -> usize {
        let mut dead = std::mem::take(&mut self.young);
        if collection != Collection::Young {
            dead = (0..self.all.len() as u32).map(|number| Shape(number, PhantomData)).collect();
        }
        dead.retain(|shape| {
            self.all[shape.0 as usize].family.is_some() && !self.all[shape.0 as usize].marked.get()
        });
        for &shape in &dead {
            if let Some(parent) = std::mem::take(&mut self.all[shape.0 as usize]).parent {
                let parent = &mut self.all[parent.0 as usize];
                parent.children.retain(|&child| child != shape);
                parent.dictionary.take_if(|dictionary| *dictionary == shape);
            }
        }
        self.free.append(&mut dead);
        self.newly_marked.take()
    }
}
