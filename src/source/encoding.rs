//! Turns the bytes of a file into text. A byte order mark decides the encoding; without one it is UTF-8.
//! A legacy code page is never guessed, since a wrong guess would silently change a script's strings.

/// What bytes 0x80 to 0x9F mean in Windows-1252, with a space where they mean nothing.
const WINDOWS_1252: &str = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ";

/// Why bytes are not text.
pub struct Flaw {
    /// The length of the text before it.
    pub offset: usize,
    pub message: String,
}

/// The text, with U+FFFD for whatever could not be decoded, and the first such place.
pub fn decode(bytes: &[u8]) -> (String, Option<Flaw>) {
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..0x80, 0, _, 0, ..] | [0, 1..0x80, 0, ..] | [0, 0, 0, 1..0x80, ..] => {
            let message =
                "this looks like UTF-16 or UTF-32 without a byte order mark; save the file as UTF-8";
            let text = String::from_utf8_lossy(bytes).replace('\0', "");
            (text, Some(Flaw { offset: 0, message: message.into() }))
        }
        _ => utf8(bytes),
    }
}

fn utf8(bytes: &[u8]) -> (String, Option<Flaw>) {
    let flaw = str::from_utf8(bytes).err().map(|error| {
        let (offset, byte) = (error.valid_up_to(), bytes[error.valid_up_to()]);
        let meaning = match WINDOWS_1252.chars().nth(usize::from(byte) - 0x80).unwrap_or(byte.into()) {
            ' ' => String::new(),
            '\u{a0}' => ", a no-break space in Windows-1252".into(),
            letter => format!(", which is {letter} in Windows-1252"),
        };
        let message = format!("this is not UTF-8 text (byte 0x{byte:02X}{meaning}); save the file as UTF-8");
        Flaw { offset, message }
    });
    (String::from_utf8_lossy(bytes).into_owned(), flaw)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<Flaw>) {
    let (units, rest) = bytes.as_chunks();
    gather("UTF-16", char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> (String, Option<Flaw>) {
    let (units, rest) = bytes.as_chunks();
    gather("UTF-32", units.iter().copied().map(unit).map(char::from_u32), rest)
}

/// `rest` is what was left over after the last whole unit.
fn gather(
    encoding: &str,
    characters: impl Iterator<Item = Option<char>>,
    rest: &[u8],
) -> (String, Option<Flaw>) {
    let (mut text, mut first_flaw) = (String::new(), None);
    for character in characters.chain(rest.first().map(|_| None)) {
        if character.is_none() {
            first_flaw.get_or_insert(text.len());
        }
        text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
    }
    let message = format!("the file is marked as {encoding}, but this is not; save it again as UTF-8");
    (text, first_flaw.map(|offset| Flaw { offset, message }))
}
