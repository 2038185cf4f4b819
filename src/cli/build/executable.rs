//! Makes a copy of davit that knows it has a payload after it, and finds that payload again.
//!
//! The copy differs in one static, the *seal*, which says where the payload is and what its checksum must be. So davit
//! itself reads no file to learn that it has none, and an executable that has been cut short still knows what it is.

use std::fs::File;
use std::hash::{BuildHasher, Hasher};
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub const DAMAGED: &str = "this executable is damaged; copy or build it again";

/// Two words by which to find it in the file, and then the payload's start, length and checksum.
static SEAL: [AtomicU64; 5] = [
    AtomicU64::new(0x9c41_7be2_d05a_63f8),
    AtomicU64::new(0x27e6_b90d_4f13_ac75),
    AtomicU64::new(0),
    AtomicU64::new(0),
    AtomicU64::new(0),
];

fn seal() -> [u64; 5] {
    // Nothing in the program writes it, so the optimiser must be kept from taking it for a constant.
    std::hint::black_box(&SEAL).each_ref().map(|word| word.load(Relaxed))
}

fn checksum(bytes: &[u8]) -> u64 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    hasher.write(bytes);
    hasher.finish()
}

/// The link leads to the running file even if that has been replaced or removed.
fn own_file() -> io::Result<File> {
    File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))
}

/// The payload, if this executable is meant to have one.
pub fn own_payload() -> Option<Result<Vec<u8>, String>> {
    let [_, _, start, length, wanted] = Some(seal()).filter(|seal| seal[2..] != [0; 3])?;
    let read = || {
        let mut file = own_file()?;
        let mut bytes = Vec::with_capacity(length.min(file.metadata()?.len()) as usize);
        file.seek(SeekFrom::Start(start))?;
        file.take(length).read_to_end(&mut bytes).map(|_| bytes)
    };
    Some(match read() {
        Ok(bytes) if checksum(&bytes) == wanted => Ok(bytes),
        Ok(_) => Err(DAMAGED.into()),
        Err(error) => Err(format!("this executable cannot read itself: {error}")),
    })
}

/// What goes before a payload.
pub fn runtime_for(payload: &[u8]) -> io::Result<Vec<u8>> {
    let mut bytes = loaded_part(own_file()?)?;
    let as_bytes = |words: [u64; 5]| words.map(u64::to_ne_bytes).concat();
    let blank = seal();
    let places: Vec<_> = memchr::memmem::find_iter(&bytes, &as_bytes(blank)).collect();
    let [place] = places[..] else { return Err(io::Error::other("its file has been packed or changed")) };
    let sealed = as_bytes([blank[0], blank[1], bytes.len() as u64, payload.len() as u64, checksum(payload)]);
    bytes[place..place + sealed.len()].copy_from_slice(&sealed);
    Ok(bytes)
}

/// An ELF file up to the end of its last segment. That leaves out symbols and debugging information, which can be
/// several times the rest.
fn loaded_part(mut file: File) -> io::Result<Vec<u8>> {
    const HEADERS: u64 = 4096;
    let mut bytes = Vec::new();
    file.by_ref().take(HEADERS).read_to_end(&mut bytes)?;
    let unsupported =
        || io::Error::other("building needs a system whose executables are 64-bit ELF, such as Linux");
    let end = segments_end(&bytes).ok_or_else(unsupported)?;
    file.take(end.saturating_sub(HEADERS)).read_to_end(&mut bytes)?;
    // The table of sections is gone: these are its offset, its count, and the number of the section of names.
    bytes[0x28..0x30].fill(0);
    bytes[0x3c..0x40].fill(0);
    Ok(bytes)
}

fn segments_end(headers: &[u8]) -> Option<u64> {
    let number = |at: u64, size: usize| {
        let bytes = headers.get(at as usize..)?.get(..size)?;
        Some(bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    };
    // The two bytes after the name say that it has 64 bits and is little-endian.
    headers.strip_prefix(b"\x7fELF\x02\x01")?;
    let (table, entry_size, count) = (number(0x20, 8)?, number(0x36, 2)?, number(0x38, 2)?);
    let end = |entry: u64| Some(number(entry + 0x08, 8)? + number(entry + 0x20, 8)?);
    (0..count).try_fold(0, |last, index| Some(end(table + index * entry_size)?.max(last)))
}
