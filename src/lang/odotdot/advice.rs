//! What `davit profile` says about Ö's slow idioms.

use davit_runtime::{Types, Value};

use super::semantics::function::{Behaviour, Callable};
use super::semantics::sequence::Sequence;
use super::syntax::File;
use crate::source::Span;
use crate::vm::{Advice, Description, Explanation, Native, Rule, Vm};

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

/// A call that has no short cut goes through one native, whose first argument is the real function.
fn function_name(vm: &Vm, native: &Native, args: &[Value]) -> String {
    let relayed = args.first().filter(|_| native.name == "call");
    relayed.and_then(|&function| builtin_name(vm, function)).unwrap_or(&native.name).into()
}

fn builtin_name(vm: &Vm, function: Value) -> Option<&'static str> {
    match Callable::of(vm, function)? {
        Callable::Return(_) => Some("return"),
        Callable::Other(function) => match function.behaviour {
            Behaviour::Builtin(builtin, _) | Behaviour::Member(builtin) => Some(builtin.name),
            Behaviour::Binder(_) => Some("bind"),
            _ => None,
        },
        Callable::Script(_) | Callable::Classic { .. } => None,
    }
}

const SCOPES: &[&str] = &["read", "read_function", "assign", "declare", "enter", "leave"];
const BLOCKS: &[&str] = &["run", "run_with_return", "run_deferred", "resume"];

pub static ADVICE: Advice = Advice {
    describe,
    function_name,
    spellings: &[
        (SCOPES, "a scope that is an object"),
        (BLOCKS, "running a block as a value"),
        (&["call"], "a call that is not inlined"),
        (&["bind"], "making a bound method"),
        (&["returned"], "`return`"),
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
            "joins them, which copies a ByteArray, and a long String if another has already been made from it",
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
            &["throw", "return", "returned"],
            "records the stack and leaves its calls one by one",
            "Give `none` for an outcome that is usual. A `return` from a block that was passed to your own function \
             throws too: set a variable there instead.",
        ),
        Rule::new(
            &["bind"],
            "makes a new Function each time",
            "Call a method where you look it up, as in `o.(m a)`. Share code with a base class through a plain `func`.",
        ),
        Rule::new(
            &["if", "while", "for", "foreach", "switch", "catch"],
            "runs as an ordinary function, since its block is not written in place or its name has been changed",
            "Write the loop and its block where they are needed, as in `o.items.foreach \"x\" { ... };`, instead of \
             passing a block on.",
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
    slow_path_work: SCOPES,
    one_number_type: Types::NONE,
    hashed_field: Explanation {
        reason: "is looked up in a hash map",
        cure: "Declare a `class` with an `attrib` for each fixed key, and use `o.x`.",
    },
    hash_lookups: &[],
    mixed_types: "Keep each variable, attribute and Array to one class: start with `0` or `\"\"`, and not with `none`.",
    many_shapes: "Set all the attributes of a class in `setup`, in one order, and handle each class in a loop of its own.",
    garbage: "Make Arrays, objects and functions outside the loop. Passing a block to your own function makes an object \
              of each scope around it.",
};
