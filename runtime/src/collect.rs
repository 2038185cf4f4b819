//! The generational collector.
//!
//! Most objects die young, so a collection should look only at those made since the last. The usual way is to copy the
//! survivors out of a nursery. But then every pointer may change, and neither safe Rust nor machine code could keep one
//! across an allocation. Here objects never move, and marks are *sticky*: an object that survives one collection stays
//! marked, and that is what makes it old.
//!
//! A young collection marks from the roots, and stops at anything old. That would miss a young object that only an old
//! one refers to, so the write barrier adds each old object that is stored into to the *remembered set*:
//!
//! ```text
//! list = []          young
//! (collection)       list is reached, so it is marked: old
//! list ~= Point()    the barrier sees a store into an old object, and remembers list
//! (collection)       the roots stop at list, but the remembered set leads through it to the Point
//! ```
//!
//! Dead objects are never visited. Marking notes which lines of memory hold survivors, and allocation reuses the others.
//!
//! Only a full collection frees old objects. It does not clear their marks, but flips the *colour* that counts as marked,
//! so that all of them are unmarked at once.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::raw::{Age, ArrayBody, Body, ClosureBody, MapBody, ObjectBody, PackBody, Ptr, Ref};
use crate::raw::{StoreBody, VariableBody, WideInt};
use crate::shape::Shapes;
use crate::space::{self, Hole, LARGEST_SMALL};
use crate::{Heap, Kind, Object, Shape, Stress, Value, foreign};

