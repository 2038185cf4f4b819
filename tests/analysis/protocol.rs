//! `davit lsp`, as an editor sees it.

use serde_json::{Value, json};

use crate::check::folder_of;
use crate::client::{Client, range};

/// In each, line 1 starts a function with a parameter, line 2 uses that, and line 4 calls the function and the library.
const PROGRAMS: [(&str, &str, &str); 5] = [
    (
        "/a.minid",
        "// Doubles.\nfunction twice(number) {\n\treturn number * 2\n}\nwriteln(twice(4))\n",
        "writeln",
    ),
    ("/a.ani", "// Doubles.\nfn twice(number) {\n\tnumber * 2\n}\nprint(twice(4))\n", "print"),
    ("/a.mtr", "# Doubles.\ntwice(number) {\n\tnumber * 2\n}\nprint(twice(4))\n", "print"),
    (
        "/a.%C3%B6",
        "# Doubles.\nfunc \"twice number\" returning:true {\n\treturn (number * 2);\n};\nprint (twice 4);\n",
        "print",
    ),
    (
        "/a.mt0",
        "/* Doubles. */\ntwice = func @(number) {\n\treturn: number * 2\n}\n<% sqrt(twice(4))\n",
        "sqrt",
    ),
];

fn place(text: &str, line: u32, word: &str) -> (u32, u32) {
    (line, text.lines().nth(line as usize).unwrap().find(word).unwrap() as u32)
}

fn range_of(text: &str, line: u32, word: &str) -> Value {
    let start = place(text, line, word);
    range(start, (line, start.1 + word.len() as u32))
}

