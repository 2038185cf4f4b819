//! MiniD's values as Rust sees them, and Rust's types and modules in MiniD.

use davit_runtime::{Format, Gc, Object, Unpacked, Value};

use super::MiniD;
use super::library::{self, Vector};
use super::repl::Embedded;
use super::semantics::class::Class;
use super::semantics::namespace::Namespace;
use super::semantics::search::Search;
use super::semantics::table::{Key, Table};
use super::semantics::types::{Type, sort_of};
use super::semantics::{Semantics, call, field, index, known_name, storage};
use crate::lang::common::hosted::{self, Detour};
use crate::vm::{
    Arithmetic, Data, Embedding, Exchange, HostClass, Kind, Native, Result, Term, Vm, next_field,
};

const OPERATORS: [(Arithmetic, &str); 6] = [
    (Arithmetic::Add, "opAdd"),
    (Arithmetic::Subtract, "opSub"),
    (Arithmetic::Multiply, "opMul"),
    (Arithmetic::Divide, "opDiv"),
    (Arithmetic::Remainder, "opMod"),
    (Arithmetic::Negate, "opNeg"),
];

pub fn reading(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    hosted::field(vm, operands[0], || operands[1].as_str())
}

pub fn storing(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    hosted::store(vm, operands[0], || operands[1].as_str())
}

/// The metamethods that stand for a class's forms. Each takes `this` and perhaps another value.
fn metamethods(class: &HostClass) -> impl Iterator<Item = Native> {
    type Answer = fn(&Vm, Value, Value) -> Result<Option<Value>>;
    let all: [(bool, &str, Answer); 3] = [
        (true, "opEquals", |vm, this, other| Ok(HostClass::equal(vm, this, other)?.map(Value::from))),
        (class.forms.order.is_some(), "opCmp", |vm, this, other| {
            Ok(HostClass::order(vm, this, other)?.map(|order| (order as i32).into()))
        }),
        (class.forms.text.is_some(), "toString", |vm, this, _| {
            HostClass::text(vm, this)?.map(|text| Ok(vm.string(&text)?.into())).transpose()
        }),
    ];
    all.into_iter().filter(|&(is_wanted, ..)| is_wanted).map(|(_, name, answer)| {
        Native::new(name, move |vm, args| {
            let [this, other] = [0, 1].map(|index| args.get(index).copied().unwrap_or_default());
            answer(vm, this, other)?
                .ok_or_else(|| vm.error(format!("{name} cannot be called on {}", sort_of(vm, this))))
        })
    })
}

impl Exchange for Embedded {
    #[inline]
    fn outermost(&self, vm: &mut Vm, body: &mut dyn FnMut(&mut Vm) -> Result<Value>) -> Result<Value> {
        let outcome = body(vm);
        library::complete_files(vm, outcome)
    }

