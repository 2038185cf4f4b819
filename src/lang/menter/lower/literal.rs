//! Array and object literals.
//!
//! If no value mentions `self`, the values are evaluated first and the object is made in one step.

use davit_runtime::Value;
use foldhash::HashMap;

use super::scope::{Opener, Purpose};
use super::{Key, Lowerer};
use crate::lang::common::variables::Presence;
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::{access, lists, text};
use crate::lang::menter::state;
use crate::lang::menter::syntax::ast::{Ast, Kind};
use crate::source::Span;
use crate::tree::{Expr, Node, Results, Var};
use crate::vm::Operation;

/// A literal with more entries than this stores them as it goes, to spare registers.
const MOST_PENDING: usize = 32;

/// The text of a path that is used as a key.
static KEY_TEXT: Operation = Operation::new("key_text", |vm, v| Ok(text::string_of(vm, v[0])?.into()));

/// The keys of a literal as an object, from each to the number of the last entry that has it.
static LAST_ENTRIES: Operation = Operation::new("last_entries", |vm, keys| {
    let numbers = Container::new(vm);
    keys.iter().enumerate().try_for_each(|(number, &key)| numbers.define(vm, key, index(number)))?;
    Ok(vm.array(&numbers.values(vm))?.into())
});

/// `(numbers, at)`. Gives null past the end.
static ENTRY_NUMBER: Operation = Operation::new("entry_number", |vm, v| {
    let number =
        v[0].as_array().zip(v[1].as_int()).and_then(|(numbers, at)| numbers.get(&vm.heap, at as usize));
    Ok(number.unwrap_or(Value::NULL))
});

static CUT_DOLLAR: Operation = Operation::new("cut_dollar", |vm, v| {
    v[0].as_str().and_then(|key| Some(text::string(vm, key.strip_prefix('$')?))).unwrap_or(Ok(v[0]))
});

/// An object that a literal is building.
struct Building {
    object: Var,
    /// Whether a value has mentioned it.
    is_seen: bool,
    span: Span,
}

impl Building {
    fn define(&self, key: Value, value: Expr) -> Expr {
        let operation = if key.as_str().is_some() { &access::DEFINE.named } else { &access::DEFINE.keyed };
        Expr::apply(self.span, operation, [self.object.into(), key.into(), value])
    }
}

fn special(key: &Ast) -> Option<&str> {
    let (Kind::Name(name) | Kind::Text(name)) = &key.kind else { return None };
    Some(&**name).filter(|name| matches!(*name, "$extends" | "$fields" | "$init"))
}

/// The items of a value that is written as an array, or else the value alone.
fn one_or_many(value: &Ast) -> &[Ast] {
    match &value.bare().kind {
        Kind::Array(items) | Kind::Tuple(items) => items,
        _ => std::slice::from_ref(value),
    }
}

