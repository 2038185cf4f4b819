//! Fresh scopes, limits that change, and hosts that compose.

use std::io;
use std::path::Path;

use davit::{Error, ErrorKind, File, Host, OpenMode, Script, Stream};

use super::{DIALECTS, Printed, common, everywhere, minid};

#[test]
fn an_isolated_program_sees_the_lasting_scope_and_leaves_nothing_in_it() {
    everywhere(true, |engine, dialect| {
        engine.eval::<()>(dialect.define_add)?;
        let declare = match dialect.name {
            "minid" => "local own = n",
            "anilang" => "let own = n",
            "odotdot" => "var own = n;",
            _ => "own = n",
        };
        let rule = format!("{declare}\n{}", (dialect.give)(&(dialect.call)("add", &["own", "1"])));
        let with_function = format!("{}\n{rule}", (dialect.define)("helper", &["x"], "x"));
        for (text, turns) in [(rule, 2000), (with_function, 20)] {
            let rule = engine.compile_isolated(&Script::new("rule", text))?;
            for n in 0..turns {
                engine.set("n", n)?;
                assert_eq!(engine.execute::<i64>(&rule)?, n + 1);
            }
        }
        assert_eq!((engine.get("own")?, engine.get("helper")?), (None::<i64>, None::<i64>));
        Ok(())
    });
}

#[test]
fn limits_can_be_changed_and_lifted() -> Result<(), Error> {
    let mut engine = common::builder("minid").max_memory(4 << 20).build()?;
    let large = "#array.new(2000000, 0)";
    assert_eq!(engine.eval::<()>(large).unwrap_err().kind(), ErrorKind::Memory);
    engine.set_max_memory(None)?;
    engine.eval::<()>(large)?;
    engine.collect()?;
    assert!(engine.memory_in_use() < 4 << 20);
    assert_eq!(minid().set_max_memory(Some(1)).unwrap_err().kind(), ErrorKind::Setup);
    assert_eq!(minid().set_timeout(None).unwrap_err().kind(), ErrorKind::Setup);
    Ok(())
}

#[test]
fn output_is_captured_while_modules_come_from_an_allowed_folder() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    for dialect in &DIALECTS {
        let (file, module, import) = match dialect.name {
            "minid" => ("sail.minid", "global area = 42", "import sail"),
            "menter" => ("sail.mtr", "area = 42\nexport [area] as sail", "import sail"),
            "odotdot" => ("sail.ö", "export { var area = 42; };", r#"var sail = (import "sail");"#),
            "methanol" => ("sail.mt0", "area = 42", r#"sail = make_box(load("sail.mt0"))"#),
            _ => continue,
        };
        std::fs::write(folder.path().join(file), module).unwrap();
        let printed = Printed::default();
        let mut engine =
            common::builder(dialect.name).host(printed.clone()).allow_imports(folder.path()).build()?;
        engine.eval::<()>(&format!("{import}\n{}", (dialect.print)("sail.area")))?;
        assert_eq!(*printed.0.borrow(), "42\n");
    }
    Ok(())
}

#[test]
fn the_system_supplies_only_what_is_allowed_and_what_a_host_has_left_out() -> Result<(), Error> {
    struct Strict;

    impl Host for Strict {
        fn write(&mut self, _: Stream, _: &[u8]) -> io::Result<()> {
            Ok(())
        }

        fn open(&mut self, _: &Path, _: OpenMode) -> io::Result<Box<dyn File>> {
            Err(io::ErrorKind::PermissionDenied.into())
        }
    }

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.txt");
    std::fs::write(&path, "calm").unwrap();
    let read = format!("io.readFile({path:?})");
    let builder = || common::builder("minid");
    assert_eq!(builder().allow_files().host(Printed::default()).build()?.eval::<String>(&read)?, "calm");
    assert!(
        builder().host(Printed::default()).allow_imports(folder.path()).build()?.eval::<()>(&read).is_err()
    );
    assert!(builder().host(Strict).allow_files().build()?.eval::<()>(&read).is_err());
    Ok(())
}
