//! The options that name a script and say how to run it.

use std::ffi::OsString;
use std::io::Read;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::{Args, ValueEnum};
use davit::ahead::{self, Profile};
use davit::signals::Role;
use davit::{Builder, Engine, Error, Mode, Options, Script, Tape};
use serde::{Deserialize, Serialize};

use super::language_name::LanguageName;
use super::limits::Limits;
use super::tell;

/// Whether a file that nobody has called a script is one. `.md` is far more likely to be Markdown.
pub fn is_surely_script(path: &Path) -> bool {
    davit::language_for(path).is_ok() && !path.extension().is_some_and(|it| it.eq_ignore_ascii_case("md"))
}

#[derive(Args)]
pub struct Language {
    /// The language, if the file's extension does not tell
    #[arg(long, value_parser = LanguageName)]
    lang: Option<String>,
}

impl Language {
    pub fn name(&self) -> Option<&str> {
        self.lang.as_deref()
    }

    /// Reads a file, and names its language.
    pub fn of_file(&self, file: &Path) -> Result<(Script, &str), Error> {
        Ok((Script::read(file)?, self.name().map_or_else(|| davit::language_for(file), Ok)?))
    }

    /// With no extension to go by, the first language is the default.
    pub fn or_default(&self) -> &str {
        self.name().or(davit::languages().next()).unwrap_or_default()
    }

    /// Reads the script in `file`, where `-` is standard input, and names its language.
    pub fn read(&self, file: &OsString) -> Result<(Script, &str), Error> {
        if file != "-" {
            return self.of_file(file.as_ref());
        }
        let mut text = Vec::new();
        if let Err(error) = std::io::stdin().read_to_end(&mut text) {
            clap::Error::raw(ErrorKind::Io, format!("cannot read standard input: {error}\n")).exit();
        }
        Ok((Script::new("<stdin>", text), self.or_default()))
    }
}

#[derive(Args, Clone, Default)]
pub struct Imports {
    /// Also look for modules in this folder, after the language's own places
    #[arg(short = 'I', long = "import-path", value_name = "FOLDER", value_parser = folder)]
    pub folders: Vec<PathBuf>,
}

/// It is made absolute, since a run may start somewhere else.
fn folder(text: &str) -> Result<PathBuf, String> {
    let path = Path::new(text).canonicalize().map_err(|error| error.to_string())?;
    if path.is_dir() { Ok(path) } else { Err("it is not a folder".into()) }
}

#[derive(Clone, Copy, ValueEnum, Serialize, Deserialize)]
enum ModeName {
    /// Compile hot code
    Jit,
    /// Only interpret
    Interp,
    /// Compile everything before it runs
    Aot,
}

/// Reads a profile. One that cannot be understood is only a hint less, so that gives none, and may warn.
pub fn read_profile(path: &Path, warns: bool) -> Option<Profile> {
    let bytes = std::fs::read(path).unwrap_or_else(|error| {
        clap::Error::raw(ErrorKind::Io, format!("cannot read the profile {}: {error}\n", path.display()))
            .exit()
    });
    let profile = Profile::from_bytes(&bytes);
    if let Some(flaw) = profile.as_ref().err().filter(|_| warns) {
        tell(format!("warning: the profile {} is not used, because {flaw}", path.display()));
    }
    profile.ok()
}

/// An executable from `davit build` holds those that it was built with.
#[derive(Args, Clone, Serialize, Deserialize)]
pub struct Settings {
    /// How to run the script
    #[arg(long, value_enum, default_value = "jit")]
    mode: ModeName,
    /// Compile with what `davit run --save-profile` has recorded
    #[arg(long, value_name = "FILE")]
    #[serde(skip)]
    pub use_profile: Option<PathBuf>,
    /// Compile after N calls or loop turns
    #[arg(long, value_name = "N")]
    jit_threshold: Option<NonZeroU32>,
    /// Collect garbage very often, to find faults in the engine
    #[arg(long)]
    gc_stress: bool,
    /// Make the engine behave unusually, to find faults in it; see docs/testing.md
    #[arg(long = "switch", value_name = "NAME[=VALUE]")]
    switches: Vec<String>,
    #[command(flatten)]
    #[serde(skip)]
    pub imports: Imports,
    #[command(flatten)]
    limits: Limits,
}

#[derive(Args)]
pub struct Input {
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    pub settings: Settings,
    /// Take this code instead of a file
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true)]
    code: Option<String>,
    /// The script (`-` for standard input), and then its arguments
    #[arg(value_name = "FILE", required_unless_present = "code", trailing_var_arg = true)]
    words: Vec<OsString>,
}

impl Settings {
    pub fn mode(&self) -> Mode {
        match self.mode {
            ModeName::Jit => Mode::Jit,
            ModeName::Interp => Mode::Interp,
            ModeName::Aot => Mode::Aot,
        }
    }

    pub fn engine(&self, language: &str, tape: Option<Tape>) -> Result<Engine, Error> {
        self.trained(language, tape).build()
    }

    /// [`Settings::builder`], with the profile if there is one.
    pub fn trained(&self, language: &str, tape: Option<Tape>) -> Builder {
        // The errors of a run for `compare` or `bench` are the script's alone.
        let profile = self.use_profile.as_deref().and_then(|path| read_profile(path, tape.is_none()));
        let builder = self.builder(language, tape);
        match profile {
            Some(profile) => ahead::trained(builder, profile),
            None => builder,
        }
    }

    /// For an engine that can be interrupted, and reaches everything unless it is a sandbox.
    pub fn builder(&self, language: &str, tape: Option<Tape>) -> Builder {
        let mut options = Options::default();
        options.mode = self.mode();
        options.jit_threshold = self.jit_threshold;
        options.background_compilation = true;
        options.gc_stress = self.gc_stress;
        options.switches = self.switches.clone();
        options.tape = tape;
        self.limits.apply(&mut options);
        let builder = Engine::builder(language).options(options).interruptible();
        let builder =
            self.imports.folders.iter().fold(builder, |builder, folder| builder.allow_imports(folder));
        builder.allow_files().allow_processes().allow_environment()
    }
}

impl Input {
    /// An engine that signals stop from now on, the script and the script's arguments.
    pub fn open(&self, tape: Option<Tape>) -> Result<(Engine, Script, Vec<String>), Error> {
        self.open_with(|language| self.settings.engine(language, tape))
    }

    /// The same, with the engine that `make` gives for the script's language.
    pub fn open_with(
        &self,
        make: impl FnOnce(&str) -> Result<Engine, Error>,
    ) -> Result<(Engine, Script, Vec<String>), Error> {
        let (script, language) = match &self.code {
            Some(code) => (Script::new("<code>", code.as_str()), self.language.or_default()),
            None => self.language.read(&self.words[0])?,
        };
        let engine = make(language)?;
        super::catch_signals(Role::Script(&engine));
        Ok((engine, script, self.arguments().iter().map(|arg| arg.to_string_lossy().into_owned()).collect()))
    }

    /// The script's file, if it has one.
    pub fn file(&self) -> Option<&Path> {
        self.words.first().filter(|&word| self.code.is_none() && word != "-").map(Path::new)
    }

    /// The words that go to the script.
    pub fn arguments(&self) -> &[OsString] {
        &self.words[usize::from(self.code.is_none())..]
    }

    /// The script, for the heading of a report.
    pub fn name(&self) -> String {
        match &self.code {
            Some(_) => "<code>".into(),
            None if self.words[0] == "-" => "<stdin>".into(),
            None => self.words[0].to_string_lossy().into_owned(),
        }
    }
}
