//! Names for the objects that stored code holds, by which another machine finds its own.
//!
//! Every run lowers its source to bytecode anew, so an object is named by where the bytecode has it: as the third
//! constant of the second function of some unit, say. A unit is recognised by a [`fingerprint`].

use std::hash::{BuildHasher, Hash, Hasher};

use davit_runtime::{Gc, Global, Map, Packed, Shape, Value, layout};
use foldhash::HashMap;

use super::shelf::{Home, Units};
use super::wire::{Reader, Wire, Writer, wire_enum};
use crate::bytecode::Op;
use crate::ir::training::Actual;
use crate::jit::machine_code::Target;
use crate::vm::{Location, Native, Proto, SiteKind, Vm};

#[derive(Clone, Copy)]
enum ValueName {
    Immediate(u64),
    Function(Gc<Proto>),
    Constant(Gc<Proto>, usize),
    /// Of the native that is that constant.
    Subject(Gc<Proto>, usize),
    Global(Gc<Proto>, usize),
    Cases(Gc<Proto>, usize),
    EmptyStore,
}

#[derive(Clone, Copy)]
enum ShapeName {
    BuiltIn(u32),
    /// Of the objects that an instruction makes.
    Root(Location),
    Packed,
    Native,
    Coroutine,
}

wire_enum!(ValueName {
    Immediate(bits), Function(proto), Constant(proto, index), Subject(proto, index), Global(proto, index),
    Cases(proto, index), EmptyStore,
});
wire_enum!(ShapeName { BuiltIn(number), Root(at), Packed, Native, Coroutine });

/// The objects that have names but are in no bytecode.
#[derive(Clone, Copy)]
pub struct Fixtures {
    empty_store: Value,
    packed: Shape,
    native: Shape,
    coroutine: Option<Shape>,
}

impl Fixtures {
    pub fn of(vm: &Vm) -> Fixtures {
        Fixtures {
            empty_store: layout::empty_store(&vm.heap),
            packed: Gc::<Packed>::shape(&vm.heap),
            native: Gc::<Native>::shape(&vm.heap),
            coroutine: vm.coroutine_layout().map(|layout| layout.shape),
        }
    }
}

/// The names for one piece of code.
pub struct Names<'a> {
    fixtures: Fixtures,
    units: &'a Units,
    /// The unit of the code's function. It has no number in a name, so that its copies can share the code.
    own: usize,
    values: HashMap<Value, ValueName>,
    shapes: HashMap<Shape, ShapeName>,
}

impl<'a> Names<'a> {
    pub fn for_reading(fixtures: Fixtures, units: &'a Units, proto: Gc<Proto>) -> Option<Names<'a>> {
        let (values, shapes) = Default::default();
        Some(Names { fixtures, units, own: units.home(proto)?.unit, values, shapes })
    }

    pub fn for_writing(
        fixtures: Fixtures,
        units: &'a Units,
        proto: Gc<Proto>,
        inlined: &[Gc<Proto>],
    ) -> Option<Names<'a>> {
        let mut names = Names::for_reading(fixtures, units, proto)?;
        // Of several names for an object the last stands, and one in the code's own function is the surest.
        for &proto in inlined.iter().chain([&proto]) {
            let chunk = &proto.chunk;
            let constants = (0..chunk.constants.len())
                .flat_map(|index| [ValueName::Subject(proto, index), ValueName::Constant(proto, index)]);
            let globals = (0..chunk.globals.len()).map(|index| ValueName::Global(proto, index));
            let cases = (0..chunk.switches.len()).map(|index| ValueName::Cases(proto, index));
            let all = constants.chain(globals).chain(cases).chain([ValueName::EmptyStore]);
            names.values.extend(all.filter_map(|name| Some((name.value(fixtures)?, name))));
            let roots = proto.code.iter().map(|instr| ShapeName::Root(Location { proto, pc: instr.pc }));
            let all = roots.chain([ShapeName::Packed, ShapeName::Native, ShapeName::Coroutine]);
            names.shapes.extend(all.filter_map(|name| Some((name.shape(fixtures)?, name))));
        }
        Some(names)
    }
}

impl ValueName {
    fn value(self, fixtures: Fixtures) -> Option<Value> {
        match self {
            ValueName::Immediate(bits) => Value::immediate(bits),
            ValueName::Function(proto) => Some(proto.into()),
            ValueName::Constant(proto, index) => proto.chunk.constants.get(index).copied(),
            ValueName::Subject(proto, index) => {
                proto.chunk.constants.get(index)?.as_foreign::<Native>()?.subject
            }
            ValueName::Global(proto, index) => Some((*proto.chunk.globals.get(index)?).into()),
            ValueName::Cases(proto, index) => Some(proto.chunk.switches.get(index)?.cases.into()),
            ValueName::EmptyStore => Some(fixtures.empty_store),
        }
    }
}

