//! `davit build`

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::common::{Run, built, davit};

const HOT: &str = "
function step(x) = x * 3 % 1001 + 1
function main(n, vararg) { local x = 1; for(i: 0 .. toInt(n)) x = step(x); writeln(x, \" \", [vararg]) }";

struct Project {
    sources: TempDir,
    /// Where the executable is written, and runs.
    elsewhere: TempDir,
}

impl Project {
    fn new(files: &[(&str, &str)]) -> Project {
        let project =
            Project { sources: tempfile::tempdir().unwrap(), elsewhere: tempfile::tempdir().unwrap() };
        for (name, text) in files {
            let path = project.sources.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        project
    }

    fn app(&self) -> PathBuf {
        self.elsewhere.path().join("app")
    }

    fn davit(&self, words: &[&str]) -> Run {
        davit(self.sources.path(), words, b"")
    }

    fn build(&self, words: &[&str]) -> &Project {
        let run = self.davit(&[&["build", "--output", self.app().to_str().unwrap()], words].concat());
        assert_eq!((run.status, &*run.stderr), (Some(0), ""));
        self
    }

    fn run(&self, args: &[&str]) -> Run {
        built(&self.app(), self.elsewhere.path(), args, b"")
    }
}

#[test]
fn nothing_is_compiled_and_every_argument_goes_to_the_script() {
    let project = Project::new(&[("hot.minid", HOT)]);
    for words in [&["hot.minid"][..], &["--train", "hot.minid", "500"]] {
        for mode in ["--mode=jit", "--mode=aot"] {
            let run =
                project.build(&[&["--stats", mode], words].concat()).run(&["1000", "--help", "-e", "--"]);
            let expected = project.davit(&["hot.minid", "1000", "--help", "-e", "--"]);
            assert_eq!((run.status, run.output(), run.errors()), (Some(0), expected.output(), ""));
            assert_eq!(
                (run.stat("functions compiled"), run.stat("interpreter entered")),
                (0, 0),
                "{}",
                run.stderr
            );
            assert!(run.stat("stored code linked") > 0);
            assert_eq!(run.stat("trained code linked") > 0, words.len() > 1);
        }
    }
}

#[test]
fn the_jit_takes_over_what_stays_hot_unless_the_mode_is_aot() {
    let project = Project::new(&[("hot.minid", HOT)]);
    let [jit, aot] = ["--mode=jit", "--mode=aot"]
        .map(|mode| project.build(&["--stats", mode, "hot.minid"]).run(&["100000"]));
    assert_eq!(jit.output(), aot.output());
    assert!(
        jit.stat("functions compiled") > 0 && aot.stat("functions compiled") == 0,
        "{}{}",
        jit.stderr,
        aot.stderr
    );
}

#[test]
fn modules_are_built_in_for_every_language() {
    let projects: [&[(&str, &str)]; 5] = [
        &[
            ("a.minid", "import lib.b\nwriteln(lib.b.x)"),
            ("lib/b.minid", "import c\nglobal x = c.y"),
            ("c.minid", "global y = 42"),
        ],
        &[("a.ani", "print(42)")],
        &[("src/a.mtr", "import b\nprint(b.x)"), ("src/other.mtr", "x = 42\nexport [x] as b")],
        &[
            ("src/a.ö", "print ((import \"lib/b\").x.to_string);"),
            ("src/lib/b.ö", "export { var x = (import \"c\").y; };"),
            ("src/lib/c.ö", "export { var y = 42; };"),
        ],
        &[("a.mt0", "b = load(\"lib/b.mt0\")\nimport(b)\n<% x"), ("lib/b.mt0", "x = 42")],
    ];
    for files in projects {
        let project = Project::new(files);
        let expected = project.davit(&[files[0].0]);
        assert!(expected.output().starts_with("42"), "{}: {}", files[0].0, expected.stderr);
        for flags in [&["--sandbox", "--mode=aot"][..], &["--train"]] {
            let run = project.build(&[&["--stats"], flags, &[files[0].0]].concat()).run(&[]);
            assert_eq!((run.output(), run.errors()), (expected.output(), ""), "{}", files[0].0);
            // The block after Ö's `export` becomes a function only when it is run.
            let is_whole = flags == ["--train"] || !files[0].0.ends_with('ö');
            assert_eq!(run.stat("functions compiled") == 0, is_whole, "{}", files[0].0);
        }
    }
}

#[test]
fn a_module_that_only_run_time_names_needs_include() {
    let project = Project::new(&[
        ("a.minid", "function main(name) { writeln(modules.load(\"plugins.\" ~ name).x) }"),
        ("plugins/one.minid", "global x = 1"),
        ("plugins/two.minid", "global x = 2"),
    ]);
    assert!(
        project.build(&["a.minid"]).run(&["one"]).stderr.contains("cannot find the module 'plugins.one'")
    );
    assert_eq!(project.build(&["--include=plugins/one.minid", "a.minid"]).run(&["one"]).output(), "1\n");
    assert_eq!(project.build(&["--include=plugins", "a.minid"]).run(&["two"]).output(), "2\n");
}

#[test]
fn errors_show_the_same_lines_and_traces() {
    let project = Project::new(&[
        ("a.minid", "import b\nfunction main(n) { for(i: 0 .. toInt(n)) b.check(i) }"),
        ("b.minid", "function check(i) {\n\treturn 1 / (600 - i)\n}"),
    ]);
    let expected = project.davit(&["a.minid", "1000"]);
    assert!(expected.stderr.contains("b.minid:2:"));
    let run = project.build(&["--mode=aot", "--train", "a.minid", "500"]).run(&["1000"]);
    assert_eq!((run.status, run.stderr), (Some(1), expected.stderr));
}

#[test]
fn limits_are_fixed_when_it_is_built() {
    let source = "function main(what) {
        if(what == \"files\") io.writeFile(\"made\", \"\")
        for(local all = []; true; ) if(what == \"memory\") all ~= [all]
    }";
    let project = Project::new(&[("a.minid", source)]);
    project.build(&["--sandbox", "--max-memory=16M", "a.minid"]);
    assert!(project.run(&["files"]).stderr.contains("permission denied by the sandbox"));
    assert!(project.run(&["memory"]).stderr.contains("reached its memory limit"));
    assert!(
        project
            .build(&["--timeout=0.01", "--mode=aot", "a.minid"])
            .run(&["time"])
            .stderr
            .contains("reached its time limit")
    );
}

#[test]
fn another_processor_compiles_afresh() {
    let project = Project::new(&[("hot.minid", HOT)]);
    let run = project
        .build(&["--stats", "--mode=aot", "--switch=foreign-processor", "--train", "hot.minid", "500"])
        .run(&["1000"]);
    assert_eq!(run.output(), project.davit(&["hot.minid", "1000"]).output());
    assert!(run.stat("functions compiled") > 0 && run.stat("trained code linked") > 0, "{}", run.stderr);
}

#[test]
fn a_damaged_executable_says_so() {
    let project = Project::new(&[("hot.minid", HOT)]);
    let whole = fs::read(project.build(&["hot.minid"]).app()).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() - 2000] ^= 1;
    for bytes in [&flipped[..], &whole[..whole.len() - 1], &whole[..whole.len() - 2000]] {
        // A file that this process had open for writing could be busy in the child of another test.
        fs::write(project.sources.path().join("damaged"), bytes).unwrap();
        let mut copy = std::process::Command::new("cp");
        crate::common::output(copy.arg(project.sources.path().join("damaged")).arg(project.app()));
        let run = project.run(&["1"]);
        assert!(run.status == Some(2) && run.stderr.contains("this executable is damaged"), "{}", run.stderr);
    }
}

#[test]
fn a_failed_build_leaves_nothing_and_overwrites_no_source() {
    let files = [("a.minid", "import b"), ("b.md", "global x = 1"), ("bad.minid", "if("), ("app", "old")];
    let project = Project::new(&files);
    std::os::unix::fs::symlink("a.minid", project.sources.path().join("link")).unwrap();
    for (words, status, message) in [
        (&["--output=app", "bad.minid"][..], 1, "bad.minid:1:"),
        (&["--output=app", "--train", "bad.minid"], 1, "bad.minid:1:"),
        (&["--output=app", "missing.minid"], 2, "cannot read missing.minid"),
        (&["--output=app", "--include=missing", "a.minid"], 2, "cannot include missing"),
        (&["--output=app", "a.minid", "--sandbox"], 2, "comes after the script"),
        (&["--output=./a.minid", "a.minid"], 2, "would overwrite a.minid"),
        (&["--output=link", "a.minid"], 2, "would overwrite a.minid"),
        (&["--output=b.md", "a.minid"], 2, "would overwrite b.md"),
        (&["--output=bad.minid", "a.minid"], 2, "would overwrite a script"),
        (&["--output=nowhere/app", "a.minid"], 2, "cannot write nowhere/app"),
    ] {
        let run = project.davit(&[&["build"], words].concat());
        assert!(run.status == Some(status) && run.stderr.contains(message), "{words:?}: {}", run.stderr);
    }
    assert_eq!(fs::read_dir(&project.sources).unwrap().count(), files.len() + 1);
    for (name, text) in files {
        assert_eq!(fs::read_to_string(project.sources.path().join(name)).unwrap(), text);
    }
}
