//! Lowers statements, expressions and ordinary calls.

use std::ops::Range;
use std::rc::Rc;

use davit_runtime::{Shape, Str, Value};

use super::forms::{as_case, as_return};
use super::{Lowerer, Piece, without_value};
use crate::lang::odotdot::semantics::attribute::{FIND_CALLEE, GET, SET};
use crate::lang::odotdot::semantics::block::{Code, Deferred, RUN_DEFERRED};
use crate::lang::odotdot::semantics::dispatch::{self, REQUIRE_FUNCTION};
use crate::lang::odotdot::semantics::frames::{ENTER, LEAVE};
use crate::lang::odotdot::semantics::function::Position;
use crate::lang::odotdot::semantics::record::{FILL, Key};
use crate::lang::odotdot::semantics::resume::{Construct, Level};
use crate::lang::odotdot::semantics::variable::READ_FUNCTION;
use crate::lang::odotdot::semantics::{operator, text};
use crate::lang::odotdot::syntax::{self, Block, Call, ExprKind, Operator, Statement, StatementKind};
use crate::source::Span;
use crate::tree::{Expr, Node, Results, Var, When};
use crate::vm::Comparison;

impl Lowerer<'_> {
    /// Runs a block in the current scope, and gives null.
    pub fn block(&mut self, block: &Rc<Block>) -> Expr {
        without_value(self.statements(block, 0..block.statements.len()))
    }

    pub fn statements(&mut self, block: &Rc<Block>, range: Range<usize>) -> Vec<Expr> {
        let mut steps = Vec::new();
        for (index, statement) in range.clone().zip(&block.statements[range]) {
            if let Some(Level { block: running, statement, hole, .. }) =
                self.this.virtuals.last_mut().map(|scope| &mut scope.level)
            {
                (*running, *statement, *hole) = (block.clone(), index, None);
            }
            steps.push(self.statement(statement).node.at(statement.span));
        }
        if !self.file.exposes_scopes {
            return steps;
        }
        let [enter, leave] =
            [&ENTER, &LEAVE].map(|note| Expr::apply(Span::default(), note, [self.real_scope()]));
        vec![enter, Node::Finally(When::Always, Box::new([without_value(steps), leave])).into()]
    }

    fn statement(&mut self, Statement { span, kind }: &Statement) -> Expr {
        match kind {
            StatementKind::Declare(name, value) => {
                let value = value.as_ref().map_or(Expr::null(), |value| self.expression(value));
                self.declare(*span, name, value)
            }
            StatementKind::Assign(name, value) => {
                let value = self.expression(value);
                self.assign(*span, name, value)
            }
            StatementKind::SetAttribute(object, name, value) => {
                Expr::apply(*span, &SET, [self.expression(object), self.string(name), self.expression(value)])
            }
            StatementKind::Call(call) => {
                let switch = self
                    .this
                    .virtuals
                    .last()
                    .filter(|scope| matches!(scope.level.construct, Construct::Switch));
                if let Some((subject, (value, block))) = switch.map(|scope| scope.state[0]).zip(as_case(call))
                {
                    return self.case(call.span, subject, value, block);
                }
                let jump = as_return(call).and_then(|value| self.return_statement(call, value));
                jump.unwrap_or_else(|| self.call(call, Position::Statement))
            }
            &StatementKind::Borrowed(ref file, ref block, index) => {
                let bounds = block.statements[index].span;
                let piece =
                    Piece::Statements { block: block.clone(), range: index..index + 1, hole: None, bounds };
                let deferred = Expr::constant(Deferred::new(self.vm, file, piece));
                Expr::apply(*span, &RUN_DEFERRED, [deferred, self.real_scope(), Expr::null()])
            }
        }
    }

    pub fn expression(&mut self, expr: &syntax::Expr) -> Expr {
        let span = expr.span;
        if let Some((_, value)) = self.this.hole.filter(|&(hole, _)| hole == span) {
            return value.into();
        }
        match &expr.kind {
            ExprKind::Integer(integer) => self.vm.int(*integer).into(),
            ExprKind::String(text) => self.string(text),
            ExprKind::Name(name) => self.read(span, name),
            ExprKind::List(elements) => {
                Node::Array(Vec::from_iter(elements.iter().map(|element| self.expression(element))).into())
                    .into()
            }
            ExprKind::Block(block) => {
                let code = Expr::constant(Code::new(self.vm, self.file, block));
                self.record(self.state.families.block, [(Key::Scope, self.real_scope()), (Key::Code, code)])
            }
            ExprKind::Attribute(object, name, lookup) => {
                Expr::apply(span, &GET[*lookup as usize], [self.expression(object), self.string(name)])
            }
            ExprKind::Call(call) => self.call(call, Position::Expression),
            ExprKind::Binary(operator, operands) => self.binary(span, *operator, operands, false),
        }
    }

    /// For an expression that must give a Bool.
    pub fn condition(&mut self, expr: &syntax::Expr) -> Expr {
        match &expr.kind {
            ExprKind::Binary(operator, operands) => self.binary(expr.span, *operator, operands, true),
            _ => self.expression(expr),
        }
    }

    fn binary(
        &mut self,
        span: Span,
        operator: Operator,
        operands: &[syntax::Expr; 2],
        is_condition: bool,
    ) -> Expr {
        let (left, right) = (self.expression(&operands[0]), self.expression(&operands[1]));
        let (comparison, lenient): (&'static Comparison, _) = match operator {
            Operator::Add => return Expr::arith(span, &operator::ADD, left, right),
            Operator::Subtract => return Expr::arith(span, &operator::SUBTRACT, left, right),
            Operator::Multiply => return Expr::arith(span, &operator::MULTIPLY, left, right),
            Operator::Divide => return Expr::apply(span, &operator::DIVIDE, [left, right]),
            Operator::NotEqual => return Expr::negation(Expr::compare(span, &operator::EQUAL, left, right)),
            Operator::Equal => (&operator::EQUAL, Some(&operator::EQUAL_ANY)),
            Operator::Less => (&operator::LESS, Some(&operator::LESS_ANY)),
            Operator::Greater => (&operator::GREATER, Some(&operator::GREATER_ANY)),
            Operator::LessOrEqual => (&operator::AT_MOST, None),
            Operator::GreaterOrEqual => (&operator::AT_LEAST, None),
        };
        let Some(lenient) = lenient.filter(|_| !is_condition) else {
            return Expr::compare(span, comparison, left, right);
        };
        let other = Expr::apply(span, &operator::OTHER_RESULT, [Expr::null()]);
        let otherwise = Expr::choose(Node::Global(self.state.operators.gave_other), other, Value::FALSE);
        Expr::choose(Expr::compare(span, lenient, left, right), Value::TRUE, otherwise)
    }

    pub fn string(&mut self, text: &str) -> Expr {
        self.allocated(text::string(self.vm, text)).into()
    }

    pub fn fill(&self, object: Var, key: impl Into<Value>, value: Expr) -> Expr {
        Expr::apply(Span::default(), &FILL, [object.into(), Expr::constant(key), value])
    }

    /// A new object with hidden fields.
    pub fn record<const N: usize>(&mut self, family: Shape, fields: [(Key, Expr); N]) -> Expr {
        let fields = fields.map(|(key, value)| (key.name(self.vm), value));
        self.object(family, fields)
    }

    fn object(&mut self, family: Shape, fields: impl IntoIterator<Item = (Str, Expr)>) -> Expr {
        let object = self.names.var("object");
        let mut steps = vec![Expr::declare(object, Node::Object(family))];
        steps.extend(fields.into_iter().map(|(key, value)| self.fill(object, key, value)));
        steps.push(object.into());
        Expr::block(steps)
    }

    fn call(&mut self, call: &Rc<Call>, position: Position) -> Expr {
        match self.analysis.form(call, position) {
            Some(form) => self.form(call, position, form),
            None => self.ordinary_call(call, position),
        }
    }

    /// Whether nobody can tell if `expr` is evaluated before or after the callee is found and checked.
    fn is_quiet(&self, expr: &syntax::Expr) -> bool {
        match &expr.kind {
            ExprKind::Integer(_) | ExprKind::String(_) | ExprKind::Block(_) => true,
            ExprKind::Name(name) => self.this.certain(name).is_some(),
            ExprKind::List(elements) => elements.iter().all(|element| self.is_quiet(element)),
            ExprKind::Attribute(..) | ExprKind::Call(_) | ExprKind::Binary(..) => false,
        }
    }

    pub fn ordinary_call(&mut self, call: &Call, position: Position) -> Expr {
        let (span, is_quiet) = (call.span, call.args.iter().all(|arg| self.is_quiet(&arg.value)));
        if call.has_options() {
            return self.call_with_options(call, position);
        }
        let args = |this: &mut Self, receiver: Option<Expr>| -> Vec<_> {
            receiver.into_iter().chain(call.args.iter().map(|arg| this.expression(&arg.value))).collect()
        };
        let ExprKind::Attribute(object, name, lookup) = &call.callee.kind else {
            let callee =
                if is_quiet { self.expression(&call.callee) } else { self.checked_callee(&call.callee) };
            return Expr::call(span, dispatch::for_call(position), callee, args(self, None), Results::First);
        };
        let (object, name) = (self.expression(object), self.string(name));
        if is_quiet {
            let dispatch = dispatch::for_send(*lookup, position);
            return Expr::call(span, Some(dispatch), name, args(self, Some(object)), Results::First);
        }
        // No argument can assign a virtual variable, so one needs no copy.
        let (receiver, mut steps) = match object.node {
            Node::Get(var) => (var, Vec::new()),
            _ => {
                let receiver = self.names.var("receiver");
                (receiver, vec![Expr::declare(receiver, object)])
            }
        };
        let (callee, args) = (
            Expr::apply(span, &FIND_CALLEE[*lookup as usize], [receiver.into(), name]),
            args(self, Some(receiver.into())),
        );
        steps.push(Expr::call(span, Some(dispatch::for_found(position)), callee, args, Results::First));
        Expr::block(steps)
    }

    fn checked_callee(&mut self, callee: &syntax::Expr) -> Expr {
        match callee.as_name().filter(|name| self.this.is_only_real(name)) {
            Some(name) => self.on_real(callee.span, &READ_FUNCTION, name, None),
            None => Expr::apply(callee.span, &REQUIRE_FUNCTION, [self.expression(callee)]),
        }
    }

    fn call_with_options(&mut self, call: &Call, position: Position) -> Expr {
        let (callee, receiver) = (self.names.var("callee"), self.names.var("receiver"));
        let (object, found) = match &call.callee.kind {
            ExprKind::Attribute(object, name, lookup) => {
                let operands = [receiver.into(), self.string(name)];
                (self.expression(object), Expr::apply(call.span, &FIND_CALLEE[*lookup as usize], operands))
            }
            _ => (Expr::null(), self.checked_callee(&call.callee)),
        };
        let mut steps = vec![Expr::declare(receiver, object), Expr::declare(callee, found)];
        let (mut args, mut options) = (vec![receiver.into()], Vec::new());
        for arg in &call.args {
            let held = self.names.var("argument");
            steps.push(Expr::declare(held, self.expression(&arg.value)));
            match &arg.option {
                Some(name) => {
                    let key = self.allocated(self.state.name(self.vm, name)).as_str();
                    options.extend(key.map(|key| (key, held.into())));
                }
                None => args.push(held.into()),
            }
        }
        args.push(self.object(self.state.families.internal, options));
        steps.push(Expr::call(
            call.span,
            Some(dispatch::for_options(position)),
            callee,
            args,
            Results::First,
        ));
        Expr::block(steps)
    }
}
