//! Values as a Rust program holds them: copies of data, and handles to the rest.

use super::Handle;

/// A copy of a script's value, in terms that all the languages share. It belongs to no engine, apart from
/// the handles inside it, and can be sent to another thread.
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
    /// [`Bytes`](crate::Bytes) on their way to a script. No copy of a script's value has this form.
    Bytes(Vec<u8>),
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
            Value::Bytes(_) => "bytes",
        }
    }
}
