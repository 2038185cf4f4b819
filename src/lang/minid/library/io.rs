//! The functions of the module `io` that touch files and folders.

use std::io::{self, SeekFrom};
use std::path::Path;
use std::time::SystemTime;

use davit_runtime::{Array, Collection, Format, Str, Value};

use super::params::{Char, OrDefault};
use super::stream::{self, Access, Channel, Device, Stream, settle_files};
use super::vector::Vector;
use super::{Installer, path, room, time};
use crate::host::{FileChange, FileInfo, Host, OpenMode};
use crate::lang::common::buffer;
use crate::lang::minid::semantics::table::Table;
use crate::lang::minid::semantics::text::brief;
use crate::vm::{Result, Signal, Vm};

pub(super) fn install(installer: &Installer) {
    installer.export(&stream::STANDARD);
    install_contents(installer);
    install_questions(installer);
    install_changes(installer);
}

fn failure(vm: &Vm, function: &str, action: &str, error: &io::Error) -> Signal {
    vm.error(format!("{function}: cannot {action}: {error}"))
}

/// Asks the host about files, which must first have all that the script has written to them.
pub fn ask<T>(vm: &Vm, question: impl FnOnce(&mut dyn Host) -> T) -> T {
    settle_files(vm);
    question(&mut **vm.host())
}

fn install_contents(installer: &Installer) {
    installer.add("inFile(path)", |vm: &mut Vm, path: Str| {
        open(vm, "inFile", path, OpenMode::Read).and_then(|file| stream::instance(vm, file))
    });
    installer.add("outFile(path, mode)", |vm: &mut Vm, path: Str, mode: OrDefault<Char>| {
        let mode = open_mode(vm, "outFile", mode.or(Char('c'.into())), false)?;
        open(vm, "outFile", path, mode).and_then(|file| stream::instance(vm, file))
    });
    installer.add("inoutFile(path, mode)", |vm: &mut Vm, path: Str, mode: OrDefault<Char>| {
        let mode = open_mode(vm, "inoutFile", mode.or(Char('e'.into())), true)?;
        open(vm, "inoutFile", path, mode).and_then(|file| stream::instance(vm, file))
    });
    installer.add("lines(path)", |vm: &mut Vm, path: Str| {
        let file = open(vm, "lines", path, OpenMode::Read)?;
        Ok(stream::lines(vm, stream::instance(vm, file)?, true))
    });
    installer.add("readFile(path, ascii)", read_file);
    installer.add("readVector(path)", |vm: &mut Vm, path: Str| {
        let (file, vector) = (open(vm, "readVector", path, OpenMode::Read)?, Vector::new(vm, Format::U8, 0)?);
        stream::read_into(vm, "readVector", &file, usize::MAX, vector).map(|()| vector)
    });
    installer.add("writeFile(path, text)", |vm: &mut Vm, path: Str, text: Str| {
        let file = open(vm, "writeFile", path, OpenMode::Write)?;
        file.write(vm, "writeFile", text.as_bytes()).and_then(|()| file.close(vm, "writeFile"))
    });
    installer.add("writeVector(path, vector)", |vm: &mut Vm, path: Str, vector: Vector| {
        let file = open(vm, "writeVector", path, OpenMode::Write)?;
        stream::write_items(vm, "writeVector", &file, &vector, 0..vector.len())
            .and_then(|()| file.close(vm, "writeVector"))
    });
}

fn open_mode(vm: &Vm, function: &str, Char(mode): Char, read: bool) -> Result<OpenMode> {
    match char::from_u32(mode) {
        Some('c') => Ok(if read { OpenMode::ReadWrite } else { OpenMode::Write }),
        Some('a') => Ok(OpenMode::Append { read }),
        Some('e') => Ok(OpenMode::Update { read }),
        _ => {
            let given = brief(vm, Value::char(mode));
            Err(vm.error(format!("{function}: expected 'c', 'a' or 'e' for 'mode', but was given {given}")))
        }
    }
}

