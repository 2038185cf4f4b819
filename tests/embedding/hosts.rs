//! The three hosts in `examples/`.

#![allow(dead_code, reason = "their `main` functions only print")]

#[path = "../../examples/game.rs"]
mod game;
#[path = "../../examples/rules.rs"]
mod rules;
#[path = "../../examples/service.rs"]
mod service;

use crate::common::limit_thread;

#[test]
fn the_rules_engine_sums_discounts_and_survives_bad_rules() {
    limit_thread();
    let expected = [
        "rope: 30% off",
        "anchor: 0% off; careless took too long",
        "tar: 10% off; clearance does not know tar",
    ];
    assert_eq!(rules::run().unwrap(), expected);
}

#[test]
fn the_game_moves_its_ships_while_it_plans() {
    limit_thread();
    let best = (0..3_000_000i64).find(|mooring| mooring * 7919 % 1_000_003 == 1_000_002).unwrap();
    let route = format!("pier {} has 1000002 mm of water", best % 10);
    assert_eq!(game::run().unwrap(), ["Tern is in harbour", "Auk is in harbour", &route]);
}

#[test]
fn the_service_answers_from_its_threads() {
    limit_thread();
    assert_eq!(
        service::run().unwrap(),
        ["status=200 total=42", "status=404 missing=tar", "status=200 total=0"]
    );
}
