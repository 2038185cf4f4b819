//! Lets a language's operations serve [objects from Rust](crate::vm::HostClass) too.
//!
//! Each such operation first asks whether its operands call for a [`Detour`]. That is one test in a machine that has
//! no such objects, and nothing where a plan is cached.

use davit_runtime::{Array, Gc, Map, Object, Shape, Str, Tag, Value};

use crate::vm::{Args, Arithmetic, HostClass, Native, Plan, Result, Term, Unbound, Vm};

/// The purpose for which the model of a record is attached to its first key.
const MODEL: Tag = Tag(251);

/// What an operation does instead, because of an object from Rust.
pub enum Detour {
    /// Calls a function with these operands, of which the first is that object.
    Call(Gc<Native>, &'static [usize]),
    /// Gives a method of the first operand, for a call that passes that too.
    Method(Gc<Unbound>),
    /// Gives it as a function of its own.
    Bound(Gc<Unbound>),
    ReadOnly(Gc<Native>),
}

impl Detour {
    pub fn run(self, vm: &Vm, operands: &[Value]) -> Result<Value> {
        match self {
            Detour::Call(function, passed) => {
                let args = [0, passed.len() - 1].map(|index| operands[passed[index]]);
                vm.tail_call(Value::NULL, function.into(), &args[..passed.len()])
            }
            Detour::Method(method) => Ok(method.into()),
            Detour::Bound(method) => Ok(bind(vm, method.0, operands[0]).into()),
            Detour::ReadOnly(getter) => {
                Err(vm.error(format!("the field '{}' cannot be changed", getter.name)))
            }
        }
    }

