//! The corners of each language that the conformance cases leave out, and how its source and data are read.

mod anilang;
#[path = "../common/mod.rs"]
mod common;
mod data_files;
mod menter;
mod methanol;
mod minid;
mod minid_files;
mod minid_library;
mod odotdot;
mod parsers;
mod saved_files;
