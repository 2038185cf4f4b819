//! Finds and compiles the files that a program imports, before anything runs.

use std::cell::OnceCell;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use davit_runtime::Gc;

use super::module::{File, Imported, Module, Origin};
use super::number::Number;
use crate::lang::common::davit::{self, Decimals};
use crate::lang::common::imports::{as_refusal, read_module};
use crate::lang::common::scan::SYNTAX_PER_TOKEN;
use crate::lang::menter::syntax::ast::{Ast, Import, Kind, Name, Program};
use crate::lang::menter::syntax::{exported_modules, parse};
use crate::lang::menter::{library, lower, state};
use crate::limits::Claim;
use crate::source::spelling::did_you_mean;
use crate::source::{Diagnostic, Source, Span, paths};
use crate::tree::Unit;
use crate::vm::{Author, Fault, Vm};

static DECIMALS: Decimals = Decimals {
    parse: |vm, text| Ok(Number::parse(text).transpose()?.map(|number| number.into_value(vm))),
    digits: |value| Ok(Number::of(value).map(|number| number.text()).transpose()?),
};

struct Loader<'a> {
    vm: &'a Vm,
    /// Where modules are looked for, in order.
    folders: Vec<PathBuf>,
    /// The modules of the files that are being compiled.
    unfinished: Vec<Name>,
}

/// Compiles a main file, and gives its scope too. Inputs that are not files share one scope.
pub fn compile(vm: &Vm, source: &Rc<Source>) -> Result<(Unit, Gc<File>), Diagnostic> {
    let program = parse(source)?;
    let file = match source.path() {
        Some(path) => new_file(vm, path, &program),
        None => lasting_scope(vm),
    };
    Ok((compile_in(vm, source, &program, file)?, file))
}

/// Compiles any text, even a file's, in the lasting scope.
pub fn compile_snippet(vm: &Vm, source: &Rc<Source>, author: Author) -> Result<Unit, Diagnostic> {
    let mut program = parse(source)?;
    if author == Author::Guest {
        // An `if` has a scope of its own, and gives the value of its block.
        let node = |kind| Ast { kind, span: Span::default() };
        let arms = vec![(node(Kind::Bool(true)), node(Kind::Block(program.statements)))];
        program.statements = vec![node(Kind::If { arms, otherwise: None })];
    }
    compile_in(vm, source, &program, lasting_scope(vm))
}

pub fn lasting_scope(vm: &Vm) -> Gc<File> {
    *state(vm).lasting_scope.get_or_init(|| vm.foreign(File::new("repl".into(), true)))
}

fn compile_in(vm: &Vm, source: &Rc<Source>, program: &Program, file: Gc<File>) -> Result<Unit, Diagnostic> {
    let own = source.path().and_then(Path::parent).filter(|folder| !folder.as_os_str().is_empty());
    let home = vm.host().env_var("MENTER_HOME").map(PathBuf::from);
    let folders = own.map(Path::to_owned).into_iter().chain([".".into()]).chain(home);
    let folders = folders.chain(vm.import_folders.iter().cloned()).collect();
    Loader { vm, folders, unfinished: Vec::new() }.file(source, program, file)
}

fn new_file(vm: &Vm, path: &Path, program: &Program) -> Gc<File> {
    let reflects = program.imports.iter().any(|import| &*import.module == "reflect");
    vm.foreign(File::new(path.file_name().unwrap_or_default().to_string_lossy().into_owned(), reflects))
}

