//! `import`, `export`, and the standard modules.

use std::cell::{Cell, OnceCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use davit_runtime::{Array, Gc, Heap, Map, Trace, Value};

use super::{files, function, reader, utf8};
use crate::lang::common::builtin::builtin;
use crate::lang::common::imports::{find_file, read_module, refusal};
use crate::lang::common::{buffer, davit};
use crate::lang::odotdot::semantics::attribute::write_slot;
use crate::lang::odotdot::semantics::block::{Block, load};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Rules};
use crate::lang::odotdot::semantics::class::{Class, Known, class_of, inherits, instance_of, instantiate};
use crate::lang::odotdot::semantics::control::supply;
use crate::lang::odotdot::semantics::error::{raise, wrong_class};
use crate::lang::odotdot::semantics::frames::{Frame, Snapshot, absolute};
use crate::lang::odotdot::semantics::function::{call, call_returning};
use crate::lang::odotdot::semantics::operator::Basic;
use crate::lang::odotdot::semantics::option::{self, Maybe};
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::{lower, state, syntax};
use crate::source::Source;
use crate::vm::{Fault, Result, Vm};

/// Each step of a cycle of imports compiles its file again, so these have a lower limit than calls.
const DEEPEST_IMPORT: u32 = 1_100;

#[derive(Trace)]
#[trace(root)]
pub struct Modules {
    /// Libraries, by `<std>/NAME` or by absolute path.
    loaded: Map,
    /// Those that the embedding program has supplied, by name.
    pub from_rust: Map,
    importers: OnceCell<Array>,
    /// The importer that is first at the start.
    file_importer: Cell<Value>,
    /// The latest [`Answer`] that it gave for each name.
    answers: Map,
    /// The `get` of `<std>/encodings`, which a program cannot replace here.
    find_encoding: Cell<Value>,
    depth: Cell<u32>,
}

/// A Library that a file has imported. Asking again would give the same, but only after resolving the path.
#[derive(Trace)]
struct Answer {
    importing: Rc<Source>,
    library: Value,
}

impl Modules {
    pub fn new(heap: &Heap) -> Modules {
        Modules {
            loaded: Map::new(heap),
            from_rust: Map::new(heap),
            importers: OnceCell::new(),
            file_importer: Cell::default(),
            answers: Map::new(heap),
            find_encoding: Cell::default(),
            depth: Cell::new(0),
        }
    }
}

fn modules(vm: &Vm) -> &Modules {
    &state::of(vm).modules
}

pub static FUNCTIONS: &[Builtin] = &[builtin!("import", import)];

static IMPORTERS: [Builtin; 2] = [
    builtin!("file_importer", |vm: &mut Vm, name: Text, frame: Gc<Frame>| {
        let (from_rust, name) = (modules(vm).from_rust.get(name.into()), name.lossy());
        let library = match name.strip_prefix("<std>/") {
            Some(name) => standard(vm, name)?,
            None if from_rust.is_some() => from_rust,
            None => from_file(vm, &frame, &name)?,
        };
        option::wrap(vm, library)
    }),
    builtin!("extension_importer", |vm: &mut Vm, name: Text, _: Gc<Frame>| {
        let name = name.lossy();
        let Some(stem) = name.strip_suffix(".ö") else { return Ok(Value::NULL) };
        Err(raise(vm, Known::ValueError, format!("import \"{stem}\" instead of \"{name}\"")))
    }),
];

/// Its subject is the Library.
static EXPORT: [Builtin; 1] = [builtin!("export", |vm: &mut Vm, args: &Arguments, block: Block| {
    let before = vm.root(Map::new(&vm.heap));
    block
        .scope
        .variables(vm)?
        .into_iter()
        .try_for_each(|(name, _)| before.set(&vm.heap, name, Value::NULL))?;
    block.run_in(vm, block.scope)?;
    let mut new = block.scope.variables(vm)?.into_iter().filter(|&(name, _)| before.get(name).is_none());
    new.try_for_each(|(name, value)| write_slot(vm, args.context.subject, name, value))
})
.void()];

fn importers(vm: &Vm) -> Result<Array> {
    if let Some(&known) = modules(vm).importers.get() {
        return Ok(known);
    }
    let new = vm.array(&IMPORTERS.each_ref().map(|importer| function(vm, importer)))?;
    modules(vm).file_importer.set(new.get(&vm.heap, 0).unwrap_or_default());
    Ok(*modules(vm).importers.get_or_init(|| new))
}

