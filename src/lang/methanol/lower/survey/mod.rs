//! One walk over a file, to learn which names and frames other code could see at run time.
//!
//! Scope is dynamic, but most variables can be reached only by the code around them. The facts gathered
//! here let lowering keep those in tree variables, and leave out the checks for features that a program
//! does not use.

mod facts;
pub mod quiet;
mod sharing;

use std::rc::Rc;

use foldhash::HashSet;

use self::facts::FrameFacts;
pub use self::facts::{Facts, NameFacts, World};
use crate::lang::methanol::syntax::ast::{
    Binary, Block, BlockId, Class, Expr, File, Function, Header, Kind, Name, Pair, Unary, Variable,
};
use crate::source::Span;

pub fn survey(file: &File, world: World) -> Facts {
    let mut survey = Survey::default();
    survey.facts.frames.resize(file.block_count, FrameFacts::default());
    survey.body(&file.body, Owner::Program, Top::Global);
    if world == World::Open || survey.called.contains("load") {
        survey.facts.assume_anything();
    } else {
        survey.conclude();
        if survey.takes_values_back {
            let private = sharing::private_names(&survey.facts, &file.body);
            survey.mark(&private, |name| name.is_private = true);
        }
    }
    survey.facts
}

/// The code that the frames being walked belong to.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Owner {
    #[default]
    Program,
    Function,
    Method,
    Unit,
    Box,
    Default,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Top {
    #[default]
    Global,
    Strong,
    /// Also a frame that is not known until run time.
    Weak,
}

/// Where the walk is.
#[derive(Default)]
struct Context {
    owner: Owner,
    top: Top,
    frame: FrameFacts,
    /// The names without `#` that the owner has used so far.
    plain_names: Vec<Name>,
}

enum Callback {
    Literal(BlockId),
    Named(Name),
    Unknown,
}

#[derive(Default)]
struct Survey {
    facts: Facts,
    here: Context,
    called: HashSet<Name>,
    /// The Functions that are values, each with its plain names.
    functions: Vec<(Rc<Function>, Vec<Name>)>,
    callbacks: Vec<Callback>,
    params: Vec<Name>,
    names_in_boxes: Vec<Name>,
    names_in_defaults: Vec<Name>,
    assigned_fields: Vec<Name>,
    /// Those that methods assign through `this`, which holds an Object unless the program changes that.
    fields_of_this: Vec<Name>,
    own_fields: HashSet<Name>,
    class_count: usize,
    /// Whether a default runs other code with its caller's frame on top.
    defaults_lend_frames: bool,
    passes_references: bool,
    /// Whether there is an assignment like `x = f(x)`.
    takes_values_back: bool,
}

impl Survey {
    fn name(&mut self, name: &Name) -> &mut NameFacts {
        self.facts.names.entry(name.clone()).or_default()
    }

    fn mark(&mut self, names: &[Name], change: impl Fn(&mut NameFacts)) {
        names.iter().for_each(|name| change(self.name(name)));
    }

    /// Draws the conclusions that depend on the whole file.
    fn conclude(&mut self) {
        let (imports, makes_boxes) = (self.called.contains("import"), self.called.contains("make_box"));
        self.facts.has_boxes |= makes_boxes;
        if self.facts.has_boxes {
            let mut fields = std::mem::take(&mut self.assigned_fields);
            // Each class counts as one write of `this`.
            if self.facts.name("this").writes > self.class_count
                || fields.iter().any(|name| &**name == "this")
            {
                fields.append(&mut self.fields_of_this);
            }
            self.mark(&fields, |name| {
                (name.may_be_in_box, name.is_local, name.writes) = (true, true, name.writes + 1)
            });
        }
        let in_boxes = std::mem::take(&mut self.names_in_boxes);
        self.mark(&in_boxes, |name| name.is_sought |= imports);
        if self.passes_references {
            let params = std::mem::take(&mut self.params);
            self.mark(&params, |name| name.may_be_alias = true);
        }
        self.open_callbacks();
        let pries = self.defaults_lend_frames
            || self.names_in_defaults.iter().any(|name| !self.facts.name(name).is_never_set());
        self.facts.has_prying_defaults = pries;
        if makes_boxes || (self.facts.has_boxes && (imports || pries)) {
            self.facts.names.values_mut().for_each(|name| name.may_be_in_box |= name.is_sought);
        }
    }

