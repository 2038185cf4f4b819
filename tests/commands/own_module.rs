//! The module `davit`, and the places where modules are looked for.

use std::fs;

use crate::common::{Run, davit, run_everywhere};

fn run(files: &[(&str, &str)], words: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    davit(folder.path(), &words.split(' ').collect::<Vec<_>>(), b"")
}

/// Each prints its argument to one place, throws a seeded die, and ends with the argument as its status.
const PROGRAMS: [(&str, &str); 5] = [
    (
        "a.minid",
        "import davit\nlocal n = davit.number(davit.args()[0])\ndavit.seed(n)\nwriteln(davit.fixed(n, 1))\n\
         writeln(davit.random(1, 1000))\ntry davit.exit(n); finally writeln(0)",
    ),
    (
        "a.ani",
        "let n = davit.number(davit.args()[0])\ndavit.seed(n)\nprint(davit.fixed(n, 1))\n\
         print(davit.random(1, 1000))\ndavit.exit(n)",
    ),
    (
        "a.mtr",
        "import davit\nn = davit.number(davit.args()[0])\ndavit.seed(n)\nprint(davit.fixed(n, 1))\n\
         print(davit.random(1, 1000))\ndavit.exit(n)",
    ),
    (
        "a.ö",
        "var davit = (import \"<std>/davit\");\nvar n = davit.(number davit.(args).(get 0));\ndavit.seed n;\n\
         print davit.(fixed n 1);\nprint davit.(text davit.(random 1 1000));\ndavit.exit n;",
    ),
    (
        "a.mt0",
        "words = davit@args()\nn = davit@number(words[0])\ndavit@seed(n)\n<% davit@fixed(n, 1)\n\
         <% davit@random(1, 1000)\ndavit@exit(n)",
    ),
];

#[test]
fn all_languages_get_the_same_answers_even_in_a_sandbox() {
    for program in PROGRAMS {
        for flags in ["--sandbox", "--mode aot --gc-stress"] {
            let run = run(&[program], &format!("{flags} {} 7", program.0));
            assert_eq!(
                (run.status, &*run.output(), &*run.stderr),
                (Some(7), "7.0\n424\n", ""),
                "{}",
                program.0
            );
        }
        assert_eq!(run(&[program], &format!("check --deny-warnings {}", program.0)).stderr, "");
    }
}

#[test]
fn numbers_go_to_text_and_back() {
    let source = r#"
        foreach(x; [0.1, 1e-7, 1e300, -2.0, 1.0 / 3, math.intMax]) assert(davit.number(davit.text(x)) is x)
        foreach(s; ["", "nan", "inf", "1x", "0x10", "1 2", "-", "."]) assert(davit.number(s) is null)
        writeln(davit.fixed(0.019, 2), " ", davit.fixed(0, 2), " ", davit.fixed(-7, 0), " ", davit.fixed(9.999, 2))
        assert(davit.random(5, 5) == 5 && isInt(davit.random(math.intMin, math.intMax)))
        foreach(f; [\-> davit.exit(256), \-> davit.fixed(1, -1), \-> davit.text(null), \-> davit.random(2, 1)])
            try f(); catch(e) writeln(e)
    "#;
    assert_eq!(
        run_everywhere("a.minid", source).output(),
        "0.02 0.00 -7 10.00\n\
         davit.exit: expected a whole number from 0 to 255 as argument 1, but was given 256\n\
         davit.fixed: expected a whole number from 0 to 1000 as argument 2, but was given -1\n\
         davit.text: expected a number as argument 1, but was given null\n\
         davit.random: the lower bound 2 is above the upper bound 1\n"
    );
}

#[test]
fn compare_replays_the_clock_and_the_seed() {
    let source = "davit.clock()\nlet i = 0\nwhile i < 999 { i += 1 }\nprint(davit.clock(), davit.random())";
    let run = run(&[("a.ani", source)], "compare a.ani");
    assert_eq!(run.status, Some(0), "{}{}", run.output(), run.stderr);
}

#[test]
fn a_scripts_own_name_hides_it() {
    for files in [
        &[("a.minid", "global davit = 1; writeln(davit)")][..],
        &[("a.minid", "import davit; writeln(davit.args)"), ("davit.minid", "global args = 1")],
        &[("a.ani", "fn f() { davit }\nlet davit = 1\nprint(f())")],
        &[("a.mtr", "import davit\nprint(davit.n)"), ("b.mtr", "n = 1\nexport [n] as davit")],
        &[("a.ö", "print (import \"davit\").n;"), ("davit.ö", "export { var n = \"1\"; };")],
        &[("a.mt0", "class: davit @( args => func @() { return: 1 } )\n<% davit@args()")],
    ] {
        assert_eq!(run(files, files[0].0).output(), "1\n", "{files:?}");
    }
}

#[test]
fn modules_are_found_in_the_working_directory_then_beside_the_script_then_in_named_folders() {
    for (extension, main, module) in
        [("minid", "import m", "writeln(\"PLACE\")"), ("mt0", "import(load(\"m.mt0\"))", "<% \"PLACE\"")]
    {
        let (places, script) = ([".", "app", "lib"], format!("app/a.{extension}"));
        for first in 0..places.len() {
            let copy = |place| (format!("{place}/m.{extension}"), module.replace("PLACE", place));
            let copies = Vec::from_iter(places[first..].iter().copied().map(copy));
            let mut files = vec![(&*script, main), ("lib/empty", "")];
            files.extend(copies.iter().map(|(name, text)| (&**name, &**text)));
            assert_eq!(run(&files, &format!("-I lib {script}")).output(), format!("{}\n", places[first]));
        }
    }
    for files in [
        [("a.mtr", "import m\nprint(m.n)"), ("lib/m.mtr", "n = 1\nexport [n] as m")],
        [("a.ö", "print (import \"m\").n;"), ("lib/m.ö", "export { var n = \"1\"; };")],
    ] {
        assert_eq!(run(&files, &format!("--sandbox -I lib {}", files[0].0)).output(), "1\n");
        assert!(!run(&files, &format!("compare -I lib {}", files[0].0)).output().contains("status 1"));
        assert_eq!(run(&files, &format!("-I nowhere {}", files[0].0)).status, Some(2));
    }
}
