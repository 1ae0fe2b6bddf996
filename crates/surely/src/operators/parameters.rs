//! The parameters of a dependent join: the distinct arguments on its left, each with a number, its *binding*.

use arrow::datatypes::DataType;
use surely_solve::columns::Codes;
use surely_source::Result;
use surely_source::column::{Column, Meaning, codes_of, distinct_rows};

use super::table::Table;

/// Each left row's binding, and how many different ones there are.
pub(crate) struct Bindings {
    pub of_rows: Codes,
    pub count: usize,
}

/// The arguments must have no open cell.
pub(crate) fn apply(left: &Table, arguments: &[usize]) -> Result<(Table, Bindings)> {
    let arguments = Vec::from_iter(arguments.iter().map(|&argument| &left.columns[argument].known));
    let (of_rows, firsts) = distinct_rows(&codes_of(arguments.iter().copied())?, left.len);
    let mut columns: Vec<Column> = arguments.iter().map(|column| column.take(&firsts)).collect::<Result<_>>()?;
    columns.push(Meaning::Number(DataType::Int64).with((1..=firsts.len() as u32).collect()));
    Ok((Table::clean(columns, firsts.len()), Bindings { of_rows, count: firsts.len() }))
}

/// The bindings in the last column of a table on the right.
pub(crate) fn bindings_of(table: &Table) -> Result<Codes> {
    let codes = match &table.columns.last().expect("the right side has its binding").known {
        Column::Coded(coded) if matches!(coded.meaning, Meaning::Number(_)) => coded.codes.clone(),
        other => Column::from(other.array()?).coded()?.codes,
    };
    Ok(codes.iter().map(|code| code - 1).collect())
}
