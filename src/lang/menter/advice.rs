//! What `davit profile` says about Menter's slow idioms.

use std::f64::consts::LOG10_2;

use davit_runtime::{Types, Value};

use super::semantics::number::Number;
use super::semantics::object::Container;
use crate::vm::{Advice, Description, Explanation, Rule, Vm};

const OBJECT: &str = "an object";
const STRING: &str = "a string";
const DECIMAL: &str = "a decimal";
const LONG_NUMBER: &str = "a long number";

fn describe(vm: &Vm, value: Value) -> Description {
    if let Some(object) = Container::of(value) {
        return Description::sized(OBJECT, object.len(vm), "entries");
    } else if let Some(text) = value.as_str() {
        return Description::sized(STRING, text.len(), "bytes");
    } else if let Some(items) = value.as_array() {
        return Description::sized(OBJECT, items.len(), "entries");
    }
    match Number::of(value) {
        Some(Number::Big(big)) => {
            let digits = big.as_bigint_and_scale().0.bits() as f64 * LOG10_2;
            Description::sized(LONG_NUMBER, digits as usize, "digits")
        }
        Some(_) if value.is_int() => Description::of("a number"),
        Some(_) => Description::of(DECIMAL),
        None => Description::of("a value"),
    }
}

pub static ADVICE: Advice = Advice {
    describe,
    function_name: Advice::plain_name,
    spellings: &[
        (&["read", "part", "previous"], "reading an entry of {}"),
        (&["method"], "finding a function of {}"),
        (&["store", "define"], "storing into {}"),
        (&["inherit"], "`$extends`"),
        (&["append"], "`push`"),
        (&["take_last"], "`pop`"),
        (&["begin", "next", "key"], "`for`"),
    ],
    rules: &[
        Rule::new(
            &[],
            "works on every digit, since sums and products are exact and never drop any",
            "Round as you go, as in `x = round(x * rate, 10)`, or reduce a whole number with `%`. Up to 38 digits are fast.",
        )
        .on_large(&[LONG_NUMBER]),
        Rule::new(
            &["contains", "containsValue"],
            "compares the values one by one",
            "Keep the values as keys: `seen[x] = true`, and then `seen.containsKey(x)`.",
        )
        .on_large(&[OBJECT]),
        Rule::new(
            &["::", ":::"],
            "copies every entry each time",
            "Append in place with `list.push(x)`, instead of `list = list :: x`.",
        )
        .on_large(&[OBJECT]),
        Rule::new(
            &["tail"],
            "copies all the other entries",
            "Keep a position, as in `list[first]`, or take from the end with `list.pop()`.",
        )
        .on_large(&[OBJECT]),
        Rule::new(
            &["keys", "values", "entries"],
            "makes a new array of every entry",
            "Use `o.size()`, `o.containsKey(k)` or `for ((k, v) in o)`, which make none.",
        )
        .on_large(&[OBJECT]),
        Rule::new(
            &["sort", "sortKey"],
            "sorts every entry each time",
            "Sort once, outside the loop. For the least or the greatest value alone, use `min()` or `max()`.",
        )
        .on_large(&[OBJECT]),
        Rule::new(
            &["sum", "avg", "min", "max"],
            "looks at every entry",
            "Keep the result so far in a variable, and update that as the object changes.",
        )
        .on_large(&[OBJECT]),
        Rule::new(
            &["+"],
            "joins strings, which copies a long one if another has already been made from it",
            "Push the pieces onto an array, and join them once with `pieces.join(\"\")`.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["+", "-", "*", "/", "%"],
            "makes a new object, entry by entry",
            "Update the entries in place in a `for` loop, or do the arithmetic once outside the loop.",
        )
        .on(&[OBJECT]),
        Rule::new(
            &["+", "-", "*", "/", "%", "<", "<=", ">", ">="],
            "is exact decimal arithmetic, which the processor has no instructions for",
            "Count in whole units, such as cents, and divide once at the end. Whole numbers of 64 bits are the fastest.",
        )
        .on(&[DECIMAL]),
        Rule::new(
            &["sqrt", "root"],
            "works out 20 decimal places",
            "Compare squares instead, as in `d * d <= n` for `d <= sqrt(n)`, or take the root once outside the loop.",
        ),
    ],
    slow_path_work: &[],
    one_number_type: Types::INT.or(Types::FOREIGN),
    hashed_field: Explanation {
        reason: "is looked up in a hash map, which an object becomes once it gets a computed key",
        cure: "Write all the fields of such objects in their literal. Put keys like `o[k]` in an object of their own.",
    },
    hash_lookups: &["field"],
    mixed_types: "Keep each variable and array to one type: start a sum at `0` and a text at `\"\"`, and not at `null`.",
    many_shapes: "Make the objects that come here from one literal, so that they have the same keys in the same order.",
    garbage: "Make objects outside the loop and reuse them. `map`, `filter`, `range` and each decimal result make new ones.",
};
