//! What programs and people put below the last row: counts, timings and totals.

use super::cells::trimmed;
use super::header::{Row, is_value};
use crate::numbers;

/// How many of the last rows [`odd_ending`] should see.
pub const LAST_ROWS: usize = 100;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// "Rows", as the clients of databases say it.
const ROWS: [&str; 18] = [
    "row",
    "rows",
    "row(s)",
    "record",
    "records",
    "record(s)",
    "zeile",
    "zeilen",
    "ligne",
    "lignes",
    "fila",
    "filas",
    "riga",
    "righe",
    "linha",
    "linhas",
    "rij",
    "rijen",
];
const VERBS: [&str; 8] =
    ["affected", "selected", "returned", "fetched", "retrieved", "exported", "in set", "betroffen"];
const TIMINGS: [&str; 4] = ["time: ", "time taken: ", "elapsed: ", "completion time: "];

/// The words that open a row of sums, or the last record of a transfer.
const TOTALS: [&str; 17] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "totaal",
    "totale",
    "total général",
    "total general",
    "count",
    "row count",
    "trailer",
    "eof",
    "end of",
];

const REMARKS: [&str; 7] = ["exported ", "generated ", "printed ", "report ", "source:", "note:", "# "];

/// Whether a line is what a database's client prints after a result, such as `(2 rows)` or `2 rows selected.`
pub fn is_footer(line: &[u8]) -> bool {
    let Some(line) = std::str::from_utf8(line).ok().filter(|line| line.len() < 100) else { return false };
    let line = line.trim().trim_end_matches(SEPARATORS);
    let line = line.strip_prefix('"').and_then(|line| line.strip_suffix('"')).unwrap_or(line).to_lowercase();
    let is_timing = |label: &&str| {
        line.strip_prefix(label)
            .is_some_and(|time| time.starts_with(|c: char| c.is_ascii_digit()) && time.contains('.'))
    };
    let is_command = ["\\.", "sql>", "```"].contains(&line.as_str()) || line.starts_with("sql> spool off");
    is_row_count(&line) || is_command || (TIMINGS.iter().any(is_timing) && !line.contains(SEPARATORS))
}

fn is_row_count(line: &str) -> bool {
    let enclosed = line.strip_prefix('(').and_then(|line| line.strip_suffix(')'));
    let mut words = enclosed.unwrap_or(line).splitn(3, ' ');
    let (Some(count), Some(noun), rest) = (words.next(), words.next(), words.next()) else { return false };
    let is_verb = |rest: &str| VERBS.iter().any(|verb| rest.starts_with(verb)) && !rest.contains(SEPARATORS);
    (count == "no" || numbers::parse(count, false).is_some())
        && ROWS.contains(&noun)
        && rest.map_or(enclosed.is_some(), is_verb)
}

/// Describes the last of a table's last rows, if it looks like a total or a remark. Such a row stays data.
pub fn odd_ending(rows: &[Row]) -> Option<String> {
    let [.., before, last] = rows else { return None };
    let mut filled = last.iter().map(|cell| trimmed(cell)).enumerate().filter(|(_, cell)| !cell.is_empty());
    let ((column, label), is_lone) = (filled.next()?, filled.next().is_none());
    let has_sum = |terms: usize| (column..last.len()).any(|column| adds_up(rows, column, terms));
    if is_value(label) {
        return (column > 0 && has_sum(2)).then(|| "a row that holds the sum of the others".into());
    }
    let mut above = rows[..rows.len() - 1].iter().rev().take(3);
    let follows_values = above.all(|row| row.first().is_some_and(|cell| is_value(cell)));
    let lower = label.to_lowercase();
    let is_total = TOTALS.iter().filter_map(|word| lower.strip_prefix(word)).any(|rest| {
        let is_labelled = rest.starts_with([' ', ':']) && (follows_values || rest.contains(':') || has_sum(2));
        rest.is_empty() || is_labelled
    });
    let is_unlike_the_rest = follows_values && (before.len() > 2 || label.contains(' '));
    let is_remark = is_lone && column == 0 && (is_unlike_the_rest || REMARKS.iter().any(|own| lower.starts_with(own)));
    (is_total || is_remark || has_sum(4)).then(|| format!("a row called {label:.60}"))
}

/// Whether the last number of a column is the sum of those above it, and they are enough to rule out chance.
fn adds_up(rows: &[Row], column: usize, enough: usize) -> bool {
    [false, true].into_iter().any(|comma| {
        let number = |row: &Row| numbers::parse(trimmed(row.get(column)?), comma)?.at_scale(9);
        let [above @ .., last] = rows else { return false };
        let terms = Vec::from_iter(above.iter().filter_map(number).filter(|&term| term != 0));
        terms.len() >= enough
            && terms.into_iter().try_fold(0, i128::checked_add).is_some_and(|sum| number(last) == Some(sum))
    })
}