fn import(vm: &mut Vm, name: Text) -> Result<Value> {
    let (importers, mut index) = (importers(vm)?, 0);
    buffer::admit_name(name.as_utf8(&mut [0; 4]).unwrap_or_default())?;
    let snapshot = Snapshot::take(vm);
    let is_usual = importers.get(&vm.heap, 0) == Some(modules(vm).file_importer.get());
    let importing = snapshot.innermost_source().filter(|_| is_usual);
    if let Some(known) = modules(vm).answers.get(name.into()).and_then(Value::as_foreign::<Answer>)
        && importing.as_ref().is_some_and(|source| Rc::ptr_eq(source, &known.importing))
    {
        return Ok(known.library);
    }
    let frame = snapshot.frames().pop().map_or(Value::NULL, |frame| vm.foreign(frame).into());
    while let Some(importer) = importers.get(&vm.heap, index) {
        let answer = call_returning(vm, "an importer", importer, &[name.into(), frame])?;
        match Maybe::of(vm, answer) {
            Some(Maybe(None)) => index += 1,
            Some(Maybe(Some(library))) if instance_of(vm, library, Known::Library).is_some() => {
                if let Some(importing) = importing.filter(|_| index == 0) {
                    let answer = vm.foreign(Answer { importing, library });
                    modules(vm).answers.set(&vm.heap, name.into(), answer.into())?;
                }
                return Ok(library);
            }
            _ => return Err(wrong_class(vm, "none or an Option of a Library from an importer", answer)),
        }
    }
    let (name, frame) = (name.lossy(), frame.as_foreign::<Frame>());
    if name == davit::NAME
        && let Some(library) = standard(vm, &name)?
    {
        return Ok(library);
    }
    let refused = frame.filter(|_| !name.starts_with("<std>/"));
    let refused = refused.and_then(|frame| refusal(vm, &name, candidates(&frame.source, &name)));
    Err(raise(
        vm,
        Known::ValueError,
        refused.unwrap_or_else(|| format!("there is no module named \"{name}\"")),
    ))
}

/// The Library that is known as `key`. `fill` makes a new one's content, or says that there is none.
fn remembered(
    vm: &mut Vm,
    key: &str,
    fill: impl FnOnce(&mut Vm, Value) -> Result<bool>,
) -> Result<Option<Value>> {
    let key = text::string(vm, key)?;
    if let Some(known) = modules(vm).loaded.get(key) {
        return Ok(Some(known));
    }
    let library = instantiate(vm, Known::Library.class(vm))?.into();
    if !fill(vm, library)? {
        return Ok(None);
    }
    modules(vm).loaded.set(&vm.heap, key, library)?;
    Ok(Some(library))
}

/// The files of the modules that a text imports by constant names.
pub fn imported_files(vm: &Vm, source: &Rc<Source>) -> Vec<PathBuf> {
    syntax::imported_names(source).iter().filter_map(|name| find_file(vm, candidates(source, name))).collect()
}

/// The files that may hold a module which `importing` imports.
fn candidates(importing: &Source, name: &str) -> [PathBuf; 2] {
    in_folder(importing.path().and_then(Path::parent).unwrap_or(Path::new("")), name)
}

fn in_folder(folder: &Path, name: &str) -> [PathBuf; 2] {
    ["ö", "odotdot"].map(|extension| folder.join(format!("{name}.{extension}")))
}

fn from_file(vm: &mut Vm, frame: &Frame, name: &str) -> Result<Option<Value>> {
    let mut candidates = candidates(&frame.source, name);
    if !vm.import_folders.is_empty() && find_file(vm, candidates.clone()).is_none() {
        let mut others = vm.import_folders.iter().map(|folder| in_folder(folder, name));
        candidates = others.find(|others| find_file(vm, others.clone()).is_some()).unwrap_or(candidates);
    }
    remembered(vm, &absolute(vm, &candidates[0]).to_string_lossy(), |vm, library| {
        let Some(path) = find_file(vm, candidates) else { return Ok(false) };
        let bytes = read_module(vm, &path);
        let bytes = bytes
            .map_err(|error| raise(vm, Known::IoError, format!("cannot read {}: {error}", path.display())))?;
        let source = Source::decode(&path.to_string_lossy(), Some(&absolute(vm, &path)), &bytes);
        drop(bytes);
        let (source, scope) =
            (source.map_err(|flaw| vm.abort(flaw))?, state::of(vm).builtins.lasting_child(vm)?);
        run_module(vm, &source, false, scope, library).map(|()| true)
    })
}