    /// A Function that `for_each` calls sees the frames below it, and takes an alias.
    fn open_callbacks(&mut self) {
        let bodies: Option<HashSet<usize>> = (self.callbacks.iter())
            .map(|callback| match callback {
                Callback::Literal(body) => Some(body.0),
                Callback::Named(name) => self.facts.name(name).only_function().map(|only| only.body.id.0),
                Callback::Unknown => None,
            })
            .collect();
        for (function, names) in std::mem::take(&mut self.functions) {
            if bodies.as_ref().is_none_or(|bodies| bodies.contains(&function.body.id.0)) {
                function.params.iter().for_each(|param| self.name(&param.key).may_be_alias = true);
                for name in names {
                    let is_param = function.params.iter().any(|param| param.key == name);
                    let facts = self.name(&name);
                    facts.is_sought |= !is_param || facts.may_be_deleted;
                }
            }
        }
    }

    /// Walks code that runs apart from its surroundings, and gives its plain names.
    fn apart(&mut self, owner: Owner, top: Top, walk: impl FnOnce(&mut Survey)) -> Vec<Name> {
        let outer = std::mem::replace(&mut self.here, Context { owner, top, ..Context::default() });
        walk(self);
        std::mem::replace(&mut self.here, outer).plain_names
    }

    fn body(&mut self, block: &Block, owner: Owner, top: Top) -> Vec<Name> {
        self.apart(owner, top, |survey| survey.frame(block, top, |survey| survey.statements(block)))
    }

    fn frame(&mut self, block: &Block, top: Top, walk: impl FnOnce(&mut Survey)) {
        let (outer, outer_top) =
            (std::mem::take(&mut self.here.frame), std::mem::replace(&mut self.here.top, top));
        walk(self);
        let inner = std::mem::replace(&mut self.here.frame, outer);
        self.here.top = outer_top;
        self.here.frame.calls |= inner.calls;
        self.here.frame.makes_text |= inner.makes_text;
        self.facts.frames[block.id.0] = inner;
    }

    fn statements(&mut self, block: &Block) {
        block.statements.iter().for_each(|statement| self.execute(statement));
    }

    fn execute(&mut self, statement: &Expr) {
        if statement.executes_its_value() {
            return self.execute_value(statement);
        }
        self.evaluate(statement);
        self.after_evaluating(statement);
    }

    /// What executing a statement adds to evaluating it.
    fn after_evaluating(&mut self, statement: &Expr) {
        match &statement.kind {
            Kind::Function(_) => self.here.frame.calls = true,
            Kind::Map(pairs) => pairs.iter().for_each(|pair| self.declare(&pair.key)),
            _ => {}
        }
    }

    fn execute_value(&mut self, expr: &Expr) {
        match &expr.kind {
            Kind::Unit(block) => {
                let top = if block.has_arrow { Top::Weak } else { Top::Strong };
                self.frame(block, top, |survey| survey.statements(block));
            }
            Kind::Ternary(condition, then, otherwise) => {
                self.evaluate(condition);
                [then].into_iter().chain(otherwise).for_each(|arm| self.execute_value(arm));
            }
            _ => {
                self.here.frame.calls |= !expr.always_yields_nothing();
                self.evaluate(expr);
            }
        }
    }

