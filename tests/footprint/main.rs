//! That engines leave no memory behind. It is a program of its own, so that no other test's memory counts.

#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;
#[path = "../../benches/embedding/footprint.rs"]
mod footprint;

/// `cargo bench --bench embedding engines` makes 10,000.
#[test]
fn making_and_dropping_engines_leaves_memory_level() {
    common::limit_thread();
    let before = footprint::resident_after(500).unwrap();
    let after = footprint::resident_after(2_000).unwrap();
    assert!(after < before + 512, "{before} KiB grew to {after} KiB");
}
