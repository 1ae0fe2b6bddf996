//! The rows of a stored table, each contested one with the name of its fact: `TABLE:SIZE:NTH:CHANCE:KEY`.
//! The chance is empty unless shares are asked for.

use arrow::datatypes::DataType;
use surely_source::Result;
use surely_source::remote::Dialect;

use crate::rewrite::names::Names;
use crate::rewrite::sql::select::{Select, all};
use crate::rewrite::sql::statement::Statement;

/// A text that is never NULL, and tells apart any two tuples of values. For that, each comes with its length.
pub(super) fn name_of(values: &[String], dialect: Dialect) -> String {
    let text = |value: &str| dialect.cast(value, &DataType::Utf8View);
    let part = |value: &String| {
        format!("coalesce({} || ':' || {}, '-')", text(&format!("length({})", text(value))), text(value))
    };
    values.iter().map(part).reduce(|a, b| format!("{a} || {b}")).unwrap_or(text("''"))
}

/// Adds the step with a table's distinct rows, as far as the query reads them, each with the name of its fact.
pub(super) fn numbered(statement: &mut Statement, number: usize) -> Result<(String, String)> {
    let (plan, dialect) = (statement.plan, statement.dialect);
    let (table, read) = (&plan.tables[number], Vec::from_iter(plan.columns_read(number)));
    let (source, columns) = (statement.source(table)?, statement.selected(table, read.iter().copied())?);
    let fact = Names::avoiding(table.columns().iter().map(String::as_str)).fresh("fact", "_name");
    let text = |value: &str| dialect.cast(value, &DataType::Utf8View);
    let with = |value: String, from: String| Select {
        columns: [columns.clone(), vec![format!("{value} AS {fact}")]].concat(),
        from: vec![from],
        ..Select::default()
    };
    if table.key.is_none() {
        let rows = with(text("NULL"), format!("{source} AS t"));
        return Ok((statement.step(&table.name, "_facts", "A table without a key is taken as it is.", rows), fact));
    }
    let (key, apart) = (statement.columns("t", table, table.key().iter().copied())?, statement.is_apart(table)?);
    let block = if key.is_empty() { String::new() } else { format!("PARTITION BY {}", key.join(", ")) };
    let name = format!("min({}) OVER ({block})", name_of(&key, dialect));
    let order = statement
        .columns("t", table, read.iter().copied())?
        .into_iter()
        .reduce(|a, b| format!("{a}, {b}"))
        .unwrap_or("1 + 1".into());
    let (size, nth) = (format!("count(*) OVER ({block})"), format!("row_number() OVER ({block} ORDER BY {order})"));
    let conditions = Vec::from_iter(apart.as_ref().map(|apart| format!("NOT ({apart})")));
    let (mut chance, from) = (text("''"), vec![format!("{source} AS t")]);
    let mut distinct = Select { distinct: true, columns: columns.clone(), from, conditions, ..Select::default() };
    if plan.means.is_some() {
        let weight = table.weight.map_or(Ok("1".into()), |column| statement.column("t", table, column))?;
        let (weight, total) = (dialect.cast(&weight, &DataType::Float64), format!("{fact}_weight"));
        distinct = Select {
            columns: [columns.clone(), vec![format!("sum({weight}) AS {total}")]].concat(),
            from: vec![statement.rows_apart(table, &source, &all(distinct.conditions))?],
            groups: statement.columns("t", table, read.iter().copied())?,
            ..Select::default()
        };
        chance = text(&format!("t.{total} / sum(t.{total}) OVER ({block})"));
    }
    let value = format!(
        "CASE WHEN {size} > 1 THEN '{number}:' || {} || ':' || {} || ':' || {chance} || ':' || {name} END",
        text(&size),
        text(&nth)
    );
    let mut rows = with(value, format!("(\n{distinct}\n  ) AS t")).to_string();
    if let Some(apart) = apart {
        rows += &format!("\n  UNION ALL\n{}", with(text("NULL"), statement.rows_apart(table, &source, &apart)?));
    }
    Ok((statement.step(&table.name, "_facts", "Rivals that agree on what the query reads are one fact.", rows), fact))
}
