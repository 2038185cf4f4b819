//! Resolves anilang's names without a machine, and warns of what is legal but surely not meant.

use std::rc::Rc;
use std::sync::LazyLock;

use foldhash::{HashMap, HashSet};

use super::Anilang;
use super::syntax::ast::{BinaryOp, Body, Function, Kind, SELF, Stmt};
use super::syntax::{self, KEYWORDS};
use crate::analysis::{
    Analyser, Analysis, DefinitionId, ForeignNames, Library, Notation, Resolver, Role, Sort, Visibility,
};
use crate::source::{Source, Span};
use crate::vm::Language;

pub static ANALYSER: Analyser = Analyser {
    language: Anilang::NAME,
    keywords: KEYWORDS,
    library: LazyLock::new(|| {
        Library::read(include_str!("../../../docs/languages/anilang-library.md"), Notation::Bracketed, &[])
    }),
    shares_scope_with_imports: false,
    analyse,
};

const FOREIGN_NAMES: ForeignNames = &[
    ("for foreach", "anilang has no 'for'; use 'while'"),
    ("continue", "anilang has no 'continue'; put the rest of the loop in an 'if'"),
    ("null nil None none undefined", "anilang has no null literal; '(fn() {})()' gives null"),
    ("import require include use", "anilang has no modules"),
    ("var const local", "declare variables with 'let'"),
    ("def function func", "define a function with 'fn'"),
    ("class struct", "describe objects with 'interface'"),
    ("new", "call the interface, as in 'Point(1, 2)'"),
    ("elif elseif", "write 'else if'"),
    ("and or not", "the logical operators are '&&', '||' and '!'"),
    ("println puts echo console printf writeln", "use 'print'"),
    ("len length", "the length of x is 'x.len'"),
    ("self this", "a method takes 'self' as its first parameter; without it, it is a plain function"),
    ("try catch throw", "errors cannot be thrown or caught"),
];

/// Words that are followed by a name in other languages. That name is no second mistake.
const INTRODUCERS: &[&str] = &["for", "import", "var", "const", "local", "def", "function", "class"];

struct Checker {
    names: Resolver,
    /// The shared subtrees that have been walked.
    seen: HashSet<*const Kind>,
    /// The definitions that the functions of interfaces belong to.
    methods: HashMap<*const Kind, DefinitionId>,
}

fn analyse(source: &Rc<Source>) -> Analysis {
    let (body, recovered) = syntax::parse_tolerantly(source);
    let names = Resolver::new(&ANALYSER, recovered);
    let mut checker = Checker { names, seen: HashSet::default(), methods: HashMap::default() };
    checker.all(body.iter().flat_map(|body| &body.stmts));
    let mut names = checker.names;
    names.settle();
    names.warn_of_escapes(&['"', '\''], "put a line break itself in the string");
    let mut explained_line = None;
    for mention in names.unresolved() {
        let line = Some(source.line(mention.span));
        if line == explained_line {
            continue;
        }
        if INTRODUCERS.contains(&&*mention.name) {
            explained_line = line;
        }
        let warning = names.undeclared(&mention, "let", FOREIGN_NAMES);
        names.report(warning);
    }
    names.finish()
}

fn sort_of(value: &Stmt) -> Sort {
    if let Kind::Function(_) = *value.kind { Sort::Function } else { Sort::Variable }
}

fn is_named(stmt: &Stmt, other: &Stmt) -> bool {
    matches!((&*stmt.kind, &*other.kind), (Kind::Variable(first), Kind::Variable(second)) if first == second)
}

