//! Values as a Rust program holds them: copies of data, and handles to the rest.

use std::fmt;
use std::rc::Rc;

use super::bridge::Root;
use super::user_data::Subject;
use super::{Engine, Error, FromValue, IntoArgs};

/// A copy of a script's value, in terms that all the languages share. It belongs to no engine, apart from
/// the handles inside it.
///
/// ```
/// use davit::{Engine, Value};
///
/// let mut engine = Engine::builder("minid").build()?;
/// let list: Value = engine.eval(r#"[1, "two", null]"#)?;
/// assert_eq!(list, Value::List(vec![Value::Int(1), Value::String("two".into()), Value::Null]));
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `null`, `nil` or `none`.
    #[default]
    Null,
    /// `true` or `false`.
    Bool(bool),
    /// An int, or a Menter number that is whole and fits.
    Int(i64),
    /// A float, or the nearest one to any other Menter number. Ö has none.
    Float(f64),
    /// A string or a character.
    String(String),
    /// An array or a list.
    List(Vec<Value>),
    /// A table, an object or a mapping, in its own order. Keys that go to a script are strings, ints or bools.
    Map(Vec<(Value, Value)>),
    /// Anything that is not data, such as a function or an instance of a class.
    Handle(Handle),
}

impl Value {
    pub(super) fn described(&self) -> &'static str {
        match self {
            Value::Null => "null",
            Value::Bool(_) => "a bool",
            Value::Int(_) => "an int",
            Value::Float(_) => "a float",
            Value::String(_) => "a string",
            Value::List(_) => "a list",
            Value::Map(_) => "a map",
            Value::Handle(_) => "a handle",
        }
    }
}

/// A script's value itself, of any type. It stays alive, whatever the collector does, until the last clone
/// of the handle is dropped. Giving it to another engine is an error. Handles are equal if they are to the
/// very same value.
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
    pub(super) root: Option<Rc<Root>>,
    pub(super) subject: Option<Subject>,
}

impl Handle {
    /// Calls the value, and gives its first result.
    pub fn call<T: FromValue>(&self, engine: &mut Engine, args: impl IntoArgs) -> Result<T, Error> {
        engine.call_found(|crossing| crossing.follow(self), args)
    }

    /// Converts the value as it is now.
    pub fn read<T: FromValue>(&self, engine: &mut Engine) -> Result<T, Error> {
        engine.cross(|crossing| T::import(crossing, crossing.follow(self)?))
    }
}

impl PartialEq for Handle {
    fn eq(&self, other: &Handle) -> bool {
        match (&self.subject, &other.subject) {
            (Some(ours), Some(theirs)) => ours == theirs,
            _ => self.root == other.root,
        }
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}
