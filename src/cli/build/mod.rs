//! `davit build`, and what the executables that it writes do when they start.

mod executable;
mod payload;

use std::path::{Path, PathBuf};

use clap::Args;
use davit::signals::{self, Role};
use davit::{Error, ErrorKind, ahead};

use self::payload::{Manifest, Payload};
use super::input::{Input, is_surely_script, read_profile};
use super::output::{Output, Permissions, refuse};
use super::run::unread_arguments;
use super::{catch_signals, late_words, report, tell};

#[derive(Args)]
pub struct Build {
    /// The executable to write [default: the script's name without its extension]
    #[arg(long, short, value_name = "APP")]
    output: Option<PathBuf>,
    /// First run the script once, with the arguments after it, and compile for what it does
    #[arg(long, conflicts_with = "use_profile")]
    train: bool,
    /// Build in a module that the script names only as it runs, or all those in a folder
    #[arg(long, value_name = "PATH")]
    include: Vec<PathBuf>,
    /// Have the executable report on the compiler and the collector, to standard error
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    input: Input,
}

enum Failure {
    Script(Error),
    Other(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Script(error)
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Failure {
        Failure::Other(message)
    }
}

impl Build {
    pub fn execute(self) -> u8 {
        match self.build() {
            Ok(()) => 0,
            Err(Failure::Script(error)) => report(error),
            Err(Failure::Other(message)) => refuse(message),
        }
    }

    fn build(&self) -> Result<(), Failure> {
        let (input, settings) = (&self.input, &self.input.settings);
        if !settings.imports.folders.is_empty() {
            return Err(String::from("build does not take -I; put the modules beside the script").into());
        }
        if let Some(word) = input.arguments().first().filter(|_| !self.train) {
            let word = word.to_string_lossy();
            let advice = "options go before the script, and arguments are only for --train";
            return Err(format!("'{word}' comes after the script; {advice}").into());
        }
        late_words::warn("build", input.arguments());
        let path = self.output.as_deref().or_else(|| input.file()?.file_stem().map(Path::new));
        let path = path.ok_or("a script that is in no file needs --output".to_owned())?;
        let output = Output::create(path, input.file(), Permissions::Executable)?;
        output.spare(settings.use_profile.as_deref())?;
        let mut profile = settings.use_profile.as_deref().and_then(|path| read_profile(path, true));

        let mut language = String::new();
        let (mut engine, script, args) = input.open_with(|name| {
            name.clone_into(&mut language);
            ahead::packaging(settings.builder(name, None)).build()
        })?;
        let mut included = Vec::new();
        self.include.iter().try_for_each(|path| find_modules(path, &language, &mut included))?;
        if self.train {
            let folder = std::env::current_dir();
            match engine.run(&script, &args) {
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error.into()),
                Err(error) if error.kind() == ErrorKind::Compile && !ahead::has_loaded(&engine, &script) => {
                    return Err(error.into());
                }
                Err(error) => {
                    report(error);
                    tell(
                        "warning: the training run failed, so the code is trained only on what ran before that",
                    );
                }
                Ok(_) => {}
            }
            // The script may have gone elsewhere, and the paths of its modules start here.
            _ = folder.and_then(std::env::set_current_dir);
            profile = Some(ahead::profile(&mut engine));
        }
        let package = ahead::package(engine, &script, &included, profile.as_ref(), settings.mode())?;
        output.spare(package.modules.iter().flat_map(|module| &module.paths).map(PathBuf::as_path))?;
        let manifest = Manifest { language, settings: settings.clone(), stats: self.stats };
        let payload = Payload { manifest, package }.into_bytes();
        let runtime = executable::runtime_for(&payload)
            .map_err(|error| format!("cannot copy davit itself: {error}"))?;
        if signals::caught().is_none() {
            output.finish(&[&runtime, &payload])?;
        }
        Ok(())
    }
}

fn find_modules(path: &Path, language: &str, found: &mut Vec<PathBuf>) -> Result<(), String> {
    let unreadable = |error| format!("cannot include {}: {error}", path.display());
    if !path.metadata().map_err(unreadable)?.is_dir() {
        found.push(path.to_owned());
        return Ok(());
    }
    let mut entries =
        Vec::from_iter(path.read_dir().map_err(unreadable)?.flatten().map(|entry| entry.path()));
    entries.sort();
    let is_module =
        |entry: &Path| is_surely_script(entry) && davit::language_for(entry).is_ok_and(|it| it == language);
    // A link to a folder could lead round in a circle.
    let is_wanted = |entry: &&PathBuf| if entry.is_dir() { !entry.is_symlink() } else { is_module(entry) };
    entries.iter().filter(is_wanted).try_for_each(|entry| find_modules(entry, language, found))
}

/// If this process is an executable that `davit build` wrote, runs its script and gives the exit status.
pub fn run_if_built() -> Option<u8> {
    let payload = executable::own_payload()?
        .and_then(|bytes| Payload::from_bytes(bytes).ok_or(executable::DAMAGED.into()));
    Some(payload.map_or_else(refuse, |payload| run(payload).unwrap_or_else(report)))
}

fn run(Payload { manifest, package }: Payload) -> Result<u8, Error> {
    let args: Vec<_> = std::env::args_os().skip(1).map(|arg| arg.to_string_lossy().into_owned()).collect();
    let (builder, script) = ahead::unpacked(manifest.settings.builder(&manifest.language, None), package);
    let mut engine = builder.build()?;
    catch_signals(Role::Script(&engine));
    let status = engine.run(&script, &args).unwrap_or_else(report);
    if let Some(reason) = engine.ignored_arguments().filter(|_| !args.is_empty()) {
        tell(unread_arguments(&args, reason));
    }
    if manifest.stats {
        tell(engine.stats());
    }
    Ok(status)
}
