//! What an embedded engine can reach.

use std::io::{self, BufRead, Cursor};
use std::path::Path;

use davit::{Engine, Error, File, FileInfo, Host, OpenMode, Options, Script, Stream};

use crate::common;

#[test]
fn files_and_the_environment_are_refused_until_allowed() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.txt");
    std::fs::write(&path, "ahoy").unwrap();
    let read = format!("import io; io.read({path:?})[0]");
    let reach = |engine: Result<Engine, Error>| -> Result<_, Error> {
        let mut engine = engine?;
        let has_variable = engine.eval::<Option<String>>(r#"getEnv("CARGO_MANIFEST_DIR")"#)?.is_some();
        Ok((engine.eval::<String>(&read).is_ok_and(|text| text == "ahoy"), has_variable))
    };
    let (builder, mut sandbox) = (|| common::builder("menter"), Options::default());
    sandbox.sandbox = true;
    assert_eq!(reach(builder().build())?, (false, false));
    assert_eq!(reach(builder().allow_imports(folder.path()).build())?, (false, false));
    assert_eq!(reach(builder().allow_files().build())?, (true, false));
    assert_eq!(reach(builder().allow_environment().build())?, (false, true));
    assert_eq!(reach(common::engine("menter", Options::default()))?, (true, true));
    assert_eq!(reach(common::engine("menter", sandbox))?, (false, false));
    Ok(())
}

#[test]
fn what_an_entry_writes_is_in_the_file_when_it_ends() -> Result<(), Error> {
    let (file, mut engine) =
        (tempfile::NamedTempFile::new().unwrap(), common::builder("minid").allow_files().build()?);
    engine.set("path", file.path().to_str())?;
    engine
        .eval::<()>(r#"local log = io.outFile(path); log.write("a"); function note(x) { log.write(x) }"#)?;
    assert_eq!(std::fs::read(&file).unwrap(), b"a");
    engine.call::<()>("note", ("b",))?;
    assert_eq!(std::fs::read(&file).unwrap(), b"ab");
    Ok(())
}

#[test]
fn processes_are_refused_until_allowed() -> Result<(), Error> {
    let (builder, code) = (|| common::builder("minid"), r#"os.system("exit 3")"#);
    assert!(builder().allow_files().allow_environment().build()?.eval::<i64>(code).is_err());
    assert_eq!(builder().allow_processes().build()?.eval::<i64>(code)?, 3 << 8);
    Ok(())
}

#[test]
fn imports_are_refused_until_allowed() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sail.mtr"), "area = 42\nexport [area] as sail").unwrap();
    std::fs::write(folder.path().join("main.mtr"), "import sail\nsail.area").unwrap();
    let script = Script::read(folder.path().join("main.mtr"))?;
    assert!(common::builder("menter").build()?.compile(&script).is_err());
    let mut engine = common::builder("menter").allow_imports(folder.path()).build()?;
    let program = engine.compile(&script)?;
    assert_eq!(engine.execute::<i64>(&program)?, 42);
    Ok(())
}

/// Has one line of input, and one module.
struct Island(Cursor<&'static str>);

impl Host for Island {
    fn write(&mut self, _: Stream, _: &[u8]) -> io::Result<()> {
        panic!("nobody is listening")
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.0
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        self.open(path, OpenMode::Read).map(|_| FileInfo::default())
    }

    fn open(&mut self, path: &Path, _: OpenMode) -> io::Result<Box<dyn File>> {
        if path != Path::new("chart.minid") {
            return Err(io::ErrorKind::NotFound.into());
        }
        Ok(Box::new(Cursor::new(b"global depth = 12".to_vec())))
    }
}

#[test]
fn a_host_of_ones_own_supplies_input_and_modules_and_may_panic() -> Result<(), Error> {
    let mut engine = common::builder("minid").host(Island(Cursor::new("30\n"))).build()?;
    let error = engine.eval::<()>("writeln(1)").unwrap_err();
    assert!(error.message().contains("the host panicked: nobody is listening"), "{error}");
    assert_eq!(engine.eval::<i64>("import chart; return chart.depth + toInt(readln())")?, 42);
    Ok(())
}
