//! Rust types that scripts hold: what they can do with one, declared once for every language.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::cmp::Ordering;
use std::marker::PhantomData;
use std::rc::Rc;

use davit_runtime::{Gc, Object, Value as Raw};

use super::bridge::{Crossing, mismatch, no_memory};
use super::function::{On, Reading};
use super::native::{Leading, Lent, contain, native};
use super::subject::{Measure, Shared, Subject};
use super::{Engine, Error, FromValue, Handle, HostFunction, HostMethod, IntoValue, Value, Variadic};
use crate::vm::{self, Arithmetic, HostClass, HostField, Native, Unbound, Vm};

/// A Rust type that scripts can hold and call methods on. Give a script a `T` to move it there, or an
/// `Rc<RefCell<T>>` to share it. It comes back as the latter, and is the same object each time that it goes.
///
/// ```
/// use std::{cell::RefCell, rc::Rc};
/// use davit::{Engine, Methods, UserData};
///
/// struct Counter(i64);
///
/// impl UserData for Counter {
///     const NAME: &'static str = "Counter";
///
///     fn add_methods(methods: &mut Methods<Counter>) {
///         methods.add("add", |counter: &mut Counter, step: i64| counter.0 += step);
///         methods.add("total", |counter: &Counter| counter.0);
///     }
/// }
///
/// let mut engine = Engine::builder("minid").build()?;
/// engine.register("counter", Counter)?;
/// assert_eq!(engine.eval::<i64>("local c = counter(40); c.add(2); c.total()")?, 42);
/// assert_eq!(engine.get::<Rc<RefCell<Counter>>>("c")?.borrow().0, 42);
/// # Ok::<(), davit::Error>(())
/// ```
pub trait UserData: Sized + 'static {
    /// The name of its class, for scripts and for messages.
    const NAME: &'static str;

    /// Lists its methods, its fields and all else that scripts can do with it. Each engine asks once.
    fn add_methods(methods: &mut Methods<'_, Self>);
}

/// What scripts can do with a [`UserData`] type, as it is being listed. No name that a language has built in hides one
/// of these.
pub struct Methods<'a, T> {
    crossing: &'a Crossing<'a>,
    /// It is borrowed so that this has nothing to drop, which would change how long its own borrows last.
    draft: &'a mut Draft,
    owner: PhantomData<fn(T)>,
}

#[derive(Default)]
struct Draft {
    class: HostClass,
    measure: Option<Measure>,
}

