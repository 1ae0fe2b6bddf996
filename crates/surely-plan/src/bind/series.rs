//! `generate_series` of constants, as a table.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, TimestampMicrosecondArray};
use arrow::datatypes::{DataType, IntervalMonthDayNano, TimeUnit, TimestampMicrosecondType};
use datafusion_common::ScalarValue;
use datafusion_sql::sqlparser::ast::{FunctionArg, FunctionArgExpr, TableAlias};
use surely_source::QueryDialect::{DuckDb, Postgres};
use surely_source::{Error, Result};

use super::binder::{Binder, Bound};
use super::clause::Clause;
use super::rows::Rows;
use super::scope::Scope;
use crate::datafusion_error::Translated;
use crate::plan::{Node, Operator};

const LONGEST: usize = 10_000_000;

fn refused(what: &str, way_out: &str) -> Error {
    Error::refused(format!("the table function generate_series() {what}"), way_out)
}

impl Binder<'_> {
    pub fn series(
        &mut self,
        arguments: &[FunctionArg],
        alias: Option<&TableAlias>,
        with_ordinality: bool,
        outer: &Scope,
    ) -> Result<Bound> {
        let dialect = self.plan.dialect;
        if !matches!(dialect, DuckDb | Postgres) {
            return Err(refused("in this dialect", "add --dialect duckdb or postgres"));
        }
        if with_ordinality {
            return Err(refused("WITH ORDINALITY", "use ROW_NUMBER()"));
        }
        let mut constants = Vec::new();
        for argument in arguments {
            let FunctionArg::Unnamed(FunctionArgExpr::Expr(written)) = argument else {
                return Err(refused("with named arguments", "give them in order"));
            };
            let value =
                self.expression(written, &mut Clause::plain("in generate_series", outer, &mut Rows::default()))?;
            let constant = value.as_literal().filter(|constant| !constant.is_null()).cloned();
            constants.push(constant.ok_or_else(|| refused(&format!("of {written}"), "give it constants"))?);
        }
        let values = values(&constants, dialect == Postgres)?;
        // PostgreSQL names the column after the table.
        let name = alias.filter(|_| dialect == Postgres).map_or("generate_series".into(), |own| self.fold(&own.name));
        let (names, types, rows) = (vec![name], vec![values.data_type().clone()], values.len());
        let node = Node { operator: Operator::Values { columns: vec![values], rows }, names: names.clone(), types };
        Ok(Bound { node: self.plan.add_node(node), names, keys: Vec::new() })
    }
}

/// PostgreSQL takes a date for a timestamp with a zone.
fn values(arguments: &[ScalarValue], dates_have_zones: bool) -> Result<ArrayRef> {
    let types = Vec::from_iter(arguments.iter().map(ScalarValue::data_type));
    let is_moment = |own: &DataType| matches!(own, DataType::Date32 | DataType::Timestamp(..));
    match arguments {
        [first, last] | [first, last, _] if types.iter().all(DataType::is_integer) => {
            let step = arguments.get(2).map_or(Ok(1), integer)?;
            let values = listed(integer(first)?, integer(last)?, |value| value.checked_add(step))?;
            Ok(Arc::new(Int64Array::from(values)))
        }
        [first, last, ScalarValue::IntervalMonthDayNano(Some(step))] if types[..2].iter().all(is_moment) => {
            let has_zone = types.iter().any(|own| matches!(own, DataType::Timestamp(_, Some(_))))
                || (dates_have_zones && types[..2].iter().all(|own| *own == DataType::Date32));
            let values = listed(microseconds(first)?, microseconds(last)?, |moment| later(moment, *step))?;
            Ok(Arc::new(TimestampMicrosecondArray::from(values).with_timezone_opt(has_zone.then_some("+00:00"))))
        }
        _ => Err(refused("of these arguments", "give two or three integers, or two dates and an INTERVAL")),
    }
}

fn integer(value: &ScalarValue) -> Result<i64> {
    match value.cast_to(&DataType::Int64).translated()? {
        ScalarValue::Int64(Some(value)) => Ok(value),
        _ => Err(refused(&format!("of {value}"), "give integers of 64 bits")),
    }
}

fn microseconds(moment: &ScalarValue) -> Result<i64> {
    integer(&moment.cast_to(&DataType::Timestamp(TimeUnit::Microsecond, None)).translated()?)
}

fn later(moment: i64, step: IntervalMonthDayNano) -> Option<i64> {
    TimestampMicrosecondType::add_month_day_nano(moment, step, "+00:00".parse().ok()?)
}

/// Each value comes from the one before it, upwards or downwards, as far as `last`.
fn listed(first: i64, last: i64, next: impl Fn(i64) -> Option<i64>) -> Result<Vec<i64>> {
    let Some(second) = next(first).filter(|second| *second != first) else {
        return Err(refused("with this step", "give one that is not zero, and stays within the type"));
    };
    let is_within = |value: &i64| if second > first { *value <= last } else { *value >= last };
    let all = std::iter::successors(Some(first), |&value| next(value)).take_while(is_within);
    let values = Vec::from_iter(all.take(LONGEST + 1));
    if values.len() > LONGEST {
        return Err(refused(&format!("with over {LONGEST} rows"), "store them in a table"));
    }
    Ok(values)
}
