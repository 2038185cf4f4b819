//! The interpreter's inner loop, which runs each instruction's step.

use std::hint::cold_path;

use davit_runtime::{Field, FieldSlot, Object, Rep, Shape, Types, Value};

use crate::bytecode::Pc;
use crate::tree::{FloatOp, IntOp, Results};
use crate::vm::feedback::counts::transfers;
use crate::vm::interpreter::Pause;
use crate::vm::interpreter::cursor::Cursor;
use crate::vm::{Intrinsic, Proto, Step, Vm};

impl Vm {
    /// Runs instructions until one needs more, and leaves the top frame's `pc` at that one. It also makes
    /// plain calls, and returns to frames above `floor`. It `RECORDS` feedback only if there is a compiler.
    /// It neither collects nor keeps the top of the stack up to date.
    #[inline(never)]
    pub(in crate::inner::vm) fn run_steps<const RECORDS: bool, const SHOWS_PLACE: bool>(
        &mut self,
        floor: usize,
    ) -> Pause {
        let mut at = Cursor::at(self.top(), self.top().pc);
        let pause = 'run: loop {
            if SHOWS_PLACE {
                self.probe.reach(&at);
            }
            let heap = &self.heap;
            'step: {
                // A step that cannot go on leaves for the general way.
                macro_rules! or_general {
                    ($option:expr) => {
                        match $option {
                            Some(value) => value,
                            None => {
                                cold_path();
                                break 'step;
                            }
                        }
                    };
                }
                macro_rules! go_on {
                    ($effect:expr) => {{
                        $effect;
                        at.advance();
                    }};
                }
                macro_rules! give {
                    ($value:expr) => {
                        go_on!(at.regs.set(at.dst, $value))
                    };
                }
                macro_rules! and_move {
                    ($first:expr) => {{
                        $first;
                        give!(at.operand(0))
                    }};
                }
                macro_rules! load {
                    ($value:expr) => {{
                        let value: Value = $value;
                        if RECORDS {
                            at.note(value.types(), Types::NONE);
                        }
                        give!(value)
                    }};
                }
                macro_rules! get {
                    ($value:expr) => {{
                        let value = or_general!($value);
                        if RECORDS {
                            Proto::of(at.closure).site(at.pc).note_result(value);
                        }
                        give!(value)
                    }};
                }
                macro_rules! set {
                    ($done:expr) => {
                        go_on!(or_general!($done))
                    };
                }
                macro_rules! arrive {
                    ($move:expr) => {{
                        $move;
                        if RECORDS {
                            at.note_arrival();
                        }
                    }};
                }
                macro_rules! jump_if {
                    ($condition:expr) => {
                        if $condition {
                            arrive!(at.jump());
                        } else {
                            // Without this, the choice is made by a move that the next step must wait for.
                            cold_path();
                            arrive!(at.advance());
                        }
                    };
                }
                macro_rules! operands {
                    ($read:ident) => {
                        or_general!($read(at.operand(0), at.operand(1)))
                    };
                }
                macro_rules! ints {
                    ($op:ident) => {{
                        let (left, right) = operands!(small_ints);
                        give!(heap.int(or_general!(IntOp::$op.apply(left, right))))
                    }};
                }
                macro_rules! floats {
                    ($op:ident, $read:ident) => {{
                        let (a, b) = operands!($read);
                        if RECORDS {
                            at.note(at.operand(0).types(), at.operand(1).types());
                        }
                        give!(Value::float(or_general!(FloatOp::$op.apply(a, b))))
                    }};
                }
                macro_rules! compare {
                    ($operator:tt) => {{
                        let (left, right) = operands!(small_ints);
                        jump_if!(left $operator right)
                    }};
                }
                macro_rules! test {
                    ($when:literal) => {{
                        let value = at.operand(0);
                        if RECORDS {
                            at.note(value.types(), Types::NONE);
                        }
                        jump_if!(or_general!(value.as_bool().or_else(|| self.plain_truth(value))) == $when)
                    }};
                }
                macro_rules! same {
                    ($when:literal) => {{
                        let (left, right) = (at.operand(0), at.operand(1));
                        if RECORDS {
                            at.note(left.types(), right.types());
                        }
                        jump_if!((left == right) == $when)
                    }};
                }
                macro_rules! turn {
                    () => {{
                        let is_hot = RECORDS && Proto::of(at.closure).loops[at.slot as usize].tick();
                        if is_hot || heap.wants_collection() || self.alarm.is_raised() {
                            cold_path();
                            return self.pause(at.pc, Pause::Turn);
                        }
                        arrive!(at.jump())
                    }};
                }
                let capture = || at.closure.capture(at.number.into());
                let global = || Proto::of(at.closure).chunk.globals[at.slot as usize];

                match at.step.get() {
                    Step::General => break 'step,
                    Step::Move => give!(at.operand(0)),
                    Step::Capture => load!(capture()),
                    Step::Env => give!(at.closure.env()),
                    Step::Variable => load!(or_general!(at.subject().as_variable()).get()),
                    Step::CapturedVariable => load!(or_general!(capture().as_variable()).get()),
                    Step::SetVariable => {
                        go_on!(or_general!(at.subject().as_variable()).set(heap, at.operand(1)))
                    }
                    Step::SetCapturedVariable => {
                        go_on!(or_general!(capture().as_variable()).set(heap, at.operand(0)))
                    }
                    Step::Global => load!(global().get(heap)),
                    Step::SetGlobal => go_on!(global().set(heap, at.operand(0))),
                    Step::Nth => load!(at.operand(0).nth(at.number.into())),
                    Step::TwoMoves => and_move!(give!(at.operand(0))),
                    Step::CaptureAndMove => and_move!(load!(capture())),
                    Step::CapturedVariableAndMove => {
                        and_move!(load!(or_general!(capture().as_variable()).get()))
                    }

                    Step::AddInts => ints!(AddExact),
                    Step::SubInts => ints!(SubExact),
                    Step::MulInts => ints!(MulExact),
                    Step::DivInts => ints!(Div),
                    Step::RemInts => ints!(Rem),
                    Step::AndInts => ints!(And),
                    Step::OrInts => ints!(Or),
                    Step::XorInts => ints!(Xor),
                    Step::ShlInts => ints!(Shl),
                    Step::ShrInts => ints!(Shr),
                    Step::UnsignedShrInts => ints!(UnsignedShr),
                    Step::AddFloats => floats!(Add, two_floats),
                    Step::SubFloats => floats!(Sub, two_floats),
                    Step::MulFloats => floats!(Mul, two_floats),
                    Step::DivFloats => floats!(DivNonZero, two_floats),
                    Step::AddMixed => floats!(Add, float_and_number),
                    Step::SubMixed => floats!(Sub, float_and_number),
                    Step::MulMixed => floats!(Mul, float_and_number),
                    Step::DivMixed => floats!(DivNonZero, float_and_number),

                    Step::IntField => get!(self.load_field(at, Rep::Int)),
                    Step::FloatField => get!(self.load_field(at, Rep::Float)),
                    Step::BoxedField => get!(self.load_field(at, Rep::Boxed)),
                    Step::SetIntField => set!(self.store_field(at, Rep::Int)),
                    Step::SetFloatField => set!(self.store_field(at, Rep::Float)),
                    Step::SetBoxedField => set!(self.store_field(at, Rep::Boxed)),
                    Step::IntElement => get!(self.load_element(at, Rep::Int)),
                    Step::FloatElement => get!(self.load_element(at, Rep::Float)),
                    Step::BoxedElement => get!(self.load_element(at, Rep::Boxed)),
                    Step::SetIntElement => set!(self.store_element(at, Rep::Int)),
                    Step::SetFloatElement => set!(self.store_element(at, Rep::Float)),
                    Step::SetBoxedElement => set!(self.store_element(at, Rep::Boxed)),
                    Step::LoadByPlan => get!(self.load_by_plan(at)),
                    Step::StoreByPlan => set!(self.load_by_plan(at)),
                    Step::Get => get!(self.access(at, Value::NULL)),
                    Step::Set => set!(self.access(at, at.operand(2))),

                    Step::Jump => arrive!(at.jump()),
                    Step::IfTrue => test!(true),
                    Step::IfFalse => test!(false),
                    Step::IfSameBits => same!(true),
                    Step::IfOtherBits => same!(false),
                    Step::IfIntLess => compare!(<),
                    Step::IfIntAtMost => compare!(<=),
                    Step::IfIntGreater => compare!(>),
                    Step::IfIntAtLeast => compare!(>=),
                    Step::IfIntEqual => compare!(==),
                    Step::IfIntUnequal => compare!(!=),
                    Step::IfFloats => {
                        let (left, right) = operands!(two_floats);
                        jump_if!(at.orders.contains(or_general!(left.partial_cmp(&right))))
                    }
                    Step::IfChars => {
                        let (left, right) = operands!(two_chars);
                        jump_if!(at.orders.contains(left.cmp(&right)))
                    }
                    Step::Loop => turn!(),
                    Step::CountNext => {
                        let [now, end, step] = [0, 1, 2].map(|offset| at.regs.get(at.dst.plus(offset)));
                        let (now, step) = or_general!(small_ints(now, step));
                        let next = or_general!(Value::small_int(now + step));
                        if next == end {
                            cold_path();
                            arrive!(at.advance());
                        } else {
                            at.regs.set(at.dst, next);
                            turn!()
                        }
                    }
                    Step::Call => match self.plain_call::<RECORDS>(at) {
                        Some(next) => at = next,
                        None => return self.pause(at.pc, Pause::Call),
                    },
                    Step::Yield => return self.pause(at.pc, Pause::Yield(at.operand(0))),
                    Step::Return => {
                        let result = at.operand(0);
                        match self.plain_return::<RECORDS>(floor, result) {
                            Some(next) => at = next,
                            None => return Pause::Return(result),
                        }
                    }
                }
                continue 'run;
            }
            match self.run_generally(at.pc) {
                Ok(pc) => {
                    let has_branched = RECORDS && transfers(at.op);
                    at = Cursor::at(self.top(), pc);
                    if has_branched {
                        at.note_arrival();
                    }
                }
                Err(pause) => break pause,
            }
        };
        self.pause(at.pc, pause)
    }

    #[inline(always)]
    fn pause(&mut self, pc: Pc, pause: Pause) -> Pause {
        self.frame().pc = pc;
        pause
    }

    #[inline(always)]
    fn load_field(&self, at: Cursor, rep: Rep) -> Option<Value> {
        let entry = at.cache.first();
        let field = Field { place: FieldSlot::Inline(entry.slot), rep };
        Some(record_of(at, entry.shape)?.load(&self.heap, field))
    }

    #[inline(always)]
    fn store_field(&self, at: Cursor, rep: Rep) -> Option<()> {
        let entry = at.cache.first();
        let field = Field { place: FieldSlot::Inline(entry.slot), rep };
        record_of(at, entry.shape)?.extend(&self.heap, entry.next, field, at.operand(2)).then_some(())
    }

    #[inline(always)]
    fn load_element(&self, at: Cursor, rep: Rep) -> Option<Value> {
        Intrinsic::Element.apply(self, &[array_of(at, rep)?, at.operand(1)])
    }

    #[inline(always)]
    fn store_element(&self, at: Cursor, rep: Rep) -> Option<Value> {
        Intrinsic::SetElement.apply(self, &[array_of(at, rep)?, at.operand(1), at.operand(2)])
    }

    #[inline(always)]
    fn access(&self, at: Cursor, stored: Value) -> Option<Value> {
        at.cache.find(at.operand(0))?.access(self, [at.operand(0), at.operand(1), stored])
    }

    #[inline(always)]
    fn load_by_plan(&self, at: Cursor) -> Option<Value> {
        let (proto, operands) = (Proto::of(at.closure), [0, 1, 2].map(|index| at.operand(index)));
        proto.sites[at.slot as usize]
            .load_as_before(self, &operands)
            .map(|list| if at.results == Results::First { list.first() } else { list })
    }

    #[inline(always)]
    fn plain_truth(&self, value: Value) -> Option<bool> {
        let (truth, types) = (&self.language.truth, value.types());
        types.meets(truth.always | truth.never).then(|| types.within(truth.always))
    }
}

#[inline(always)]
fn record_of(at: Cursor, shape: Shape) -> Option<Object> {
    at.subject().as_object().filter(|object| object.shape() == shape)
}

#[inline(always)]
fn array_of(at: Cursor, rep: Rep) -> Option<Value> {
    Some(at.subject()).filter(|array| array.shape() == Some(Shape::array(rep)))
}

#[inline(always)]
fn small_ints(left: Value, right: Value) -> Option<(i64, i64)> {
    Some((left.as_small_int()?, right.as_small_int()?))
}

#[inline(always)]
fn two_floats(left: Value, right: Value) -> Option<(f64, f64)> {
    Some((left.as_float()?, right.as_float()?))
}

#[inline(always)]
fn two_chars(left: Value, right: Value) -> Option<(u32, u32)> {
    Some((left.as_char()?, right.as_char()?))
}

#[inline(always)]
fn float_and_number(left: Value, right: Value) -> Option<(f64, f64)> {
    match left.as_small_int() {
        Some(int) => Some((int as f64, right.as_float()?)),
        None => Some((left.as_float()?, right.as_small_int().map(|int| int as f64).or(right.as_float())?)),
    }
}
