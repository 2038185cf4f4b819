//! MiniD's `io`, `os` and local time. Each run has a temporary folder of its own.

use std::fs;
use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::common::{self, CONFIGURATIONS, Run, davit_with};

const PRELUDE: &str = "local function error(f) { try f(); catch(e) return e; return null } \
                       local function fails(f) { return error(f) !is null } ";

/// Two hours ahead of UTC, by a rule that needs no database.
const ZONE: (&str, &str) = ("TZ", "XXX-2");

fn run_in(folder: &Path, source: &str, arguments: &[&str]) -> Run {
    davit_with(
        folder,
        &[arguments, &["--lang", "minid", "-e", &format!("{PRELUDE}{source}")]].concat(),
        b"",
        &[ZONE],
    )
}

/// Runs a script in every configuration, in a folder that `prepare` fills.
fn each_run(prepare: impl Fn(&Path), source: &str, inspect: impl Fn(&Path, Run)) {
    for configuration in CONFIGURATIONS {
        let folder = tempfile::tempdir().unwrap();
        prepare(folder.path());
        inspect(folder.path(), run_in(folder.path(), source, &[&["run"], configuration.flags].concat()));
    }
}

fn check_with(prepare: impl Fn(&Path), source: &str, expected: &str) {
    each_run(prepare, source, |_, run| run.assert_prints(source, expected));
}

fn check(source: &str, expected: &str) {
    check_with(|_| (), source, expected);
}

#[test]
fn the_three_modes_of_writing() {
    check(
        r#"io.outFile("f").write("hello").close()
        io.outFile("f", 'a').write(" world").close()
        io.outFile("f", 'e').write("J").close()
        writeln(io.readFile("f"))
        io.outFile("f", null).close(); io.outFile("new", 'a').close()
        writeln(io.size("f"), io.exists("new"), fails(\-> io.outFile("no", 'e')), fails(\-> io.inoutFile("no")), fails(\-> io.outFile("f", 'x')))"#,
        "Jello world|0truetruetruetrue",
    );
}

