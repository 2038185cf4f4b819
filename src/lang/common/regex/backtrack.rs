//! Runs a [`Program`], trying each choice in turn. Every step is counted, so that it can poll.
//!
//! A pattern such as `(a+)+$` has exponentially many ways to reach one position. So a search that has gone back a
//! lot starts to remember where turns of its repetitions have ended, and does not go on from there twice.

use super::node::{Anchor, Case, Counts, Greed, is_word_byte};
use super::program::{Address, Instruction, Members, Program, Register, Turns};
use super::{Cursor, Match};
use crate::limits;
use crate::vm::{Result, Vm};

const STEPS_BETWEEN_POLLS: usize = 1 << 14;
/// A search is given up after this many steps back, and a few more for each byte of the text.
const MOST_RETRIES: usize = 100_000_000;
const RETRIES_PER_BYTE: usize = 16;
/// A search remembers no dead ends if that would take more bits.
const LARGEST_MEMO: usize = 1 << 26;
const TALLEST_STACK: usize = 8_000_000;
/// What a register holds before it is set. No string is this long.
const UNSET: u32 = u32::MAX;

/// What to do after a failure. Positions have 32 bits, which is enough for any string.
#[derive(Clone, Copy)]
enum Pending {
    /// Undoes a change to a register, and goes on failing.
    Restore(Register, u32),
    Resume {
        next: Address,
        at: u32,
    },
    /// Tries one character to the left of `at`, which is above `floor`.
    Retreat {
        next: Address,
        at: u32,
        floor: u32,
    },
    /// Lets the lazy run at `run` take another character, of the `spare` ones that its count allows.
    Extend {
        run: Address,
        at: u32,
        spare: u32,
    },
}

struct Search<'a> {
    vm: &'a Vm,
    program: &'a Program,
    text: &'a str,
    last_end: usize,
    registers: Vec<u32>,
    stack: Vec<Pending>,
    steps: usize,
    retries: usize,
    /// A bit for each position and each repetition with a memo. It is empty until it is worth having.
    visited: Vec<u64>,
}

pub fn find(vm: &Vm, program: &Program, text: &str, cursor: Cursor) -> Result<Option<Match>> {
    let mut search = Search {
        vm,
        program,
        text,
        last_end: cursor.last_end,
        registers: vec![UNSET; program.register_count as usize],
        stack: Vec::new(),
        steps: 0,
        retries: 0,
        visited: Vec::new(),
    };
    let last_start = if program.is_anchored { 0 } else { text.len() };
    for start in cursor.from..last_start + 1 {
        search.spend(1)?;
        let is_candidate = match &program.first_bytes {
            Some(bytes) => text.as_bytes().get(start).is_some_and(|&first| bytes[usize::from(first)]),
            None => text.is_char_boundary(start),
        };
        if is_candidate && let Some(end) = search.attempt(start)? {
            let groups = (1..=program.group_count).map(|number| search.group(number));
            return Ok(Some(Match(std::iter::once(Some(start..end)).chain(groups).collect())));
        }
    }
    Ok(None)
}

fn is_same_letter(a: char, b: char, case: Case) -> bool {
    match case {
        Case::Exact => a == b,
        Case::FoldAscii => a.eq_ignore_ascii_case(&b),
        Case::FoldUnicode => a.to_lowercase().eq(b.to_lowercase()) || a.to_uppercase().eq(b.to_uppercase()),
    }
}

