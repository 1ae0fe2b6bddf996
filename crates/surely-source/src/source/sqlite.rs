//! The tables and views of an SQLite file, read in one transaction.

use std::fmt::Write;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Statement};
use surely_solve::Control;

use super::reading::{Kind, Reading};
use super::text::{Grid, Origin, Remark, trimmed};
use crate::Result;
use crate::error::Context;

pub struct Sqlite {
    connection: Mutex<Connection>,
    label: String,
}

/// How one column is read, and what was found in it.
#[derive(Clone, Default)]
struct Column {
    /// Whether 0 and 1 are false and true.
    is_boolean: bool,
    /// Whether a blank text is NULL, as it is where an import has left it among numbers.
    is_blank_null: bool,
    has_number: bool,
    has_blank: bool,
    has_no_truth: bool,
    /// The first text that is not blank, and its row.
    text: Option<(usize, String)>,
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl Sqlite {
    pub fn open(path: &Path, label: &str) -> Result<Sqlite> {
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).at(label)?;
        connection.execute_batch("BEGIN").at(label)?;
        Ok(Sqlite { connection: Mutex::new(connection), label: label.into() })
    }

    /// Each table's name and declared primary key.
    pub fn tables(&self) -> Result<Vec<(String, Vec<String>)>> {
        let connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        let names = |sql: &str, parameters: &[&str]| -> rusqlite::Result<Vec<String>> {
            connection.prepare(sql)?.query_map(rusqlite::params_from_iter(parameters), |row| row.get(0))?.collect()
        };
        let tables = "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'";
        let key = |table: &str| names("SELECT name FROM pragma_table_info(?) WHERE pk > 0 ORDER BY pk", &[table]);
        // A view that cannot be resolved fails when it is read, not here.
        let with_key = |table: String| (table.clone(), key(&table).unwrap_or_default());
        Ok(names(tables, &[]).at(&self.label)?.into_iter().map(with_key).collect())
    }

    /// SQLite types values and not columns, so the columns' types are inferred from the values. If those belie what
    /// was declared, the table is read again.
    pub fn read(&self, table: &str, label: &str, reading: &Reading, control: &Control) -> Result<Grid> {
        let connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        let mut statement = connection.prepare(&format!("SELECT * FROM {}", quoted(table))).at(label)?;
        let declared = statement.columns().map(|column| {
            let is_boolean = match reading.types.get(&column.name().to_lowercase()) {
                Some(kind) => *kind == Kind::Boolean,
                None => column.decl_type().is_some_and(|name| name.to_uppercase().starts_with("BOOL")),
            };
            Column { is_boolean, ..Column::default() }
        });
        let mut columns = Vec::from_iter(declared);
        let mut grid = cells(&mut statement, &mut columns, label, reading, control)?;
        let mut is_belied = false;
        for (column, name) in columns.iter_mut().zip(&grid.names) {
            let kind = reading.types.get(&name.to_lowercase());
            let is_boolean = column.is_boolean && (!column.has_no_truth || kind.is_some());
            let is_numeric = is_boolean || (column.has_number && column.text.is_none());
            column.is_blank_null = column.has_blank && kind.map_or(is_numeric, |kind| *kind != Kind::Text);
            is_belied |= column.is_blank_null || std::mem::replace(&mut column.is_boolean, is_boolean) != is_boolean;
        }
        if is_belied {
            grid = cells(&mut statement, &mut columns, label, reading, control)?;
        }
        for (position, (column, name)) in columns.iter().zip(&grid.names).enumerate() {
            let collated = || collation(&connection, table, name).filter(|_| column.text.is_some());
            grid.remarks.extend(column.remark(name, label).or_else(collated).map(|remark| (position, remark)));
        }
        Ok(grid)
    }
}

