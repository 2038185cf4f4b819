//! Java's named classes of characters. Their members are written here as `regex-syntax` reads them between square
//! brackets, since that crate has Unicode's tables.

use regex_syntax::hir::{Class, HirKind};

use super::class::between;
use super::syntax::Flags;
use crate::lang::common::regex::{Set, set_of};

const CASED: &str = r"\p{Lowercase}\p{Uppercase}\p{Lt}";
const IGNORABLE: &str = r"\x00-\x08\x0e-\x1b\x7f-\x9f\p{Cf}";
const CATEGORIES: &str = "L Lu Ll Lt Lm Lo LC M Mn Me Mc N Nd Nl No Z Zs Zl Zp C Cc Cf Co Cn \
                          P Pd Ps Pe Pc Po Pi Pf S Sm Sc Sk So";

/// The name of each POSIX class, its members, and its members under the flag `U`.
const POSIX: [(&str, &str, &str); 12] = [
    ("Lower", "a-z", r"\p{Lowercase}"),
    ("Upper", "A-Z", r"\p{Uppercase}"),
    ("Alpha", "a-zA-Z", r"\p{Alphabetic}"),
    ("Digit", "0-9", r"\p{Nd}"),
    ("Alnum", "a-zA-Z0-9", r"\p{Alphabetic}\p{Nd}"),
    ("Punct", r"!-/:-@\[-`{-~", r"\p{P}"),
    ("Graph", "!-~", r"^\p{Z}\p{Cc}\p{Cn}"),
    ("Print", " -~", r"^\p{Zl}\p{Zp}\p{Cc}\p{Cn}"),
    ("Blank", r" \t", r"\p{Zs}\t"),
    ("Cntrl", r"\x00-\x1f\x7f", r"\p{Cc}"),
    ("XDigit", "0-9a-fA-F", r"\p{Nd}\p{Hex_Digit}"),
    ("Space", r" \t-\r", r"\p{White_Space}"),
];

/// `\d`, `\w`, `\s`, `\h` or `\v`.
pub fn of_letter(letter: char, flags: Flags) -> Set {
    match (letter, flags.has_unicode_classes) {
        ('d' | 'w' | 's', true) => members(&format!(r"\{letter}")).unwrap_or_else(Set::empty),
        ('d', _) => set_of(&[('0', '9')]),
        ('w', _) => set_of(&[('0', '9'), ('A', 'Z'), ('_', '_'), ('a', 'z')]),
        ('s', _) => set_of(&[('\t', '\r'), (' ', ' ')]),
        ('h', _) => members(r"\t\p{Zs}\x{180e}").unwrap_or_else(Set::empty),
        _ => set_of(&[('\n', '\r'), ('\u{85}', '\u{85}'), ('\u{2028}', '\u{2029}')]),
    }
}

/// `\p{name}`
pub fn named(name: &str, flags: Flags) -> Option<Set> {
    if let Some((key, value)) = name.split_once('=') {
        return match &*key.to_ascii_lowercase() {
            "sc" | "script" => unicode("sc=", value),
            "blk" | "block" => block(value),
            "gc" | "general_category" => plain(value, flags),
            "gcb" => unicode("gcb=", value),
            _ => None,
        };
    }
    if let Some(name) = name.strip_prefix("In") {
        block(name)
    } else if let Some(name) = name.strip_prefix("Is") {
        binary(name, flags).or_else(|| plain(name, flags)).or_else(|| unicode("sc=", name))
    } else {
        unicode_posix(name, flags).filter(|_| flags.has_unicode_classes).or_else(|| plain(name, flags))
    }
}

fn members(written: &str) -> Option<Set> {
    match regex_syntax::parse(&format!("[{written}]")).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(set)) => Some(set),
        HirKind::Literal(only) => {
            str::from_utf8(&only.0).ok()?.chars().next().map(|only| set_of(&[(only, only)]))
        }
        _ => None,
    }
}

fn unicode(key: &str, value: &str) -> Option<Set> {
    let is_word = value.chars().all(|next| next.is_ascii_alphanumeric() || next == '_');
    is_word.then(|| members(&format!(r"\p{{{key}{value}}}")))?
}

fn unicode_posix(name: &str, flags: Flags) -> Option<Set> {
    match POSIX.iter().find(|(known, ..)| known.eq_ignore_ascii_case(name))? {
        ("Lower" | "Upper", ..) if flags.ignores_case => members(CASED),
        (.., written) => members(written),
    }
}