impl Lowerer<'_> {
    fn building(&mut self, span: Span) -> Building {
        Building { object: self.names.var("object"), is_seen: false, span }
    }

    /// Lowers one of a literal's values in a scope of its own.
    fn within(
        &mut self,
        building: &mut Building,
        value: &Ast,
        lower: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        self.open(Opener::Literal { object: building.object, is_used: false });
        self.declare([value], Presence::Absent);
        let code = lower(self);
        let (code, opener) = self.close(code);
        building.is_seen |= matches!(opener, Opener::Literal { is_used: true, .. });
        code
    }

    fn member(&mut self, building: &mut Building, value: &Ast) -> Expr {
        self.within(building, value, |this| this.value(value))
    }

    pub fn list(&mut self, items: Vec<Expr>) -> Expr {
        let mut steps = Vec::new();
        let items = self.hold(&mut steps, "items", Node::Array(items.into()));
        let list = self.hold(&mut steps, "list", Node::Object(state(self.vm).shapes.list_steps[0]));
        let add =
            |operation, value| Expr::apply(Span::default(), operation, [list.into(), Expr::null(), value]);
        steps.extend([add(&lists::ADD_CONTENTS, items.into()), add(&lists::ADD_REMOVALS, index(0).into())]);
        steps.push(list.into());
        Expr::block(steps)
    }

    pub fn record(&mut self, fields: Vec<(Value, Expr)>) -> Expr {
        let building = self.building(Span::default());
        let mut steps = vec![self.empty_record(&building, fields.len())];
        steps.extend(fields.into_iter().map(|(key, value)| building.define(key, value)));
        steps.push(building.object.into());
        Expr::block(steps)
    }

    fn empty_record(&self, building: &Building, fields: usize) -> Expr {
        Expr::declare(building.object, Node::Object(state(self.vm).shapes.record(fields)))
    }

    pub fn array(&mut self, items: &[Ast], span: Span) -> Expr {
        let mut building = self.building(span);
        let values: Vec<_> = items.iter().map(|item| self.member(&mut building, item)).collect();
        if !building.is_seen {
            return self.list(values);
        }
        let mut steps = vec![Expr::declare(building.object, self.list(Vec::new()))];
        steps.extend(values.into_iter().enumerate().map(|(at, value)| building.define(index(at), value)));
        steps.push(building.object.into());
        Expr::block(steps)
    }

    pub fn object(&mut self, entries: &[(Ast, Ast)], span: Span) -> Expr {
        let (mut building, mut steps) = (self.building(span), Vec::new());
        let entries = self.distinct(&mut steps, entries);
        let (mut stores, mut fields, mut init, mut plain) = (Vec::new(), 0, None, Vec::new());
        for (written, key, value) in entries {
            match special(written) {
                Some("$extends") => {
                    stores.extend(one_or_many(value).iter().map(|call| self.extend(&mut building, call)))
                }
                Some("$fields") => {
                    fields += one_or_many(value).len();
                    stores.extend(one_or_many(value).iter().map(|name| self.copy_argument(&building, name)));
                }
                Some(_) => init = Some(value),
                None => plain.push((key, value)),
            }
        }
        fields += plain.len();
        if plain.iter().any(|(key, _)| matches!(key, Key::Computed(_))) {
            stores.push(self.computed_entries(&mut building, &plain));
        } else {
            let values: Vec<_> = plain.iter().map(|(_, value)| self.member(&mut building, value)).collect();
            let can_wait = stores.is_empty() && !building.is_seen && values.len() <= MOST_PENDING;
            for (&(key, _), value) in plain.iter().zip(values) {
                let Key::Named(key) = key else { unreachable!("no key is computed") };
                let value = if can_wait { self.hold(&mut steps, "entry", value).into() } else { value };
                let cut = key.as_str().and_then(|name| Some(self.string(name.strip_prefix('$')?)));
                stores.push(building.define(cut.unwrap_or(key), value));
            }
        }
        if let Some(init) = init {
            stores.push(Expr::plain_call(
                init.span,
                self.member(&mut building, init),
                Vec::new(),
                Results::First,
            ));
        }
        steps.push(self.empty_record(&building, fields));
        steps.extend(stores);
        steps.push(building.object.into());
        Expr::block(steps)
    }

    /// Works out the keys. Of those that are known to repeat, the last value takes the place of the first.
    fn distinct<'e>(
        &mut self,
        steps: &mut Vec<Expr>,
        entries: &'e [(Ast, Ast)],
    ) -> Vec<(&'e Ast, Key, &'e Ast)> {
        let (mut distinct, mut places) = (Vec::<(&Ast, Key, &Ast)>::new(), HashMap::default());
        let has_paths = entries.iter().any(|(key, _)| key.is_path());
        for (written, value) in entries {
            let constant = if let Kind::Name(name) = &written.kind {
                Some(self.string(name))
            } else {
                self.constant(written)
            };
            let Some(key) = constant else {
                let text = Expr::apply(written.span, &KEY_TEXT, [self.value(written)]);
                distinct.push((written, Key::Computed(self.hold(steps, "key", text)), value));
                continue;
            };
            // A path in between may turn out to be the same key, so then that is left to the run.
            let identity = (key.as_str().is_some(), text::of(self.vm, key).unwrap_or_default());
            let place = *places.entry(identity).or_insert(distinct.len());
            match distinct.get_mut(place).filter(|_| !has_paths || special(written).is_some()) {
                Some(first) => first.2 = value,
                None => distinct.push((written, Key::Named(key), value)),
            }
        }
        distinct
    }

    /// Stores entries whose keys only the run can tell apart.
    fn computed_entries(&mut self, building: &mut Building, entries: &[(Key, &Ast)]) -> Expr {
        let (span, mut steps, mut round, done) = (building.span, Vec::new(), Vec::new(), self.names.label());
        let keys: Vec<_> = entries.iter().map(|(key, _)| key.expr()).collect();
        let numbers = self.hold(&mut steps, "numbers", Expr::apply(span, &LAST_ENTRIES, keys));
        let at = self.hold(&mut steps, "at", index(0));
        let number =
            self.hold(&mut round, "number", Expr::apply(span, &ENTRY_NUMBER, [numbers.into(), at.into()]));
        round.push(Expr::when(Expr::same(number, Expr::null()), Expr::leave(done, Expr::null())));
        for (position, (key, value)) in entries.iter().enumerate() {
            let key = Expr::apply(span, &CUT_DOLLAR, [key.expr()]);
            let operands = [building.object.into(), key, self.member(building, value)];
            round.push(Expr::when(
                Expr::same(number, index(position)),
                Expr::apply(span, &access::DEFINE.keyed, operands),
            ));
        }
        round.push(Expr::set(at, super::operator::stepped(at.into(), true, span)));
        steps.push(Expr::labelled(done, Expr::repeat(Expr::block(round))));
        Expr::block(steps)
    }

    fn extend(&mut self, building: &mut Building, call: &Ast) -> Expr {
        let (Kind::Call(callee, args) | Kind::New(callee, args)) = &call.bare().kind else {
            return self.fail(call.span, "$extends needs calls, such as Parent(x) or [Parent(x), Other()]");
        };
        let parent = self.within(building, call, |this| this.construct(callee, args, call.span));
        Expr::apply(call.span, &access::INHERIT, [building.object.into(), parent])
    }

    fn copy_argument(&mut self, building: &Building, field: &Ast) -> Expr {
        let Kind::Name(name) = &field.kind else {
            return self.fail(field.span, "$fields needs the names of parameters, such as [a, b]");
        };
        let (args, name) = (self.read(&"args".into(), field.span, Purpose::Value), self.string(name));
        building.define(name, Expr::apply(field.span, &access::ARGUMENT, [args, name.into()]))
    }
}
