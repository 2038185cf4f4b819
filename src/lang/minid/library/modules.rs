//! Importing, and the module `modules`, through which scripts can change how that works.

use std::path::{Path, PathBuf};

use davit_runtime::{Gc, Str, Value};

use super::function::{caller_environment, load as load_source, set_environment, source_of};
use super::params::{Function, OrDefault, Rules};
use super::{Installer, Library};
use crate::lang::common::builtin::{Param, Rest, Start, native};
use crate::lang::common::imports::{find_file, in_import_folders, read_module, refusal};
use crate::lang::common::{buffer, davit};
use crate::lang::minid::semantics::known_name;
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::table::{Key, Table};
use crate::lang::minid::semantics::types::{is_function, sort_of};
use crate::lang::minid::syntax::Form;
use crate::lang::minid::{MiniD, TOP_LEVEL};
use crate::limits;
use crate::source::Source;
use crate::tree::{Node, Unit};
use crate::vm::{Language, Operation, Result, Signal, Vm};

/// `(name)`
pub static IMPORT: Operation = Operation::new("import", |vm, operands| {
    if operands[0].as_str().is_none() {
        return Err(
            vm.error(format!("the name of a module must be a string, not {}", sort_of(vm, operands[0])))
        );
    }
    vm.tail_call(Value::NULL, member(vm, "load")?, &[Value::NULL, operands[0]])
});

pub(super) fn install(vm: &Vm, installer: &Installer, loaded: Table, custom_loaders: Table) -> Result<()> {
    let loaders = [
        native::<Rules, _>("customLoad(name)", Start::Ignored, |vm: &mut Vm, name: Str| {
            Ok(member::<Table>(vm, "customLoaders")?.get(&vm.heap, name.into()))
        }),
        native::<Rules, _>("checkTaken(name)", Start::Ignored, check_taken),
        native::<Rules, _>("loadFiles(name)", Start::Ignored, load_file),
    ];
    installer.value("path", vm.string(".")?);
    installer.value("loaded", loaded);
    installer.value("customLoaders", custom_loaders);
    installer.value("loaders", vm.array(&loaders.map(|loader| installer.wrap(loader, &[]).into()))?);
    installer.add("load(name)", |vm: &mut Vm, name: Str| {
        let known = member::<Table>(vm, "loaded")?.get(&vm.heap, name.into());
        if known.as_foreign::<Namespace>().is_some() { Ok(known) } else { load(vm, name) }
    });
    installer.add("reload(name)", |vm: &mut Vm, name: Str| {
        if member::<Table>(vm, "loaded")?.get(&vm.heap, name.into()).is_null() {
            return Err(vm.error(format!("reload: the module '{name}' has not been loaded")));
        }
        load(vm, name)
    });
    installer.add("initModule(function, name)", init_module);
    installer.add("compile(code, name)", |vm: &mut Vm, code: Str, name: OrDefault<Str>| {
        let source = source_of(name.0.as_deref().unwrap_or("<loaded by modules.compile>"), &code)?;
        load_source(vm, &source, Form::Module, TOP_LEVEL, caller_environment(vm)).map(Value::from)
    });
    installer
        .add("runMain(namespace, arguments)", |vm: &mut Vm, module, Rest(args)| run_main(vm, module, &args));
    Ok(())
}

/// The current value of a member of `modules`.
fn member<T: Param<'static, Rules>>(vm: &Vm, name: &'static str) -> Result<T> {
    let value = Library::of(vm).modules.get(&vm.heap, known_name(vm, name));
    value.and_then(|value| T::convert(vm, vm.root(value))).ok_or_else(|| {
        let given = value.map_or("missing".to_owned(), |value| sort_of(vm, value));
        vm.error(format!("modules.{name} must be {}, but is {given}", T::EXPECTED))
    })
}

pub fn run_main(vm: &mut Vm, module: Gc<Namespace>, args: &[Value]) -> Result<()> {
    let main = module.get(&vm.heap, known_name(vm, "main")).filter(|&main| is_function(main));
    main.map_or(Ok(()), |main| vm.call(main, &[&[module.into()], args].concat()).map(drop))
}

fn load(vm: &mut Vm, name: Str) -> Result<Value> {
    buffer::admit_name(&name)?;
    let mut loading = Library::of(vm).loading.borrow_mut();
    if let Some(first) = loading.iter().position(|known| *known == *name) {
        return Err(
            vm.error(format!("these imports are circular: {} -> {name}", loading[first..].join(" -> ")))
        );
    }
    loading.push(name.to_string());
    drop(loading);
    let module = run_loaders(vm, name);
    Library::of(vm).loading.borrow_mut().pop();
    module
}

fn run_loaders(vm: &mut Vm, name: Str) -> Result<Value> {
    let loaders: davit_runtime::Array = member(vm, "loaders")?;
    for index in 0.. {
        let Some(loader) = loaders.get(&vm.heap, index) else { break };
        let found = vm.call(loader, &[Value::NULL, name.into()])?;
        if is_function(found) {
            return vm.call(member(vm, "initModule")?, &[Value::NULL, found, name.into()]);
        }
        if found.as_foreign::<Namespace>().is_some() {
            let loaded: Table = member(vm, "loaded")?;
            if loaded.get(&vm.heap, name.into()).is_null() {
                loaded.put(vm, name.into(), found, Key::Computed)?;
            }
            return Ok(found);
        }
    }
    if &*name == davit::NAME {
        let module = provide_davit(vm)?.into();
        return member::<Table>(vm, "loaded")?.put(vm, name.into(), module, Key::Computed).map(|()| module);
    }
    if let Some(message) = refusal(vm, &name, candidates(vm, name)?) {
        return Err(vm.error(message));
    }
    let (file, folders) = (name.replace('.', "/"), member::<Str>(vm, "path")?);
    Err(vm.error(format!(
        "cannot find the module '{name}': there is no {file}.minid or {file}.md in \"{folders}\""
    )))
}

