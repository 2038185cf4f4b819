//! Compiles the nodes that compute values.

use davit_runtime::Value;

use super::compile::{Compiler, Dest, Target};
use super::{Binary, Holder, ListOp, Op, Reg, Request, Src};
use crate::source::Span;
use crate::tree::{Call, Expr, Items, Node, Results, Var};

/// Long array literals are built this many elements at a time, to spare registers.
const BATCH: usize = 64;

impl Compiler<'_> {
    /// Gives the place of the value, which means nothing if it is discarded.
    pub fn expr(&mut self, expr: &Expr, dest: Dest) -> Src {
        let mark = self.this.top;
        let src = self.at(expr.span, |this| this.node(expr, dest));
        self.this.close_locals(mark);
        let fresh = src.reg().filter(|&reg| dest == Dest::Any && reg >= mark);
        self.this.top = fresh.map_or(mark, |reg| reg.plus(1));
        src
    }

    pub fn at<R>(&mut self, span: Span, compile: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.span;
        if span != Span::default() {
            self.span = span;
        }
        let result = compile(self);
        self.span = outer;
        result
    }

    fn node(&mut self, expr: &Expr, dest: Dest) -> Src {
        let mark = self.this.top;
        match &expr.node {
            Node::Const(value) => self.constant(*value, dest),
            Node::Get(var) => self.read(*var, dest),
            Node::Let(..) => {
                self.fail("a declaration stands outside a block");
                Reg(0).into()
            }
            Node::Set(var, value) | Node::Init(var, value) => self.assign(*var, value, dest),
            Node::Global(global) => {
                self.this.chunk.globals.push(*global);
                let index = self.this.chunk.globals.len() as u32 - 1;
                self.produce(mark, dest, |dst| Op::LoadGlobal { dst, index })
            }
            Node::SetGlobal(global, value) => {
                let src = self.expr(value, Dest::Any);
                self.this.chunk.globals.push(*global);
                self.emit(Op::StoreGlobal { src, index: self.this.chunk.globals.len() as u32 - 1 });
                self.give(src, dest)
            }
            Node::Env => self.produce(mark, dest, |dst| Op::LoadEnv { dst }),
            Node::Not(_) | Node::Compare(..) | Node::Same(_) => self.condition_value(expr, dest),
            Node::Arith(operator, operands) => {
                let [left, right] = self.operands(operands.each_ref());
                let dst = self.result(mark, dest);
                self.emit_site(Op::Arith(Binary { dst, left, right }), Request::Arith(*operator));
                dst.into()
            }
            Node::Apply(operation, operands) => {
                self.apply(Request::Apply(*operation, Results::First), operands, dest)
            }
            Node::Yield(values) => {
                self.apply(Request::List(ListOp::Yield), std::slice::from_ref(values), dest)
            }
            Node::Spread(array) => {
                self.apply(Request::List(ListOp::Spread), std::slice::from_ref(array), dest)
            }
            Node::Call(call) => self.call(call, dest),
            Node::Closure(function, env) => {
                let env = match env {
                    Some(env) => self.expr(env, Dest::Any),
                    None => self.produce(mark, Dest::Any, |dst| Op::LoadEnv { dst }),
                };
                let child = self.child(function);
                self.produce(mark, dest, |dst| Op::NewClosure { dst, env, child })
            }
            Node::Object(root) => self.produce(mark, dest, |dst| Op::NewObject { dst, root: *root }),
            Node::Array(items) => self.array(items, dest),
            Node::Pack(items) => match &items.exprs[..] {
                [] => self.constant(Value::NOTHING, dest),
                [only] => self.expr(only, dest),
                exprs if items.open => self.apply(Request::List(ListOp::Join), exprs, dest),
                exprs => {
                    let count = self.run(exprs);
                    self.produce(mark, dest, |dst| Op::NewPack { dst, first: mark, count })
                }
            },
            Node::Nth(list, index) => {
                let src = self.expr(list, Dest::Any);
                self.produce(mark, dest, |dst| Op::Nth { dst, src, index: *index })
            }
            Node::Block(_)
            | Node::If(_)
            | Node::And(_)
            | Node::Or(_)
            | Node::Loop(_)
            | Node::Count(..)
            | Node::Labelled(..)
            | Node::Break(..)
            | Node::Ladder(_)
            | Node::Goto(_)
            | Node::Switch(..)
            | Node::Return(_)
            | Node::Throw(_)
            | Node::Try(..)
            | Node::Finally(..) => {
                // Paths meet here, so they must agree on a register.
                let dest = if dest == Dest::Any { Dest::Reg(self.allocate()) } else { dest };
                self.control(&expr.node, dest);
                if let Dest::Reg(reg) = dest { reg.into() } else { Reg(0).into() }
            }
        }
    }

    fn produce(&mut self, mark: Reg, dest: Dest, op: impl FnOnce(Reg) -> Op) -> Src {
        let dst = self.result(mark, dest);
        self.emit(op(dst));
        dst.into()
    }

    pub fn read(&mut self, var: Var, dest: Dest) -> Src {
        let (usage, mark) = (self.usages[var.index()], self.this.top);
        match self.holder(var) {
            _ if dest == Dest::Discard => Reg(0).into(),
            from if usage.is_boxed() => {
                self.produce(mark, dest, |dst| Op::LoadVariable { dst, from, settles: usage.settles() })
            }
            Holder::Reg(reg) => self.give(reg.into(), dest),
            Holder::Capture(index) => self.produce(mark, dest, |dst| Op::LoadCapture { dst, index }),
        }
    }

    fn assign(&mut self, var: Var, value: &Expr, dest: Dest) -> Src {
        let src = match self.holder(var) {
            Holder::Reg(reg) if !self.usages[var.index()].is_boxed() => {
                let src = self.expr(value, if writes_last(value) { Dest::Reg(reg) } else { Dest::Any });
                self.give(src, Dest::Reg(reg))
            }
            to => {
                let src = self.expr(value, Dest::Any);
                self.emit(Op::StoreVariable { to, src });
                src
            }
        };
        self.give(src, dest)
    }

    /// Evaluates operands in order, leaving variables in place unless a later operand might assign them.
    fn operands<const N: usize>(&mut self, exprs: [&Expr; N]) -> [Src; N] {
        std::array::from_fn(|index| {
            let mark = self.this.top;
            let src = self.expr(exprs[index], Dest::Any);
            let is_variable = src.reg().is_some_and(|reg| reg < mark);
            if is_variable && exprs[index + 1..].iter().any(|later| may_assign(later, 16)) {
                let copy = self.allocate();
                self.give(src, Dest::Reg(copy))
            } else {
                src
            }
        })
    }

    /// Evaluates into consecutive new registers, and gives their number.
    pub fn run(&mut self, exprs: &[Expr]) -> u16 {
        let first = self.this.top;
        exprs.iter().for_each(|expr| _ = self.push(expr));
        self.this.top.0 - first.0
    }

    /// Evaluates into the next register.
    pub fn push(&mut self, expr: &Expr) -> Reg {
        // Leaving the register free meanwhile lets a chain of calls reuse it, however long the chain is.
        let mark = self.this.top;
        let src = self.expr(expr, Dest::Any);
        let reg = self.result(mark, Dest::Any);
        self.give(src, Dest::Reg(reg));
        reg
    }

    fn apply(&mut self, request: Request, operands: &[Expr], dest: Dest) -> Src {
        let mark = self.this.top;
        let op = match operands {
            [only] => {
                let left = self.expr(only, Dest::Any);
                Op::Get { operands: Binary { dst: self.result(mark, dest), left, right: left }, count: 1 }
            }
            [left, right] => {
                let [left, right] = self.operands([left, right]);
                Op::Get { operands: Binary { dst: self.result(mark, dest), left, right }, count: 2 }
            }
            [target, key, value] if dest == Dest::Discard => {
                let [target, key, value] = self.operands([target, key, value]);
                Op::Set { target, key, value }
            }
            _ => {
                let count = self.run(operands);
                Op::Apply { dst: self.result(mark, dest), first: mark, count }
            }
        };
        self.emit_site(op, request);
        op.dst().unwrap_or(mark).into()
    }

    fn call(&mut self, call: &Call, dest: Dest) -> Src {
        let callee = self.push(&call.callee);
        let count = self.run(&call.args.exprs);
        let returns = call.results == Results::Tail;
        let results = if returns && self.is_guarded() { Results::All } else { call.results };
        let dst = self.result(callee, if returns { Dest::Any } else { dest });
        self.emit_site(
            Op::Call { dst, callee, count, open: call.args.open },
            Request::Call(call.dispatch, results),
        );
        if returns {
            // Natives and constructors come back even from a tail call.
            self.leave_function(dst.into());
        }
        if let Dest::Reg(reg) = dest { reg.into() } else { dst.into() }
    }

    fn array(&mut self, items: &Items, dest: Dest) -> Src {
        let first = self.this.top;
        let (closed, open) = items.exprs.split_at(items.exprs.len() - usize::from(items.open));
        let (head, rest) = closed.split_at(closed.len().min(BATCH));
        let count = self.run(head);
        let whole = rest.is_empty() && open.is_empty();
        let array = self.produce(first, if whole { dest } else { Dest::Any }, |dst| Op::NewArray {
            dst,
            first,
            count,
        });
        for batch in rest.chunks(BATCH).chain(open.chunks(1)) {
            let count = 1 + self.run(batch);
            let dst = self.result(first, Dest::Any);
            self.emit_site(Op::Apply { dst, first, count }, Request::List(ListOp::Extend));
        }
        self.give(array, dest)
    }

    fn condition_value(&mut self, condition: &Expr, dest: Dest) -> Src {
        let (otherwise, end) = (self.target(), self.target());
        self.branch(condition, false, otherwise);
        let dst = self.result(self.this.top, dest);
        self.constant(Value::TRUE, Dest::Reg(dst));
        self.jump(end);
        self.place(otherwise);
        self.constant(Value::FALSE, Dest::Reg(dst));
        self.place(end);
        dst.into()
    }

    /// Jumps to `to` if the truth of `condition` is `when`.
    pub fn branch(&mut self, condition: &Expr, when: bool, to: Target) {
        let (mark, target) = (self.this.top, to.pending());
        self.at(condition.span, |this| match &condition.node {
            Node::Const(value) if value.as_bool().is_some() => {
                if *value == when.into() {
                    this.jump(to);
                }
            }
            Node::Not(operand) => this.branch(operand, !when, to),
            Node::And(operands) | Node::Or(operands) => {
                let decides = matches!(condition.node, Node::Or(_));
                let skip = this.target();
                this.branch(&operands[0], decides, if decides == when { to } else { skip });
                this.branch(&operands[1], when, to);
                this.place(skip);
            }
            Node::Same(operands) => {
                let [left, right] = this.operands(operands.each_ref());
                this.emit(Op::Same { left, right, when, target });
            }
            Node::Compare(comparison, operands) => {
                let [left, right] = this.operands(operands.each_ref());
                this.emit_site(Op::Compare { left, right, when, target }, Request::Compare(*comparison));
            }
            _ => {
                let src = this.expr(condition, Dest::Any);
                this.emit(Op::Test { src, when, target });
            }
        });
        self.this.top = mark;
    }
}

/// Whether an expression leaves its destination alone until it has read and done everything else.
fn writes_last(expr: &Expr) -> bool {
    match &expr.node {
        Node::And(_) | Node::Or(_) | Node::Finally(..) | Node::Try(..) | Node::Labelled(..) => false,
        Node::If(parts) => parts[1..].iter().all(writes_last),
        Node::Block(exprs) => exprs.last().is_none_or(writes_last),
        _ => true,
    }
}

/// Looks only `levels` deep, and assumes the worst below that.
fn may_assign(expr: &Expr, levels: u32) -> bool {
    matches!(expr.node, Node::Set(..) | Node::Init(..))
        || expr.operands().any(|operand| levels == 0 || may_assign(operand, levels - 1))
}