#[test]
fn one_position_serves_reading_and_writing() {
    check(
        r#"io.writeFile("f", "one\ntwo\nthree\n")
        local f = io.inoutFile("f")
        write(f.readln(), " "); f.write("TWO"); writeln(f.position(), f.readChar() == '\n', f.readln(), f.size())
        f.writeInt(-5).seek(-4, 'c'); writeln(f.readInt(), fails(\-> f.readByte()), f.position(), fails(\-> f.seek(-1, 'b')))
        f.close(); writeln(io.readFile("f", true)[.. 7].splitLines())
        local g = io.inoutFile("g", 'c').writeChars("x".repeat(50000)).writeln("é")
        g.position(0); writeln(#g.readln())
        io.outFile("g", 'a').copy(io.inFile("g")).close(); writeln(io.size("g"))"#,
        r#"one 7truethree14|-5true18true|["one", "TWO"]|50001|100006"#,
    );
}

#[test]
fn whole_files() {
    let prepare = |folder: &Path| {
        fs::write(folder.join("16be"), b"\xfe\xff\xd8\x34\xdd\x1e").unwrap();
        fs::write(folder.join("32le"), b"\xff\xfe\0\0\xe9\0\0\0").unwrap();
        fs::write(folder.join("32be"), b"\0\0\xfe\xff\0\0\0\xe9").unwrap();
        fs::write(folder.join("odd"), b"\xff\xfea").unwrap();
    };
    check_with(
        prepare,
        r#"io.writeFile("t", "é"); io.writeVector("v", Vector.fromArray("i16", [1, -1]))
        writeln(io.readVector("t"), io.readVector("v"))
        writeln(["16be", "32le", "32be"].map(\name -> io.readFile(name)), fails(\-> io.readFile("odd")), fails(\-> io.inFile(".")))"#,
        r#"Vector(u8)[195, 169]Vector(u8)[1, 0, 255, 255]|["𝄞", "é", "é"]truetrue"#,
    );
}

#[test]
fn files_are_complete_however_the_script_ends() {
    for (ending, status) in
        [("", 0), ("throw 1", 1), ("thread.halt()", 0), ("function main() { throw 1 }", 1)]
    {
        let source = format!(
            "io.outFile(\"dropped\").write(1); gc.collect(); global kept = io.outFile(\"kept\").write(2); {ending}"
        );
        each_run(
            |_| (),
            &source,
            |folder, run| {
                assert_eq!(run.status, Some(status), "{}", run.stderr);
                assert_eq!(
                    ["dropped", "kept"].map(|name| fs::read_to_string(folder.join(name)).unwrap()),
                    ["1", "2"]
                );
            },
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let run =
        run_in(folder.path(), "io.outFile(\"f\").write(1); time.sleep(1000)", &["run", "--timeout", "2"]);
    assert_eq!(fs::read_to_string(folder.path().join("f")).unwrap(), "1", "{}", run.stderr);
}

#[test]
fn streams_that_are_never_closed_do_not_use_up_the_descriptors() {
    let folder = tempfile::tempdir().unwrap();
    let script = "for(i: 0 .. 500) io.outFile(\"f\", 'a').write('x'); writeln(io.size(\"f\"))";
    let output = common::output(
        std::process::Command::new("sh")
            .args([
                "-c",
                "ulimit -n 32 && exec \"$0\" run --lang minid -e \"$1\"",
                env!("CARGO_BIN_EXE_davit"),
                script,
            ])
            .current_dir(folder.path()),
    );
    assert_eq!(output.stdout, b"500\n", "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_missing_folder_is_an_error_that_names_the_path_and_the_cause() {
    check(
        r#"writeln(error(\-> io.outFile("no/f")))"#,
        "outFile: cannot open no/f: No such file or directory (os error 2)",
    );
}

#[test]
fn folders() {
    check(
        r#"io.makeDirChain("a/b//c/"); io.makeDirChain("a/b"); io.makeDir("d"); io.writeFile("a/.f", "1")
        writeln(io.isDir("a/b/c"), fails(\-> io.makeDir("d")), fails(\-> io.makeDir("x/y")), fails(\-> io.makeDirChain("a/.f/g")))
        io.copy("a/.f", "d/g"); io.rename("a/.f", "d/h"); writeln(io.listFiles("a"), io.listFiles("d").sort())
        writeln(fails(\-> io.copy("d/g", "d/g")), io.readFile("d/g"), fails(\-> io.removeDir("d")), fails(\-> io.remove("no")))
        io.remove("d/g"); io.remove("d/h"); io.removeDir("d")
        writeln(io.listDirs()[0] == io.currentDir() ~ "a", #io.listDirs(), io.parentDir("a/b") == io.currentDir() ~ "a")"#,
        r#"truetruetruetrue|[]["d/g", "d/h"]|true1truetrue|true1true"#,
    );
}

#[test]
fn file_times_are_local_and_permissions_show() {
    let prepare = |folder: &Path| {
        let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        let file = fs::File::create(folder.join("f")).unwrap();
        file.set_times(fs::FileTimes::new().set_modified(at(1_236_438_245)).set_accessed(at(86_399)))
            .unwrap();
        let mut permissions = file.metadata().unwrap().permissions();
        permissions.set_readonly(true);
        file.set_permissions(permissions).unwrap();
    };
    check_with(
        prepare,
        r#"local t = {}
        writeln(time.dateString("s", io.modified("f")), " ", io.accessed("f", t) is t, " ", time.dateString("s", t))
        writeln(io.created("f").year >= 2009, io.isReadOnly("f"), io.isReadOnly("."), fails(\-> io.modified("no")))"#,
        "2009-03-07T17:04:05 true 1970-01-02T01:59:59|truetruefalsetrue",
    );
}

#[test]
fn processes() {
    check(
        r#"writeln(os.getEnv("TZ"), os.getEnv().TZ)
        io.outFile("f").write("unflushed"); os.system("cat f; echo")
        writeln([os.Process(["sh", "-c", "kill -9 $$"]).wait()])
        local p = os.Process("cat"); local output = p.stdout()
        writeln(fails(\-> p.execute("cat")), fails(\-> output.close()))
        p.stdin().write("last"); writeln([p.wait()], output.readln())
        p.execute(["sh", "-c", "head -c 200000 /dev/zero"]); writeln([p.wait()])
        writeln(fails(\-> p.execute([])), fails(\-> p.execute(["sh", 1])), fails(\-> p.execute("sh", {A = 1})))
        class Quiet : os.Process { this() {} }
        writeln(Quiet().isRunning())"#,
        r#"XXX-2XXX-2|unflushed|["signal", 9]|truetrue|["exit", 0]last|["exit", 0]|truetruetrue|false"#,
    );
}

#[test]
fn a_comparison_writes_once() {
    let folder = tempfile::tempdir().unwrap();
    let source = r#"local log = io.outFile("log", 'a'); for(i: 0 .. 1000) log.writeByte(i)
        writeln(io.size("log"), time.dateTime().year > 0, os.Process(["echo", "hi"]).stdout().readln())"#;
    fs::write(folder.path().join("test.minid"), source).unwrap();
    let run = davit_with(folder.path(), &["compare", "test.minid"], b"", &[]);
    assert_eq!(run.status, Some(0), "{}{}", run.output(), run.stderr);
    assert_eq!(fs::read(folder.path().join("log")).unwrap().len(), 1000);
}

/// A host whose files take no bytes.
struct FullDisk;

impl davit::Host for FullDisk {
    fn write(&mut self, _: davit::Stream, _: &[u8]) -> std::io::Result<()> {
        Ok(())
    }

    fn open(&mut self, _: &Path, _: davit::OpenMode) -> std::io::Result<Box<dyn davit::File>> {
        Ok(Box::new(std::io::Cursor::new([0_u8; 0])))
    }
}

#[test]
fn a_full_disk_is_an_error_that_names_the_path() {
    for source in [
        r#"io.writeFile("report.txt", "x")"#,
        r#"io.outFile("report.txt").write("x").close()"#,
        r#"io.outFile("report.txt").write("x".repeat(100000))"#,
        r#"io.outFile("report.txt").write("left open")"#,
    ] {
        let mut engine = common::builder("minid").host(FullDisk).build().unwrap();
        let error = engine.run(&davit::Script::new("test", source), &[]).unwrap_err().to_string();
        assert!(error.contains("cannot write report.txt: "), "{source}\n{error}");
    }
}

#[test]
fn the_sandbox_refuses_files_and_processes() {
    let folder = tempfile::tempdir().unwrap();
    let source = r#"writeln([\-> io.writeFile("f", ""), \-> io.listFiles("/"), \-> os.system("true"), \-> os.Process("true")].all(fails))
        writeln(io.exists("."), os.system(), os.getEnv("TZ"))"#;
    assert_eq!(run_in(folder.path(), source, &["run", "--sandbox"]).output(), "true\nfalsefalsenull\n");
}
