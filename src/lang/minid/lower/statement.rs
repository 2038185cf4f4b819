//! Lowers statements, apart from loops and `switch`.

use super::scope::Control;
use super::{Lowered, Lowerer, sequence};
use crate::lang::minid::library;
use crate::lang::minid::semantics::field;
use crate::lang::minid::syntax::ast::{self, Condition, ExprKind, Name, Selection, Stmt};
use crate::source::Span;
use crate::tree::{Expr, Label, Node, Results, When};

impl Lowerer<'_> {
    /// Lowers a list of statements in the current scope.
    pub fn statements(&mut self, statements: &[Stmt]) -> Lowered<Vec<Expr>> {
        let mut out = Vec::new();
        for (index, statement) in statements.iter().enumerate() {
            let rest = &statements[index + 1..];
            if let Stmt::ScopeAction(when, action) = statement
                && !rest.is_empty()
            {
                let action = self.clean_up(*when, action)?;
                out.push(
                    Node::Finally(*when, Box::new([Expr::block(self.statements(rest)?), action])).into(),
                );
                break;
            }
            self.statement(statement, &mut out)?;
        }
        Ok(out)
    }

    pub fn block(&mut self, statements: &[Stmt]) -> Lowered {
        let mut exprs = self.scoped(|this| this.statements(statements))?;
        Ok(match &exprs[..] {
            [only] if !matches!(only.node, Node::Let(..)) => exprs.remove(0),
            _ => Expr::block(exprs),
        })
    }

    /// A statement that is a scope of its own.
    pub fn body(&mut self, statement: &Stmt) -> Lowered {
        self.block(std::slice::from_ref(statement))
    }

    pub fn statement(&mut self, statement: &Stmt, out: &mut Vec<Expr>) -> Lowered<()> {
        let lowered = match statement {
            Stmt::Variables(storage, names, sources) => return self.variables(*storage, names, sources, out),
            Stmt::Declaration { decorators, storage, definition } => {
                return self.declaration(decorators, *storage, definition, out);
            }
            Stmt::Import { module, alias, selections } => {
                return self.import(module, *alias, selections, out);
            }
            Stmt::Block(statements) => self.block(statements),
            Stmt::Effect(expr) => self.values(expr),
            Stmt::Assign(targets, sources) => self.assign(targets, sources),
            Stmt::Update { span, update, sides } => self.update(*span, *update, sides),
            Stmt::Assert { span, condition, message } => self.assertion(*span, condition, message.as_ref()),
            Stmt::If(arms, otherwise) => self.if_chain(arms, otherwise.as_deref()),
            Stmt::While(condition, body) => self.while_loop(condition, body),
            Stmt::DoWhile(body, condition) => self.do_while(body, condition),
            Stmt::For { initializers, condition, increments, body } => {
                self.scoped(|this| this.for_loop(initializers, condition.as_ref(), increments, body))
            }
            Stmt::Each(header, body) => self.iterate(header, &|this| this.body(body)),
            Stmt::Switch { value, cases, default } => self.switch(value, cases, default.as_deref()),
            Stmt::Break(span) => self.jump(*span, "break", self.frame.control.on_break, "a loop or a switch"),
            Stmt::Continue(span) => self.jump(*span, "continue", self.frame.control.on_continue, "a loop"),
            Stmt::Return(span, values) => self.return_statement(*span, values),
            Stmt::Throw(span, value) => Ok(Node::Throw(Box::new(self.expr(value)?)).at(*span)),
            Stmt::Try { body, catch, finally } => {
                self.try_statement(body, catch.as_ref(), finally.as_deref())
            }
            // With nothing after it, the scope is certain to succeed.
            Stmt::ScopeAction(When::OnError, action) => self.body(action).map(|_| Expr::null()),
            Stmt::ScopeAction(_, action) => self.body(action),
        };
        out.push(lowered?);
        Ok(())
    }

    fn import(
        &mut self,
        module: &ast::Expr,
        alias: Option<Name>,
        selections: &[Selection],
        out: &mut Vec<Expr>,
    ) -> Lowered<()> {
        let loaded = Expr::apply(module.span, &library::IMPORT, [self.expr(module)?]);
        let namespace = self.temporary("module", loaded, out);
        if let Some(alias) = alias {
            out.push(Expr::declare(self.declare(alias)?, namespace));
        }
        for Selection { local, field } in selections {
            let value = Expr::apply(field.span, &field::GET, [namespace.into(), Expr::constant(field.text)]);
            out.push(Expr::declare(self.declare(*local)?, value));
        }
        Ok(())
    }

    /// Gives what to test, after declaring the condition's variable if it has one.
    pub fn condition(&mut self, condition: &Condition, out: &mut Vec<Expr>) -> Lowered {
        let value = self.expr(&condition.value)?;
        let Some(name) = condition.variable else { return Ok(value) };
        let var = self.declare(name)?;
        out.push(Expr::declare(var, value));
        Ok(var.into())
    }

    fn if_chain(&mut self, arms: &[(Condition, Stmt)], otherwise: Option<&Stmt>) -> Lowered {
        let Some(((condition, body), rest)) = arms.split_first() else {
            return otherwise.map_or(Ok(Expr::null()), |body| self.body(body));
        };
        let mut out = Vec::new();
        let (test, then) =
            self.scoped(|this| Ok((this.condition(condition, &mut out)?, this.body(body)?)))?;
        Ok(sequence(out, Expr::choose(test, then, self.if_chain(rest, otherwise)?)))
    }

    fn check_may_leave(&self, span: Span, keyword: &str) -> Lowered<()> {
        if self.frame.control.in_finally {
            let message =
                format!("'{keyword}' cannot be used inside 'finally', 'scope(exit)' or 'scope(success)'");
            return Err(self.error(span, message));
        }
        Ok(())
    }

    fn jump(&self, span: Span, keyword: &str, label: Option<Label>, setting: &str) -> Lowered {
        self.check_may_leave(span, keyword)?;
        let label = label
            .ok_or_else(|| self.error(span, format!("'{keyword}' can only be used inside {setting}")))?;
        Ok(Expr::leave(label, Expr::null()))
    }

    fn return_statement(&mut self, span: Span, values: &[ast::Expr]) -> Lowered {
        self.check_may_leave(span, "return")?;
        match values {
            [ast::Expr { kind: ExprKind::Call(call), .. }] if !self.frame.control.in_catch => {
                self.call(call, None, Results::Tail)
            }
            _ => Ok(Node::Return(Box::new(self.pack(span, values)?)).at(span)),
        }
    }

    fn clean_up(&mut self, when: When, action: &Stmt) -> Lowered {
        let control = match when {
            When::OnError => Control { in_catch: true, ..self.frame.control },
            When::Always | When::OnSuccess => Control { in_finally: true, ..self.frame.control },
        };
        self.under(control, |this| this.body(action))
    }

    fn try_statement(
        &mut self,
        body: &Stmt,
        catch: Option<&(Name, Box<Stmt>)>,
        finally: Option<&Stmt>,
    ) -> Lowered {
        let mut lowered = self.body(body)?;
        if let Some((name, handler)) = catch {
            let (var, handler) =
                self.scoped(|this| Ok((this.declare(*name)?, this.clean_up(When::OnError, handler)?)))?;
            lowered = Node::Try(var, Box::new([lowered, handler])).into();
        }
        if let Some(action) = finally {
            lowered =
                Node::Finally(When::Always, Box::new([lowered, self.clean_up(When::Always, action)?])).into();
        }
        Ok(lowered)
    }
}
