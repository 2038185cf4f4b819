//! The search for a name through the frames that exist at run time, and the plans that repeat it.

use davit_runtime::{Gc, Object, Trace, Value};

use super::frames::{BELOW, FrameKind, Role, Symbol, VISIT, field_at, is_on_stack, place_of, table_of};
use super::holding::HeldIn;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::methanol::state;
use crate::vm::{Action, Operation, Plan, Term, Vm};

/// A search through more frames than this gets no plan.
const LONGEST_PLAN: usize = 8;

/// How far a search goes from the frame where it starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// That frame alone.
    Own,
    /// A plain name: down to the first sealed frame, then the box.
    Open,
    /// The current box alone.
    Box,
    /// `#name`, given the top frame.
    BelowTop,
    /// `#name`, given the first frame to search.
    Callers { sees_calls: bool },
}

/// The constant operand of the operations on variables.
#[derive(Trace)]
pub struct Lookup {
    pub symbol: Gc<Symbol>,
    pub reach: Reach,
}

/// Where a variable is, or would be made. A table comes with the term that leads to it.
enum Home {
    Table(Object, Term),
    Global,
}

/// A search, which records what it relies on if a plan is wanted.
struct Search<'a> {
    vm: &'a Vm,
    symbol: Gc<Symbol>,
    reach: Reach,
    start: Value,
    recorder: Recorder,
    /// How many frames the plan guards.
    guarded: usize,
    /// How many frames `#name` has passed, if it then found nothing in them.
    passed_in_vain: Option<u32>,
}

