//! Stored code while it runs: binding its symbols, and deciding when it has had its day.
//!
//! A symbol is bound once and for good. When a watchpoint fires the code is invalid, as the JIT's would be, and its
//! image is linked again with symbols of its own.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use davit_runtime::{Gc, Value};
use foldhash::{HashMap, HashSet};

use super::image::Origin;
use super::wire::wire_struct;
use crate::host::Stream;
use crate::ir::training::{Actual, Assumption, Binding, Offer};
use crate::ir::{ExitReason, Symbol, Ticks};
use crate::jit::code::{Code, Status};
use crate::vm::{EntryPoint, Location, Proto, Vm};

/// The ticks after which the JIT takes over from general code, and from trained code, which is nearly as quick as its own.
const GENERAL_ALLOWANCE: i64 = 4_000;
const TRAINED_ALLOWANCE: i64 = 4_000_000;
/// General code that has used this share of its allowance goes when other code does, so that it can be inlined there.
const WARM_SHARE: i64 = 16;
/// A site that never leaves looks for its plans on so many runs of its generic path: on the first few, and then seldom.
const RETRIES: u64 = 4096;
const EAGER_TRIES: u64 = 24;
/// Exits are judged in batches of this many that have confirmed nothing.
const BATCH: u32 = 128;

/// What an image says of how its code is to be looked after.
pub struct Terms {
    pub is_trained: bool,
    pub ticks: Ticks,
    /// How many there are, apart from those of the groups.
    pub symbols: u32,
    pub groups: Vec<Vec<Symbol>>,
    pub retries: Vec<(Location, Symbol)>,
    pub inlined: Vec<Gc<Proto>>,
}

wire_struct!(Terms { is_trained, ticks, symbols, groups, retries, inlined });

/// Where to look for plans that confirm assumptions.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Search {
    /// Among those that have come since the last search. An older one can come to fit too, but seldom does.
    News,
    Everywhere,
    /// At one site. Its code is running, so no watchpoint may fire.
    At(Location),
}

pub struct Linked {
    pub(super) origin: Origin,
    terms: Terms,
    /// While it is alive.
    pub code: Cell<Option<Gc<Code>>>,
    /// A word for each symbol, which compiled code reads.
    cells: Box<[Cell<u64>]>,
    /// What is left of its allowance. Compiled code counts it down.
    pub ticks: Cell<i64>,
    actuals: RefCell<Vec<Option<Actual>>>,
    unconfirmed: RefCell<Vec<Assumption>>,
    /// The plans that have confirmed an assumption, so that none confirms two.
    used: RefCell<HashSet<(Location, u64, Vec<Actual>)>>,
    /// How many of each site's plans have been looked at.
    looked_at: RefCell<HashMap<Location, usize>>,
    /// The exits of the current batch, and the ticks and the time at its first.
    exits: Cell<u32>,
    batch_start: Cell<Option<(i64, Instant)>>,
    logs_exits: bool,
}

impl Linked {
    pub fn new(origin: Origin, terms: Terms, assumptions: Vec<Assumption>, logs_exits: bool) -> Linked {
        let cells: Box<[Cell<u64>]> = vec![Cell::new(0); terms.symbols as usize + terms.groups.len()].into();
        terms.retries.iter().for_each(|(_, symbol)| cells[symbol.0 as usize].set(RETRIES));
        let allowance = match terms.ticks {
            Ticks::Fine => GENERAL_ALLOWANCE,
            Ticks::Coarse => TRAINED_ALLOWANCE,
            Ticks::Entries | Ticks::None => i64::MAX,
        };
        let (code, used, looked_at, exits, batch_start) = Default::default();
        let (actuals, unconfirmed) = (vec![None; terms.symbols as usize].into(), assumptions.into());
        let ticks = allowance.into();
        Linked {
            origin,
            looked_at,
            terms,
            code,
            cells,
            ticks,
            actuals,
            unconfirmed,
            used,
            exits,
            batch_start,
            logs_exits,
        }
    }

    pub fn cell(&self, symbol: Symbol) -> &Cell<u64> {
        &self.cells[symbol.0 as usize]
    }

