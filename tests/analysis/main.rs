//! Reading scripts without running them: `davit check` and `davit lsp`.

mod check;
mod client;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod library;
mod protocol;
