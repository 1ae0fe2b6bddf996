//! The commands in the documents, run in order, print what the documents say.

use crate::{Desk, root};

/// A transcript without its timings.
fn timeless(text: &str) -> String {
    let is_timing =
        |(_, end): &(&str, &str)| end.strip_suffix(" s").is_some_and(|seconds| seconds.parse::<f64>().is_ok());
    text.lines()
        .map(|line| line.rsplit_once(", ").filter(is_timing).map_or(line, |split| split.0).to_string() + "\n")
        .collect()
}

fn check(document: &str, folder: &str) {
    let (desk, text, mut ran) = (Desk::new(), std::fs::read_to_string(root().join(document)).unwrap(), 0);
    for block in text.split("```console\n").skip(1).map(|rest| format!("\n{}", rest.split("```").next().unwrap())) {
        for step in block.replace("\\\n", " ").split("\n$ ").skip(1) {
            let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
            // The documents show a terminal, where the default format is a table.
            let format = if expected.contains('┌') { " --format table" } else { "" };
            let script = format!("cd {folder}; exec 2>&1; {}{format}", command.replace("cargo run --", "surely"));
            assert_eq!(timeless(&desk.run(&script).out), timeless(expected), "{document}: {command}");
            ran += 1;
        }
    }
    assert!(ran > 0);
}

#[test]
fn the_readme() {
    check("README.md", ".");
}

#[test]
fn the_tutorial() {
    check("docs/tutorial.md", "examples/tutorial");
}

#[test]
fn the_recipes() {
    check("docs/recipes.md", "examples/recipes");
}

#[test]
fn the_classes() {
    check("docs/classes.md", ".");
}

#[test]
fn the_pages_on_answers_and_commands() {
    check("docs/answers.md", ".");
    check("docs/commands.md", ".");
    check("docs/share.md", ".");
}

#[test]
fn the_picture_in_the_readme_is_current() {
    let drawn = Desk::new().run("surely classify 'q() :- R(x | y), S(y, z | x), T(z | w)' --format svg").out;
    assert_eq!(drawn, std::fs::read_to_string(root().join("docs/attack-graph.svg")).unwrap());
}
