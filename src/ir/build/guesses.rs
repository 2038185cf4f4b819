//! What code that has no feedback does in its place: it guesses callees from their names, and tests each guess.

use std::mem::offset_of;

use davit_runtime::{Gc, Types, Value, layout};

use super::calls::Call;
use super::{Builder, Finished, Flow, Lane, Slot};
use crate::ir::feedback::Guess;
use crate::ir::{Address, ExitReason, Helper, Pass, Region, Width};
use crate::tree::Results;
use crate::vm::{Intrinsic, Location, Native, Proto};

/// In instructions. Nothing is known of how often a call runs, but one in a loop is the likelier to matter.
const LARGEST: usize = 16;
const LARGEST_IN_LOOP: usize = 48;
const BUDGET: usize = 160;
const MOST_FRAMES: usize = 3;

impl Builder<'_> {
    /// Finishes the current site with a call of a closure.
    pub fn call_as_guessed(&mut self, call: &Call) -> Finished {
        if let Some(Guess::Function(proto)) = self.feedback.guess(self.here())
            && self.is_worth_a_guess(proto, call)
        {
            self.guessed += proto.code.len();
            let (code, is_tail) =
                (self.code_of(call.callee), self.here().site().kind.results() == Results::Tail);
            let is_right = self.has_bits(code, proto.into());
            self.split(is_right, false, |this| this.inline(proto, call, is_tail))?;
        }
        self.call_as_known(None, call)
    }

    /// Makes the array that the interpreter would. If all its elements turn out to be ints, or floats, it holds them raw,
    /// as the code that goes on to use it may have been trained to expect.
    pub fn fitting_array(&mut self, elements: &[Slot]) -> Flow<Slot> {
        let is_open = |types: Types| {
            elements.iter().all(|it| it.types.meets(types))
                && !elements.iter().all(|it| it.types.within(types))
        };
        if !(is_open(Types::INT) || is_open(Types::FLOAT)) {
            return Ok(self.new_array(elements));
        }
        self.gather(|this, arrays| {
            this.attempt(false, |this| {
                let is_number = this.has_type(elements[0], Types::NUMBER);
                this.check(is_number, true, ExitReason::Type)?;
                let array = this.helper(Helper::NewArray, elements, Types::ARRAY | Types::MARKER);
                let is_refused = this.has_bits(array, Value::FAILED);
                this.check(is_refused, false, ExitReason::Declined)?;
                this.poll();
                this.give(arrays, Slot { types: Types::ARRAY, ..array })
            })?;
            let array = this.new_array(elements);
            this.give(arrays, array)
        })
    }

    fn is_worth_a_guess(&self, proto: Gc<Proto>, call: &Call) -> bool {
        let root = Location { proto: self.frames[0].proto, pc: self.frames[0].pc };
        let largest = if self.loops_open > 0 { LARGEST_IN_LOOP } else { LARGEST };
        let fits = |size| size <= largest && self.guessed + size <= BUDGET;
        // A method's context is on its way through the machine by now, where an inlined copy would not find it.
        let is_plain = call.args.len() == proto.param_count() && !proto.takes_context() && proto.weight == 1;
        is_plain
            && self.feedback.inlined_size(root, proto).is_some_and(fits)
            && self.frames.len() < MOST_FRAMES
            && self.frames.iter().all(|frame| frame.proto != proto)
            && !self.disabled.contains(&Pass::Inlining)
    }

    /// Goes on unless the callee is a native with this intrinsic, and that has operands which it does inline.
    pub fn guessed_native(&mut self, intrinsic: Intrinsic, operands: &[Slot], is_plain: bool) -> Flow {
        let Some(skip) = (operands.len() - 1).checked_sub(intrinsic.arity()) else { return Ok(()) };
        let Some(signature) = Native::signature(intrinsic, skip) else { return Ok(()) };
        self.attempt(false, |this| {
            let native = match is_plain {
                true => {
                    this.check_shape(operands[0], Gc::<Native>::shape(&this.vm.heap), ExitReason::Callee)?
                }
                false => this.cached_native([operands[0], operands[1]])?,
            };
            let offset = layout::FOREIGN_DATA + offset_of!(Native, signature) as i32;
            let found = this.load_narrow(Width::U16, Address::word(native.val, offset, Region::Fixed));
            let is_right = this.is_equal_to(found.val, signature.into());
            this.check(is_right, true, ExitReason::Callee)?;
            for types in [Types::FLOAT, Types::SMALL_INT] {
                let gives_floats = match intrinsic {
                    Intrinsic::Abs | Intrinsic::Min | Intrinsic::Max => types == Types::FLOAT,
                    _ => intrinsic != Intrinsic::ToInt,
                };
                this.attempt_into(
                    Some(if gives_floats { Lane::Floats } else { Lane::Ints }),
                    false,
                    |this| {
                        let narrow = |&operand: &Slot| this.narrow(operand, types, ExitReason::Type);
                        let numbers: Vec<_> = operands[1 + skip..].iter().map(narrow).collect::<Flow<_>>()?;
                        let result = this.intrinsic(intrinsic, &numbers, None)?;
                        this.finish_site(result)
                    },
                )?;
            }
            this.fail(ExitReason::Type)
        })
    }
}
