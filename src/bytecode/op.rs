//! The instructions.

use std::fmt;

use davit_runtime::Shape;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(pub u16);

/// A register or a constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Src(u16);

pub enum Operand {
    Reg(Reg),
    Constant(usize),
}

/// The place of an instruction.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pc(pub u32);

/// Where a function keeps something that closures share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Reg(Reg),
    Capture(u16),
}

#[derive(Clone, Copy, Debug, Hash)]
pub struct Binary {
    pub dst: Reg,
    pub left: Src,
    pub right: Src,
}

/// An instruction marked "site" takes its meaning from a [`super::Request`].
#[derive(Clone, Copy, Debug, Hash)]
pub enum Op {
    /// `dst = src`
    Move {
        dst: Reg,
        src: Src,
    },
    /// `dst = constants[index]`, for those beyond the reach of a `Src`
    LoadConstant {
        dst: Reg,
        index: u32,
    },
    /// `dst = closure.captures[index]`
    LoadCapture {
        dst: Reg,
        index: u16,
    },
    /// `dst = closure.env`
    LoadEnv {
        dst: Reg,
    },
    /// `dst = Variable(src)`
    NewVariable {
        dst: Reg,
        src: Src,
    },
    /// `dst = from.value`; if `settles`, a value other than null or a marker is there for good
    LoadVariable {
        dst: Reg,
        from: Holder,
        settles: bool,
    },
    /// `to.value = src`
    StoreVariable {
        to: Holder,
        src: Src,
    },
    /// `dst = globals[index]`
    LoadGlobal {
        dst: Reg,
        index: u32,
    },
    /// `globals[index] = src`
    StoreGlobal {
        src: Src,
        index: u32,
    },
    /// `dst = Closure(children[child], env)`
    NewClosure {
        dst: Reg,
        env: Src,
        child: u32,
    },
    /// `dst = Object(root)`
    NewObject {
        dst: Reg,
        root: Shape,
    },
    /// `dst = [first, first + 1, ...]`
    NewArray {
        dst: Reg,
        first: Reg,
        count: u16,
    },
    /// `dst = (first, first + 1, ...)`, of two or more
    NewPack {
        dst: Reg,
        first: Reg,
        count: u16,
    },
    /// `dst = src.nth(index)`
    Nth {
        dst: Reg,
        src: Src,
        index: u16,
    },

    /// Site: `dst = operator(left, right)`
    Arith(Binary),
    /// Site: `dst = operation(left)`, or `operation(left, right)` if `count` is 2
    Get {
        operands: Binary,
        count: u8,
    },
    /// Site: `operation(target, key, value)`
    Set {
        target: Src,
        key: Src,
        value: Src,
    },
    /// Site: `dst = operation(first, first + 1, ...)`
    Apply {
        dst: Reg,
        first: Reg,
        count: u16,
    },
    /// Site: `dst = callee(callee + 1, ...)`; if `open`, the last argument is a list. Clobbers the
    /// registers from `callee` up.
    Call {
        dst: Reg,
        callee: Reg,
        count: u16,
        open: bool,
    },

    Jump {
        target: Pc,
    },
    /// Jumps if the truth of `src` is `when`
    Test {
        src: Src,
        when: bool,
        target: Pc,
    },
    /// Jumps if `left.same(right)` is `when`
    Same {
        left: Src,
        right: Src,
        when: bool,
        target: Pc,
    },
    /// Site: jumps if the comparison gives `when`
    Compare {
        left: Src,
        right: Src,
        when: bool,
        target: Pc,
    },
    /// Jumps to the case of `switches[table]` that matches `src`, if any
    Switch {
        src: Src,
        table: u32,
    },
    /// Jumps back to the head of a loop
    Loop {
        target: Pc,
    },
    /// With an index, a bound and a step in the registers from `index` up: replaces the bound by the first
    /// value that the index will not take
    CountStart {
        index: Reg,
    },
    /// Steps the index, and jumps back unless it has reached that value
    CountNext {
        index: Reg,
        target: Pc,
    },
    Return {
        src: Src,
    },
    Throw {
        src: Src,
    },
    /// Throws again what a handler kept with its trace
    Rethrow {
        src: Reg,
    },
}

impl Reg {
    pub const LIMIT: u16 = 1 << 15;

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.into()
    }

    #[inline(always)]
    pub fn plus(self, offset: u16) -> Reg {
        Reg(self.0.wrapping_add(offset))
    }

    pub fn run(self, count: u16) -> impl Iterator<Item = Reg> {
        (0..count).map(move |offset| self.plus(offset))
    }
}

impl Src {
    pub fn constant(index: usize) -> Option<Src> {
        (index < Reg::LIMIT.into()).then(|| Src(index as u16 + Reg::LIMIT))
    }

    #[inline(always)]
    pub fn operand(self) -> Operand {
        match self.0.checked_sub(Reg::LIMIT) {
            None => Operand::Reg(Reg(self.0)),
            Some(index) => Operand::Constant(index.into()),
        }
    }

