//! `--sandbox`

use std::fs;

use crate::common::davit;

/// The extension, a module that prints 42, and a script that imports the module at `PATH`.
const IMPORTS: [(&str, &str, &str); 3] = [
    ("minid", "writeln(42)", r#"modules.path = "FOLDER"; import NAME"#),
    ("ö", "print 42;", r#"var module = (import "../FOLDER/NAME");"#),
    ("mt0", "<% 42", r#"import(load("FOLDER/NAME.mt0"))"#),
];

#[test]
fn modules_come_only_from_the_scripts_folder() {
    for (extension, module, import) in IMPORTS {
        let root = tempfile::tempdir().unwrap();
        let at = |path: &str| root.path().join(format!("{path}.{extension}"));
        ["app/parts", "apple"]
            .iter()
            .for_each(|folder| fs::create_dir_all(root.path().join(folder)).unwrap());
        ["app/near", "app/parts/below", "apple/far"]
            .iter()
            .for_each(|path| fs::write(at(path), module).unwrap());
        std::os::unix::fs::symlink(at("apple/far"), at("app/link")).unwrap();
        let places = [
            ("app", "near", true),
            ("app/parts", "below", true),
            ("apple", "far", false),
            ("app/../apple", "far", false),
            ("app", "link", false),
        ];
        for (folder, name, is_allowed) in places {
            fs::write(at("app/main"), import.replace("FOLDER", folder).replace("NAME", name)).unwrap();
            let main = format!("app/main.{extension}");
            assert_eq!(davit(root.path(), &[&main], b"").output(), "42\n", "{main}: {folder}/{name}");
            let run = davit(root.path(), &["--sandbox", &main], b"");
            let expected = if is_allowed { (Some(0), "42\n") } else { (Some(1), "") };
            assert_eq!(
                (run.status, run.output().as_str()),
                expected,
                "{main}: {folder}/{name}: {}",
                run.stderr
            );
        }
    }
}

#[test]
fn menter_finds_modules_beside_the_script_but_not_in_the_working_folder() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("app")).unwrap();
    for (file, name, status) in [("app/near.mtr", "near", 0), ("far.mtr", "far", 1)] {
        fs::write(root.path().join(file), format!("a = 1\nexport [a] as {name}")).unwrap();
        fs::write(root.path().join("app/main.mtr"), format!("import {name}")).unwrap();
        assert_eq!(davit(root.path(), &["app/main.mtr"], b"").status, Some(0));
        assert_eq!(davit(root.path(), &["--sandbox", "app/main.mtr"], b"").status, Some(status));
    }
}

#[test]
fn files_and_the_environment_are_refused_even_beside_the_script() {
    let scripts = [
        ("a.minid", r#"writeln(io.readFile("data"))"#),
        ("b.minid", r#"writeln(os.getEnv("DAVIT_TEST"))"#),
        ("c.minid", r#"os.system("cat data; echo")"#),
        ("d.minid", r#"writeln(os.Process(["cat", "data"]).stdout().readln())"#),
        ("a.mtr", r#"import io; print(io.read("data")[0])"#),
        ("b.mtr", r#"print(getEnv("DAVIT_TEST"))"#),
        ("a.ö", r#"print ((import "<std>/io").open "data" reading:true).(read_all);"#),
        ("a.mt0", r#"<% File.new("data").read_contents()"#),
    ];
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("data"), "secret").unwrap();
    for (file, code) in scripts {
        fs::write(folder.path().join(file), code).unwrap();
        let run =
            |args: &[&str]| crate::common::davit_with(folder.path(), args, b"", &[("DAVIT_TEST", "secret")]);
        assert_eq!(run(&[file]).output(), "secret\n", "{code}");
        let refused = run(&["--sandbox", file]);
        assert!(matches!(refused.status, Some(0 | 1)) && !refused.output().contains("secret"), "{code}");
    }
    fs::write(folder.path().join("w.ö"), r#"var f = ((import "<std>/io").open "data" writing:true);"#)
        .unwrap();
    assert!(davit(folder.path(), &["--sandbox", "w.ö"], b"").stderr.contains("sandbox"));
    assert_eq!(fs::read_to_string(folder.path().join("data")).unwrap(), "secret");
}
