//! What `davit profile` says about Methan0l's slow idioms.

use davit_runtime::{Types, Value};

use super::semantics::string::Bytes;
use super::semantics::types::Type;
use crate::vm::{Advice, Description, Explanation, Rule, Vm};

const LIST: &str = "a List";
const MAP: &str = "a Map";
const STRING: &str = "a String";

pub const CALLS_LOAD: Explanation = Explanation {
    reason: "a call of `load`, even one that never runs, keeps every variable of this file in a frame, \
             since the loaded code could see any of them",
    cure: "Remove the `load`, or paste the loaded code into this file.",
};

const AVOID_COPY: &str = "Index the original, as in `grid[y][x]`, or make an alias with `row = **grid[y]`. Passing it to a \
                          Function makes no copy.";

pub const IS_LOADED: Explanation = Explanation {
    reason: "a file that `load` reads keeps every variable in a frame, since the code around it could see any of them",
    cure: "Paste its code into the main file, and remove the `load`.",
};

fn describe(vm: &Vm, value: Value) -> Description {
    if let Some(list) = value.as_array() {
        Description::sized(LIST, list.len(), "elements")
    } else if let Some(map) = value.as_map() {
        Description::sized(MAP, map.len(), "entries")
    } else if let Some(len) = Bytes::of(value).map(|it| it.len(vm)).or(value.as_str().map(|it| it.len())) {
        Description::sized(STRING, len, "bytes")
    } else {
        Description::of(Type::of(value).described())
    }
}

pub static ADVICE: Advice = Advice {
    describe,
    function_name: Advice::plain_name,
    spellings: &[
        (&["copy"], "the copy of {}"),
        (&["get_item", "peek_item"], "indexing {}"),
        (&["set_item"], "storing into {}"),
        (&["append"], "`[] =` on {}"),
        (&["remove_item"], "`[~i]` on {}"),
        (&["equal"], "`==` on {}"),
        (&["concat"], "`::` on {}"),
        (&["keys", "values", "stored_keys"], "listing the entries of a Map"),
        (&["get_variable", "set_variable", "delete_variable"], "the search for a variable"),
        (&["link_frame"], "making a frame"),
        (&["get_field", "set_field", "find_method"], "looking up a member of {}"),
        (&["resolve", "store_through", "anchor", "share", "refer_to_field"], "an alias"),
        (&["present_key", "entry_key", "get_aliased_entry"], "reaching an entry by an alias"),
        (&["Add"], "`+` on {}"),
        (&["Sub"], "`-` on {}"),
        (&["Mul"], "`*` on {}"),
        (&["Div"], "`/` on {}"),
        (&["Rem"], "`%` on {}"),
        (&["write"], "`%%`"),
        (&["write_line"], "`<%`"),
    ],
    rules: &[
        Rule::new(
            &["copy"],
            "is made by `=` or by a loop over it, and takes time for every element",
            AVOID_COPY,
        )
        .on_large(&[LIST, MAP]),
        Rule::new(
            &["set_item", "append"],
            "makes the copy of the whole List that an earlier `=` asked for, or has to enlarge it",
            AVOID_COPY,
        )
        .on_large(&[LIST]),
        Rule::new(
            &["set_item"],
            "hashes its key each time, and first copies the whole Map if an earlier `=` asked for that",
            "Use Integers as keys, and a List if they are small. Instead of `b = a`, make an alias with `b = **a`.",
        )
        .on_large(&[MAP]),
        Rule::new(&["range"], "makes a whole List", "Make it once, or no longer than it need be. In `do $(i, range(n))` it makes none."),
        Rule::new(
            &["present_key", "entry_key", "get_aliased_entry", "anchor", "refer_to_field"],
            "is needed for `**` and for each element that `for_each` hands over",
            "Loop with `do $(x, list)` or `do $(key, list_of(m, keys))`, and index the container itself.",
        ),
        Rule::new(
            &["Add", "Sub", "Mul", "Div", "Rem"],
            "converts an operand to a number each time",
            "Convert it once, with `convert(v, type int)`, and compute with Integers.",
        )
        .on(&[STRING, "a Char", "a Boolean"]),
        Rule::new(
            &["remove_item"],
            "moves the elements that come after",
            "Remove from the end, or keep the position of the first element that is still wanted.",
        )
        .on_large(&[LIST, STRING]),
        Rule::new(
            &["keys", "values", "stored_keys", "list_of"],
            "makes a new List of all of them",
            "Make the List once, outside the loop, or look the key up with `m[key]`.",
        )
        .on_large(&[MAP]),
        Rule::new(
            &["concat", "::"],
            "joins texts, which copies a long one if another has already been made from it",
            "Append in place with `s[] = piece`, or collect the pieces in a List and `join` them once.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["find", "contains"],
            "searches the text each time",
            "Go on from the last match with `find(s, t, from)`, or keep the words as the keys of a Map.",
        )
        .on_large(&[STRING]),
        Rule::new(
            &["equal"],
            "compares the contents one by one",
            "Compare something small that stands for them, such as an id or `size(c)`, first.",
        )
        .on_large(&[LIST, MAP, STRING]),
        Rule::new(
            &["get_item", "peek_item", "set_item"],
            "hashes its key each time, and copies one that is a List",
            "Use Integers as keys, such as `y * width + x`, and a List instead of a Map if they are small.",
        )
        .on(&[MAP]),
        Rule::new(
            &["get_variable", "set_variable", "link_frame"],
            "is needed because other code could see the variable",
            "Pass the value as an argument instead of using `#name`, and give the variables of hot code names that no \
             Unit, callback or default uses.",
        ),
    ],
    slow_path_work: &["get_variable", "set_variable", "link_frame", "resolve", "store_through"],
    one_number_type: Types::NONE,
    hashed_field: Explanation {
        reason: "is looked up in a hash map",
        cure: "Declare a class for values that always have the same fields, and use `o.x`.",
    },
    hash_lookups: &[],
    mixed_types: "Keep each variable, field and List to one type. Write `0.0` and not `0` where Doubles will follow.",
    many_shapes: "Declare every field in its class, and handle each class in a loop of its own.",
    garbage: "Make Lists, Maps and Objects outside the loop and reuse them. `=` copies a List or a Map, and `**` does not.",
};
