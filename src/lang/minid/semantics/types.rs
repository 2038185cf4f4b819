//! The types that `typeof` names, and the tests for them.

use davit_runtime::{Gc, Mutable, Storable, Tag, Types, Unpacked, Value, WeakRef};

use super::class::Class;
use super::namespace::Namespace;
use crate::vm::{Coroutine, Effects, Intrinsic, Leaf, Native, Operation, Plan, Term, Test, Vm};

pub const TABLE: Tag = Tag(1);
pub const INSTANCE: Tag = Tag(2);

pub type Thread = Gc<Mutable<Coroutine>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Type {
    Null,
    Bool,
    Int,
    Float,
    Char,
    String,
    Table,
    Array,
    Function,
    Class,
    Instance,
    Namespace,
    Thread,
    NativeObj,
    WeakRef,
}

impl Type {
    /// In the order of the variants.
    const NAMES: [(Type, &str); 15] = [
        (Type::Null, "null"),
        (Type::Bool, "bool"),
        (Type::Int, "int"),
        (Type::Float, "float"),
        (Type::Char, "char"),
        (Type::String, "string"),
        (Type::Table, "table"),
        (Type::Array, "array"),
        (Type::Function, "function"),
        (Type::Class, "class"),
        (Type::Instance, "instance"),
        (Type::Namespace, "namespace"),
        (Type::Thread, "thread"),
        (Type::NativeObj, "nativeobj"),
        (Type::WeakRef, "weakref"),
    ];

    pub fn of(value: Value) -> Type {
        match value.unpack() {
            Unpacked::Null => Type::Null,
            Unpacked::Bool(_) => Type::Bool,
            Unpacked::Int(_) => Type::Int,
            Unpacked::Float(_) => Type::Float,
            Unpacked::Char(_) => Type::Char,
            Unpacked::Str(_) => Type::String,
            Unpacked::Array(_) => Type::Array,
            Unpacked::Object(object) if object.tag() == TABLE => Type::Table,
            Unpacked::Object(_) => Type::Instance,
            Unpacked::Closure(_) => Type::Function,
            Unpacked::Other if is::<Native>(value) => Type::Function,
            Unpacked::Other if is::<Class>(value) => Type::Class,
            Unpacked::Other if is::<Namespace>(value) => Type::Namespace,
            Unpacked::Other if is::<Mutable<Coroutine>>(value) => Type::Thread,
            Unpacked::Other if is::<WeakRef>(value) => Type::WeakRef,
            Unpacked::Other => Type::NativeObj,
        }
    }

    pub fn named(name: &str) -> Option<Type> {
        Type::NAMES.iter().find(|(_, known)| *known == name).map(|&(found, _)| found)
    }

    pub fn name(self) -> &'static str {
        Type::NAMES[self as usize].1
    }

    /// What stands for this type as an operand of [`HAS_TYPE`].
    pub fn operand(self) -> Value {
        Value::from(self as i32)
    }

    fn from_operand(operand: Value) -> Option<Type> {
        Some(Type::NAMES.get(operand.as_int()? as usize)?.0)
    }

    /// Whether its one operand has this type.
    pub fn test(self) -> Intrinsic {
        macro_rules! by_leaf {
            ($name:literal, $type:ident) => {{
                static TEST: Leaf = Leaf::new($name, 1, Effects::Contained, Types::BOOL, |_, operands| {
                    Some((Type::of(operands[0]) == Type::$type).into())
                });
                Intrinsic::Leaf(&TEST)
            }};
        }
        match self {
            Type::Null => Intrinsic::HasType(Types::NULL),
            Type::Bool => Intrinsic::HasType(Types::BOOL),
            Type::Int => Intrinsic::HasType(Types::INT),
            Type::Float => Intrinsic::HasType(Types::FLOAT),
            Type::Char => Intrinsic::HasType(Types::CHAR),
            Type::String => Intrinsic::HasType(Types::STRING),
            Type::Array => Intrinsic::HasType(Types::ARRAY),
            Type::Table => Intrinsic::HasTag(TABLE),
            Type::Instance => Intrinsic::HasTag(INSTANCE),
            Type::Function => by_leaf!("isFunction", Function),
            Type::Class => by_leaf!("isClass", Class),
            Type::Namespace => by_leaf!("isNamespace", Namespace),
            Type::Thread => by_leaf!("isThread", Thread),
            Type::NativeObj => by_leaf!("isNativeObj", NativeObj),
            Type::WeakRef => by_leaf!("isWeakRef", WeakRef),
        }
    }
}

fn is<T: Storable>(value: Value) -> bool {
    value.as_foreign::<T>().is_some()
}

pub fn is_function(value: Value) -> bool {
    value.as_closure().is_some() || is::<Native>(value)
}

/// A value's type as messages put it: "null", "an int", "an instance of Point".
pub fn sort_of(vm: &Vm, value: Value) -> String {
    match (Type::of(value), Class::of(vm, value)) {
        (_, Some(class)) => format!("an instance of {}", class.name()),
        (Type::Null, _) => "null".to_owned(),
        (vowel @ (Type::Int | Type::Array), _) => format!("an {}", vowel.name()),
        (other, _) => format!("a {}", other.name()),
    }
}

/// `(value, type)`, where the type is a constant.
pub static HAS_TYPE: Operation = Operation::new("has type", |_, operands| {
    Ok((Some(Type::of(operands[0])) == Type::from_operand(operands[1])).into())
})
.planned(|_, operands| {
    let wanted = Type::from_operand(operands[1])?;
    let (answer, by_shape) = (Type::of(operands[0]) == wanted, Types::CLOSURE | Types::FOREIGN);
    // Where the test is a leaf, a guard is cheaper, and folds away more often.
    let guard = match wanted.test() {
        Intrinsic::Leaf(_) if operands[0].types().within(by_shape) => Test::like(operands[0]),
        Intrinsic::Leaf(_) => Test::Types(Types::ANY - by_shape),
        test => return Some(Plan::intrinsic(test)),
    };
    Some(Plan::load(Term::constant(answer)).guard(Term::Operand(0), guard))
})
.usually(Types::NULL);

/// `(value, message)`: raises the message, followed by the type of the value.
pub static WRONG_TYPE: Operation = Operation::new("wrong type", |vm, operands| {
    let message = operands[1].as_str();
    Err(vm.error(format!("{} {}", message.as_deref().unwrap_or_default(), sort_of(vm, operands[0]))))
});
