//! What `--save-profile`, `--use-profile` and `davit build` need of an engine. It is not part of the stable API.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use davit_runtime::Value;

use super::{Builder, Engine, Error, Mode, Script};
use crate::host::Bundle;
pub use crate::ir::training::Profile;
use crate::source::Source;
use crate::vm::Vm;

/// A file that is built into an executable.
pub struct Module {
    /// The paths that an import may ask for it by.
    pub paths: Vec<PathBuf>,
    /// Its content.
    pub bytes: Vec<u8>,
}

/// All that an executable needs of a program.
pub struct Package {
    /// The name of the main file in messages.
    pub name: String,
    /// The main file is the first. It has no path if it came from no file.
    pub modules: Vec<Module>,
    /// As in its file, or else empty. It is read only on a processor that cannot run the code.
    pub profile: Vec<u8>,
    /// Only this very build of davit can use it.
    pub code: Vec<u8>,
}

/// Has an engine record its runs, for [`profile`].
pub fn recording(mut builder: Builder) -> Builder {
    builder.ahead.record(builder.options.mode == Mode::Interp);
    builder
}

/// Has an engine's compiler learn from a profile.
pub fn trained(mut builder: Builder, profile: Profile) -> Builder {
    builder.ahead.use_profile(|| profile);
    builder
}

/// Has an engine get ready for [`package`]. It records its runs too.
pub fn packaging(mut builder: Builder) -> Builder {
    builder.ahead.plan_to_store();
    builder
}

/// Has an engine use a package's modules and code, and gives the script to run.
pub fn unpacked(mut builder: Builder, package: Package) -> (Builder, Script) {
    let Package { name, modules, profile, code } = package;
    let main = modules.first();
    let (path, bytes) = (main.and_then(|it| it.paths.first().cloned()), main.map(|it| it.bytes.clone()));
    let files = modules.into_iter().flat_map(|Module { paths, bytes }| {
        let bytes = Rc::<[u8]>::from(bytes);
        paths.into_iter().map(move |path| (path, bytes.clone()))
    });
    builder.bundle = Some(Bundle::new(files));
    builder.ahead.use_code(code.into(), 0);
    if !profile.is_empty() {
        builder.ahead.use_profile(move || Profile::from_bytes(&profile).unwrap_or_default());
    }
    (builder, Script { name, path, bytes: bytes.unwrap_or_default() })
}

/// What an engine has recorded.
pub fn profile(engine: &mut Engine) -> Profile {
    engine.stack.run(|| engine.jit.profile(&engine.vm))
}

/// Whether a recording engine has got as far as to load a script.
pub fn has_loaded(engine: &Engine, script: &Script) -> bool {
    engine.jit.recorded_units().iter().any(|main| main.source().name() == script.name)
}

/// Compiles a script, whatever the engine has loaded in running it, the modules that those import, and `included`.
pub fn package(
    mut engine: Engine,
    script: &Script,
    included: &[PathBuf],
    profile: Option<&Profile>,
    mode: Mode,
) -> Result<Package, Error> {
    // The limits are for the script, and not for compiling it.
    engine.timeout = None;
    engine.vm.limits.cap.set(None);
    engine.admit(script);
    let (jit, has_run) = (engine.jit.clone(), has_loaded(&engine, script));
    engine.enter(|vm, _| {
        if !has_run {
            vm.load(&script.compile(vm)?, Value::NULL)?;
        }
        let loaded = || jit.recorded_units().into_iter().map(|main| main.source().clone()).collect();
        let main = Module { paths: Vec::from_iter(script.path.clone()), bytes: script.bytes.clone() };
        let mut modules = vec![main];
        gather(vm, script, included, &loaded, &mut modules)?;
        let code = match mode {
            Mode::Interp => Vec::new(),
            _ => jit
                .store(vm, profile.unwrap_or(&Profile::default()), mode == Mode::Aot)
                .map_err(Error::setup)?,
        };
        let (name, profile) = (script.name.clone(), profile.map(Profile::to_bytes).unwrap_or_default());
        Ok(Package { name, modules, profile, code })
    })
}

/// Adds the modules, and loads those that have not been.
fn gather(
    vm: &Vm,
    script: &Script,
    included: &[PathBuf],
    loaded: &dyn Fn() -> Vec<Rc<Source>>,
    modules: &mut Vec<Module>,
) -> Result<(), Error> {
    let (here, mut waiting) = (std::env::current_dir().unwrap_or_default(), included.to_vec());
    waiting.extend((vm.language.imports)(vm, &script.source()?));
    let is_same =
        |a: &Path, b: &Path| a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b));
    loop {
        let sources = loaded();
        let is_new =
            |path: &&Path| !modules.iter().flat_map(|module| &module.paths).any(|known| known == path);
        let Some(path) = sources
            .iter()
            .filter_map(|it| it.path())
            .find(is_new)
            .map(Path::to_owned)
            .or_else(|| waiting.pop())
        else {
            return Ok(());
        };
        // A language may make a path absolute, and then it depends on where the executable runs.
        let paths = [Some(path.clone()), relative(&path, &here)].into_iter().flatten();
        if let Some(known) =
            modules.iter_mut().find(|it| it.paths.first().is_some_and(|first| is_same(first, &path)))
        {
            known.paths.extend(paths);
            continue;
        }
        let unreadable = |error| Error::setup(format!("cannot read {}: {error}", path.display()));
        let bytes = std::fs::read(&path).map_err(unreadable)?;
        // A module that does not compile is an error only once it is imported.
        if let Ok(source) = Source::from_file(&path, &bytes) {
            if !sources.iter().filter_map(|it| it.path()).any(|known| is_same(known, &path)) {
                _ = (vm.language.compile_module)(vm, &source).and_then(|unit| vm.load(&unit, Value::NULL));
            }
            waiting.extend((vm.language.imports)(vm, &source));
        }
        modules.push(Module { paths: paths.collect(), bytes });
    }
}

/// The way from a folder to an absolute path.
fn relative(path: &Path, folder: &Path) -> Option<PathBuf> {
    let way = |(steps, above): (usize, &Path)| {
        Some(PathBuf::from_iter(std::iter::repeat_n("..", steps)).join(path.strip_prefix(above).ok()?))
    };
    folder.ancestors().enumerate().find_map(way).filter(|_| path.is_absolute())
}
