//! Lowers the syntax tree to the engine's tree.

mod assign;
mod call;
mod callback;
mod control;
mod literal;
mod loops;
mod operator;
mod scope;
mod survey;

use std::rc::Rc;

use davit_runtime::{Gc, OutOfMemory, Value};
use foldhash::HashMap;

use self::scope::{Purpose, Scope};
use super::library::NEW_REGEX;
use super::syntax::ast::{Ast, Kind, Name, Program};
use crate::lang::menter::semantics::access::{self, Access};
use crate::lang::menter::semantics::module::{File, Origin, RUN_FILE};
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::operators::FAIL;
use crate::source::{Diagnostic, Source, Span};
use crate::tree::{Expr, Function, Label, Names, Node, Unit, Var};
use crate::vm::{Operation, Vm};

/// Whether anything looks at the value of an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Value,
    Effect,
}

/// Where `break` and `continue` go.
#[derive(Clone, Copy)]
struct Exits {
    done: Label,
    next: Label,
}

struct Lowerer<'a> {
    vm: &'a Vm,
    source: &'a Rc<Source>,
    file: Gc<File>,
    /// Whether the program can ask for the file's variables by other means than their names.
    is_inspected: bool,
    names: Names,
    /// Outermost first.
    scopes: Vec<Scope>,
    /// The innermost loop of the current function.
    exits: Option<Exits>,
    strings: HashMap<Name, Value>,
    error: Option<Diagnostic>,
}

pub fn program(vm: &Vm, source: &Rc<Source>, program: &Program, file: Gc<File>) -> Result<Unit, Diagnostic> {
    let mut lowerer = Lowerer {
        vm,
        source,
        file,
        is_inspected: file.is_open || !program.exports.is_empty(),
        names: Names::default(),
        scopes: Vec::new(),
        exits: None,
        strings: HashMap::default(),
        error: None,
    };
    let mut steps = Vec::new();
    let imported = file.imports.borrow().clone();
    // A lasting scope also has the imports of earlier inputs.
    let own = &imported[imported.len() - program.imports.len()..];
    for (import, written) in own.iter().zip(&program.imports) {
        if let Origin::File(dependency, _) = import.module.origin {
            steps.push(Expr::apply(written.span, &RUN_FILE, [Expr::constant(dependency)]));
        }
    }
    lowerer.open_file(program);
    steps.push(lowerer.block(&program.statements, Use::Value));
    let main = Function::new("the top level", Span::default(), Vec::new(), Expr::block(steps));
    lowerer.error.map_or(Ok(Unit { source: source.clone(), names: lowerer.names, main }), Err)
}

fn both(first: Expr, second: Expr) -> Expr {
    Node::And(Box::new([first, second])).into()
}

/// A key that has been lowered, and can be used more than once.
#[derive(Clone, Copy)]
enum Key {
    Named(Value),
    Computed(Var),
}

impl Key {
    fn operation(self, access: &'static Access) -> &'static Operation {
        if let Key::Named(_) = self { &access.named } else { &access.keyed }
    }

    fn expr(self) -> Expr {
        match self {
            Key::Named(name) => name.into(),
            Key::Computed(var) => var.into(),
        }
    }
}

impl Lowerer<'_> {
    /// A constant that could not be made fails the whole file.
    fn made(&mut self, span: Span, value: Option<Value>) -> Value {
        value.unwrap_or_else(|| {
            self.error.get_or_insert_with(|| Diagnostic::new(self.source, span, OutOfMemory.to_string()));
            Value::NULL
        })
    }

    fn string(&mut self, text: &str) -> Value {
        if let Some(&known) = self.strings.get(text) {
            return known;
        }
        let string =
            self.made(Span::default(), crate::lang::menter::semantics::text::string(self.vm, text).ok());
        *self.strings.entry(text.into()).or_insert(string)
    }

    /// The value of a literal that needs no evaluation.
    fn constant(&mut self, ast: &Ast) -> Option<Value> {
        match &ast.kind {
            Kind::Null | Kind::Pass => Some(Value::NULL),
            Kind::Bool(truth) => Some((*truth).into()),
            Kind::Text(text) => Some(self.string(text)),
            Kind::Number(written) => {
                let number = Number::literal(written).and_then(Result::ok);
                Some(self.made(ast.span, number.map(|number| number.into_value(self.vm))))
            }
            _ => None,
        }
    }

