//! Compiles a pattern to instructions for the backtracking matcher.

use super::node::{Anchor, Case, Counts, Greed, Node, Set, Side};

/// The position of an instruction.
pub type Address = u32;

/// A register, which holds a position or a count. Going back to a choice restores the registers too.
#[derive(Clone, Copy)]
pub struct Register(pub u32);

impl Register {
    /// Those with the start and the end of a group. They come before all others.
    pub fn of_group(number: usize) -> [Register; 2] {
        [0, 1].map(|side| Register(2 * number as u32 + side))
    }
}

/// A set with a quick test for ASCII.
pub struct Members {
    ascii: [bool; 128],
    all: Set,
}

impl Members {
    fn new(all: Set) -> Box<Members> {
        let mut ascii = [false; 128];
        for range in all.iter().take_while(|range| range.start().is_ascii()) {
            ascii[range.start() as usize..=(range.end() as usize).min(127)].fill(true);
        }
        Box::new(Members { ascii, all })
    }

    #[inline]
    pub fn contains(&self, character: char) -> bool {
        self.ascii.get(character as usize).copied().unwrap_or_else(|| {
            let ranges = self.all.ranges();
            let candidate = ranges.get(ranges.partition_point(|range| range.end() < character));
            candidate.is_some_and(|range| range.start() <= character)
        })
    }
}

pub enum Instruction {
    Char(char),
    Set(Box<Members>),
    /// A repetition of one character, which needs only one pending choice however long it is.
    Run(Box<Members>, Counts, Greed),
    Anchor(Anchor),
    Backreference(usize, Case),
    /// Goes on, and leaves the choice of going there instead.
    Fork(Address),
    Jump(Address),
    /// `register = position`
    Mark(Register),
    /// `position = register`
    Rewind(Register),
    /// Fails unless `position == register`.
    Reach(Register),
    /// Captures from `start` to the position.
    Capture {
        group: usize,
        start: Register,
    },
    /// Starts a repetition: no turns yet.
    Reset(Turns),
    /// Chooses between another turn, which follows, and `exit`.
    Loop {
        turns: Turns,
        counts: Counts,
        greed: Greed,
        exit: Address,
    },
    /// Counts a turn that starts here.
    Turn(Turns),
    /// `register = the height of the stack`
    Fence(Register),
    /// Drops the choices made since that fence.
    Cut(Register),
    /// Moves back by a number of characters, the least first.
    Back(Counts),
    Fail,
    Accept,
}

/// The state of a repetition.
#[derive(Clone, Copy)]
pub struct Turns {
    pub count: Register,
    pub latest_start: Register,
    /// Its number among the repetitions whose dead ends may be remembered. For those, whether the rest of the
    /// pattern matches after a turn depends only on the position.
    pub memo: Option<u32>,
}

pub struct Program {
    pub instructions: Vec<Instruction>,
    pub register_count: u32,
    pub group_count: usize,
    pub is_anchored: bool,
    /// The bytes that a match can start with, unless it can be empty.
    pub first_bytes: Option<Box<[bool; 256]>>,
    pub memo_count: u32,
    /// Whether the code being emitted is inside a repetition that counts, or a part that is matched on its own.
    is_enclosed: bool,
    set_bytes: usize,
}

impl Program {
    pub fn new(pattern: &Node, group_count: usize) -> Program {
        let mut bytes = Box::new([false; 256]);
        let may_be_empty = pattern.mark_first_bytes(&mut bytes);
        // These continue a character.
        bytes[0x80..0xc0].fill(false);
        let mut program = Program {
            instructions: Vec::new(),
            register_count: 2 * (group_count as u32 + 1),
            group_count,
            is_anchored: pattern.is_anchored(),
            first_bytes: (!may_be_empty).then_some(bytes),
            memo_count: 0,
            is_enclosed: false,
            set_bytes: 0,
        };
        program.node(pattern);
        program.emit(Instruction::Accept);
        // With a back-reference, the outcome depends on the groups too.
        if program.instructions.iter().any(|step| matches!(step, Instruction::Backreference(..))) {
            program.memo_count = 0;
        }
        program
    }

    pub fn size(&self) -> usize {
        self.instructions.capacity() * size_of::<Instruction>() + self.set_bytes
    }

    fn register(&mut self) -> Register {
        self.register_count += 1;
        Register(self.register_count - 1)
    }

