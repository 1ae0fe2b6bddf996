//! Finds the header among the first rows of a file or sheet.

use super::cells::trimmed;
use super::dates;
use crate::error::counted;
use crate::names::unique;
use crate::numbers;
use crate::source::reading::Reading;

/// A row's cells. A blank row has none.
pub type Row = Vec<String>;

#[derive(Default)]
pub struct Heading {
    pub names: Vec<String>,
    /// The header as it is written, if there is one.
    pub cells: Row,
    /// For each column, whether it holds numbers or dates.
    pub typed: Vec<bool>,
    /// The position of the first row of data.
    pub data: usize,
    /// How many rows with text stand above the header.
    pub titles: usize,
    /// Whether the names come from the file.
    pub named: bool,
    /// Whether every row ends in a separator that opens no column.
    pub padded: bool,
    pub notes: Vec<String>,
    /// Set if the first line could be a title as well as the name of the only column.
    pub doubt: Option<String>,
}

/// The number of cells up to the last that is not blank.
pub fn used(row: &Row) -> usize {
    row.iter().rposition(|cell| !trimmed(cell).is_empty()).map_or(0, |last| last + 1)
}

fn filled(row: &Row) -> impl Iterator<Item = &str> {
    row.iter().map(|cell| trimmed(cell)).filter(|cell| !cell.is_empty())
}

/// Whether a cell is a number or a date, which a column's name hardly ever is.
pub(super) fn is_value(cell: &str) -> bool {
    let cell = trimmed(cell);
    [false, true].iter().any(|&comma| numbers::parse(cell, comma).is_some()) || dates::parse(cell).is_some()
}

/// Whether most of a column's cells are numbers or dates.
fn holds_values(rows: &[&Row], column: usize) -> bool {
    let cells = rows.iter().take(50).filter_map(|row| row.get(column)).filter(|cell| !trimmed(cell).is_empty());
    cells.clone().filter(|cell| is_value(cell)).count() * 2 > cells.count()
}

/// `separated` tells that the rows were split at a guessed separator.
pub fn find(all: &[Row], reading: &Reading, separated: bool) -> Heading {
    let (places, rows): (Vec<usize>, Vec<&Row>) = all.iter().enumerate().filter(|(_, row)| used(row) > 0).unzip();
    let mut heading = Heading::default();
    if rows.is_empty() {
        return heading;
    }
    if reading.skip.is_none() && reading.header != Some(false) {
        (heading.titles, heading.doubt) = titles(&rows, &places, separated && reading.separator.is_none());
    }
    if heading.titles > 0 {
        let (lines, first) =
            (counted(heading.titles, "line"), filled(rows[0]).next().expect("blank rows were left out"));
        let first: String = first.chars().take(60).collect();
        heading.notes.push(format!("skipped {lines} above the header, from '{first}'; --skip sets how many"));
    }
    let (first, below) = (rows[heading.titles], &rows[heading.titles + 1..]);
    heading.named = reading.header.unwrap_or_else(|| heading.titles > 0 || !is_data(first, below));
    heading.data = places[heading.titles] + usize::from(heading.named);
    let widest = below.iter().map(|row| used(row)).max().unwrap_or(0);
    let width = if heading.named || !separated { used(first).max(widest.min(first.len())) } else { first.len() };
    heading.padded = width < first.len() && below.iter().all(|row| row.len() > width && used(row) <= width);
    if !heading.named && reading.header.is_none() {
        heading.notes.push(
            "the first line looks like data, so the columns are column1, column2, …; --header yes reads it as names"
                .into(),
        );
    }
    let data = Vec::from_iter(below.iter().copied().filter(|&row| row != first));
    heading.typed = (0..width).map(|column| holds_values(&data, column)).collect();
    if heading.named && data.first().is_some_and(|row| is_second_header(row, &heading.typed)) {
        let cell = filled(data[0]).next().expect("blank rows were left out");
        heading.notes.push(format!(
            "the first row, with '{cell:.60}', looks like units or a second header, but is read as data; \
             remove it, or make it the header with --skip"
        ));
    }
    heading.cells = if heading.named { first[..width].to_vec() } else { Row::new() };
    heading.names = unique(first[..width].iter().map(|cell| if heading.named { trimmed(cell) } else { "" }));
    heading
}

