//! Comparisons of text with numbers, and with constants that the other side's type cannot reach.

use std::cmp::Ordering;

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, Operator, lit};
use surely_source::types::{is_text, type_name};
use surely_source::{Error, QueryDialect, Result};

use super::basics::{TIMESTAMP, in_nanoseconds, is_moment, is_order, null, number, special_float};
use super::casts::cast;
use super::numeric_text::NumericText;
use crate::plan::{Plan, Ref};
use crate::program::type_of;

fn number_beside(text: &str, other: &DataType) -> Option<Expr> {
    number(text).or(special_float(text).filter(|_| other.is_floating()).map(lit))
}

/// A comparison that comes out alike for every value of one side but NULL, as one of that side with itself.
pub(super) fn foregone(sides: &[Expr; 2], op: Operator, plan: &Plan) -> Result<Option<Expr>> {
    let reads_loosely = matches!(plan.dialect, QueryDialect::Surely | QueryDialect::Sqlite);
    for (own, other) in [(0, 1), (1, 0)] {
        let Some(constant) = sides[other].as_literal().filter(|constant| !constant.is_null()) else { continue };
        let data_type = type_of(&sides[own], plan)?;
        let is_no_number = |text| data_type.is_numeric() && number_beside(text, &data_type).is_none();
        let is_above = match constant.try_as_str().flatten() {
            Some(text) if reads_loosely && !is_order(op) && is_no_number(text) => true,
            None if in_nanoseconds(&data_type) && is_moment(&constant.data_type()) => {
                match (constant.cast_to(&data_type), constant.cast_to(&TIMESTAMP)) {
                    (Err(_), Ok(ScalarValue::TimestampMicrosecond(Some(since_1970), _))) => since_1970 > 0,
                    _ => continue,
                }
            }
            _ => continue,
        };
        let order = if is_above == (own == 0) { Ordering::Less } else { Ordering::Greater };
        let holds = match op {
            Operator::IsDistinctFrom => return Ok(Some(lit(true))),
            Operator::IsNotDistinctFrom => return Ok(Some(lit(false))),
            Operator::Lt | Operator::LtEq => order.is_lt(),
            Operator::Gt | Operator::GtEq => order.is_gt(),
            _ => op == Operator::NotEq,
        };
        let side = sides[own].clone();
        return Ok(Some(if holds { side.clone().eq(side) } else { side.clone().not_eq(side) }));
    }
    Ok(None)
}

/// The sides of a comparison, with text read as a number if the other is one.
pub(super) fn with_text_read(mut sides: [Expr; 2], op: Operator, plan: &Plan) -> Result<[Expr; 2]> {
    for (text, other) in [(0, 1), (1, 0)] {
        let data_type = type_of(&sides[other], plan)?;
        if !is_text(&type_of(&sides[text], plan)?) || !data_type.is_numeric() {
            continue;
        }
        let is_stored = Ref::of(&sides[other]).is_some_and(|own| plan.table_of(own.occurrence).is_some());
        if plan.dialect == QueryDialect::Sqlite && !(is_stored && sides[text].as_literal().is_some()) {
            let what = format!("comparing the text {} with a number as in SQLite", plan.describe(&sides[text]));
            return Err(Error::refused(what, "cast one side, or quote the number"));
        }
        sides[text] = match &sides[text] {
            Expr::Literal(value, _) => match value.try_as_str().flatten() {
                None => null(&data_type),
                Some(value) => number_beside(value, &data_type).ok_or_else(|| {
                    let (other, name) = (plan.describe(&sides[other]), type_name(&data_type));
                    Error::query(format!("'{value}' is not a number, but {other} is {name}"))
                })?,
            },
            column => NumericText::call(cast(column.clone(), &DataType::Utf8View, plan)?, &data_type, is_order(op)),
        };
    }
    Ok(sides)
}