impl Checker {
    fn all<'a>(&mut self, stmts: impl IntoIterator<Item = &'a Stmt>) {
        stmts.into_iter().for_each(|stmt| self.stmt(stmt));
    }

    fn stmt(&mut self, stmt: &Stmt) {
        self.used_as(stmt, Role::Reads);
    }

    fn body(&mut self, first: Option<&Stmt>, body: &Body) {
        self.names.open(Visibility::Throughout, None);
        self.all(first.into_iter().chain(&body.stmts));
        self.names.close();
    }

    fn used_as(&mut self, stmt: &Stmt, role: Role) {
        if Rc::strong_count(&stmt.kind) > 1 && !self.seen.insert(Rc::as_ptr(&stmt.kind)) {
            return;
        }
        let start = stmt.span.start;
        match &*stmt.kind {
            Kind::Bool(_) | Kind::Int(_) | Kind::Float(_) | Kind::String(_) | Kind::Break => {}
            Kind::Variable(name) if name.contains("::") => self.names.refer(name, stmt.span, role),
            // A constructor ends in a `self` that is not in the text.
            Kind::Variable(name) if self.names.text(stmt.span).trim_matches(['(', ')', ' ']) != &**name => {}
            Kind::Variable(name) => self.names.refer(name, self.names.locate(name, start), role),
            Kind::List(items) => self.all(items),
            Kind::Object(object) => object.entries.iter().for_each(|(key, value)| self.entry(key, value)),
            Kind::Function(function) => {
                self.function(function, start, self.methods.get(&Rc::as_ptr(&stmt.kind)).copied())
            }
            Kind::Unary(_, operand) => self.stmt(operand),
            Kind::Binary(operator, left, right) => {
                if *operator == BinaryOp::And {
                    self.check_guard(left, right);
                }
                self.all([left, right]);
            }
            Kind::Index(container, key) => self.index(container, key, role),
            Kind::Call(callee, args) => {
                self.used_as(callee, Role::Calls);
                self.all(args);
            }
            Kind::Let(name, value) | Kind::Define(name, value) => self.declaration(name, stmt.span, value),
            Kind::Assign(name, value) => {
                self.names.refer(name, self.names.locate(name, start), Role::Assigns);
                self.stmt(value);
            }
            Kind::Store(store) => {
                self.index(&store.container, &store.key, Role::Assigns);
                self.stmt(&store.value);
            }
            Kind::Interface(declarations) => self.interface(start, declarations),
            Kind::Block(body) => self.body(None, body),
            Kind::If(condition, then, otherwise) => {
                self.check_condition(condition);
                self.stmt(condition);
                [then].into_iter().chain(otherwise).for_each(|body| self.body(None, body));
            }
            Kind::Loop(condition, body) => {
                condition.iter().for_each(|condition| self.check_condition(condition));
                self.body(condition.as_ref(), body);
            }
            Kind::Return(value) => self.all(value),
        }
    }

    fn index(&mut self, container: &Stmt, key: &Stmt, role: Role) {
        self.stmt(container);
        match key.literal() {
            Some(name) if self.names.text(key.span) == &**name => self.names.member(name, key.span, role),
            _ => self.stmt(key),
        }
    }

    fn entry(&mut self, key: &Stmt, value: &Stmt) {
        // A key shares its span with a variable of the same name, and with the value of an interface's member.
        match key.literal().filter(|name| key.span != value.span && self.names.text(key.span) == &***name) {
            Some(name) => {
                let id = self.names.define_member(name, key.span, sort_of(value));
                self.methods.insert(Rc::as_ptr(&value.kind), id);
            }
            None => self.stmt(key),
        }
        self.stmt(value);
    }

    fn declaration(&mut self, name: &str, whole: Span, value: &Stmt) {
        // The `self` that a constructor starts with is not in the text.
        if name == SELF && value.span == whole {
            self.names.define(name, Span { end: whole.start, ..whole }, Sort::Variable);
            return self.stmt(value);
        }
        let span = self.names.locate(name, whole.start);
        if let Kind::Function(function) = &*value.kind {
            let id = self.names.define(name, span, Sort::Function);
            return self.function(function, value.span.start, Some(id));
        }
        self.stmt(value);
        self.names.define(name, span, Sort::Variable);
    }

    fn function(&mut self, function: &Function, start: u32, owner: Option<DefinitionId>) {
        self.names.open(Visibility::Throughout, owner);
        let mut last = self.names.locate("(", start + 1);
        for param in &function.params {
            last = self.names.locate(param, last.end);
            self.names.define(param, last, Sort::Parameter);
        }
        self.all(&function.body.stmts);
        self.names.close();
    }

    /// The parser has written it out as a `let` for each member, and one for the constructor.
    fn interface(&mut self, start: u32, declarations: &[Stmt]) {
        let (mut class, mut members) = (None, Vec::new());
        for declaration in declarations {
            let Kind::Let(name, value) = &*declaration.kind else { continue };
            let Some((_, member)) = name.split_once("::") else {
                class = Some((self.names.define(name, self.names.locate(name, start), Sort::Class), value));
                continue;
            };
            // The name follows `fn`, or else comes before `=`.
            let layout = &self.names.analysis().layout;
            let first = layout.index_at(value.span.start);
            let span = layout.words[if layout.text(first - 1) == "=" { first - 2 } else { first + 1 }].span;
            self.names.define(name, Span { end: span.start, ..span }, sort_of(value));
            members.push((member, span, value));
        }
        self.names.open(Visibility::Throughout, class.map(|(id, _)| id));
        for &(member, span, value) in &members {
            let id = self.names.define_member(member, span, sort_of(value));
            self.methods.insert(Rc::as_ptr(&value.kind), id);
        }
        // The constructor goes first, since the members that it copies can see its parameters.
        self.all(class.map(|(_, constructor)| constructor));
        self.all(members.iter().map(|&(_, _, value)| value));
        self.names.close();
    }

    fn check_condition(&mut self, condition: &Stmt) {
        let (Kind::Assign(_, value) | Kind::Store(syntax::ast::Store { value, .. })) = &*condition.kind
        else {
            return;
        };
        // To test what a call gives, or what an update leaves, is a known idiom.
        let layout = &self.names.analysis().layout;
        let before = layout.index_at(value.span.start).saturating_sub(1);
        if value.span.start > condition.span.start
            && layout.text(before) == "="
            && !matches!(*value.kind, Kind::Call(..))
        {
            let equals = layout.words[before].span;
            self.names.warn(equals, "this condition assigns", "did you mean '=='?");
        }
    }

    /// Finds `i < xs.len && xs[i] ...`.
    fn check_guard(&mut self, left: &Stmt, right: &Stmt) {
        let mut first = right;
        while let Kind::Binary(_, operand, _) | Kind::Unary(_, operand) = &*first.kind {
            first = operand;
        }
        if let Kind::Binary(BinaryOp::Less, index, length) = &*left.kind
            && let Kind::Index(measured, property) = &*length.kind
            && property.literal().is_some_and(|name| &**name == "len")
            && let Kind::Index(container, key) = &*first.kind
            && is_named(container, measured)
            && is_named(key, index)
        {
            let message = "'&&' evaluates both sides, so the test before it does not protect this index";
            self.names.warn(first.span, message, "put the second test inside an 'if' of the first");
        }
    }
}
