//! Plans without their objects, in a form that means the same in every run.

use davit_runtime::{self as runtime, FieldSlot, Gc, Global, GlobalState, Shape, Template, Types, Value};
use serde::{Deserialize, Serialize};

use super::Operator;
use super::profile::FunctionId;
use crate::vm::{self, Effects, Entries, EntryOp, Intrinsic, Leaf, Native, Plan, Vm};

/// A [`Plan`]. Its holes are numbered in the order in which they first appear.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Pattern {
    guards: Vec<(Term, Test)>,
    action: Action,
}

/// The bits of a value or the number of a shape, if those are the same in every run.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Item {
    Literal(u64),
    Hole(usize),
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Term {
    Const(Item),
    Operand(usize),
    Field(Box<Term>, Field),
    Global(usize),
    Intrinsic(Operator, Vec<Term>),
    New(Item),
    Record { root: Item, shape: Item, reps: Vec<Rep>, values: Vec<Term> },
    Array(Vec<Term>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Test {
    Types(u16),
    Shape(Item),
    Is(Item),
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Action {
    Load(Term),
    SetField { object: Term, field: Field, value: Term },
    AddField { object: Term, shape: Item, field: Field, value: Term },
    SetGlobal(usize, Term),
    Call { callee: Term, args: Args, context: Term, constructs: bool },
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Args {
    Same,
    First(Term),
    List(Vec<Term>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Field {
    Inline(u8, Rep),
    Overflow(u8, Rep),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Rep {
    Int,
    Float,
    Boxed,
}

/// What fills a hole.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Actual {
    Value(Value),
    Shape(Shape),
    Global(Gc<Global>),
    Leaf(&'static Leaf),
}

/// What filled a hole in the run that was recorded.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Hole {
    /// Holes have the same number where the same thing filled them.
    pub identity: u32,
    pub kind: Kind,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Hole>,
}

/// All that the builder may make use of about an [`Actual`].
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    RecordShape {
        tag: u8,
        capacity: u8,
    },
    ForeignShape,
    Value {
        types: u16,
    },
    Closure(FunctionId),
    /// Its parts are its subject, if it has one, and then its leaves.
    Native {
        intrinsics: Vec<Operator>,
        skip: usize,
        has_subject: bool,
        resumes: Option<usize>,
    },
    Leaf(LeafKind),
    AbsentGlobal,
    /// Its one part is its value.
    ConstantGlobal,
    VaryingGlobal(Rep),
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LeafKind {
    pub name: String,
    pub arity: usize,
    pub effects: Effects,
    pub returns: u16,
    pub is_direct: bool,
    /// With the tag of the dictionaries that it is for, or else none for maps.
    pub entry: Option<(Option<u8>, EntryOp)>,
}

impl From<runtime::Rep> for Rep {
    fn from(rep: runtime::Rep) -> Rep {
        match rep {
            runtime::Rep::Int => Rep::Int,
            runtime::Rep::Float => Rep::Float,
            runtime::Rep::Boxed => Rep::Boxed,
        }
    }
}

impl From<Rep> for runtime::Rep {
    fn from(rep: Rep) -> runtime::Rep {
        match rep {
            Rep::Int => runtime::Rep::Int,
            Rep::Float => runtime::Rep::Float,
            Rep::Boxed => runtime::Rep::Boxed,
        }
    }
}

impl From<runtime::Field> for Field {
    fn from(field: runtime::Field) -> Field {
        match field.place {
            FieldSlot::Inline(index) => Field::Inline(index, field.rep.into()),
            FieldSlot::Overflow(index) => Field::Overflow(index, field.rep.into()),
        }
    }
}

impl From<Field> for runtime::Field {
    fn from(field: Field) -> runtime::Field {
        match field {
            Field::Inline(index, rep) => runtime::Field { place: FieldSlot::Inline(index), rep: rep.into() },
            Field::Overflow(index, rep) => {
                runtime::Field { place: FieldSlot::Overflow(index), rep: rep.into() }
            }
        }
    }
}

impl Actual {
    /// Its kind and its parts. A closure is just a value here, since only a profile numbers functions.
    pub fn describe(self, vm: &Vm) -> (Kind, Vec<Actual>) {
        let (heap, mut parts) = (&vm.heap, Holes::default());
        let kind = match self {
            Actual::Shape(shape) => shape.tag(heap).map_or(Kind::ForeignShape, |tag| Kind::RecordShape {
                tag: tag.0,
                capacity: shape.capacity(heap) as u8,
            }),
            Actual::Value(value) => match value.as_foreign::<Native>() {
                Some(native) => {
                    parts.0.extend(native.subject.map(Actual::Value));
                    let (first, skip) = native.intrinsic.unzip();
                    let all = first.into_iter().chain(native.overloads.iter().copied());
                    Kind::Native {
                        intrinsics: all.map(|intrinsic| parts.operator(intrinsic)).collect(),
                        skip: skip.unwrap_or(0),
                        has_subject: native.subject.is_some(),
                        resumes: native.resumes,
                    }
                }
                None => Kind::Value { types: value.types().bits() },
            },
            Actual::Global(global) => match global.state() {
                GlobalState::Absent => Kind::AbsentGlobal,
                GlobalState::Varying(rep) => Kind::VaryingGlobal(rep.into()),
                GlobalState::Constant => {
                    parts.0.push(Actual::Value(global.get(heap)));
                    Kind::ConstantGlobal
                }
            },
            Actual::Leaf(leaf) => Kind::Leaf(LeafKind {
                name: leaf.name.into(),
                arity: leaf.arity,
                effects: leaf.effects,
                returns: leaf.returns.bits(),
                is_direct: leaf.direct.is_some(),
                entry: leaf.entry.map(|(entries, op)| match entries {
                    Entries::Dictionary(tag) => (Some(tag.0), op),
                    Entries::Map => (None, op),
                }),
            }),
        };
        (kind, parts.0)
    }
}

impl Pattern {
    /// The pattern of a plan, and what fills its holes.
    pub fn of(plan: &Plan) -> (Pattern, Vec<Actual>) {
        let mut holes = Holes::default();
        let guards = plan.guards.iter().map(|(term, test)| (holes.term(term), holes.test(*test))).collect();
        let action = holes.action(&plan.action);
        (Pattern { guards, action }, holes.0)
    }

    /// The plan in which these fill the holes, if they can.
    pub fn fill(&self, actuals: &[Actual]) -> Option<Plan> {
        let filling = Filling(actuals);
        let guard = |(term, test): &(Term, Test)| Some((filling.term(term)?, filling.test(*test)?));
        let guards = self.guards.iter().map(guard).collect::<Option<_>>()?;
        Some(Plan { guards, ..Plan::new(filling.action(&self.action)?) })
    }

    /// Whether the first thing that it does is to test an operand for the shape in its first hole.
    pub fn starts_with_shape(&self) -> bool {
        matches!(self.guards.first(), Some((Term::Operand(_), Test::Shape(Item::Hole(0)))))
    }
}

/// Takes the objects out of a plan.
#[derive(Default)]
struct Holes(Vec<Actual>);

impl Holes {
    fn number(&mut self, actual: Actual) -> usize {
        self.0.iter().position(|&known| known == actual).unwrap_or_else(|| {
            self.0.push(actual);
            self.0.len() - 1
        })
    }

    fn value(&mut self, value: Value) -> Item {
        if value.is_heap() {
            Item::Hole(self.number(Actual::Value(value)))
        } else {
            Item::Literal(value.bits())
        }
    }

    fn shape(&mut self, shape: Shape) -> Item {
        match shape.is_built_in() {
            true => Item::Literal(shape.number().into()),
            false => Item::Hole(self.number(Actual::Shape(shape))),
        }
    }

    fn operator(&mut self, intrinsic: Intrinsic) -> Operator {
        Operator::of(intrinsic, |leaf| self.number(Actual::Leaf(leaf)))
    }

    fn terms(&mut self, terms: &[vm::Term]) -> Vec<Term> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    fn term(&mut self, term: &vm::Term) -> Term {
        match term {
            vm::Term::Const(value) => Term::Const(self.value(*value)),
            vm::Term::Operand(index) => Term::Operand(*index),
            vm::Term::Field(object, field) => Term::Field(self.term(object).into(), (*field).into()),
            vm::Term::Global(global) => Term::Global(self.number(Actual::Global(*global))),
            vm::Term::Intrinsic(intrinsic, terms) => {
                Term::Intrinsic(self.operator(*intrinsic), self.terms(terms))
            }
            vm::Term::New(root) => Term::New(self.shape(*root)),
            vm::Term::Record(template, values) => Term::Record {
                root: self.shape(template.root),
                shape: self.shape(template.shape),
                reps: template.fields().map(|field| field.rep.into()).collect(),
                values: self.terms(values),
            },
            vm::Term::Array(elements) => Term::Array(self.terms(elements)),
        }
    }

    fn test(&mut self, test: vm::Test) -> Test {
        match test {
            vm::Test::Types(types) => Test::Types(types.bits()),
            vm::Test::Shape(shape) => Test::Shape(self.shape(shape)),
            vm::Test::Is(value) => Test::Is(self.value(value)),
        }
    }

    fn action(&mut self, action: &vm::Action) -> Action {
        match action {
            vm::Action::Load(term) => Action::Load(self.term(term)),
            vm::Action::SetField { object, field, value } => Action::SetField {
                object: self.term(object),
                field: (*field).into(),
                value: self.term(value),
            },
            vm::Action::AddField { object, shape, field, value } => Action::AddField {
                object: self.term(object),
                shape: self.shape(*shape),
                field: (*field).into(),
                value: self.term(value),
            },
            vm::Action::SetGlobal(global, value) => {
                Action::SetGlobal(self.number(Actual::Global(*global)), self.term(value))
            }
            vm::Action::Call { callee, args, context, constructs } => Action::Call {
                callee: self.term(callee),
                args: match args {
                    vm::Args::Same => Args::Same,
                    vm::Args::First(first) => Args::First(self.term(first)),
                    vm::Args::List(terms) => Args::List(self.terms(terms)),
                },
                context: self.term(context),
                constructs: *constructs,
            },
        }
    }
}

/// Puts objects back into a pattern.
struct Filling<'a>(&'a [Actual]);

impl Filling<'_> {
    fn value(&self, item: Item) -> Option<Value> {
        match item {
            Item::Literal(bits) => Value::immediate(bits),
            Item::Hole(hole) => {
                if let Actual::Value(value) = self.0.get(hole)? {
                    Some(*value)
                } else {
                    None
                }
            }
        }
    }

    fn shape(&self, item: Item) -> Option<Shape> {
        match item {
            Item::Literal(number) => Shape::built_in(number.try_into().ok()?),
            Item::Hole(hole) => {
                if let Actual::Shape(shape) = self.0.get(hole)? {
                    Some(*shape)
                } else {
                    None
                }
            }
        }
    }

    fn global(&self, hole: usize) -> Option<Gc<Global>> {
        if let Actual::Global(global) = self.0.get(hole)? { Some(*global) } else { None }
    }

    fn terms(&self, terms: &[Term]) -> Option<Vec<vm::Term>> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    fn term(&self, term: &Term) -> Option<vm::Term> {
        Some(match term {
            Term::Const(item) => vm::Term::Const(self.value(*item)?),
            Term::Operand(index) => vm::Term::Operand(*index),
            Term::Field(object, field) => self.term(object)?.field((*field).into()),
            Term::Global(hole) => vm::Term::Global(self.global(*hole)?),
            Term::Intrinsic(operator, terms) => {
                let intrinsic = operator.intrinsic(self.0).filter(|it| it.arity() == terms.len())?;
                vm::Term::Intrinsic(intrinsic, self.terms(terms)?)
            }
            Term::New(item) => vm::Term::New(self.shape(*item)?),
            Term::Record { root, shape, reps, values } => {
                let reps: Vec<_> = reps.iter().map(|&rep| rep.into()).collect();
                let template = Template::of_stand_ins(self.shape(*root)?, self.shape(*shape)?, &reps)?;
                vm::Term::Record(template, self.terms(values)?)
            }
            Term::Array(elements) => vm::Term::Array(self.terms(elements)?),
        })
    }

    fn test(&self, test: Test) -> Option<vm::Test> {
        Some(match test {
            Test::Types(bits) => vm::Test::Types(Types::from_bits(bits)),
            Test::Shape(item) => vm::Test::Shape(self.shape(item)?),
            Test::Is(item) => vm::Test::Is(self.value(item)?),
        })
    }

    fn action(&self, action: &Action) -> Option<vm::Action> {
        Some(match action {
            Action::Load(term) => vm::Action::Load(self.term(term)?),
            Action::SetField { object, field, value } => vm::Action::SetField {
                object: self.term(object)?,
                field: (*field).into(),
                value: self.term(value)?,
            },
            Action::AddField { object, shape, field, value } => vm::Action::AddField {
                object: self.term(object)?,
                shape: self.shape(*shape)?,
                field: (*field).into(),
                value: self.term(value)?,
            },
            Action::SetGlobal(hole, value) => vm::Action::SetGlobal(self.global(*hole)?, self.term(value)?),
            Action::Call { callee, args, context, constructs } => vm::Action::Call {
                callee: self.term(callee)?,
                args: match args {
                    Args::Same => vm::Args::Same,
                    Args::First(first) => vm::Args::First(self.term(first)?),
                    Args::List(terms) => vm::Args::List(self.terms(terms)?),
                },
                context: self.term(context)?,
                constructs: *constructs,
            },
        })
    }
}