fn run_module(
    vm: &mut Vm,
    source: &Rc<Source>,
    is_library: bool,
    scope: Scope,
    library: Value,
) -> Result<()> {
    let depth = modules(vm).depth.get();
    if depth == DEEPEST_IMPORT {
        return Err(vm.fault(Fault::StackOverflow));
    }
    let parsing = vm.parsing();
    let (file, block) = syntax::parse(source, is_library).map_err(|flaw| vm.abort(flaw))?;
    drop(parsing);
    supply(vm, scope, &EXPORT, library)?;
    let main = load(vm, &lower::file(vm, &file, &block, scope)?)?;
    modules(vm).depth.set(depth + 1);
    let outcome = vm.call(main.into(), &[]);
    modules(vm).depth.set(depth);
    outcome.map(drop)
}

macro_rules! built_in_cases {
    ($($name:literal $basic:ident,)*) => {
        [$(builtin!($name, |vm: &mut Vm, left: Value, right: Value| {
            let result = Basic::$basic.built_in(vm, left, right)?;
            option::wrap(vm, result)
        }),)*]
    };
}

/// By [`Basic`].
static OPERATORS: [Builtin; 6] =
    built_in_cases!("add" Add, "sub" Subtract, "mul" Multiply, "div" Divide, "eq" Equal, "lt" Less,);

static GET_STACK: Builtin = builtin!("get_stack", |vm: &mut Vm| {
    let stack = vm.array(&[])?;
    Snapshot::take(vm).add_frames_to(vm, stack).map(|()| stack)
});

/// For the modules that are written in Ö: `(expect value class)` gives the value, or throws `TypeError`.
static EXPECT: [Builtin; 1] = [builtin!("expect", |vm: &mut Vm, value: Value, class: Gc<Class>| {
    if inherits(class_of(vm, value), class) {
        Ok(value)
    } else {
        Err(wrong_class(vm, &format!("an instance of {}", class.title()), value))
    }
})];

fn standard(vm: &mut Vm, name: &str) -> Result<Option<Value>> {
    remembered(vm, &format!("<std>/{name}"), |vm, library| {
        let export =
            |vm: &Vm, name: &str, value: Value| write_slot(vm, library, text::string(vm, name)?, value);
        let export_class = |known: Known| export(vm, known.name(), known.class(vm).into());
        match name {
            "collections" => {
                use Known::*;
                [Iterable, Iterator, FrozenArrayLike, ArrayLike, FrozenMappingLike, MappingLike]
                    .into_iter()
                    .try_for_each(export_class)?
            }
            "operators" => {
                for (builtin, array) in OPERATORS.iter().zip(state::of(vm).operators.arrays) {
                    array.push(&vm.heap, function(vm, builtin))?;
                    export(vm, &format!("{}_array", builtin.name), array.into())?;
                }
            }
            davit::NAME => {
                davit::members(vm, None).into_iter().try_for_each(|(name, value)| export(vm, &name, value))?
            }
            "imports" => export(vm, "importers", importers(vm)?.into())?,
            "stacks" => {
                export_class(Known::StackFrame).and(export(vm, GET_STACK.name, function(vm, &GET_STACK)))?
            }
            "encodings" => {
                let scope = library_scope(vm, &[utf8::NATIVES])?;
                run_module(
                    vm,
                    &Source::new("<std>/encodings", include_str!("encodings.ö")),
                    true,
                    scope,
                    library,
                )?;
                modules(vm).find_encoding.set(scope.read(vm, text::string(vm, "get")?)?);
            }
            "io" => {
                let scope = library_scope(vm, &[files::NATIVES, reader::NATIVES])?;
                run_module(vm, &Source::new("<std>/io", include_str!("io.ö")), true, scope, library)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    })
}

/// A scope for a module that is written in Ö. It has its own built-ins, which programs cannot reach.
fn library_scope(vm: &Vm, natives: &[&'static [Builtin]]) -> Result<Scope> {
    let scope = vm.root(Scope::root(&vm.heap));
    state::of(vm).originals.iter().try_for_each(|(key, value)| scope.provide(vm, key, value))?;
    scope.declare_named(vm, "Iterator", Known::Iterator.class(vm))?;
    supply(vm, scope, &EXPECT, Value::NULL)?;
    natives.iter().try_for_each(|natives| supply(vm, scope, natives, Value::NULL))?;
    scope.lasting_child(vm)
}

pub fn find_encoding(vm: &mut Vm, name: Text) -> Result<Value> {
    if modules(vm).find_encoding.get().is_null() {
        standard(vm, "encodings")?;
    }
    call(vm, modules(vm).find_encoding.get(), &[name.into()])
}
