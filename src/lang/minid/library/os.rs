//! The module `os`: the environment, and other programs.

use std::cell::{Cell, RefCell};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::rc::Rc;

use davit_runtime::{Gc, Mutable, Plain, Str, Trace, Value};

use super::io::ask;
use super::params::{OrDefault, Rules, mismatch};
use super::stream::{self, Access, Channel, Device, Stream};
use super::{Installer, classes};
use crate::host::{self, Child, Launch};
use crate::lang::common::builtin::{Rest, params};
use crate::lang::minid::semantics::table::{Key, Table};
use crate::lang::minid::semantics::{Semantics, known_name};
use crate::limits::{self, Claim};
use crate::vm::{Result, Vm};

type SharedChild = Rc<RefCell<Box<dyn Child>>>;

/// The storage of an `os.Process`.
#[derive(Default, Trace)]
struct Process {
    folder: RefCell<String>,
    running: RefCell<Option<Running>>,
    /// Its input, output and error, while it is running.
    streams: Mutable<[Value; 3]>,
}

#[derive(Plain)]
struct Running {
    child: SharedChild,
    input: Rc<RefCell<Channel>>,
}

struct This(Gc<Process>);

params! {
    This, "a Process", |vm, value| classes::storage_or_default(vm, "Process", value).map(This);
}