/// The bytes allocated between two young collections. They start here, and grow while many objects survive.
const SMALLEST_NURSERY: usize = 2 << 20;
const LARGEST_NURSERY: usize = 16 << 20;
/// A full collection is due when the old objects have doubled, and grown by this much more.
const OLD_SLACK: usize = 12 << 20;
/// How many objects may be on their way into the cache while others are scanned.
const PREFETCHED: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collection {
    Young,
    Full,
    /// A full one in which caches let go of what they hold.
    Thorough,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct HeapStats {
    pub young_collections: u64,
    pub full_collections: u64,
    pub time: Duration,
}

/// When to collect next, and how much.
pub(crate) struct Schedule {
    /// How much to allocate between collections.
    pub nursery: usize,
    /// Bytes that old objects hold, on the heap and off it.
    old: usize,
    old_limit: usize,
    /// Bytes allocated since the last full collection.
    since_full: usize,
    colour: Age,
    stats: HeapStats,
}

impl Default for Schedule {
    fn default() -> Schedule {
        let stats = HeapStats::default();
        Schedule {
            nursery: SMALLEST_NURSERY,
            old: 0,
            old_limit: OLD_SLACK,
            since_full: 0,
            colour: Age::OldEven,
            stats,
        }
    }
}

impl Schedule {
    pub fn stressed() -> Schedule {
        Schedule { nursery: 1, ..Schedule::default() }
    }

    fn plan_next(&mut self, collection: Collection, marked: Marked, stress: bool) {
        match collection {
            Collection::Young => {
                self.stats.young_collections += 1;
                self.old += marked.bytes;
            }
            Collection::Full | Collection::Thorough => {
                self.stats.full_collections += 1;
                (self.old, self.since_full) = (marked.bytes, 0);
                self.old_limit = OLD_SLACK + 2 * marked.bytes;
            }
        }
        if stress {
            // The gaps widen slowly, and with the work done, so that long programs still end.
            self.nursery = 1 + self.stats.young_collections as usize / 128 + marked.visits / 256;
        } else if collection == Collection::Young {
            // A larger nursery gives objects longer to die; a smaller one stays in the cache.
            let work = marked.visits * 8;
            if work > self.nursery / 16 {
                self.nursery = LARGEST_NURSERY.min(self.nursery * 2);
            } else if work < self.nursery / 128 {
                self.nursery = SMALLEST_NURSERY.max(self.nursery / 2);
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Marked {
    bytes: usize,
    visits: usize,
}

/// Objects that have been visited and not yet looked at. Marking mostly waits for memory, and a short delay
/// lets those waits overlap.
#[derive(Default)]
struct Queue {
    objects: [Option<Ref>; PREFETCHED],
    taken: usize,
    added: usize,
}

impl Queue {
    /// Gives the oldest if it has to make way.
    #[inline(always)]
    fn add(&mut self, object: Ref) -> Option<Ref> {
        object.prefetch();
        let oldest = self.objects[self.added % PREFETCHED].replace(object);
        self.added += 1;
        self.taken += usize::from(oldest.is_some());
        oldest
    }

    #[inline(always)]
    fn take(&mut self) -> Option<Ref> {
        let oldest = self.objects[self.taken % PREFETCHED].take()?;
        self.taken += 1;
        Some(oldest)
    }
}

/// Receives the references that an object or a set of roots holds.
pub struct Tracer<'a> {
    shapes: &'a Shapes,
    /// Marked, and still to be scanned.
    pending: Vec<Ref>,
    arriving: Queue,
    /// The records that it has met, if they are to be listed.
    census: Option<Vec<Object>>,
    colour: Age,
    collection: Collection,
    in_blocks: bool,
    /// Whether everything that can be reached should be old.
    verify: bool,
    marked: Marked,
}

impl Tracer<'_> {
    #[inline(always)]
    pub fn visit(&mut self, value: Value) {
        self.marked.visits += 1;
        if let Some(object) = Ref::of(value)
            && let Some(oldest) = self.arriving.add(object)
        {
            self.mark(oldest);
        }
    }

    #[inline(always)]
    fn mark(&mut self, object: Ref) {
        if object.age.get() != self.colour {
            assert!(
                !self.verify || object.age.get() as u8 | 1 == Age::OldOdd as u8,
                "the heap is corrupt: a freed object is in use, or a store missed its barrier"
            );
            object.age.set(self.colour);
            self.pending.push(object);
        }
    }

    #[inline]
    pub fn visit_shape(&mut self, shape: Shape) {
        let shapes = self.shapes;
        shapes.mark(shape, &mut |value| self.visit(value));
    }

    pub fn collection(&self) -> Collection {
        self.collection
    }

    #[inline(always)]
    fn visit_words(&mut self, words: &[Cell<u64>]) {
        words.iter().for_each(|word| self.visit(Value::of_bits(word.get())));
    }

    pub(crate) fn has_reached(&self, value: Value) -> bool {
        Ref::of(value).is_none_or(|object| object.age.get() == self.colour)
    }

    pub(crate) fn drain(&mut self) {
        loop {
            while let Some(object) = self.pending.pop() {
                let size = self.scan(object);
                let in_block = self.in_blocks && size <= LARGEST_SMALL;
                self.marked.bytes += if in_block { space::mark_lines(object, size) } else { size };
            }
            let Some(object) = self.arriving.take() else { return };
            self.mark(object);
        }
    }

    /// Visits what `object` refers to, and gives its size.
    #[inline(always)]
    fn scan(&mut self, object: Ref) -> usize {
        #[inline(always)]
        fn with<T: Body>(object: Ref, visit: impl FnOnce(Ptr<T>)) -> usize {
            let body = object.cast::<T>().expect("the kind was just matched");
            visit(body);
            body.size()
        }
        match object.kind() {
            Kind::Object => with(object, |body| self.scan_object(body)),
            Kind::Store => with::<StoreBody>(object, |store| self.visit_words(store.tail())),
            Kind::RawStore => with::<StoreBody>(object, |_| {}),
            Kind::Pack => with::<PackBody>(object, |pack| self.visit_words(pack.tail())),
            Kind::WideInt => with::<WideInt>(object, |_| {}),
            Kind::Variable => with::<VariableBody>(object, |variable| self.visit(variable.value.get())),
            Kind::Array => with::<ArrayBody>(object, |array| self.visit(array.store().into())),
            Kind::Map => with::<MapBody>(object, |map| {
                self.visit(map.entries.get().into());
                self.visit(map.index.get().into());
            }),
            Kind::Closure => with::<ClosureBody>(object, |closure| {
                self.visit(closure.code);
                self.visit(closure.env.get());
                self.visit_words(closure.tail());
            }),
            Kind::String => object.value().as_str().map_or(0, |text| text.scan(self)),
            Kind::Foreign => {
                let size = foreign::scan(object, self);
                self.marked.bytes += size.external;
                size.inline
            }
            Kind::SmallInt
            | Kind::Float
            | Kind::Null
            | Kind::Bool
            | Kind::Char
            | Kind::Marker
            | Kind::Nothing => {
                unreachable!("these kinds are never on the heap")
            }
        }
    }

    #[inline(always)]
    fn scan_object(&mut self, body: Ptr<ObjectBody>) {
        let shape = body.header.shape.get();
        if let Some(census) = &mut self.census {
            census.push(Object(body));
        }
        self.visit_shape(shape);
        self.visit(body.extra.get());
        let mut boxed = self.shapes.boxed_fields(shape);
        while boxed != 0 {
            let bits = Object(body).read(boxed.trailing_zeros() as usize);
            self.visit(Value::of_bits(bits));
            boxed &= boxed - 1;
        }
    }
}

impl Heap {
    /// The kind of collection that is due.
    pub fn next_collection(&self) -> Collection {
        let Schedule { old, old_limit, since_full, stats, .. } = self.schedule;
        let stress_turn = match self.stress {
            Some(Stress::Often) => stats.young_collections >= 8 * (stats.full_collections + 1),
            Some(Stress::Always) => true,
            None => false,
        };
        let weak_turn = self.weak.borrow().wants_full_collection(old, since_full);
        if old > old_limit || stress_turn || weak_turn { Collection::Full } else { Collection::Young }
    }

    /// Frees every object that `roots` does not reach; a young collection spares the old ones.
    pub(crate) fn collect_from(&mut self, collection: Collection, mut roots: impl FnMut(&mut Tracer)) {
        let (start, is_stressed) = (Instant::now(), self.stress.is_some());
        // After a young marking nothing reachable is young, unless a store missed its barrier.
        let verify = is_stressed && collection != Collection::Young;
        if verify {
            self.mark(Collection::Young, false, &mut roots);
        }
        let marked = self.mark(collection, verify, &mut roots);

        let colour = self.schedule.colour;
        let is_live = |object: Ref| object.age.get() == colour;
        self.weak.get_mut().sweep(collection, |value| Ref::of(value).is_none_or(is_live));
        self.finalisers.get_mut().run(collection, is_live);
        self.space.get_mut().reclaim(is_stressed, is_live);
        self.cursor.set(0);
        self.limit.set(0);
        self.overflow.set(Hole::default());
        self.schedule.since_full = self.schedule.since_full.saturating_add(self.allocated.take());
        self.wants_collection.set(self.stress == Some(Stress::Always));
        self.schedule.old += self.grown.take();
        self.schedule.plan_next(collection, marked, is_stressed);
        self.schedule.stats.time += start.elapsed();
    }

    fn mark(&mut self, collection: Collection, verify: bool, roots: &mut dyn FnMut(&mut Tracer)) -> Marked {
        let census = (collection != Collection::Young && self.has_weak_references()).then(Vec::new);
        let mut remembered = std::mem::take(self.remembered.get_mut());
        let shapes = self.shapes.get_mut();
        if collection != Collection::Young {
            self.schedule.colour =
                if self.schedule.colour == Age::OldEven { Age::OldOdd } else { Age::OldEven };
            self.space.get_mut().unmark();
            shapes.unmark();
            remembered.clear();
        }
        let colour = self.schedule.colour;
        let (in_blocks, marked) = (self.stress.is_none(), Marked::default());
        let mut tracer = Tracer {
            shapes,
            pending: Vec::new(),
            arriving: Queue::default(),
            census,
            colour,
            collection,
            in_blocks,
            verify,
            marked,
        };
        if collection == Collection::Young {
            tracer.shapes.mark_offspring(&mut |value| tracer.visit(value));
        }
        for object in remembered {
            // A dirty object is counted as old already, so only its contents are new.
            match object.age.replace(colour) {
                Age::Dirty => {
                    let bytes = tracer.marked.bytes;
                    tracer.scan(object);
                    tracer.marked.bytes = bytes;
                }
                _ => tracer.pending.push(object),
            }
        }
        if let Some(&store) = self.empty_store.get() {
            tracer.visit(store.into());
        }
        self.letters.visit(&mut tracer);
        roots(&mut tracer);
        tracer.drain();
        self.weak.get_mut().mark_attachments(&mut tracer);
        self.census = tracer.census.take().unwrap_or_default();
        let marked = tracer.marked;
        Marked { bytes: marked.bytes + shapes.sweep(collection), ..marked }
    }

    /// Bytes held by objects, counting dead ones that no collection has found yet.
    pub fn bytes_in_use(&self) -> usize {
        self.schedule.old + self.allocated.get() - (self.limit.get() - self.cursor.get())
    }

    /// The records that the last collection found alive, if it was a full one and there are weak references.
    pub fn take_census(&mut self) -> Vec<Object> {
        std::mem::take(&mut self.census)
    }

    pub fn stats(&self) -> HeapStats {
        self.schedule.stats
    }
}
