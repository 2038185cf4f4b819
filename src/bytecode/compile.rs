//! The compiler's state: functions, registers, constants, variables and jumps.

use std::rc::Rc;

use davit_runtime::{Heap, Str, Value};
use foldhash::HashMap;

use super::captures::{self, Usage};
use super::control::Scope;
use super::{Chunk, Holder, Local, Op, Pc, Reg, Request, Src};
use crate::source::{Diagnostic, Source, Span};
use crate::tree::{Function, Surplus, Unit, Var};

pub fn compile(heap: &Heap, unit: &Unit) -> Result<Chunk, Diagnostic> {
    let mut compiler = Compiler {
        heap,
        source: &unit.source,
        usages: captures::analyse(unit),
        strings: HashMap::default(),
        this: Builder::new(&unit.source, &unit.main),
        outer: Vec::new(),
        span: unit.main.span,
        error: None,
    };
    compiler.body(&unit.main);
    compiler.error.map_or(Ok(compiler.this.finish()), Err)
}

/// Where an expression's value should go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dest {
    Discard,
    Reg(Reg),
    /// Wherever is cheapest. A new register stays taken until the caller releases it.
    Any,
}

/// A place in the code that may not be known yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Target(u32);

pub(super) struct Compiler<'a> {
    pub heap: &'a Heap,
    source: &'a Rc<Source>,
    pub usages: Vec<Usage>,
    /// Equal strings become one object, so that comparing them usually stops at the address.
    strings: HashMap<Str, Value>,
    pub this: Builder,
    outer: Vec<Builder>,
    /// The span of the innermost expression that has one.
    pub span: Span,
    error: Option<Diagnostic>,
}

/// One function under construction.
pub(super) struct Builder {
    pub chunk: Chunk,
    /// The first free register.
    pub top: Reg,
    pub scopes: Vec<Scope>,
    pub holders: HashMap<Var, Holder>,
    /// The registers of the variables that are in scope, with the instruction at which each began.
    in_scope: Vec<(Reg, Pc)>,
    constants: HashMap<Value, usize>,
    /// Until `finish`, jumps hold indices into this in place of their targets.
    targets: Vec<Pc>,
}

impl Builder {
    fn new(source: &Rc<Source>, function: &Function) -> Builder {
        let chunk = Chunk {
            name: function.name.clone(),
            source: source.clone(),
            span: function.span,
            data: function.data,
            hidden: function.hidden,
            params: function.params.len() as u16,
            exact_arity: function.surplus == Surplus::Refused,
            rest: None,
            context: None,
            registers: 0,
            captures: Vec::new(),
            ops: Vec::new(),
            spans: Vec::new(),
            sites: Vec::new(),
            constants: Vec::new(),
            globals: Vec::new(),
            switches: Vec::new(),
            handlers: Vec::new(),
            innermost_handlers: Vec::new(),
            locals: Vec::new(),
            children: Vec::new(),
        };
        let (scopes, holders, in_scope, constants, targets) = Default::default();
        Builder { chunk, top: Reg(0), scopes, holders, in_scope, constants, targets }
    }

    /// Ends the scope of the variables in the registers from `mark` up.
    pub fn close_locals(&mut self, mark: Reg) {
        let end = Pc(self.chunk.ops.len() as u32);
        while let Some((reg, start)) = self.in_scope.pop_if(|(reg, _)| *reg >= mark) {
            self.chunk.locals.push(Local { reg, start, end });
        }
    }

    fn finish(mut self) -> Chunk {
        self.close_locals(Reg(0));
        self.chunk.index_handlers();
        let jumps = self.chunk.ops.iter_mut().filter_map(Op::target_mut);
        let cases = self.chunk.switches.iter_mut().flat_map(|table| &mut table.targets);
        jumps.chain(cases).for_each(|target| *target = self.targets[target.index()]);
        self.chunk
    }
}

impl Target {
    /// What stands for this target in an instruction.
    pub fn pending(self) -> Pc {
        Pc(self.0)
    }
}

