//! Working on a script's values where they are.

use std::fmt;
use std::sync::Arc;

use davit_runtime::Value as Raw;

use super::bridge::{Crossing, no_memory};
use super::homebound::Homebound;
use super::roots::Root;
use super::subject::Shared;
use super::{AsContext, Context, Error, FromValue, HostFunction, IntoArgs, IntoValue, native};
use crate::vm::{HostClass, HostField, Kind};

/// A script's value itself, of any type. It stays alive, whatever the collector does, until the last clone
/// of the handle is dropped. Giving it to another engine is an error. Handles are equal if they are to the
/// very same value.
///
/// A handle can be sent to another thread, but is of use only on its engine's. Its methods take that engine, or
/// inside a Rust function its [`Context`](crate::Context).
///
/// ```
/// use davit::{Engine, Handle};
///
/// let mut engine = Engine::builder("minid").build()?;
/// let list: Handle = engine.eval("[1, 2]")?;
/// let append: Handle = engine.eval("function(list, item) { list ~= item; return #list }")?;
/// assert_eq!(append.call::<i64>(&mut engine, (&list, 3))?, 3);
/// assert_eq!(list.read::<Vec<i64>>(&mut engine)?, [1, 2, 3]);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone)]
pub struct Handle {
    /// Only a Rust value that no engine has seen yet has none.
    pub(super) root: Option<Root>,
    pub(super) shared: Option<Arc<Homebound>>,
}

impl Handle {
    pub(super) fn unseen(shared: Shared) -> Handle {
        Handle { root: None, shared: Some(Homebound::new(shared)) }
    }