/// A property that a character has or lacks. Its name may be in either case.
fn binary(name: &str, flags: Flags) -> Option<Set> {
    members(match &*name.to_ascii_lowercase().replace('_', "") {
        "lowercase" | "uppercase" | "titlecase" if flags.ignores_case => CASED,
        "titlecase" => r"\p{Lt}",
        "hexdigit" => return unicode_posix("XDigit", flags),
        "word" => r"\w",
        "alphabetic"
        | "assigned"
        | "control"
        | "ideographic"
        | "joincontrol"
        | "letter"
        | "lowercase"
        | "noncharactercodepoint"
        | "punctuation"
        | "uppercase"
        | "whitespace"
        | "emoji"
        | "emojipresentation"
        | "emojimodifier"
        | "emojimodifierbase"
        | "emojicomponent"
        | "extendedpictographic" => {
            return unicode("", name);
        }
        _ => return unicode_posix(name, flags),
    })
}

/// A general category, a POSIX class for ASCII, or a test of Java's `Character`.
fn plain(name: &str, flags: Flags) -> Option<Set> {
    members(match name {
        "Lu" | "Ll" | "Lt" if flags.ignores_case => r"\p{LC}",
        "Lower" | "Upper" if flags.ignores_case => "a-zA-Z",
        "javaLowerCase" | "javaUpperCase" | "javaTitleCase" if flags.ignores_case => CASED,
        _ if CATEGORIES.split(' ').any(|known| known == name) => return unicode("gc=", name),
        // No text holds a surrogate.
        "Cs" => return Some(Set::empty()),
        "ASCII" => r"\x00-\x7f",
        "L1" => r"\x00-\xff",
        "all" => r"\p{Any}",
        "LD" | "javaLetterOrDigit" => r"\p{L}\p{Nd}",
        "javaLowerCase" => r"\p{Lowercase}",
        "javaUpperCase" => r"\p{Uppercase}",
        "javaTitleCase" => r"\p{Lt}",
        "javaAlphabetic" => r"\p{Alphabetic}",
        "javaIdeographic" => r"\p{Ideographic}",
        "javaDigit" => r"\p{Nd}",
        "javaDefined" => r"\p{Assigned}",
        "javaLetter" => r"\p{L}",
        "javaSpaceChar" => r"\p{Z}",
        "javaWhitespace" => r"\t-\r\x1c-\x1f[\p{Z}--\xa0\x{2007}\x{202f}]",
        "javaISOControl" => r"\p{Cc}",
        "javaMirrored" => r"\p{Bidi_Mirrored}",
        "javaIdentifierIgnorable" => IGNORABLE,
        "javaJavaIdentifierStart" => r"\p{L}\p{Nl}\p{Sc}\p{Pc}",
        "javaJavaIdentifierPart" => {
            return members(&format!(r"\p{{L}}\p{{Nl}}\p{{Sc}}\p{{Pc}}\p{{Nd}}\p{{Mc}}\p{{Mn}}{IGNORABLE}"));
        }
        "javaUnicodeIdentifierStart" => r"\p{ID_Start}\x{2e2f}",
        "javaUnicodeIdentifierPart" => return members(&format!(r"\p{{ID_Continue}}\x{{2e2f}}{IGNORABLE}")),
        _ => POSIX.iter().find(|(known, ..)| *known == name)?.1,
    })
}

fn block(name: &str) -> Option<Set> {
    let key = |name: &str| name.replace([' ', '_', '-'], "").to_ascii_lowercase();
    let wanted = key(name);
    let wanted = match &*wanted {
        // Java also knows these blocks by their former names.
        "greek" => "greekandcoptic",
        "cyrillicsupplementary" => "cyrillicsupplement",
        "combiningmarksforsymbols" => "combiningdiacriticalmarksforsymbols",
        "highsurrogates" | "highprivateusesurrogates" | "lowsurrogates" => return Some(Set::empty()),
        current => current,
    };
    // Every block starts at a multiple of 16.
    let starts = (0..=u32::from(char::MAX)).step_by(16).filter_map(char::from_u32);
    let mut blocks = starts.filter_map(|start| {
        unicode_blocks::find_unicode_block(start).filter(|block| block.start() == u32::from(start))
    });
    blocks.find(|block| key(block.name()) == wanted).map(|block| between(block.start(), block.end()))
}
