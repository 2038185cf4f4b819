//! Classes, the fields and methods of Objects, and the variables of boxes.

use std::rc::Rc;

use davit_runtime::{Gc, Object, Rep, Shape, Str, Trace, Value};
use foldhash::HashMap;

use super::alias;
use super::call::{self, IN_BOX, NO_METHOD};
use super::code::{self, Form};
use super::frames::Symbol;
use super::plans::tag_guard;
use super::types::{ALIAS, BOX, INSTANCE, as_list, mismatch};
use crate::lang::common::davit;
use crate::lang::common::hosted::hosting;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::methanol::embedding::{reading, storing};
use crate::lang::methanol::syntax::ast::Name;
use crate::lang::methanol::{library, lower, state};
use crate::source::Source;
use crate::vm::{Native, Operation, Plan, Result, Term, Test, Vm, names_among};

/// The owner of a family of Objects. It never changes.
#[derive(Trace)]
pub struct Class {
    name: Str,
    methods: HashMap<Name, Value>,
    private: Vec<Name>,
}

impl Class {
    fn of(vm: &Vm, instance: Object) -> Gc<Class> {
        instance.owner(&vm.heap).as_foreign().expect("only classes make instances")
    }

    /// Gives the empty shape of the new class's Objects.
    pub fn family(
        vm: &Vm,
        name: Str,
        mut methods: HashMap<Name, Value>,
        private: Vec<Name>,
        capacity: usize,
    ) -> Shape {
        let id = state(vm).class_count.get().wrapping_add(1);
        state(vm).class_count.set(id);
        let class_id = vm.foreign(Native::new("class_id", move |_, _| Ok(id.into())));
        methods.entry("class_id".into()).or_insert(class_id.into());
        Shape::family(&vm.heap, INSTANCE, vm.foreign(Class { name, methods, private }).into(), capacity)
    }
}

/// What a class's name leads to.
#[derive(Trace)]
pub struct Registration {
    /// Takes the arguments of `new`, and gives the Object.
    pub maker: Value,
    /// The `this` of `Name@method()`.
    pub special: Object,
}

pub fn registration(vm: &Vm, symbol: &Symbol) -> Option<Gc<Registration>> {
    if !symbol.class.is_present()
        && let Some(built_in) = library::class(vm, symbol.name)
    {
        symbol.class.set(&vm.heap, vm.foreign(built_in).into());
    }
    symbol.class.get(&vm.heap).as_foreign()
}

fn registered(vm: &Vm, symbol: Value) -> Result<Gc<Registration>> {
    let symbol = symbol.as_foreign::<Symbol>().expect("lowering always passes a symbol");
    registration(vm, &symbol).ok_or_else(|| vm.error(format!("there is no class named {}", symbol.name)))
}

/// `(symbol)`
pub static MAKER: Operation =
    Operation::new("class_maker", |vm, operands| Ok(registered(vm, operands[0])?.maker))
        .planned(|vm, operands| Some(Plan::load(Term::Const(registered(vm, operands[0]).ok()?.maker))));

/// `(symbol)`
pub static SPECIAL: Operation =
    Operation::new("special_instance", |vm, operands| Ok(registered(vm, operands[0])?.special.into()))
        .planned(|vm, operands| Some(Plan::load(Term::constant(registered(vm, operands[0]).ok()?.special))));

/// A class as it is written, without its values.
#[derive(Trace)]
pub struct Outline {
    pub symbol: Gc<Symbol>,
    pub members: Vec<Name>,
    pub private: Vec<Name>,
    /// How many fields its Objects are likely to have.
    pub capacity: usize,
    pub source: Rc<Source>,
}

