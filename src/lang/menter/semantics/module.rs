//! Files with their top-level variables, and the modules that they export.

use davit_runtime::{Gc, Global, Mutable, Trace, Value};
use foldhash::HashMap;

use super::object::Container;
use super::text;
use crate::lang::menter::library::Library;
use crate::lang::menter::state;
use crate::lang::menter::syntax::ast::Name;
use crate::vm::{Operation, Result, Vm};

/// Runs a file unless it has run already.
pub static RUN_FILE: Operation = Operation::new("run_file", |vm, v| {
    let main = v[0].as_foreign::<File>().and_then(|file| file.main.take());
    main.map_or(Ok(Value::NULL), |main| vm.tail_call(Value::NULL, main, &[]))
});

/// `(file, cell)`. Notes that a top-level variable has come into being.
pub static NOTE_CREATED: Operation = Operation::new("note_created", |vm, v| {
    if let (Some(file), Some(cell)) = (v[0].as_foreign::<File>(), v[1].as_foreign()) {
        note_created(vm, file, cell);
    }
    Ok(Value::NULL)
});

/// The top-level scope of a file, and the environment of all its closures.
#[derive(Default, Trace)]
pub struct File {
    pub name: String,
    /// Whether code that is not in its text may add and remove variables.
    pub is_open: bool,
    cells: Mutable<HashMap<Name, Gc<Global>>>,
    /// The cells of its variables, oldest first. Kept only where `reflect` or `symbols` could ask.
    created: Mutable<Vec<Gc<Global>>>,
    /// In the order of lookup, without the default imports.
    pub imports: Mutable<Vec<Imported>>,
    pub exports: Mutable<Vec<Gc<Module>>>,
    /// The code of an imported file, until it runs.
    pub main: Mutable<Option<Value>>,
}

#[derive(Clone, Trace)]
pub struct Imported {
    pub module: Gc<Module>,
    /// An inline import has none.
    pub alias: Option<Name>,
}

/// What a name that is not a variable stands for.
#[derive(Clone, Copy)]
pub enum Binding {
    Module(Gc<Module>),
    Export(Gc<Global>),
    /// An assignment to the bare name does not reach it.
    Builtin(Gc<Global>),
}

/// The cell for a top-level name, whether or not there is such a variable yet.
pub fn cell(vm: &Vm, file: Gc<File>, name: &str) -> Gc<Global> {
    *file.cells.edit(&vm.heap, file).entry(name.into()).or_insert_with(|| Global::absent(&vm.heap))
}

pub fn note_created(vm: &Vm, file: Gc<File>, cell: Gc<Global>) {
    file.created.edit(&vm.heap, file).push(cell);
}

pub fn remove(vm: &Vm, file: Gc<File>, cell: Gc<Global>) {
    file.created.edit(&vm.heap, file).retain(|&known| known != cell);
    cell.remove();
}

impl File {
    pub fn new(name: String, is_open: bool) -> File {
        File { name, is_open, ..File::default() }
    }

    /// A new object of the variables, in the order of their creation.
    pub fn variables(&self, vm: &Vm) -> Result<Value> {
        let (cells, variables) = (self.cells.borrow(), Container::new(vm));
        let names: HashMap<_, _> = cells.iter().map(|(name, &cell)| (cell, name)).collect();
        for cell in self.created.borrow().iter() {
            variables.define(vm, text::string(vm, names[cell])?, cell.get(&vm.heap))?;
        }
        Ok(variables.into())
    }

    /// Every import in the order of lookup.
    pub fn all_imports(&self, vm: &Vm) -> Vec<Imported> {
        let defaults = ["system", "math"].into_iter().filter_map(|name| state(vm).library.module(vm, name));
        self.imports
            .borrow()
            .iter()
            .cloned()
            .chain(defaults.map(|module| Imported { module, alias: None }))
            .collect()
    }

