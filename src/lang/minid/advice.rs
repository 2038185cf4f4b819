//! What `davit profile` says about MiniD's slow idioms.

use std::ptr;

use davit_runtime::{Gc, Packed, Types, Value};

use super::library;
use super::semantics::class::Class;
use super::semantics::namespace::Namespace;
use super::semantics::storage;
use super::semantics::table::Table;
use super::semantics::types::Type;
use crate::vm::{Advice, Description, Explanation, Native, Rule, Vm};

const ARRAY: &str = "an array";
const STRING: &str = "a string";
const VECTOR: &str = "a Vector";
const TABLE: &str = "a table";

fn describe(vm: &Vm, value: Value) -> Description {
    let instance = value.as_object().filter(|_| Type::of(value) == Type::Instance);
    let storage = instance.and_then(|instance| instance.get(&vm.heap, storage::key(vm).into()));
    if let Some(array) = value.as_array() {
        Description::sized(ARRAY, array.len(), "elements")
    } else if let Some(text) = value.as_str() {
        Description::sized(STRING, text.len(), "bytes")
    } else if let Some(table) = Table::of(value) {
        Description::sized(TABLE, table.len(&vm.heap), "keys")
    } else if let Some(run) = storage.unwrap_or(value).as_foreign::<Packed>() {
        Description::sized(VECTOR, run.len(), "items")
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
fn function_name(vm: &Vm, native: &Native, args: &[Value]) -> String {
    let home = native.kept().first().and_then(|env| env.as_foreign::<Namespace>());
    let owner =
        home.map(|home| library::receiver_of(vm, home).map_or(home.name.to_string(), |it| it.name().into()));
    let has_it = |class: &Gc<Class>| {
        let is_it = |(_, _, member): (usize, Value, Value)| {
            member.as_foreign::<Native>().is_some_and(|it| ptr::eq(&*it, native))
        };
        let members = |from: usize| class.fields.entry_from(&vm.heap, from);
        std::iter::successors(members(0), |last| members(last.0 + 1)).any(is_it)
    };
    let mut classes = args.first().and_then(|&this| Class::of(vm, this)).into_iter().flat_map(Class::lineage);
    let class = classes.find(has_it).map(|class| class.name().to_string());
    match class.or(owner).filter(|owner| !owner.is_empty()) {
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
        (&["Any"], "`array.any`"),
        (&["All"], "`array.all`"),
        (&["Apply", "ApplyToItems"], "`apply`"),
        (&["Each", "EachPair"], "`each`"),
        (&["append text"], "`StringBuffer.append`"),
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
            "joins strings, which copies a long one if another has already been made from it",
            "Collect the pieces in an array and join them once with `string.joinArray`, or append to a `StringBuffer`.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["push", "collect"],
            "has to copy the array when that outgrows its room, or is a slice",
            "Make it at its full size with `array.new(n)`. In a queue, use `a.pop(0)` instead of `a = a[1 ..]`.",
        ),
        Rule::new(
            &["index", "set index", "in", "computed field", "set computed field"],
            "hashes its key each time",
            "If the keys are small ints, use an array. If they are known names, write `t.name`. Read a value once \
             into a local.",
        )
        .on(&[TABLE]),
        Rule::new(
            &["StringBuffer.insert", "Vector.insert", "Vector.remove", "Vector.pop"],
            "moves the items that come after",
            "Add at the end with `append`, and call `reverse()` once if the order must be the other way.",
        )
        .on_large(&[VECTOR]),
        Rule::new(
            &["resume", "yield"],
            "saves or brings back the calls of a coroutine, one by one",
            "Yield from the coroutine's own function and not from calls inside it, or yield an array of values at a time.",
        ),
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
    slow_path_work: &[],
    one_number_type: Types::NONE,
    hashed_field: Explanation {
        reason: "is looked up in a hash map, which a table becomes once it gets a computed key",
        cure: "Give such tables only fixed keys, as in `t.x = 1`. Put keys like `t[k]` or `t.(k)` in a table of their own.",
    },
    hash_lookups: &[],
    mixed_types: "Keep each variable, field and array to one type. Write `0.0` and not `0` where floats will follow.",
    many_shapes: "Give the tables or instances that come here the same fields in the same order, or handle each class in \
                  a loop of its own.",
    garbage: "Make arrays, tables and instances outside the loop and reuse them, or keep fewer of them alive.",
};