fn open(vm: &mut Vm, function: &str, path: Str, mode: OpenMode) -> Result<Stream> {
    buffer::admit_name(&path)?;
    let attempt = |vm: &Vm| {
        ask(vm, |host| match Path::new(&*path) {
            path if mode == OpenMode::Read && host.file_info(path).is_ok_and(|info| info.is_dir) => {
                Err(io::ErrorKind::IsADirectory.into())
            }
            path => host.open(path, mode),
        })
    };
    let mut file = attempt(vm);
    // Streams that the script has dropped may be what holds all the descriptors.
    if file.as_ref().is_err_and(|error| error.raw_os_error() == Some(rustix::io::Errno::MFILE.raw_os_error()))
    {
        vm.collect(Collection::Full);
        file = attempt(vm);
    }
    let channel = Channel::new(
        path.to_string(),
        file.map_err(|error| failure(vm, function, &format!("open {path}"), &error))?,
        false,
    );
    let access = match mode {
        OpenMode::Read => Access::In,
        OpenMode::Write | OpenMode::Append { read: false } | OpenMode::Update { read: false } => Access::Out,
        OpenMode::ReadWrite | OpenMode::Append { read: true } | OpenMode::Update { read: true } => {
            Access::Inout
        }
    };
    let stream = Stream::new(Device::Channel(channel), access);
    if let OpenMode::Append { .. } = mode {
        // A device has no end to go to, and needs none.
        _ = stream.seek(vm, function, SeekFrom::End(0));
    }
    Ok(stream)
}

fn read_file(vm: &mut Vm, path: Str, is_ascii: OrDefault<bool>) -> Result<Str> {
    let file = open(vm, "readFile", path, OpenMode::Read)?;
    if !is_ascii.or(false) {
        return vm.string(&file.rest(vm, "readFile")?);
    }
    let mut text = String::new();
    file.read_pieces(vm, "readFile", usize::MAX, true, |piece| {
        buffer::reserve(&mut text, piece.len())?;
        text.extend(piece.iter().map(|&byte| if byte.is_ascii() { byte.into() } else { '?' }));
        Ok(())
    })?;
    vm.string(&text)
}

fn info(vm: &Vm, function: &str, path: Str) -> Result<FileInfo> {
    buffer::admit_name(&path)?;
    ask(vm, |host| host.file_info(Path::new(&*path)))
        .map_err(|error| failure(vm, function, &format!("look at {path}"), &error))
}

fn install_questions(installer: &Installer) {
    installer.add("exists(path)", |vm: &mut Vm, path: Str| {
        Ok(ask(vm, |host| host.file_info(Path::new(&*path)).is_ok()))
    });
    installer.add("isDir(path)", |vm: &mut Vm, path| Ok(info(vm, "isDir", path)?.is_dir));
    installer.add("isFile(path)", |vm: &mut Vm, path| Ok(!info(vm, "isFile", path)?.is_dir));
    installer.add("isReadOnly(path)", |vm: &mut Vm, path| Ok(info(vm, "isReadOnly", path)?.is_read_only));
    installer.add("size(path)", |vm: &mut Vm, path| Ok(info(vm, "size", path)?.size as i64));
    let add_time = |name, signature, pick: fn(FileInfo) -> Option<SystemTime>| {
        installer.add(signature, move |vm: &mut Vm, path: Str, table: Option<Table>| {
            let unknown = || vm.error(format!("{name}: the file system does not keep that time for {path}"));
            time::to_table(
                vm,
                time::civil(vm, name, pick(info(vm, name, path)?).ok_or_else(unknown)?, false)?,
                table,
            )
        });
    };
    add_time("modified", "modified(path, table)", |info| info.modified);
    add_time("accessed", "accessed(path, table)", |info| info.accessed);
    add_time("created", "created(path, table)", |info| info.created.or(info.modified));
    installer.add("listFiles(folder, pattern)", |vm: &mut Vm, folder, pattern| {
        list(vm, "listFiles", false, folder, pattern)
    });
    installer.add("listDirs(folder, pattern)", |vm: &mut Vm, folder, pattern| {
        list(vm, "listDirs", true, folder, pattern)
    });
    installer.add("currentDir()", |vm: &mut Vm| current_dir(vm, "currentDir"));
}

fn path_text<'a>(vm: &Vm, function: &str, path: &'a Path) -> Result<&'a str> {
    path.to_str()
        .ok_or_else(|| vm.error(format!("{function}: the name {} is not valid UTF-8", path.display())))
}