    /// A closure as a value, which any engine of this thread takes. It is like one that is
    /// [registered](crate::Engine::register), and `name` stands for it in messages.
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// engine.register("adder", |step: i64| Handle::function("add", move |n: i64| n + step))?;
    /// assert_eq!(engine.eval::<Vec<i64>>("[1, 2].map(adder(40))")?, [41, 42]);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn function<P: 'static>(name: &str, function: impl HostFunction<P>) -> Handle {
        Handle::unseen(native::shared(name, function))
    }

    /// Calls the value, and gives its first result. A tuple takes several.
    #[inline]
    pub fn call<T: FromValue>(&self, engine: &mut impl AsContext, args: impl IntoArgs) -> Result<T, Error> {
        self.with(engine, |context, callee| context.call_value(callee, args))
    }

    /// Calls a method of the value, as a script would.
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let ship: Handle = engine.eval("{name = \"Tern\", function hail(word) = word ~ :name}")?;
    /// assert_eq!(ship.call_method::<String>(&mut engine, "hail", ("Ahoy, ",))?, "Ahoy, Tern");
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn call_method<T: FromValue>(
        &self,
        engine: &mut impl AsContext,
        name: &str,
        args: impl IntoArgs,
    ) -> Result<T, Error> {
        self.with(engine, |context, receiver| {
            let mut args = args.export_all(&context.crossing())?;
            let args = args.as_mut();
            args[0] = receiver;
            let method = HostClass::of(context.vm, receiver).and_then(|class| class.method(name));
            let results = context.run(|vm| match method {
                Some(method) => vm.call_all(method.0.into(), args),
                None => vm.language.embedding.call_method(vm, name, args),
            })?;
            T::import_results(&context.crossing(), results)
        })
    }

    /// Converts the value as it is now.
    pub fn read<T: FromValue>(&self, engine: &mut impl AsContext) -> Result<T, Error> {
        self.with(engine, |context, value| T::import(&context.crossing(), value))
    }

    /// Reads an element of a list, counting from 0, an entry of a map, or a field of an object. One that does not
    /// exist is `None` as an `Option`, and an error as an int, say.
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let ship: Handle = engine.eval("{crew = [7, 8]}")?;
    /// let crew: Handle = ship.get(&mut engine, "crew")?;
    /// assert_eq!(crew.get::<i64>(&mut engine, 1)?, 8);
    /// assert_eq!(crew.get::<Option<i64>>(&mut engine, 2)?, None);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn get<T: FromValue>(&self, engine: &mut impl AsContext, key: impl IntoValue) -> Result<T, Error> {
        self.with(engine, |context, value| {
            let key = context.vm.root(key.export(&context.crossing())?);
            let (found, crossing) = (member(context, value, key)?, context.crossing());
            match found {
                Some(found) => T::import(&crossing, found),
                None => T::import(&crossing, Raw::NULL).map_err(|_| missing(&crossing, value, key)),
            }
        })
    }

    /// Changes or adds an element, an entry or a field. A list grows if the index is its length.
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let log: Handle = engine.eval("global log = [1]; return log")?;
    /// log.set(&mut engine, 0, 6)?;
    /// log.set(&mut engine, 1, 7)?;
    /// assert_eq!(engine.eval::<i64>("log[0] * log[1]")?, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn set(
        &self,
        engine: &mut impl AsContext,
        key: impl IntoValue,
        value: impl IntoValue,
    ) -> Result<(), Error> {
        self.with(engine, |context, target| {
            let (crossing, vm) = (context.crossing(), &*context.vm);
            let (key, value) = (vm.root(key.export(&crossing)?), vm.root(value.export(&crossing)?));
            if let Some(items) = crossing.language().items(vm, target) {
                return match index(key) {
                    Some(index) if index == items.len() => items.push(&vm.heap, value).map_err(no_memory),
                    Some(index) if items.set(&vm.heap, index, value) => Ok(()),
                    _ => Err(missing(&crossing, target, key)),
                };
            }
            expect_members(&crossing, target)?;
            match host_field(&crossing, target, key) {
                Some(HostField { setter: Some(setter), .. }) => {
                    context.run(|vm| vm.call(setter.into(), &[target, value]))
                }
                Some(field) => {
                    Err(Error::new(format!("the field '{}' cannot be changed", field.getter.name)))
                }
                None => {
                    context.run(|vm| vm.language.embedding.set_member(vm, target, key, value).map(|()| value))
                }
            }
            .map(drop)
        })
    }

    /// The number of elements in a list, or of entries in a map.
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let sails: Handle = engine.eval("{main = 1, jib = 2}")?;
    /// assert_eq!(sails.len(&mut engine)?, 2);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn len(&self, engine: &mut impl AsContext) -> Result<usize, Error> {
        self.with(engine, |context, value| {
            let crossing = context.crossing();
            match (crossing.language().items(crossing.vm, value), kind(&crossing, value)) {
                (Some(items), _) => Ok(items.len()),
                (None, Kind::List | Kind::Map) => {
                    crossing.language().len(crossing.vm, value).map_err(no_memory)
                }
                _ => Err(crossing.mismatch("a list or a map", value)),
            }
        })
    }

    /// The indices and elements of a list, the entries of a map, or the fields of an object, one at a time.
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let sails: Handle = engine.eval("{main = 30, jib = 12}")?;
    /// let mut area = 0;
    /// for entry in sails.entries::<String, i64>(&mut engine) {
    ///     let (_name, size) = entry?;
    ///     area += size;
    /// }
    /// assert_eq!(area, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn entries<K: FromValue, V: FromValue>(
        &self,
        engine: &mut impl AsContext,
    ) -> impl Iterator<Item = Result<(K, V), Error>> {
        // An entry that does not convert can be passed over, but any other failure would only be repeated.
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let mut position = next.take()?;
            let entry = self.with(engine, |context, value| {
                let Some((key, value)) = next_entry(context, value, &mut position)? else { return Ok(None) };
                next = Some(position);
                Ok(Some((K::import(&context.crossing(), key)?, V::import(&context.crossing(), value)?)))
            });
            entry.transpose()
        })
    }

    /// The type of the value.
    ///
    /// ```
    /// use davit::{Engine, Handle, Kind};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// let twice: Handle = engine.eval("\\n -> 2 * n")?;
    /// assert_eq!(twice.kind(&mut engine)?, Kind::Function);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn kind(&self, engine: &mut impl AsContext) -> Result<Kind, Error> {
        self.with(engine, |context, value| Ok(kind(&context.crossing(), value)))
    }

    #[inline]
    pub(super) fn with<T>(
        &self,
        engine: &mut impl AsContext,
        body: impl FnOnce(&mut Context, Raw) -> Result<T, Error>,
    ) -> Result<T, Error> {
        engine.with_context(|context| {
            let value = context.crossing().follow(self)?;
            body(context, value)
        })
    }
}

