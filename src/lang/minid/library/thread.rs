//! The methods of threads, and the module `thread`.

use davit_runtime::{Closure, Types, Value};

use super::Installer;
use super::params::{Coroutine, OrDefault, Rules};
use crate::lang::common::builtin::builtin;
use crate::lang::minid::semantics::known_name;
use crate::vm::{CoroutineState, Insight, Location, Result, Signal, Vm};

pub(super) fn install(installer: &Installer) {
    installer.add("current()", |vm: &mut Vm| Ok(vm.current_coroutine().map_or(Value::NULL, Value::from)));
    installer.add("halt(thread)", halt);
    installer.add("traceback()", traceback);
}

/// A line for each call that the latest exception left, innermost first. Recursion at one place gets one line.
fn traceback(vm: &mut Vm) -> Result<String> {
    vm.allow_insight(Insight::Traces);
    let trace = vm.latest_trace();
    let lines = trace.chunk_by(Location::eq).map(|run| match run.len() {
        1 => run[0].to_string(),
        times => format!("{} ({times} times)", run[0]),
    });
    Ok(lines.collect::<Vec<_>>().join("\n"))
}

fn is(vm: &Vm, Coroutine(this): Coroutine, state: CoroutineState) -> Result<bool> {
    Ok(this.read(&vm.heap).state() == state)
}

pub(super) fn install_methods(installer: &Installer) {
    use CoroutineState::{Dead, Initial, Running, Suspended, Waiting};
    installer
        .leaf(&builtin!("isInitial(this)", Contained, Types::BOOL, |vm: &Vm, this| is(vm, this, Initial)));
    installer
        .leaf(&builtin!("isRunning(this)", Contained, Types::BOOL, |vm: &Vm, this| is(vm, this, Running)));
    installer
        .leaf(&builtin!("isWaiting(this)", Contained, Types::BOOL, |vm: &Vm, this| is(vm, this, Waiting)));
    installer.leaf(&builtin!("isSuspended(this)", Contained, Types::BOOL, |vm: &Vm, this| {
        is(vm, this, Suspended)
    }));
    installer.leaf(&builtin!("isDead(this)", Contained, Types::BOOL, |vm: &Vm, this| is(vm, this, Dead)));
    installer.add("state(this)", |vm: &mut Vm, Coroutine(this)| {
        Ok(known_name(vm, name(this.read(&vm.heap).state())))
    });
    installer.add("reset(this, function)", reset);
}

fn name(state: CoroutineState) -> &'static str {
    match state {
        CoroutineState::Initial => "initial",
        CoroutineState::Running => "running",
        CoroutineState::Waiting => "waiting",
        CoroutineState::Suspended => "suspended",
        CoroutineState::Dead => "dead",
    }
}

fn reset(vm: &mut Vm, Coroutine(this): Coroutine, function: OrDefault<Closure>) -> Result<()> {
    let mut thread = this.write(&vm.heap);
    let (state, old) = (thread.state(), thread.function());
    if state != CoroutineState::Dead {
        return Err(vm.error(format!("reset: expected a dead thread, but this one is {}", name(state))));
    }
    thread.reset(function.0.unwrap_or(old));
    Ok(())
}

fn halt(vm: &mut Vm, thread: Option<Coroutine>) -> Result<()> {
    let Some(Coroutine(thread)) = thread else { return Err(Signal::halt()) };
    let mut thread = thread.write(&vm.heap);
    match thread.state() {
        CoroutineState::Running => Err(Signal::halt()),
        CoroutineState::Initial | CoroutineState::Suspended => {
            thread.kill();
            Ok(())
        }
        other => Err(vm.error(format!("halt: cannot halt a thread that is {}", name(other)))),
    }
}
