//! The entries of inline caches: the commonest plans, in a flat form that the interpreter and compiled code both run without a search.

use davit_runtime::{
    Coding, Field, FieldSlot, Gc, Global, GlobalState, Heap, Kind, Object, Rep, Shape, Value, layout,
};

use crate::vm::{Action, Args, Intrinsic, Native, Plan, Proto, Term, Test, Vm};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[repr(u32)]
pub enum CacheKind {
    /// Loads the inline field with the number `slot`.
    Field,
    /// Stores into that field, and gives the object the shape `next`.
    SetField,
    /// Loads a field from the object's overflow store.
    FarField,
    SetFarField,
    /// Loads `global`.
    Global,
    SetGlobal,
    /// Loads an element of an array.
    Element,
    SetElement,
    /// Of an array or an ASCII string.
    Length,
    /// Loads a char of an ASCII string.
    Char,
    /// Calls `callee`, a closure, with the arguments as they are.
    Closure,
    /// Calls `callee`, a native, with the arguments as they are.
    Native,
    /// Calls a closure on a new object in place of the first argument, and gives that object.
    Construct,
    /// Calls `callee` with all the operands, the first included.
    Prefixed,
    /// Calls a native that resumes the first operand, a coroutine, with the last `slot` operands.
    Resume,
}

/// What a site does when one operand, its subject, has a certain shape. The site's plans keep alive all
/// that it refers to.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct CacheEntry {
    /// Compiled code compares this and the kind as one word.
    pub shape: Shape,
    pub kind: CacheKind,
    /// The shape that a store leaves its object with, or that a new object starts with.
    pub next: Shape,
    pub field: Field,
    /// The number of an inline field, or how many a new object has room for.
    pub slot: u8,
    /// The first word of a new object.
    pub header: u64,
    /// Of the field or the elements.
    pub coding: &'static Coding,
    /// The one subject that the entry is for, or null if any with the shape will do.
    pub only: Value,
    pub global: Option<Gc<Global>>,
    /// Null for the first operand itself.
    pub callee: Value,
    /// Null unless the callee takes one.
    pub context: Value,
}

impl CacheEntry {
    pub const NONE: CacheEntry = CacheEntry {
        shape: Shape::NONE,
        kind: CacheKind::Field,
        field: Field { place: FieldSlot::Inline(0), rep: Rep::Boxed },
        next: Shape::NONE,
        slot: 0,
        header: 0,
        coding: Rep::Boxed.coding(),
        only: Value::NULL,
        global: None,
        callee: Value::NULL,
        context: Value::NULL,
    };

    /// The flat form of a plan, if it has one, and the number of its subject. May add a watch to the plan.
    pub(in crate::inner::vm) fn of(
        heap: &Heap,
        plan: &mut Plan,
        call_operands: Option<usize>,
    ) -> Option<(CacheEntry, u8)> {
        let &[(Term::Operand(subject @ (0 | 1)), test)] = &plan.guards[..] else { return None };
        let blank = match test {
            Test::Shape(shape) => CacheEntry { shape, ..CacheEntry::NONE },
            Test::Is(only) => CacheEntry { shape: only.shape()?, only, ..CacheEntry::NONE },
            Test::Types(_) => return None,
        };
        let entry = match call_operands {
            Some(count) => blank.calling(heap, plan, count),
            None => blank.accessing(&plan.action).filter(|_| subject == 0),
        };
        entry.map(|entry| (entry, subject as u8))
    }

    fn accessing(self, action: &Action) -> Option<CacheEntry> {
        use Term::Operand;
        let of_field = |field: Field, next, [near, far]: [CacheKind; 2]| {
            let (kind, slot) =
                if let FieldSlot::Inline(slot) = field.place { (near, slot) } else { (far, 0) };
            self.only.is_null().then_some(CacheEntry {
                kind,
                field,
                next,
                slot,
                coding: field.rep.coding(),
                ..self
            })
        };
        let of_global = |kind, global| Some(CacheEntry { kind, global: Some(global), ..self });
        let (loads, stores) =
            ([CacheKind::Field, CacheKind::FarField], [CacheKind::SetField, CacheKind::SetFarField]);
        match *action {
            Action::Load(Term::Field(ref object, field)) if **object == Operand(0) => {
                of_field(field, self.shape, loads)
            }
            Action::SetField { object: Operand(0), field, value: Operand(2) } => {
                of_field(field, self.shape, stores)
            }
            Action::AddField { object: Operand(0), shape, field, value: Operand(2) } => {
                of_field(field, shape, stores)
            }
            Action::Load(Term::Global(global)) => of_global(CacheKind::Global, global),
            Action::SetGlobal(global, Operand(2)) => of_global(CacheKind::SetGlobal, global),
            _ => {
                let (rep, is_ascii) = (self.shape.array_rep(), self.shape == Shape::ASCII_STRING);
                let kind = match action.whole_intrinsic().filter(|_| self.only.is_null())? {
                    Intrinsic::Element if rep.is_some() => CacheKind::Element,
                    Intrinsic::SetElement if rep.is_some() => CacheKind::SetElement,
                    Intrinsic::Length if rep.is_some() || is_ascii => CacheKind::Length,
                    Intrinsic::CharAt if is_ascii => CacheKind::Char,
                    _ => return None,
                };
                Some(CacheEntry { kind, coding: rep.unwrap_or(Rep::Boxed).coding(), ..self })
            }
        }
    }