fn kind(crossing: &Crossing, value: Raw) -> Kind {
    match value.as_bool() {
        Some(_) => Kind::Bool,
        None if value.is_null() => Kind::Null,
        None if HostClass::of(crossing.vm, value).is_some() => Kind::Object,
        None => crossing.language().kind(crossing.vm, value),
    }
}

fn expect_members(crossing: &Crossing, value: Raw) -> Result<(), Error> {
    let has_members = matches!(kind(crossing, value), Kind::List | Kind::Map | Kind::Object);
    if has_members { Ok(()) } else { Err(crossing.mismatch("a list, a map or an object", value)) }
}

fn index(key: Raw) -> Option<usize> {
    key.as_int()?.try_into().ok()
}

fn host_field(crossing: &Crossing, value: Raw, key: Raw) -> Option<HostField> {
    HostClass::of(crossing.vm, value)?.field(&String::import(crossing, key).ok()?)
}

fn member(context: &mut Context, value: Raw, key: Raw) -> Result<Option<Raw>, Error> {
    let crossing = context.crossing();
    if let Some(items) = crossing.language().items(crossing.vm, value) {
        return Ok(index(key).and_then(|index| items.get(&crossing.vm.heap, index)));
    }
    expect_members(&crossing, value)?;
    let found = match host_field(&crossing, value, key) {
        Some(field) => context.run(|vm| vm.call(field.getter.into(), &[value])),
        None => context.run(|vm| {
            let found = vm.language.embedding.member(vm, value, key)?;
            Ok(vm.root(found.unwrap_or(Raw::UNSET)))
        }),
    };
    found.map(|found| (found != Raw::UNSET).then_some(found))
}

fn next_entry(context: &mut Context, value: Raw, position: &mut usize) -> Result<Option<(Raw, Raw)>, Error> {
    let (crossing, at) = (context.crossing(), *position);
    let (vm, language) = (crossing.vm, crossing.language());
    if let Some(items) = language.items(vm, value) {
        *position += 1;
        return Ok(items.get(&vm.heap, at).map(|item| (vm.int(at as i64), item)));
    }
    expect_members(&crossing, value)?;
    let Some(class) = HostClass::of(vm, value) else {
        return language.next_entry(vm, value, position).map_err(no_memory);
    };
    let Some(field) = class.fields.get(at) else { return Ok(None) };
    *position += 1;
    let content = context.run(|vm| vm.call(field.getter.into(), &[value]))?;
    Ok(Some((field.getter.name.as_ref().export(&context.crossing())?, content)))
}

#[cold]
fn missing(crossing: &Crossing, holder: Raw, key: Raw) -> Error {
    let name = String::import(crossing, key).map(|name| format!("'{name}'"));
    let key = name.or_else(|_| i64::import(crossing, key).map(|index| index.to_string()));
    Error::new(format!(
        "{} has nothing at {}",
        crossing.type_of(holder),
        key.as_deref().unwrap_or("this key")
    ))
}

impl PartialEq for Handle {
    fn eq(&self, other: &Handle) -> bool {
        match (&self.shared, &other.shared) {
            (Some(ours), Some(theirs)) => ours.address == theirs.address,
            _ => self.root == other.root,
        }
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}