impl ShapeName {
    fn shape(self, fixtures: Fixtures) -> Option<Shape> {
        match self {
            ShapeName::BuiltIn(number) => Shape::built_in(number),
            ShapeName::Root(at) => {
                if let Op::NewObject { root, .. } = at.instr().op {
                    Some(root)
                } else {
                    None
                }
            }
            ShapeName::Packed => Some(fixtures.packed),
            ShapeName::Native => Some(fixtures.native),
            ShapeName::Coroutine => fixtures.coroutine,
        }
    }
}

impl Wire for Gc<Proto> {
    fn put(&self, out: &mut Writer) -> Option<()> {
        let names = out.names?;
        let Home { unit, index } = names.units.home(*self)?;
        if unit != names.own && !out.units.contains(&unit) {
            out.units.push(unit);
        }
        (if unit == names.own { 0 } else { unit + 1 }, index).put(out)
    }

    fn take(from: &mut Reader) -> Option<Gc<Proto>> {
        let (names, (unit, index)) = (from.names?, <(usize, usize)>::take(from)?);
        names.units.function(Home { unit: unit.checked_sub(1).unwrap_or(names.own), index })
    }
}

impl Wire for Value {
    fn put(&self, out: &mut Writer) -> Option<()> {
        match self.as_foreign() {
            _ if !self.is_heap() => ValueName::Immediate(self.bits()),
            Some(proto) => ValueName::Function(proto),
            None => *out.names?.values.get(self)?,
        }
        .put(out)
    }

    fn take(from: &mut Reader) -> Option<Value> {
        ValueName::take(from)?.value(from.names?.fixtures)
    }
}

impl Wire for Shape {
    fn put(&self, out: &mut Writer) -> Option<()> {
        if self.is_built_in() { ShapeName::BuiltIn(self.number()) } else { *out.names?.shapes.get(self)? }
            .put(out)
    }

    fn take(from: &mut Reader) -> Option<Shape> {
        ShapeName::take(from)?.shape(from.names?.fixtures)
    }
}

impl Wire for Map {
    fn put(&self, out: &mut Writer) -> Option<()> {
        Value::from(*self).put(out)
    }

    fn take(from: &mut Reader) -> Option<Map> {
        Value::take(from)?.as_map()
    }
}

impl Wire for Gc<Global> {
    fn put(&self, out: &mut Writer) -> Option<()> {
        Value::from(*self).put(out)
    }

    fn take(from: &mut Reader) -> Option<Gc<Global>> {
        Value::take(from)?.as_foreign()
    }
}

/// A hash of all that the builder reads in the functions of a unit. It is the same in every run of one build of davit.
pub fn fingerprint(vm: &Vm, functions: &[Gc<Proto>]) -> u64 {
    let hasher = &mut foldhash::quality::FixedState::default().build_hasher();
    for proto in functions {
        let chunk = &proto.chunk;
        (chunk.params, chunk.exact_arity, chunk.rest, chunk.context, chunk.registers, &chunk.captures)
            .hash(hasher);
        (proto.children.len(), chunk.ops.len(), chunk.source.text().get(chunk.span.range())).hash(hasher);
        for (&op, span) in chunk.ops.iter().zip(&chunk.spans) {
            (span.start, span.end).hash(hasher);
            match op {
                Op::NewObject { dst, root } => (dst, Actual::Shape(root).describe(vm).0).hash(hasher),
                _ => op.hash(hasher),
            }
        }
        for site in &proto.sites {
            let meaning = match site.kind {
                SiteKind::Call(dispatch, _) => dispatch.map(|it| std::ptr::from_ref(it).addr()),
                other => other.operation().map(|it| std::ptr::from_ref(it).addr()),
            };
            (meaning.map(Target::own), site.kind.results() as u8).hash(hasher);
        }
        chunk.constants.iter().for_each(|&constant| hash_value(vm, constant, hasher));
        for table in &chunk.switches {
            table.targets.hash(hasher);
            table.cases.iter().for_each(|(case, _)| hash_value(vm, case, hasher));
        }
        chunk
            .handlers
            .iter()
            .for_each(|it| (it.start, it.end, it.target, it.dst, it.keeps_trace).hash(hasher));
        chunk.locals.iter().for_each(|local| (local.reg, local.start, local.end).hash(hasher));
    }
    hasher.finish()
}

fn hash_value(vm: &Vm, value: Value, hasher: &mut impl Hasher) {
    if !value.is_heap() {
        return value.hash(hasher);
    }
    let (kind, parts) = Actual::Value(value).describe(vm);
    (kind, value.as_int(), value.as_str().map(|text| text.hash_code())).hash(hasher);
    // The code calls the leaves of a native that is a constant.
    for part in parts {
        if let Actual::Leaf(leaf) = part {
            Target::own(std::ptr::from_ref(leaf).addr()).hash(hasher);
        }
    }
}
