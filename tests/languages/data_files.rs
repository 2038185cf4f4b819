//! Every way of reading text, on data as other programs save it.

use std::fs;

use crate::common::{Run, davit};

const TEXT: &str = "name\n\nGröße 😀\nend";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Text,
    /// Its specification keeps the CR.
    WholeText,
    /// Strings are bytes, and nothing is decoded.
    Bytes,
}

/// A program that prints each line of the file `data` in brackets, and what its errors call the data. The same
/// bytes are on standard input.
struct Reader {
    language: &'static str,
    kind: Kind,
    name: &'static str,
    code: &'static str,
}

const INPUT: &str = "standard input";

#[rustfmt::skip]
const READERS: &[Reader] = {
    const fn text(language: &'static str, name: &'static str, code: &'static str) -> Reader {
        Reader { language, kind: Kind::Text, name, code }
    }
    const fn bytes(code: &'static str) -> Reader {
        Reader { language: "methanol", kind: Kind::Bytes, name: "", code }
    }
    &[
        text("minid", "data", r#"foreach(line; io.lines("data")) writeln("[", line, "]")"#),
        text("minid", "data", r#"local f = io.inFile("data"); for(i: 0 .. 4) writeln("[", f.readln(), "]")"#),
        text("minid", "data", r#"local f = io.inoutFile("data"); f.readln(); f.position(0)
            for(i: 0 .. 4) { f.size(); writeln("[", f.readln(), "]") }"#),
        text("minid", INPUT, r#"for(i: 0 .. 2) { writeln("[", readln(), "]"); writeln("[", io.stdin.readln(), "]") }"#),
        text("minid", "the Vector", r#"foreach(line; stream.VectorInStream(io.readVector("data"))) writeln("[", line, "]")"#),
        text("minid", "the output of cat", r#"foreach(line; os.Process(["cat", "data"]).stdout()) writeln("[", line, "]")"#),
        text("minid", "the error output of sh", r#"local p = os.Process(["sh", "-c", "cat data >&2"]); local e = p.stderr()
            p.wait(); foreach(line; e) writeln("[", line, "]")"#),
        Reader { kind: Kind::WholeText, ..text("minid", "data", r#"writeln("[", io.readFile("data").replace("\n", "]\n["), "]")"#) },
        text("anilang", INPUT, "let i = 0 while i < 4 { print('[' + input() + ']') i += 1 }"),
        text("menter", "data", r#"import io; for (line in io.read("data")) print("[" + line + "]")"#),
        text("odotdot", "data", r#"((import "<std>/io").open "data" reading:true).(read_lines).foreach "line" {
            print (("[" + line) + "]"); };"#),
        text("odotdot", "data", r#"var f = ((import "<std>/io").open "data" reading:true encoding:"UTF8");
            var first = f.(read_all); f.wrapped.set_pos 0; print (("[" + f.(read_all).(replace "\n" "]\n[")) + "]");"#),
        bytes(r#"do $(i = 0, i < 4, ++i) -> { <% "[" :: read_line() :: "]" }"#),
        bytes(r#"f = File.new("data"); f.open(); do $(!f.eof) -> { <% "[" :: f.read_line() :: "]" }"#),
        bytes(r#"s = File.new("data").read_contents(); replace(s, newl, "]" :: newl :: "["); <% "[" :: s :: "]""#),
    ]
};

fn run(language: &str, code: &str, data: &[u8]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("data"), data).unwrap();
    davit(folder.path(), &["--lang", language, "-e", code], data)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn bracketed(bytes: &[u8]) -> Vec<u8> {
    bytes.split(|&byte| byte == b'\n').flat_map(|line| [b"[", line, b"]\n"].concat()).collect()
}

#[test]
fn marks_and_line_ends_make_no_difference() {
    for text in [TEXT.to_owned(), TEXT.replace('\n', "\r\n")] {
        let marked = format!("\u{feff}{text}");
        let forms = [
            ("UTF-8", text.clone().into_bytes()),
            ("UTF-8 with a mark", marked.clone().into_bytes()),
            ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
            ("UTF-32LE", marked.chars().map(u32::from).flat_map(u32::to_le_bytes).collect()),
        ];
        for (form, data) in &forms {
            for reader in READERS {
                let expected = match reader.kind {
                    Kind::Bytes if !form.starts_with("UTF-8") => data,
                    Kind::WholeText => text.as_bytes(),
                    Kind::Text | Kind::Bytes => TEXT.as_bytes(),
                };
                let run = run(reader.language, reader.code, data);
                let (shown, errors) = (run.output(), &run.stderr);
                assert!(run.stdout == bracketed(expected), "{form}: {}: {shown:?} {errors}", reader.code);
            }
        }
    }
}

#[test]
fn what_is_not_text_is_an_error_with_its_place_and_likely_encoding() {
    let mut lone_surrogate = utf16("\u{feff}a\r\nb\r\nc?\r\nd", u16::to_le_bytes);
    lone_surrogate[16..18].copy_from_slice(&[0, 0xd8]);
    let flawed = [
        (
            b"a\nb\nGr\xf6\xdfe\nd".to_vec(),
            "line 3: this is not UTF-8 text (byte 0xF6, which is ö in Windows-1252)",
        ),
        (lone_surrogate, "line 3: the file is marked as UTF-16"),
        (utf16("name\nb\nc\nd", u16::to_le_bytes), "line 1: this looks like UTF-16"),
        (utf16("name\nb\nc\nd", u16::to_be_bytes), "line 1: this looks like UTF-16"),
    ];
    for (data, cause) in &flawed {
        for reader in READERS {
            let run = run(reader.language, reader.code, data);
            if reader.kind == Kind::Bytes {
                assert_eq!(run.stdout, bracketed(data), "{}", reader.code);
                continue;
            }
            let message = format!("cannot read {}, {cause}", reader.name);
            assert!(
                run.status == Some(1) && run.stderr.contains(&message),
                "{}: {}",
                reader.code,
                run.stderr
            );
            assert!(!run.output().contains(['\u{fffd}', '\0']), "{}", reader.code);
        }
    }
}

#[test]
fn binary_reads_keep_every_byte_and_mix_with_text() {
    let checks = [
        ("minid", r#"write(io.readVector("data"))"#, "Vector(u8)[239, 187, 191, 55, 13, 10, 98]"),
        ("minid", r#"local f = io.inFile("data"); write(f.readUByte(), " ", #f.rawRead(99))"#, "239 6"),
        ("minid", r#"write(readln(), " ", io.stdin.readUByte())"#, "7 98"),
        ("minid", r#"local f = io.inFile("data"); write(f.readChars(1), f.position())"#, "74"),
        ("minid", r#"local f = io.inFile("data"); write(f.readChars(f.size()))"#, "7\r\nb"),
        ("methanol", "%> n; %> s; <% (n + 1) :: s", "8b\n"),
        (
            "odotdot",
            r#"print ((import "<std>/io").open "data" reading:true binary:true).(read_all).length;"#,
            "7\n",
        ),
    ];
    for (language, code, expected) in checks {
        let run = run(language, code, b"\xef\xbb\xbf7\r\nb");
        assert_eq!(run.output(), expected, "{code}: {}", run.stderr);
    }
}

#[test]
fn reading_goes_on_after_a_line_that_is_not_text() {
    let code = r#"local f = io.inFile("data"); for(i: 0 .. 4) try writeln(f.readln()); catch(e) writeln(e)"#;
    let output = run("minid", code, b"\xe9\nb\n\xe8\nd").output();
    let lines = Vec::from_iter(output.lines());
    assert!(lines[0].contains("line 1") && lines[2].contains("line 3"), "{output}");
    assert_eq!([lines[1], lines[3]], ["b", "d"]);
}

#[test]
fn an_encoding_that_a_program_adds_gets_the_bytes_as_they_are() {
    let code = r#"var encodings = (import "<std>/encodings");
        encodings.add "tail" (new encodings.Encoding none (lambda "bytes" returning:true {
            return bytes.(slice 2).(to_string "utf-8"); }));
        func "data" returning:true { return ((import "<std>/io").open "data" reading:true encoding:"tail"); };
        (data).(read_lines).foreach "line" { print line; };
        print (data).(read_all);"#;
    let run = run("odotdot", code, b"\xff\xfea\r\n..b\r\n");
    assert_eq!(run.output(), "a\nb\na\n..b\n\n", "{}", run.stderr);
}
