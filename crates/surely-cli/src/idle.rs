//! Warns of options that the rest of the command line leaves without effect.

use crate::args::{Command, Format, Output, Setup, Show};

pub fn warnings(command: &Command) -> Vec<String> {
    let (setup, output) = match command {
        Command::Query(args) => (&args.setup, Some(&args.output)),
        Command::Conflicts(args) => (&args.setup, Some(&args.output)),
        Command::Tables(args) => (&args.setup, Some(&args.output)),
        Command::Dbt(args) => (&args.setup, Some(&args.output)),
        Command::Classify(args) => (&args.setup, None),
        Command::Rewrite(args) => (&args.setup, None),
        Command::Why(args) => (&args.setup, None),
        Command::Generate(args) => (&args.setup, None),
        Command::Shell(setup) => (setup, None),
        _ => return Vec::new(),
    };
    let escapes_nothing = |output: &Output| output.escape_formulas && output.format() != Format::Csv;
    let mut idle = vec![(output.is_some_and(escapes_nothing), "--escape-formulas", "unless the format is csv")];
    let has_no_shares = !matches!(command, Command::Query(_) | Command::Why(_) | Command::Shell(_));
    idle.push((has_no_shares && !setup.weight.is_empty(), "--weight", "on this command"));
    match command {
        Command::Conflicts(args) => {
            let has_no_query = args.query.is_none() && args.file.is_none();
            idle.extend([
                (has_no_query && args.all_columns, "--all-columns", "without a query"),
                (has_no_query && args.strict_limit, "--strict-limit", "without a query"),
                (has_no_query && setup.dialect.is_some(), "--dialect", "without a query"),
                (args.summary && args.limit.is_some(), "--limit", "with --summary"),
            ]);
        }
        Command::Query(args) => {
            let is_narrowed = args.answers.is_some_and(|show| !matches!(show, Show::All));
            idle.push((
                is_narrowed && args.output.format() == Format::Html,
                "--answers",
                "on a report, which has them all",
            ));
        }
        Command::Tables(_) => idle.push((setup.dialect.is_some(), "--dialect", "without a query")),
        _ => {}
    }
    let idle = idle.into_iter().filter(|own| own.0).map(|(_, option, why)| format!("{option} has no effect {why}"));
    idle.chain(overridden(setup)).collect()
}

/// The values that a later one for the same table or column replaces.
fn overridden(setup: &Setup) -> Vec<String> {
    let assigned =
        |pairs: &[(String, String)]| Vec::from_iter(pairs.iter().map(|(table, value)| format!("{table}={value}")));
    let [prefer, key, weight] = [&setup.prefer, &setup.key, &setup.weight].map(|pairs| assigned(pairs));
    let subject = |value: &str| value.split_once('=').map(|split| split.0.to_lowercase()).filter(|own| !own.is_empty());
    let mut warnings = Vec::new();
    for (option, values) in setup.reading().into_iter().chain([
        ("type", &setup.types),
        ("prefer", &prefer),
        ("key", &key),
        ("weight", &weight),
    ]) {
        for (number, value) in values.iter().enumerate() {
            let last = values[number..].iter().rfind(|later| subject(later) == subject(value));
            let Some(last) = last.filter(|last| !last.eq_ignore_ascii_case(value)) else { continue };
            let option = if option == "format" { "input-format".into() } else { option.replace('_', "-") };
            warnings.push(format!("--{option} '{last}' replaces --{option} '{value}'"));
        }
    }
    warnings
}
