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

#[test]
fn only_files_with_the_languages_extensions_are_modules() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["settings.env", "settings", "settings.minid", "settings.MT0"] {
        fs::write(folder.path().join(name), "TOKEN=\"abc123\"").unwrap();
    }
    std::os::unix::fs::symlink("settings.env", folder.path().join("link.mt0")).unwrap();
    for name in ["settings.env", "settings", "settings.minid", "link.mt0", "settings.MT0"] {
        fs::write(folder.path().join("main.mt0"), format!("import(load({name:?}))\n<% TOKEN")).unwrap();
        assert_eq!(davit(folder.path(), &["main.mt0"], b"").output(), "abc123\n");
        let run = davit(folder.path(), &["--sandbox", "main.mt0"], b"");
        if name == "settings.MT0" {
            assert_eq!(run.output(), "abc123\n");
            continue;
        }
        assert_eq!((run.status, run.output().as_str()), (Some(1), ""), "{name}");
        assert!(run.stderr.contains("sandbox, where only .mt0 files are modules"), "{}", run.stderr);
    }
}

#[test]
fn a_refused_import_says_so_and_a_missing_one_does_not() {
    // Each script is in `app`. The first of each pair wants a module above that, and the second one that is nowhere.
    let imports = [
        ("minid", r#"modules.path = ".."; import far"#, "import parts.absent"),
        ("mtr", "import far", "import absent"),
        ("ö", r#"var m = (import "../far");"#, r#"var m = (import "parts/absent");"#),
        ("mt0", r#"load("../far.mt0")"#, r#"load("parts/absent.mt0")"#),
    ];
    for (extension, refused, missing) in imports {
        let root = tempfile::tempdir().unwrap();
        let (app, main) = (root.path().join("app"), format!("main.{extension}"));
        fs::create_dir(&app).unwrap();
        let module = if extension == "mtr" { "a = 1\nexport [a] as far" } else { "" };
        fs::write(root.path().join(format!("far.{extension}")), module).unwrap();

        fs::write(app.join(&main), missing).unwrap();
        let run = davit(&app, &["--sandbox", &main], b"");
        assert!(run.status == Some(1) && !run.stderr.contains("sandbox"), "{}", run.stderr);

        fs::write(app.join(&main), refused).unwrap();
        // Menter looks above the script only if that is the working directory.
        let (folder, main) =
            if extension == "mtr" { (root.path(), format!("app/{main}")) } else { (&*app, main) };
        assert_eq!(davit(folder, &[&main], b"").status, Some(0), "{refused}");
        let run = davit(folder, &["--sandbox", &main], b"");
        assert!(
            run.stderr.contains("denied by the sandbox") && !run.stderr.contains("there is no"),
            "{}",
            run.stderr
        );
    }
}