    /// Whether a binding agrees with itself, and with those that have been made.
    fn accepts(&self, Binding { symbols, .. }: &Binding) -> bool {
        let actuals = self.actuals.borrow();
        symbols.iter().all(|&(symbol, actual)| {
            actuals[symbol.0 as usize].is_none_or(|known| known == actual)
                && symbols.iter().all(|&(other, bound)| other != symbol || bound == actual)
        })
    }

    /// The plans of an instruction that have confirmed nothing yet: all of them, or just those that are new.
    fn offers(&self, at: Location, search: Search) -> Vec<Offer> {
        let count = at.proto.site_at(at.pc).map_or(0, |site| site.plans().len());
        let before = if count == 0 { 0 } else { self.looked_at.borrow_mut().insert(at, count).unwrap_or(0) };
        let mut offers = Offer::all(at, if search == Search::News && before <= count { before } else { 0 });
        offers.retain(|offer| !self.used.borrow().contains(&(at, offer.digest, offer.actuals.clone())));
        offers
    }

    fn bind(&self, vm: &Vm, code: Gc<Code>, symbol: Symbol, actual: Actual) {
        if self.actuals.borrow_mut()[symbol.0 as usize].replace(actual).is_some() {
            return;
        }
        let keep = |value: Value| {
            Code::keep(code, vm, |constants| constants.values.push(value));
            value.bits()
        };
        self.cell(symbol).set(match actual {
            Actual::Value(value) => keep(value),
            Actual::Global(global) => keep(global.into()),
            Actual::Shape(shape) => {
                Code::keep(code, vm, |constants| constants.shapes.push(shape));
                shape.number().into()
            }
            Actual::Leaf(leaf) => {
                leaf.direct.map_or(std::ptr::from_ref(leaf).expose_provenance(), |it| it as usize) as u64
            }
        });
    }

    /// Counts an exit that has confirmed nothing, and says whether the code would be better gone.
    fn has_failed(&self, point: EntryPoint) -> bool {
        self.exits.update(|exits| exits + 1);
        if self.exits.get() % BATCH == 1 {
            self.batch_start.set(Some((self.ticks.get(), Instant::now())));
        }
        let Some((ticks, start)) = self.batch_start.get().filter(|_| self.exits.get().is_multiple_of(BATCH))
        else {
            return false;
        };
        let (ticks_per_exit, time_per_exit) =
            ((ticks - self.ticks.get()) / i64::from(BATCH), start.elapsed() / BATCH);
        // The JIT will do better. General code does only if the exits are a large part of the time, and since inner
        // loops count no ticks, only a clock can tell that.
        match (self.terms.ticks, point) {
            (Ticks::Coarse, _) => ticks_per_exit < 200,
            (_, EntryPoint::Call) => ticks_per_exit < 8 && time_per_exit < Duration::from_micros(20),
            _ => ticks_per_exit < 8 && time_per_exit < Duration::from_micros(2),
        }
    }
}

impl Status {
    pub fn actual(&self, symbol: Symbol) -> Option<Actual> {
        self.linked.as_ref()?.actuals.borrow()[symbol.0 as usize]
    }

    /// Null if it is not bound.
    pub fn value_of(&self, symbol: Symbol) -> Value {
        match self.actual(symbol) {
            Some(Actual::Value(value)) => value,
            Some(Actual::Global(global)) => global.into(),
            _ => Value::NULL,
        }
    }

    /// Confirms what it can of code that has just been linked.
    pub fn confirm_all(self: &Rc<Self>, vm: &Vm) {
        self.confirm(vm, Search::Everywhere);
    }

