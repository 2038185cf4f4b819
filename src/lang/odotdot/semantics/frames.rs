//! Stack frames. There is one for each running statement, so a function of the engine may stand for several.

use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use davit_runtime::{Array, Gc, OwnsMemory, Plain, Trace, Value};

use super::error;
use super::record::Key;
use super::signature::Signature;
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::File;
use crate::source::{Source, Span};
use crate::vm::{Location, Operation, Result, Signal, Vm};

/// The data of every function that is lowered from Ö.
#[derive(Plain)]
pub struct Origin {
    pub file: Rc<File>,
    /// `None` for code that scripts never hold as a Function.
    pub signature: Option<Rc<Signature>>,
}

#[derive(Trace)]
pub struct Frame {
    pub source: Rc<Source>,
    anchor: Span,
    /// Known only in files that expose scopes.
    pub scope: Option<Value>,
}

impl Frame {
    pub fn line(&self) -> usize {
        self.source.line(self.anchor)
    }

    pub fn line_text(&self) -> &str {
        let (text, at) = (self.source.text(), self.anchor.start as usize);
        text[text[..at].rfind('\n').map_or(0, |newline| newline + 1)..].split('\n').next().unwrap_or_default()
    }

    pub fn path(&self, vm: &Vm) -> PathBuf {
        absolute(vm, self.source.path().unwrap_or(self.source.name().as_ref()))
    }
}

/// `path` from the root, without `.` or `..`.
pub fn absolute(vm: &Vm, path: &Path) -> PathBuf {
    let mut absolute = vm.importing(|host| host.current_dir()).unwrap_or_default();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => _ = absolute.pop(),
            other => absolute.push(other),
        }
    }
    absolute
}

/// What was running at one moment.
#[derive(Trace)]
#[trace(sized)]
pub struct Snapshot {
    /// Innermost first.
    locations: Vec<Location>,
    /// Outermost first.
    scopes: Vec<Value>,
}

impl OwnsMemory for Snapshot {
    fn owned_bytes(&self) -> usize {
        size_of_val(self.locations.as_slice()) + size_of_val(self.scopes.as_slice())
    }
}

impl Snapshot {
    pub fn take(vm: &Vm) -> Snapshot {
        Snapshot { locations: vm.backtrace(), scopes: state::of(vm).running.to_vec(&vm.heap) }
    }

    /// Outermost first.
    pub fn frames(&self) -> Vec<Frame> {
        let (mut frames, mut scopes) = (Vec::new(), self.scopes.iter().copied());
        for location in self.locations.iter().rev() {
            let Some(origin) = location.proto.data().as_foreign::<Origin>() else { continue };
            let anchors: Vec<_> = origin.file.anchors(location.span(), location.proto.span()).collect();
            frames.extend(anchors.into_iter().rev().map(|anchor| {
                let scope = origin.file.exposes_scopes.then(|| scopes.next()).flatten();
                Frame { source: origin.file.source.clone(), anchor, scope }
            }));
        }
        frames
    }

    /// The source of the last of [`Snapshot::frames`].
    pub fn innermost_source(&self) -> Option<Rc<Source>> {
        self.locations.iter().find_map(|location| {
            let origin = location.proto.data().as_foreign::<Origin>()?;
            origin.file.anchors(location.span(), location.proto.span()).next()?;
            Some(origin.file.source.clone())
        })
    }

    /// The anchor of the last of [`Snapshot::frames`], and the expression that was running in that statement.
    fn innermost_spans(&self) -> Option<(Span, Span)> {
        self.locations.iter().find_map(|location| {
            let origin = location.proto.data().as_foreign::<Origin>()?;
            let anchor = origin.file.anchors(location.span(), location.proto.span()).next()?;
            Some((anchor, location.span()))
        })
    }

    pub fn add_frames_to(&self, vm: &Vm, stack: Array) -> Result<()> {
        let mut frames = self.frames().into_iter();
        Ok(frames.try_for_each(|frame| stack.push(&vm.heap, Gc::new(&vm.heap, frame).into()))?)
    }
}

/// The frames in an error's stack, innermost first. A script may have put other things there too.
pub fn frames_of(vm: &Vm, thrown: Value) -> Result<Vec<Gc<Frame>>> {
    let Some(error) = thrown.as_object() else { return Ok(Vec::new()) };
    Ok(error::stack(vm, error)?.to_vec(&vm.heap).into_iter().rev().filter_map(Value::as_foreign).collect())
}

/// Ends the program with an uncaught error.
pub fn report(vm: &Vm, thrown: Value) -> Signal {
    /// Runaway recursion goes round a cycle of frames, which is shown once if it is no longer than this.
    const LONGEST_CYCLE: usize = 32;
    /// A cycle is shown in full unless it goes round more often than this.
    const FEW_TURNS: usize = 3;

    let frames = frames_of(vm, thrown).unwrap_or_default();
    let is_same = |a: &Gc<Frame>, b: &Gc<Frame>| a.anchor == b.anchor && a.source.name() == b.source.name();
    let (mut lines, mut rest) = (Vec::new(), &frames[..]);
    while !rest.is_empty() {
        let turns =
            |length| 1 + rest.iter().zip(&rest[length..]).take_while(|(a, b)| is_same(a, b)).count() / length;
        let mut cycles = (1..=LONGEST_CYCLE.min(rest.len())).map(|length| (length, turns(length)));
        let (length, turns) = cycles.find(|&(_, turns)| turns > FEW_TURNS).unwrap_or((1, 1));
        lines.extend(rest[..length].iter().map(|frame| format!("at {}", frame.source.place(frame.anchor))));
        if turns > 1 {
            let what = if length == 1 { "frame".to_owned() } else { format!("{length} frames") };
            lines.push(format!("... the last {what} {} more times ...", turns - 1));
        }
        rest = &rest[length * turns..];
    }
    // A frame knows only its statement. Unless the script has changed the stack, the snapshot knows the expression.
    let snapshot = thrown.as_object().and_then(|error| Key::Trace.get(vm, error)?.as_foreign::<Snapshot>());
    let spans = snapshot.and_then(|snapshot| snapshot.innermost_spans());
    let place = frames.first().map(|frame| {
        let exact = spans.filter(|&(anchor, _)| anchor == frame.anchor);
        (&frame.source, exact.map_or(frame.anchor, |(_, span)| span))
    });
    vm.fail(error::headline(vm, thrown), place, lines)
}

/// `(scope)`: a block of a file that exposes scopes starts to run.
pub static ENTER: Operation = Operation::new("enter", |vm, operands| {
    state::of(vm).running.push(&vm.heap, operands[0])?;
    Ok(Value::NULL)
});

/// `(scope)`: that block has ended.
pub static LEAVE: Operation =
    Operation::new("leave", |vm, _| Ok(state::of(vm).running.pop(&vm.heap).unwrap_or_default()));