impl Search<'_> {
    #[inline]
    fn spend(&mut self, steps: usize) -> Result<()> {
        self.steps += steps;
        if self.steps < STEPS_BETWEEN_POLLS { Ok(()) } else { self.check_limits() }
    }

    #[cold]
    fn check_limits(&mut self) -> Result<()> {
        self.steps = 0;
        self.vm.poll()?;
        let excess = self.retries.saturating_sub(RETRIES_PER_BYTE * self.text.len());
        if excess > MOST_RETRIES || self.stack.len() > TALLEST_STACK {
            return Err(self.vm.error("the pattern is too costly to match: it backtracks too much"));
        }
        let bits = self.program.memo_count as usize * (self.text.len() + 1);
        if excess > 0 && self.visited.is_empty() && bits <= LARGEST_MEMO {
            self.visited = vec![0; bits.div_ceil(64)];
        }
        // A step leaves at most two entries, so a tall stack grows only here, where that may fail.
        if self.stack.len() > STEPS_BETWEEN_POLLS {
            self.stack.try_reserve(2 * STEPS_BETWEEN_POLLS).map_err(|_| davit_runtime::OutOfMemory)?;
            limits::admit(self.stack.capacity() * size_of::<Pending>())?;
        }
        Ok(())
    }

    /// Notes that a turn has ended here, and says whether one did before. What followed that one failed.
    fn is_dead_end(&mut self, turns: Turns, at: usize) -> bool {
        let Some(memo) = turns.memo else { return false };
        let bit = memo as usize * (self.text.len() + 1) + at;
        let mask = 1 << (bit % 64);
        let Some(word) = self.visited.get_mut(bit / 64) else { return false };
        let was_set = *word & mask != 0;
        *word |= mask;
        was_set
    }

    fn get(&self, register: Register) -> u32 {
        self.registers[register.0 as usize]
    }

    fn set(&mut self, register: Register, value: u32) {
        let old = std::mem::replace(&mut self.registers[register.0 as usize], value);
        self.stack.push(Pending::Restore(register, old));
    }

    fn group(&self, number: usize) -> Option<std::ops::Range<usize>> {
        let [start, end] = Register::of_group(number).map(|register| self.get(register));
        (start != UNSET).then_some(start as usize..end as usize)
    }

    /// The position after the character at `at`, if that passes the test.
    #[inline]
    fn after(&self, at: usize, test: impl FnOnce(char) -> bool) -> Option<usize> {
        match *self.text.as_bytes().get(at)? {
            ascii @ ..0x80 => test(ascii.into()).then_some(at + 1),
            _ => self.text[at..].chars().next().filter(|&next| test(next)).map(|next| at + next.len_utf8()),
        }
    }

    fn before(&self, at: usize) -> Option<usize> {
        Some(self.text.floor_char_boundary(at.checked_sub(1)?))
    }

    /// Moves by `step` up to `most` times. Gives the position, and whether it got that far.
    #[inline]
    fn walk(
        &mut self,
        mut at: usize,
        most: u32,
        step: impl Fn(&Self, usize) -> Option<usize>,
    ) -> Result<(usize, bool)> {
        for _ in 0..most {
            let Some(next) = step(self, at) else { return Ok((at, false)) };
            at = next;
            self.spend(1)?;
        }
        Ok((at, true))
    }

    /// Where a match that starts here ends. After a failure the registers are as they were.
    fn attempt(&mut self, mut at: usize) -> Result<Option<usize>> {
        let (program, mut next): (_, Address) = (self.program, 0);
        loop {
            self.spend(1)?;
            let instruction = &program.instructions[next as usize];
            next += 1;
            let reached = match *instruction {
                Instruction::Char(wanted) => self.after(at, |found| found == wanted),
                Instruction::Set(ref members) => self.after(at, |found| members.contains(found)),
                Instruction::Run(ref members, counts, greed) => self.run(members, counts, greed, next, at)?,
                Instruction::Anchor(anchor) => self.holds(anchor, at).then_some(at),
                Instruction::Backreference(group, case) => self.backreference(group, case, at)?,
                Instruction::Fork(other) => {
                    self.stack.push(Pending::Resume { next: other, at: at as u32 });
                    continue;
                }
                Instruction::Jump(target) => {
                    next = target;
                    continue;
                }
                Instruction::Mark(register) => {
                    self.set(register, at as u32);
                    continue;
                }
                Instruction::Rewind(register) => Some(self.get(register) as usize),
                Instruction::Reach(register) => (self.get(register) as usize == at).then_some(at),
                Instruction::Capture { group, start } => {
                    let [from, to] = Register::of_group(group);
                    self.set(from, self.get(start));
                    self.set(to, at as u32);
                    continue;
                }
                Instruction::Reset(turns) => {
                    self.set(turns.count, 0);
                    self.set(turns.latest_start, UNSET);
                    continue;
                }
                Instruction::Loop { turns, counts, greed, exit } => {
                    let count = self.get(turns.count);
                    // A turn that took nothing is the last, or there would be no end of them.
                    if self.get(turns.latest_start) as usize == at || counts.most == Some(count) {
                        next = exit;
                        continue;
                    } else if count < counts.least {
                        continue;
                    } else if count > 0 && self.is_dead_end(turns, at) {
                        None
                    } else {
                        let other =
                            if greed == Greed::Greedy { exit } else { std::mem::replace(&mut next, exit) };
                        self.stack.push(Pending::Resume { next: other, at: at as u32 });
                        continue;
                    }
                }
                Instruction::Turn(turns) => {
                    self.set(turns.count, self.get(turns.count) + 1);
                    self.set(turns.latest_start, at as u32);
                    continue;
                }
                Instruction::Fence(register) => {
                    self.set(register, self.stack.len() as u32);
                    continue;
                }
                Instruction::Cut(fence) => {
                    let height = self.get(fence) as usize;
                    self.spend(self.stack.len() - height)?;
                    self.stack
                        .extract_if(height.., |entry| !matches!(entry, Pending::Restore(..)))
                        .for_each(drop);
                    continue;
                }
                Instruction::Back(counts) => self.back(counts, next, at)?,
                Instruction::Fail => None,
                Instruction::Accept => return Ok(Some(at)),
            };
            match reached.map(|at| (next, at)).or_else(|| self.retry()) {
                Some(state) => (next, at) = state,
                None => return Ok(None),
            }
        }
    }

    /// Goes back to the latest choice, and gives the instruction and the position to go on from.
    #[inline]
    fn retry(&mut self) -> Option<(Address, usize)> {
        self.retries += 1;
        loop {
            match self.stack.pop()? {
                Pending::Restore(register, old) => self.registers[register.0 as usize] = old,
                Pending::Resume { next, at } => return Some((next, at as usize)),
                Pending::Retreat { next, at, floor } => {
                    let at = self.before(at as usize)?;
                    self.allow_retreat(next, at, floor as usize);
                    return Some((next, at));
                }
                Pending::Extend { run, at, spare } => {
                    if let Instruction::Run(members, ..) = &self.program.instructions[run as usize]
                        && spare > 0
                        && let Some(at) = self.after(at as usize, |found| members.contains(found))
                    {
                        self.stack.push(Pending::Extend { run, at: at as u32, spare: spare - 1 });
                        return Some((run + 1, at));
                    }
                }
            }
        }
    }

    fn allow_retreat(&mut self, next: Address, at: usize, floor: usize) {
        if at > floor {
            self.stack.push(Pending::Retreat { next, at: at as u32, floor: floor as u32 });
        }
    }

    fn run(
        &mut self,
        members: &Members,
        counts: Counts,
        greed: Greed,
        next: Address,
        at: usize,
    ) -> Result<Option<usize>> {
        let step = |search: &Self, at| search.after(at, |found| members.contains(found));
        let (floor, true) = self.walk(at, counts.least, step)? else { return Ok(None) };
        let spare = counts.most.map_or(u32::MAX, |most| most - counts.least);
        if greed == Greed::Lazy {
            self.stack.push(Pending::Extend { run: next - 1, at: floor as u32, spare });
            return Ok(Some(floor));
        }
        let (end, _) = self.walk(floor, spare, step)?;
        self.allow_retreat(next, end, floor);
        Ok(Some(end))
    }

    fn back(&mut self, counts: Counts, next: Address, at: usize) -> Result<Option<usize>> {
        let (nearest, true) = self.walk(at, counts.least, Self::before)? else { return Ok(None) };
        let floor = match counts.most {
            Some(most) => self.walk(nearest, most - counts.least, Self::before)?.0,
            None => 0,
        };
        self.allow_retreat(next, nearest, floor);
        Ok(Some(nearest))
    }

    fn backreference(&mut self, group: usize, case: Case, mut at: usize) -> Result<Option<usize>> {
        let (Some(captured), text) = (self.group(group), self.text) else { return Ok(None) };
        for wanted in text[captured].chars() {
            self.spend(1)?;
            let Some(next) = self.after(at, |found| is_same_letter(found, wanted, case)) else {
                return Ok(None);
            };
            at = next;
        }
        Ok(Some(at))
    }

    fn holds(&self, anchor: Anchor, at: usize) -> bool {
        let (before, after) = self.text.as_bytes().split_at(at);
        let (before, after) = (before.last().copied(), after.first().copied());
        match anchor {
            Anchor::Start => before.is_none(),
            Anchor::End => after.is_none(),
            Anchor::LineStart => matches!(before, None | Some(b'\n')),
            Anchor::LineEnd => matches!(after, None | Some(b'\n')),
            Anchor::WordEdge => before.is_some_and(is_word_byte) != after.is_some_and(is_word_byte),
            Anchor::NotWordEdge => before.is_some_and(is_word_byte) == after.is_some_and(is_word_byte),
            Anchor::LastMatchEnd => at == self.last_end,
            Anchor::Custom(test) => test(self.text, at),
        }
    }
}
