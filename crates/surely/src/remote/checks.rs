//! What a local run learns from the rows of its tables, asked of an engine.

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Int64Type};
use surely_plan::plan::Plan;
use surely_plan::rewrite::sql::Statement;
use surely_solve::Control;
use surely_source::cells::text;
use surely_source::counted;
use surely_source::remote::Engine;

use crate::stored::{chances, rivals};
use crate::{Error, Result};

pub(super) struct Checks<'a> {
    pub engine: &'a dyn Engine,
    pub plan: &'a Plan,
    pub control: &'a Control,
}

impl Checks<'_> {
    fn statement(&self) -> Statement<'_> {
        Statement::new(self.plan, self.engine.dialect())
    }

    /// The one row of a statement that counts: a number, and perhaps an example.
    fn count(&self, sql: &str, with_example: bool) -> Result<(usize, String)> {
        let batches = self.engine.fetch(
            sql,
            &[DataType::Int64, DataType::Utf8View][..1 + usize::from(with_example)],
            self.control,
        )?;
        let row = batches
            .iter()
            .find(|batch| batch.num_rows() > 0)
            .ok_or_else(|| Error::data(format!("{}: a count gave no row", self.engine.label())))?;
        Ok((
            row.column(0).as_primitive::<Int64Type>().value(0) as usize,
            text(row.column(row.num_columns() - 1), 0)?.unwrap_or_default(),
        ))
    }

    /// Checks what is declared consistent, and counts NULL keys and ties, as a local run does.
    pub fn check_tables(&self) -> Result<(Vec<String>, usize)> {
        let (mut notes, mut ties) = (Vec::new(), 0);
        for table in self.plan.tables.iter().filter(|table| table.key.is_some() && table.table.is_some()) {
            if !table.nulls_match && !table.key().is_empty() {
                let (nulls, _) = self.count(&self.statement().count_nulls(table, table.key())?, false)?;
                notes.extend((nulls > 0).then(|| rivals::null_key_note(table, nulls)));
            }
            if table.consistent || !table.prefer.is_empty() {
                let (conflicts, example) = self.count(&self.statement().count_conflicts(table)?, true)?;
                if table.consistent && conflicts > 0 {
                    let (name, keys) = (&table.name, counted(conflicts, "key"));
                    return Err(Error::data(format!(
                        "{name} is declared consistent, but has rival rows under {keys}, such as ({example})"
                    )));
                }
                ties += conflicts;
            }
        }
        Ok((notes, ties))
    }

    pub fn check_weights(&self) -> Result<()> {
        for (table, column) in self.plan.tables.iter().filter_map(|table| Some((table, table.weight?))) {
            chances::check_type(table, column, self.control)?;
            if let (1.., row) = self.count(&self.statement().count_bad_weights(table, column)?, true)? {
                return Err(chances::bad_weight(table, column, "NULL, negative or zero for a whole block", &row));
            }
        }
        Ok(())
    }

    /// Of some key columns, by table, those that hold a NULL.
    pub fn with_nulls(&self, columns: Vec<(usize, usize)>) -> Result<Vec<(usize, usize)>> {
        let has_nulls = |(table, column): (usize, usize)| {
            let (nulls, _) = self.count(&self.statement().count_nulls(&self.plan.tables[table], &[column])?, false)?;
            Ok((nulls > 0).then_some((table, column)))
        };
        columns.into_iter().map(has_nulls).filter_map(Result::transpose).collect()
    }
}