fn taken(vm: &Vm, name: Str, part: &str, value: Value) -> Signal {
    vm.error(format!(
        "cannot import '{name}': '{part}' is {} already, and not a namespace",
        sort_of(vm, value)
    ))
}

/// Follows a module's name down from `_G`. `missing` may supply the namespaces that are not there.
fn descend(
    vm: &Vm,
    name: Str,
    missing: impl Fn(Gc<Namespace>, Str) -> Result<Option<Gc<Namespace>>>,
) -> Result<Gc<Namespace>> {
    let mut parent = MiniD::of(vm).root;
    for part in name.split('.') {
        let part = vm.string(part)?;
        let child = match parent.get(&vm.heap, part) {
            Some(value) => Some(value.as_foreign().ok_or_else(|| taken(vm, name, &part, value))?),
            None => missing(parent, part)?,
        };
        let Some(child) = child else { break };
        parent = child;
    }
    Ok(parent)
}

/// Puts the built-in module `davit` in `_G`. That waits until a script has looked for it in vain, so any global or
/// module of the script's own comes first.
pub fn provide_davit(vm: &Vm) -> Result<Gc<Namespace>> {
    let module = make_namespaces(vm, vm.string(davit::NAME)?)?;
    for (name, function) in davit::members(vm, None) {
        let name = vm.string(&name)?;
        if module.get(&vm.heap, name).is_none() {
            module.set(&vm.heap, name, function)?;
        }
    }
    Ok(module)
}

fn make_namespaces(vm: &Vm, name: Str) -> Result<Gc<Namespace>> {
    descend(vm, name, |parent, part| {
        let child = Namespace::new(vm, part, Some(parent));
        parent.set(&vm.heap, part, child.into()).map(|()| Some(child))
    })
}

fn check_taken(vm: &mut Vm, name: Str) -> Result<()> {
    descend(vm, name, |_, _| Ok(None)).map(drop)
}

/// The files that may hold a module, in order.
fn candidates(vm: &Vm, name: Str) -> Result<Vec<PathBuf>> {
    // A name says nothing of where to look: that is up to the path.
    if name.split('.').any(|part| part.is_empty() || part.starts_with('/')) {
        return Ok(Vec::new());
    }
    let (folders, file) = (member::<Str>(vm, "path")?, PathBuf::from_iter(name.split('.')));
    let stems =
        folders.split(';').map(|folder| Path::new(if folder == "." { "" } else { folder }).join(&file));
    let candidates = stems
        .chain(vm.beside_script(&file))
        .chain(in_import_folders(vm, &file))
        .flat_map(|stem| MiniD::EXTENSIONS.iter().map(move |extension| stem.with_extension(extension)));
    let mut all = Vec::new();
    for path in candidates {
        limits::admit((all.len() + 1) * (size_of::<PathBuf>() + path.as_os_str().len()))?;
        all.push(path);
    }
    Ok(all)
}

/// The files of the modules that a unit imports by constant names.
pub fn imported_files(vm: &Vm, unit: &Unit) -> Vec<PathBuf> {
    let (mut files, mut waiting) = (Vec::new(), vec![&unit.main.body]);
    while let Some(expr) = waiting.pop() {
        match &expr.node {
            Node::Closure(function, _) => waiting.push(&function.body),
            Node::Apply(operation, operands) if std::ptr::addr_eq(*operation, &IMPORT) => {
                let name = if let Node::Const(name) = operands[0].node { name.as_str() } else { None };
                files.extend(name.and_then(|name| find_file(vm, candidates(vm, name).ok()?)));
            }
            _ => {}
        }
        waiting.extend(expr.operands());
    }
    files
}

fn load_file(vm: &mut Vm, name: Str) -> Result<Value> {
    let Some(path) = find_file(vm, candidates(vm, name)?) else {
        return Ok(Value::NOTHING);
    };
    let bytes = read_module(vm, &path);
    let bytes = bytes.map_err(|error| vm.error(format!("cannot read {}: {error}", path.display())))?;
    let source = Source::from_file(&path, &bytes).map_err(|diagnostic| vm.error(diagnostic.summary()))?;
    drop(bytes);
    load_source(vm, &source, Form::Module, TOP_LEVEL, MiniD::of(vm).root).map(Value::from)
}

fn init_module(vm: &mut Vm, top: Function, name: Str) -> Result<Gc<Namespace>> {
    let module = vm.root(make_namespaces(vm, name)?);
    module.clear(&vm.heap);
    set_environment(vm, top, module)?;
    top.call(vm, &[module.into(), name.into()])?;
    member::<Table>(vm, "loaded")?.put(vm, name.into(), module.into(), Key::Computed)?;
    Ok(module)
}
