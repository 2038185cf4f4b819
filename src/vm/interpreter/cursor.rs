//! The interpreter's unchecked view of a running function.

use std::ops::Deref;
use std::ptr::NonNull;

use davit_runtime::{Closure, Gc, Heap, Value};

use crate::bytecode::{Chunk, Op, Operand, Pc, Reg, Src};
use crate::vm::{Frame, Instr, Proto, Window};

/// Whether no path leads out of the code, and every constant that it names exists. Loading insists on it.
pub fn is_closed(chunk: &Chunk) -> bool {
    let exists =
        |src: Src| !matches!(src.operand(), Operand::Constant(index) if index >= chunk.constants.len());
    let stays_inside = |op: &Op| op.target().is_none_or(|target| target.index() < chunk.ops.len());
    chunk.ops.last().is_some_and(|last| !last.falls_through())
        && chunk.ops.iter().all(|op| stays_inside(op) && op.sources().all(exists))
}

impl Proto {
    #[inline(always)]
    pub(in crate::inner) fn instantiate(
        heap: &Heap,
        proto: Gc<Proto>,
        env: Value,
        count: u16,
        capture: impl Fn(usize) -> Value,
    ) -> Closure {
        // SAFETY: the code is a `Proto`.
        unsafe { Closure::new(heap, proto.into(), env, count, capture) }
    }

    #[inline(always)]
    pub fn of(closure: Closure) -> Gc<Proto> {
        // SAFETY: only `instantiate` and compiled code make closures, and always of a `Proto`.
        unsafe { closure.code().assume_foreign() }
    }
}

/// An instruction of a frame that is on the stack, with what its operands refer to.
#[derive(Clone, Copy)]
pub struct Cursor {
    instr: NonNull<Instr>,
    pub regs: Window,
    pub closure: Closure,
    /// Lies [`Reg::LIMIT`] slots before the constants, so that an operand's number serves for both.
    constants: *const Value,
}

impl Cursor {
    #[inline(always)]
    pub fn at(frame: &Frame, pc: Pc) -> Cursor {
        let (code, constants) = (&frame.proto.code[..], frame.proto.chunk.constants.as_ptr());
        assert!(pc.index() < code.len());
        // SAFETY: just checked.
        let instr = unsafe { NonNull::from_ref(code).cast::<Instr>().add(pc.index()) };
        Cursor {
            instr,
            regs: frame.base,
            closure: frame.closure,
            constants: constants.wrapping_sub(Reg::LIMIT.into()),
        }
    }

    /// Only for an instruction that falls through.
    #[inline(always)]
    pub fn advance(&mut self) {
        // SAFETY: see `is_closed`.
        self.instr = unsafe { self.instr.add(1) };
    }

    #[inline(always)]
    pub fn jump(&mut self) {
        // SAFETY: see `is_closed`; the distance is that to the instruction's target, or zero.
        self.instr = unsafe { self.instr.byte_offset(self.distance as isize) };
    }

    #[inline(always)]
    pub fn operand(&self, index: usize) -> Value {
        self.read(self.sources[index])
    }

    /// The first operand, which is known to be in a register.
    #[inline(always)]
    pub fn subject(&self) -> Value {
        self.regs.at(self.sources[0].number())
    }

    /// `src` is one of the instruction's own.
    #[inline(always)]
    pub fn read(&self, src: Src) -> Value {
        let base = std::hint::select_unpredictable(
            src.reg().is_some(),
            self.regs.address().cast_const(),
            self.constants,
        );
        // SAFETY: a register is within the window's reach, and a constant exists: see `is_closed`.
        unsafe { base.wrapping_add(src.number()).read() }
    }
}

impl Deref for Cursor {
    type Target = Instr;

    #[inline(always)]
    fn deref(&self) -> &Instr {
        // SAFETY: the frame keeps its function alive, and instructions change only through their cells.
        unsafe { self.instr.as_ref() }
    }
}
