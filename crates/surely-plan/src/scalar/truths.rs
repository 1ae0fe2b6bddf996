//! Numbers beside a Boolean, as queries write it for the databases that store Booleans so.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, Operator, lit};
use surely_source::{QueryDialect, Result};

use super::basics::is_comparison;
use super::casts::cast;
use crate::plan::Plan;
use crate::program::type_of;

/// One side of an operator, as false or true if it is a 0 or 1 that is compared with a Boolean.
pub(super) fn read(side: Box<Expr>, op: Operator, other: &Expr, plan: &Plan) -> Result<Box<Expr>> {
    let Some(&ScalarValue::Int64(Some(number @ (0 | 1)))) = side.as_literal() else { return Ok(side) };
    let is_truth =
        is_comparison(op) && plan.dialect != QueryDialect::Postgres && type_of(other, plan)? == DataType::Boolean;
    Ok(if is_truth { Box::new(lit(number == 1)) } else { side })
}

/// Makes the Booleans among some values 0 or 1, if another is a number or if they `are_terms` of arithmetic.
pub(super) fn count_as_numbers(values: &mut [&mut Expr], are_terms: bool, plan: &Plan) -> Result<()> {
    let types: Vec<DataType> = values.iter().map(|value| type_of(value, plan)).collect::<Result<_>>()?;
    if plan.dialect != QueryDialect::Postgres && (are_terms || types.iter().any(DataType::is_numeric)) {
        for (value, _) in values.iter_mut().zip(types).filter(|own| own.1 == DataType::Boolean) {
            **value = cast(value.clone(), &DataType::Int64, plan)?;
        }
    }
    Ok(())
}