/// It ends in a slash.
pub fn current_dir(vm: &Vm, function: &str) -> Result<String> {
    let folder = vm.host().current_dir();
    let folder = folder.map_err(|error| failure(vm, function, "find the working folder", &error))?;
    path_text(vm, function, &folder).map(path::with_slash)
}

fn list(
    vm: &Vm,
    function: &str,
    wants_folders: bool,
    folder: OrDefault<Str>,
    pattern: Option<Str>,
) -> Result<Array> {
    buffer::admit_name(folder.0.as_deref().unwrap_or_default())?;
    let prefix = match folder.0.as_deref() {
        None | Some(".") => current_dir(vm, function)?,
        Some("") => return vm.array(&[]),
        Some(folder) => path::with_slash(folder),
    };
    let entries = match ask(vm, |host| host.list_dir(Path::new(&prefix))) {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            Vec::new()
        }
        entries => entries.map_err(|error| failure(vm, function, &format!("list {prefix}"), &error))?,
    };
    let mut paths = Vec::new();
    for entry in entries {
        vm.poll()?;
        let is_folder = vm.host().file_info(&entry).is_ok_and(|info| info.is_dir);
        let name = Path::new(entry.file_name().unwrap_or_default());
        let path = format!("{prefix}{}", name.display());
        if is_folder == wants_folders
            && pattern.map_or(Ok(true), |pattern| path::matches(vm, &pattern, &path))?
        {
            path_text(vm, function, name)?;
            room::reserve(&mut paths, 1)?;
            paths.push(vm.string(&path)?.into());
        }
    }
    vm.array(&paths)
}

fn change(vm: &Vm, function: &str, change: FileChange) -> Result<()> {
    let paths = match change {
        FileChange::Rename(from, to) | FileChange::Copy(from, to) => [from, to],
        FileChange::RemoveFile(path) | FileChange::RemoveDir(path) | FileChange::MakeDir(path) => [path; 2],
    };
    paths.iter().try_for_each(|path| buffer::admit_name(path.to_str().unwrap_or_default()))?;
    ask(vm, |host| host.change_files(change)).map_err(|error| {
        let action = match change {
            FileChange::Rename(from, to) => format!("rename {} to {}", from.display(), to.display()),
            FileChange::Copy(from, to) => format!("copy {} to {}", from.display(), to.display()),
            FileChange::RemoveFile(path) | FileChange::RemoveDir(path) => {
                format!("remove {}", path.display())
            }
            FileChange::MakeDir(path) => format!("make {}", path.display()),
        };
        failure(vm, function, &action, &error)
    })
}

fn install_changes(installer: &Installer) {
    installer.add("changeDir(path)", |vm: &mut Vm, path: Str| {
        buffer::admit_name(&path)?;
        let changed = vm.host().set_current_dir(Path::new(&*path));
        changed.map_err(|error| failure(vm, "changeDir", &format!("enter {path}"), &error))
    });
    installer.add("rename(from, to)", |vm: &mut Vm, from: Str, to: Str| {
        change(vm, "rename", FileChange::Rename(Path::new(&*from), Path::new(&*to)))
    });
    installer.add("copy(from, to)", |vm: &mut Vm, from: Str, to: Str| {
        change(vm, "copy", FileChange::Copy(Path::new(&*from), Path::new(&*to)))
    });
    installer.add("remove(path)", |vm: &mut Vm, path: Str| {
        change(vm, "remove", FileChange::RemoveFile(Path::new(&*path)))
    });
    installer.add("makeDir(path)", |vm: &mut Vm, path: Str| {
        change(vm, "makeDir", FileChange::MakeDir(Path::new(&*path)))
    });
    installer.add("removeDir(path)", |vm: &mut Vm, path: Str| {
        change(vm, "removeDir", FileChange::RemoveDir(Path::new(&*path)))
    });
    installer.add("makeDirChain(path)", |vm: &mut Vm, path: Str| {
        for end in path.match_indices('/').map(|(at, _)| at + 1).chain([path.len()]) {
            vm.poll()?;
            let folder = Path::new(&path[..end]);
            if !ask(vm, |host| host.file_info(folder).is_ok_and(|info| info.is_dir)) {
                change(vm, "makeDirChain", FileChange::MakeDir(folder))?;
            }
        }
        Ok(())
    });
}
