//! What is to be measured: each script, with each function, for each value of the parameters.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;

use clap::Args;
use davit::measure::TimedCall;

use super::parameters::{self, Binding, ParameterOptions, substitute};
use super::results::{Scanned, ScriptResults};
use crate::cli::input::is_surely_script;
use crate::cli::trial::Program;

#[derive(Args)]
pub struct SubjectOptions {
    /// Time calls of a top-level function, such as `work` or `sieve(1000)`; may be repeated
    #[arg(long, value_name = "CALL")]
    function: Vec<String>,
    /// Code to run before each call of a function, which is not timed
    #[arg(long, value_name = "CODE", requires = "function", allow_hyphen_values = true)]
    setup: Option<String>,
    #[command(flatten)]
    parameters: ParameterOptions,
    /// Take this code instead of a file; may be repeated
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true)]
    code: Vec<String>,
    /// Scripts or folders of them, and then the arguments that each gets; `--` may divide them
    #[arg(value_name = "FILE", required_unless_present = "code", trailing_var_arg = true)]
    words: Vec<OsString>,
}

/// One thing to time in every mode.
pub struct Subject {
    pub program: Program,
    pub args: Vec<OsString>,
    pub call: Option<TimedCall>,
    /// It has no modes yet.
    pub results: ScriptResults,
}

/// Reads `NAME` or `NAME(ARGUMENTS)`.
fn parse_call(text: &str, setup: &str) -> Result<TimedCall, String> {
    let is_name = |part: &str| {
        part.starts_with(|first: char| !first.is_numeric())
            && part.chars().all(|c| c.is_alphanumeric() || "_$".contains(c))
    };
    let (name, rest) = text.trim().split_once('(').unwrap_or((text.trim(), ")"));
    match rest.strip_suffix(')').filter(|_| name.trim().split('.').all(is_name)) {
        Some(arguments) => Ok(TimedCall {
            name: name.trim().into(),
            arguments: arguments.trim().into(),
            setup: setup.trim().into(),
        }),
        None => Err(format!("--function takes a name, or a call such as 'sieve(1000)', and not {text}")),
    }
}

fn substitute_word(word: &OsStr, binding: &Binding) -> OsString {
    word.to_str().map_or_else(|| word.into(), |text| substitute(text, binding).into())
}

fn describe(program: &Program, args: &[OsString], function: Option<String>) -> ScriptResults {
    let args = args.iter().map(|word| word.to_string_lossy().into_owned()).collect();
    ScriptResults { script: program.name(), args, function, ..ScriptResults::default() }
}

impl SubjectOptions {
    /// The scripts go on for as long as the words have the extension of one. `.md` is more likely to be data, and
    /// so is a folder that follows a file.
    fn script_count(&self) -> usize {
        let Some((first, others)) = self.words.split_first().filter(|_| self.code.is_empty()) else {
            return 0;
        };
        let is_script = |word: &Path| is_surely_script(word) || word.is_dir() && Path::new(first).is_dir();
        1 + others.iter().take_while(|word| is_script(word.as_ref())).count()
    }

    /// The words after the scripts, with any `--`.
    pub fn late_words(&self) -> &[OsString] {
        &self.words[self.script_count()..]
    }

    fn programs(&self) -> Result<Vec<Program>, String> {
        let name = |number| if self.code.len() > 1 { format!("<code {number}>") } else { "<code>".into() };
        let codes = self
            .code
            .iter()
            .zip(1..)
            .map(|(text, number)| Program::Code { name: name(number), text: text.clone() });
        let mut programs = Vec::from_iter(codes);
        for word in &self.words[..self.script_count()] {
            let found: io::Result<_> = match Path::new(word) {
                _ if word == "-" => Program::from_standard_input().map(|program| vec![program]),
                folder if folder.is_dir() => Program::all_in(folder),
                file => Ok(vec![Program::File(file.into())]),
            };
            programs.extend(found.map_err(|error| format!("cannot measure {}: {error}", word.display()))?);
        }
        Ok(programs)
    }

    fn subject(
        &self,
        program: &Program,
        function: Option<&String>,
        binding: Binding,
    ) -> Result<Subject, String> {
        let program = match program {
            Program::File(path) => Program::File(substitute_word(path.as_os_str(), &binding).into()),
            Program::Code { name, text } => {
                Program::Code { name: name.clone(), text: substitute(text, &binding) }
            }
            Program::InFolder(_) => program.clone(),
        };
        let args: Vec<_> = self.arguments().iter().map(|word| substitute_word(word, &binding)).collect();
        let setup = self.setup.as_ref().map(|setup| substitute(setup, &binding));
        let parse =
            |text: &String| parse_call(&substitute(text, &binding), setup.as_deref().unwrap_or_default());
        let call = function.map(parse).transpose()?;
        let function = call.as_ref().map(|TimedCall { name, arguments, .. }| {
            if arguments.is_empty() { name.clone() } else { format!("{name}({arguments})") }
        });
        let results = ScriptResults { setup, parameters: binding, ..describe(&program, &args, function) };
        Ok(Subject { program, args, call, results })
    }

    fn arguments(&self) -> &[OsString] {
        self.late_words().strip_prefix(&["--".into()]).unwrap_or(self.late_words())
    }

    fn uses(&self, parameter: &str, programs: &[Program]) -> bool {
        let codes = programs
            .iter()
            .filter_map(|it| if let Program::Code { text, .. } = it { Some(text) } else { None });
        let texts = self.function.iter().chain(&self.setup).chain(codes).map(String::as_str);
        let placeholder = parameters::placeholder(parameter);
        texts
            .chain(self.words.iter().filter_map(|word| word.to_str()))
            .any(|text| text.contains(&placeholder))
    }

    /// Those that differ only in their size follow each other.
    pub fn subjects(&self) -> Result<Vec<Subject>, String> {
        let (mut parameters, programs) = (self.parameters.parameters()?, self.programs()?);
        if let Some(unused) = parameters.iter().find(|parameter| !self.uses(&parameter.name, &programs)) {
            let placeholder = parameters::placeholder(&unused.name);
            return Err(format!("{placeholder} is not in the script's arguments, --function, --setup or -e"));
        }
        let size =
            parameters.iter().position(parameters::Parameter::is_size).map(|index| parameters.remove(index));
        let functions: Vec<_> =
            self.function.iter().map(Some).chain(self.function.is_empty().then_some(None)).collect();
        let (mut subjects, others) = (Vec::new(), parameters::bindings(&parameters));
        let pairs =
            programs.iter().flat_map(|program| functions.iter().map(move |&function| (program, function)));
        let families =
            pairs.flat_map(|(program, function)| others.iter().map(move |rest| (program, function, rest)));
        for (family, (program, function, rest)) in families.enumerate() {
            let Some(size) = &size else {
                subjects.push(self.subject(program, function, rest.clone())?);
                continue;
            };
            let template = ScriptResults {
                parameters: rest.clone(),
                ..describe(program, self.arguments(), function.cloned())
            };
            let title = substitute(&template.title(), rest);
            for value in &size.values {
                let binding = rest.clone().into_iter().chain([(size.name.clone(), value.clone())]).collect();
                let mut subject = self.subject(program, function, binding)?;
                let (parameter, size) = (size.name.clone(), parameters::number(value).unwrap_or_default());
                subject.results.scanned = Some(Scanned { family, title: title.clone(), parameter, size });
                subjects.push(subject);
            }
        }
        Ok(subjects)
    }
}
