//! `VALUES`.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::Expr;
use datafusion_sql::sqlparser::ast;
use surely_source::column::joined;
use surely_source::types::{is_text, logical_type};
use surely_source::{Error, Result, counted};

use super::binder::{Binder, Bound};
use super::clause::Clause;
use super::rows::Rows;
use super::scope::Scope;
use super::set_operation::united;
use crate::datafusion_error::Translated;
use crate::plan::{Node, Operator};
use crate::scalar::alike;

impl Binder<'_> {
    pub fn values(&mut self, values: &ast::Values, outer: &Scope) -> Result<Bound> {
        let width = values.rows.first().map_or(0, |row| row.len());
        let mut rows: Vec<(Rows, Vec<Expr>)> = Vec::new();
        for (number, row) in values.rows.iter().enumerate() {
            if row.len() != width || width == 0 {
                let (number, own, width) = (number + 1, counted(row.len(), "value"), width.max(1));
                return Err(Error::query(format!("row {number} of VALUES has {own}, and should have {width}")));
            }
            let mut own = Rows::default();
            let cells = row.iter().map(|cell| self.expression(cell, &mut Clause::plain("in VALUES", outer, &mut own)));
            let cells = cells.collect::<Result<_>>()?;
            rows.push((own, cells));
        }
        let names: Vec<String> = (1..=width).map(|number| format!("column{number}")).collect();
        if rows.iter().flat_map(|row| &row.1).all(|cell| cell.as_literal().is_some()) {
            for column in 0..width {
                alike(rows.iter_mut().map(|row| &mut row.1[column]), &self.plan)
                    .map_err(|error| error.within(format!("column {} of VALUES", column + 1)))?;
            }
        }
        let constants = (0..width).map(|column| rows.iter().map(|row| row.1[column].as_literal()).collect());
        let node = match constants.collect::<Option<Vec<Vec<&ScalarValue>>>>() {
            Some(columns) => self.plan.add_node(constant_rows(&columns, names.clone())?),
            None => self.union(rows)?,
        };
        Ok(Bound { node, names, keys: Vec::new() })
    }
}

fn constant_rows(cells: &[Vec<&ScalarValue>], names: Vec<String>) -> Result<Node> {
    let (mut columns, mut types) = (Vec::new(), Vec::new());
    for (column, cells) in cells.iter().enumerate() {
        let own = Vec::from_iter(cells.iter().map(|cell| logical_type(&cell.data_type())));
        // A quoted constant takes the type of the others.
        let deciding = own
            .iter()
            .filter(|own| !is_text(own))
            .try_fold(DataType::Null, |common, own| united(&common, own, column))?;
        let data_type = if deciding.is_null() && own.iter().any(is_text) { DataType::Utf8View } else { deciding };
        let arrays = cells.iter().map(|cell| cell.to_array().translated()).collect::<Result<Vec<_>>>()?;
        columns.push(
            joined(&arrays, &data_type).map_err(|error| error.within(format!("column {} of VALUES", column + 1)))?,
        );
        types.push(data_type);
    }
    Ok(Node { operator: Operator::Values { columns, rows: cells[0].len() }, names, types })
}