impl<T: UserData> Methods<'_, T> {
    /// Adds a method. It is like a [registered](crate::Engine::register) function that takes `&T` or `&mut T` first,
    /// or after its context. Only with `&T` can an object be an argument of its own method.
    pub fn add<P: 'static>(&mut self, name: &str, method: impl HostMethod<T, P>) {
        let method = self.crossing.vm.foreign(Unbound(self.method(name, method)));
        self.draft.class.methods.push(method);
    }

    /// Adds a field that scripts can only read.
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.field("kmh", |speed| speed.0 * 1852 / 1000);
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.set("speed", Knots(23))?;
    /// assert_eq!(engine.eval::<i64>("speed.kmh")?, 42);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn field<R: IntoValue>(&mut self, name: &str, get: impl Fn(&T) -> R + 'static) {
        let getter = self.method::<Reading<()>>(name, get);
        self.draft.class.fields.retain(|field| field.getter.name != name);
        self.draft.class.fields.push(HostField { getter, setter: None });
    }

    /// Adds a field that they can change too. `set` may refuse, by returning an `Err`.
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.field_mut("knots", |speed| speed.0, |speed, knots| speed.0 = knots);
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.set("speed", Knots(6))?;
    /// assert_eq!(engine.eval::<i64>("speed.knots *= 7; return speed.knots")?, 42);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn field_mut<R: IntoValue, V: FromValue + 'static, S: IntoValue>(
        &mut self,
        name: &str,
        get: impl Fn(&T) -> R + 'static,
        set: impl Fn(&mut T, V) -> S + 'static,
    ) {
        self.field(name, get);
        let setter = Some(self.method::<(V,)>(name, set));
        if let Some(field) = self.draft.class.fields.last_mut() {
            field.setter = setter;
        }
    }

    /// Lets scripts make a value, once [`Engine::register_type`] has named the type. The example is there.
    pub fn constructor<P: 'static>(&mut self, make: impl HostFunction<P>) {
        self.draft.class.constructor = Some(native(self.crossing, T::NAME, Leading::Hidden, make));
    }

    /// Adds a static function, which scripts call on the type once [`Engine::register_type`] has named that. The
    /// example is there.
    pub fn function<P: 'static>(&mut self, name: &str, function: impl HostFunction<P>) {
        self.draft.class.functions.push(native(self.crossing, name, Leading::Type, function));
    }

    /// Gives an operator a meaning, where a value of this type is its first operand.
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.operator(Arithmetic::Add, |a: &Knots, b: &Knots| Knots(a.0 + b.0));
    /// methods.operator(Arithmetic::Multiply, |speed: &Knots, hours: i64| speed.0 * hours);
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.set("speed", Knots(3))?;
    /// assert_eq!(engine.eval::<i64>("(speed + speed) * 7")?, 42);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn operator<P: 'static>(&mut self, operator: Arithmetic, method: impl HostMethod<T, P>) {
        let name = format!("'{}' of {}", ["+", "-", "*", "/", "%", "-"][operator as usize], T::NAME);
        self.draft.class.operators[operator as usize] = Some(self.method(&name, method));
    }

    /// Says when two values are equal. Without this or an [order](Methods::order), each is equal only to itself.
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.equality(|a, b| a.0 == b.0);
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.register("knots", Knots)?;
    /// assert!(engine.eval::<bool>("knots(5) == knots(5)")?);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn equality(&mut self, are_equal: impl Fn(&T, &T) -> bool + 'static) {
        let are_equal = Lent::new(are_equal);
        self.draft.class.forms.equality = Some(Box::new(move |vm, a, b| look_at(vm, [a, b], &*are_equal)));
    }

    /// Gives `<`, `<=`, `>` and `>=` a meaning.
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.order(|a, b| a.0.cmp(&b.0));
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.register("knots", Knots)?;
    /// assert!(engine.eval::<bool>("knots(5) < knots(8)")?);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn order(&mut self, compare: impl Fn(&T, &T) -> Ordering + 'static) {
        let compare = Lent::new(compare);
        self.draft.class.forms.order = Some(Box::new(move |vm, a, b| look_at(vm, [a, b], &*compare)));
    }

    /// Says how a value is printed, and turned into a string.
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.text(|speed| format!("{} kn", speed.0));
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.set("speed", Knots(5))?;
    /// assert_eq!(engine.eval::<String>("toString(speed)")?, "5 kn");
    /// # Ok::<(), Error>(())
    /// ```
    pub fn text(&mut self, show: impl Fn(&T) -> String + 'static) {
        let show = Lent::new(show);
        self.draft.class.forms.text =
            Some(Box::new(move |vm, it| look_at(vm, [it, it], |it: &T, _| show(it))));
    }

    /// Says how many bytes a value owns outside itself. They count towards the memory limit, and bring the next
    /// collection nearer. It is asked when a value arrives, after each `&mut T` method, and by the collector.
    ///
    /// ```
    /// # use davit::*;
    /// struct Image(Vec<u8>);
    /// # impl UserData for Image { const NAME: &'static str = "Image"; fn add_methods(methods: &mut Methods<Image>) {
    /// methods.owned_bytes(|image| image.0.capacity());
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.set("chart", Image(vec![0; 1 << 20]))?;
    /// assert!(engine.memory_in_use() > 1 << 20);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn owned_bytes(&mut self, measure: impl Fn(&T) -> usize + 'static) {
        let measure = Lent::new(measure);
        let erased = move |it: &dyn Any| Some(measure(&*it.downcast_ref::<RefCell<T>>()?.try_borrow().ok()?));
        self.draft.measure = Some(Rc::new(erased));
    }

    fn method<P: 'static>(&self, name: &str, method: impl HostMethod<T, P>) -> Gc<Native> {
        native::<_, On<T, P>>(self.crossing, name, Leading::Receiver, method)
    }
}

impl Engine {
    /// Lets scripts name a type, for its [constructor](Methods::constructor) and its
    /// [static functions](Methods::function). Its values can be given to them without this.
    ///
    /// | Language | Constructor | Static function |
    /// | --- | --- | --- |
    /// | MiniD, anilang | `Knots(5)` | `Knots.gale()` |
    /// | Menter | `new Knots(5)` | `Knots.gale()` |
    /// | Ö | `(new Knots 5)` | `Knots.(gale)` |
    /// | Methan0l | `Knots.new(5)` | `Knots@gale()` |
    ///
    /// ```
    /// # use davit::*;
    /// struct Knots(i64);
    /// # impl UserData for Knots { const NAME: &'static str = "Knots"; fn add_methods(methods: &mut Methods<Knots>) {
    /// methods.constructor(Knots);
    /// methods.function("gale", || Knots(34));
    /// methods.field("knots", |speed| speed.0);
    /// # } }
    /// # let mut engine = Engine::builder("minid").build()?;
    /// engine.register_type::<Knots>()?;
    /// assert_eq!(engine.eval::<i64>("Knots(8).knots + Knots.gale().knots")?, 42);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn register_type<T: UserData>(&mut self) -> Result<(), Error> {
        self.cross(|crossing| {
            let (vm, sample) = (crossing.vm, class::<T>(crossing)?.sample);
            let class = HostClass::of(vm, sample.into()).expect("a sample is an object of its class");
            crossing.language().declare_type(vm, class, sample).map_err(no_memory)
        })
    }
}