/// Whether a row has only words where the others have numbers or dates.
fn is_second_header(row: &Row, typed: &[bool]) -> bool {
    let cells = Vec::from_iter(row.iter().zip(typed).filter(|(_, is_typed)| **is_typed).map(|own| trimmed(own.0)));
    let is_word = |cell: &&str| !cell.is_empty() && !super::evidence::looks_like_null(cell);
    cells.len() > 1 && !cells.iter().any(|cell| is_value(cell)) && cells.iter().any(is_word)
}

/// A first row is data if it has numbers or dates exactly where the other rows do, unless those are years in a row.
fn is_data(first: &Row, below: &[&Row]) -> bool {
    let values: Vec<&str> = filled(first).filter(|cell| is_value(cell)).collect();
    let years: Vec<i32> =
        values.iter().filter_map(|cell| cell.parse().ok()).filter(|year| (1900..2100).contains(year)).collect();
    let are_years =
        years.len() == values.len() && years.len() > 1 && years.windows(2).all(|pair| (pair[0] - pair[1]).abs() == 1);
    let names_values = |(column, cell): (usize, &String)| {
        let cell = trimmed(cell);
        !cell.is_empty() && !is_value(cell) && !super::evidence::looks_like_null(cell) && holds_values(below, column)
    };
    !values.is_empty() && !are_years && !first.iter().enumerate().any(names_values)
}

/// How many of the first rows are a title, and the doubt if that cannot be told.
fn titles(rows: &[&Row], places: &[usize], may_be_one_column: bool) -> (usize, Option<String>) {
    let count = |row: &Row| filled(row).count();
    let mut widths: Vec<usize> = rows.iter().map(|row| used(row)).collect();
    widths.sort_unstable();
    let usual = widths[widths.len() * 3 / 4];
    let Some(header) = rows.iter().take(30).position(|row| used(row) >= usual.max(2)).filter(|&header| header > 0)
    else {
        return (title_of_one_column(rows, places), None);
    };
    let (above, names, below) = (&rows[..header], rows[header], &rows[header + 1..]);
    if filled(names).any(is_value) || count(names) * 2 <= used(names) {
        return (0, None);
    }
    let typed = (0..names.len()).any(|column| holds_values(below, column));
    let set_apart = places[header] > places[header - 1] + 1;
    let lone = above.iter().all(|row| count(row) == 1);
    let even = below.iter().all(|row| row.len() >= used(names) && used(row) <= names.len());
    let is_sentence = filled(above[0]).any(|cell| cell.contains(' '));
    // In a file of one column, some values may hold a separator.
    let may_be_list = may_be_one_column && above.iter().all(|row| row.len() == 1);
    let unsplit = below.iter().filter(|row| row.len() == 1).count();
    let ends_list = below.is_empty() && header > 1 && !(set_apart && is_sentence);
    if may_be_list && (ends_list || unsplit * 2 > below.len()) {
        return (0, None);
    }
    if (set_apart && (even || typed)) || (typed && (lone || above.iter().all(|row| count(row) < count(names)))) {
        return (header, None);
    }
    if !lone || !even {
        return (0, None);
    }
    let is_prose = names[1..].iter().all(|cell| cell.starts_with(' '));
    match above[0].len() {
        1 if is_prose && may_be_one_column => (0, None),
        1 if !may_be_one_column || (is_sentence && below.len() >= header) => (header, None),
        1 => {
            let doubt = "the first line is either a title or the name of the only column";
            (0, Some(format!("{doubt}\nhint: use --skip {header} for a title, or --separator none for one column")))
        }
        2 if !is_sentence => (0, None),
        _ => (header, None),
    }
}

/// Above a single column of numbers or dates, a title shows by the blank line below it, or by its `#`.
fn title_of_one_column(rows: &[&Row], places: &[usize]) -> usize {
    let has_value = |row: &&Row| filled(row).any(is_value);
    let Some(header @ 1..30) = rows.iter().position(has_value).and_then(|data| data.checked_sub(1)) else { return 0 };
    let is_comment = |row: &&Row| filled(row).all(|cell| cell.starts_with('#'));
    let is_title = places[header] > places[header - 1] + 1 || rows[..header].iter().all(is_comment);
    let is_name = !filled(rows[header]).any(super::evidence::looks_like_null);
    let is_one_column = rows.iter().all(|row| used(row) == 1);
    if is_title && is_name && is_one_column && rows[header + 1..].iter().all(has_value) { header } else { 0 }
}
