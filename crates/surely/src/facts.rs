//! The rows of a query's tables, as the facts that its programs for clingo read.

use std::fmt::Write;

use arrow::datatypes::DataType;
use surely_plan::plan::Plan;
use surely_plan::rewrite::datalog::{atom, constant, predicates};
use surely_solve::Control;
use surely_source::cells::Cells;

use crate::stored::fetch::fetch;
use crate::{Error, Result};

pub(crate) fn facts(plan: &Plan, control: &Control) -> Result<String> {
    let mut text = String::new();
    for (number, (table, predicate)) in plan.tables.iter().zip(predicates(plan)).enumerate() {
        let rows: usize = table.data()?.partitions(control)?.iter().map(|partition| partition.rows).sum();
        let arrays = fetch(table, &Vec::from_iter(0..table.columns().len()), &Vec::from_iter(0..rows as u32), control)?;
        let (mut columns, read) =
            (Cells::all(&arrays)?, [Vec::from_iter(plan.columns_read(number)), table.key_and_ranks()].concat());
        for row in 0..rows {
            let terms = columns.iter_mut().enumerate().map(|(column, cells)| {
                let value = cells.get(row)?;
                let unread = || constant(value, &DataType::Utf8).filter(|_| !read.contains(&column));
                constant(value, arrays[column].data_type()).or_else(unread).ok_or_else(|| {
                    let name = &table.columns()[column];
                    Error::data(format!(
                        "{}.{name} holds {}, and clingo's integers have 32 bits",
                        table.name,
                        value.unwrap_or_default()
                    ))
                    .hint(format!("use --type '{name}=text'"))
                })
            });
            let _ = writeln!(text, "{}.", atom(&predicate, terms.collect::<Result<Vec<_>>>()?));
        }
    }
    Ok(text)
}
