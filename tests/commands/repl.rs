//! `davit repl`, through a pipe and on a terminal.

use std::path::Path;

use crate::common::terminal::Terminal;
use crate::common::{self, CONFIGURATIONS, Run, davit};

fn piped(language: &str, flags: &[&str], input: &str) -> Run {
    davit(Path::new("."), &[&["repl", "--stats", "--lang", language], flags].concat(), input.as_bytes())
}

/// Each session has a definition over several lines, an error that follows a change, and a hot loop.
const SESSIONS: [(&str, &str, &str); 5] = [
    (
        "minid",
        "local n = 1\nfunction twice(x) {\n\n  return x * 2\n}\nn = 5; missing()\n[twice(n), \"a\"]\nnull\n\
         for(i: 0 .. 2000) n += twice(1)\nn\nfunction twice(x) = 0\ntwice(1)\n",
        "[10, \"a\"]\n4005\n0\n",
    ),
    (
        "anilang",
        "let n = 1\nfn twice(x) {\n\n  x * 2\n}\nn = 5 missing()\n[twice(n), 'a']\n\
         while n < 4005 { n += twice(1) }\nn\n'it'\n",
        "1\nfn (x)\n[10, 'a']\n4005\n'it'\n",
    ),
    (
        "menter",
        "n = 1\ntwice(x) {\n  x * 2\n}; null\nn = 5; missing()\n[twice(n), \"a\"]\n\
         while (n < 4005) n += twice(1)\nml\nn\n  + 1\n\nquit\nprint(0)\n",
        "1\n[10, a]\n4005\n4006\n",
    ),
    (
        "odotdot",
        "var n = 1;\nfunc \"twice x\" returning:true {\n\n  return (x * 2);\n};\nn = 5; missing;\n[(twice n) \"a\"]\n\
         while { (n < 4005) } { n = (n + (twice 1)); };\nprint n;\n",
        "[10 \"a\"]\n4005\n",
    ),
    (
        "methanol",
        "n = 1\ntwice = func @(x) {\n\n  return: x * 2\n}\nn = 5; 1 / 0\n<% twice(n)\nn + 1\nreturn: 3\n\
         do $(n < 4005) -> { n += twice(1) }\nn\n",
        "10\n4005\n",
    ),
];

#[test]
fn definitions_outlast_errors_and_hot_code_compiles() {
    for (language, input, output) in SESSIONS {
        let aot = ["--mode", "aot"];
        let others = CONFIGURATIONS.iter().map(|configuration| (configuration.flags, configuration.compiles));
        for (flags, compiles) in others.chain([(&aot[..], true)]) {
            let run = piped(language, flags, input);
            assert_eq!(
                (run.status, run.output().as_str()),
                (Some(0), output),
                "{language} {flags:?}: {}",
                run.stderr
            );
            assert_eq!(run.errors().matches("error: ").count(), 1, "{language}: {}", run.stderr);
            assert_eq!(run.stat("compiled code entered") > 0, compiles, "{language} {flags:?}");
        }
    }
}

#[test]
fn strings_and_comments_continue_too() {
    assert_eq!(piped("minid", &[], "/* a\nb */ #\"c\nd\"\n1 +\n2\n// nothing\n4").output(), "3\n3\n4\n");
    assert_eq!(piped("anilang", &[], "/* a\nb */ 'c\nd'.len\r\n1 +\r\n2\r\n").output(), "3\n3\n");
    assert_eq!(piped("menter", &[], "\"c\nd\".size()\n[1,\n2]\n").output(), "3\n[1, 2]\n");
    assert_eq!(piped("methanol", &[], "/* a\nb */ <% size(\"c\nd\")\n<% 1 +\n2\n").output(), "3\n3\n");
}

#[test]
fn minid_takes_braces_for_a_table_if_it_can() {
    assert_eq!(
        piped("minid", &[], "{a = 1}.a\n{ local b = 2; writeln(b) }\n#{a = 1}\n").output(),
        "1\n2\n1\n"
    );
    assert!(piped("minid", &[], "{a = 7}").output().contains('7'));
}

#[test]
fn a_syntax_error_ends_the_entry_at_once_or_at_the_end_of_the_input() {
    let run = piped("minid", &[], "1 + )\n2\nfunction f() {\n");
    assert_eq!((run.status, run.output().as_str()), (Some(0), "2\n"));
    assert_eq!(run.errors().matches("error: expected").count(), 2, "{}", run.stderr);
}

#[test]
fn entries_read_the_lines_that_follow_them() {
    assert_eq!(piped("anilang", &[], "input() + '!'\nahoy\n1\n").output(), "'ahoy!'\n1\n");
}

#[test]
fn a_limit_ends_only_its_entry() {
    let run = piped("minid", &["--max-memory", "4M"], "local n = 7\n{ local a; while(true) a = [a] }\nn\n");
    assert!(run.output() == "7\n" && run.stderr.contains("memory limit"), "{}", run.stderr);
}

#[test]
fn every_language_completes_its_names_and_members() {
    let cases = [
        ("minid", "local harbour = {depth = 1}", "writel", "writeln"),
        ("anilang", "let harbour = {depth: 1}", "pri", "print"),
        ("menter", "harbour = {depth: 1}", "sqr", "sqrt"),
        ("odotdot", "var harbour = (new Object); harbour.depth = 1;", "same_o", "same_object"),
        ("methanol", "harbour = box { depth = 1 }", "subs", "substr"),
    ];
    for (language, definition, start, builtin) in cases {
        let mut engine = common::builder(language).build().unwrap();
        engine.eval::<()>(definition).unwrap();
        for (word, name) in [("harb", "harbour"), ("harbour.dep", "depth"), (start, builtin)] {
            assert_eq!(engine.repl().completions(word), [name], "{language}");
        }
    }
}

