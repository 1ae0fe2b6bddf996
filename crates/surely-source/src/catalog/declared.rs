//! A table as a query sees it: its data, its key and its preference.

use std::sync::Arc;

use surely_solve::Control;

use super::preference::Rank;
use crate::foreign::{Faithful, Foreign};
use crate::source::table::{Field, LOCATION_COLUMNS, Table};
use crate::{Error, Result};

/// A table with its declarations resolved to columns.
#[derive(Clone)]
pub struct Declared {
    pub name: String,
    /// `None` for the table of a rule that has no data, and for a table that a query derives.
    pub table: Option<Arc<Table>>,
    /// The columns of such a table.
    pub imagined: Vec<String>,
    pub key: Option<Vec<usize>>,
    pub nulls_match: bool,
    pub consistent: bool,
    pub prefer: Vec<Rank>,
    /// The column to which the chance of a row among its rivals is proportional.
    pub weight: Option<usize>,
}

impl Declared {
    pub fn imagined(name: &str, columns: usize, nulls_match: bool) -> Declared {
        let imagined = (1..=columns).map(|position| format!("c{position}")).collect();
        Declared {
            name: name.into(),
            table: None,
            imagined,
            key: None,
            nulls_match,
            consistent: false,
            prefer: Vec::new(),
            weight: None,
        }
    }

    pub fn columns(&self) -> &[String] {
        self.table.as_ref().map_or(&self.imagined, |table| &table.columns)
    }

    /// The name of one of its columns, or of `_file` or `_line`.
    pub fn column_name(&self, column: usize) -> &str {
        self.columns().get(column).map_or_else(|| LOCATION_COLUMNS[column - self.columns().len()], String::as_str)
    }

    /// Whether a column is `_file` or `_line`.
    pub fn is_location(&self, column: usize) -> bool {
        column >= self.columns().len()
    }

    /// The name of a column for another program, which has the rows without their files.
    pub fn exported_name(&self, column: usize) -> Result<&str> {
        let name = self.column_name(column);
        if self.is_location(column) {
            return Err(Error::refused(format!("{name} in a rewriting"), "store it as a column, or use query"));
        }
        Ok(name)
    }

    pub fn key(&self) -> &[usize] {
        self.key.as_deref().unwrap_or_default()
    }

    pub fn key_names(&self) -> Vec<String> {
        self.key().iter().map(|&column| self.columns()[column].clone()).collect()
    }

    /// The columns that decide which rows compete, but for those that only an expression of the preference reads.
    pub fn key_and_ranks(&self) -> Vec<usize> {
        let ranks = self.prefer.iter().filter_map(Rank::column).filter(|column| !self.key().contains(column));
        self.key().iter().copied().chain(ranks).collect()
    }

    pub fn data(&self) -> Result<&Table> {
        self.table.as_deref().ok_or_else(|| Error::query(format!("there is no data for the table {}", self.name)))
    }

    pub fn fields(&self, columns: &[usize], control: &Control) -> Result<Vec<Arc<Field>>> {
        self.try_fields(columns, control)?.into_iter().collect()
    }

    /// What a column is in its source, if its type is settled and its text only stands for that.
    pub fn foreign(&self, column: usize) -> Option<Foreign> {
        self.table.as_ref()?.foreign(column)
    }

    /// Fails if the text of its settled columns does not tell which rows compete, or how they rank.
    pub fn check_key_and_ranks(&self) -> Result<()> {
        let in_database = self.table.as_ref().and_then(|table| table.remote()).map_or(&[][..], |stored| &stored.key);
        let is_enforced = !in_database.is_empty() && in_database.iter().all(|name| self.key_names().contains(name));
        let keys = self.key().iter().filter(|_| !is_enforced).map(|&column| (column, Faithful::Equality, "a key on"));
        let ranks =
            self.prefer.iter().filter_map(Rank::column).map(|column| (column, Faithful::Order, "a preference by"));
        for (column, needed, used) in keys.chain(ranks) {
            if let Some(foreign) = self.foreign(column).filter(|foreign| foreign.faithful < needed) {
                return Err(foreign.refusal(used, &self.name, self.column_name(column)));
            }
        }
        Ok(())
    }

    /// An inner error concerns only its column.
    pub fn try_fields(&self, columns: &[usize], control: &Control) -> Result<Vec<Result<Arc<Field>>>> {
        self.data()?.fields(columns, self.key(), control)
    }
}
