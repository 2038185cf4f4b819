//! What `davit profile` says about Ö's slow idioms.

use davit_runtime::{Types, Value};

use super::semantics::sequence::Sequence;
use super::syntax::File;
use crate::source::Span;
use crate::vm::{Advice, Description, Explanation, Rule, Vm};

const ARRAY: &str = "an Array";
const STRING: &str = "a String";
const BYTES: &str = "a ByteArray";
const MAPPING: &str = "a Mapping";

const EXPOSES_SCOPES: Explanation = Explanation {
    reason: "this file reads an attribute named `scope` and uses `stack` or `get_stack`, so every scope is kept as an \
             object for stack frames to show",
    cure: "Rename one of the two attributes, or move the code that looks at frames to another file.",
};

/// Tells the profiler if the whole of a file is slowed down.
pub fn note_file(vm: &Vm, file: &File) {
    if file.exposes_scopes {
        let start = file.source.text().find(".scope").unwrap_or_default();
        vm.note_slow_path(&file.source, Span::new(start, start), EXPOSES_SCOPES);
    }
}

fn describe(_: &Vm, value: Value) -> Description {
    match (Sequence::of(value), value.as_map()) {
        (Some(all @ Sequence::Array(_)), _) => Description::sized(ARRAY, all.len(), "elements"),
        (Some(all @ Sequence::Text(_)), _) => Description::sized(STRING, all.len(), "characters"),
        (Some(all @ Sequence::Bytes(_)), _) => Description::sized(BYTES, all.len(), "bytes"),
        (None, Some(map)) => Description::sized(MAPPING, map.len(), "entries"),
        (None, None) => Description::of(if value.is_int() { "an Integer" } else { "an object" }),
    }
}

const SCOPES: &[&str] = &["read", "read_function", "assign", "declare", "enter", "leave"];
const BLOCKS: &[&str] = &["run", "run_with_return", "run_deferred", "resume"];

pub static ADVICE: Advice = Advice {
    describe,
    function_name: Advice::plain_name,
    spellings: &[
        (SCOPES, "a scope that is an object"),
        (BLOCKS, "running a block as a value"),
        (&["call"], "a call that is not inlined"),
        (&["find"], "looking up an attribute of {}"),
    ],
    rules: &[
        Rule::new(
            &["contains"],
            "compares the elements one by one",
            "Keep the values as the keys of a Mapping: `seen.set x true;`, and then `seen.(get_with_fallback x false)`.",
        )
        .on_large(&[ARRAY]),
        Rule::new(
            &["slice", "copy"],
            "copies the elements",
            "Keep a position, as in `xs.(get first)`, or change the Array in place with `push` and `pop`.",
        )
        .on_large(&[ARRAY, BYTES]),
        Rule::new(
            &["+"],
            "copies the whole of it each time",
            "Add to one end of one String, as in `s = (s + piece);`. For bytes, `push` onto an Array and make the \
             ByteArray once.",
        )
        .on_large(&[STRING, BYTES]),
        Rule::new(
            &["==", "equals"],
            "compares the contents one by one",
            "Use `(same_object a b)`, or compare something small that stands for them first.",
        )
        .on_large(&[ARRAY, STRING, BYTES, MAPPING]),
        Rule::new(
            &["items"],
            "makes a new Array of every entry",
            "Call it once, outside the loop, or look the key up with `m.(get key)`.",
        ),
        Rule::new(
            &["throw", "return"],
            "records the stack and leaves its calls one by one",
            "Give `none` for an outcome that is usual. A `return` from a block that was passed to your own function \
             throws too: set a variable there instead.",
        ),
        Rule::new(
            SCOPES,
            "is needed because a function is made here, or a block is passed on",
            "Move the hot loop into a `func` that makes no functions, and passes blocks only to `if`, `while`, `for`, \
             `foreach`, `switch` and `catch`.",
        ),
        Rule::new(
            BLOCKS,
            "needs a scope object each time",
            "Write the block in place, in `if`, `while`, `for` or the built-in `foreach`, which compile to plain loops.",
        ),
        Rule::new(&["import"], "looks for the module each time", "Import once, at the top: `var m = (import \"name\");`."),
    ],
    one_number_type: Types::NONE,
    hashed_field: Explanation {
        reason: "is looked up in a hash map",
        cure: "Declare a `class` with an `attrib` for each fixed key, and use `o.x`.",
    },
    mixed_types: "Keep each variable, attribute and Array to one class: start with `0` or `\"\"`, and not with `none`.",
    many_shapes: "Set all the attributes of a class in `setup`, in one order, and handle each class in a loop of its own.",
    garbage: "Make Arrays, objects and functions outside the loop. Passing a block to your own function makes an object \
              of each scope around it.",
};
