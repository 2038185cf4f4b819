//! The cases of operators and comparisons that need no help from the language.

use davit_runtime::Types;

use crate::vm::SiteKind;

/// A pair of operand types that compiled code handles by itself.
#[derive(Clone, Copy)]
pub struct Primitive {
    pub class: Types,
    pub operands: [Types; 2],
    /// Whether it declines a result that would have to be allocated.
    pub stays_small: bool,
    pub is_rare: bool,
}

impl Primitive {
    /// If this is the case for ints, those that it takes as either operand.
    pub fn ints_tried(self) -> Option<Types> {
        (self.class == Types::INT).then_some(self.operands[0] & self.operands[1])
    }
}

/// The primitive cases that a site's operands make worth compiling.
pub fn primitives(kind: SiteKind, [left, right]: [Types; 2]) -> Vec<Primitive> {
    let (classes, ints_with_floats) = match kind {
        SiteKind::Arith(operator) => {
            let present = |has: bool, types| if has { types } else { Types::NONE };
            (
                present(operator.int.is_some(), Types::INT) | present(operator.float.is_some(), Types::FLOAT),
                Types::INT,
            )
        }
        SiteKind::Compare(comparison) => {
            (comparison.direct | Types::INT, if comparison.mixed { Types::SMALL_INT } else { Types::NONE })
        }
        SiteKind::Apply(..) | SiteKind::Call(..) => return Vec::new(),
    };
    let candidates = [Types::INT, Types::FLOAT, Types::CHAR, Types::STRING, Types::BOOL, Types::NULL];
    let cases = candidates.into_iter().filter(|class| class.within(classes)).filter_map(|class| {
        let admitted = if class == Types::FLOAT { class | ints_with_floats } else { class };
        // A raw int that may be wide is tested for being small, where that matters.
        let operands = [left & admitted, right & admitted];
        let applies = operands.iter().all(|types| !types.is_empty()) && (left | right).meets(class);
        applies.then_some(Primitive { class, operands, stays_small: false, is_rare: false })
    });
    cases.collect()
}
