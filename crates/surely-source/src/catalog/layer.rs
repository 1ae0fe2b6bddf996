//! What the options, or one schema file, declare. The catalog lays these over each other.

use super::declaration::{Declaration, Settings};
use super::query_dialect::QueryDialect;
use crate::source::reading::{Reading, one_of};
use crate::{Error, Result};

/// What the options, or one file, say.
#[derive(Clone, Default)]
pub struct Layer {
    /// Empty for the options.
    pub(super) file: String,
    /// Whether the file is SQL, whose tables a later script may change.
    pub(super) is_script: bool,
    pub(super) declarations: Vec<Declaration>,
    /// What is wrong with the file as a whole.
    pub(super) notes: Vec<String>,
    pub(super) reading: Reading,
    pub(super) nulls_match: Option<bool>,
    pub(super) dialect: Option<QueryDialect>,
    pub(super) share: Option<bool>,
    pub(super) min_share: Option<f64>,
    pub(super) tables: Vec<(String, Settings)>,
}

impl Layer {
    pub fn table(&mut self, name: &str) -> &mut Settings {
        let position = self.tables.iter().position(|table| table.0 == name).unwrap_or(self.tables.len());
        self.tables.extend((position == self.tables.len()).then(|| (name.to_string(), Settings::default())));
        &mut self.tables[position].1
    }

    /// Sets an option for one table or for all.
    pub fn set(&mut self, table: Option<&str>, option: &str, value: &str) -> Result<()> {
        match (table, option) {
            (None, "null_keys") => {
                self.nulls_match = Some(one_of(option, value, &[("distinct", false), ("equal", true)])?)
            }
            (None, "dialect") => self.dialect = Some(QueryDialect::named(value)?),
            (Some(_), "dialect") => return Err(Error::usage("the dialect belongs to the queries, not to one table")),
            (None, _) => self.reading.set(option, value)?,
            (Some(table), _) => self.table(table).reading.set(option, value)?,
        }
        Ok(())
    }

    /// How the user wrote an option.
    pub(super) fn spelt(&self, option: &str) -> String {
        match (self.file.as_str(), option) {
            ("", "format") => "--input-format".into(),
            ("", _) => format!("--{}", option.replace('_', "-")),
            (file, "type") => format!("types in {file}"),
            (file, _) => format!("{option} in {file}"),
        }
    }
}
