//! Adds to an error about text why the columns behind it are text.

use std::collections::BTreeSet;

use surely_solve::Control;
use surely_source::{Declared, Error, ErrorKind, TextUse};

use crate::plan::Plan;

/// The stored columns that some work reads.
pub struct Suspects(Vec<(Declared, BTreeSet<usize>)>);

impl Suspects {
    pub fn of_plan(plan: &Plan) -> Suspects {
        Suspects(plan.tables.iter().enumerate().map(|(number, own)| (own.clone(), plan.columns_read(number))).collect())
    }

    pub fn of_columns(table: &Declared, columns: impl Iterator<Item = usize>) -> Suspects {
        Suspects(vec![(table.clone(), columns.collect())])
    }

    /// The columns whose names, in lower case, pass a test.
    pub(super) fn named(tables: &[Declared], is_named: impl Fn(&str) -> bool) -> Suspects {
        let columns = |table: &Declared| {
            (0..table.columns().len()).filter(|&column| is_named(&table.columns()[column].to_lowercase())).collect()
        };
        Suspects(tables.iter().map(|table| (table.clone(), columns(table))).collect())
    }

    /// Whatever goes wrong in finding a hint must not hide the error.
    pub fn explain(&self, mut error: Error, control: &Control) -> Error {
        if error.kind() != ErrorKind::Query || !error.to_string().lines().next().is_some_and(|own| own.contains("text"))
        {
            return error;
        }
        for (declared, columns) in &self.0 {
            let Some(table) = &declared.table else { continue };
            let fields = declared.try_fields(&Vec::from_iter(columns.iter().copied()), control);
            let hints = fields.into_iter().flatten().flatten().filter_map(|field| {
                let why = table.why_text(&field, TextUse::Failed, control).ok().flatten();
                why.or_else(|| field.note.clone())
            });
            for hint in hints {
                if !error.to_string().contains(&hint) {
                    error = error.hint(hint);
                }
            }
        }
        error
    }
}
