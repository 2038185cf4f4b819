//! Recognises forms, and finds out which scopes must be real. Looks only at the text.

use std::ops::BitOr;
use std::rc::Rc;

use foldhash::HashMap;

use crate::lang::odotdot::semantics::function::Position;
use crate::lang::odotdot::semantics::signature::{Ending, LAMBDA_NAME, Signature};
use crate::lang::odotdot::syntax::{Block, Call, Expr, ExprKind, File, Lookup, Name, StatementKind, is_name};

/// Every guard lists its virtual scopes and their variables, so a scope is real if it has more variables or
/// more levels of scopes in it than these.
const MOST_VARIABLES: usize = 200;
const MOST_LEVELS: usize = 24;

pub enum Form<'a> {
    If {
        condition: &'a Expr,
        then: &'a Rc<Block>,
        otherwise: Option<&'a Rc<Block>>,
    },
    /// By [`crate::lang::odotdot::semantics::control::Part`].
    Loop([Option<&'a Rc<Block>>; 4]),
    Foreach {
        sequence: &'a Expr,
        name: &'a Name,
        body: &'a Rc<Block>,
    },
    Catch {
        body: &'a Rc<Block>,
        class: &'a Expr,
        name: Option<&'a Name>,
        handler: &'a Rc<Block>,
    },
    Switch {
        value: &'a Expr,
        block: &'a Rc<Block>,
    },
    Run(&'a Rc<Block>, Option<Ending>),
    Function {
        block: &'a Rc<Block>,
        signature: Rc<Signature>,
        is_declared: bool,
    },
}

/// What some code needs of the scope that it runs in.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub real_scope: bool,
    /// It uses `case` or `default` in a way that an inlined switch cannot serve.
    switch_functions: bool,
    /// It has a `return` statement that ends something around it.
    returns: bool,
    /// One of those is in the body of a `catch`, which may have to intercept its marker.
    returns_through_catch: bool,
    /// It has a case that leaves the inlined switch if it is taken. See [`Analysis::is_deferred`].
    defers_case: bool,
    /// How deeply blocks are nested in it.
    levels: usize,
}

impl Needs {
    const REAL: Needs = Needs {
        real_scope: true,
        switch_functions: false,
        returns: false,
        returns_through_catch: false,
        defers_case: false,
        levels: 0,
    };

    /// A guard looks only in real scopes, so a virtual one cannot have a variable that hides a form.
    pub fn of_declaring(name: &str) -> Needs {
        let hides_form = matches!(name, "if" | "while" | "for" | "catch" | "switch");
        if hides_form { Needs::REAL } else { Needs::of_using(name) }
    }

    fn of_using(name: &str) -> Needs {
        Needs {
            real_scope: name == "return",
            switch_functions: matches!(name, "case" | "default"),
            ..Needs::default()
        }
    }

    /// For the same code when it runs with return.
    pub fn with_return(self) -> Needs {
        let real_scope = self.real_scope || self.returns_through_catch;
        Needs { real_scope, returns: false, returns_through_catch: false, ..self }
    }
}

impl BitOr for Needs {
    type Output = Needs;

    fn bitor(self, other: Needs) -> Needs {
        Needs {
            real_scope: self.real_scope | other.real_scope,
            switch_functions: self.switch_functions | other.switch_functions,
            returns: self.returns | other.returns,
            returns_through_catch: self.returns_through_catch | other.returns_through_catch,
            defers_case: self.defers_case | other.defers_case,
            levels: self.levels.max(other.levels),
        }
    }
}

impl std::iter::Sum for Needs {
    fn sum<I: Iterator<Item = Needs>>(all: I) -> Needs {
        all.fold(Needs::default(), Needs::bitor)
    }
}

/// The arguments that are not options, and the option `name`, if there is no other option.
fn split<'a>(call: &'a Call, name: &str) -> Option<(Vec<&'a Expr>, Option<&'a Expr>)> {
    let (mut plain, mut option) = (Vec::new(), None);
    for arg in &call.args {
        match &arg.option {
            None => plain.push(&arg.value),
            Some(given) if &**given == name => option = Some(&arg.value),
            Some(_) => return None,
        }
    }
    Some((plain, option))
}

fn plain_args(call: &Call) -> Option<Vec<&Expr>> {
    split(call, "").map(|(plain, _)| plain)
}

fn variable_name(literal: &Expr) -> Option<&Name> {
    literal.as_string().filter(|name| is_name(name))
}

/// The argument of a statement that is `return;` or `return e;`.
pub fn as_return(call: &Call) -> Option<Option<&Expr>> {
    (call.is_to("return") && call.args.len() <= 1 && !call.has_options())
        .then(|| call.args.first().map(|arg| &arg.value))
}

