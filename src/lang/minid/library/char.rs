//! The methods of chars.

use davit_runtime::{Types, Value};
use unicode_general_category::{GeneralCategory as Category, get_general_category};

use super::Installer;
use super::params::{Char, Rules};
use crate::lang::common::builtin::builtin;
use crate::vm::{Intrinsic, Vm};

/// Leaves a code that is no char as it is.
#[inline]
fn convert(code: u32, ascii: fn(&char) -> char, other: fn(char) -> Option<char>) -> Value {
    let convert = |c: char| if c.is_ascii() { Some(ascii(&c)) } else { other(c) };
    char::from_u32(code).and_then(convert).map_or(Value::char(code), Value::from)
}

/// Adds tests, each given by the ASCII chars that pass and a test for the others. Compiled code has the first
/// inline. A code that is no char passes none.
macro_rules! tests {
    ($installer:ident; $($name:literal $ascii:pat, $other:expr;)*) => {$({
        static ASCII: u128 = {
            let (mut set, mut code) = (0, 0_u8);
            while code < 128 {
                set |= (matches!(code as char, $ascii) as u128) << code;
                code += 1;
            }
            set
        };
        $installer.inline(concat!($name, "(this)"), Intrinsic::IsAmong(&ASCII), |_: &mut Vm, Char(code)| {
            Ok(ASCII.checked_shr(code).map_or_else(|| char::from_u32(code).is_some_and($other), |set| set & 1 == 1))
        });
    })*};
}

pub(super) fn install_methods(installer: &Installer) {
    installer.leaf(&builtin!("toLower(this)", Contained, Types::CHAR, |_: &Vm, Char(code)| {
        Ok(convert(code, char::to_ascii_lowercase, |c| c.to_lowercase().next()))
    }));
    installer.leaf(&builtin!("toUpper(this)", Contained, Types::CHAR, |_: &Vm, Char(code)| {
        Ok(convert(code, char::to_ascii_uppercase, |c| c.to_uppercase().next()))
    }));
    tests! { installer;
        "isAlpha" 'a'..='z' | 'A'..='Z', is_letter;
        "isDigit" '0'..='9', is_digit;
        "isAlNum" 'a'..='z' | 'A'..='Z' | '0'..='9', |c| is_letter(c) || is_digit(c);
        "isLower" 'a'..='z', |c| get_general_category(c) == Category::LowercaseLetter;
        "isUpper" 'A'..='Z', |c| get_general_category(c) == Category::UppercaseLetter;
        "isSpace" ' ' | '\t'..='\r', |_| false;
        "isCtrl" '\0'..='\x1f' | '\x7f', |_| false;
        "isPunct" '!'..='/' | ':'..='@' | '['..='`' | '{'..='~', |_| false;
        "isHexDigit" '0'..='9' | 'a'..='f' | 'A'..='F', |_| false;
        "isAscii" '\0'..='\x7f', |_| false;
        "isValid" '\0'..='\x7f', |_| true;
    }
}

fn is_letter(character: char) -> bool {
    use Category::{LowercaseLetter, ModifierLetter, OtherLetter, TitlecaseLetter, UppercaseLetter};
    matches!(
        get_general_category(character),
        LowercaseLetter | UppercaseLetter | TitlecaseLetter | ModifierLetter | OtherLetter
    )
}

fn is_digit(character: char) -> bool {
    get_general_category(character) == Category::DecimalNumber
}

pub fn is_space(character: char) -> bool {
    matches!(character, ' ' | '\t'..='\r')
}
