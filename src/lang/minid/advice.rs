//! What `davit profile` says about MiniD's slow idioms.

use davit_runtime::{Packed, Types, Value};

use super::library;
use super::semantics::namespace::Namespace;
use super::semantics::table::Table;
use super::semantics::types::Type;
use crate::vm::{Advice, Description, Explanation, Native, Rule, Vm};

const ARRAY: &str = "an array";
const STRING: &str = "a string";
const TABLE: &str = "a table";

fn describe(vm: &Vm, value: Value) -> Description {
    if let Some(array) = value.as_array() {
        Description::sized(ARRAY, array.len(), "elements")
    } else if let Some(text) = value.as_str() {
        Description::sized(STRING, text.len(), "bytes")
    } else if let Some(table) = Table::of(value) {
        Description::sized(TABLE, table.len(&vm.heap), "keys")
    } else if let Some(run) = value.as_foreign::<Packed>() {
        Description::sized("a Vector", run.len(), "items")
    } else {
        Description::of(match Type::of(value) {
            Type::Int | Type::Float => "a number",
            Type::Char => "a char",
            Type::Instance => "an instance",
            Type::Class => "a class",
            Type::Namespace => "a namespace",
            _ => "a value",
        })
    }
}

/// With its module, its class or the type that it is a method of.
fn function_name(vm: &Vm, native: &Native) -> String {
    let home = native.kept().first().and_then(|env| env.as_foreign::<Namespace>());
    let owner =
        home.map(|home| library::receiver_of(vm, home).map_or(home.name.to_string(), |it| it.name().into()));
    match owner.filter(|owner| !owner.is_empty()) {
        Some(owner) => format!("{owner}.{}", native.name),
        None => native.name.to_string(),
    }
}

pub static ADVICE: Advice = Advice {
    describe,
    function_name,
    spellings: &[
        (&["in"], "`in` on {}"),
        (&["push"], "`~=` on an array"),
        (&["collect"], "an array comprehension"),
        (&["index", "named index"], "indexing {}"),
        (&["set index", "set named index"], "storing into {}"),
        (&["field", "computed field"], "reading a field of {}"),
        (&["set field", "set computed field"], "setting a field of {}"),
        (&["slice"], "slicing {}"),
        (&["set slice"], "assigning to a slice of {}"),
        (&["length", "set length"], "`#` on {}"),
        (&["next pair", "pair key", "pair value"], "`foreach` over {}"),
        (&["Sort", "Ascending", "Descending"], "`array.sort`"),
        (&["Map"], "`array.map`"),
        (&["Filter"], "`array.filter`"),
        (&["Reduce"], "`array.reduce`"),
        (&["FindIf"], "`array.findIf`"),
        (&["Count"], "`array.count`"),
        (&["CountIf"], "`array.countIf`"),
        (&["Extreme"], "`array.extreme`"),
        (&["HasTruth"], "`array.any` or `array.all`"),
        (&["Apply", "ApplyToItems"], "`apply`"),
        (&["Each", "EachPair"], "`each`"),
        (&["FillItems"], "`Vector.fill`"),
    ],
    rules: &[
        Rule::new(
            &["in", "array.find", "array.count"],
            "compares the elements one by one",
            "Keep the values as the keys of a table: `seen[x] = true`, and then `x in seen`.",
        )
        .on_large(&[ARRAY]),
        Rule::new(
            &["~"],
            "copies the whole array each time",
            "Append in place with `a ~= x`, instead of `a = a ~ x`. To build it backwards, append and then `a.reverse()`.",
        )
        .on_large(&[ARRAY]),
        Rule::new(
            &["~", "~="],
            "copies the whole string each time",
            "Collect the pieces in an array and join them once with `string.joinArray`, or append to a `StringBuffer`.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["push"],
            "copies the whole array, as it must when that is a slice",
            "Take from the front with `a.pop(0)`, instead of `a = a[1 ..]`.",
        )
        .on_large(&[ARRAY]),
        Rule::new(
            &["array.sort", "Sort", "Ascending", "Descending"],
            "sorts the whole array each time",
            "Sort once, outside the loop. For the least or the greatest element alone, use `a.min()` or `a.max()`.",
        ),
        Rule::new(
            &["array.dup", "table.dup", "hash.dup", "table.keys", "hash.keys", "table.values", "hash.values"],
            "copies every element",
            "Make the copy once, outside the loop, or work on the original. `foreach` and `#` need no copy.",
        )
        .on_large(&[ARRAY, TABLE]),
        Rule::new(
            &["array.pop", "array.insert", "set slice"],
            "moves the elements that come after",
            "Add and remove at the end. If the order does not matter, use `a[i] = a[-1]; a.pop()`.",
        )
        .on_large(&[ARRAY]),
        Rule::new(
            &["array.min", "array.max"],
            "looks at every element",
            "Keep the least or the greatest in a variable, and update that as the array changes.",
        )
        .on_large(&[ARRAY]),
        Rule::new(
            &["in", "string.find", "string.rfind", "string.ifind", "string.irfind"],
            "searches the text each time",
            "Go on from the last match with `s.find(t, start)`, or split the text once and keep its words in a table.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["string.replace", "string.split", "string.toLower", "string.toUpper", "string.reverse"],
            "goes through the whole string and makes new ones",
            "Do it once outside the loop and keep the result. To edit a text in place, use a `StringBuffer`.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["throw"],
            "leaves its calls one by one to find the handler",
            "For an outcome that is usual, return a value such as `null` instead of throwing.",
        ),
        Rule::new(
            &["loadString", "eval"],
            "compiles its code anew each time",
            "Call `loadString` once, outside the loop, and keep the function that it gives.",
        ),
    ],
    one_number_type: Types::NONE,
    hashed_field: Explanation {
        reason: "is looked up in a hash map, which a table becomes once it gets a computed key",
        cure: "Give such tables only fixed keys, as in `t.x = 1`. Put keys like `t[k]` or `t.(k)` in a table of their own.",
    },
    mixed_types: "Keep each variable, field and array to one type. Write `0.0` and not `0` where floats will follow.",
    many_shapes: "Give the tables or instances that come here the same fields in the same order, or handle each class in \
                  a loop of its own.",
    garbage: "Make arrays, tables and instances outside the loop and reuse them, or keep fewer of them alive.",
};