    /// A register's number, or a constant's plus [`Reg::LIMIT`].
    #[inline(always)]
    pub fn number(self) -> usize {
        self.0.into()
    }

    #[inline(always)]
    pub fn reg(self) -> Option<Reg> {
        (self.0 < Reg::LIMIT).then_some(Reg(self.0))
    }
}

impl From<Reg> for Src {
    fn from(reg: Reg) -> Src {
        Src(reg.0)
    }
}

impl Pc {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn next(self) -> Pc {
        Pc(self.0 + 1)
    }
}

impl Holder {
    pub fn reg(self) -> Option<Reg> {
        if let Holder::Reg(reg) = self { Some(reg) } else { None }
    }
}

impl Op {
    pub fn target(mut self) -> Option<Pc> {
        self.target_mut().copied()
    }

    pub fn target_mut(&mut self) -> Option<&mut Pc> {
        match self {
            Op::Jump { target }
            | Op::Test { target, .. }
            | Op::Same { target, .. }
            | Op::Compare { target, .. }
            | Op::Loop { target }
            | Op::CountNext { target, .. } => Some(target),
            _ => None,
        }
    }

    pub fn falls_through(self) -> bool {
        !matches!(
            self,
            Op::Jump { .. } | Op::Loop { .. } | Op::Return { .. } | Op::Throw { .. } | Op::Rethrow { .. }
        )
    }

    /// The register that gets the result.
    #[inline]
    pub fn dst(self) -> Option<Reg> {
        match self {
            Op::Move { dst, .. }
            | Op::LoadConstant { dst, .. }
            | Op::LoadCapture { dst, .. }
            | Op::LoadEnv { dst }
            | Op::NewVariable { dst, .. }
            | Op::LoadVariable { dst, .. }
            | Op::LoadGlobal { dst, .. }
            | Op::NewClosure { dst, .. }
            | Op::NewObject { dst, .. }
            | Op::NewArray { dst, .. }
            | Op::NewPack { dst, .. }
            | Op::Nth { dst, .. }
            | Op::Apply { dst, .. }
            | Op::Call { dst, .. } => Some(dst),
            Op::Arith(operands) | Op::Get { operands, .. } => Some(operands.dst),
            Op::CountStart { index } => Some(index.plus(1)),
            Op::CountNext { index, .. } => Some(index),
            Op::StoreVariable { .. }
            | Op::StoreGlobal { .. }
            | Op::Set { .. }
            | Op::Jump { .. }
            | Op::Test { .. }
            | Op::Same { .. }
            | Op::Compare { .. }
            | Op::Switch { .. }
            | Op::Loop { .. }
            | Op::Return { .. }
            | Op::Throw { .. }
            | Op::Rethrow { .. } => None,
        }
    }

    /// What the instruction reads, in order, apart from the captures of a new closure.
    pub fn sources(self) -> impl Iterator<Item = Src> {
        let none = (Reg(0), 0);
        let (listed, (first, count)) = match self {
            Op::LoadConstant { .. }
            | Op::LoadCapture { .. }
            | Op::LoadEnv { .. }
            | Op::LoadGlobal { .. }
            | Op::NewObject { .. }
            | Op::Jump { .. }
            | Op::Loop { .. } => ([None; 3], none),
            Op::Move { src, .. }
            | Op::NewVariable { src, .. }
            | Op::StoreGlobal { src, .. }
            | Op::NewClosure { env: src, .. }
            | Op::Nth { src, .. }
            | Op::Test { src, .. }
            | Op::Switch { src, .. }
            | Op::Return { src }
            | Op::Throw { src } => ([Some(src), None, None], none),
            Op::Rethrow { src } => ([None; 3], (src, 1)),
            Op::LoadVariable { from, .. } => ([from.reg().map(Src::from), None, None], none),
            Op::StoreVariable { to, src } => ([to.reg().map(Src::from), Some(src), None], none),
            Op::Arith(Binary { left, right, .. })
            | Op::Same { left, right, .. }
            | Op::Compare { left, right, .. } => ([Some(left), Some(right), None], none),
            Op::Get { operands, count } => {
                ([Some(operands.left), (count == 2).then_some(operands.right), None], none)
            }
            Op::Set { target, key, value } => ([Some(target), Some(key), Some(value)], none),
            Op::NewArray { first, count, .. }
            | Op::NewPack { first, count, .. }
            | Op::Apply { first, count, .. } => ([None; 3], (first, count)),
            Op::Call { callee, count, .. } => ([None; 3], (callee, count + 1)),
            Op::CountStart { index } | Op::CountNext { index, .. } => ([None; 3], (index, 3)),
        };
        listed.into_iter().flatten().chain(first.run(count).map(Src::from))
    }
}

impl fmt::Debug for Reg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}", self.0)
    }
}

impl fmt::Debug for Src {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.operand() {
            Operand::Reg(reg) => reg.fmt(f),
            Operand::Constant(index) => write!(f, "k{index}"),
        }
    }
}

impl fmt::Debug for Pc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "@{}", self.0)
    }
}