    fn evaluate_all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        exprs.into_iter().for_each(|expr| self.evaluate(expr));
    }

    fn evaluate(&mut self, expr: &Expr) {
        match &expr.kind {
            Kind::Literal(_) | Kind::Nothing | Kind::Break => {}
            Kind::Variable(variable) => self.read(variable),
            Kind::List(items) => self.evaluate_all(items),
            Kind::Map(pairs) => self.evaluate_all(pairs.iter().filter_map(|pair| pair.value.as_ref())),
            Kind::Unit(block) => {
                self.facts.has_weak_units |= block.has_arrow;
                let names = self.body(block, Owner::Unit, Top::Weak);
                self.mark(&names, |name| name.is_sought = true);
            }
            Kind::Box(block) => self.box_body(block),
            Kind::Function(function) => {
                let names = self.function(function, Owner::Function);
                self.functions.push((function.clone(), names));
            }
            Kind::Loop(header, body) => self.frame(body, Top::Weak, |survey| {
                survey.header(header);
                survey.statements(body);
            }),
            Kind::Class(class) => self.class(class),
            Kind::Return(operand) | Kind::Field(operand, _) => self.evaluate(operand),
            Kind::Unary(operator, operand) => {
                self.here.frame.makes_text |= matches!(operator, Unary::Write | Unary::WriteLine);
                self.evaluate(operand);
            }
            Kind::Binary(operator, operands) => {
                self.here.frame.makes_text |= *operator == Binary::Concat;
                self.evaluate_all(&**operands);
            }
            Kind::ShortCircuit(_, operands) | Kind::Remove(operands) => self.evaluate_all(&**operands),
            Kind::Ternary(condition, then, otherwise) => {
                self.evaluate_all([condition, then].into_iter().chain(otherwise).map(|part| &**part));
            }
            Kind::Assign(parts) => self.assignment(&parts[0], &parts[1]),
            Kind::Update(_, parts) | Kind::TypeGuard(_, parts) => {
                self.here.frame.makes_text |= matches!(expr.kind, Kind::TypeGuard(..));
                self.write(&parts[0]);
                self.evaluate(&parts[1]);
            }
            Kind::Step(_, target) | Kind::Input(target) => self.write(target),
            Kind::Reference(target) => self.refer(target),
            Kind::Delete(variable) => {
                self.read(variable);
                self.name(&variable.name).may_be_deleted = true;
            }
            Kind::Index(container, index) => {
                self.here.frame.makes_text |= index.is_none();
                self.note_container(container);
                self.evaluate_all([container].into_iter().chain(index).map(|part| &**part));
            }
            Kind::Call(callee, args) => match &callee.kind {
                Kind::Variable(variable) => self.named_call(variable, args, expr.span),
                _ => {
                    self.evaluate(callee);
                    self.arguments(args);
                }
            },
            Kind::Method(variable, args) => self.named_call(variable, args, expr.span),
            Kind::Static(_, _, args) => self.arguments(args),
        }
    }

    fn note_container(&mut self, container: &Expr) {
        if let Some(name) = container.bare_word() {
            self.name(name).is_container = true;
        }
    }

    fn box_body(&mut self, block: &Block) {
        (self.facts.has_boxes, self.here.frame.calls) = (true, true);
        let names = self.body(block, Owner::Box, Top::Weak);
        self.names_in_boxes.extend(names);
        let FrameFacts { assigned, declared, .. } = self.facts.frame(block.id).clone();
        self.mark(&[assigned, declared].concat(), |name| name.may_be_in_box = true);
    }

    fn header(&mut self, header: &Header) {
        match header {
            Header::While(condition) => self.evaluate(condition),
            Header::Each(name, list) => {
                self.declare(name);
                self.note_container(list);
                self.evaluate(list);
            }
            Header::Counted([init, condition, step]) => {
                self.execute(init);
                self.evaluate(condition);
                self.execute(step);
            }
        }
    }

    fn class(&mut self, class: &Class) {
        let outer_fields = std::mem::take(&mut self.own_fields);
        self.param(&"this".into());
        self.class_count += 1;
        for Pair { key, value } in &class.members {
            self.facts.has_to_string |= &**key == "to_string";
            // A member that is no literal may yet turn out to be a Function.
            self.name(key).is_method |=
                value.as_ref().is_some_and(|value| !matches!(value.kind, Kind::Literal(_)));
            match value {
                Some(Expr { kind: Kind::Function(method), .. }) => _ = self.function(method, Owner::Method),
                other => {
                    self.own_fields.insert(key.clone());
                    self.evaluate_all(other);
                }
            }
        }
        let fields = std::mem::replace(&mut self.own_fields, outer_fields);
        self.facts.field_counts.entry(class.name.clone()).or_insert(fields.len());
    }

    fn function(&mut self, function: &Function, owner: Owner) -> Vec<Name> {
        for Pair { key, value } in &function.params {
            self.param(key);
            self.params.push(key.clone());
            let names = self.apart(Owner::Default, Top::Weak, |survey| {
                survey.evaluate_all(value);
                survey.defaults_lend_frames |= survey.here.frame.imports || survey.here.frame.runs_callbacks;
            });
            self.mark(&names, |name| name.is_sought = true);
        }
        self.body(&function.body, owner, Top::Strong)
    }

    fn param(&mut self, name: &Name) {
        let facts = self.name(name);
        (facts.writes, facts.is_local) = (facts.writes + 1, true);
    }

    fn arguments(&mut self, args: &[Expr]) {
        self.here.frame.calls = true;
        self.passes_references |= args.iter().any(|arg| matches!(arg.kind, Kind::Reference(_)));
        self.evaluate_all(args);
    }

    fn named_call(&mut self, callee: &Variable, args: &[Expr], span: Span) {
        self.facts.first_load = self.facts.first_load.or((&*callee.name == "load").then_some(span));
        self.read(callee);
        self.called.insert(callee.name.clone());
        match (&*callee.name, args) {
            ("reset", [alias, target]) if matches!(alias.kind, Kind::Variable(_)) && target.is_target() => {
                self.here.frame.calls = true;
                self.write(alias);
                return self.refer(target);
            }
            ("size", [container]) => self.note_container(container),
            ("import", _) => self.here.frame.imports = true,
            ("measure_time", [statement, ..]) => self.after_evaluating(statement),
            ("for_each", [_, callback, ..]) => {
                self.here.frame.runs_callbacks = true;
                self.callbacks.push(match &callback.kind {
                    Kind::Function(function) => Callback::Literal(function.body.id),
                    Kind::Variable(variable) => Callback::Named(variable.name.clone()),
                    _ => Callback::Unknown,
                });
            }
            _ => {}
        }
        self.arguments(args);
    }

    fn assignment(&mut self, target: &Expr, value: &Expr) {
        self.evaluate(value);
        self.write(target);
        self.takes_values_back |= target.bare_word().is_some_and(|name| value.passes(name));
        match (&target.kind, &value.kind) {
            (Kind::Variable(variable), Kind::Function(function)) => {
                self.name(&variable.name).assigned_function = Some(function.clone());
            }
            (Kind::Variable(variable), Kind::Reference(_)) => self.name(&variable.name).may_be_alias = true,
            _ => {}
        }
    }

    fn read(&mut self, Variable { name, has_hash }: &Variable) {
        let Context { owner, top, .. } = self.here;
        if owner == Owner::Default {
            self.names_in_defaults.push(name.clone());
        }
        if !has_hash {
            self.here.plain_names.push(name.clone());
        } else if owner != Owner::Program {
            let facts = self.name(name);
            facts.is_sought |= top == Top::Weak;
            facts.is_sought_past_calls = true;
        }
    }

    fn declare(&mut self, name: &Name) {
        self.write_variable(&Variable { name: name.clone(), has_hash: false });
        self.here.frame.declared.push(name.clone());
    }

    fn write_variable(&mut self, variable: &Variable) {
        self.read(variable);
        let is_local = !variable.has_hash && self.here.top != Top::Global;
        let facts = self.name(&variable.name);
        facts.writes += 1;
        facts.is_local |= is_local;
        facts.is_written_with_hash |= variable.has_hash;
        if !variable.has_hash {
            self.here.frame.assigned.push(variable.name.clone());
        }
    }

    fn write(&mut self, target: &Expr) {
        match &target.kind {
            Kind::Variable(variable) => return self.write_variable(variable),
            Kind::Field(receiver, name) if receiver.is_this() && self.here.owner == Owner::Method => {
                self.own_fields.insert(name.clone());
                self.fields_of_this.push(name.clone());
            }
            Kind::Field(_, name) => self.assigned_fields.push(name.clone()),
            _ => {}
        }
        self.evaluate(target);
    }

    fn refer(&mut self, target: &Expr) {
        self.write(target);
        if let Kind::Variable(Variable { name, .. }) | Kind::Field(_, name) = &target.kind {
            self.name(name).may_be_alias = true;
        }
    }
}