impl Compiler<'_> {
    /// Notes the first error. Compilation goes on, and its output is dropped.
    pub fn fail(&mut self, message: &str) {
        self.error.get_or_insert_with(|| Diagnostic::new(self.source, self.span, message));
    }

    fn body(&mut self, function: &Function) {
        for var in captures::bound_on_entry(function) {
            let reg = self.allocate();
            if function.surplus == Surplus::Collected(var) {
                self.this.chunk.rest = Some(reg);
            } else if function.context == Some(var) {
                self.this.chunk.context = Some(reg);
            }
            self.bind(var, reg);
        }
        let src = self.expr(&function.body, Dest::Any);
        self.emit(Op::Return { src });
    }

    /// Compiles a nested function, and gives its number.
    pub fn child(&mut self, function: &Function) -> u32 {
        self.outer.push(std::mem::replace(&mut self.this, Builder::new(self.source, function)));
        self.body(function);
        let parent = self.outer.pop().expect("it was pushed above");
        let child = std::mem::replace(&mut self.this, parent).finish();
        self.this.chunk.children.push(child);
        self.this.chunk.children.len() as u32 - 1
    }

    pub fn here(&self) -> Pc {
        Pc(self.this.chunk.ops.len() as u32)
    }

    pub fn emit(&mut self, op: Op) {
        self.this.chunk.ops.push(op);
        self.this.chunk.spans.push(self.span);
    }

    pub fn emit_site(&mut self, op: Op, kind: Request) {
        self.this.chunk.sites.push((self.here(), kind));
        self.emit(op);
    }

    pub fn target(&mut self) -> Target {
        self.this.targets.push(Pc(0));
        Target(self.this.targets.len() as u32 - 1)
    }

    pub fn place(&mut self, target: Target) {
        self.this.targets[target.0 as usize] = self.here();
    }

    pub fn jump(&mut self, target: Target) {
        self.emit(Op::Jump { target: target.pending() });
    }

    pub fn allocate(&mut self) -> Reg {
        let reg = self.this.top;
        if reg.0 + 1 == Reg::LIMIT {
            self.fail("this function needs more than 32,766 variables, arguments and temporaries at once");
        } else {
            self.this.top = reg.plus(1);
        }
        self.this.chunk.registers = self.this.chunk.registers.max(self.this.top.0);
        reg
    }

    /// Releases the registers from `mark` up, and picks the one for a result.
    pub fn result(&mut self, mark: Reg, dest: Dest) -> Reg {
        self.this.top = mark;
        let Dest::Reg(reg) = dest else { return self.allocate() };
        reg
    }

    /// Hands over a value that is already somewhere.
    pub fn give(&mut self, src: Src, dest: Dest) -> Src {
        match dest {
            Dest::Reg(dst) if src != dst.into() => {
                self.emit(Op::Move { dst, src });
                dst.into()
            }
            _ => src,
        }
    }

    pub fn interned(&mut self, value: Value) -> Value {
        value.as_str().map_or(value, |text| *self.strings.entry(text).or_insert(value))
    }

    pub fn constant(&mut self, value: Value, dest: Dest) -> Src {
        if dest == Dest::Discard {
            return Reg(0).into();
        }
        let value = self.interned(value);
        let constants = &mut self.this.chunk.constants;
        let index = *self.this.constants.entry(value).or_insert_with(|| {
            constants.push(value);
            constants.len() - 1
        });
        if let Some(src) = Src::constant(index) {
            return self.give(src, dest);
        }
        let dst = self.result(self.this.top, dest);
        self.emit(Op::LoadConstant { dst, index: index as u32 });
        dst.into()
    }

    /// Makes `reg`, which holds the first value of `var`, its home.
    pub fn bind(&mut self, var: Var, reg: Reg) {
        if self.usages[var.index()].is_boxed() {
            self.emit(Op::NewVariable { dst: reg, src: reg.into() });
        }
        self.this.holders.insert(var, Holder::Reg(reg));
        self.this.in_scope.push((reg, self.here()));
    }

    /// Where this function finds `var`. Each function on the way to its declaration captures it.
    pub fn holder(&mut self, var: Var) -> Holder {
        if let Some(&holder) = self.this.holders.get(&var) {
            return holder;
        }
        let Some(known) = self.outer.iter().rposition(|function| function.holders.contains_key(&var)) else {
            self.fail("a variable is used before its declaration");
            return Holder::Reg(Reg(0));
        };
        let mut holder = self.outer[known].holders[&var];
        for function in self.outer[known + 1..].iter_mut().chain([&mut self.this]) {
            function.chunk.captures.push(holder);
            holder = Holder::Capture((function.chunk.captures.len() - 1) as u16);
            function.holders.insert(var, holder);
        }
        if self
            .outer
            .iter()
            .chain([&self.this])
            .any(|function| function.chunk.captures.len() > u16::MAX.into())
        {
            self.fail("a function uses more than 65,535 variables of enclosing functions");
        }
        holder
    }
}
