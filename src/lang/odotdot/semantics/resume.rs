//! Finishing inlined code whose guard has failed.
//!
//! Such code keeps its innermost scopes in variables of the tree. When it meets, say, an `if` that is not
//! the built-in, it hands those variables over. The scopes become real, and whatever remains of each runs
//! as code that is compiled for real scopes.

use std::rc::Rc;

use davit_runtime::{Gc, Plain, Trace, Value};

use super::block::Compiled;
use super::control::{self, Part};
use super::iterator::Elements;
use super::scope::Scope;

use super::signature::Ending;
use crate::lang::odotdot::lower::{self, Piece};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::{Block, File, Name};
use crate::source::Span;
use crate::vm::{Operation, Result, Vm};

/// What a scope was opened for.
#[derive(Clone, Plain)]
pub enum Construct {
    Plain,
    Returning(Ending),
    /// Its state is the value.
    Switch,
    /// The blocks by [`Part`], and the one that is running.
    Loop([Option<Rc<Block>>; 4], Part),
    /// Its state is the sequence or Iterator, and the next index.
    Foreach(Name),
    /// The body of a `catch`, with its handler and the handler's variable. Its state is the class.
    Guarded(Rc<Block>, Option<Name>),
}

/// One virtual scope, and how far its code has got.
#[derive(Clone, Plain)]
pub struct Level {
    pub construct: Construct,
    pub block: Rc<Block>,
    pub statement: usize,
    /// The expression of that statement whose value is known, or will come from the next level.
    pub hole: Option<Span>,
}

/// A place at which inlined code can give up.
#[derive(Trace)]
pub struct Bailout {
    file: Rc<File>,
    /// That of the outermost construct.
    bounds: Span,
    /// Outermost first, each with the names of its variables.
    levels: Vec<(Level, Vec<Name>)>,
    /// By the start of the block, the first statement, and whether that has a hole.
    compiled: Compiled<(u32, usize, bool)>,
    /// The remaining turns of the loop at each level.
    turns: Compiled<usize>,
}

impl Bailout {
    pub fn new(vm: &Vm, file: &Rc<File>, bounds: Span, levels: Vec<(Level, Vec<Name>)>) -> Gc<Bailout> {
        vm.foreign(Bailout {
            file: file.clone(),
            bounds,
            levels,
            compiled: Compiled::default(),
            turns: Compiled::default(),
        })
    }
}

impl Construct {
    fn state_size(&self) -> usize {
        match self {
            Construct::Plain | Construct::Returning(_) | Construct::Loop(..) => 0,
            Construct::Switch | Construct::Guarded(..) => 1,
            Construct::Foreach(_) => 2,
        }
    }
}

/// Runs a block from a statement on.
fn run_from(
    vm: &mut Vm,
    exit: Gc<Bailout>,
    (block, from): (&Rc<Block>, usize),
    scope: Scope,
    hole: Option<(Span, Value)>,
) -> Result<Value> {
    let function = exit.compiled.get(vm, exit, (block.span.start, from, hole.is_some()), |_| {
        let (range, hole) = (from..block.statements.len(), hole.map(|(span, _)| span));
        lower::piece(
            vm,
            &exit.file,
            &Piece::Statements { block: block.clone(), range, hole, bounds: exit.bounds },
        )
    })?;
    vm.call(function, &[scope.into(), hole.map_or(Value::NULL, |(_, value)| value)])
}

/// `values` has the variables and state of each level from `depth` on, then the value of the last hole.
fn finish(vm: &mut Vm, exit: Gc<Bailout>, depth: usize, parent: Scope, values: &[Value]) -> Result<Value> {
    let ((level, names), scope) = (&exit.levels[depth], parent.child(vm)?);
    let (variables, values) = values.split_at(names.len());
    let (state, values) = values.split_at(level.construct.state_size());
    let mut variables = names.iter().zip(variables).filter(|&(_, &value)| value != Value::UNSET);
    variables.try_for_each(|(name, &value)| scope.declare_named(vm, name, value))?;

    let rest_of_block = |vm: &mut Vm| {
        let is_last = depth + 1 == exit.levels.len();
        let value = if is_last { values[0] } else { finish(vm, exit, depth + 1, scope, values)? };
        let from = level.statement + usize::from(!is_last && level.hole.is_none());
        run_from(vm, exit, (&level.block, from), scope, level.hole.map(|span| (span, value)))
    };
    match &level.construct {
        Construct::Plain => rest_of_block(vm),
        Construct::Returning(ending) => control::with_return(vm, scope, *ending, rest_of_block),
        Construct::Switch => {
            control::open_switch(vm, scope, state[0])?;
            control::with_return(vm, scope, Ending::Switch, rest_of_block)
        }
        Construct::Loop(blocks, running) => {
            let mut is_resuming = true;
            control::repeat(vm, *running, |vm, part| {
                // Once the broken turn is over, the loop is inline again, in its real scope.
                if part == Part::Condition && !is_resuming {
                    let turns = exit.turns.get(vm, exit, depth, |_| {
                        lower::piece(
                            vm,
                            &exit.file,
                            &Piece::Turns { blocks: blocks.clone(), bounds: exit.bounds },
                        )
                    })?;
                    return vm.call(turns, &[scope.into(), Value::NULL]).map(|_| Value::FALSE);
                }
                let mut run = |vm: &mut Vm| match &blocks[part as usize] {
                    _ if std::mem::take(&mut is_resuming) => rest_of_block(vm),
                    Some(block) => run_from(vm, exit, (block, 0), scope, None),
                    None => Ok(Value::NULL),
                };
                if part == Part::Condition {
                    control::with_return(vm, scope, Ending::Throws, run)
                } else {
                    run(vm)
                }
            })
        }
        Construct::Foreach(name) => {
            rest_of_block(vm)?;
            let elements = Elements::new(state[0], state[1].as_int().unwrap_or(0) as usize);
            let variable = (scope, state::of(vm).name(vm, name)?.into());
            control::each_element(vm, elements, variable, |vm| {
                run_from(vm, exit, (&level.block, 0), scope, None)
            })
        }
        // Lowered code calls the outermost level from inside the handler's range.
        Construct::Guarded(..) if depth == 0 => rest_of_block(vm),
        Construct::Guarded(handler, name) => {
            let catching = (control::error_class(vm, state[0])?, name.is_some());
            let Some(error) = control::guarded(vm, catching, rest_of_block)? else { return Ok(Value::NULL) };
            let scope = parent.child(vm)?;
            name.iter().try_for_each(|name| scope.declare_named(vm, name, error))?;
            run_from(vm, exit, (handler, 0), scope, None)
        }
    }
}

/// `(array)` of an exit, the nearest real scope, and the values for [`finish`]. Gives the result of the
/// outermost construct.
pub static RESUME: Operation = Operation::new("resume", |vm, operands| {
    let values = operands[0].as_array().expect("lowered code passes an array").to_vec(&vm.heap);
    let exit = values[0].as_foreign().expect("the exit comes first");
    finish(vm, exit, 0, Scope::given(values[1]), &values[2..])
});
