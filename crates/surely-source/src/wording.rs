//! The messages of Arrow and DataFusion in the words of the manual.

use arrow::error::ArrowError;

/// Arrow's names of types, without the sizes that end them.
const TYPES: [(&str, &str); 20] = [
    ("Int", "integer"),
    ("UInt", "integer"),
    ("Float", "float"),
    ("Decimal", "decimal"),
    ("Utf", "text"),
    ("Utf8View", "text"),
    ("LargeUtf", "text"),
    ("Boolean", "boolean"),
    ("Null", "NULL"),
    ("Date", "date"),
    ("Time", "time"),
    ("Timestamp", "timestamp"),
    ("Interval", "interval"),
    ("Duration", "interval"),
    ("BinaryView", "binary"),
    ("List", "list"),
    ("LargeList", "list"),
    ("FixedSizeList", "list"),
    ("Struct", "struct"),
    ("Map", "map"),
];

pub fn of_arrow(error: &ArrowError) -> String {
    use ArrowError::*;
    match error {
        DivideByZero => "division by zero".into(),
        ArithmeticOverflow(_) => "overflow: the value does not fit its type".into(),
        CastError(text) | ParseError(text) | ComputeError(text) | InvalidArgumentError(text) => plain(text),
        NotYetImplemented(text) | SchemaError(text) => plain(text),
        other => other.to_string(),
    }
}

/// The first line of a message, without the names that only programmers know.
pub fn plain(message: &str) -> String {
    let line = message.lines().next().unwrap_or_default();
    let has = |parts: &[&str]| parts.iter().any(|part| line.contains(part));
    if let Some((before, rest)) = line.split_once('\'')
        && let Some((value, after)) = rest.rsplit_once('\'')
        && ["Cannot cast", "Error parsing"].iter().any(|start| before.starts_with(start))
    {
        let names = with_type_names(&format!("{before} {after}")).to_lowercase();
        let wanted = ["timestamp", "date", "time", "integer", "decimal", "float", "boolean"];
        if let Some(wanted) = wanted.iter().find(|name| names.contains(**name)) {
            return format!("the text '{value}' cannot be read as {wanted}");
        }
    }
    if has(&[
        "verflow",
        "too large to store",
        "too small to store",
        "Can't cast value",
        "out of range of",
        "is out of range Int",
        "is out of range UInt",
        "exceeds the",
    ]) {
        return "overflow: the value does not fit its type".into();
    }
    if has(&["Regular expression did not compile", "regex parse error"]) {
        return "the pattern is not a regular expression".into();
    }
    // What stands in quotes is the user's.
    let parts =
        line.split('\'').enumerate().map(|(i, part)| if i % 2 == 0 { with_type_names(part) } else { part.into() });
    let text = Vec::from_iter(parts).join("'");
    let mut characters = text.trim_end_matches('.').chars();
    let is_word = characters.clone().nth(1).is_some_and(char::is_lowercase);
    characters.next().into_iter().map(|c| if is_word { c.to_ascii_lowercase() } else { c }).chain(characters).collect()
}

/// Replaces each of Arrow's types, with what follows it in parentheses.
fn with_type_names(mut rest: &str) -> String {
    let mut text = String::new();
    while let Some(first) = rest.chars().next() {
        let length = rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len()).max(first.len_utf8());
        let (word, after) = rest.split_at(length);
        let known = TYPES.iter().find(|own| own.0 == word.trim_end_matches(|c: char| c.is_ascii_digit()));
        text += known.map_or(word, |known| known.1);
        let mut depth = 0;
        rest = after.trim_start_matches(|c| {
            let is_inside = known.is_some() && (depth > 0 || c == '(');
            depth += i32::from(c == '(') - i32::from(c == ')');
            is_inside
        });
    }
    text
}