/// `(outline, values)`
pub static DEFINE: Operation = Operation::new("define_class", |vm, operands| {
    let outline = operands[0].as_foreign::<Outline>().expect("lowering always passes an outline");
    // A class cannot be defined twice, but a script's own class hides the built-in module.
    let hides_module = &*outline.symbol.name == davit::NAME && !outline.symbol.class.is_present();
    if !hides_module && registration(vm, &outline.symbol).is_some() {
        return Ok(Value::NULL);
    }
    let (mut methods, mut fields) = (HashMap::default(), Vec::<(Name, Value)>::new());
    for (name, value) in outline.members.iter().zip(as_list(vm, operands[1])?.to_vec(&vm.heap)) {
        if methods.contains_key(name) || fields.iter().any(|(field, _)| field == name) {
            continue;
        }
        match code::in_form(vm, vm.root(value), Form::Method)? {
            Some(method) => _ = methods.insert(name.clone(), method),
            None => fields.push((name.clone(), value)),
        }
    }
    let construct = methods.get("construct").copied();
    let family = Class::family(vm, outline.symbol.name, methods, outline.private.clone(), outline.capacity);
    let maker = lower::maker(vm, &outline, family, &fields, construct)?;
    let maker = vm.load(&maker, Value::NULL).map_err(|diagnostic| vm.abort(diagnostic))?;
    let registration = Registration { maker: maker.into(), special: vm.object(family) };
    outline.symbol.class.set(&vm.heap, vm.foreign(registration).into());
    Ok(Value::NULL)
});

/// The constant operand of a field access or a method call.
#[derive(Trace)]
pub struct Member {
    pub symbol: Gc<Symbol>,
    /// Whether the receiver is written as `this`.
    pub is_own: bool,
}

impl Member {
    pub fn operand(operands: &[Value]) -> Gc<Member> {
        operands[1].as_foreign().expect("lowering always passes a member")
    }

    fn is_private_to(&self, class: &Class) -> bool {
        !self.is_own && class.private.iter().any(|name| **name == *self.symbol.name)
    }
}

fn with_fields(vm: &Vm, receiver: Value, member: &Member) -> Result<Object> {
    let object = receiver.as_object().filter(|object| matches!(object.tag(), INSTANCE | BOX));
    object.ok_or_else(|| {
        mismatch(vm, &format!("an Object or a box before '.{}'", member.symbol.name), receiver)
    })
}

pub fn get_field(vm: &Vm, receiver: Value, member: &Member) -> Result<Value> {
    let (object, name) = (with_fields(vm, receiver, member)?, member.symbol.name);
    match object.get(&vm.heap, name.into()) {
        Some(held) => alias::resolve(vm, held),
        None if object.tag() == BOX => Ok(Value::NULL),
        None if member.is_own => Ok(object.set_field(&vm.heap, name, Value::NULL).map(|()| Value::NULL)?),
        None => Err(vm.lacking(
            receiver,
            name,
            vm.error(format!("this {} has no field named {name}", Class::of(vm, object).name)),
        )),
    }
}

pub fn set_field(vm: &Vm, receiver: Value, member: &Member, value: Value) -> Result<()> {
    let (object, name) = (with_fields(vm, receiver, member)?, member.symbol.name);
    if object.tag() == BOX {
        let is_stored = alias::store_through(vm, member.symbol.get(vm, object).unwrap_or_default(), value)?;
        return if is_stored { Ok(()) } else { member.symbol.set(vm, object, value) };
    }
    let class = Class::of(vm, object);
    if member.is_private_to(&class) {
        return Err(vm.error(format!("the field {name} is private to the class {}", class.name)));
    }
    if !member.is_own {
        get_field(vm, receiver, member)?;
    }
    Ok(object.set_field(&vm.heap, name, value)?)
}

/// The term for a field of the receiver, with guards that it has the field and that this holds no alias.
fn plain_field(vm: &Vm, recorder: &mut Recorder, receiver: Object, name: Str) -> Option<Term> {
    let term = recorder.field(vm, &Operand { term: Term::Operand(0), value: receiver.into() }, name)?.term;
    if receiver.tag() == BOX && matches!(term, Term::Field(_, field) if field.rep == Rep::Boxed) {
        let (is_alias, test) = tag_guard(term.clone(), ALIAS, false);
        recorder.guard(&is_alias, test);
    }
    Some(term)
}