    fn members(&mut self, set: Set) -> Box<Members> {
        self.set_bytes += size_of::<Members>() + size_of_val(set.ranges());
        Members::new(set)
    }

    fn emit(&mut self, instruction: Instruction) -> Address {
        self.instructions.push(instruction);
        self.instructions.len() as Address - 1
    }

    /// Emits an instruction that sets a new register.
    fn emit_setting(&mut self, instruction: fn(Register) -> Instruction) -> Register {
        let register = self.register();
        self.emit(instruction(register));
        register
    }

    /// Makes the instruction at `from` lead to the next one to be emitted.
    fn land(&mut self, from: Address) {
        let here = self.instructions.len() as Address;
        match &mut self.instructions[from as usize] {
            Instruction::Fork(to) | Instruction::Jump(to) | Instruction::Loop { exit: to, .. } => *to = here,
            _ => unreachable!("no other instruction has a target"),
        }
    }

    fn node(&mut self, node: &Node) {
        match node {
            Node::Char(character) => _ = self.emit(Instruction::Char(*character)),
            Node::Set(set) => {
                let members = self.members(set.clone());
                self.emit(Instruction::Set(members));
            }
            Node::Anchor(anchor) => _ = self.emit(Instruction::Anchor(*anchor)),
            Node::Backreference(group, _) if *group > self.group_count => _ = self.emit(Instruction::Fail),
            Node::Backreference(group, case) => _ = self.emit(Instruction::Backreference(*group, *case)),
            Node::Sequence(parts) => parts.iter().for_each(|part| self.node(part)),
            Node::Choice(alternatives) => self.choice(alternatives),
            Node::Group(group, body) => {
                let start = self.emit_setting(Instruction::Mark);
                self.node(body);
                self.emit(Instruction::Capture { group: *group, start });
            }
            Node::Repeat(body, counts, greed) => self.repeat(body, *counts, *greed),
            Node::Atomic(body) => {
                let fence = self.emit_setting(Instruction::Fence);
                self.enclosed(body);
                self.emit(Instruction::Cut(fence));
            }
            Node::Around { side, is_negated, body } => self.around(*side, *is_negated, body),
        }
    }

    fn enclosed(&mut self, node: &Node) {
        let outer = std::mem::replace(&mut self.is_enclosed, true);
        self.node(node);
        self.is_enclosed = outer;
    }

    fn choice(&mut self, alternatives: &[Node]) {
        let Some((last, earlier)) = alternatives.split_last() else { return };
        let mut exits = Vec::new();
        for alternative in earlier {
            let fork = self.emit(Instruction::Fork(0));
            self.node(alternative);
            exits.push(self.emit(Instruction::Jump(0)));
            self.land(fork);
        }
        self.node(last);
        exits.into_iter().for_each(|exit| self.land(exit));
    }

    fn repeat(&mut self, body: &Node, counts: Counts, greed: Greed) {
        let set = match body {
            Node::Char(character) => super::set_of(&[(*character, *character)]),
            Node::Set(set) => set.clone(),
            _ => {
                let memo = (counts.most.is_none() && !self.is_enclosed).then_some(self.memo_count);
                self.memo_count += u32::from(memo.is_some());
                let turns = Turns { count: self.register(), latest_start: self.register(), memo };
                self.emit(Instruction::Reset(turns));
                let head = self.emit(Instruction::Loop { turns, counts, greed, exit: 0 });
                self.emit(Instruction::Turn(turns));
                match counts {
                    Counts::OPTIONAL | Counts::ANY | Counts::SOME => self.node(body),
                    _ => self.enclosed(body),
                }
                self.emit(Instruction::Jump(head));
                return self.land(head);
            }
        };
        let members = self.members(set);
        self.emit(Instruction::Run(members, counts, greed));
    }

    fn around(&mut self, side: Side, is_negated: bool, body: &Node) {
        let (origin, fence) = (self.emit_setting(Instruction::Mark), self.emit_setting(Instruction::Fence));
        let on_mismatch = is_negated.then(|| self.emit(Instruction::Fork(0)));
        if side == Side::Behind {
            self.emit(Instruction::Back(body.length()));
        }
        self.enclosed(body);
        self.emit(if side == Side::Behind {
            Instruction::Reach(origin)
        } else {
            Instruction::Rewind(origin)
        });
        self.emit(Instruction::Cut(fence));
        if let Some(fork) = on_mismatch {
            self.emit(Instruction::Fail);
            self.land(fork);
        }
    }
}
