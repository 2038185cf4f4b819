//! Scripts and their imports, as editors and operating systems save them.

use std::fs;
use std::io::Read;

use crate::common::{self, Run, davit};

struct Language {
    extension: &'static str,
    /// Prints [`OUTPUT`]. It ends in a comment, which a missing final newline must not upset.
    script: &'static str,
    /// Prints [`OUTPUT`] too, given the module.
    importer: Option<Importer>,
    /// Prints what stands for `@`.
    print: &'static str,
    prints_for_ever: &'static str,
}

struct Importer {
    main: &'static str,
    /// For a file named `lib`. Its second line prints.
    module: &'static str,
}

const OUTPUT: &str = "café €\n42\n";

const LANGUAGES: [Language; 5] = [
    Language {
        extension: "minid",
        script: "local n = 6\nwriteln(\"café €\")\nwriteln(n * 7) // end\n",
        importer: Some(Importer {
            main: "import lib\nwriteln(lib.n * 7)\n",
            module: "module lib\nwriteln(\"café €\")\nglobal n = 6 // end\n",
        }),
        print: "writeln(@)",
        prints_for_ever: "while(true) writeln(1)",
    },
    Language {
        extension: "ani",
        script: "let n = 6\nprint(\"café €\")\nprint(n * 7) // end\n",
        importer: None,
        print: "print(@)",
        prints_for_ever: "while true { print(1) }",
    },
    Language {
        extension: "mtr",
        script: "n = 6\nprint(\"café €\")\nprint(n * 7) # end\n",
        importer: Some(Importer {
            main: "import lib\nprint(lib.n * 7)\n",
            module: "n = 6\nprint(\"café €\")\nexport [n] as lib # end\n",
        }),
        print: "print(@)",
        prints_for_ever: "while (true) print(1)",
    },
    Language {
        extension: "ö",
        script: "var n = 6;\nprint \"café €\";\nprint (n * 7); # end\n",
        importer: Some(Importer {
            main: "print ((import \"lib\").n * 7);\n",
            module: "export { var n = 6; };\nprint \"café €\"; # end\n",
        }),
        print: "print @;",
        prints_for_ever: "while { true } { catch { print 1; } Error {}; };",
    },
    Language {
        extension: "mt0",
        script: "n = 6\n<% \"café €\"\n<% n * 7 /* end */\n",
        importer: Some(Importer {
            main: "lib = make_box(load(\"lib.mt0\"))\n<% lib.n * 7\n",
            module: "n = 6\n<% \"café €\" /* end */\n",
        }),
        print: "<% @",
        prints_for_ever: "do $(true) -> { <% 1 }",
    },
];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn savings(text: &str) -> [(&'static str, Vec<u8>); 10] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    [
        ("clean", text.into()),
        ("a byte order mark", format!("\u{feff}{text}").into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("UTF-16LE", utf16(&windows, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&windows, u16::to_be_bytes)),
        ("UTF-32", windows.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect()),
        ("a #! line", format!("#!/usr/bin/env davit\n{text}").into()),
        ("a mark and a #! line", format!("\u{feff}#!/usr/bin/env davit\r{text}").into()),
        ("no final newline", text.trim_end().into()),
    ]
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|character| if character == '€' { 0x80 } else { character as u8 }).collect()
}

/// Saves the files in a folder with an awkward name, and runs `davit` in it.
fn run_among(files: &[(&str, &[u8])], args: &[&str]) -> Run {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("Mes données (2)");
    for (name, bytes) in files {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        fs::write(folder.join(name), bytes).unwrap();
    }
    davit(&folder, args, b"")
}

impl Language {
    fn run(&self, bytes: &[u8]) -> Run {
        let name = format!("main.{}", self.extension);
        run_among(&[(&name, bytes)], &[&name])
    }

    fn import(&self, file: &str, bytes: &[u8], flags: &[&str]) -> Run {
        let (name, main) = (format!("main.{}", self.extension), self.importer.as_ref().unwrap().main);
        run_among(&[(&name, main.as_bytes()), (file, bytes)], &[flags, &[&name]].concat())
    }
}

fn importers() -> impl Iterator<Item = (&'static Language, &'static str)> {
    LANGUAGES.iter().filter_map(|language| Some((language, language.importer.as_ref()?.module)))
}

