//! Lowers the syntax tree to the engine's tree.

mod call;
mod expression;
mod function;
mod loans;
mod scope;
mod statement;
pub mod survey;
mod target;
mod variable;
mod walk;

use std::rc::Rc;

use davit_runtime::{Gc, Global, Storable, Str, Template, Value};

pub use self::function::maker;
use self::scope::{Root, Scope};
use self::survey::{Facts, World, survey};
use super::syntax::{self, ast};
use crate::lang::methanol::advice;
use crate::lang::methanol::semantics::code::{Form, Program, Routine};
use crate::lang::methanol::semantics::frames::{Role, Symbol};
use crate::lang::methanol::semantics::plans::ADD_FIELD;
use crate::source::{Diagnostic, Source, Span};
use crate::tree::{Expr, Function, Names, Node, Unit, Var};
use crate::vm::{Fault, Vm};

/// Lowers a file that runs in the global frame.
pub fn program(vm: &Vm, source: &Rc<Source>, world: World) -> Result<Unit, Diagnostic> {
    in_global_frame(vm, source, syntax::parse(source)?, world)
}

/// The same for an entry at a terminal, which gives the value of a last statement that would otherwise drop it.
pub fn entry(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
    let mut file = syntax::parse(source)?;
    if let Some(block) = Rc::get_mut(&mut file.body)
        && let Some(last) = block.statements.pop_if(|last| last.drops_its_value())
    {
        block.statements.push(ast::Expr { span: last.span, kind: ast::Kind::Return(Box::new(last)) });
    }
    in_global_frame(vm, source, file, World::Open)
}

fn in_global_frame(vm: &Vm, source: &Rc<Source>, file: ast::File, world: World) -> Result<Unit, Diagnostic> {
    let (program, body) = prepare(vm, source, file, world);
    if let Some(span) = program.facts.first_load {
        vm.note_slow_path(source, span, advice::CALLS_LOAD);
    }
    lower(vm, program, |lowerer| {
        lowerer.in_frame(Role::Regular, &body, &[], |lowerer, steps| lowerer.statements(steps, &body))
    })
}

/// Lowers code that gives a file as a Unit.
pub fn module(vm: &Vm, source: &Rc<Source>) -> Result<Unit, Diagnostic> {
    let _parsing = vm.parsing();
    let (program, body) = prepare(vm, source, syntax::parse(source)?, World::Open);
    vm.note_slow_path(source, Span::default(), advice::IS_LOADED);
    lower(vm, program, |lowerer| lowerer.unit_literal(&body))
}

/// Lowers code that gives a Function in another form.
pub fn other_form(vm: &Vm, routine: &Routine, form: Form) -> Result<Unit, Diagnostic> {
    lower(vm, routine.program, |lowerer| lowerer.function(&routine.name, &routine.literal, form))
}

fn prepare(vm: &Vm, source: &Rc<Source>, file: ast::File, world: World) -> (Gc<Program>, Rc<ast::Block>) {
    let closures = (0..file.block_count).map(|_| Global::absent(&vm.heap)).collect();
    (vm.foreign(Program { source: source.clone(), facts: survey(&file, world), closures }), file.body)
}

fn lower(vm: &Vm, program: Gc<Program>, body: impl FnOnce(&mut Lowerer) -> Expr) -> Result<Unit, Diagnostic> {
    let source = program.source.clone();
    let no_memory = || Diagnostic::new(&source, Span::default(), Fault::OutOfMemory.to_string());
    let mut lowerer = Lowerer {
        vm,
        program,
        facts: &program.facts,
        names: Names::default(),
        literals: Vec::new(),
        scope: Scope::new(Root::Program),
        empty: Str::new(&vm.heap, "").map_err(|_| no_memory())?,
        is_out_of_memory: false,
    };
    let body = body(&mut lowerer);
    if lowerer.is_out_of_memory {
        return Err(no_memory());
    }
    let main = Function::new("main", Span::default(), Vec::new(), ending(lowerer.literals, body));
    Ok(Unit { source, names: lowerer.names, main })
}

/// The expressions of a block under construction.
type Steps = Vec<Expr>;

fn ending(mut steps: Steps, last: impl Into<Expr>) -> Expr {
    if steps.is_empty() {
        return last.into();
    }
    steps.push(last.into());
    Expr::block(steps)
}

fn global(cell: Gc<Global>) -> Expr {
    Node::Global(cell).into()
}

fn set_global(cell: Gc<Global>, value: impl Into<Expr>) -> Expr {
    Node::SetGlobal(cell, Box::new(value.into())).into()
}

struct Lowerer<'a> {
    vm: &'a Vm,
    program: Gc<Program>,
    facts: &'a Facts,
    names: Names,
    /// Makes the closures of the Function and Unit literals, before anything else runs.
    literals: Steps,
    scope: Scope,
    /// Stands in for a string that there was no memory for.
    empty: Str,
    is_out_of_memory: bool,
}

impl Lowerer<'_> {
    /// Keeps a value for the rest of the block.
    fn keep(&mut self, steps: &mut Steps, value: impl Into<Expr>) -> Var {
        let var = self.names.var("t");
        steps.push(Expr::declare(var, value));
        var
    }

    /// Evaluates `value` once, for an expression that uses it several times.
    fn with(&mut self, value: Expr, using: impl FnOnce(&mut Self, Var) -> Expr) -> Expr {
        let mut steps = Steps::new();
        let var = self.keep(&mut steps, value);
        ending(steps, using(self, var))
    }

    fn string(&mut self, text: &str) -> Str {
        let made = Str::new(&self.vm.heap, text);
        self.is_out_of_memory |= made.is_err();
        made.unwrap_or(self.empty)
    }

    fn symbol(&mut self, name: &str) -> Gc<Symbol> {
        Symbol::of(self.vm, self.string(name))
    }

    fn foreign(&self, data: impl Storable) -> Value {
        Gc::new(&self.vm.heap, data).into()
    }

    /// Makes a record in a way that compiled code sees through.
    fn record<const N: usize>(&mut self, record: &Template, values: [Expr; N]) -> Expr {
        let mut steps = Steps::new();
        let object = self.keep(&mut steps, Node::Object(record.root));
        let fields = (0..N).filter_map(|position| record.shape.field_at(&self.vm.heap, position));
        steps.extend(fields.zip(values).map(|((name, _), value)| {
            Expr::apply(Span::default(), &ADD_FIELD, [object.into(), Expr::constant(name), value])
        }));
        ending(steps, object)
    }

    fn fail(&mut self, span: Span, message: &str) -> Expr {
        Expr::apply(
            span,
            &crate::lang::methanol::semantics::call::FAIL,
            [Expr::constant(self.string(message))],
        )
    }
}
