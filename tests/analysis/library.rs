//! The manual's tables are the checker's list of the library, so they must agree with the engine.

use std::collections::BTreeSet;

use davit::inspect::{Inspector, Source};

use crate::common::builder;

#[test]
fn the_manual_lists_the_globals_and_the_members_of_modules() {
    let mut faults = Vec::new();
    for language in davit::languages() {
        let analysis = Inspector::new().unwrap().analyse(language, &Source::new("", "")).unwrap();
        let (library, mut engine) = (&analysis.analyser.library, builder(language).build().unwrap());
        let mut compare = |prefix: String, listed: BTreeSet<&str>| {
            let real = engine.repl().completions(&prefix);
            let real: BTreeSet<_> = real.iter().map(String::as_str).collect();
            // These exist only once they are named, or only in a module. A namespace has methods too.
            let is_lazy = |name: &&str| ["davit", "Random", "File", "export"].contains(name);
            let is_method = |name: &&str| {
                *name == "opApply" || !prefix.is_empty() && library.methods().any(|entry| entry.name == *name)
            };
            let is_keyword = |name: &&str| analysis.analyser.keywords.contains(name);
            let unlisted = real.difference(&listed).filter(|name| !is_method(name) && !is_keyword(name));
            faults.extend(unlisted.map(|name| format!("{language}: {prefix}{name} is not in the manual")));
            let unreal = listed.difference(&real).filter(|name| !is_lazy(name));
            faults.extend(unreal.map(|name| format!("{language}: {prefix}{name} does not exist")));
        };
        compare(String::new(), library.globals().collect());
        // Elsewhere a module is no value until it has been imported.
        for module in library.modules().filter(|_| language == "minid").collect::<BTreeSet<_>>() {
            if module != "Vector" {
                compare(format!("{module}."), library.members_of(module).map(|entry| entry.name).collect());
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
