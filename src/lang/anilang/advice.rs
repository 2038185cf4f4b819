//! What `davit profile` says about anilang's slow idioms.

use davit_runtime::{Types, Value};

use super::semantics::value::{View, view};
use crate::vm::{Advice, Description, Explanation, Rule, Vm};

const LIST: &str = "a list";
const STRING: &str = "a string";
const OBJECT: &str = "an object";

fn describe(vm: &Vm, value: Value) -> Description {
    match view(vm, value) {
        View::List(list) => Description::sized(LIST, list.len(), "elements"),
        View::String(text) => Description::sized(STRING, text.len(), "bytes"),
        View::Object(object) => Description::sized(OBJECT, object.len(&vm.heap), "keys"),
        View::Draft(_) => Description::of(STRING),
        View::Int(_) | View::Float(_) => Description::of("a number"),
        View::Range(..) => Description::of("a range"),
        View::Function(_) | View::Builtin(_) => Description::of("a function"),
        View::Null | View::Bool(_) => Description::of("a value"),
    }
}

pub static ADVICE: Advice = Advice {
    describe,
    function_name: Advice::plain_name,
    spellings: &[
        (&["index"], "indexing {}"),
        (&["property"], "reading a property of {}"),
        (&["store index", "store property"], "storing into {}"),
        (&["slice", "inspected slice"], "slicing {}"),
        (&["new string", "fill string"], "making a string"),
    ],
    rules: &[
        Rule::new(
            &["+"],
            "copies both lists each time",
            "Append in place with `xs.push(x)`, instead of `xs = xs + [x]` or `xs += [x]`.",
        )
        .on_large(&[LIST]),
        Rule::new(
            &["+"],
            "joins strings, which copies a long one if another has already been made from it",
            "Add to one end of one string, as in `s += piece`, and make no other string from it until it is finished.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["slice", "inspected slice"],
            "copies the elements of the slice",
            "Keep a position in the list, as in `xs[first]`, instead of taking `xs[1..xs.len]`.",
        )
        .on_large(&[LIST]),
        Rule::new(
            &["store index"],
            "moves the elements beside it, if it is a splice",
            "Add and remove at the end, with `xs.push(x)` and `xs.pop()`.",
        )
        .on_large(&[LIST]),
        Rule::new(
            &["==", "!=", "<", "<=", ">", ">="],
            "compares the contents one by one",
            "Compare something small that stands for them, such as an `id` or `xs.len`, first.",
        )
        .on_large(&[LIST, STRING, OBJECT]),
    ],
    slow_path_work: &[],
    one_number_type: Types::NONE,
    hashed_field: Explanation {
        reason: "is looked up in a hash map, which an object becomes once it gets a computed key",
        cure: "Give such objects only fixed keys, as in `o.x = 1`. Put keys like `o[k]` in an object of their own.",
    },
    hash_lookups: &["entry", "set entry"],
    mixed_types: "Keep each variable, property and list to one type. Write `0.0` and not `0` where floats will follow.",
    many_shapes: "Give the objects that come here the same keys in the same order, as one `interface` does.",
    garbage: "Make lists, objects and strings outside the loop and reuse them. Each object of an `interface` gets its \
              own copy of every method.",
};