fn cells(
    statement: &mut Statement,
    columns: &mut [Column],
    label: &str,
    reading: &Reading,
    control: &Control,
) -> Result<Grid> {
    let mut grid = Grid::default();
    grid.verbatim = true;
    grid.names = statement.column_names().map(String::from).collect();
    let (mut rows, mut number, mut text) = (statement.query([]).at(label)?, 0, String::new());
    while let Some(row) = rows.next().at(label)? {
        number += 1;
        if number % 4096 == 0 {
            control.check()?;
        }
        grid.push_row(number);
        let place = format_args!("{label}, row {number}");
        for (position, column) in columns.iter_mut().enumerate() {
            text.clear();
            let (_, origin) = match row.get_ref(position).at(place)? {
                ValueRef::Null => continue,
                ValueRef::Integer(value) => (write!(text, "{value}"), Origin::Printed),
                ValueRef::Real(value) => (write!(text, "{value:?}"), Origin::Float),
                ValueRef::Text(bytes) => (text.write_str(std::str::from_utf8(bytes).at(place)?), Origin::Text),
                ValueRef::Blob(bytes) => (bytes.iter().try_for_each(|byte| write!(text, "{byte:02x}")), Origin::Text),
            };
            if !reading.nulls.contains(&text)
                && let Some((text, origin)) = column.cell(&text, origin, number)
            {
                grid.set(position, text, origin).at(place)?;
            }
        }
    }
    Ok(grid)
}

impl Column {
    /// Takes note of a value, and gives the cell for it unless that is NULL.
    fn cell<'a>(&mut self, text: &'a str, origin: Origin, row: usize) -> Option<(&'a str, Origin)> {
        if origin == Origin::Text && trimmed(text).is_empty() {
            self.has_blank = true;
            return (!self.is_blank_null).then_some((text, origin));
        }
        if self.is_boolean {
            let truths = [["false", "0", "f"], ["true", "1", "t"]];
            match truths.iter().find(|spellings| spellings.iter().any(|own| own.eq_ignore_ascii_case(text))) {
                Some(spellings) => return Some((spellings[0], Origin::Printed)),
                None => self.has_no_truth = true,
            }
        }
        self.has_number |= origin != Origin::Text;
        if origin == Origin::Text && self.text.is_none() {
            self.text = Some((row, text.chars().take(60).collect()));
        }
        Some((text, origin))
    }

    fn remark(&self, name: &str, label: &str) -> Option<Remark> {
        let note = match &self.text {
            Some((row, text)) if self.has_number => format!(
                "{name} mixes numbers and text, and is all read as text because of '{text}' ({label}, row {row}); \
                 --null '{text}' or --type can make it a number"
            ),
            _ if self.is_blank_null => {
                format!("{name} has empty text among its values, which is read as NULL ({label})")
            }
            _ => return None,
        };
        Some(Remark { note, fold: None })
    }
}

/// Asks which texts a column takes for the same, as a view has no other way to tell its collation.
fn collation(connection: &Connection, table: &str, column: &str) -> Option<Remark> {
    let texts = ["a", "A", "b", "b ", "b  "].map(|text| format!("UNION SELECT '{text}'")).join(" ");
    let sql = format!("SELECT count(*) FROM (SELECT {} FROM {} WHERE 0 {texts})", quoted(column), quoted(table));
    let (name, function, fold): (_, _, fn(&str) -> String) = match connection.query_row(&sql, [], |row| row.get(0)) {
        Ok(4) => ("NOCASE", "lower", str::to_ascii_lowercase),
        Ok(3) => ("RTRIM", "rtrim", |text| text.trim_end_matches(' ').into()),
        Ok::<i64, _>(_) => return None,
        Err(error) => {
            let note = format!("{column} is compared by its exact characters, as SQLite has {error}");
            return Some(Remark { note, fold: None });
        }
    };
    let note = format!(
        "{column} has the collation {name}: as a key it follows that, and shows each value's first spelling, \
         but a query compares and sorts its exact characters; write {function}({column}) for SQLite's meaning"
    );
    Some(Remark { note, fold: Some(fold) })
}
