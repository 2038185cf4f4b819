//! Short ways to declare operations that compiled code performs without a full call.

/// The plan that hands all the operands to a leaf, which is written in place.
macro_rules! leaf {
    ($name:expr, $arity:expr, $effects:ident, $returns:expr, $run:expr) => {{
        static LEAF: $crate::vm::Leaf =
            $crate::vm::Leaf::new($name, $arity, $crate::vm::Effects::$effects, $returns, $run);
        $crate::vm::Plan::intrinsic($crate::vm::Intrinsic::Leaf(&LEAF))
    }};
}
pub(in crate::lang) use leaf;

/// An operation that calls no script, changes no object, and changes nothing at all when it fails.
macro_rules! direct {
    ($name:expr, $arity:expr, $returns:expr, $run:expr) => {{
        use davit_runtime::Value;
        use $crate::vm::{Operation, Result, Vm};
        const RUN: fn(&Vm, &[Value]) -> Result<Value> = $run;
        Operation::new($name, |vm, operands| RUN(vm, operands)).always(|_, _| {
            Some($crate::lang::menter::semantics::plans::leaf!(
                $name,
                $arity,
                Contained,
                $returns,
                |vm, operands| { RUN(vm, operands).ok() }
            ))
        })
    }};
}
pub(in crate::lang) use direct;

/// An operation that tests the kind of its operand.
macro_rules! type_test {
    ($name:literal, $types:expr) => {
        $crate::vm::Operation::new($name, |_, operands| Ok(operands[0].types().within($types).into()))
            .always(|_, _| Some($crate::vm::Plan::intrinsic($crate::vm::Intrinsic::HasType($types))))
    };
}
pub(in crate::lang) use type_test;