impl<'a> Search<'a> {
    fn new(vm: &'a Vm, operands: &[Value], recorder: Recorder) -> Search<'a> {
        let lookup = operands[1].as_foreign::<Lookup>().expect("lowering always passes a lookup");
        Search {
            vm,
            symbol: lookup.symbol,
            reach: lookup.reach,
            start: operands[0],
            recorder,
            guarded: 0,
            passed_in_vain: None,
        }
    }

    /// Records that the search depends on the shape of a frame, or on there being none.
    fn inspect(&mut self, frame: Value, term: &Term) -> Option<Object> {
        let object = frame.as_object();
        if self.recorder.is_on() {
            self.recorder.like(self.vm, &Operand { term: term.clone(), value: frame });
            self.guarded += 1;
            let is_opaque =
                object.is_some_and(|object| object.dictionary().is_some() || object.tag() == VISIT);
            if is_opaque || self.guarded > LONGEST_PLAN {
                self.recorder.give_up();
            }
        }
        object
    }

    fn is_global_present(&mut self) -> bool {
        if self.recorder.is_on() {
            self.recorder.watch([self.symbol.global.presence_watch()]);
        }
        self.symbol.global.is_present()
    }

    fn may_be_held(&mut self) -> bool {
        if self.recorder.is_on() {
            self.recorder.watch([self.symbol.holding.watch()]);
        }
        self.symbol.holding.place() != HeldIn::Nothing
    }

    /// Ends a search that was not for a plan.
    fn finish(self) {
        if let Some(frames) = self.passed_in_vain {
            self.symbol.holding.note_miss(frames, || is_on_stack(self.vm, &self.symbol));
        }
    }

    fn find(&mut self) -> Option<Home> {
        let reach = self.reach;
        match reach {
            Reach::Own => self.in_frames(),
            Reach::Open => self.in_frames().or_else(|| self.in_box()),
            Reach::Box => self.in_box(),
            Reach::BelowTop | Reach::Callers { .. } if self.may_be_held() => {
                self.in_frames().or_else(|| self.in_box())
            }
            Reach::BelowTop | Reach::Callers { .. } => Some(Home::Global),
        }
    }

    fn in_frames(&mut self) -> Option<Home> {
        let (vm, mut reach) = (self.vm, self.reach);
        let (mut next, mut term) = (self.start, Term::Operand(0));
        let mut passed = 0;
        while let Some(frame) = self.inspect(next, &term) {
            let (kind, table) = (FrameKind::of(frame), table_of(vm, frame));
            match reach {
                Reach::BelowTop => reach = Reach::Callers { sees_calls: kind.role == Role::Weak },
                Reach::Callers { sees_calls: false } if kind.role == Role::Call => {}
                _ if self.symbol.get(vm, table).is_some() => return Some(Home::Table(table, term)),
                Reach::Own => return None,
                Reach::Open if kind.is_sealed => return None,
                _ => {}
            }
            next = field_at(vm, frame, 0);
            passed += 1;
            if self.recorder.is_on() {
                term = term.field(BELOW);
            }
        }
        self.passed_in_vain = matches!(reach, Reach::Callers { .. }).then_some(passed);
        self.is_global_present().then_some(Home::Global)
    }

    fn in_box(&mut self) -> Option<Home> {
        let cell = self.may_be_held().then_some(state(self.vm).frames.current_box)?;
        let current = self.inspect(cell.get(&self.vm.heap), &Term::Global(cell))?;
        self.symbol.get(self.vm, current).map(|_| Home::Table(current, Term::Global(cell)))
    }

    fn find_or_choose(&mut self) -> Home {
        self.find().unwrap_or_else(|| match (self.reach, self.start.as_object()) {
            (Reach::Own | Reach::Open, Some(frame)) => {
                Home::Table(table_of(self.vm, frame), Term::Operand(0))
            }
            _ => Home::Global,
        })
    }

    fn plan(self, action: Action) -> Option<Plan> {
        self.recorder.is_on().then(|| self.recorder.finish(action))
    }
}

/// `(frame, lookup)`: gives [`Value::UNSET`] if nothing is found.
pub static GET: Operation = Operation::new("get_variable", |vm, operands| {
    let mut search = Search::new(vm, operands, Recorder::off());
    let value = match search.find() {
        Some(Home::Table(table, _)) => search.symbol.get(vm, table).unwrap_or(Value::UNSET),
        Some(Home::Global) => search.symbol.global.get(&vm.heap),
        None => Value::UNSET,
    };
    search.finish();
    Ok(value)
})
.planned(|vm, operands| {
    let mut search = Search::new(vm, operands, Recorder::default());
    let term = match search.find() {
        Some(Home::Table(table, term)) => term.field(table.shape().field(&vm.heap, search.symbol.name)?),
        Some(Home::Global) => Term::Global(search.symbol.global),
        None => Term::Const(Value::UNSET),
    };
    search.plan(Action::Load(term))
});

/// `(frame, lookup, value)`
pub static SET: Operation = Operation::new("set_variable", |vm, operands| {
    let mut search = Search::new(vm, operands, Recorder::off());
    match search.find_or_choose() {
        Home::Table(table, _) => search.symbol.set(vm, table, operands[2])?,
        Home::Global => search.symbol.global.set(&vm.heap, operands[2]),
    }
    search.finish();
    Ok(Value::NULL)
})
.planned(|vm, operands| {
    let mut search = Search::new(vm, operands, Recorder::default());
    let action = match search.find_or_choose() {
        Home::Table(table, term) if search.symbol.holding.place() >= place_of(table) => {
            search.recorder.watch([search.symbol.holding.watch()]);
            let table = Operand { term, value: table.into() };
            search.recorder.store(vm, &table, search.symbol.name, &Operand::at(operands, 2))?
        }
        Home::Table(..) => return None,
        Home::Global => Action::SetGlobal(search.symbol.global, Term::Operand(2)),
    };
    search.plan(action)
});

/// `(frame, lookup)`
pub static DELETE: Operation = Operation::new("delete_variable", |vm, operands| {
    let mut search = Search::new(vm, operands, Recorder::off());
    match search.find() {
        Some(Home::Table(table, _)) => _ = table.remove(&vm.heap, search.symbol.name.into())?,
        Some(Home::Global) => search.symbol.global.remove(),
        None => {}
    }
    Ok(Value::NULL)
});
