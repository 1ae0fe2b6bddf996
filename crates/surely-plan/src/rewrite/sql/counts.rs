//! The statements with which `--engine` checks a table.

use arrow::datatypes::DataType;
use surely_source::{Declared, Result};

use super::select::{Select, all};
use super::statement::Statement;

impl Statement<'_> {
    /// One number: the rows of a table with a NULL in one of some columns.
    pub fn count_nulls(mut self, table: &Declared, columns: &[usize]) -> Result<String> {
        let tests: Vec<String> = self
            .columns("t", table, columns.iter().copied())?
            .iter()
            .map(|column| format!("{column} IS NULL"))
            .collect();
        let source = self.source(table)?;
        Ok(self.finish(format!("SELECT count(*) FROM {source} AS t WHERE {}", tests.join(" OR "))))
    }

    /// How many rows have a weight that is NULL, negative or zero for their whole block, and the least of them as text.
    pub fn count_bad_weights(mut self, table: &Declared, weight: usize) -> Result<String> {
        let (source, key) = (self.source(table)?, self.columns("t", table, table.key().iter().copied())?);
        let (weight, mut parts) = (self.column("t", table, weight)?, Vec::new());
        for (column, name) in table.columns().iter().enumerate() {
            let value = self.dialect.cast(&self.column("t", table, column)?, &DataType::Utf8View);
            parts.push(format!("{} || coalesce({value}, 'NULL')", self.dialect.string(&format!("{name} = "))?));
        }
        let greatest = if key.is_empty() {
            weight.clone()
        } else {
            format!("max({weight}) OVER (PARTITION BY {})", key.join(", "))
        };
        let columns =
            format!("{} AS example, {weight} AS weight, {greatest} AS greatest_weight", parts.join(" || ', ' || "));
        let is_bad = "t.weight IS NULL OR t.weight < 0 OR t.greatest_weight = 0";
        Ok(self.finish(format!(
            "SELECT count(*), min(t.example) FROM (SELECT {columns} FROM {source} AS t) AS t WHERE {is_bad}"
        )))
    }

    /// How many keys of a table have different rows, and the least of them as text.
    pub fn count_conflicts(mut self, table: &Declared) -> Result<String> {
        let (source, key) = (self.source(table)?, self.columns("t", table, table.key().iter().copied())?);
        let rows =
            self.rows_apart(table, &source, &self.is_apart(table)?.map_or(all([]), |apart| format!("NOT ({apart})")))?;
        let text = key
            .iter()
            .map(|column| self.dialect.cast(column, &DataType::Utf8View))
            .reduce(|a, b| format!("{a} || ', ' || {b}"));
        let columns = vec![format!("{} AS example", text.unwrap_or("''".into()))];
        let select =
            Select { columns, from: vec![rows], groups: key, having: Some("count(*) > 1".into()), ..Select::default() };
        Ok(self.finish(format!("SELECT count(*), min(example) FROM (\n{select}\n) AS t")))
    }
}
