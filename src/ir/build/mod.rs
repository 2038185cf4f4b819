//! Builds a graph from bytecode and its feedback, inlining calls as it goes.
//!
//! The builder is an interpreter that works on descriptions of values. Each register holds an IR value and the types that
//! it can have there, and "running" an instruction emits the IR that computes its result. There is no separate pass to
//! infer types or to inline. Both happen here, because each feeds the other: a known type decides which method is called,
//! and an inlined method reveals the type of its result.
//!
//! For `p.x + 1`, where the interpreter has seen one shape with an int field:
//!
//! | Bytecode | What the builder knows | What it emits |
//! | --- | --- | --- |
//! | `Get r2, r1, "x"` | `r1` is any value. The site has one plan. | `guard has shape23 v1`, `v2: i64 = load v1+16` |
//! | `Arith r2, r2, 1` | `r2` is an int, so there is nothing to test. | `v3: i64 = Int(Add) v2, 1` |
//!
//! Each guard carries a snapshot of the registers, from which the interpreter can take over. Code that has never run
//! becomes such an exit too, so it costs nothing to compile and does not blur the types after it.
//!
//! A branch makes two paths, each with its own copy of the registers, and paths that meet again are joined through block
//! parameters. A loop's head is built before its end is known, so its variables are taken to keep the types that they
//! enter with. Where that proves wrong, as when `sum = 0` later holds a float, the builder notes a hint and starts again.

mod arith;
mod arrays;
mod cache;
mod calls;
mod checks;
mod conditions;
mod dictionary;
mod entry_point;
mod flow;
mod generic;
mod guesses;
mod heap;
mod inlining;
mod instruction;
mod intrinsics;
mod items;
mod lanes;
mod loops;
mod outcomes;
mod plans;
mod recovery;
mod selection;
mod sites;
mod strings;
mod trained;
mod values;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::rc::Rc;

use davit_runtime::{Gc, Rep, Types, Value};
use foldhash::HashMap;

use self::checks::OnFailure;
use self::lanes::Lane;
use self::loops::{Hints, Loops};
use self::selection::{Instance, Selection};
use super::feedback::Feedback;
use super::{Block, Budget, Graph, Pass, Refusal, StateId, Val, verify};
use crate::bytecode::{Pc, Retention};
use crate::vm::{EntryPoint, Location, Proto, Vm};

/// Larger functions stay interpreted.
const MOST_VALUES: usize = 120_000;
/// After this many fresh starts, loop variables are taken to be anything.
const MOST_ATTEMPTS: usize = 12;

pub struct Request<'a> {
    pub proto: Gc<Proto>,
    pub point: EntryPoint,
    pub feedback: &'a dyn Feedback,
    pub disabled: &'a [Pass],
    pub budget: &'a Budget,
    /// Whether the code is to be stored, so that it may rely only on what the bytecode says.
    pub is_stored: bool,
    pub ticks: Ticks,
}

/// What code counts of its own running.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ticks {
    None,
    /// Its entries. It never leaves on that account.
    Entries,
    /// Its entries, and the turns of the loops that have others inside them. It leaves when it has had its allowance.
    Coarse,
    /// Its entries and the turns of all its loops. It leaves when it has had its allowance.
    Fine,
}

/// Gives the graph, or the reason why the function stays interpreted.
pub fn build(vm: &Vm, request: &Request) -> Result<Graph, Refusal> {
    let proto = request.proto;
    if !proto.has_affordable_liveness() {
        return Err(Refusal::TooManyVariables);
    }
    let feedback = request.feedback;
    let (stretch, ticks) = match request.point {
        // What follows a hot loop may never be hot. If it is, it will be compiled with the loop inside it.
        EntryPoint::Loop(end) if feedback.speculates() => {
            let body = proto.loop_ending(end);
            (body, feedback.runs(Location { proto, pc: body.first }))
        }
        EntryPoint::Loop(pc) | EntryPoint::Resume(pc) => {
            (proto.whole(), feedback.runs(Location { proto, pc }))
        }
        EntryPoint::Call | EntryPoint::Recovery => (proto.whole(), feedback.calls(proto)),
    };
    let outermost = Instance::outermost(proto, ticks.unwrap_or(0.0));
    let mut selection =
        Selection::new(feedback, &outermost, stretch, matches!(request.point, EntryPoint::Loop(_)));
    let mut hints = Hints::default();
    for attempt in 1.. {
        hints.begin(attempt >= MOST_ATTEMPTS);
        let mut builder = Builder {
            vm,
            graph: Graph::new(format!("{} ({})", proto.name(), request.point), request.feedback.speculates()),
            block: Some(Block::ENTRY),
            frames: Vec::new(),
            on_failure: OnFailure::SideExit,
            feedback: request.feedback,
            point: request.point,
            is_stored: request.is_stored,
            ticks: request.ticks,
            disabled: request.disabled,
            budget: request.budget,
            retention: vm.insights.retention(),
            hints: &mut hints,
            selection: &mut selection,
            made: HashMap::default(),
            lane: None,
            restarts: None,
            loops_open: 0,
            loops_built: 0,
            calls_built: 0,
            guessed: 0,
        };
        builder.graph.is_trained = feedback.stand_ins().is_some();
        builder.function(proto, outermost.clone(), stretch);
        let graph = builder.graph;
        request.budget.check()?;
        if graph.size() > MOST_VALUES {
            break;
        }
        if !hints.have_changed() {
            debug_assert_eq!(verify(&graph), Ok(()), "as built:\n{graph}");
            return Ok(graph);
        }
        request.budget.release(usize::MAX);
    }
    Err(Refusal::TooLarge)
}

