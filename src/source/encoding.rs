//! The encodings of text, for scripts and for their data. A byte order mark decides the encoding; without one it
//! is UTF-8. A legacy code page is never guessed, since a wrong guess would silently change the text.

/// What bytes 0x80 to 0x9F mean in Windows-1252, with a space where they mean nothing.
const WINDOWS_1252: &str = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Utf8,
    Utf16(ByteOrder),
    Utf32(ByteOrder),
}

/// A mark comes before any other that it starts with.
pub const MARKS: &[(&[u8], Encoding)] = &[
    (b"\xef\xbb\xbf", Encoding::Utf8),
    (b"\xff\xfe\0\0", Encoding::Utf32(ByteOrder::Little)),
    (b"\0\0\xfe\xff", Encoding::Utf32(ByteOrder::Big)),
    (b"\xff\xfe", Encoding::Utf16(ByteOrder::Little)),
    (b"\xfe\xff", Encoding::Utf16(ByteOrder::Big)),
];

/// What some bytes of UTF-16 or UTF-32 amount to.
pub enum Character {
    Whole(char),
    Unfinished,
    /// The last `spare` bytes are not part of the damage, and start the next character.
    Damaged {
        spare: usize,
    },
}

impl ByteOrder {
    fn unit(self, bytes: &[u8]) -> u32 {
        let join = |unit: u32, &byte: &u8| unit << 8 | u32::from(byte);
        match self {
            ByteOrder::Little => bytes.iter().rfold(0, join),
            ByteOrder::Big => bytes.iter().fold(0, join),
        }
    }
}

impl Encoding {
    /// Reads the bytes of at most one character, in an encoding other than UTF-8.
    pub fn character(self, bytes: &[u8]) -> Character {
        let checked = |code| char::from_u32(code).map_or(Character::Damaged { spare: 0 }, Character::Whole);
        match (self, bytes.len()) {
            (Encoding::Utf32(order), 4) => checked(order.unit(bytes)),
            (Encoding::Utf16(order), 2) => match order.unit(bytes) {
                0xd800..0xdc00 => Character::Unfinished,
                code => checked(code),
            },
            (Encoding::Utf16(order), 4) => {
                let pair = [&bytes[..2], &bytes[2..]].map(|unit| order.unit(unit) as u16);
                let decoded = char::decode_utf16(pair).next().and_then(Result::ok);
                decoded.map_or(Character::Damaged { spare: 2 }, Character::Whole)
            }
            _ => Character::Unfinished,
        }
    }
}

/// Why bytes are not text.
#[derive(Debug)]
pub struct Flaw {
    /// The length of the text before it.
    pub offset: usize,
    pub message: String,
}

impl Flaw {
    /// For a `byte` that starts no character of UTF-8.
    pub fn not_utf8(offset: usize, byte: u8) -> Flaw {
        let special = usize::from(byte).checked_sub(0x80).and_then(|index| WINDOWS_1252.chars().nth(index));
        let meaning = match special.unwrap_or(byte.into()) {
            ' ' => String::new(),
            '\u{a0}' => ", a no-break space in Windows-1252".into(),
            letter => format!(", which is {letter} in Windows-1252"),
        };
        let message = format!("this is not UTF-8 text (byte 0x{byte:02X}{meaning}); save the file as UTF-8");
        Flaw { offset, message }
    }

    pub fn unlike_mark(offset: usize, encoding: Encoding) -> Flaw {
        let name = match encoding {
            Encoding::Utf8 => "UTF-8",
            Encoding::Utf16(_) => "UTF-16",
            Encoding::Utf32(_) => "UTF-32",
        };
        let message = format!("the file is marked as {name}, but this is not; save it again as UTF-8");
        Flaw { offset, message }
    }

    /// Wide text without a mark often passes for UTF-8, with a zero byte beside each letter.
    pub fn missing_mark(start: &[u8]) -> Option<Flaw> {
        let message = "this looks like UTF-16 or UTF-32 without a byte order mark; save the file as UTF-8";
        let is_wide = matches!(
            start,
            [1..0x80, 0, _, 0, ..] | [1..0x80, 0, b'\n'] | [0, 1..0x80, 0, ..] | [0, 0, 0, 1..0x80, ..]
        );
        is_wide.then(|| Flaw { offset: 0, message: message.into() })
    }
}