#[track_caller]
fn assert_works(run: &Run, what: &str) {
    assert_eq!((run.status, &*run.output(), &*run.stderr), (Some(0), OUTPUT, ""), "{what}");
}

#[track_caller]
fn assert_says(run: &Run, status: i32, phrases: &[&str]) {
    let says_all = phrases.iter().all(|phrase| run.stderr.contains(phrase));
    assert!(run.status == Some(status) && says_all, "{phrases:?}: {:?}, {}", run.status, run.stderr);
}

#[test]
fn every_way_of_saving_a_script_gives_the_same_result() {
    for language in &LANGUAGES {
        for (way, bytes) in savings(language.script) {
            assert_works(&language.run(&bytes), &format!("{} with {way}", language.extension));
        }
    }
}

#[test]
fn every_way_of_saving_a_module_gives_the_same_result() {
    for (language, module) in importers() {
        let file = format!("lib.{}", language.extension);
        for (way, bytes) in savings(module) {
            assert_works(&language.import(&file, &bytes, &[]), &format!("{file} with {way}"));
        }
    }
}

#[test]
fn line_ends_and_encodings_do_not_move_an_error() {
    for language in &LANGUAGES {
        let text = format!("{}{})\n", language.script, language.print.replace('@', "\"é\""));
        let clean = language.run(text.as_bytes()).stderr;
        assert!(clean.contains(&format!("main.{}:4:", language.extension)), "{clean}");
        for (way, bytes) in savings(&text).into_iter().filter(|(way, _)| !way.contains("#!")) {
            assert_eq!(language.run(&bytes).stderr, clean, "{way}");
        }
    }
}

#[test]
fn a_script_may_have_any_name() {
    for Language { extension, script, .. } in &LANGUAGES {
        let upper = extension.to_uppercase();
        for name in [format!("MAIN.{upper}"), format!("größe 2/my v1.2 скрипт.{extension}")] {
            assert_works(&run_among(&[(&name, script.as_bytes())], &[&name]), &name);
        }
    }
    let script = LANGUAGES[3].script.as_bytes();
    let spellings =
        [("a.o\u{308}", "a.o\u{308}"), ("A.O\u{308}", "A.O\u{308}"), ("u\u{308}/e\u{301}.o\u{308}", "ü/é.ö")];
    for (saved, typed) in spellings {
        assert_works(&run_among(&[(saved, script)], &[typed]), saved);
    }
}

#[test]
fn a_module_is_found_under_another_spelling() {
    for (language, module) in importers() {
        let file = format!("lib.{}", language.extension.to_uppercase());
        for flags in [&[][..], &["--sandbox"]] {
            assert_works(&language.import(&file, module.as_bytes(), flags), &file);
        }
    }
    let module = LANGUAGES[3].importer.as_ref().unwrap().module.as_bytes();
    for file in ["lib.o\u{308}", "lib.O\u{308}", "lib.odotdot"] {
        assert_works(&LANGUAGES[3].import(file, module, &[]), file);
    }
    let main = "import \"my maße/größe\"; print ((import \"my maße/größe\").n * 7);".replace("my", "mÿ");
    let files = [("a.ö", main.as_bytes()), ("my\u{308} maße/gro\u{308}ße.o\u{308}", module)];
    assert_works(&run_among(&files, &["a.ö"]), "decomposed folder and file");
}

#[test]
fn the_exact_spelling_of_a_module_comes_first() {
    let files = [("a.minid", &b"import lib"[..]), ("lib.MINID", b"writeln(1)"), ("lib.md", b"writeln(2)")];
    assert_eq!(run_among(&files, &["a.minid"]).output(), "2\n");
}

#[test]
fn windows_1252_is_named_with_its_place() {
    let cause = "not UTF-8 text (byte 0xE9, which is é in Windows-1252)";
    for language in &LANGUAGES {
        let place = format!("main.{}:2:", language.extension);
        assert_says(&language.run(&windows_1252(language.script)), 1, &[cause, &place]);
    }
    for (language, module) in importers() {
        let file = format!("lib.{}", language.extension);
        assert_says(&language.import(&file, &windows_1252(module), &[]), 1, &[cause, &format!("{file}:2:")]);
    }
    assert_says(&LANGUAGES[0].run(b"writeln(\x93a\x94)"), 1, &["which is “ in", "main.minid:1:9"]);
}