/// Runs one of a class's [forms](vm::Forms).
fn look_at<T: UserData, R>(vm: &Vm, values: [Raw; 2], look: impl FnOnce(&T, &T) -> R) -> vm::Result<R> {
    let subjects = values.map(|value| Subject::of(vm, value));
    let borrow = |side: usize| {
        let found = || mismatch(&expected::<T>(), &vm.language.embedding.type_of(vm, values[side]));
        let cell = subjects[side].as_ref().and_then(|subject| subject.cell::<T>()).ok_or_else(found)?;
        cell.try_borrow().map_err(|_| in_use::<T>())
    };
    let outcome = contain(|| Ok(look(&*borrow(0)?, &*borrow(1)?))).flatten();
    outcome.map_err(|error| vm.language.embedding.error(vm, format!("{}: {}", T::NAME, error.message())))
}

/// A type as one engine knows it.
#[derive(Clone)]
pub struct Class {
    pub sample: Object,
    measure: Option<Measure>,
}

fn class<T: UserData>(crossing: &Crossing) -> Result<Class, Error> {
    crossing.class(TypeId::of::<T>(), || {
        let mut draft = Draft::default();
        let mut methods = Methods::<T> { crossing, draft: &mut draft, owner: PhantomData };
        methods.constructor(|_: Variadic<()>| Err::<(), _>("scripts cannot make one"));
        contain(|| T::add_methods(&mut methods))?;
        let (vm, Draft { class, measure }) = (crossing.vm, draft);
        vm.no_host_classes.fire();
        let sample = crossing.language().class(vm, vm.foreign(HostClass { name: T::NAME.into(), ..class }));
        Ok(Class { sample: sample.map_err(no_memory)?, measure })
    })
}

fn shared<T: UserData>(value: Rc<RefCell<T>>) -> Shared {
    Shared::new(value, |crossing, _| {
        let Class { sample, measure } = class::<T>(crossing)?;
        Ok((crossing.vm.object(sample.shape()).into(), measure))
    })
}

fn expected<T: UserData>() -> String {
    format!("an instance of {}", T::NAME)
}

#[cold]
pub fn in_use<T: UserData>() -> Error {
    Error::new(format!("this {} is borrowed elsewhere", T::NAME))
}

/// The subject of an object, if that is a `T`.
#[inline(always)]
pub fn subject<T: UserData>(crossing: &Crossing, value: Raw) -> Result<Gc<Subject>, Error> {
    let subject = Subject::of(crossing.vm, value).filter(|subject| subject.cell::<T>().is_some());
    subject.ok_or_else(|| crossing.mismatch(&expected::<T>(), value))
}

impl<T: UserData> IntoValue for T {
    fn into_value(self) -> Result<Value, Error> {
        Rc::new(RefCell::new(self)).into_value()
    }

    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        Ok(shared(Rc::new(RefCell::new(self))).adopt(crossing)?.object)
    }
}

impl<T: UserData> IntoValue for Rc<RefCell<T>> {
    fn into_value(self) -> Result<Value, Error> {
        Ok(Value::Handle(Handle::unseen(shared(self))))
    }

    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        shared(self).object(crossing)
    }
}

impl<T: UserData> FromValue for Rc<RefCell<T>> {
    const IS_PLAIN: bool = true;

    fn from_value(value: Value) -> Result<Self, Error> {
        let shared = if let Value::Handle(handle) = &value { handle.shared.as_ref() } else { None };
        let shared = shared.map(|shared| shared.get()).transpose()?;
        shared
            .and_then(|shared| shared.downcast())
            .ok_or_else(|| mismatch(&expected::<T>(), value.described()))
    }

    fn import(crossing: &Crossing, value: Raw) -> Result<Self, Error> {
        let shared = subject::<T>(crossing, value)?.share(crossing.bridge).downcast();
        Ok(shared.expect("the subject has this type"))
    }
}