fn each(list: &Value, key: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn offers(client: &mut Client, at: (u32, u32), name: &str) -> bool {
    each(&client.ask("completion", at), "label").contains(&json!(name))
}

#[test]
fn names_lead_to_their_definitions_and_uses() {
    let mut client = Client::new();
    for (path, text, _) in PROGRAMS {
        assert_eq!(client.open(path, text), json!([]));
        for (name, line) in [("twice", 4), ("number", 2)] {
            let (definition, usage) = (range_of(text, 1, name), range_of(text, line, name));
            assert_eq!(
                each(&client.ask("references", place(text, 1, name)), "range"),
                [definition.clone(), usage]
            );
            assert_eq!(
                each(&client.ask("definition", place(text, line, name)), "range"),
                [definition],
                "{path}"
            );
        }
    }
}

#[test]
fn hover_shows_definitions_and_the_library() {
    let mut client = Client::new();
    for (path, text, builtin) in PROGRAMS {
        client.open(path, text);
        let mut hover = |name| {
            client.ask("hover", place(text, 4, name))["contents"]["value"].as_str().unwrap().to_owned()
        };
        let (own, given) = (hover("twice"), hover(builtin));
        assert!(own.contains("number") && own.ends_with("```\nDoubles."), "{own}");
        assert!(given.starts_with(&format!("```\n{builtin}")), "{given}");
    }
    client.open("/b.minid", "writeln(math.atan2(1, 2))");
    let shown = client.ask("hover", (0, 14))["contents"]["value"].as_str().unwrap().to_owned();
    assert!(
        shown.contains("atan2(y, x)") && shown.contains("`math.atan2(1, -1)` gives `2.356194`"),
        "{shown}"
    );
}

#[test]
fn completion_offers_what_is_in_scope() {
    let mut client = Client::new();
    for (path, text, builtin) in PROGRAMS {
        client.open(path, text);
        assert!(["number", "twice", builtin].iter().all(|name| offers(&mut client, (2, 1), name)), "{path}");
        assert!(!offers(&mut client, (4, 0), "number"), "{path}");
        assert_eq!(client.ask("completion", (0, 5)), json!([]), "{path}");
    }
}

#[test]
fn completion_works_in_a_statement_that_is_being_typed() {
    let mut client = Client::new();
    client.open(
        "/a.minid",
        "class P { name = 1 }\nfunction f(point) {\n\tlocal x = 1\n\tif(math.) {}\n\tif(point.) {}\n\tx = \n",
    );
    assert!(offers(&mut client, (3, 9), "sqrt") && !offers(&mut client, (3, 9), "name"));
    assert!(offers(&mut client, (4, 10), "name") && !offers(&mut client, (4, 10), "point"));
    assert!(offers(&mut client, (5, 5), "point"));
}

#[test]
fn symbols_nest_if_the_editor_takes_that() {
    let mut client = Client::new();
    for (path, text) in [
        ("/a.minid", "class Boat {\n\tspeed = 0\n\tfunction sail(to) { local x }\n}"),
        ("/a.ani", "interface Boat {\n\tspeed = 0\n\tfn sail(self) { let x = 1 }\n}"),
        ("/a.odotdot", "class \"Boat\" {\n\tattrib \"speed\";\n\tmethod \"sail to\" { var x; };\n};"),
        ("/a.mt0", "class: Boat @(\n\tspeed => 0,\n\tsail => func @(to) { x = 1 }\n)"),
    ] {
        client.open(path, text);
        let symbols = client.ask("documentSymbol", (0, 0));
        assert_eq!(each(&symbols, "name"), ["Boat"], "{path}");
        assert_eq!(
            each(&symbols[0]["children"], "selectionRange"),
            [range_of(text, 1, "speed"), range_of(text, 2, "sail")]
        );
    }
    let mut plain = Client::offering(json!({}));
    plain.open("/a.mtr", "Boat() = {\n\tsail: () -> 1\n}");
    assert_eq!(each(&plain.ask("documentSymbol", (0, 0)), "containerName"), ["", "Boat"]);
}

#[test]
fn every_word_gets_its_colour() {
    let mut client = Client::new();
    client.open("/a.odotdot", "# a\n# b\nfunc \"f x\" { var y = (x + 1); };");
    let data: Vec<usize> =
        serde_json::from_value(client.ask("semanticTokens/full", (0, 0))["data"].clone()).unwrap();
    let legend = &client.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"];
    let tokens = data.chunks(5).map(|token| format!("{}:{}", legend[token[3]].as_str().unwrap(), token[2]));
    let expected = "comment:3 comment:3 function:4 string:1 function:1 string:1 parameter:1 string:1 \
                    keyword:3 variable:1 operator:1 parameter:1 operator:1 number:1";
    assert_eq!(tokens.collect::<Vec<_>>().join(" "), expected);
}

#[test]
fn diagnostics_follow_edits_in_the_agreed_encoding() {
    for (offer, agreed, column) in
        [(json!(null), "utf-16", 13), (json!(["utf-8"]), "utf-8", 17), (json!(["x", "utf-32"]), "utf-32", 12)]
    {
        let mut client = Client::offering(json!({ "general": { "positionEncodings": offer } }));
        assert_eq!(client.capabilities["positionEncoding"], agreed);
        let found = client.open("/a.ani", "\u{feff}print('😀', cuont)\r\nlet count = 1\r\n");
        let typo = range((0, column), (0, column + 5));
        assert_eq!((&found[0]["range"], &found[0]["severity"]), (&typo, &json!(2)));
        assert_eq!(client.change(json!([{ "range": typo, "text": "count" }])), json!([]));
        let found = client.change(json!([{ "range": range((1, 12), (1, 99)), "text": "(1" }]));
        assert_eq!(found[0]["relatedInformation"][0]["location"]["range"], range((1, 12), (1, 13)));
        assert_eq!(client.change(json!([{ "text": "print(1)" }])), json!([]));
    }
}

#[test]
fn a_pause_brings_the_errors_of_compiling_and_nothing_runs() {
    let (folder, mut client) = (folder_of(&[]), Client::new());
    let trace = folder.path().join("trace");
    client.open("/b.minid", &format!("io.writeFile({trace:?}, \"x\")"));
    assert_eq!(client.open("/c.minid", "break"), json!([]));
    assert_eq!(client.diagnostics()[0]["range"], range((0, 0), (0, 5)));
    assert!(!trace.exists());
}

#[test]
fn definitions_and_references_cross_imports() {
    for (module, main) in [
        (("my lib/b.minid", "\nfunction hoist() {}"), ("my lib/a.minid", "import b\nb.hoist()")),
        (("b.mtr", "export [hoist] as b\nhoist() = 1"), ("a.mtr", "import b inline\nhoist()")),
        (
            ("b.odotdot", "export {\nfunc \"hoist\" {}; };"),
            ("a.odotdot", "var b = (import \"b\");\nb.hoist;"),
        ),
    ] {
        let (folder, mut client) = (folder_of(&[module]), Client::new());
        let path =
            |name| folder.path().canonicalize().unwrap().join(name).to_str().unwrap().replace(' ', "%20");
        assert_eq!(client.open(&path(main.0), main.1), json!([]));
        let expected =
            json!([{ "uri": format!("file://{}", path(module.0)), "range": range_of(module.1, 1, "hoist") }]);
        assert_eq!(client.ask("definition", place(main.1, 1, "hoist")), expected);
        assert!(offers(&mut client, place(main.1, 1, "hoist"), "hoist"));
        client.open(&path(module.0), module.1);
        let files = each(&client.ask("references", place(module.1, 1, "hoist")), "uri");
        assert!(files.contains(&json!(format!("file://{}", path(main.0)))), "{files:?}");
    }
}

#[test]
fn wrong_messages_are_refused_and_the_exit_status_follows_the_protocol() {
    let mut client = Client::new();
    client.send_text("{ no JSON");
    assert_eq!(client.request("sail", json!({})).unwrap_err().code, -32601);
    assert_eq!(client.request("textDocument/hover", json!([1])).unwrap_err().code, -32602);
    assert_eq!(client.ask("hover", (0, 0)), Value::Null);
    client.request("shutdown", Value::Null).unwrap();
    assert_eq!(client.request("textDocument/hover", json!({})).unwrap_err().code, -32600);
    assert_eq!(client.exit(), Some(0));
    assert_eq!(Client::new().exit(), Some(1));
}
