//! The front ends. Each lowers its language to the tree, and none knows bytecode, IR or another language.

#![forbid(unsafe_code)]

mod anilang;
mod common;
mod menter;
mod methanol;
mod minid;
mod odotdot;

use crate::analysis::Analyser;
use crate::vm::LanguageInfo;

/// The first is the default for code that has no file name.
pub static LANGUAGES: &[LanguageInfo] = &[
    LanguageInfo::of::<minid::MiniD>(),
    LanguageInfo::of::<anilang::Anilang>(),
    LanguageInfo::of::<menter::Menter>(),
    LanguageInfo::of::<odotdot::Odotdot>(),
    LanguageInfo::of::<methanol::Methanol>(),
];

/// How each language is read without being run.
pub static ANALYSERS: &[&Analyser] = &[
    &minid::check::ANALYSER,
    &anilang::check::ANALYSER,
    &menter::check::ANALYSER,
    &odotdot::check::ANALYSER,
    &methanol::check::ANALYSER,
];
