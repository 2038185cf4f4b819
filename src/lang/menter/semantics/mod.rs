//! Menter's values, and the operations on them that lowered code and the library share.
//!
//! | Value | Representation |
//! | --- | --- |
//! | Empty, booleans, strings | The engine's own |
//! | Numbers | An int where that is exact, and otherwise a decimal: see [`number`] |
//! | Objects, lists among them | One container with three kinds of storage: see [`object`] |
//! | Functions | Closures, or foreign objects for the library's: see [`call`] |
//! | Iterators, modules | Foreign objects: see [`iterate`] and [`module`] |

pub mod access;
pub mod call;
pub mod iterate;
pub mod lists;
pub mod loader;
pub mod module;
pub mod number;
pub mod object;
pub mod operators;
mod ranking;
pub mod slot;
pub mod table;
pub mod text;
pub mod types;
