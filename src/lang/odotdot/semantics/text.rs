//! Strings. Each has exactly one representation, so equal strings are always [`Value::same`].

use std::hash::{BuildHasher, Hash};

use davit_runtime::{Gc, Keyed, OutOfMemory, OwnsMemory, Str, Trace, Value};

use crate::limits;
use crate::vm::{Result, Vm};

#[derive(Clone, Copy)]
pub enum Text {
    /// Every string of one code point, so that indexing allocates nothing.
    Char(u32),
    Plain(Str),
    /// A longer string with a lone surrogate, which UTF-8 cannot hold.
    Wide(Gc<Units<u32>>),
}

/// An immutable run of bytes or code points, which is compared by content.
#[derive(Trace)]
#[trace(sized, keyed)]
pub struct Units<T: Hash + Eq>(pub Vec<T>);

impl<T: Hash + Eq + 'static> OwnsMemory for Units<T> {
    fn owned_bytes(&self) -> usize {
        size_of_val(self.0.as_slice())
    }
}

impl<T: Hash + Eq + 'static> Keyed for Units<T> {
    fn content_hash(&self) -> Option<u64> {
        Some(foldhash::fast::FixedState::default().hash_one(&self.0))
    }

    fn same_content(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

/// Appends `more`, unless the result would be longer than any sequence may be.
pub fn extend<T: Copy>(units: &mut Vec<T>, more: &[T]) -> Result<()> {
    limits::admit((units.len() + more.len()) * size_of::<T>())?;
    if units.len() + more.len() > Str::MAX_LEN || units.try_reserve(more.len()).is_err() {
        return Err(OutOfMemory.into());
    }
    units.extend(more);
    Ok(())
}

impl Text {
    #[inline]
    pub fn of(value: Value) -> Option<Text> {
        let longer = || value.as_str().map(Text::Plain).or_else(|| value.as_foreign().map(Text::Wide));
        value.as_char().map(Text::Char).or_else(longer)
    }

    pub fn len(self) -> usize {
        match self {
            Text::Char(_) => 1,
            Text::Plain(text) => text.char_count(),
            Text::Wide(codes) => codes.0.len(),
        }
    }

    pub fn get(self, index: usize) -> Option<u32> {
        match self {
            Text::Char(code) => (index == 0).then_some(code),
            Text::Plain(text) => text.char_at(index).map(u32::from),
            Text::Wide(codes) => codes.0.get(index).copied(),
        }
    }

    /// Its code points, which take up to four times its room. There must be space for what is made of them too.
    pub fn codes(self) -> Result<Vec<u32>> {
        limits::admit_work(3 * self.len() * size_of::<u32>())?;
        Ok(match self {
            Text::Plain(text) => text.chars().map(u32::from).collect(),
            Text::Char(_) | Text::Wide(_) => self.each_code().collect(),
        })
    }

    pub fn each_code(self) -> impl Iterator<Item = u32> {
        (0..self.len()).filter_map(move |index| self.get(index))
    }

    /// `None` if it has a lone surrogate.
    pub fn to_utf8(self) -> Option<String> {
        match self {
            Text::Char(code) => char::from_u32(code).map(String::from),
            Text::Plain(text) => Some(text.as_str().to_owned()),
            Text::Wide(_) => None,
        }
    }

    /// For messages and names: a lone surrogate becomes U+FFFD.
    pub fn lossy(self) -> String {
        let shown = |code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
        self.to_utf8().unwrap_or_else(|| self.each_code().map(shown).collect())
    }

    /// Gives `None` for the text of a lone surrogate.
    #[inline]
    pub fn as_utf8<'a>(&'a self, buffer: &'a mut [u8; 4]) -> Option<&'a str> {
        match self {
            Text::Char(code) => Some(char::from_u32(*code)?.encode_utf8(buffer)),
            Text::Plain(text) => Some(text.as_str()),
            Text::Wide(_) => None,
        }
    }

    pub fn concat(self, vm: &Vm, other: Text) -> Result<Value> {
        let (mut first, mut second) = ([0; 4], [0; 4]);
        let joined = match (self, self.as_utf8(&mut first), other.as_utf8(&mut second)) {
            (_, Some(""), _) => return Ok(other.into()),
            (_, _, Some("")) => return Ok(self.into()),
            (_, Some(left), _)
                if let Text::Plain(right) = other
                    && right.len() > left.len() =>
            {
                right.surround(&vm.heap, &[left], &[])?
            }
            (Text::Plain(left), _, Some(right)) => left.append(&vm.heap, &[right])?,
            (_, Some(left), Some(right)) => Str::concat(&vm.heap, &[left, right])?,
            _ => {
                let mut codes = self.codes()?;
                extend(&mut codes, &other.codes()?)?;
                return from_codes(vm, &codes);
            }
        };
        Ok(vm.root(joined).into())
    }
}

impl From<Text> for Value {
    fn from(text: Text) -> Value {
        match text {
            Text::Char(code) => Value::char(code),
            Text::Plain(text) => text.into(),
            Text::Wide(codes) => codes.into(),
        }
    }
}

pub fn string(vm: &Vm, text: &str) -> Result<Value> {
    let mut characters = text.chars();
    match (characters.next(), characters.next()) {
        (Some(only), None) => Ok(only.into()),
        _ => Ok(vm.string(text)?.into()),
    }
}

pub fn from_codes(vm: &Vm, codes: &[u32]) -> Result<Value> {
    if let [only] = codes {
        return Ok(Value::char(*only));
    }
    match codes.iter().map(|&code| char::from_u32(code)).collect::<Option<String>>() {
        Some(text) => string(vm, &text),
        None => Ok(vm.foreign(Units(codes.to_vec())).into()),
    }
}

/// `middle` between two pieces of plain text.
pub fn surround(vm: &Vm, before: &str, middle: Text, after: &str) -> Result<Value> {
    if let Some(middle) = middle.as_utf8(&mut [0; 4]).filter(|middle| middle.len() > 4) {
        return Ok(vm.root(Str::concat(&vm.heap, &[before, middle, after])?).into());
    }
    let mut codes: Vec<_> = before.chars().map(u32::from).collect();
    extend(&mut codes, &middle.codes()?)?;
    codes.extend(after.chars().map(u32::from));
    from_codes(vm, &codes)
}
