//! The types of the embedding program, in terms that favour no language.
//!
//! A value of one is an object without fields, of a family that the language makes for its class. The Rust value is
//! attached to that object, out of the script's reach. So a guard on the shape is a guard on the class.

use std::cmp::Ordering;

use davit_runtime::{Gc, Tag, Trace, Value};

use super::{Native, Result, Vm};

/// The purpose for which a [`HostClass`] is attached to a language's own class.
const CLASS: Tag = Tag(252);

/// An operator that a Rust type can give a meaning, with
/// [`Methods::operator`](crate::Methods::operator), which has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arithmetic {
    /// `a + b`. It also serves for `b + a`, if `b` has no such operator.
    Add,
    /// `a - b`
    Subtract,
    /// `a * b`. It also serves for `b * a`, if `b` has no such operator.
    Multiply,
    /// `a / b`
    Divide,
    /// `a % b`, which Ö lacks.
    Remainder,
    /// `-a`, which Ö lacks.
    Negate,
}

/// A method apart from its receiver, which it takes first. Scripts never hold one.
#[derive(Trace)]
pub struct Unbound(pub Gc<Native>);

/// The getter takes the object, and has the field's name. The setter takes the new value too.
#[derive(Clone, Copy, Trace)]
pub struct HostField {
    pub getter: Gc<Native>,
    pub setter: Option<Gc<Native>>,
}

type Relation<T> = Option<Box<dyn Fn(&Vm, Value, Value) -> Result<T>>>;
type Text = Option<Box<dyn Fn(&Vm, Value) -> Result<String>>>;

/// What can be asked of a class's objects without running a script or changing the heap, and so from anywhere.
#[derive(Default)]
pub struct Forms {
    pub equality: Relation<bool>,
    pub order: Relation<Ordering>,
    pub text: Text,
}

/// Where a name occurs twice, the later one counts.
#[derive(Default, Trace)]
pub struct HostClass {
    pub name: String,
    pub methods: Vec<Gc<Unbound>>,
    pub fields: Vec<HostField>,
    /// By [`Arithmetic`].
    pub operators: [Option<Gc<Native>>; Arithmetic::Negate as usize + 1],
    /// Its static functions, which ignore their first argument.
    pub functions: Vec<Gc<Native>>,
    /// A plain function that makes an object, or says that scripts cannot.
    pub constructor: Option<Gc<Native>>,
    /// Whether its one object stands for a type, in a language without classes, so that a call of it constructs.
    pub is_type: bool,
    pub forms: Forms,
}

impl HostClass {
    /// The class of an object from Rust.
    #[inline]
    pub fn of(vm: &Vm, value: Value) -> Option<Gc<HostClass>> {
        let object = value.as_object().filter(|_| vm.no_host_classes.has_fired())?;
        HostClass::behind(vm, object.owner(&vm.heap))
    }

    /// The class that the owner of a family is, or stands for.
    pub fn behind(vm: &Vm, owner: Value) -> Option<Gc<HostClass>> {
        owner
            .is_heap()
            .then(|| owner.as_foreign().or_else(|| vm.heap.attachment(owner, CLASS)?.as_foreign()))?
    }

    /// Makes a language's own class stand for this one.
    pub fn stand_behind(class: Gc<HostClass>, vm: &Vm, owner: Value) {
        vm.heap.attach(owner, CLASS, class.into());
    }

    pub fn method(&self, name: &str) -> Option<Gc<Unbound>> {
        self.methods.iter().copied().rfind(|method| method.0.name == name)
    }

    pub fn field(&self, name: &str) -> Option<HostField> {
        self.fields.iter().copied().rfind(|field| field.getter.name == name)
    }

    pub fn member_names(&self) -> Vec<String> {
        let functions =
            self.methods.iter().map(|method| method.0).chain(self.fields.iter().map(|field| field.getter));
        functions.map(|function| function.name.to_string()).collect()
    }

    pub fn operator(&self, operator: Arithmetic) -> Option<Gc<Native>> {
        self.operators[operator as usize]
    }

    /// The answer if either value is from Rust. Unless their class says otherwise, each is equal only to itself.
    pub fn equal(vm: &Vm, left: Value, right: Value) -> Result<Option<bool>> {
        Ok(match [left, right].map(|side| HostClass::of(vm, side)) {
            [None, None] => None,
            _ if left == right => Some(true),
            [Some(class), Some(other)] if class == other => Some(match &class.forms.equality {
                Some(equality) => equality(vm, left, right)?,
                None => HostClass::order(vm, left, right)? == Some(Ordering::Equal),
            }),
            _ => Some(false),
        })
    }

    /// The answer if the left value is from Rust, and its class has an order.
    pub fn order(vm: &Vm, left: Value, right: Value) -> Result<Option<Ordering>> {
        let Some(class) = HostClass::of(vm, left) else { return Ok(None) };
        class.forms.order.as_ref().map(|order| order(vm, left, right)).transpose()
    }

    /// The answer if the value is from Rust.
    pub fn text(vm: &Vm, value: Value) -> Result<Option<String>> {
        let Some(class) = HostClass::of(vm, value) else { return Ok(None) };
        class
            .forms
            .text
            .as_ref()
            .map_or_else(|| Ok(format!("<{}>", class.name)), |text| text(vm, value))
            .map(Some)
    }
}