/// Says that the current path has ended: it has jumped, returned or left, or a check on it is sure to fail. That is
/// no error. It travels as one only so that `?` skips whatever would have come next on the path.
struct Ended;

/// The result of a step that may end the path.
type Flow<T = ()> = Result<T, Ended>;
/// The result of a step that always does.
type Finished = Flow<Infallible>;

/// A value, with what is known of it on the current path. Ints, floats and bools are always raw.
#[derive(Clone, Copy, PartialEq)]
struct Slot {
    val: Val,
    types: Types,
}

/// A path that waits to be joined with others: its open block, and its registers.
struct Edge {
    block: Block,
    registers: Vec<Slot>,
    lane: Option<Lane>,
}

impl Edge {
    fn new(block: Block, registers: Vec<Slot>) -> Edge {
        Edge { block, registers, lane: None }
    }
}

/// The function being compiled, or one that is being inlined into it.
struct Activation {
    proto: Gc<Proto>,
    loops: Rc<Loops>,
    closure: Slot,
    registers: Vec<Slot>,
    pc: Pc,
    /// The state of the frame that waits for this one.
    parent: Option<StateId>,
    instance: Instance,
    /// The paths that lead to each instruction ahead.
    pending: BTreeMap<Pc, Vec<Edge>>,
    /// The paths that return, each with its result as its only register.
    returns: Vec<Edge>,
    /// The object that stands in for the result of the current call.
    constructed: Option<Slot>,
    /// Set while it makes a tail call, during which its frame is gone.
    is_replaced: bool,
    /// The state before the current instruction, once something has needed it.
    before: Option<StateId>,
}

/// What an object that this code makes was made from. Only an array can change since.
#[derive(Clone)]
enum Made {
    Closure { proto: Gc<Proto>, env: Slot, captures: Vec<Slot> },
    Pack(Vec<Slot>),
    Array { len: usize, rep: Rep },
}

struct Builder<'a> {
    vm: &'a Vm,
    graph: Graph,
    /// Where the current path goes on, unless it has [`Ended`].
    block: Option<Block>,
    /// Innermost last.
    frames: Vec<Activation>,
    on_failure: OnFailure,
    feedback: &'a dyn Feedback,
    point: EntryPoint,
    is_stored: bool,
    ticks: Ticks,
    disabled: &'a [Pass],
    budget: &'a Budget,
    retention: Retention,
    hints: &'a mut Hints,
    selection: &'a mut Selection,
    made: HashMap<Val, Made>,
    lane: Option<Lane>,
    /// If the function is built as a loop, the paths on which it calls itself last, with their arguments.
    restarts: Option<Vec<Edge>>,
    loops_open: usize,
    loops_built: usize,
    calls_built: usize,
    /// The instructions that have been inlined on a guess.
    guessed: usize,
}

impl Builder<'_> {
    fn top(&self) -> &Activation {
        self.frames.last().expect("a function is being built")
    }

    fn top_mut(&mut self) -> &mut Activation {
        self.frames.last_mut().expect("a function is being built")
    }

    /// The instruction that is being built.
    fn here(&self) -> Location {
        Location { proto: self.top().proto, pc: self.top().pc }
    }

    /// The block in which the current path goes on.
    fn open(&self) -> Flow<Block> {
        self.block.ok_or(Ended)
    }

    fn runs_once(&self) -> bool {
        self.loops_open == 0 && self.feedback.runs_once(self.here())
    }

    fn push_activation(
        &mut self,
        proto: Gc<Proto>,
        closure: Slot,
        parent: Option<StateId>,
        instance: Instance,
    ) {
        let registers = vec![self.constant(Value::NULL); proto.chunk.registers.into()];
        self.frames.push(Activation {
            proto,
            loops: self.hints.loops_of(proto, self.retention),
            closure,
            registers,
            pc: Pc(0),
            parent,
            instance,
            pending: BTreeMap::new(),
            returns: Vec::new(),
            constructed: None,
            is_replaced: false,
            before: None,
        });
    }
}
