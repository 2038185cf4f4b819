//! Running a site: by its cache, by its plans, or by asking its language.

use davit_runtime::{Gc, Value};

use crate::vm::call::Acted;
use crate::vm::probe::Worker;
use crate::vm::{
    Action, Args, CacheEntry, CacheKind, Dispatch, Instr, Native, Next, Pending, Plan, Proto, Result, Site,
    SiteKind, Term, Vm, Window,
};

impl Vm {
    /// Runs a site on the `count` operands at `at`, which are claimed.
    #[inline(always)]
    pub(in crate::inner) fn start(
        &mut self,
        proto: Gc<Proto>,
        site: &Site,
        at: Window,
        count: usize,
    ) -> Result<Next> {
        let (callee, instr) = (at.at(0), &proto.code[site.pc.index()]);
        let acted = if instr.is_plain
            && (callee.as_closure().is_some() || callee.as_foreign::<Native>().is_some())
        {
            Acted::LaidOut(Pending::plain(count - 1))
        } else if let SiteKind::Call(..) = site.kind
            && let Some(entry) = self.cached_call(instr, at, count - 1)
        {
            let (constructed, is_prefixed) =
                (entry.construct(&self.heap), matches!(entry.kind, CacheKind::Prefixed | CacheKind::Resume));
            if is_prefixed {
                self.claim(at, count + 1)?;
                (0..count).rev().for_each(|index| at.put(index + 1, at.at(index)));
            } else if !constructed.is_null() {
                at.put(1, constructed);
            }
            at.put(0, entry.callee);
            Acted::LaidOut(Pending {
                count: count - usize::from(!is_prefixed),
                context: entry.context,
                constructed,
            })
        } else {
            match self.try_plans(instr, site, at, count) {
                Some(acted) => acted?,
                None => self.miss(proto, site, at, count)?,
            }
        };
        if let Acted::LaidOut(pending) = acted {
            site.note_callee(&self.heap, proto, at.at(0));
            let native = at.at(0).as_foreign::<Native>();
            if let Some(result) =
                native.and_then(|native| native.short_cut(self, at.plus(1).values(pending.count)))
            {
                return Ok(Next::Done(pending.result(result)));
            }
            if native.is_some_and(|native| native.subject.is_none() && native.intrinsic.is_some()) {
                site.has_declined.set(true);
            }
        }
        self.proceed(at, acted)
    }

    /// The cached entry for the call at `at`, which has `count` arguments.
    #[inline(always)]
    pub(in crate::inner::vm) fn cached_call(
        &self,
        instr: &Instr,
        at: Window,
        count: usize,
    ) -> Option<CacheEntry> {
        let subject =
            (count == usize::from(instr.number)).then(|| at.at(instr.cache.subject.get().into()))?;
        let entry = instr.cache.find(subject)?;
        Some(CacheEntry { callee: if entry.callee.is_null() { subject } else { entry.callee }, ..entry })
    }

    /// Compiled code reads only one kind of entry itself.
    fn cached_access(&self, instr: &Instr, site: &Site, operands: &[Value]) -> Option<Value> {
        let operand = |index: usize| operands.get(index).copied().unwrap_or_default();
        let entry = instr.cache.find(operand(0)).filter(|_| matches!(site.kind, SiteKind::Apply(..)))?;
        entry.access(self, [0, 1, 2].map(operand))
    }

    #[inline(never)]
    fn try_plans(&mut self, instr: &Instr, site: &Site, at: Window, count: usize) -> Option<Result<Acted>> {
        if site.is_crowded()
            && let Some(result) = self.cached_access(instr, site, at.values(count))
        {
            return Some(Ok(Acted::Gave(result)));
        }
        site.plans().iter().take(Site::MOST_SEARCHED).enumerate().find_map(|(index, cached)| {
            let fits =
                cached.count == count && cached.plan.admits(self, at.values(count)) && cached.is_current();
            fits.then(|| site.prefer(instr, index, cached))?;
            self.act(&cached.plan, at, count)
        })
    }

