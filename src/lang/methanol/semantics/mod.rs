//! Methan0l's values and variables, and the operations on them that lowered code and the library share.
//!
//! | Subject | Modules |
//! | --- | --- |
//! | How values are represented | [`types`], then [`string`], [`key`], [`code`] and [`class`] |
//! | Variables that other code can see | [`frames`] holds them, [`search`] finds them, [`holding`] spares it the trouble, [`alias`] redirects them |
//! | What expressions do | [`operators`], [`container`], [`call`] and [`text`] |

pub mod alias;
pub mod call;
pub mod class;
pub mod code;
pub mod container;
pub mod frames;
pub mod holding;
pub mod key;
pub mod operators;
pub mod plans;
pub mod search;
pub mod string;
pub mod text;
pub mod types;
