//! The ways of running a script that take two steps: a profile or a build, and then the run.

use std::path::Path;

use super::{Run, built, davit};

#[derive(Clone, Copy)]
pub struct Way {
    pub name: &'static str,
    first: Step,
    flags: &'static [&'static str],
}

#[derive(Clone, Copy)]
enum Step {
    Build,
    OwnProfile,
    /// Of a program that has nothing to do with this one.
    OtherProfile,
}

pub const WAYS: [Way; 10] = [
    Way { name: "built", first: Step::Build, flags: &[] },
    Way { name: "built-trained", first: Step::Build, flags: &["--train"] },
    Way { name: "built-aot", first: Step::Build, flags: &["--mode=aot"] },
    Way { name: "built-aot-trained", first: Step::Build, flags: &["--mode=aot", "--train"] },
    Way { name: "built-gc-stress", first: Step::Build, flags: &["--train", "--gc-stress"] },
    Way { name: "jit-profile", first: Step::OwnProfile, flags: &[] },
    Way { name: "aot-profile", first: Step::OwnProfile, flags: &["--mode=aot", "--gc-stress"] },
    Way { name: "aot-failing", first: Step::OwnProfile, flags: &["--mode=aot", "--switch=fail-guard=97"] },
    Way {
        name: "aot-scrambled",
        first: Step::OwnProfile,
        flags: &["--mode=aot", "--switch=random-feedback=1"],
    },
    Way { name: "aot-other-profile", first: Step::OtherProfile, flags: &["--mode=aot"] },
];

impl Way {
    /// The run, with `--stats`. A script that does not compile gives its failed build instead.
    pub fn run(self, folder: &Path, file: &str, input: &[u8]) -> Run {
        let scratch = tempfile::tempdir().unwrap();
        let made = scratch.path().join("made");
        let path = made.to_str().unwrap();
        let profile = match self.first {
            Step::Build => {
                let build = davit(
                    folder,
                    &[&["build", "--stats", "--output", path], self.flags, &[file]].concat(),
                    input,
                );
                return if build.status == Some(0) { built(&made, folder, &[], input) } else { build };
            }
            Step::OtherProfile => concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/saved-profile-1"),
            Step::OwnProfile => {
                let first = davit(folder, &["run", "--save-profile", path, file], input);
                if !made.exists() {
                    return first;
                }
                path
            }
        };
        davit(folder, &[&["run", "--stats", "--use-profile", profile], self.flags, &[file]].concat(), input)
    }
}
