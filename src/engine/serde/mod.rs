//! Conversion through serde.

mod de;
mod ser;
mod sink;

use davit_runtime::Value as Raw;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::bridge::Crossing;
use super::native::contain;
use super::{Error, FromValue, IntoValue, Value};

/// Converts what it wraps through serde, wherever a [`FromValue`] or an [`IntoValue`] is wanted. Structs and
/// enums take the forms that they have in JSON.
///
/// ```
/// use davit::{Engine, Serde};
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Order {
///     item: String,
///     count: u32,
/// }
///
/// let mut engine = Engine::builder("minid").build()?;
/// engine.set("order", Serde(Order { item: "rope".into(), count: 2 }))?;
/// let Serde(order) = engine.eval::<Serde<Order>>("order.count *= 6; return order")?;
/// assert_eq!((order.item.as_str(), order.count), ("rope", 12));
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Serde<T>(pub T);

impl<T: Serialize> IntoValue for Serde<T> {
    fn into_value(self) -> Result<Value, Error> {
        self.0.serialize(ser::Serializer { sink: sink::Copies, depth: 0 })
    }

    fn export(self, crossing: &Crossing) -> Result<Raw, Error> {
        contain(move || self.0.serialize(ser::Serializer { sink: crossing, depth: 0 }))?
    }
}

impl<T: DeserializeOwned> FromValue for Serde<T> {
    fn from_value(value: Value) -> Result<Serde<T>, Error> {
        T::deserialize(de::Deserializer(value)).map(Serde)
    }
}
