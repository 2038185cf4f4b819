//! The methods of chars.

use davit_runtime::{Types, Value};
use unicode_general_category::{GeneralCategory as Category, get_general_category};

use super::Shelf;
use super::params::Char;
use crate::vm::{Intrinsic, Leaf, Vm};

/// Adds methods that compiled code calls directly. `$invalid` is the result for a code that is no char.
macro_rules! methods {
    ($shelf:ident, $returns:ident, $invalid:expr; $($name:literal $method:expr;)*) => {$({
        fn run(code: u32) -> Value {
            char::from_u32(code).map($method).map_or_else(|| $invalid(code), Value::from)
        }
        static LEAF: Leaf = Leaf::new($name, 1, Types::$returns, |_, operands| operands[0].as_char().map(run));
        $shelf.inline(concat!($name, "(this)"), Intrinsic::Leaf(&LEAF), |_: &mut Vm, Char(code)| Ok(run(code)));
    })*};
}

pub(super) fn install_methods(shelf: &Shelf) {
    methods! { shelf, CHAR, Value::char;
        "toLower" |c| c.to_lowercase().next().unwrap_or(c);
        "toUpper" |c| c.to_uppercase().next().unwrap_or(c);
    }
    methods! { shelf, BOOL, (|_| Value::FALSE);
        "isAlpha" is_letter;
        "isDigit" is_digit;
        "isAlNum" |c| is_letter(c) || is_digit(c);
        "isLower" |c| get_general_category(c) == Category::LowercaseLetter;
        "isUpper" |c| get_general_category(c) == Category::UppercaseLetter;
        "isSpace" is_space;
        "isCtrl" |c| c.is_ascii_control();
        "isPunct" |c| c.is_ascii_punctuation();
        "isHexDigit" |c| c.is_ascii_hexdigit();
        "isAscii" |c| c.is_ascii();
        "isValid" |_| true;
    }
}

fn is_letter(character: char) -> bool {
    use Category::{LowercaseLetter, ModifierLetter, OtherLetter, TitlecaseLetter, UppercaseLetter};
    if character.is_ascii() {
        return character.is_ascii_alphabetic();
    }
    matches!(
        get_general_category(character),
        LowercaseLetter | UppercaseLetter | TitlecaseLetter | ModifierLetter | OtherLetter
    )
}

fn is_digit(character: char) -> bool {
    character.is_ascii_digit()
        || (!character.is_ascii() && get_general_category(character) == Category::DecimalNumber)
}

pub fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t'..='\r')
}