    fn call_method(&self, vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value> {
        vm.call_through(call::METHOD.dispatch(Key::Named), vm.string(name)?.into(), args)
    }

    fn has_several_results(&self) -> bool {
        true
    }

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        Ok(match value.unpack() {
            Unpacked::Int(int) => Some(Data::Int(int)),
            Unpacked::Float(float) => Some(Data::Float(float)),
            Unpacked::Char(code) => char::from_u32(code).map(|only| Data::Text(only.to_string().into())),
            Unpacked::Str(text) => Some(Data::Text(text.to_string().into())),
            Unpacked::Array(array) => Some(Data::List(array.to_vec(&vm.heap))),
            _ => Table::of(value).map(|table| Data::Map(table.iter(&vm.heap).collect())),
        })
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(float) => float.into(),
            Data::Text(text) => vm.string(&text)?.into(),
            Data::List(items) => vm.array(&items)?.into(),
            Data::Map(entries) => {
                let table = Semantics::of(vm).new_table(vm);
                entries.into_iter().try_for_each(|(key, value)| table.put(vm, key, value, Key::Computed))?;
                table.into()
            }
        }))
    }

    fn type_of(&self, vm: &Vm, value: Value) -> String {
        sort_of(vm, value)
    }

    fn hidden_arguments(&self) -> usize {
        1
    }

    fn record(&self, vm: &Vm, fields: &[(Value, Value)]) -> Result<Value> {
        let table = vm.object(Semantics::of(vm).table_root(&vm.heap, fields.len()));
        let table = Table::of(table.into()).expect("that is the shape of a table");
        fields.iter().try_for_each(|&(name, value)| table.put(vm, name, value, Key::Named))?;
        Ok(table.into())
    }

    fn view_bytes(&self, vm: &Vm, value: Value) -> Result<Option<Vec<u8>>> {
        Ok(Vector::of(vm, value).filter(|vector| vector.format().size() == 1).map(|vector| {
            let mut bytes = vec![0; vector.byte_len()];
            vector.read_bytes(0, &mut bytes);
            bytes
        }))
    }

    fn make_bytes(&self, vm: &Vm, bytes: &[u8]) -> Result<Value> {
        let vector = Vector::new(vm, Format::U8, bytes.len())?;
        vector.write_bytes(0, bytes);
        Ok(vector.instance)
    }

    fn make_char(&self, char: char) -> Option<Value> {
        Some(char.into())
    }

    fn kind(&self, _: &Vm, value: Value) -> Kind {
        match Type::of(value) {
            Type::Int => Kind::Int,
            Type::Float => Kind::Float,
            Type::Char | Type::String => Kind::String,
            Type::Array => Kind::List,
            Type::Table => Kind::Map,
            Type::Function => Kind::Function,
            _ => Kind::Object,
        }
    }

    fn len(&self, vm: &Vm, map: Value) -> Result<usize> {
        Ok(Table::of(map).map_or(0, |table| table.len(&vm.heap)))
    }

    fn next_entry(&self, vm: &Vm, value: Value, position: &mut usize) -> Result<Option<(Value, Value)>> {
        if let Some(namespace) = value.as_foreign::<Namespace>() {
            let Some((found, name, value)) = namespace.entry_from(&vm.heap, *position) else {
                return Ok(None);
            };
            *position = found + 1;
            return Ok(Some((name, value)));
        }
        let mut fields = std::iter::from_fn(|| next_field(vm, value.as_object()?, position));
        let is_table = Table::of(value).is_some();
        Ok(fields.find(|&(key, value)| if is_table { !value.is_null() } else { !storage::is_key(key) }))
    }

    fn member(&self, vm: &mut Vm, value: Value, key: Value) -> Result<Option<Value>> {
        let mut search = Search::once(vm);
        let operation = match key.as_str().filter(|_| Table::of(value).is_none()) {
            Some(name) if let Some(found) = search.field(&Term::Operand(0), value, name) => {
                return Ok(Some(found.value));
            }
            Some(_) if search.overload(&[value], "opField").is_none() => return Ok(None),
            Some(_) => &field::GET_COMPUTED,
            None => &index::GET,
        };
        Ok(Some(vm.perform(operation, &[value, key])?).filter(|found| !found.is_null()))
    }

    fn set_member(&self, vm: &mut Vm, target: Value, key: Value, value: Value) -> Result<()> {
        let is_field = key.as_str().is_some() && Table::of(target).is_none();
        vm.perform(if is_field { &field::SET_COMPUTED } else { &index::SET }, &[target, key, value]).map(drop)
    }

    fn class(&self, vm: &Vm, host: Gc<HostClass>) -> Result<Object> {
        let class = Class::new(vm, vm.string(&host.name)?, None, 0);
        let define =
            |name: &str, function: Gc<Native>| class.fields.set(&vm.heap, vm.string(name)?, function.into());
        let operators =
            OPERATORS.into_iter().filter_map(|(operator, name)| Some((name, host.operator(operator)?)));
        let forms = metamethods(&host).map(|native| vm.foreign(native));
        let mut named =
            forms.chain(host.functions.iter().copied()).chain(host.methods.iter().map(|method| method.0));
        named.try_for_each(|function| define(&function.name, function))?;
        operators.into_iter().try_for_each(|(name, function)| define(name, function))?;
        HostClass::stand_behind(host, vm, class.into());
        Ok(vm.object(class.root()))
    }

    fn declare_type(&self, vm: &Vm, class: Gc<HostClass>, sample: Object) -> Result<()> {
        self.set(vm, &class.name, sample.owner(&vm.heap))
    }

    /// The module is a function in `modules.customLoaders`, which fills the namespace that it is given.
    fn add_module(&self, vm: &Vm, name: &str, members: &[(String, Value)]) -> Result<()> {
        let pairs = members.iter().map(|(name, value)| Ok([vm.string(name)?.into(), *value]));
        let pairs: Vec<[Value; 2]> = pairs.collect::<Result<_>>()?;
        let kept = [&[MiniD::of(vm).root.into()], pairs.as_flattened()].concat();
        let fill = Native::new(name.to_owned(), move |vm, args| {
            let module = args.first().copied().unwrap_or_default();
            pairs.iter().try_for_each(|&[name, value]| {
                vm.perform(&field::DEFINE, &[module, name, value]).map(drop)
            })?;
            Ok(Value::NOTHING)
        });
        let (name, fill) = (vm.string(name)?.into(), vm.foreign(fill.keeping(&kept)).into());
        let modules = MiniD::of(vm).root.get(&vm.heap, known_name(vm, "modules"));
        let table =
            |name| Table::of(modules?.as_foreign::<Namespace>()?.get(&vm.heap, known_name(vm, name))?);
        // A script that has taken these tables away has opted out of importing.
        for (table, value) in [(table("customLoaders"), fill), (table("loaded"), Value::NULL)] {
            table.map_or(Ok(()), |table| table.put(vm, name, value, Key::Computed))?;
        }
        Ok(())
    }
}
