//! Resolves MiniD's names without a machine, and warns of what is legal but surely not meant.

mod expression;
mod statement;

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::LazyLock;

use davit_runtime::Heap;
use foldhash::HashSet;

use super::MiniD;
use super::syntax::ast::Name;
use super::syntax::{self, KEYWORDS};
use crate::analysis::{
    Analyser, Analysis, ForeignNames, Library, Mention, Notation, Resolver, Visibility, foreign_hint,
};
use crate::source::{Diagnostic, Source, Span, paths};
use crate::vm::{Language, with_scratch_heap};

pub static ANALYSER: Analyser = Analyser {
    language: MiniD::NAME,
    keywords: KEYWORDS,
    library: LazyLock::new(|| {
        let page = include_str!("../../../../docs/languages/minid-library.md");
        Library::read(page, Notation::Bracketed, &[]).with_global_modules()
    }),
    shares_scope_with_imports: false,
    analyse: |source| with_scratch_heap(|heap| analyse(heap, source)),
};

const FOREIGN_NAMES: ForeignNames = &[
    ("print println puts echo console", "use 'writeln'"),
    ("printf", "use 'writef' or 'writefln'"),
    ("len length size", "the length of x is '#x'"),
    ("nil None none undefined NULL", "write 'null'"),
    ("self", "write 'this', or ':name' for a field of it"),
    ("str String", "use 'toString'"),
    ("int parseInt", "use 'toInt'"),
    ("float parseFloat", "use 'toFloat'"),
    ("input readline", "use 'readln'"),
    ("range", "count with 'for(i: lo .. hi)', or use 'array.range'"),
    ("type", "use 'typeof'"),
];

/// With these a script can make globals, or give a function other ones.
const REFLECTION: &[&str] = &["_G", "loadString", "eval", "setFuncEnv", "getFuncEnv", "modules"];

struct Checker {
    names: Resolver,
    /// Where the classes' members use a name.
    in_classes: Vec<Span>,
    class_depth: usize,
    function_depth: usize,
    /// The parameters of callbacks of `filter` that have only one.
    lone_filters: Vec<Name>,
    /// Imports for which there is no file.
    missing: Vec<(String, Span)>,
}

fn analyse(heap: &Heap, source: &Rc<Source>) -> Analysis {
    let (program, recovered) = syntax::parse_tolerantly(heap, source);
    let names = Resolver::new(&ANALYSER, recovered);
    let mut checker = Checker {
        names,
        in_classes: Vec::new(),
        class_depth: 0,
        function_depth: 0,
        lone_filters: Vec::new(),
        missing: Vec::new(),
    };
    checker.names.open(Visibility::InOrder, None);
    if let Some(program) = &program {
        checker.calls(&program.decorators);
        checker.statements(&program.body);
    }
    checker.names.close();
    checker.names.settle();
    checker.warn_of_missing_modules();
    checker.warn_of_filters();
    checker.warn_of_undeclared_names();
    let mut analysis = checker.names.finish();
    // `.md` is Markdown's extension too.
    let first_error = analysis.diagnostics.iter().find(|diagnostic| !diagnostic.is_warning());
    let whole = first_error.filter(|_| source.path().is_some()).map(|error| error.clone().or_markdown());
    if let Some(whole) = whole.filter(|error| !error.is_syntax()) {
        analysis.diagnostics = vec![whole];
    }
    analysis
}

/// The file of a module, from the working directory or beside the script.
fn find_module(importer: &Source, module: &str) -> Option<PathBuf> {
    let file = PathBuf::from_iter(module.split('.'));
    // The importer may itself be in the package, whose main script is then further up.
    let above =
        importer.path().into_iter().flat_map(|path| path.ancestors().skip(1).take(module.split('.').count()));
    let stems = [Path::new("")].into_iter().chain(above).map(|folder| folder.join(&file));
    let candidates = stems.flat_map(|stem| MiniD::EXTENSIONS.iter().map(move |it| stem.with_extension(it)));
    candidates.map(|path| paths::on_disk(&path)).find(|path| path.is_file())
}

impl Checker {
    fn warn_of_missing_modules(&mut self) {
        // Through `modules` a script can look anywhere.
        if !self.names.mentions_any(&["modules"]) {
            for (module, span) in &self.missing {
                let hint = self.names.guess_module(module);
                let warning =
                    self.names.warning(*span, format!("there is no file for the module '{module}'"));
                self.names.report(warning.with_hints(hint));
            }
        }
    }

    fn warn_of_filters(&mut self) {
        // A script's own `filter` may pass anything.
        if self.names.has_member("filter") {
            return;
        }
        for &Name { text, span } in &self.lone_filters {
            let message = format!("'filter' passes an index and a value, so '{text}' is the index");
            self.names.warn(span, message, format!("take both, as in '\\i, {text} -> ...'"));
        }
    }

    fn warn_of_undeclared_names(&mut self) {
        let reflects = self.names.mentions_any(REFLECTION);
        if reflects {
            self.names.allow_quoted_names();
        }
        self.in_classes.sort_by_key(|span| span.start);
        let members: HashSet<_> = self.names.analysis().members().map(|member| member.name.clone()).collect();
        for mention in self.names.unresolved() {
            if !(reflects && members.contains(&mention.name)) {
                let warning = self.undeclared(&mention);
                self.names.report(warning);
            }
        }
    }

    fn undeclared(&mut self, mention: &Mention) -> Diagnostic {
        let name = &mention.name;
        let is_in_class =
            self.in_classes.binary_search_by_key(&mention.span.start, |span| span.start).is_ok();
        let module = self.names.library().module_with(name).filter(|_| self.names.anywhere(name).is_none());
        let meant = if is_in_class && self.names.has_member(name) {
            format!(":{name}")
        } else if let Some(module) = module.filter(|_| foreign_hint(FOREIGN_NAMES, name).is_none()) {
            format!("{module}.{name}")
        } else {
            return self.names.undeclared(mention, "local", FOREIGN_NAMES);
        };
        self.names
            .warning(mention.span, format!("'{name}' is never declared"))
            .with_hint(format!("did you mean '{meant}'?"))
    }
}