    /// Says whether it has confirmed anything.
    fn confirm(self: &Rc<Self>, vm: &Vm, search: Search) -> bool {
        let Some((linked, code)) = self.linked.as_ref().and_then(|it| Some((it, it.code.get()?))) else {
            return false;
        };
        let (mut unconfirmed, mut site, mut offers) = (linked.unconfirmed.borrow_mut(), None, Vec::new());
        let (before, only) = (unconfirmed.len(), if let Search::At(at) = search { Some(at) } else { None });
        unconfirmed.retain(|assumption| {
            let at = assumption.at;
            if !self.is_valid.get() || only.is_some_and(|only| only != at) {
                return true;
            }
            // The assumptions of a site stand together.
            if site.replace(at) != Some(at) {
                offers = linked.offers(at, search);
            }
            let fit = |(index, offer)| {
                Some((index, assumption.binding(vm, offer, only.is_none()).filter(|it| linked.accepts(it))?))
            };
            let Some((index, binding)) = offers.iter().enumerate().find_map(fit) else { return true };
            binding.watches.iter().for_each(|watch| watch.subscribe(Rc::<Status>::downgrade(self)));
            binding.symbols.iter().for_each(|&(symbol, actual)| linked.bind(vm, code, symbol, actual));
            linked.used.borrow_mut().insert((at, assumption.digest, offers.remove(index).actuals));
            linked.cell(assumption.flag).set(1);
            false
        });
        let has_gained = unconfirmed.len() < before;
        for (flags, number) in linked.terms.groups.iter().zip(linked.terms.symbols..).filter(|_| has_gained) {
            let group = linked.cell(Symbol(number));
            group.set((group.get() != 0 || flags.iter().all(|&flag| linked.cell(flag).get() != 0)).into());
        }
        has_gained
    }

    /// See [`crate::ir::Inst::Confirm`].
    pub fn retry(self: &Rc<Self>, vm: &Vm, retries: Symbol) {
        let Some(linked) = &self.linked else { return };
        let left = linked.cell(retries).get() - 1;
        linked.cell(retries).set(left);
        if (RETRIES - left <= EAGER_TRIES || left.is_multiple_of(64))
            && let Some(&(at, _)) = linked.terms.retries.iter().find(|it| it.1 == retries)
        {
            self.confirm(vm, Search::At(at));
            if linked.unconfirmed.borrow().iter().all(|assumption| assumption.at != at) {
                linked.cell(retries).set(0);
            }
        }
    }

    pub fn note_exit(self: &Rc<Self>, vm: &Vm, reason: ExitReason, at: Option<Location>) {
        let Some(linked) = &self.linked else { return };
        if reason == ExitReason::Hot {
            return self.hand_over(vm, linked);
        }
        if !linked.terms.is_trained || !self.is_valid.get() {
            return;
        }
        self.record.borrow_mut().trained_exits += 1;
        if let Some(at) = at.filter(|_| linked.logs_exits) {
            let (name, place) = (self.proto.name(), at.proto.source().place(at.span()));
            let line =
                format!("davit: {name} ({}) leaves at {place}: {}\n", self.point, reason.description());
            _ = vm.host().write(Stream::Error, line.as_bytes());
        }
        let exits = linked.exits.get();
        let search = match exits {
            _ if exits % 64 == 4 => Some(Search::Everywhere),
            0..16 => Some(Search::News),
            _ => exits.is_multiple_of(8).then_some(Search::News),
        };
        if search.is_some_and(|search| self.confirm(vm, search)) {
            linked.exits.set(0);
        } else if linked.has_failed(self.point) && self.discard() {
            linked.origin.shelf.edit(self.proto, self.point, |choice| choice.trained = None);
        }
    }

    /// Leaves hot code to the JIT. That inlines only what the interpreter has run, so the likely callees go too.
    fn hand_over(&self, vm: &Vm, linked: &Linked) {
        let all = linked.origin.shelf.linked();
        let is_warm = |status: &&Rc<Status>| {
            let is_warm = |it: &Linked| it.ticks.get() < GENERAL_ALLOWANCE - GENERAL_ALLOWANCE / WARM_SHARE;
            status.linked.as_ref().is_some_and(|it| it.terms.ticks == Ticks::Fine && is_warm(it))
        };
        let warm = all.iter().filter(is_warm).map(|status| status.proto);
        warm.chain(linked.terms.inlined.iter().copied())
            .chain([self.proto])
            .for_each(|it| linked.origin.shelf.withdraw(vm, it));
    }
}
