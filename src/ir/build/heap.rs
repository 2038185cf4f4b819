//! Making heap objects, and reading and writing their parts.

use davit_runtime::{
    Field, FieldSlot, Gc, Global, GlobalState, Kind, Rep, Shape, Tag, Template, Types, Value, layout,
};

use super::{Builder, Flow, Made, Slot};
use crate::ir::{Address, Allocation, Constant, ExitReason, Inst, Region, Repr, Val, Width};
use crate::vm::{Intrinsic, Proto};

/// What a place of this representation can hold.
pub fn types_of(rep: Rep) -> Types {
    match rep {
        Rep::Int => Types::INT,
        Rep::Float => Types::FLOAT,
        Rep::Boxed => Types::SINGLE,
    }
}

/// The narrowest representation for any value of these types.
pub fn rep_of(types: Types) -> Rep {
    [Rep::Int, Rep::Float].into_iter().find(|&rep| types.within(types_of(rep))).unwrap_or(Rep::Boxed)
}

/// The narrowest for all of these, if there are any.
pub fn common_rep(values: &[Slot]) -> Option<Rep> {
    values.iter().map(|value| rep_of(value.types)).reduce(Rep::join)
}

impl Builder<'_> {
    fn allocate(&mut self, kind: Kind, shape: Shape, extra: [u8; 2], room: usize, words: Vec<Val>) -> Slot {
        let allocation = Allocation { kind, shape, extra, size: 8 * (1 + room.max(words.len())) as u32 };
        self.boxed_result(Inst::New(allocation, words), Types::of(kind))
    }

    pub fn load(&mut self, address: Address, rep: Rep) -> Slot {
        let types = types_of(rep);
        let val = self.emit(Inst::Load(address), Repr::of(types), types);
        Slot { val, types }
    }

    /// Loads a part of an object that scripts never hold.
    pub fn load_part(&mut self, address: Address) -> Val {
        self.emit(Inst::Load(address), Repr::Boxed, Types::HEAP)
    }

    /// Loads an unsigned number that is narrower than a word.
    pub fn load_narrow(&mut self, width: Width, address: Address) -> Slot {
        self.compute(Inst::Load(Address { width, ..address }), Types::SMALL_INT)
    }

    /// Checks that a value fits a representation, and gives its stored form.
    pub fn encode(&mut self, value: Slot, rep: Rep) -> Flow<Slot> {
        if rep == Rep::Boxed {
            return Ok(self.boxed_slot(value));
        }
        self.narrow(value, types_of(rep), ExitReason::Type)
    }

    /// Stores what [`Builder::encode`] gave. `holder` is the object that the collector finds it through.
    pub fn store(&mut self, address: Address, holder: Val, stored: Slot) {
        self.effect(Inst::Store(address, stored.val));
        self.barrier(holder, stored);
    }

    pub fn needs_barrier(&self, stored: Slot) -> bool {
        self.graph[stored.val].repr == Repr::Boxed && stored.types.meets(Types::HEAP)
    }

    pub fn barrier(&mut self, holder: Val, stored: Slot) {
        if self.needs_barrier(stored) {
            self.effect(Inst::Barrier { owner: holder, value: stored.val, known: stored.types });
        }
    }

    /// Checks that a value has a shape.
    pub fn check_shape(&mut self, value: Slot, shape: Shape, reason: ExitReason) -> Flow<Slot> {
        let types = shape.types(&self.vm.heap);
        let region = match types {
            Types::WIDE_INT => return self.narrow(value, types, reason),
            Types::ARRAY => Region::ArrayShape,
            Types::OBJECT => Region::ObjectShape,
            _ => Region::Fixed,
        };
        if !value.types.meets(types) {
            return self.fail(reason);
        }
        let object = self.narrow(value, Types::HEAP, reason)?;
        let fits = self.flag(Inst::HasShape(object.val, shape, region));
        self.check(fits, true, reason)?;
        Ok(self.refine(object, Slot { types: object.types & types, ..object }))
    }

    pub fn check_any_shape(&mut self, value: Slot, shapes: Vec<Shape>) -> Flow<Slot> {
        if !value.types.meets(Types::OBJECT) {
            return self.fail(ExitReason::Shape);
        }
        let object = self.narrow(value, Types::HEAP, ExitReason::Shape)?;
        let fits = self.flag(Inst::HasAnyShape(object.val, shapes));
        self.check(fits, true, ExitReason::Shape)?;
        Ok(self.refine(object, Slot { types: Types::OBJECT, ..object }))
    }

    pub fn is_tagged(&mut self, object: Val, tag: Tag) -> Val {
        let found = self.load_narrow(Width::U8, Address::word(object, layout::TAG, Region::Fixed));
        self.is_equal_to(found.val, tag.0.into())
    }

    pub fn new_object(&mut self, root: Shape) -> Slot {
        let heap = &self.vm.heap;
        let (tag, capacity) = (root.tag(heap).map_or(0, |tag| tag.0), root.capacity(heap));
        let extra = self.constant(Value::NULL).val;
        self.allocate(Kind::Object, root, [tag, capacity as u8], 1 + capacity, vec![extra])
    }

    pub fn new_record(&mut self, template: &Template, values: &[Slot]) -> Flow<Slot> {
        let fields = template.fields().zip(values);
        let stored: Vec<_> =
            fields.map(|(field, &value)| self.encode(value, field.rep)).collect::<Flow<_>>()?;
        let record = self.new_object(template.root);
        for (field, stored) in template.fields().zip(stored) {
            let address = self.field_address(record.val, field);
            self.store(address, record.val, stored);
        }
        self.effect(Inst::SetShape(record.val, template.shape));
        Ok(record)
    }

    pub fn field_address(&mut self, object: Val, field: Field) -> Address {
        let region = Region::Field(field);
        match field.place {
            FieldSlot::Inline(index) => {
                Address::word(object, layout::OBJECT_SLOTS + 8 * i32::from(index), region)
            }
            FieldSlot::Overflow(index) => {
                let store = self.load_part(Address::word(object, layout::OBJECT_EXTRA, Region::Overflow));
                Address::word(store, layout::STORE_SLOTS + 8 * i32::from(index), region)
            }
        }
    }

    pub fn new_array(&mut self, elements: &[Slot]) -> Slot {
        self.new_array_with(elements, common_rep(elements).unwrap_or(Rep::Boxed), elements.len())
    }

    /// What a store holds beyond its array's elements.
    pub fn blank(&mut self, rep: Rep) -> Val {
        match rep {
            Rep::Int => self.int(0),
            Rep::Float => self.float(0.0),
            Rep::Boxed => self.constant(Value::NULL).val,
        }
    }

    /// The elements fit the representation, and the capacity.
    pub fn new_array_with(&mut self, elements: &[Slot], rep: Rep, capacity: usize) -> Slot {
        let store = if capacity == 0 {
            self.graph.constant(Constant::Boxed(layout::empty_store(&self.vm.heap)))
        } else {
            let mut words = vec![self.int(capacity as i64)];
            words.extend(elements.iter().map(|&element| self.held_as(element, Repr::of(types_of(rep)))));
            words.resize(1 + capacity, self.blank(rep));
            let kind = if rep == Rep::Boxed { Kind::Store } else { Kind::RawStore };
            let allocation =
                Allocation { kind, shape: Shape::STORE, extra: [0; 2], size: 8 * (1 + words.len()) as u32 };
            self.emit(Inst::New(allocation, words), Repr::Boxed, Types::HEAP)
        };
        let window = self.int(layout::array_window(elements.len() as u32) as i64);
        let array = self.allocate(Kind::Array, Shape::array(rep), [0; 2], 0, vec![store, window]);
        self.made.insert(array.val, Made::Array { len: elements.len(), rep });
        array
    }

    /// The elements of a new array as a list, after checking that it has kept its length and its shape.
    pub fn spread(&mut self, array: Slot, len: usize, rep: Rep) -> Flow<Slot> {
        let shape = Shape::array(rep);
        let array = self.check_shape(array, shape, ExitReason::Shape)?;
        let found = self.intrinsic(Intrinsic::Length, &[array], Some(shape))?;
        self.check_bits(found, Value::from(len as i32), ExitReason::Range)?;
        let mut element = |index| {
            let index = self.constant(Value::from(index));
            self.intrinsic(Intrinsic::Element, &[array, index], Some(shape))
        };
        let elements: Vec<_> = (0..len as i32).map(&mut element).collect::<Flow<_>>()?;
        Ok(self.new_list(elements))
    }

    pub fn new_list(&mut self, values: Vec<Slot>) -> Slot {
        match values[..] {
            [] => self.constant(Value::NOTHING),
            [only] => only,
            _ => self.new_pack(values),
        }
    }

    pub fn new_pack(&mut self, values: Vec<Slot>) -> Slot {
        let mut words = vec![self.int(values.len() as i64)];
        words.extend(values.iter().map(|&value| self.boxed(value)));
        let pack = self.allocate(Kind::Pack, Shape::PACK, [0; 2], 0, words);
        self.made.insert(pack.val, Made::Pack(values));
        pack
    }

    pub fn new_variable(&mut self, value: Slot) -> Slot {
        let value = self.boxed(value);
        self.allocate(Kind::Variable, Shape::VARIABLE, [0; 2], 0, vec![value])
    }

    pub fn load_variable(&mut self, variable: Slot, settles: bool) -> Slot {
        let content = self.as_constant(variable).and_then(Value::as_variable).map(|variable| variable.get());
        match content {
            Some(value) if settles && !value.types().meets(Types::NULL | Types::MARKER) => {
                self.constant(value)
            }
            // Like a register, a variable may hold a list.
            _ => self.boxed_result(
                Inst::Load(Address::word(variable.val, layout::VARIABLE_VALUE, Region::Variable)),
                Types::ANY,
            ),
        }
    }

    pub fn store_variable(&mut self, variable: Slot, value: Slot) {
        let stored = self.boxed_slot(value);
        self.store(
            Address::word(variable.val, layout::VARIABLE_VALUE, Region::Variable),
            variable.val,
            stored,
        );
    }

    pub fn new_closure(&mut self, proto: Gc<Proto>, env: Slot, captures: Vec<Slot>) -> Slot {
        self.note_closure(proto);
        let mut words = vec![self.constant(proto.into()).val];
        words.extend([env].iter().chain(&captures).map(|&value| self.boxed(value)));
        let closure =
            self.allocate(Kind::Closure, Shape::CLOSURE, (captures.len() as u16).to_le_bytes(), 0, words);
        self.made.insert(closure.val, Made::Closure { proto, env, captures });
        closure
    }

    pub fn capture(&mut self, closure: Slot, index: u16) -> Slot {
        if let Some(Made::Closure { captures, .. }) = self.made.get(&closure.val) {
            return captures[usize::from(index)];
        }
        match self.as_constant(closure).and_then(Value::as_closure).filter(|_| !self.is_stored) {
            Some(known) => self.constant(known.capture(index.into())),
            None => {
                let address = Address::word(
                    closure.val,
                    layout::CLOSURE_CAPTURES + 8 * i32::from(index),
                    Region::Fixed,
                );
                self.boxed_result(Inst::Load(address), Types::ANY)
            }
        }
    }

    pub fn env(&mut self, closure: Slot) -> Slot {
        let known = match (self.made.get(&closure.val), self.as_constant(closure).and_then(Value::as_closure))
        {
            (Some(&Made::Closure { proto, env, .. }), _) => Some((proto, env)),
            (_, Some(known)) => Some((Proto::of(known), self.constant(known.env()))),
            _ => None,
        };
        match known.and_then(|(proto, env)| Some((self.feedback.fixed_env(proto)?, env))) {
            Some((watch, env)) => {
                self.depend_on(watch);
                env
            }
            None => self.load(Address::word(closure.val, layout::CLOSURE_ENV, Region::Env), Rep::Boxed),
        }
    }

    fn global_address(&mut self, global: Gc<Global>) -> Address {
        Address::word(self.constant(global.into()).val, layout::GLOBAL_BITS, Region::Global)
    }

    pub fn load_global(&mut self, global: Gc<Global>) -> Flow<Slot> {
        let Some(state) = self.feedback.global_state(global) else { return self.load_any_global(global) };
        self.depend_on(state.until);
        Ok(match state.fact {
            GlobalState::Absent | GlobalState::Constant => self.constant(global.get(&self.vm.heap)),
            GlobalState::Varying(rep) => {
                let address = self.global_address(global);
                self.load(address, rep)
            }
        })
    }

    pub fn store_global(&mut self, global: Gc<Global>, value: Slot) -> Flow {
        let Some(state) = self.feedback.global_state(global) else {
            return self.store_any_global(global, value);
        };
        self.depend_on(state.until);
        match state.fact {
            GlobalState::Absent => self.fail(ExitReason::GlobalChanges),
            GlobalState::Constant => {
                let is_unchanged = self.has_bits(value, global.get(&self.vm.heap));
                self.check(is_unchanged, true, ExitReason::GlobalChanges)
            }
            GlobalState::Varying(rep) => {
                let (stored, address) = (self.encode(value, rep)?, self.global_address(global));
                self.store(address, address.owner, stored);
                Ok(())
            }
        }
    }
}