/// A child's three pipes in the form of a file, which writes to its input and reads from one of the others.
struct Pipe(SharedChild, host::Stream);

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(self.1, buffer)
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Pipe {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

pub(super) fn install(installer: &Installer) {
    installer.export(&["Process"]);
    installer.add("getEnv(name, default)", get_env);
    installer.add("system(command)", |vm: &mut Vm, command: Option<Str>| {
        let Some(command) = command else {
            return Ok(vm.host().file_info(Path::new("/bin/sh")).is_ok().into());
        };
        let status = ask(vm, |host| host.run_shell(&command));
        let status = status.map_err(|error| vm.error(format!("system: cannot run the shell: {error}")))?;
        Ok(Value::from(status.into_raw()))
    });
}

pub(super) fn install_private(installer: &Installer) {
    installer.class("Process", None, &[install_methods]);
}

fn get_env(vm: &mut Vm, name: Option<Str>, default: OrDefault<Str>) -> Result<Value> {
    if let Some(name) = name {
        let value = vm.host().env_var(&name);
        let value = value.map(|value| vm.string(&value)).transpose()?;
        return Ok(value.or(default.0).map_or(Value::NULL, Value::from));
    }
    let (variables, table) = (vm.host().env_vars(), Semantics::of(vm).new_table(vm));
    for (name, value) in
        variables.map_err(|error| vm.error(format!("getEnv: cannot read the environment: {error}")))?
    {
        table.put(vm, vm.string(&name)?.into(), vm.string(&value)?.into(), Key::Computed)?;
    }
    Ok(table.into())
}

fn install_methods(installer: &Installer) {
    installer.add("constructor(this, arguments)", |vm: &mut Vm, Rest(args)| {
        if args.len() > 1 { classes::call_method(vm, "execute", &args) } else { Ok(()) }
    });
    installer.add("execute(this, command, env)", execute);
    installer.add("workDir(this, folder)", |vm: &mut Vm, This(this), folder: Option<Str>| match folder {
        Some(folder) => {
            this.folder.replace(folder.to_string());
            Ok(Value::NOTHING)
        }
        None => vm.string(&this.folder.borrow()).map(Value::from),
    });
    installer.add("isRunning(this)", |_: &mut Vm, This(this)| Ok(this.running.borrow().is_some()));
    for (index, signature) in ["stdin(this)", "stdout(this)", "stderr(this)"].into_iter().enumerate() {
        installer.add(signature, move |vm: &mut Vm, This(this)| {
            let stream = Some(this.streams.get()[index]).filter(|stream| !stream.is_null());
            stream.ok_or_else(|| vm.error(format!("{}: the process is not running", stream::STANDARD[index])))
        });
    }
    installer.add("wait(this)", |vm: &mut Vm, This(this)| {
        let status = this.end(vm, "wait", |running| {
            // A child need not read all of its input.
            _ = running.input.borrow_mut().flush_or_drop();
            Ok(())
        })?;
        let exit = status.and_then(|status| Some(("exit", status.code()?)));
        let (reason, number) = exit.or_else(|| Some(("signal", status?.signal()?))).unwrap_or(("error", -1));
        Ok([known_name(vm, reason).into(), Value::from(number)])
    });
    installer.add("kill(this)", |vm: &mut Vm, This(this)| {
        this.end(vm, "kill", |running| running.child.borrow_mut().kill()).map(drop)
    });
}

impl Process {
    /// Does `first` and then waits, if there is a child.
    fn end(
        &self,
        vm: &Vm,
        function: &str,
        first: impl FnOnce(&Running) -> io::Result<()>,
    ) -> Result<Option<ExitStatus>> {
        let Some(running) = self.running.take() else { return Ok(None) };
        self.streams.take();
        stream::settle_files(vm);
        let claimed = Claim::total();
        let status = first(&running).and_then(|()| running.child.borrow_mut().wait());
        // What the child printed is kept for as long as its streams, which only a collection finds dead.
        vm.heap.note_external(Claim::total().saturating_sub(claimed));
        status.map(Some).map_err(|error| vm.error(format!("{function}: cannot end the process: {error}")))
    }
}

fn execute(vm: &mut Vm, This(this): This, command: Value, env: Option<Table>) -> Result<()> {
    let size = Cell::new(0);
    let text = |param, expected, value: Value| -> Result<String> {
        let text = value.as_str().ok_or_else(|| mismatch(vm, "execute", param, expected, value))?;
        // Each word is copied for the host, for the system, and perhaps into an error.
        size.update(|size| size + 6 * (size_of::<String>() + text.len()));
        limits::admit_work(size.get())?;
        Ok(text.to_string())
    };
    let words = command.as_array().map_or(vec![command], |words| words.to_vec(&vm.heap));
    let mut words = words.into_iter().map(|word| text("command", "a string or an array of strings", word));
    let program = words.next().unwrap_or_else(|| Err(vm.error("execute: 'command' is an empty array")))?;
    let variables = env.into_iter().flat_map(|env| env.iter(&vm.heap));
    let variables = variables
        .map(|(name, value)| Ok((text("env", "only strings", name)?, text("env", "only strings", value)?)));
    let launch = Launch {
        program,
        arguments: words.collect::<Result<_>>()?,
        environment: Some(variables.collect::<Result<Vec<_>>>()?).filter(|variables| !variables.is_empty()),
        folder: Some(this.folder.borrow().clone()).filter(|folder| !folder.is_empty()).map(Into::into),
    };
    if this.running.borrow().is_some() {
        return Err(vm.error("execute: the process is running already; call wait or kill first"));
    }
    let child = ask(vm, |host| host.spawn(&launch)).map_err(|error| {
        let place =
            launch.folder.as_ref().map(|folder| format!(" in {}", folder.display())).unwrap_or_default();
        vm.error(format!("execute: cannot start {}{place}: {error}", launch.program))
    })?;
    let child = Rc::new(RefCell::new(child));
    let pipe = |name, from| {
        Channel::new(format!("the {name} of {}", launch.program), Box::new(Pipe(child.clone(), from)), true)
    };
    let instance = |channel, access| stream::instance(vm, Stream::new(Device::Channel(channel), access));
    let input = pipe("input", host::Stream::Output);
    this.streams.set(
        &vm.heap,
        this,
        [
            instance(input.clone(), Access::Out)?,
            instance(pipe("output", host::Stream::Output), Access::In)?,
            instance(pipe("error output", host::Stream::Error), Access::In)?,
        ],
    );
    this.running.replace(Some(Running { child, input }));
    Ok(())
}
