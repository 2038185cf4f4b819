//! What Ö's values are, and the operations on them that lowered code and the library share.
//!
//! | Class | Representation |
//! | --- | --- |
//! | `Integer`, `Bool`, `Array` | The engine's own |
//! | `Option` | Null for `none`, and otherwise an object with one field |
//! | `String`, `ByteArray` | See [`text`] and [`sequence`] |
//! | `Function` | See [`function`] |
//! | `Scope` | See [`scope`] |
//! | `Block`, `Mapping`, errors, instances | Objects, whose slots are their visible fields |
//! | `Class`, `StackFrame`, `AstNode` | Foreign objects |

pub mod attribute;
pub mod block;
pub mod builtin;
pub mod class;
pub mod control;
pub mod dispatch;
pub mod error;
pub mod frames;
pub mod function;
pub mod iterator;
pub mod mapping;
pub mod operator;
pub mod option;
pub mod plan;
pub mod record;
pub mod resume;
pub mod scope;
pub mod sequence;
pub mod signature;
pub mod state;
pub mod text;
pub mod variable;
