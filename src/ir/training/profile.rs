//! The profile of a run, and its file.
//!
//! The file's first line is `davit-profile VERSION CHECKSUM`, and the rest is the profile in JSON. Sets of types are
//! [`davit_runtime::Types::bits`]. A field may be added with a default, but any other change needs a new version.

use std::hash::Hasher;

use fnv::FnvHasher;
use serde::{Deserialize, Serialize};

use super::{Hole, Pattern};

const MAGIC: &str = "davit-profile";
const VERSION: u32 = 1;

/// What the functions of a script did in one run.
#[derive(Default, Serialize, Deserialize)]
pub struct Profile {
    pub(super) functions: Vec<Function>,
}

/// The place of a function in its profile.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FunctionId(pub u32);

#[derive(Clone, Serialize, Deserialize)]
pub struct Function {
    /// Only for people who read the file.
    pub name: String,
    /// Only for people who read the file.
    pub source: String,
    /// A hash of its own text.
    pub text: u64,
    /// How many functions with that text were loaded before it.
    pub copy: u32,
    pub calls: u32,
    pub parameters: Vec<u16>,
    /// In a file, those that have run.
    pub instructions: Vec<Instruction>,
}

/// Where an instruction comes from: the start and the end in its function's own text, what it does, and how many
/// instructions before it have the same three.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Place(pub u32, pub u32, pub String, pub u32);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Instruction {
    pub place: Place,
    pub runs: u32,
    #[serde(skip_serializing_if = "is_default")]
    pub operands: [u16; 2],
    #[serde(skip_serializing_if = "is_default")]
    pub results: u16,
    /// Whether a handler that starts here has run.
    #[serde(skip_serializing_if = "is_default")]
    pub has_caught: bool,
    /// Whether it often met cases that have no plan.
    #[serde(skip_serializing_if = "is_default")]
    pub is_generic: bool,
    /// Whether a short cut did not apply.
    #[serde(skip_serializing_if = "is_default")]
    pub has_declined: bool,
    /// Whether it made plain calls, which need no plan.
    #[serde(skip_serializing_if = "is_default")]
    pub calls_functions: bool,
    /// Whether what look like fields of objects were those of their classes.
    #[serde(skip_serializing_if = "is_default")]
    pub loads_members: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub callee: Callee,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub targets: Vec<FunctionId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub plans: Vec<Recorded>,
    /// If it ends a loop, or a coroutine was resumed after it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<Entry>,
}

/// The script functions that a site called.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Callee {
    #[default]
    None,
    Function(FunctionId),
    Many,
}

/// A plan.
#[derive(Clone, Serialize, Deserialize)]
pub struct Recorded {
    /// The number of operands that it is for.
    pub count: usize,
    pub pattern: Pattern,
    pub holes: Vec<Hole>,
    /// What filled the first hole in further plans that were otherwise the same.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shapes: Vec<Hole>,
}

/// The frames that came to a way into a function.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Entry {
    pub ticks: u32,
    /// The types of each register.
    pub registers: Vec<u16>,
    /// The registers that always held 1.
    pub ones: Vec<u16>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// A hash that is the same in every release.
pub fn lasting_hash<'a>(pieces: impl IntoIterator<Item = &'a [u8]>) -> u64 {
    let mut hasher = FnvHasher::default();
    pieces.into_iter().for_each(|piece| hasher.write(piece));
    hasher.finish()
}

impl Profile {
    /// The content of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut body = serde_json::to_vec(self).expect("a profile has only plain data");
        body.push(b'\n');
        [format!("{MAGIC} {VERSION} {:016x}\n", lasting_hash([&body[..]])).into_bytes(), body].concat()
    }

    /// Reads a file's content, or says what is wrong with it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Profile, &'static str> {
        const DAMAGED: &str = "it is damaged";
        let (header, body) = bytes.split_at(memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1));
        match String::from_utf8_lossy(header).split_whitespace().collect::<Vec<_>>()[..] {
            [MAGIC, version, ..] if version.parse().is_ok_and(|version: u32| version > VERSION) => {
                Err("it is from a newer davit")
            }
            [MAGIC, version, checksum]
                if version.parse() == Ok(VERSION)
                    && u64::from_str_radix(checksum, 16) == Ok(lasting_hash([body])) =>
            {
                serde_json::from_slice(body).map_err(|_| DAMAGED)
            }
            [MAGIC, ..] => Err(DAMAGED),
            _ => Err("it is not a profile from --save-profile"),
        }
    }
}
