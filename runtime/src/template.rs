//! Records that are made whole in one step, such as a language's ranges.

use crate::raw::{Header, ObjectBody, Ptr};
use crate::{Field, FieldSlot, Heap, Kind, Object, OutOfMemory, Rep, Shape, Str, Tag, Value};

/// A family of objects that start with the same few fields, all inline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Template {
    /// The empty shape.
    pub root: Shape,
    /// The shape with every field.
    pub shape: Shape,
    tag: Tag,
    len: u8,
    reps: [Rep; Template::MOST_FIELDS],
}

impl Template {
    const MOST_FIELDS: usize = 4;

    /// A new family.
    pub fn new<const N: usize>(
        heap: &Heap,
        tag: Tag,
        fields: [(&str, Rep); N],
    ) -> Result<Template, OutOfMemory> {
        const { assert!(N <= Template::MOST_FIELDS) };
        let root = Shape::family(heap, tag, Value::NULL, N);
        let mut template = Template { root, shape: root, tag, len: N as u8, reps: [Rep::Boxed; _] };
        for (position, (name, rep)) in fields.into_iter().enumerate() {
            template.shape =
                template.shape.with_field(heap, Str::new(heap, name)?, rep).ok_or(OutOfMemory)?;
            template.reps[position] = rep;
        }
        Ok(template)
    }

    /// One whose shapes only stand in for real ones. It is for a compiler to read, and must make no object.
    pub fn of_stand_ins(root: Shape, shape: Shape, reps: &[Rep]) -> Option<Template> {
        let mut template =
            Template { root, shape, tag: Tag(0), len: reps.len() as u8, reps: [Rep::Boxed; _] };
        template.reps.get_mut(..reps.len())?.copy_from_slice(reps);
        Some(template)
    }

    #[inline(always)]
    pub fn fields(&self) -> impl Iterator<Item = Field> {
        (0..self.len).zip(self.reps).map(|(position, rep)| Field { place: FieldSlot::Inline(position), rep })
    }

    /// Gives `None` unless there is a value that fits for each field.
    #[inline(always)]
    pub fn make(&self, heap: &Heap, values: &[Value]) -> Option<Object> {
        if values.len() != usize::from(self.len) {
            return None;
        }
        let mut words = [0; Template::MOST_FIELDS];
        for ((word, rep), &value) in words.iter_mut().zip(self.reps).zip(values) {
            *word = rep.encode(value)?;
        }
        let header = Header::new(Kind::Object, self.shape);
        header.tag.set(self.tag.0);
        header.aux.set(values.len() as u8);
        Some(Object(Ptr::new(heap, ObjectBody { header, extra: Value::NULL.into() }, |at| words[at])))
    }
}

/// The shape with every field, which leads to the root.
impl From<Template> for Shape {
    fn from(template: Template) -> Shape {
        template.shape
    }
}
