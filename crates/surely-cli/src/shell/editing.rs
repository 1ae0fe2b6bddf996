//! Where input ends, how it splits, and what completes it.

use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, highlight::Highlighter, hint::Hinter};
use surely::Session;

const COMMANDS: &str =
    ".answers .classify .conflicts .dialect .help .keys .min-share .prefer .quit .share .tables .weight .why";
const KEYWORDS: &str =
    "SELECT DISTINCT FROM WHERE JOIN LEFT USING GROUP ORDER HAVING LIMIT UNION EXCEPT INTERSECT EXISTS";

pub struct Helper {
    /// Each table, with its columns.
    tables: Vec<(String, Vec<String>)>,
}

impl Helper {
    /// Opens every table. One that cannot be read says so when a query uses it.
    pub fn new(session: &Session) -> Helper {
        let with_columns = |table: String| (table.clone(), session.column_names(&table).unwrap_or_default());
        Helper { tables: session.table_names().into_iter().map(with_columns).collect() }
    }
}

impl rustyline::Helper for Helper {}

impl Highlighter for Helper {}

impl Hinter for Helper {
    type Hint = String;
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let start = line[..cursor].trim_end_matches(is_word).len();
        let (before, names) = (&line[..start], self.tables.iter().map(|table| &table.0));
        let qualifier = before.strip_suffix('.').map(|before| &before[before.trim_end_matches(is_word).len()..]);
        let own =
            qualifier.and_then(|qualifier| self.tables.iter().find(|table| table.0.eq_ignore_ascii_case(qualifier)));
        let columns = self.tables.iter().flat_map(|table| &table.1);
        let choices: Vec<&str> = match (qualifier, own) {
            _ if before == "." => COMMANDS.split(' ').map(|command| &command[1..]).collect(),
            (_, Some(table)) => table.1.iter().map(String::as_str).collect(),
            (Some(_), None) => columns.map(String::as_str).collect(),
            (None, _) => names.chain(columns).map(String::as_str).chain(KEYWORDS.split(' ')).collect(),
        };
        let typed = line[start..cursor].to_lowercase();
        let written = |name: &str| {
            if name.chars().all(is_word) { name.into() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
        };
        let matching = choices
            .into_iter()
            .filter(|name| name.to_lowercase().starts_with(&typed) && !name.contains(char::is_control));
        Ok((start, Vec::from_iter(matching.map(written).collect::<std::collections::BTreeSet<String>>())))
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(if is_complete(context.input()) { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

/// The places of the semicolons that are outside quotes and comments, and whether only space and comments follow.
fn semicolons(input: &str) -> (Vec<usize>, bool) {
    let (mut places, mut closer, mut is_clear) = (Vec::new(), None, true);
    for (at, c) in input.char_indices() {
        match (closer, c) {
            (Some(end), _) => closer = closer.filter(|_| c != end),
            (None, '-') if input[at..].starts_with("--") => closer = Some('\n'),
            (None, ';') => (is_clear, _) = (true, places.push(at)),
            (None, _) => (closer, is_clear) = (matches!(c, '\'' | '"').then_some(c), is_clear && c.is_whitespace()),
        }
    }
    (places, is_clear)
}

pub fn is_complete(input: &str) -> bool {
    let input = input.trim();
    input.starts_with('.') || semicolons(input).1 || (input.contains(":-") && input.ends_with(")."))
}

/// The statements of complete input.
pub fn statements(input: &str) -> Vec<&str> {
    let input = input.trim();
    if input.starts_with('.') {
        return vec![input.trim_end_matches(';')];
    }
    let (mut ends, is_clear) = semicolons(input);
    ends.extend((!is_clear).then_some(input.len()));
    let starts = [0].into_iter().chain(ends.iter().map(|end| end + 1));
    starts.zip(&ends).map(|(start, &end)| input[start..end].trim()).filter(|statement| !statement.is_empty()).collect()
}

/// Splits at spaces outside quotes.
pub fn words(text: &str) -> Vec<String> {
    let (mut words, mut word, mut closer) = (Vec::new(), None::<String>, None);
    for c in text.chars() {
        match c {
            _ if closer == Some(c) => closer = None,
            '\'' | '"' if word.is_none() => (word, closer) = (Some(String::new()), Some(c)),
            _ if c.is_whitespace() && closer.is_none() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(c),
        }
    }
    words.extend(word);
    words
}