/// The value and block of a `case` statement, or the block of a `default` one.
pub fn as_case(call: &Call) -> Option<(Option<&Expr>, &Rc<Block>)> {
    match (&**call.callee.as_name()?, &plain_args(call)?[..]) {
        ("case", [value, block]) => Some((Some(value), block.as_block()?)),
        ("default", [block]) => Some((None, block.as_block()?)),
        _ => None,
    }
}

fn function_form(call: &Call, position: Position) -> Option<Form<'_>> {
    let (args, option) = split(call, "returning")?;
    let is_returning = match option {
        Some(option) => option.as_name()?.parse().ok()?,
        None => false,
    };
    let (block, texts) = args.split_last()?;
    let signature = match (&**call.callee.as_name()?, texts, position) {
        ("lambda", [text], _) => Signature::parse(LAMBDA_NAME, text.as_string()?, is_returning).ok()?,
        ("func", [text], Position::Statement) => {
            Signature::parse_named(text.as_string()?, is_returning).ok()?
        }
        ("func", _, Position::Expression) if option.is_none() => {
            Signature::classic(texts.iter().map(|text| variable_name(text).cloned()).collect::<Option<_>>()?)
        }
        ("array_func", [], _) if option.is_none() => Signature::variadic(),
        _ => return None,
    };
    let is_declared = call.is_to("func") && position == Position::Statement;
    Some(Form::Function { block: block.as_block()?, signature: Rc::new(signature), is_declared })
}

fn method_form(call: &Call, position: Position) -> Option<Form<'_>> {
    let ExprKind::Attribute(receiver, name, lookup) = &call.callee.kind else { return None };
    let ending = if *lookup == Lookup::Classic { Ending::GivesNone } else { Ending::Throws };
    Some(match (&**name, &plain_args(call)?[..], position) {
        ("run", [], Position::Statement) => Form::Run(receiver.as_block()?, None),
        ("run_with_return", [], _) => Form::Run(receiver.as_block()?, Some(ending)),
        ("foreach", [name, body], Position::Statement) => {
            Form::Foreach { sequence: receiver, name: variable_name(name)?, body: body.as_block()? }
        }
        _ => return None,
    })
}

fn statement_form(call: &Call) -> Option<Form<'_>> {
    let (args, otherwise) = split(call, if call.is_to("if") { "else" } else { "" })?;
    Some(match (&**call.callee.as_name()?, &args[..]) {
        ("if", [condition, then]) => {
            let otherwise = otherwise.map_or(Some(None), |block| block.as_block().map(Some))?;
            Form::If { condition, then: then.as_block()?, otherwise }
        }
        ("while", [condition, body]) => {
            Form::Loop([None, Some(condition.as_block()?), Some(body.as_block()?), None])
        }
        ("for", [init, condition, step, body]) => Form::Loop(
            [init.as_block()?, condition.as_block()?, body.as_block()?, step.as_block()?].map(Some),
        ),
        ("catch", [body, spec, handler]) => {
            let (class, name) = match &spec.kind {
                ExprKind::List(pair) if pair.len() == 2 => (&pair[0], Some(variable_name(&pair[1])?)),
                _ => (*spec, None),
            };
            Form::Catch { body: body.as_block()?, class, name, handler: handler.as_block()? }
        }
        _ => return None,
    })
}

pub struct Analysis {
    exposes_scopes: bool,
    /// By the start of a block, and whether it is that of a switch.
    known: HashMap<(u32, bool), Needs>,
}

impl Analysis {
    pub fn new(file: &File) -> Analysis {
        Analysis { exposes_scopes: file.exposes_scopes, known: HashMap::default() }
    }