#[test]
fn damaged_or_unmarked_utf_16_is_named() {
    let (language, marked) = (&LANGUAGES[0], utf16("\u{feff}writeln(1)\n", u16::to_le_bytes));
    assert_says(&language.run(&marked[2..]), 1, &["UTF-16 or UTF-32 without a byte order mark"]);
    for tail in [&[b'x'][..], &[0, 0xd8, b'x', 0]] {
        assert_says(&language.run(&[&marked, tail].concat()), 1, &["marked as UTF-16", "main.minid:2:1"]);
    }
}

#[test]
fn curly_quotes_are_named_with_their_place() {
    for quoted in ["“café €”", "\"café €”", "„café €“"] {
        let typed = |text: &str| text.replace("\"café €\"", quoted).into_bytes();
        for language in &LANGUAGES {
            let place = format!("main.{}:2:", language.extension);
            assert_says(&language.run(&typed(language.script)), 1, &["curly quote", &place]);
        }
        for (language, module) in importers() {
            let file = format!("lib.{}", language.extension);
            assert_says(
                &language.import(&file, &typed(module), &[]),
                1,
                &["curly quote", &format!("{file}:2:")],
            );
        }
    }
    for language in &LANGUAGES {
        assert_eq!(
            language.run(language.print.replace('@', "\"“it’s\u{a0}”\"").as_bytes()).output(),
            "“it’s\u{a0}”\n"
        );
    }
}

#[test]
fn a_no_break_space_works_or_is_named_with_its_place() {
    let check = |run: Run, file: &str| match run.status {
        Some(0) => assert_works(&run, file),
        _ => assert_says(&run, 1, &["no-break space", &format!("{file}:1:")]),
    };
    let typed = |text: &str| text.replacen(' ', "\u{a0}", 1).into_bytes();
    for language in &LANGUAGES {
        check(language.run(&typed(language.script)), &format!("main.{}", language.extension));
    }
    for (language, module) in importers() {
        let file = format!("lib.{}", language.extension);
        check(language.import(&file, &typed(module), &[]), &file);
    }
}

#[test]
fn a_markdown_document_gets_one_line() {
    let documents = [
        include_str!("../../README.md"),
        "# Notes\n",
        "Notes\n=====\n\nSome text.\n",
        "---\ntitle: x\n---\n",
        "This is what we agreed (mostly).\n",
        "<p align=\"center\">hello</p>\n",
        "- milk\n- it’s eggs\n",
    ];
    for document in documents {
        let run = run_among(&[("notes.md", document.as_bytes())], &["notes.md"]);
        assert_eq!(
            (run.status, &*run.stderr),
            (Some(1), "error: notes.md looks like a Markdown document, not a script\n")
        );
    }
    assert_says(
        &LANGUAGES[0].import("lib.md", b"# The library\n", &[]),
        1,
        &["lib.md looks like a Markdown document"],
    );
}

#[test]
fn a_script_named_like_markdown_keeps_its_result_and_its_errors() {
    assert_works(&run_among(&[("a.md", LANGUAGES[0].script.as_bytes())], &["a.md"]), "a.md");
    for text in ["local x = (1 + )", "/*\n===\n# Title\n*/ )", "Shape.area = 1 +", "// A long comment\n)"] {
        assert_says(&run_among(&[("a.md", text.as_bytes())], &["a.md"]), 1, &["expected", " --> a.md:"]);
    }
}

#[test]
fn a_folder_or_a_missing_file_gets_one_line() {
    for command in ["run", "check", "dump", "bench", "profile"] {
        for (path, reason) in [("in", "it is a folder, not a script"), ("no.ö", "No such file")] {
            // They take folders.
            if path == "in" && ["check", "bench"].contains(&command) {
                continue;
            }
            let run = run_among(&[("in/a.minid", b"")], &[command, path]);
            assert_says(&run, 2, &[&format!("error: cannot read {path}: {reason}")]);
            assert_eq!(run.stderr.lines().count(), 1);
        }
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for (language, name) in LANGUAGES.iter().zip(davit::languages()) {
        for mode in ["interp", "jit", "aot"] {
            let mut command = common::command();
            command.args(["--lang", name, "--mode", mode, "-e", language.prints_for_ever]);
            let mut child = common::start(&mut command);
            child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
            let output = child.finish();
            assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()), "{name}, {mode}");
        }
    }
}
