//! Every method of `Host`, with each permission on and off.

use std::cell::Cell;
use std::fs;

use super::*;

/// Does nothing but note that it was asked.
struct Witness(Rc<Cell<bool>>, io::Empty);

impl Witness {
    fn note<T: Default>(&self) -> T {
        self.0.set(true);
        T::default()
    }

    fn fail<T>(&self) -> io::Result<T> {
        self.0.set(true);
        Err(io::ErrorKind::Unsupported.into())
    }
}

// A new method must be added here, and then belongs in the table too.
#[deny(clippy::missing_trait_methods)]
#[rustfmt::skip]
impl Host for Witness {
    fn write(&mut self, _: Stream, _: &[u8]) -> io::Result<()> { self.fail() }
    fn flush(&mut self) -> io::Result<()> { self.fail() }
    fn input(&mut self) -> &mut dyn BufRead { self.0.set(true); &mut self.1 }
    fn now(&mut self) -> Duration { self.note() }
    fn steady_time(&mut self) -> Duration { self.note() }
    fn sleep(&mut self, _: Duration) { self.note() }
    fn random_seed(&mut self) -> u64 { self.note() }
    fn utc_offset(&mut self, _: SystemTime) -> i32 { self.note() }
    fn open(&mut self, _: &Path, _: OpenMode) -> io::Result<Box<dyn File>> { self.fail() }
    fn read_file(&mut self, _: &Path) -> io::Result<Vec<u8>> { self.fail() }
    fn file_info(&mut self, _: &Path) -> io::Result<FileInfo> { self.fail() }
    fn list_dir(&mut self, _: &Path) -> io::Result<Vec<PathBuf>> { self.fail() }
    fn change_files(&mut self, _: FileChange<'_>) -> io::Result<()> { self.fail() }
    fn current_dir(&mut self) -> io::Result<PathBuf> { self.fail() }
    fn set_current_dir(&mut self, _: &Path) -> io::Result<()> { self.fail() }
    fn env_vars(&mut self) -> io::Result<Vec<(String, String)>> { self.fail() }
    fn env_var(&mut self, _: &str) -> Option<String> { self.note() }
    fn spawn(&mut self, _: &Launch) -> io::Result<Box<dyn Child>> { self.fail() }
    fn run_shell(&mut self, _: &str) -> io::Result<ExitStatus> { self.fail() }
}

#[derive(Clone, Copy, Debug)]
enum Needs {
    Nothing,
    Files,
    /// Or else an import, by an engine that has a folder for modules.
    FilesOrImport,
    Processes,
    Environment,
}

/// The path is that of a module in the folder for modules.
type Call = fn(&mut Gate, &Path) -> Option<io::Error>;

/// A path beside the module.
fn at(module: &Path, name: &str) -> PathBuf {
    module.with_file_name(name)
}

const CALLS: &[(Needs, Call)] = &[
    (Needs::Nothing, |gate, _| gate.write(Stream::Output, b"").err()),
    (Needs::Nothing, |gate, _| gate.flush().err()),
    (Needs::Nothing, |gate, _| gate.input().fill_buf().err()),
    (Needs::Nothing, |gate, _| infallible(gate.now())),
    (Needs::Nothing, |gate, _| infallible(gate.steady_time())),
    (Needs::Nothing, |gate, _| {
        gate.sleep(Duration::ZERO);
        None
    }),
    (Needs::Nothing, |gate, _| infallible(gate.random_seed())),
    (Needs::Nothing, |gate, _| infallible(gate.utc_offset(SystemTime::UNIX_EPOCH))),
    (Needs::Files, |gate, path| gate.open(path, OpenMode::Read).err()),
    (Needs::Files, |gate, path| gate.open(path, OpenMode::Write).err()),
    (Needs::Files, |gate, path| gate.open(path, OpenMode::ReadWrite).err()),
    (Needs::Files, |gate, path| gate.open(path, OpenMode::Append { read: true }).err()),
    (Needs::Files, |gate, path| gate.open(path, OpenMode::Update { read: false }).err()),
    (Needs::FilesOrImport, |gate, path| gate.read_file(path).err()),
    (Needs::FilesOrImport, |gate, path| gate.read_file(&at(path, "missing/too.LIB")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "data.txt")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "missing.txt")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "to-data.lib")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "to-far.lib")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "to-nothing.lib")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "../far.lib")).err()),
    (Needs::Files, |gate, path| gate.read_file(&at(path, "../missing.lib")).err()),
    (Needs::FilesOrImport, |gate, path| gate.file_info(path).err()),
    (Needs::Files, |gate, path| gate.file_info(&at(path, "data.txt")).err()),
    (Needs::Files, |gate, path| gate.file_info(&at(path, "../far.lib")).err()),
    (Needs::FilesOrImport, |gate, path| gate.list_dir(&at(path, ".")).err()),
    (Needs::Files, |gate, path| gate.list_dir(&at(path, "..")).err()),
    (Needs::Files, |gate, path| gate.change_files(FileChange::Rename(path, path)).err()),
    (Needs::Files, |gate, path| gate.change_files(FileChange::Copy(path, path)).err()),
    (Needs::Files, |gate, path| gate.change_files(FileChange::RemoveFile(path)).err()),
    (Needs::Files, |gate, path| gate.change_files(FileChange::MakeDir(path)).err()),
    (Needs::Files, |gate, path| gate.change_files(FileChange::RemoveDir(path)).err()),
    (Needs::FilesOrImport, |gate, _| gate.current_dir().err()),
    (Needs::Files, |gate, path| gate.set_current_dir(&at(path, ".")).err()),
    (Needs::Environment, |gate, _| gate.env_vars().err()),
    (Needs::Environment, |gate, _| infallible(gate.env_var("NAME"))),
    (Needs::Processes, |gate, _| gate.spawn(&Launch::default()).err()),
    (Needs::Processes, |gate, _| gate.run_shell("").err()),
];

