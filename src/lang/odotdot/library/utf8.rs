//! What `encodings.ö` needs from Rust. The standard decoder cannot give the messages that programs expect.

use davit_runtime::Gc;

use crate::lang::odotdot::model::builtin::{Builtin, gives};
use crate::lang::odotdot::model::class::Known;
use crate::lang::odotdot::model::error::raise;
use crate::lang::odotdot::model::sequence::Bytes;
use crate::lang::odotdot::model::text::{self, Text, Units};

pub static NATIVES: &[Builtin] = &[
    gives("utf8_encode", 1, |vm, args| {
        let encoded: Result<String, _> =
            args.get::<Text>(vm, 0)?.codes().into_iter().map(character).collect();
        Ok(vm.foreign(Units(encoded.map_err(|flaw| raise(vm, Known::ValueError, flaw))?.into_bytes())).into())
    }),
    gives("utf8_decode", 1, |vm, args| {
        text::string(
            vm,
            &decode(&args.get::<Gc<Bytes>>(vm, 0)?.0).map_err(|flaw| raise(vm, Known::ValueError, flaw))?,
        )
    }),
    gives("fold_case", 1, |vm, args| {
        // In each of these, the small letter is 32 places after the capital.
        let is_capital = |code| matches!(char::from_u32(code), Some('A'..='Z' | 'Å' | 'Ä' | 'Ö'));
        let folded = args
            .get::<Text>(vm, 0)?
            .codes()
            .into_iter()
            .map(|code| if is_capital(code) { code + 32 } else { code });
        text::from_codes(vm, &folded.collect::<Vec<_>>())
    }),
];

fn character(code: u32) -> Result<char, String> {
    char::from_u32(code).ok_or_else(|| format!("invalid Unicode code point U+{code:04X}"))
}

fn decode(mut bytes: &[u8]) -> Result<String, String> {
    let mut text = String::with_capacity(bytes.len());
    while let Some(&first) = bytes.first() {
        let length = match first.leading_ones() {
            0 => 1,
            ones @ 2..=4 => ones as usize,
            _ => return Err(format!("invalid start byte {first:#04x}")),
        };
        let (unit, rest) = bytes.split_at_checked(length).ok_or("unexpected end of string")?;
        if let Some(bad) = unit[1..].iter().find(|byte| byte.leading_ones() != 1) {
            return Err(format!("invalid continuation byte {bad:#04x}"));
        }
        let high = u32::from(first & (0xff >> first.leading_ones()));
        let decoded =
            character(unit[1..].iter().fold(high, |code, byte| code << 6 | u32::from(byte & 0x3f)))?;
        if decoded.len_utf8() != length {
            let listed: Vec<_> = unit.iter().map(|byte| format!("{byte:#04x}")).collect();
            return Err(format!("overlong encoding: {}", listed.join(" ")));
        }
        text.push(decoded);
        bytes = rest;
    }
    Ok(text)
}