    /// It relies on any name among the operands being a constant.
    pub fn plan(self, operands: &[Value]) -> Option<Plan> {
        match self {
            Detour::Call(function, passed) => {
                let args = Args::List(passed.iter().copied().map(Term::Operand).collect());
                // The left operand had its say before the right one.
                let plan = Plan::call(Term::constant(function), args);
                Some((0..=passed[0]).fold(plan, |plan, side| plan.like(side, operands[side])))
            }
            Detour::Method(method) => Some(Plan::load(Term::constant(method)).like(0, operands[0])),
            Detour::Bound(_) | Detour::ReadOnly(_) => None,
        }
    }
}

/// The operation `$base`, unless `$find(vm, operands)` gives a [`Detour`]. That gets no plan if it depends on a
/// `computed` name.
macro_rules! hosting {
    (computed $find:expr, $base:expr) => {
        $crate::lang::common::hosted::hosting!(@ false, $find, $base)
    };
    (@ $is_planned:literal, $find:expr, $base:expr) => {{
        use $crate::vm::{Operation, Vm};
        static BASE: Operation = $base;
        const FIND: fn(&Vm, &[davit_runtime::Value]) -> Option<$crate::lang::common::hosted::Detour> = $find;
        Operation {
            run: |vm, operands| match vm.no_host_classes.has_fired().then(|| FIND(vm, operands)).flatten() {
                Some(detour) => detour.run(vm, operands),
                None => (BASE.run)(vm, operands),
            },
            plan: Some(|vm, operands| match FIND(vm, operands) {
                Some(detour) => detour.plan(operands).filter(|_| $is_planned),
                None => BASE.plan?(vm, operands),
            }),
            ..BASE
        }
    }};
    ($operator:ident for $base:expr) => {
        $crate::lang::common::hosted::hosting!(
            @ true,
            |vm, operands| $crate::lang::common::hosted::operator(vm, $crate::vm::Arithmetic::$operator, operands),
            $base
        )
    };
    ($find:expr, $base:expr) => {
        $crate::lang::common::hosted::hosting!(@ true, $find, $base)
    };
}
pub(crate) use hosting;

/// For an operator's one or two operands. A string on the left keeps what `+` means for it.
pub fn operator(vm: &Vm, operator: Arithmetic, operands: &[Value]) -> Option<Detour> {
    let of = |side: usize| HostClass::of(vm, operands[side])?.operator(operator);
    if operator == Arithmetic::Negate {
        return Some(Detour::Call(of(operands.len() - 1)?, if operands.len() == 1 { &[0] } else { &[1] }));
    }
    let commutes =
        matches!(operator, Arithmetic::Add | Arithmetic::Multiply) && operands[0].as_str().is_none();
    let reflected = || Some(Detour::Call(of(1).filter(|_| commutes)?, &[1, 0]));
    of(0).map(|function| Detour::Call(function, &[0, 1])).or_else(reflected)
}

/// For reading a field of `object`.
pub fn field(vm: &Vm, object: Value, name: impl FnOnce() -> Option<Str>) -> Option<Detour> {
    Some(Detour::Call(HostClass::of(vm, object)?.field(&name()?)?.getter, &[0]))
}

/// For storing the third operand in a field of `object`, which is the first.
pub fn store(vm: &Vm, object: Value, name: impl FnOnce() -> Option<Str>) -> Option<Detour> {
    let field = HostClass::of(vm, object)?.field(&name()?)?;
    Some(field.setter.map_or(Detour::ReadOnly(field.getter), |setter| Detour::Call(setter, &[0, 2])))
}

/// A method of `object`, unless a script has given the object an entry of that name.
pub fn method(vm: &Vm, object: Value, name: impl FnOnce() -> Option<Str>) -> Option<Gc<Unbound>> {
    let (class, name) = (HostClass::of(vm, object)?, name()?);
    object.as_object()?.get(&vm.heap, name.into()).map_or_else(|| class.method(&name), |_| None)
}

/// The constructor, if the value stands for a type.
pub fn constructor(vm: &Vm, value: Value) -> Option<Gc<Native>> {
    HostClass::of(vm, value).filter(|class| class.is_type)?.constructor
}

/// A function that passes `first` before its own arguments.
pub fn bind(vm: &Vm, function: Gc<Native>, first: Value) -> Gc<Native> {
    let bound = Native::new(function.name.clone(), move |vm, args| {
        vm.tail_call(Value::NULL, function.into(), &[&[first], args].concat())
    });
    vm.foreign(bound.keeping(&[function.into(), first]))
}

/// For a language without classes: an object of a new family that the class itself owns.
pub fn sample(vm: &Vm, class: Gc<HostClass>, tag: Tag) -> Object {
    vm.object(Shape::family(&vm.heap, tag, class.into(), 0))
}

/// Likewise: the object that stands for the type, and has its static functions as methods.
pub fn type_object(vm: &Vm, class: Gc<HostClass>, tag: Tag) -> Value {
    let methods = class.functions.iter().map(|&function| vm.foreign(Unbound(function))).collect();
    let (name, constructor) = (format!("type {}", class.name), class.constructor);
    sample(
        vm,
        vm.foreign(HostClass { name, methods, constructor, is_type: true, ..HostClass::default() }),
        tag,
    )
    .into()
}

/// A record, for a language that keeps one in a map. Records with the very same keys share the index of a model.
pub fn record_map(vm: &Vm, fields: &[(Value, Value)]) -> Result<Map> {
    let build = |is_model: bool| -> Result<Map> {
        let map = Map::new(&vm.heap);
        fields.iter().try_for_each(|&(key, value)| {
            map.set(&vm.heap, key, if is_model { Value::NULL } else { value })
        })?;
        Ok(map)
    };
    let Some(&(first, _)) = fields.first() else { return build(false) };
    let fits = |model: &Map| model.iter().map(|(key, _)| key).eq(fields.iter().map(|&(key, _)| key));
    let Some(model) = vm.heap.attachment(first, MODEL).and_then(Value::as_map).filter(fits) else {
        vm.heap.attach(first, MODEL, build(true)?.into());
        return build(false);
    };
    let values = Array::from_values(&vm.heap, &Vec::from_iter(fields.iter().map(|&(_, value)| value)))?;
    model.with_values(&vm.heap, values).map_or_else(|| build(false), Ok)
}
