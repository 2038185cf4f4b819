//! Functions, and what it means to call one. [`super::dispatch`] has the short cuts.

use std::rc::Rc;

use davit_runtime::{Closure, Gc, Global, Object, Trace, Value};

use super::attribute::{read_slot, write_slot};
use super::builtin::{ANY_NUMBER, Arguments, Builtin, Context};
use super::class::{Known, class_name};
use super::control::throw_marker;
use super::error::{raise, wrong_class};
use super::frames::Origin;
use super::record::{CLASSIC, Key, RETURN, Slots, set_keyed, slots};
use super::signature::Signature;
use super::text::{self, Text};
use crate::lang::common::builtin::Arity;
use crate::lang::odotdot::state;
use crate::vm::{Native, Proto, Result, Vm};

/// Where a call stands, which only `func` cares about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Expression,
    Statement,
}

/// Any Function, taken apart.
#[derive(Clone, Copy)]
pub enum Callable {
    /// Made from a block. Its options arrive as its context.
    Script(Closure),
    /// A closure needs this wrapper to refuse too few arguments and yet ignore too many.
    Classic {
        params: usize,
        code: Closure,
    },
    Return(Object),
    Other(Gc<Function>),
}

#[derive(Trace)]
pub struct Function {
    pub behaviour: Behaviour,
    pub slots: Slots,
}

