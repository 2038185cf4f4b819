//! Reading scripts without running them, for `davit check` and `davit lsp`. It is not part of the stable API.

use std::path::Path;
use std::rc::Rc;

use super::{Engine, Error, Options, Script};
pub use crate::analysis::{
    Analysis, Definition, Entry, Import, Mention, Owner, Role, Sort, Target, Word, WordKind,
};
use crate::bytecode;
use crate::lang::ANALYSERS;
pub use crate::source::{Diagnostic, Source, Span, spelling};
use crate::vm::NativeStack;

/// Analyses scripts, on a stack that is deep enough for any of them.
pub struct Inspector {
    stack: NativeStack,
}

impl Inspector {
    pub fn new() -> Result<Inspector, Error> {
        let stack =
            NativeStack::new().map_err(|error| Error::setup(format!("cannot make a stack: {error}")))?;
        Ok(Inspector { stack })
    }

    pub fn analyse(&mut self, language: &str, source: &Rc<Source>) -> Result<Analysis, Error> {
        let analyser = ANALYSERS.iter().find(|analyser| analyser.language == language);
        let analyser = analyser.ok_or_else(|| Error::setup(format!("unknown language '{language}'")))?;
        Ok(self.stack.run(|| (analyser.analyse)(source)))
    }

    /// The analysis of a file, if that can be read as text.
    pub fn analyse_file(&mut self, language: &str, path: &Path) -> Option<Analysis> {
        self.analyse(language, &decode(&Script::read(path).ok()?).ok()?).ok()
    }
}

pub fn decode(script: &Script) -> Result<Rc<Source>, Diagnostic> {
    Source::decode(&script.name, script.path.as_deref(), &script.bytes)
}

/// Compiles a script that has no syntax errors, and adds the first error that only compiling finds, such as a `break`
/// outside a loop. It may be in an imported file. Says whether there is one.
pub fn compile(analysis: &mut Analysis) -> Result<bool, Error> {
    if analysis.has_errors() {
        return Ok(false);
    }
    let source = analysis.source().clone();
    let flaw = Engine::new(analysis.analyser.language, Options::default())?.enter(|vm, _| {
        Ok((vm.language.compile)(vm, &source)
            .and_then(|unit| bytecode::compile(&vm.heap, &unit).map(drop))
            .err())
    })?;
    let Some(mut error) = flaw else { return Ok(false) };
    let all = &mut analysis.diagnostics;
    // A warning of the same thing gives way, and leaves its advice.
    if let Some(same) =
        all.iter().position(|warning| Rc::ptr_eq(&error.source, &source) && warning.span == error.span)
    {
        let warning = all.remove(same);
        if error.hints().is_empty() {
            error = error.with_hints(warning.hints());
        }
    }
    all.insert(all.partition_point(|other| other.span.start < error.span.start), error);
    Ok(true)
}