    pub fn form<'a>(&mut self, call: &'a Call, position: Position) -> Option<Form<'a>> {
        if !call.args.iter().map(|arg| &arg.value).any(|value| value.as_block().is_some()) {
            return method_form(call, position);
        }
        if call.is_to("switch") {
            let [value, block] = plain_args(call)?[..] else { return None };
            // Only a virtual scope can do without the functions that a switch supplies.
            let needs = self.statements(block.as_block()?, true).with_return();
            return (!needs.real_scope && !needs.switch_functions)
                .then_some(Form::Switch { value, block: block.as_block()? });
        }
        let as_statement = || statement_form(call).filter(|_| position == Position::Statement);
        as_statement().or_else(|| method_form(call, position)).or_else(|| function_form(call, position))
    }

    pub fn block(&mut self, block: &Block) -> Needs {
        self.statements(block, false)
    }

    /// Whether the block of a case needs a real scope. The switch is inlined all the same, and gets real scopes only
    /// when that case is taken.
    pub fn is_deferred(&mut self, case: &Block) -> bool {
        self.block(case).real_scope
    }

    /// `e`, if a loop's condition is `{ e }` and nothing in `e` can tell that it runs with return.
    pub fn simple_condition<'a>(&mut self, block: &'a Block) -> Option<&'a Expr> {
        let [only] = &block.statements[..] else { return None };
        let StatementKind::Call(call) = &only.kind else { return None };
        as_return(call)?.filter(|value| !self.exposes_scopes && !self.expression(value).real_scope)
    }

    pub fn of_loop(&mut self, [init, condition, body, step]: &[Option<&Rc<Block>>; 4]) -> Needs {
        let mut of = |block: &Option<&Rc<Block>>| block.map(|block| self.block(block)).unwrap_or_default();
        of(init) | of(condition).with_return() | of(body) | of(step)
    }

    fn statements(&mut self, block: &Block, is_switch: bool) -> Needs {
        if self.exposes_scopes {
            return Needs::REAL;
        }
        if let Some(&known) = self.known.get(&(block.span.start, is_switch)) {
            return known;
        }
        let mut needs: Needs =
            block.statements.iter().map(|statement| self.statement(&statement.kind, is_switch)).sum();
        needs.levels += 1;
        needs.real_scope |= block.declarations().count() > MOST_VARIABLES || needs.levels > MOST_LEVELS;
        self.known.insert((block.span.start, is_switch), needs);
        needs
    }

    fn statement(&mut self, statement: &StatementKind, is_in_switch: bool) -> Needs {
        match statement {
            StatementKind::Declare(name, value) => Needs::of_declaring(name) | self.leading(value.as_ref()),
            StatementKind::Assign(name, value) => Needs::of_using(name) | self.leading(Some(value)),
            StatementKind::SetAttribute(object, _, value) => self.expression(object) | self.expression(value),
            StatementKind::Borrowed(..) => Needs::REAL,
            StatementKind::Call(call) => {
                if let Some(value) = as_return(call) {
                    Needs { returns: true, ..self.leading(value) }
                } else if let Some((value, block)) = as_case(call).filter(|_| is_in_switch) {
                    let deferred = Needs { defers_case: true, ..Needs::default() };
                    let body = if self.is_deferred(block) { deferred } else { self.block(block) };
                    value.map(|value| self.expression(value)).unwrap_or_default() | body
                } else if let Some(form) = self.form(call, Position::Statement) {
                    self.of_form(&form)
                } else {
                    self.of_call(call)
                }
            }
        }
    }

    fn of_form(&mut self, form: &Form) -> Needs {
        match *form {
            Form::If { condition, then, otherwise } => {
                self.expression(condition)
                    | self.block(then)
                    | otherwise.map(|it| self.block(it)).unwrap_or_default()
            }
            Form::Loop(ref blocks) => self.of_loop(blocks),
            Form::Foreach { sequence, name, body } => {
                self.expression(sequence) | Needs::of_declaring(name) | self.block(body)
            }
            Form::Catch { body, class, name, handler } => {
                let body = self.block(body);
                let handler =
                    self.block(handler) | name.map(|name| Needs::of_declaring(name)).unwrap_or_default();
                Needs { returns_through_catch: body.returns, ..body } | self.expression(class) | handler
            }
            Form::Switch { value, block } => {
                // With real scopes around it, only the switch itself has to be resumed, and no loop that it is in.
                let real_scope = self.statements(block, true).defers_case;
                self.expression(value) | Needs { real_scope, ..Needs::default() }
            }
            Form::Run(block, None) => self.block(block),
            Form::Run(block, Some(_)) => self.block(block).with_return(),
            Form::Function { .. } => Needs::REAL,
        }
    }

    /// For the one expression of a statement. A form there can be resumed, as nothing else is half done.
    fn leading(&mut self, expr: Option<&Expr>) -> Needs {
        let Some(expr) = expr else { return Needs::default() };
        let form =
            if let ExprKind::Call(call) = &expr.kind { self.form(call, Position::Expression) } else { None };
        match form {
            Some(form) => self.of_form(&form),
            None => self.expression(expr),
        }
    }

    /// A form in the middle of an expression needs a real scope, as its block would if it escaped.
    fn expression(&mut self, expr: &Expr) -> Needs {
        match &expr.kind {
            ExprKind::Integer(_) | ExprKind::String(_) => Needs::default(),
            ExprKind::Name(name) => Needs::of_using(name),
            ExprKind::Block(_) => Needs::REAL,
            ExprKind::List(elements) => elements.iter().map(|element| self.expression(element)).sum(),
            ExprKind::Attribute(object, ..) => self.expression(object),
            ExprKind::Call(call) => self.of_call(call),
            ExprKind::Binary(_, operands) => self.expression(&operands[0]) | self.expression(&operands[1]),
        }
    }

    fn of_call(&mut self, call: &Call) -> Needs {
        self.expression(&call.callee) | call.args.iter().map(|arg| self.expression(&arg.value)).sum()
    }
}