#[derive(Trace)]
pub enum Behaviour {
    /// A global function, or with a subject one that was made for that.
    Builtin(&'static Builtin, Value),
    /// A member of a built-in class. It takes the receiver first.
    Member(&'static Builtin),
    /// One that the embedding program supplied.
    Native(Gc<Native>),
    /// The getter that binds a method.
    Binder(Gc<Method>),
    Bound(Gc<Method>, Value),
    Partial {
        name: Value,
        is_returning: bool,
        function: Value,
        args: Vec<Value>,
        options: Option<Object>,
    },
    /// Reads the slot of this name.
    SlotGetter(Value),
    /// Sets the slot of this name.
    SlotSetter(Value),
    /// Fails, since a subclass should have replaced the attribute of this name.
    Abstract(Value),
}

/// A method that is not bound. Scripts never hold one.
#[derive(Trace)]
pub struct Method {
    name: Value,
    /// It never changes. As a global it fits the cached form of a method call.
    pub function: Gc<Global>,
}

impl Behaviour {
    pub fn into_function(self, vm: &Vm) -> Value {
        vm.foreign(Function { behaviour: self, slots: Slots::default() }).into()
    }
}

/// The getter for a method whose `function` takes the receiver first.
pub fn method_getter(vm: &Vm, name: Value, function: Value) -> Value {
    Behaviour::Binder(vm.foreign(Method { name, function: Global::holding(&vm.heap, function) }))
        .into_function(vm)
}

/// The method that a getter binds, if that is what it does.
pub fn as_method(getter: Value) -> Option<Gc<Method>> {
    if let Behaviour::Binder(method) = getter.as_foreign::<Function>()?.behaviour {
        Some(method)
    } else {
        None
    }
}

pub fn signature_of(closure: Closure) -> Rc<Signature> {
    let origin = Proto::of(closure).data().as_foreign::<Origin>();
    origin.and_then(|origin| origin.signature.clone()).expect("scripts hold only closures with a signature")
}

impl Callable {
    #[inline]
    pub fn of(vm: &Vm, value: Value) -> Option<Callable> {
        let Some(object) = value.as_object() else {
            return value
                .as_closure()
                .map(Callable::Script)
                .or_else(|| value.as_foreign().map(Callable::Other));
        };
        match object.tag() {
            RETURN => Some(Callable::Return(object)),
            CLASSIC => Some(Callable::Classic {
                params: object.owner(&vm.heap).as_int()? as usize,
                code: Key::Code.get(vm, object)?.as_closure()?,
            }),
            _ => None,
        }
    }

    pub fn is_returning(self, vm: &Vm) -> bool {
        match self {
            Callable::Script(closure) => signature_of(closure).ending().is_some(),
            Callable::Classic { .. } => true,
            Callable::Return(_) => false,
            Callable::Other(function) => match function.behaviour {
                Behaviour::Builtin(builtin, _) | Behaviour::Member(builtin) => builtin.details.is_returning,
                Behaviour::Bound(method, _) => is_returning(vm, method.function.get(&vm.heap)),
                Behaviour::Partial { is_returning, .. } => is_returning,
                Behaviour::SlotSetter(_) => false,
                Behaviour::Native(_)
                | Behaviour::Binder(_)
                | Behaviour::SlotGetter(_)
                | Behaviour::Abstract(_) => true,
            },
        }
    }
}

pub fn is_returning(vm: &Vm, function: Value) -> bool {
    Callable::of(vm, function).is_some_and(|callable| callable.is_returning(vm))
}

pub fn name_of(vm: &Vm, function: Value) -> Result<Value> {
    if let Some(given) = slots(vm, function).and_then(|slots| Key::Name.get(vm, slots)) {
        return Ok(given);
    }
    let (before, name, after) = match callable(vm, function)? {
        Callable::Script(code) | Callable::Classic { code, .. } => {
            return text::string(vm, &signature_of(code).name);
        }
        Callable::Return(_) => return text::string(vm, "return"),
        Callable::Other(function) => match function.behaviour {
            Behaviour::Builtin(builtin, _) | Behaviour::Member(builtin) => {
                return text::string(vm, builtin.name);
            }
            Behaviour::Native(native) => return text::string(vm, &native.name),
            Behaviour::Binder(method) => ("getter of ", method.name, ""),
            Behaviour::Bound(method, _) => ("", method.name, " method"),
            Behaviour::Partial { name, .. } => return Ok(name),
            Behaviour::SlotGetter(name) | Behaviour::Abstract(name) => ("getter of ", name, ""),
            Behaviour::SlotSetter(name) => ("setter of ", name, ""),
        },
    };
    Text::of(name).map_or(Ok(name), |name| text::surround(vm, before, name, after))
}

fn callable(vm: &Vm, value: Value) -> Result<Callable> {
    Callable::of(vm, value).ok_or_else(|| wrong_class(vm, "a Function to call", value))
}

pub fn require_function(vm: &Vm, value: Value) -> Result<Value> {
    callable(vm, value).map(|_| value)
}

/// Refuses any option that is not among `names`.
pub fn check_options(
    vm: &Vm,
    function: &str,
    options: Option<Object>,
    names: &[impl AsRef<str>],
) -> Result<()> {
    let Some(options) = options else { return Ok(()) };
    let mut given = options.iter(&vm.heap).filter_map(|(name, _)| name.as_str());
    match given.find(|given| !names.iter().any(|name| name.as_ref() == given.as_str())) {
        Some(unknown) => {
            Err(raise(vm, Known::ArgError, format!("{function} has no option named '{unknown}'")))
        }
        None => Ok(()),
    }
}

/// A call in an expression, without options.
pub fn call(vm: &mut Vm, function: Value, args: &[Value]) -> Result<Value> {
    invoke(vm, function, args, None, Position::Expression)
}

/// Calls a getter, an operator function or an importer, which `role` names.
pub fn call_returning(vm: &mut Vm, role: &str, function: Value, args: &[Value]) -> Result<Value> {
    if !is_returning(vm, function) {
        let given = class_name(vm, function);
        return Err(raise(
            vm,
            Known::TypeError,
            format!("{role} must be a returning Function, but is {given} that is not"),
        ));
    }
    call(vm, function, args)
}

/// Keeps the function and its arguments alive meanwhile.
pub fn invoke(
    vm: &mut Vm,
    function: Value,
    values: &[Value],
    options: Option<Object>,
    position: Position,
) -> Result<Value> {
    const NONE: &[&str] = &[];
    let context = Context { options, position, subject: Value::NULL };
    let args = Arguments { name: "", values, has_receiver: false, context };
    let expect = |vm: &Vm, name, least, most| {
        Arguments::new(name, values).check_count(vm, Arity { least, most })?;
        check_options(vm, name, options, NONE)
    };
    let function = match callable(vm, function)? {
        Callable::Script(closure) => {
            if options.is_some() {
                let signature = signature_of(closure);
                check_options(vm, &signature.name, options, &signature.options)?;
            }
            return vm.call_in(options.map_or(Value::NULL, Value::from), function, values);
        }
        Callable::Classic { params, code } => {
            expect(vm, "this classic function", params, ANY_NUMBER)?;
            return vm.call(code.into(), values);
        }
        Callable::Return(function) => {
            expect(vm, "return", 0, 1)?;
            return Err(throw_marker(vm, function, values.first().copied().unwrap_or_default())?);
        }
        Callable::Other(function) => vm.root(function),
    };
    vm.check_stack()?;
    values.iter().for_each(|&value| _ = vm.root(value));
    match &function.behaviour {
        &Behaviour::Builtin(builtin, subject) => builtin
            .invoke(vm, &Arguments { name: builtin.name, context: Context { subject, ..context }, ..args }),
        Behaviour::Member(builtin) => {
            builtin.invoke(vm, &Arguments { name: builtin.name, has_receiver: true, ..args })
        }
        &Behaviour::Native(native) => {
            check_options(vm, &native.name, options, NONE)?;
            vm.call(native.into(), values)
        }
        Behaviour::Binder(method) => {
            expect(vm, "a getter", 1, 1).map(|()| Behaviour::Bound(*method, values[0]).into_function(vm))
        }
        Behaviour::Bound(method, receiver) => {
            invoke(vm, method.function.get(&vm.heap), &[&[*receiver], values].concat(), options, position)
        }
        Behaviour::Partial { function, args, options: earlier, .. } => {
            let options = merge_options(vm, *earlier, options)?;
            invoke(vm, *function, &[args, values].concat(), options, position)
        }
        Behaviour::SlotGetter(name) => {
            expect(vm, "a getter", 1, 1).and_then(|()| read_slot(vm, values[0], *name))
        }
        Behaviour::SlotSetter(name) => {
            expect(vm, "a setter", 2, 2)?;
            write_slot(vm, values[0], *name, values[1]).map(|()| Value::NULL)
        }
        Behaviour::Abstract(name) => {
            expect(vm, "a getter", 1, 1)?;
            let (name, owner) =
                (Text::of(*name).map(Text::lossy).unwrap_or_default(), class_name(vm, values[0]));
            Err(raise(
                vm,
                Known::AttribError,
                format!("'{name}' is abstract, and {owner} does not override it"),
            ))
        }
    }
}

fn merge_options(vm: &Vm, earlier: Option<Object>, later: Option<Object>) -> Result<Option<Object>> {
    let (Some(earlier), Some(later)) = (earlier, later) else { return Ok(earlier.or(later)) };
    let merged = vm.object(state::of(vm).families.internal);
    let mut all = earlier.iter(&vm.heap).chain(later.iter(&vm.heap));
    all.try_for_each(|(name, value)| set_keyed(vm, merged, name, value))?;
    Ok(Some(merged))
}
