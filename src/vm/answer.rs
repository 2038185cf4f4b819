//! The commonest plans, in a flat form that the interpreter and compiled code both run without a search.

use davit_runtime::{
    Coding, Field, Gc, Global, GlobalState, Heap, Kind, Object, Place, Rep, Shape, Value, layout,
};

use super::{Action, Args, Intrinsic, Native, Plan, Proto, Term, Test, Vm};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u32)]
pub enum Form {
    /// These two are for inline fields, and the next two for the others.
    Field,
    SetField,
    FarField,
    SetFarField,
    Global,
    SetGlobal,
    Element,
    SetElement,
    Length,
    Char,
    /// These call `callee` with the arguments as they are.
    Closure,
    Native,
    /// Calls a closure on a new object in place of the first argument, and gives that object.
    Construct,
    /// Calls `callee` with all the operands, the first included.
    Prefixed,
    /// Likewise, for a native that resumes the first operand with the last `slot` operands.
    Resume,
}

/// What a site does when one operand, its subject, has a certain shape. The site's plans keep alive all
/// that it refers to.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Answer {
    /// Compiled code compares this and the form as one word.
    pub shape: Shape,
    pub form: Form,
    /// The shape that a store leaves its object with, or that a new object starts with.
    pub next: Shape,
    pub field: Field,
    /// The number of an inline field, or how many a new object has room for.
    pub slot: u8,
    /// The first word of a new object.
    pub header: u64,
    /// Of the field or the elements.
    pub coding: &'static Coding,
    /// The one subject that the answer is for, or null if any with the shape will do.
    pub only: Value,
    pub global: Option<Gc<Global>>,
    /// Null for the first operand itself.
    pub callee: Value,
    /// Null unless the callee takes one.
    pub context: Value,
}

impl Answer {
    pub const NONE: Answer = Answer {
        shape: Shape::NONE,
        form: Form::Field,
        field: Field { place: Place::Inline(0), rep: Rep::Boxed },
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
    pub(super) fn of(heap: &Heap, plan: &mut Plan, call_operands: Option<usize>) -> Option<(Answer, u8)> {
        let &[(Term::Operand(subject @ (0 | 1)), test)] = &plan.guards[..] else { return None };
        let blank = match test {
            Test::Shape(shape) => Answer { shape, ..Answer::NONE },
            Test::Is(only) => Answer { shape: only.shape()?, only, ..Answer::NONE },
            Test::Types(_) => return None,
        };
        let answer = match call_operands {
            Some(count) => blank.calling(heap, plan, count),
            None => blank.accessing(&plan.action).filter(|_| subject == 0),
        };
        answer.map(|answer| (answer, subject as u8))
    }

    fn accessing(self, action: &Action) -> Option<Answer> {
        use Term::Operand;
        let of_field = |field: Field, next, [near, far]: [Form; 2]| {
            let (form, slot) = if let Place::Inline(slot) = field.place { (near, slot) } else { (far, 0) };
            self.only.is_null().then_some(Answer {
                form,
                field,
                next,
                slot,
                coding: field.rep.coding(),
                ..self
            })
        };
        let of_global =
            |form, global| (!self.only.is_null()).then_some(Answer { form, global: Some(global), ..self });
        let (loads, stores) = ([Form::Field, Form::FarField], [Form::SetField, Form::SetFarField]);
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
            Action::Load(Term::Global(global)) => of_global(Form::Global, global),
            Action::SetGlobal(global, Operand(2)) => of_global(Form::SetGlobal, global),
            _ => {
                let (rep, is_ascii) = (self.shape.array_rep(), self.shape == Shape::ASCII_STRING);
                let form = match action.whole_intrinsic().filter(|_| self.only.is_null())? {
                    Intrinsic::Element if rep.is_some() => Form::Element,
                    Intrinsic::SetElement if rep.is_some() => Form::SetElement,
                    Intrinsic::Length if rep.is_some() || is_ascii => Form::Length,
                    Intrinsic::CharAt if is_ascii => Form::Char,
                    _ => return None,
                };
                Some(Answer { form, coding: rep.unwrap_or(Rep::Boxed).coding(), ..self })
            }
        }
    }

    fn calling(self, heap: &Heap, plan: &mut Plan, count: usize) -> Option<Answer> {
        let Action::Call { ref callee, ref args, context: Term::Const(context), constructs } = plan.action
        else {
            return None;
        };
        let (callee, watch) = match *callee {
            Term::Operand(0) if plan.guards[0] == (Term::Operand(0), Test::Shape(Shape::CLOSURE)) => {
                let is_plain = *args == Args::Same && context.is_null() && !constructs;
                return is_plain.then_some(Answer { form: Form::Closure, ..self });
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
        let answer = match (args, callee.as_closure(), constructs) {
            (Args::Same, Some(_), false) => Answer { form: Form::Closure, ..self },
            (Args::Same, None, false) => native.map(|_| Answer { form: Form::Native, ..self })?,
            (&Args::First(Term::New(root)), Some(_), true) => {
                let (tag, slot) = (root.tag(heap)?.0, root.capacity(heap) as u8);
                let header = layout::header(Kind::Object, root, [tag, slot]);
                Answer { form: Form::Construct, next: root, slot, header, ..self }
            }
            (Args::List(terms), _, false) if terms.iter().cloned().eq((0..count).map(Term::Operand)) => {
                match native.and_then(|native| count.checked_sub(native.resumes?)) {
                    Some(passed @ 0..=1) if is_own => {
                        Answer { form: Form::Resume, slot: passed as u8, ..self }
                    }
                    _ => Answer { form: Form::Prefixed, ..self },
                }
            }
            _ => return None,
        };
        let watch = watch.filter(|watch| !plan.watches.contains(watch));
        plan.watches.extend(watch);
        let takes_context = callee.as_closure().is_some_and(|closure| Proto::of(closure).takes_context());
        Some(Answer { callee, context: if takes_context { context } else { Value::NULL }, ..answer })
    }

    #[inline(always)]
    pub fn fits(&self, subject: Value) -> bool {
        subject.shape() == Some(self.shape) && (self.only.is_null() || self.only == subject)
    }

    /// Does anything but a call, for operands that it fits. Changes nothing unless it gives a result.
    #[inline(always)]
    pub(super) fn access(&self, vm: &Vm, [subject, key, value]: [Value; 3]) -> Option<Value> {
        let heap = &vm.heap;
        let done = |is_done: bool| is_done.then_some(Value::NULL);
        match self.form {
            Form::Field | Form::FarField => Some(subject.as_object()?.load(heap, self.field)),
            Form::SetFarField if self.next == self.shape => {
                done(subject.as_object()?.store(heap, self.field, value))
            }
            Form::SetField | Form::SetFarField => {
                done(subject.as_object()?.extend(heap, self.next, self.field, value))
            }
            Form::Global => Some(self.global?.get(heap)),
            Form::SetGlobal => self.global.map(|global| global.set(heap, value)).map(|()| Value::NULL),
            Form::Element => Intrinsic::Element.apply(vm, &[subject, key]),
            Form::SetElement => Intrinsic::SetElement.apply(vm, &[subject, key, value]),
            Form::Length => Intrinsic::Length.apply(vm, &[subject]),
            Form::Char => Intrinsic::CharAt.apply(vm, &[subject, key]),
            Form::Closure | Form::Native | Form::Construct | Form::Prefixed | Form::Resume => None,
        }
    }

    /// The object that a call makes, or else null.
    #[inline(always)]
    pub fn construct(&self, heap: &Heap) -> Value {
        if self.form == Form::Construct { Object::new(heap, self.next).into() } else { Value::NULL }
    }
}