    fn calling(self, heap: &Heap, plan: &mut Plan, count: usize) -> Option<CacheEntry> {
        let Action::Call { ref callee, ref args, context: Term::Const(context), constructs } = plan.action
        else {
            return None;
        };
        let (callee, watch) = match *callee {
            Term::Operand(0) if plan.guards[0] == (Term::Operand(0), Test::Shape(Shape::CLOSURE)) => {
                let is_plain = *args == Args::Same && context.is_null() && !constructs;
                return is_plain.then_some(CacheEntry { kind: CacheKind::Closure, ..self });
            }
            Term::Const(callee) => (callee, None),
            Term::Operand(0) if plan.guards[0] == (Term::Operand(0), Test::Is(self.only)) => {
                (self.only, None)
            }
            Term::Global(cell) if cell.state() == GlobalState::Constant => {
                (cell.get(heap), Some(cell.state_watch()))
            }
            _ => return None,
        };
        let (native, is_own) = (callee.as_foreign::<Native>(), plan.guards[0].0 == Term::Operand(0));
        let entry = match (args, callee.as_closure(), constructs) {
            (Args::Same, Some(_), false) => CacheEntry { kind: CacheKind::Closure, ..self },
            (Args::Same, None, false) => native.map(|_| CacheEntry { kind: CacheKind::Native, ..self })?,
            (&Args::First(Term::New(root)), Some(_), true) => {
                let (tag, slot) = (root.tag(heap)?.0, root.capacity(heap) as u8);
                let header = layout::header(Kind::Object, root, [tag, slot]);
                CacheEntry { kind: CacheKind::Construct, next: root, slot, header, ..self }
            }
            (Args::List(terms), _, false) if terms.iter().cloned().eq((0..count).map(Term::Operand)) => {
                match native.and_then(|native| count.checked_sub(native.resumes?)) {
                    Some(passed @ 0..=1) if is_own => {
                        CacheEntry { kind: CacheKind::Resume, slot: passed as u8, ..self }
                    }
                    _ => CacheEntry { kind: CacheKind::Prefixed, ..self },
                }
            }
            _ => return None,
        };
        let watch = watch.filter(|watch| !plan.watches.contains(watch));
        plan.watches.extend(watch);
        let takes_context = callee.as_closure().is_some_and(|closure| Proto::of(closure).takes_context());
        Some(CacheEntry { callee, context: if takes_context { context } else { Value::NULL }, ..entry })
    }

    #[inline(always)]
    pub fn fits(&self, subject: Value) -> bool {
        subject.shape() == Some(self.shape) && (self.only.is_null() || self.only == subject)
    }

    /// Does anything but a call, for operands that it fits. Changes nothing unless it gives a result.
    #[inline(always)]
    pub(in crate::inner::vm) fn access(&self, vm: &Vm, [subject, key, value]: [Value; 3]) -> Option<Value> {
        let heap = &vm.heap;
        let done = |is_done: bool| is_done.then_some(Value::NULL);
        match self.kind {
            CacheKind::Field | CacheKind::FarField => Some(subject.as_object()?.load(heap, self.field)),
            CacheKind::SetFarField if self.next == self.shape => {
                done(subject.as_object()?.store(heap, self.field, value))
            }
            CacheKind::SetField | CacheKind::SetFarField => {
                done(subject.as_object()?.extend(heap, self.next, self.field, value))
            }
            CacheKind::Global => Some(self.global?.get(heap)),
            CacheKind::SetGlobal => self.global.map(|global| global.set(heap, value)).map(|()| Value::NULL),
            CacheKind::Element => Intrinsic::Element.apply(vm, &[subject, key]),
            CacheKind::SetElement => Intrinsic::SetElement.apply(vm, &[subject, key, value]),
            CacheKind::Length => Intrinsic::Length.apply(vm, &[subject]),
            CacheKind::Char => Intrinsic::CharAt.apply(vm, &[subject, key]),
            CacheKind::Closure
            | CacheKind::Native
            | CacheKind::Construct
            | CacheKind::Prefixed
            | CacheKind::Resume => None,
        }
    }

    /// The object that a call makes, or else null.
    #[inline(always)]
    pub fn construct(&self, heap: &Heap) -> Value {
        if self.kind == CacheKind::Construct { Object::new(heap, self.next).into() } else { Value::NULL }
    }
}
