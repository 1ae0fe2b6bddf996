//! What every kind of connection offers, and the steps that they share.

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::DataType;
use surely_solve::Control;

use super::dialect::Dialect;
use super::stored::Column;
use crate::Result;

/// A table that has been listed, but not looked at.
pub struct Listed {
    pub name: String,
    pub alias: Option<String>,
    pub path: Vec<String>,
    pub key: Vec<String>,
}

impl Listed {
    /// Every table goes by `schema.name`, and a visible one by its own name too.
    pub(super) fn new(schema: &str, name: &str, is_visible: bool, key: Vec<String>) -> Listed {
        let (path, full) = (vec![schema.into(), name.into()], format!("{schema}.{name}"));
        let (name, alias) = if is_visible { (name.into(), Some(full)) } else { (full, None) };
        Listed { name, alias, path, key }
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        [&self.name].into_iter().chain(&self.alias).any(|own| own.eq_ignore_ascii_case(name))
    }
}

/// A connection that only reads. Its messages never hold a password.
pub trait Engine: Send + Sync {
    fn dialect(&self) -> Dialect;

    /// The file, or the URL without its secrets.
    fn label(&self) -> &str;

    /// What may stand before the schema in a table's name.
    fn database(&self) -> &str;

    fn list(&self, control: &Control) -> Result<Vec<Listed>>;

    /// The table that a name would mean, where not all tables are listed.
    fn unlisted(&self, _name: &str) -> Option<Listed> {
        None
    }

    /// The columns of a table, given its name in SQL, and the names of those that the user may not read.
    fn describe(&self, table: &str, control: &Control) -> Result<(Vec<Column>, Vec<String>)>;

    /// Readies the connection for a statement of many steps that read each other.
    fn expect_steps(&self, _control: &Control) -> Result<()> {
        Ok(())
    }

    /// All the rows of a query, in the given types, or else an error: never some of them.
    fn fetch(&self, sql: &str, types: &[DataType], control: &Control) -> Result<Vec<RecordBatch>>;
}

/// A small result as text, in which NULL is empty.
pub(super) fn rows<const WIDTH: usize>(
    engine: &dyn Engine,
    sql: &str,
    control: &Control,
) -> Result<Vec<[String; WIDTH]>> {
    let mut rows = Vec::new();
    for batch in engine.fetch(sql, &[const { DataType::Utf8View }; WIDTH], control)? {
        let columns: [Vec<_>; WIDTH] = std::array::from_fn(|i| batch.column(i).as_string_view().iter().collect());
        let cells = |row: usize| columns.each_ref().map(|column| column[row].unwrap_or("").to_string());
        rows.extend((0..batch.num_rows()).map(cells));
    }
    Ok(rows)
}

pub(super) fn qualified(dialect: Dialect, path: &[String]) -> Result<String> {
    Ok(path.iter().map(|part| dialect.identifier(part)).collect::<Result<Vec<_>>>()?.join("."))
}

/// An error with all its causes.
pub(super) fn with_causes(error: &(dyn std::error::Error + 'static)) -> String {
    let mut causes: Vec<String> =
        std::iter::successors(Some(error), |error| error.source()).map(|error| error.to_string()).collect();
    causes.dedup();
    causes.join(": ")
}

pub(super) fn batch(arrays: Vec<ArrayRef>, types: &[DataType], label: &str) -> Result<RecordBatch> {
    let columns = arrays.iter().zip(types).enumerate().map(|(i, (array, to))| {
        Ok((format!("c{i}"), crate::column::cast(array, to).map_err(|error| error.within(label))?, true))
    });
    Ok(RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>>>()?)?)
}