#[test]
fn a_terminal_gets_editing_completion_continuation_and_history() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::start(home.path(), &[], &[]);
    terminal.type_at("> ", "function harbour(n) {\r");
    terminal.type_at(". ", "return n * 111 }\r");
    terminal.type_at("> ", "harb\t(3)\r");
    terminal.wait_for("333\r\n");
    // Up, left, backspace.
    terminal.type_at("> ", "\x1b[A\x1b[D\x7f4\r");
    terminal.wait_for("444\r\n");
    terminal.type_at("> ", "[1,\r");
    terminal.type_at(". ", "\x03");
    // A line that is typed ahead is not lost.
    terminal.type_at("> ", "local five = 5\r5 * 111\r");
    terminal.wait_for("555\r\n");
    terminal.leave("> ");

    let mut terminal = Terminal::start(home.path(), &["repl"], &[]);
    terminal.type_at("> ", "\x1b[A\r");
    terminal.wait_for("555\r\n");
    terminal.leave("> ");
}

#[test]
fn ctrl_c_ends_a_compiled_loop_or_a_read_and_keeps_the_state() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::start(home.path(), &["repl"], &[]);
    terminal.type_at("> ", "local kept = 6\r");
    for entry in
        ["for(i: 0 .. math.intMax) if(i == 9000) writeln(kept * 111)\r", "writeln(kept * 111); readln()\r"]
    {
        terminal.type_at("> ", entry);
        terminal.wait_for("666\r\n");
        terminal.interrupt();
        terminal.wait_for("interrupted");
    }
    terminal.type_at("> ", "kept * 7\r");
    terminal.wait_for("42\r\n");
    terminal.leave("> ");
}

#[test]
fn prompts_are_the_languages_own() {
    let home = tempfile::tempdir().unwrap();
    Terminal::start(home.path(), &["repl", "--lang", "menter"], &[]).leave(">> ");
    Terminal::start(home.path(), &["repl", "--lang", "methanol"], &[]).leave("[Methan0l] <-- ");
}

#[test]
fn colour_follows_the_terminal_and_no_color() {
    let home = tempfile::tempdir().unwrap();
    for (args, last) in [(&["-e", "throw 1"][..], "stack trace"), (&["--help"], "Examples")] {
        let is_coloured =
            |environment| Terminal::start(home.path(), args, environment).wait_for(last).contains('\x1b');
        assert!(is_coloured(&[]) && !is_coloured(&[("NO_COLOR", "1")]), "{args:?}");
        let run = common::davit_with(home.path(), args, b"", &[("CLICOLOR_FORCE", "")]);
        assert!(!run.output().contains('\x1b') && !run.stderr.contains('\x1b'));
    }
}

#[test]
fn every_language_has_help_and_a_way_to_leave_under_any_of_its_names() {
    for language in ["MiniD", "ani", ".MTR", "Ö", "Methan0l"] {
        let run = davit(Path::new("."), &["--lang", language], b".help\n.quit\n)\n");
        assert_eq!((run.status, &*run.stderr), (Some(0), ""), "{language}");
        assert!(run.output().contains(".quit"));
    }
    assert_eq!(piped("anilang", &[], ":q\n1\n").output(), "");
    // There it reads a field of `this`.
    assert_eq!(piped("minid", &[], "global help = 1\n:help\n").output(), "1\n");
}

#[test]
fn a_file_can_run_first() {
    let folder = tempfile::tempdir().unwrap();
    let source = "local n = 1\nfunction main(a) { n += toInt(a); throw 0 }";
    std::fs::write(folder.path().join("a.minid"), source).unwrap();
    assert_eq!(davit(folder.path(), &["-i", "a.minid", "5"], b"n\n").output(), "6\n");
}

#[test]
fn keywords_and_the_members_of_modules_and_literals_are_completed() {
    for (language, word, name) in [
        ("minid", "forea", "foreach"),
        ("minid", "\"\".toUp", "toUpper"),
        ("minid", "davit.fi", "fixed"),
        ("anilang", "[].pu", "push"),
        ("menter", "io.rea", "read"),
        ("odotdot", "[].pus", "push"),
        ("methanol", "davit.fi", "fixed"),
    ] {
        assert_eq!(common::builder(language).build().unwrap().repl().completions(word), [name], "{language}");
    }
}

#[test]
fn a_terminal_shows_values_keeps_the_last_and_lets_names_be_declared_again() {
    let home = tempfile::tempdir().unwrap();
    for (language, prompt, entries) in [
        ("minid", "> ", &["100 + 11\r", "_ * 7\r"][..]),
        ("anilang", "> ", &["let a = 1\r", "let a = 111\r", "let _ = _\r", "a * 7\r"]),
        ("menter", ">> ", &["_ = 111\r", "5\r", "_ * 7\r"]),
        ("odotdot", "> ", &["(100 + 11)\r", "(_ * 7)\r"]),
        ("methanol", "<-- ", &["100 + 11\r", "_ * 7\r"]),
    ] {
        let mut terminal = Terminal::start(home.path(), &["--lang", language], &[]);
        entries.iter().for_each(|entry| terminal.type_at(prompt, entry));
        terminal.wait_for("777\r\n");
        terminal.leave(prompt);
    }
}

#[test]
fn a_terminal_colours_and_indents() {
    let home = tempfile::tempdir().unwrap();
    let mut terminal = Terminal::start(home.path(), &["repl"], &[]);
    terminal.type_at("> ", "while(false) {\r");
    terminal.wait_for("\x1b[35mwhile");
    terminal.type_at(".     ", "}\r");
    terminal.leave("> ");
}
