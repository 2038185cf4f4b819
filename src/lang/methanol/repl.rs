//! Methan0l at the prompt and inside a Rust program. The lasting scope is the global frame.

use std::rc::Rc;

use davit_runtime::{Closure, Gc, Map, Unpacked, Value};

use super::{library, lower, state, syntax};
use crate::lang::methanol::lower::survey::World;
use crate::lang::methanol::semantics::class::{self, Class};
use crate::lang::methanol::semantics::frames::Symbol;
use crate::lang::methanol::semantics::string::{Bytes, narrow, widen};
use crate::lang::methanol::semantics::types::Type;
use crate::lang::methanol::semantics::{alias, call, key};
use crate::source::{Diagnostic, Source};
use crate::vm::{Author, Data, Embedding, Native, Result, TimedCall, Vm};

pub struct Embedded;

impl Embedding for Embedded {
    fn prompt(&self) -> &'static str {
        "[Methan0l] <-- "
    }

    fn parse(&self, _: &Vm, source: &Rc<Source>) -> Result<(), Diagnostic> {
        syntax::parse(source).map(drop)
    }

    fn compile(&self, vm: &Vm, source: &Rc<Source>, _: Author) -> Result<Closure, Diagnostic> {
        state(vm).world.set(World::Open);
        vm.load(&lower::program(vm, source, World::Open)?, Value::NULL)
    }

    fn call(&self, vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
        state(vm).frames.reset(vm);
        call::call(vm, callee, args).map(|result| call::returned(vm, result))
    }

    /// Executing a bare value prints it, so the REPL adds nothing.
    fn show(&self, _: &mut Vm, _: Value) -> Result<()> {
        Ok(())
    }

    fn timing_loop(&self, vm: &Vm, timed: &TimedCall) -> String {
        // The script is compiled as if nothing had been set, or it would be slower than when it is run. So
        // it must be seen to assign `davit_batch`.
        state(vm).world.set(World::Closed);
        let (name, call, setup) = (&timed.name, timed.bracketed(), &timed.setup);
        // A line that starts with an operator would go on from the one before.
        let end = if setup.is_empty() || setup.ends_with(';') { "" } else { ";" };
        format!(
            "{name} == nil ? die(\"there is no such function\")\n\
             #davit_batch = #davit_batch\n\
             {setup}{end}\n\
             <% {call}\n\
             do $(true) -> {{ do $(davit_left = #davit_batch(), davit_left > 0, --davit_left) -> {{\n{}\n}} }}",
            timed.turn(&call, "davit_clock = #davit_batch()")
        )
    }

    fn names(&self, vm: &Vm) -> Vec<String> {
        let symbols = state(vm).symbols.borrow();
        let known = symbols.values().filter(|symbol| symbol.global.is_present() || symbol.class.is_present());
        let builtins = library::all().map(|builtin| builtin.name.to_owned());
        known.map(|symbol| symbol.name.to_string()).chain(builtins).collect()
    }

    fn members(&self, vm: &Vm, value: Value) -> Vec<String> {
        // Any function can be called with a dot after its first argument.
        class::member_names(vm, value).unwrap_or_else(|| self.names(vm))
    }

    fn get(&self, vm: &Vm, name: &str) -> Result<Option<Value>> {
        let cell = Symbol::of(vm, vm.string(name)?).global;
        cell.is_present().then(|| alias::resolve(vm, cell.get(&vm.heap))).transpose()
    }

    fn set(&self, vm: &Vm, name: &str, value: Value) -> Result<()> {
        state(vm).world.set(World::Open);
        let cell = Symbol::of(vm, vm.string(name)?).global;
        if !(cell.is_present() && alias::store_through(vm, cell.get(&vm.heap), value)?) {
            cell.set(&vm.heap, value);
        }
        Ok(())
    }

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        let text = |bytes: &[u8]| Data::Text(String::from_utf8_lossy(bytes).into_owned().into());
        if let Some(string) = Bytes::of(value) {
            return Ok(Some(match string.frozen(vm) {
                Some(frozen) => text(&narrow(&frozen)),
                None => text(&(0..).map_while(|index| string.get(vm, index)).collect::<Vec<_>>()),
            }));
        }
        if let Some(map) = value.as_map() {
            let entries = map.iter().map(|(stored, value)| Ok((key::to_value(vm, stored)?, value)));
            return Ok(Some(Data::Map(entries.collect::<Result<_>>()?)));
        }
        Ok(match value.unpack() {
            Unpacked::Int(int) => Some(Data::Int(int)),
            Unpacked::Float(float) => Some(Data::Float(float)),
            Unpacked::Char(byte) => Some(text(&[byte as u8])),
            Unpacked::Array(list) => Some(Data::List(list.to_vec(&vm.heap))),
            _ => None,
        })
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(float) => float.into(),
            Data::Text(text) => Bytes::from_text(vm, &widen(text.as_bytes()))?,
            Data::List(items) => vm.array(&items)?.into(),
            Data::Map(entries) => {
                let map = Map::new(&vm.heap);
                for (key, value) in entries {
                    map.set(&vm.heap, key::of(vm, key)?, value)?;
                }
                map.into()
            }
        }))
    }

    fn type_of(&self, _: &Vm, value: Value) -> String {
        Type::of(value).described().into()
    }

    /// Gives an Object that only keeps the family of the others.
    fn class(&self, vm: &Vm, name: &str, methods: &[Gc<Native>]) -> Result<Value> {
        let methods = methods.iter().map(|&method| ((*method.name).into(), method.into())).collect();
        Ok(vm.object(Class::family(vm, vm.string(name)?, methods, Vec::new(), 0)).into())
    }

    fn instance(&self, vm: &Vm, class: Value, _: Value) -> Result<Value> {
        Ok(vm.object(class::as_instance(vm, class)?.shape()).into())
    }
}