    #[inline(never)]
    fn miss(&mut self, proto: Gc<Proto>, site: &Site, at: Window, count: usize) -> Result<Acted> {
        // No plan is kept for a deprecated shape, so this is where its objects move on.
        at.values(count)
            .iter()
            .filter_map(|operand| operand.as_object())
            .for_each(|object| object.migrate(&self.heap));
        let learn = |vm: &Vm, plan| site.learn(&vm.heap, proto, plan, count);
        let Some(operation) = site.kind.operation() else {
            let own = if let SiteKind::Call(dispatch, _) = site.kind { dispatch } else { None };
            let dispatch = own.unwrap_or(self.language.dispatch);
            self.has_room_for_plan = site.has_room();
            let acted = self.resolve(dispatch, at, count, |vm, plan| learn(vm, Some(plan)));
            self.has_room_for_plan = false;
            return acted.inspect_err(|_| site.note_miss());
        };
        self.run_rust(at, |vm| {
            let (operands, unclaimed) = (at.values(count), vm.probe.unclaimed());
            match operation.plan.filter(|_| site.wants_plans()) {
                Some(plan) => learn(vm, plan(vm, operands)),
                None => site.note_miss(),
            }
            let result = (operation.run)(vm, operands);
            let has_raised = result.as_ref().is_err_and(|signal| signal.thrown().is_some());
            vm.claim_samples(unclaimed, Worker::Operation(operation, has_raised), operands);
            result
        })
    }

    /// While a dispatch resolves a call: whether its site would keep a plan that serves only a few of its calls.
    pub fn has_room_for_plan(&self) -> bool {
        self.has_room_for_plan
    }

    pub(in crate::inner::vm) fn resolve(
        &mut self,
        dispatch: &Dispatch,
        at: Window,
        count: usize,
        keep: impl FnOnce(&Vm, Plan),
    ) -> Result<Acted> {
        let plan = self.scope(|vm| (dispatch.resolve)(vm, at.values(count)))?;
        let acted = self.act(&plan, at, count);
        keep(self, plan);
        acted.unwrap_or_else(|| Err(self.error("this cannot be called")))
    }

    /// Gives `None`, having changed nothing, if the action does not apply after all.
    #[inline]
    fn act(&mut self, plan: &Plan, at: Window, count: usize) -> Option<Result<Acted>> {
        let (heap, operands) = (&self.heap, at.values(count));
        let eval = |term: &Term| term.eval(self, operands);
        let done = match &plan.action {
            Action::Load(term) => return eval(term).map(|value| Ok(Acted::Gave(value))),
            Action::SetField { object, field, value } => {
                eval(object)?.as_object()?.store(heap, *field, eval(value)?)
            }
            Action::AddField { object, shape, field, value } => {
                eval(object)?.as_object()?.extend(heap, *shape, *field, eval(value)?)
            }
            Action::SetGlobal(global, value) => eval(value).map(|value| global.set(heap, value)).is_some(),
            Action::Call { callee, args, context, constructs } => {
                let (callee, context) = (eval(callee)?, eval(context)?);
                let count = match args {
                    Args::Same => count - 1,
                    Args::First(first) => {
                        at.put(1, eval(first)?);
                        (count - 1).max(1)
                    }
                    Args::List(terms) => {
                        // The new arguments are worked out above the operands, which they may need.
                        let spare = at.plus(count);
                        if let Err(signal) = self.claim(spare, terms.len() + 1) {
                            return Some(Err(signal));
                        }
                        for (index, term) in terms.iter().enumerate() {
                            spare.put(index, term.eval(self, at.values(count))?);
                        }
                        at.plus(1).fill((0..terms.len()).map(|index| spare.at(index)));
                        terms.len()
                    }
                };
                at.put(0, callee);
                self.stack.set_top(at.plus(1 + count));
                let constructed = if *constructs { at.at(1) } else { Value::NULL };
                return Some(Ok(Acted::LaidOut(Pending { count, context, constructed })));
            }
        };
        done.then_some(Ok(Acted::Gave(Value::NULL)))
    }
}