    fn fail(&mut self, span: Span, message: &str) -> Expr {
        Expr::apply(span, &FAIL, [self.string(message).into()])
    }

    /// Adds a step that puts `value` in a new variable.
    fn hold(&mut self, steps: &mut Vec<Expr>, name: &str, value: impl Into<Expr>) -> Var {
        let var = self.names.var(name);
        steps.push(Expr::declare(var, value));
        var
    }

    /// Adds a step that evaluates `ast` into a new variable.
    fn evaluate(&mut self, steps: &mut Vec<Expr>, ast: &Ast) -> Var {
        let value = self.value(ast);
        self.hold(steps, "operand", value)
    }

    fn value(&mut self, ast: &Ast) -> Expr {
        self.expr(ast, Use::Value)
    }

    fn values(&mut self, asts: &[Ast]) -> Vec<Expr> {
        asts.iter().map(|ast| self.value(ast)).collect()
    }

    fn expr(&mut self, ast: &Ast, usage: Use) -> Expr {
        let span = ast.span;
        match &ast.kind {
            Kind::Null | Kind::Pass | Kind::Bool(_) | Kind::Number(_) | Kind::Text(_) => {
                self.constant(ast).unwrap_or_default().into()
            }
            Kind::Regex { pattern, flags } => {
                Expr::apply(span, &NEW_REGEX, [self.string(pattern).into(), self.string(flags).into()])
            }
            Kind::Name(name) => self.read(name, span, Purpose::Value),
            Kind::UnaryFunction(operator) => self.unary_function(*operator, span),
            Kind::BinaryFunction(operator) => self.binary_function(*operator, span),
            Kind::Group(inner) => self.expr(inner, usage),
            Kind::Tuple(items) => {
                let items = self.values(items);
                self.list(items)
            }
            Kind::Array(items) => self.array(items, span),
            Kind::Object(entries) => self.object(entries, span),
            Kind::Block(statements) => self.block(statements, usage),
            Kind::Member(base, _) | Kind::Index(base, _) => {
                let base = self.base(base);
                self.entry(&access::READ, base, ast)
            }
            Kind::Call(callee, args) => self.call(callee, args, span),
            Kind::New(callee, args) => self.construct(callee, args, span),
            Kind::Unary(operator, operand) => self.unary(*operator, operand, span),
            Kind::Binary(operator, left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                self.binary(*operator, left, right, span)
            }
            Kind::Assign { target, operator, value } => self.assignment(target, *operator, value, span),
            Kind::Lambda(lambda) => self.function("a function", lambda, span),
            Kind::If { arms, otherwise } => self.conditional(arms, otherwise.as_deref(), usage),
            Kind::While { condition, body } => Expr { span, ..self.while_loop(condition, body, span, usage) },
            Kind::For { names, subject, body } => Expr { span, ..self.for_loop(names, subject, body, usage) },
            Kind::Return(value) => {
                Node::Return(value.as_ref().map_or_else(Expr::null, |value| self.value(value)).into())
                    .at(span)
            }
            Kind::Break => self.jump(|exits| exits.done),
            Kind::Continue => self.jump(|exits| exits.next),
            Kind::Native(name, _) => {
                self.fail(span, &format!("the native function '{name}' cannot be bound"))
            }
        }
    }

    /// The start of a path, which may be a module.
    fn base(&mut self, ast: &Ast) -> Expr {
        match &ast.kind {
            Kind::Name(name) => self.read(name, ast.span, Purpose::Base),
            _ => self.value(ast),
        }
    }

    /// The key at the end of a path, if it is a constant string, or else the expression for it.
    fn last_key<'p>(&mut self, path: &'p Ast) -> Result<Value, &'p Ast> {
        match &path.kind {
            Kind::Member(_, name) => Ok(self.string(name)),
            Kind::Index(_, key) if let Kind::Text(name) = &key.kind => Ok(self.string(name)),
            Kind::Index(_, key) => Err(key),
            _ => unreachable!("only paths have keys"),
        }
    }

    /// Accesses `base` with the key at the end of `path`.
    fn entry(&mut self, access: &'static Access, base: Expr, path: &Ast) -> Expr {
        match self.last_key(path) {
            Ok(name) => Expr::apply(path.span, &access.named, [base, name.into()]),
            Err(key) => Expr::apply(path.span, &access.keyed, [base, self.value(key)]),
        }
    }
}
