//! Sites whose feedback is missing or of no use. They get the usual cases inline, then their inline cache, and
//! then the general operation, and never leave compiled code.

use davit_runtime::{Array, Shape, Str, Types, Value};

use super::calls::Call;
use super::{Builder, Slot};
use crate::bytecode::SiteKind;
use crate::ir::{Address, ExitReason, Helper, Inst, Region};
use crate::vm::{Form, Intrinsic, Location, Plan, Site, Term, Test};

impl Builder<'_> {
    /// Whether the current instruction runs at most once, so that only the size of its code matters.
    pub fn runs_once(&self) -> bool {
        !self.speculate && self.top().proto.is_main.get() && self.loops_open == 0
    }

    /// The plans that an operation gives for samples of its usual operands.
    pub fn usual_plans(&self, site: &Site, operands: &[Slot]) -> Vec<Plan> {
        let usual = site.kind.operation().filter(|operation| !operation.usual.is_empty());
        let Some(operation) = usual.filter(|operation| !self.runs_once() || operation.usual != Types::ARRAY)
        else {
            return Vec::new();
        };
        let heap = &self.vm.heap;
        let arrays = [Value::NULL, 0.5.into(), 1.into()]
            .map(|element| Some(Array::filled(heap, 1, element).ok()?.into()));
        let text = operation.usual.meets(Types::STRING).then(|| Str::new(heap, "").ok().map(Value::from));
        let samples =
            [Value::NULL, 1.into(), 0.5.into()].into_iter().chain(text.into_iter().chain(arrays).flatten());
        let mut plans = Vec::new();
        for sample in samples.filter(|sample| sample.types().within(operation.usual)) {
            let is_array = sample.as_array().is_some();
            let fill = |(index, &operand)| match self.as_constant(operand) {
                known if is_array && index > 0 => known.filter(|known| !known.is_int()).unwrap_or(0.into()),
                known => known.unwrap_or(sample),
            };
            let given: Vec<_> = operands.iter().enumerate().map(fill).collect();
            let plan = self.vm.unrooted(|| (operation.plan?)(self.vm, &given));
            plans.extend(
                plan.filter(|plan| plan.reusable && plan.watches.is_empty() && !plans.contains(plan)),
            );
        }
        let on_records =
            |leaf| Plan::intrinsic(Intrinsic::Leaf(leaf)).guard(Term::Operand(0), Test::Types(Types::OBJECT));
        plans.extend(operation.record_leaf.map(on_records));
        plans
    }

    /// Finishes a site for any operands.
    pub fn unforeseen(&mut self, site: &Site, operands: &[Slot], mut has_ways: bool) -> Option<()> {
        if !self.runs_once() {
            has_ways |= self.cached_ways(site, operands);
        }
        self.graph[self.block?].is_cold |= has_ways && !self.speculate;
        self.run_site(site, operands, false)
    }

    /// Says whether there are any.
    pub fn cached_ways(&mut self, site: &Site, operands: &[Slot]) -> bool {
        let place = Location { proto: self.top().proto, pc: site.pc };
        match site.kind {
            SiteKind::Call(dispatch, _) => {
                if dispatch.is_none() {
                    self.attempt(false, |this| {
                        let callee = this.check_shape(operands[0], Shape::CLOSURE, ExitReason::Callee)?;
                        this.call_unknown(site, callee, operands[1..].to_vec(), None)
                    });
                }
                let form = if dispatch.is_none() { Form::Construct } else { Form::Closure };
                if operands.len() > 1
                    && operands.len() == place.proto.code[site.pc.index()].op.sources().count()
                {
                    self.attempt(false, |this| this.cached_call(site, place, form, operands));
                    if self.vm.coroutine_layout().is_some() && self.as_constant(operands[0]).is_none() {
                        self.attempt(false, |this| {
                            let ends = [operands[0], *operands.last()?];
                            let passed = this.cached(place, Form::Resume, &ends, Types::ANY)?;
                            this.resume_with(operands[0], passed)
                        });
                    }
                }
                true
            }
            SiteKind::Apply(operation, _) if operation.plan.is_some() => {
                let Some(mut form) = self.likely_form(operands) else { return false };
                match (form, self.speculate || operation.usual.is_empty()) {
                    (_, true) => {}
                    // Arrays have been dealt with, but not strings.
                    (Form::Element, _) if operation.usual == Types::ARRAY => form = Form::Char,
                    _ => return false,
                }
                self.attempt(false, |this| {
                    let mut operands = operands.to_vec();
                    if let Form::Element | Form::SetElement | Form::Char = form {
                        operands[1] = this.narrow(operands[1], Types::SMALL_INT, ExitReason::Type)?;
                    }
                    let types = match form {
                        Form::Length => Types::SMALL_INT,
                        Form::Char => Types::CHAR,
                        _ => Types::SINGLE,
                    };
                    let result = this.cached(place, form, &operands, types)?;
                    this.finish_site(result)
                });
                true
            }
            _ => false,
        }
    }

    fn likely_form(&self, operands: &[Slot]) -> Option<Form> {
        let is_env =
            matches!(self.graph[operands.first()?.val].inst, Inst::Load(Address { region: Region::Env, .. }));
        let is_named = operands.get(1).and_then(|&key| self.as_constant(key)).is_some_and(Value::is_heap);
        let [load, store] = match (is_env, is_named) {
            (true, _) => [Form::Global, Form::SetGlobal],
            (_, true) => [Form::Field, Form::SetField],
            _ => [Form::Element, Form::SetElement],
        };
        [Form::Length, load, store].get(operands.len() - 1).copied()
    }

    fn cached(&mut self, place: Location, form: Form, operands: &[Slot], types: Types) -> Option<Slot> {
        let result = self.helper(Helper::Cached(place, form), operands, types | Types::MARKER);
        let has_missed = self.has_bits(result, Value::FAILED);
        self.check(has_missed, false, ExitReason::Declined)?;
        Some(self.typed(result.val, types))
    }

    fn cached_call(&mut self, site: &Site, place: Location, form: Form, operands: &[Slot]) -> Option<()> {
        let subjects = &operands[..if form == Form::Construct { 1 } else { 2 }];
        let (callee, mut args) =
            (self.cached(place, form, subjects, Types::CLOSURE)?, operands[1..].to_vec());
        let constructed = (form == Form::Construct).then(|| {
            args[0] = self.helper(Helper::Construct(place), subjects, Types::OBJECT);
            args[0]
        });
        self.call_unknown(site, callee, args, constructed)
    }

    fn call_unknown(
        &mut self,
        site: &Site,
        callee: Slot,
        args: Vec<Slot>,
        constructed: Option<Slot>,
    ) -> Option<()> {
        let context = self.constant(Value::NULL);
        self.call_as_known(site, None, &Call { callee, args, context, constructed })
    }
}