/// `(receiver, member)`
pub static GET_FIELD: Operation = hosting!(
    reading,
    Operation::new("get_field", |vm, operands| get_field(vm, operands[0], &Member::operand(operands)))
        .planned(|vm, operands| {
            let (member, mut recorder) = (Member::operand(operands), Recorder::default());
            let receiver = with_fields(vm, operands[0], &member).ok()?;
            let term = plain_field(vm, &mut recorder, receiver, member.symbol.name)?;
            Some(recorder.load(term))
        })
);

/// `(receiver, member, value)`
pub static SET_FIELD: Operation = hosting!(
    storing,
    Operation::new("set_field", |vm, operands| {
        set_field(vm, operands[0], &Member::operand(operands), operands[2]).map(|()| Value::NULL)
    })
    .planned(|vm, operands| {
        let member = Member::operand(operands);
        let (object, name) = (with_fields(vm, operands[0], &member).ok()?, member.symbol.name);
        let mut recorder = Recorder::default();
        match object.tag() {
            INSTANCE if member.is_own => {}
            INSTANCE if member.is_private_to(&Class::of(vm, object)) => return None,
            _ => _ = plain_field(vm, &mut recorder, object, name)?,
        }
        let action = recorder.store(vm, &Operand::at(operands, 0), name, &Operand::at(operands, 2))?;
        Some(recorder.finish(action))
    })
);

fn method(vm: &Vm, operands: &[Value]) -> Value {
    let symbol = Member::operand(operands).symbol;
    match operands[0].as_object().map(|object| (object, object.tag())) {
        Some((object, INSTANCE)) => {
            Class::of(vm, object).methods.get(&*symbol.name).copied().unwrap_or(NO_METHOD)
        }
        Some((object, BOX)) if symbol.get(vm, object).is_some() => IN_BOX,
        _ => Value::NULL,
    }
}

/// `(receiver, member)`: the method, [`NO_METHOD`] or [`IN_BOX`], or nil if the call is an ordinary one.
pub static METHOD: Operation = Operation::new("find_method", |vm, operands| Ok(method(vm, operands)))
    .planned(|vm, operands| {
        let (receiver, found) = (operands[0], Plan::load(Term::Const(method(vm, operands))));
        match receiver.as_object() {
            Some(object) if object.tag() == BOX && object.dictionary().is_some() => None,
            None if receiver.is_heap() => Some(found.guard(Term::Operand(0), Test::Types(receiver.types()))),
            _ => Some(found.like(0, receiver)),
        }
    });

pub fn call_to_string(vm: &mut Vm, instance: Value) -> Result<Value> {
    let class = Class::of(vm, as_instance(vm, instance)?);
    let Some(&method) = class.methods.get("to_string") else {
        return Err(vm.error(format!("this {} has no text: its class has no to_string method", class.name)));
    };
    call::call(vm, method, &[instance])
}

/// The fields and methods of an Object, or the variables of a box.
pub fn member_names(vm: &Vm, value: Value) -> Option<Vec<String>> {
    let object = value.as_object().filter(|object| matches!(object.tag(), INSTANCE | BOX))?;
    let mut names = names_among(object.iter(&vm.heap).map(|(name, _)| name));
    if object.tag() == INSTANCE {
        names.extend(Class::of(vm, object).methods.keys().map(|name| name.to_string()));
    }
    Some(names)
}

pub fn as_instance(vm: &Vm, value: Value) -> Result<Object> {
    value
        .as_object()
        .filter(|object| object.tag() == INSTANCE)
        .ok_or_else(|| mismatch(vm, "an Object", value))
}

pub static OBJECT_COPY: Operation =
    Operation::new("objcopy", |vm, operands| Ok(as_instance(vm, operands[0])?.copy(&vm.heap)?.into()));
