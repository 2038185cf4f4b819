//! Lowers object literals, which is also how an interface makes its objects.

use std::collections::HashSet;

use davit_runtime::{Shape, Value};

use super::expression::storing;
use super::order::{Effect, Operand, after};
use super::{Lower, Lowerer};
use crate::lang::anilang::semantics::methods::{self, Methods};
use crate::lang::anilang::semantics::value::OBJECT;
use crate::lang::anilang::syntax::ast::{Kind, Name, ObjectLiteral, Stmt};
use crate::source::Span;
use crate::tree::{Expr, Node};

impl Lowerer<'_> {
    pub fn object(&mut self, span: Span, ObjectLiteral { entries, spare }: &ObjectLiteral) -> Lower {
        let keys: Vec<_> = entries.iter().map(|(key, _)| key.literal().cloned()).collect();
        let may_share = !keys.contains(&None) && HashSet::<_>::from_iter(&keys).len() == keys.len();
        let (mut operands, mut stored, mut shared) = (Vec::new(), Vec::new(), Vec::new());
        for (key, value) in entries.iter().rev() {
            let (operand, is_shareable) = self.member(value)?;
            let key_operand = self.inspected_operand(key)?;
            if may_share && is_shareable {
                shared.push([key_operand, operand]);
            } else {
                operands.extend([operand, key_operand]);
                stored.push(key);
            }
        }
        if keys.contains(&None) {
            self.note(Effect::Fails);
        }
        let capacity = stored.len() + spare;
        let family = if shared.is_empty() {
            let new_family = || Shape::family(&self.vm.heap, OBJECT, Value::NULL, capacity);
            *self.families.entry((keys, *spare)).or_insert_with(new_family)
        } else {
            let methods = self.share(span, keys.iter().flatten(), shared)?;
            Shape::family(&self.vm.heap, OBJECT, methods, capacity)
        };

        let (mut setup, operands) = self.arrange(operands, Effect::Fails);
        let (object, mut operands) =
            (self.temporary(&mut setup, Node::Object(family).into()), operands.into_iter());
        for key in stored.into_iter().rev() {
            let operands: Vec<_> = [object.into()].into_iter().chain(operands.by_ref().take(2)).collect();
            setup.push(Expr::apply(span, storing(key), operands));
        }
        Ok(after(setup, object.into()))
    }

    /// Lowers the value of an entry, and says whether it is a method that captures nothing.
    fn member(&mut self, value: &Stmt) -> Lower<(Operand, bool)> {
        let outer = self.captured.take();
        let operand = self.value_operand(value)?;
        let captures = self.captured.is_some_and(|level| level < self.scopes.len());
        self.captured = self.captured.into_iter().chain(outer).min();
        let is_method = matches!(&*value.kind, Kind::Function(function) if function.takes_self());
        Ok((operand, is_method && !captures))
    }

    /// Gives the [`Methods`] of a literal that has these keys, and shares these names and functions.
    fn share<'k>(
        &mut self,
        span: Span,
        keys: impl Iterator<Item = &'k Name>,
        shared: Vec<[Operand; 2]>,
    ) -> Lower<Value> {
        let texts = keys.map(|key| self.text(span, key)).collect::<Lower<Vec<_>>>()?;
        let methods =
            Value::from(Methods::new(self.vm, texts.into_iter().filter_map(Value::as_str).collect()));
        for [name, function] in shared {
            self.prologue.push(Expr::apply(
                span,
                &methods::SHARE,
                [methods.into(), name.into(), function.into()],
            ));
        }
        Ok(methods)
    }
}