    /// The variables, and whatever the imports make visible.
    pub fn names(&self, vm: &Vm) -> Vec<String> {
        let cells = self.cells.borrow();
        let own = cells.iter().filter(|(_, cell)| cell.is_present()).map(|(name, _)| name.to_string());
        let imported = self.all_imports(vm).into_iter().flat_map(|import| match import.alias {
            Some(alias) => vec![alias.to_string()],
            None => import.module.names().into_iter().map(String::from).collect(),
        });
        own.chain(imported).collect()
    }

    pub fn resolve(&self, vm: &Vm, name: &str) -> Option<Binding> {
        let provided = || state(vm).provided.borrow().get(name).copied().map(Binding::Export);
        self.resolve_import(vm, name).or_else(provided)
    }

    fn resolve_import(&self, vm: &Vm, name: &str) -> Option<Binding> {
        self.all_imports(vm).into_iter().find_map(|Imported { module, alias }| {
            match (alias, &module.origin) {
                (Some(alias), _) => (*alias == *name).then_some(Binding::Module(module)),
                (None, Origin::File(..)) => module.member(vm, name).map(Binding::Export),
                (None, Origin::Library(_)) => module.member(vm, name).map(Binding::Builtin),
            }
        })
    }
}

/// Programs never hold one: it appears only as the start of a path.
#[derive(Trace)]
pub struct Module {
    pub name: Name,
    pub origin: Origin,
}

#[derive(Trace)]
pub enum Origin {
    /// A file, and the names that it exports.
    File(Gc<File>, Vec<Name>),
    Library(&'static Library),
}

impl Module {
    fn member(&self, vm: &Vm, name: &str) -> Option<Gc<Global>> {
        match &self.origin {
            Origin::File(file, names) => {
                names.iter().any(|known| **known == *name).then(|| cell(vm, *file, name))
            }
            Origin::Library(library) => state(vm).library.member(vm, library, name),
        }
    }

    pub fn cell(&self, vm: &Vm, key: Value) -> Result<Gc<Global>> {
        let found = key.as_str().and_then(|name| self.member(vm, &name));
        found.ok_or_else(|| {
            let error = vm.error(format!("module {} does not export {}", self.name, text::quoted(vm, key)));
            let known = state(vm).modules.borrow().iter().copied().find(|module| module.name == self.name);
            match state(vm).library.module(vm, &self.name).or(known) {
                Some(module) => vm.lacking(module.into(), key, error),
                None => error,
            }
        })
    }

    pub fn read(&self, vm: &Vm, key: Value) -> Result<Value> {
        if key.as_str().is_some_and(|name| &*name == "symbols" && self.member(vm, &name).is_none()) {
            return if let Origin::File(file, _) = self.origin {
                file.variables(vm)
            } else {
                self.exported(vm)
            };
        }
        let value = Some(self.cell(vm, key)?.get(&vm.heap)).filter(|&value| value != Value::UNSET);
        value.ok_or_else(|| vm.error(format!("module {} has not set {}", self.name, text::quoted(vm, key))))
    }

    pub fn assign(&self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        let cell = self.cell(vm, key)?;
        if let Origin::File(file, _) = self.origin
            && !cell.is_present()
        {
            note_created(vm, file, cell);
        }
        cell.set(&vm.heap, value);
        Ok(())
    }

    pub fn names(&self) -> Vec<&str> {
        match &self.origin {
            Origin::File(_, names) => names.iter().map(|name| &**name).collect(),
            Origin::Library(library) => library.members.iter().map(|member| member.name).collect(),
        }
    }

    /// A new object of the exported values.
    pub fn exported(&self, vm: &Vm) -> Result<Value> {
        let object = Container::new(vm);
        for name in self.names() {
            if let Some(cell) = self.member(vm, name).filter(|cell| cell.is_present()) {
                object.define(vm, text::string(vm, name)?, cell.get(&vm.heap))?;
            }
        }
        Ok(object.into())
    }
}
