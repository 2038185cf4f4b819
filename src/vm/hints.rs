//! The `help:` lines in the report of an uncaught error.
//!
//! Most errors that are caught are never looked at, so raising one only leaves a [`Clue`], which is a few words. The
//! searching and the wording wait until the error has reached the top. They run no script, and the thrown value does
//! not change.

use davit_runtime::{Trace, Value};

use super::{Data, HostClass, Kind, Operation, Signal, Vm};
use crate::source::spelling::did_you_mean;
use crate::source::{Diagnostic, Span};

/// A hint shows so many items of a container, so many levels of them, and so many characters of a string.
const SHOWN_ITEMS: usize = 8;
const SHOWN_LEVELS: usize = 2;
const SHOWN_CHARACTERS: usize = 80;

/// A mistake that a language can tell from the message of its error.
pub struct Trap {
    /// A part of the message.
    pub symptom: &'static str,
    /// If there are any, the message must end in one of these words, which have spaces between them.
    pub names: &'static str,
    pub hint: &'static str,
}

impl Trap {
    pub const fn new(symptom: &'static str, names: &'static str, hint: &'static str) -> Trap {
        Trap { symptom, names, hint }
    }

    fn fits(&self, message: &str) -> bool {
        let last = message.split(|c| !is_name(c)).rfind(|word| !word.is_empty());
        message.contains(self.symptom)
            && (self.names.is_empty() || self.names.split(' ').any(|name| Some(name) == last))
    }
}

/// What was known where an error was raised.
#[derive(Clone, Copy, Trace)]
pub(super) struct Clue {
    /// It ties the clue to its error, through any handlers that throw that again.
    thrown: Value,
    fact: Fact,
}

#[derive(Clone, Copy, Trace)]
enum Fact {
    Missing { holder: Value, key: Value },
    Compared { sides: [Value; 2], labels: [Value; 2] },
}

/// `(thrown, left, right, left label, right label)`, for an assertion that is about to throw because a comparison was
/// false. A label is a string, or null for a side that is not worth showing. Gives `thrown`.
pub static NOTE_COMPARISON: Operation = Operation::new("note comparison", |vm, operands| {
    let fact = Fact::Compared { sides: [operands[1], operands[2]], labels: [operands[3], operands[4]] };
    vm.leave_clue(Some(Clue { thrown: operands[0], fact }));
    Ok(operands[0])
});

fn is_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Where `name` follows a dot or `::` in the span. Of `a.b.b` it is the last, and of `a.b(c.b)` the first.
fn member_within(place: &Diagnostic, name: &str) -> Option<Span> {
    let text = place.source.text().get(place.span.range()).filter(|_| !name.is_empty())?;
    let is_member = |&at: &usize| {
        text[..at].trim_end_matches([' ', '(']).ends_with(['.', ':'])
            && !text[at + name.len()..].starts_with(is_name)
    };
    let last = text.strip_suffix(name).map(str::len);
    let at = last.into_iter().chain(text.match_indices(name).map(|(at, _)| at)).find(is_member)?;
    let start = place.span.start as usize + at;
    Some(Span::new(start, start + name.len()))
}

/// The `a.b` of `a.b.c`, given the place of `c`. There is none if it is more than names and dots.
fn path_before(place: &Diagnostic) -> Option<&str> {
    let before =
        place.source.text().get(..place.span.start as usize)?.trim_end_matches('(').strip_suffix('.')?;
    let path = &before[before.trim_end_matches(|c| is_name(c) || c == '.').len()..];
    path.starts_with(|first: char| first.is_alphabetic() || first == '_').then_some(path)
}

impl Vm {
    /// Says of an error that has just been raised that `holder` lacks `key`.
    #[cold]
    pub fn lacking(&self, holder: Value, key: impl Into<Value>, error: Signal) -> Signal {
        let fact = Fact::Missing { holder, key: key.into() };
        self.leave_clue(error.thrown().map(|thrown| Clue { thrown, fact }));
        error
    }

