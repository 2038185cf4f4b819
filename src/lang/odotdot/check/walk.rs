//! Walks the syntax tree. Functions, classes and parameters are named inside strings.

use std::path::{Path, PathBuf};

use super::traps::{self, Suspicion};
use crate::analysis::{DefinitionId, ImportId, Resolver, Role, Sort, Visibility};
use crate::lang::odotdot::syntax::{Block, Call, Expr, ExprKind, Statement, StatementKind, is_name};
use crate::source::{Source, Span, paths};

struct Walker<'a> {
    names: &'a mut Resolver,
    suspicions: Vec<Suspicion>,
}

/// A name inside a string.
type Quoted<'a> = (&'a str, Span);

pub(super) fn file(names: &mut Resolver, block: &Block) -> Vec<Suspicion> {
    let mut walker = Walker { names, suspicions: Vec::new() };
    walker.statements(block);
    walker.suspicions
}

fn quoted_names(expr: &Expr) -> Vec<Quoted<'_>> {
    let Some(text) = expr.as_string() else { return Vec::new() };
    // An escape would shift the names after it.
    let is_verbatim = text.len() + 2 == expr.span.range().len();
    let with_span = |name: &str| {
        let start = expr.span.start as usize + 1 + name.as_ptr().addr() - text.as_ptr().addr();
        if is_verbatim { Span::new(start, start + name.len()) } else { Span::default() }
    };
    let names = text.split_whitespace().map(|word| word.trim_end_matches('?'));
    names.filter(|name| is_name(name)).map(|name| (name, with_span(name))).collect()
}

fn find_module(importer: &Source, module: &str) -> Option<PathBuf> {
    let folder = importer.path().and_then(Path::parent).unwrap_or(Path::new(""));
    let candidates = ["ö", "odotdot"].map(|extension| folder.join(format!("{module}.{extension}")));
    candidates.iter().map(|path| paths::on_disk(path)).find(|path| path.is_file())
}

/// The name of the function or the method that is called.
pub(super) fn callee_name(call: &Call) -> &str {
    match &call.callee.kind {
        ExprKind::Name(name) | ExprKind::Attribute(_, name, _) => name,
        _ => "",
    }
}