impl Loader<'_> {
    fn file(&mut self, source: &Rc<Source>, program: &Program, file: Gc<File>) -> Result<Unit, Diagnostic> {
        let outer = self.unfinished.len();
        self.unfinished.extend(program.exports.iter().map(|export| export.module.clone()));
        // This file's syntax tree waits while those of its imports are made.
        let waiting = Claim::of(source.token_count.get() * SYNTAX_PER_TOKEN);
        for import in &program.imports {
            let module = self.module(source, import)?;
            file.imports.edit(&self.vm.heap, file).push(Imported { module, alias: import.alias.clone() });
        }
        drop(waiting);
        self.unfinished.truncate(outer);
        for export in &program.exports {
            let origin = Origin::File(file, export.names.clone());
            file.exports
                .edit(&self.vm.heap, file)
                .push(self.vm.foreign(Module { name: export.module.clone(), origin }));
        }
        lower::program(self.vm, source, program, file)
    }

    fn module(&mut self, importer: &Rc<Source>, import: &Import) -> Result<Gc<Module>, Diagnostic> {
        let (vm, name) = (self.vm, &import.module);
        let loaded = || state(vm).modules.borrow().iter().copied().find(|module| module.name == *name);
        if let Some(module) = state(vm).library.module(vm, name).or_else(loaded) {
            return Ok(module);
        }
        let error = |message: String| Diagnostic::new(importer, import.span, message);
        if self.unfinished.contains(name) {
            return Err(error(format!("importing '{name}' here makes a cycle of imports")));
        }
        let not_found = || {
            error(format!(
                "there is no module '{name}'; expected a file with 'export [...] as {name}' beside the program, \
                 in the working directory or in MENTER_HOME"
            ))
            .with_hints(did_you_mean(name, library::module_names().chain([davit::NAME])))
        };
        let found = self.find(name, &error);
        if found.is_none() && &**name == davit::NAME {
            let added = vm.embedding().add_module(vm, name, &davit::members(vm, Some(&DECIMALS)));
            added.map_err(|_| error(Fault::OutOfMemory.to_string()))?;
            return loaded().ok_or_else(not_found);
        }
        let (path, source) = found.ok_or_else(not_found)??;
        let program = parse(&source)?;
        let file = new_file(vm, &path, &program);
        let unit = self.file(&source, &program, file)?;
        file.main.set(&vm.heap, file, Some(vm.load(&unit, file.into())?.into()));
        state(vm).modules.borrow_mut().extend(file.exports.borrow().iter());
        loaded().ok_or_else(not_found)
    }

    /// The first file that exports a module of this name. Failing that, the error of a file that seems meant to,
    /// or else of a place that may not be looked at.
    fn find(
        &self,
        name: &Name,
        error: &dyn Fn(String) -> Diagnostic,
    ) -> Option<Result<(PathBuf, Rc<Source>), Diagnostic>> {
        let (mut flaw, refusal) = (None, OnceCell::new());
        let note = |path: &Path, cause: &io::Error| {
            if let Some(message) = as_refusal(name, path, cause) {
                _ = refusal.set(message);
            }
        };
        let list = |folder: &PathBuf| {
            let entries = self.vm.importing(|host| host.list_dir(folder));
            let shown = if folder == "." { Path::new("the working directory") } else { folder };
            entries.inspect_err(|cause| note(shown, cause)).unwrap_or_default()
        };
        for path in self.folders.iter().flat_map(list).filter(|path| paths::extension(path) == "mtr") {
            let path = path.strip_prefix(".").unwrap_or(&path).to_owned();
            let bytes = match read_module(self.vm, &path) {
                Ok(bytes) => bytes,
                Err(cause) if cause.kind() == io::ErrorKind::OutOfMemory => {
                    flaw = flaw.or_else(|| Some(error(format!("cannot read {}: {cause}", path.display()))));
                    continue;
                }
                Err(cause) => {
                    note(&path, &cause);
                    continue;
                }
            };
            let source = Source::from_file(&path, &bytes);
            let text = source.as_ref().unwrap_or_else(|error| &error.source).text();
            let is_meant = |line: &str| {
                let words = line.split([' ', ';', ']', '\u{a0}']);
                words.clone().zip(words.skip(1)).any(|pair| pair == ("as", &**name))
            };
            if !text.contains(&**name) {
                continue;
            }
            let seems_meant = text.contains("export") && text.lines().any(is_meant);
            match source {
                Ok(source) if exported_modules(&source).contains(name) => return Some(Ok((path, source))),
                source if seems_meant => {
                    flaw = flaw.or_else(|| source.and_then(|source| parse(&source)).err())
                }
                _ => {}
            }
        }
        // The built-in module needs no permission.
        flaw.or_else(|| refusal.into_inner().filter(|_| &**name != davit::NAME).map(error)).map(Err)
    }
}