    /// Adds what is known of an uncaught error to its place, and narrows that to the name that is at fault.
    pub(super) fn add_hints(&self, mut place: Diagnostic, thrown: Value, clue: Option<Clue>) -> Diagnostic {
        let is_its = |clue: &Clue| {
            let texts = clue.thrown.as_str().zip(thrown.as_str());
            clue.thrown.same(thrown) || texts.is_some_and(|(first, second)| first.as_str() == second.as_str())
        };
        let trap = self
            .language
            .traps
            .iter()
            .find(|trap| trap.fits(&place.message))
            .map(|trap| trap.hint.to_owned());
        let hint = match clue.filter(is_its).map(|clue| clue.fact) {
            Some(Fact::Missing { holder, key }) => {
                let name = self.text_in(key);
                place.span = name.as_ref().and_then(|name| member_within(&place, name)).unwrap_or(place.span);
                let found = self.embedding().explain_missing(self, holder, key, &place.source).or_else(
                    || match name {
                        Some(name) => self.about_member(&place, holder, &name),
                        None => self.about_index(holder, key),
                    },
                );
                if holder.is_null() { found } else { trap.or(found) }
            }
            Some(Fact::Compared { sides, labels }) => {
                let shown = |(label, side): (Value, Value)| {
                    Some(format!("{} is {}", label.as_str()?, self.sketch(side, 0)))
                };
                let shown: Vec<_> = labels.into_iter().zip(sides).filter_map(shown).collect();
                (!shown.is_empty()).then(|| shown.join(", and "))
            }
            None => trap,
        };
        place.with_hints(hint)
    }

    /// The content of a thrown container, whose message may be no more than its address.
    pub(super) fn about_thrown(&self, thrown: Value) -> Option<String> {
        let content = self.content(thrown, 0).filter(|content| content.len() > "{}".len())?;
        Some(format!("the value that was thrown holds {content}"))
    }

    fn about_member(&self, place: &Diagnostic, holder: Value, name: &str) -> Option<String> {
        let language = self.embedding();
        if holder.is_null() {
            return Some(format!("'{}' is {}", path_before(place)?, language.type_of(self, holder)));
        }
        let from_rust = HostClass::of(self, holder).map(|class| class.member_names()).unwrap_or_default();
        did_you_mean(name, language.members(self, holder).into_iter().chain(from_rust))
    }

    fn about_index(&self, holder: Value, key: Value) -> Option<String> {
        let index = key.as_int().filter(|_| self.kind_of(holder) == Kind::List)?;
        let size = self.embedding().len(self, holder).ok()?;
        Some(format!("index {index} is out of range for an array of size {size}"))
    }

    fn kind_of(&self, value: Value) -> Kind {
        match value {
            _ if value.is_null() => Kind::Null,
            _ if value == Value::TRUE || value == Value::FALSE => Kind::Bool,
            _ if value.as_str().is_some() => Kind::String,
            _ if HostClass::of(self, value).is_some() => Kind::Object,
            _ => self.embedding().kind(self, value),
        }
    }

    fn text_in(&self, value: Value) -> Option<String> {
        if let Some(text) = value.as_str() {
            return Some(text.to_string());
        }
        let data =
            (self.kind_of(value) == Kind::String).then(|| self.embedding().view(self, value).ok())??;
        if let Some(Data::Text(text)) = data { Some(text.into_owned()) } else { None }
    }

    /// A value in a few words, in a notation that favours no language.
    fn sketch(&self, value: Value, level: usize) -> String {
        if let Some(text) = self.text_in(value) {
            let start: String = text.chars().take(SHOWN_CHARACTERS).collect();
            return format!("{start:?}{}", if start.len() < text.len() { "..." } else { "" });
        }
        let (language, kind) = (self.embedding(), self.kind_of(value));
        match matches!(kind, Kind::Int | Kind::Float).then(|| language.view(self, value)) {
            Some(Ok(Some(Data::Int(int)))) => int.to_string(),
            Some(Ok(Some(Data::Float(float)))) => format!("{float:?}"),
            _ if kind == Kind::Bool => (value == Value::TRUE).to_string(),
            _ => self.content(value, level).unwrap_or_else(|| language.type_of(self, value)),
        }
    }

    fn content(&self, value: Value, level: usize) -> Option<String> {
        let (language, kind, mut position) = (self.embedding(), self.kind_of(value), 0);
        if level == SHOWN_LEVELS || !matches!(kind, Kind::List | Kind::Map | Kind::Object) {
            return None;
        }
        let joined = |items: &mut dyn Iterator<Item = String>| {
            let shown: Vec<_> = (&mut *items).take(SHOWN_ITEMS).collect();
            shown.join(", ") + items.next().map_or("", |_| ", ...")
        };
        if let Some(array) = language.items(self, value) {
            let items = (0..).map_while(|index| array.get(&self.heap, index));
            return Some(format!("[{}]", joined(&mut items.map(|item| self.sketch(item, level + 1)))));
        }
        let entries = std::iter::from_fn(|| language.next_entry(self, value, &mut position).ok()?);
        let entry = |(key, value)| {
            let name =
                self.text_in(key).filter(|name| name.len() <= SHOWN_CHARACTERS && name.chars().all(is_name));
            format!(
                "{} = {}",
                name.unwrap_or_else(|| self.sketch(key, level + 1)),
                self.sketch(value, level + 1)
            )
        };
        let entries = joined(&mut entries.map(entry));
        (kind != Kind::Object || !entries.is_empty()).then(|| format!("{{{entries}}}"))
    }
}