fn infallible<T>(_: T) -> Option<io::Error> {
    None
}

#[test]
fn each_method_reaches_the_host_only_with_its_own_permission() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().canonicalize().unwrap().join("app");
    fs::create_dir(&folder).unwrap();
    ["near.lib", "data.txt", "../far.lib"].iter().for_each(|name| fs::write(folder.join(name), "").unwrap());
    for (link, target) in [("to-data", "data.txt"), ("to-far", "../far.lib"), ("to-nothing", "../none.lib")] {
        std::os::unix::fs::symlink(target, folder.join(format!("{link}.lib"))).unwrap();
    }
    for setting in 0..1 << 5 {
        let switches = std::array::from_fn(|bit| setting >> bit & 1 == 1);
        let [files, processes, environment, has_folder, is_import] = switches;
        let (was_asked, limits) = (Rc::<Cell<bool>>::default(), Rc::<Limits>::default());
        let mut gate = Gate {
            bundle: Default::default(),
            host: Box::new(Witness(was_asked.clone(), io::empty())),
            access: Access { files, processes, environment },
            module_folders: Rc::new(Vec::from_iter(has_folder.then(|| folder.clone())).into()),
            extensions: &["lib"],
            limits: limits.clone(),
            is_flushed: false,
        };
        for (row, (needs, call)) in CALLS.iter().enumerate() {
            let mut call = || call(&mut gate, &folder.join("near.lib"));
            let error = if is_import { limits.importing(call) } else { call() };
            let is_allowed = match needs {
                Needs::Nothing => true,
                Needs::Files => files,
                Needs::FilesOrImport => files || (has_folder && is_import),
                Needs::Processes => processes,
                Needs::Environment => environment,
            };
            assert_eq!(was_asked.take(), is_allowed, "row {row} needs {needs:?}, and had {switches:?}");
            if let Some(error) = error.filter(|_| !is_allowed) {
                assert_eq!(error.kind(), io::ErrorKind::PermissionDenied);
                assert!(error.to_string().contains("by the sandbox"), "{error}");
            }
        }
    }
}
