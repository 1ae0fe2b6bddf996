//! Within a crate, imports go one way: no file depends on itself through others.
//!
//! A file depends on the file that defines what it names, whatever re-exports lie between. So a `mod.rs` that only
//! declares and re-exports is in no circle.

mod modules;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use modules::Modules;

const CRATES: &[&str] =
    &["surely-theory", "surely-plan", "surely", "surely-solve", "surely-source", "surely-cli", "surely-python"];

/// Each file's path below `src`, with its text.
type Sources = BTreeMap<String, String>;

/// Each file, with the others that it depends on.
type Dependencies = BTreeMap<String, BTreeSet<String>>;

fn read_sources(folder: &Path, prefix: &str, sources: &mut Sources) {
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() {
            read_sources(&entry.path(), &format!("{name}/"), sources);
        } else if name.ends_with(".rs") {
            sources.insert(name, std::fs::read_to_string(entry.path()).unwrap());
        }
    }
}

/// The shortest way from a file back to itself.
fn circle_through<'a>(start: &'a str, dependencies: &'a Dependencies) -> Option<Vec<&'a str>> {
    let (mut ways, mut seen) = (std::collections::VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(way) = ways.pop_front() {
        for next in &dependencies[way[way.len() - 1]] {
            let longer = [&way[..], &[next.as_str()]].concat();
            if next == start {
                return Some(longer);
            } else if seen.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}

/// Enough circles to name every file that is in one.
fn circles(sources: &Sources) -> Vec<String> {
    let dependencies = Modules::of(sources).dependencies();
    let (mut named, mut circles) = (BTreeSet::new(), Vec::new());
    for file in dependencies.keys() {
        if !named.contains(file.as_str())
            && let Some(circle) = circle_through(file, &dependencies)
        {
            circles.push(circle.join(" -> "));
            named.extend(circle);
        }
    }
    circles
}

#[test]
fn no_crate_has_an_import_circle() {
    let mut found = Vec::new();
    for name in CRATES {
        let mut sources = Sources::new();
        read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name).join("src"), "", &mut sources);
        // A program is a crate of its own.
        sources.remove("main.rs");
        found.extend(circles(&sources).iter().map(|circle| format!("{name}: {circle}")));
    }
    assert!(found.is_empty(), "these files import each other:\n{}", found.join("\n"));
}

fn circles_in(files: &[(&str, &str)]) -> Vec<String> {
    circles(&files.iter().map(|&(file, text)| (file.into(), text.into())).collect())
}

#[test]
fn a_circle_is_found_however_it_is_spelled() {
    for b in [
        "use crate::a::A;",
        "use crate::{b::{self as own}, Renamed};",
        "use super::a::*;",
        "use crate::a::{self as other}; fn f() { other::g() }",
        "fn f<'a>(_: &'a str) { ('\"', crate::Renamed::new(), \"\") }",
        "mod inner { use super::super::a::A; }",
    ] {
        let files = [("lib.rs", "mod a; mod b; pub use a::A as Renamed;"), ("a.rs", "use crate::b::B;"), ("b.rs", b)];
        assert_eq!(circles_in(&files), ["a.rs -> b.rs -> a.rs"], "{b}");
    }
}

#[test]
fn a_child_may_not_import_from_the_parent_that_calls_it() {
    let files = [("lib.rs", "mod a;"), ("a/mod.rs", "mod b; fn f() { b::g() }"), ("a/b.rs", "use super::f;")];
    assert_eq!(circles_in(&files), ["a/b.rs -> a/mod.rs -> a/b.rs"]);
}

#[test]
fn re_exports_comments_and_strings_make_no_circle() {
    let b = "/// [`crate::A`]\n/* crate::A */ const B: [&str; 2] = [\"\\\" crate::A\", r#\"\" crate::A\"#];";
    let files = [("lib.rs", "mod a; mod b; pub use a::A; pub use b::B;"), ("a.rs", "use crate::B;"), ("b.rs", b)];
    assert_eq!(circles_in(&files), [""; 0]);
}