impl Walker<'_> {
    fn statements(&mut self, block: &Block) {
        block.statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        let start = statement.span.start;
        match &statement.kind {
            StatementKind::Declare(name, value) => {
                self.declaration(name, self.names.locate(name, start), value.as_ref())
            }
            StatementKind::Assign(name, value) => {
                self.names.refer(name, self.names.locate(name, start), Role::Assigns);
                self.expr(value);
            }
            StatementKind::SetAttribute(object, name, value) => {
                self.expr(object);
                self.names.member(name, self.names.locate(name, object.span.end), Role::Assigns);
                self.expr(value);
            }
            StatementKind::Call(call) => {
                self.suspicions.extend(traps::of_statement(self.names, call));
                self.call(call, true, None);
            }
            StatementKind::Borrowed(..) => {}
        }
    }

    fn declaration(&mut self, name: &str, span: Span, value: Option<&Expr>) {
        let call =
            value.and_then(|value| if let ExprKind::Call(call) = &value.kind { Some(call) } else { None });
        match call.map(|call| (call, callee_name(call))) {
            Some((call, maker @ ("lambda" | "func" | "meth" | "array_func" | "class"))) => {
                let id = self.names.define(
                    name,
                    span,
                    if maker == "class" { Sort::Class } else { Sort::Function },
                );
                self.call(call, false, Some(id));
            }
            Some((call, "import")) => {
                let (import, id) =
                    (self.call(call, false, None), self.names.define(name, span, Sort::Module));
                import.into_iter().for_each(|import| self.names.link(id, import));
            }
            _ => {
                value.into_iter().for_each(|value| self.expr(value));
                self.names.define(name, span, Sort::Variable);
            }
        }
    }

    fn expr(&mut self, expr: &Expr) {
        self.used_as(expr, Role::Reads);
    }

    fn used_as(&mut self, expr: &Expr, role: Role) {
        match &expr.kind {
            ExprKind::Integer(_) | ExprKind::String(_) => {}
            ExprKind::Name(name) => self.names.refer(name, expr.span, role),
            ExprKind::List(items) => items.iter().for_each(|item| self.expr(item)),
            ExprKind::Block(block) => self.blocks([&**block], &[], None),
            ExprKind::Attribute(object, name, _) => {
                self.expr(object);
                self.names.member(name, self.names.locate(name, object.span.end), role);
            }
            ExprKind::Call(call) => _ = self.call(call, false, None),
            ExprKind::Binary(operator, operands) => {
                self.suspicions.extend(traps::of_operation(self.names, *operator, operands));
                operands.iter().for_each(|operand| self.expr(operand));
            }
        }
    }

    /// Walks blocks that share one new scope.
    fn blocks<'a>(
        &mut self,
        blocks: impl IntoIterator<Item = &'a Block>,
        params: &[Quoted],
        owner: Option<DefinitionId>,
    ) {
        self.names.open(Visibility::Throughout, owner);
        params.iter().for_each(|&(name, span)| _ = self.names.define(name, span, Sort::Parameter));
        blocks.into_iter().for_each(|block| self.statements(block));
        self.names.close();
    }

    /// Gives the import, if the call is one.
    fn call(&mut self, call: &Call, is_statement: bool, mut owner: Option<DefinitionId>) -> Option<ImportId> {
        self.suspicions.extend(traps::of_call(self.names, call));
        self.used_as(&call.callee, Role::Calls);
        let values = || call.args.iter().map(|arg| &arg.value);
        let blocks = || values().filter_map(Expr::as_block).map(|block| &**block);
        values().filter(|value| value.as_block().is_none()).for_each(|value| self.expr(value));
        let mut params: Vec<_> = values().flat_map(quoted_names).collect();
        let callee = callee_name(call);
        // The names that these define may be in a string or a block that is written somewhere else.
        let is_computed = |value: &Expr| match &value.kind {
            ExprKind::Name(name) => {
                name.starts_with(char::is_lowercase) && !matches!(&**name, "true" | "false" | "inheriting")
            }
            kind => matches!(kind, ExprKind::Call(_) | ExprKind::Binary(..) | ExprKind::Attribute(..)),
        };
        let mut plain = call.args.iter().filter(|arg| arg.option.is_none()).map(|arg| &arg.value);
        if matches!(callee, "func" | "lambda" | "meth" | "method" | "catch" | "foreach" | "class")
            && plain.any(is_computed)
        {
            self.names.allow_quoted_names();
        }
        match callee {
            "import" => return self.import(values().next()?),
            "export" => blocks().for_each(|block| self.statements(block)),
            "for" | "while" => self.blocks(blocks(), &[], None),
            "catch" => {
                let lists = values()
                    .filter_map(|it| if let ExprKind::List(items) = &it.kind { Some(items) } else { None });
                let caught: Vec<_> = lists.flatten().flat_map(quoted_names).collect();
                self.blocks(blocks().take(1), &[], None);
                self.blocks(blocks().skip(1), &caught, None);
            }
            "func" | "class" | "method" | "getter" | "setter" | "attrib" | "abstract"
                if is_statement && !params.is_empty() =>
            {
                let (name, span) = params.remove(0);
                owner = Some(match callee {
                    "func" => self.names.define(name, span, Sort::Function),
                    "class" => self.names.define(name, span, Sort::Class),
                    "method" | "abstract" => self.names.define_member(name, span, Sort::Function),
                    _ => self.names.define_member(name, span, Sort::Field),
                });
                if callee == "method" {
                    let is_returning = call.args.iter().any(|arg| arg.option.as_deref() == Some("returning"));
                    self.suspicions.push(Suspicion::Method { name: name.into(), is_returning });
                }
                self.blocks(blocks(), &params, owner);
            }
            "lambda" | "func" | "meth" | "array_func" | "class" | "foreach" | "as" => {
                self.blocks(blocks(), &params, owner)
            }
            _ => {
                for block in blocks() {
                    // A script's own function may give its block variables of these names.
                    params.iter().for_each(|(name, _)| self.names.allow(name));
                    self.blocks([block], &[], None);
                }
            }
        }
        None
    }

    fn import(&mut self, name: &Expr) -> Option<ImportId> {
        let (module, library) = (name.as_string()?, self.names.library());
        let path = if library.is_module(module) { None } else { find_module(self.names.source(), module) };
        if path.is_none() && !library.is_module(module) && !module.ends_with(">/davit") {
            let standard = format!("<std>/{}", module.rsplit('/').next().unwrap_or_default());
            let hint = if library.is_module(&standard) {
                Some(format!("did you mean '{standard}'?"))
            } else {
                self.names.guess_module(module)
            };
            let warning =
                self.names.warning(name.span, format!("there is no file for the module '{module}'"));
            self.suspicions.push(Suspicion::Unless("importers", warning.with_hints(hint)));
        }
        Some(self.names.import(module, name.span, path))
    }
}
