//! Finds the expressions that are exact arithmetic on small numbers, which need no wide integers and cannot fail.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::{BinaryExpr, Cast, Expr, Operator};
use surely_solve::columns::{Arithmetic, Operation};
use surely_source::column::scale;

use crate::plan::{Plan, Ref};
use crate::program::type_of;

/// The integers that store an expression's values, with the number of digits after their point. `column` gives
/// those of a column, if they are small.
pub fn arithmetic(
    expr: &Expr,
    plan: &Plan,
    column: &dyn Fn(Ref) -> Option<(Arithmetic, i8)>,
) -> Option<(Arithmetic, i8)> {
    let data_type = type_of(expr, plan).ok()?;
    let (limits, digits) = (limits(&data_type)?, scale(&data_type));
    let of = |inner: &Expr| arithmetic(inner, plan, column);
    let rescaled = |(value, own): (Arithmetic, i8)| match u32::try_from(digits.checked_sub(own)?).ok()? {
        0 => Some(value),
        more => value.with(Operation::Multiply, Arithmetic::constant(10i64.checked_pow(more)?)),
    };
    let value = match expr {
        Expr::Literal(value, _) => Arithmetic::constant(stored(value)?),
        Expr::Cast(Cast { expr: inner, .. }) => rescaled(of(inner)?)?,
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
            let (left, right) = (of(left)?, of(right)?);
            match op {
                Operator::Plus => rescaled(left)?.with(Operation::Add, rescaled(right)?)?,
                Operator::Minus => rescaled(left)?.with(Operation::Subtract, rescaled(right)?)?,
                Operator::Multiply => {
                    rescaled((left.0.with(Operation::Multiply, right.0)?, left.1.checked_add(right.1)?))?
                }
                _ => return None,
            }
        }
        _ => rescaled(column(Ref::of(expr)?)?)?,
    };
    [value.bounds().start(), value.bounds().end()]
        .iter()
        .all(|&&end| limits.contains(&end.into()))
        .then_some((value, digits))
}

/// The integers that can store a value of an exact type.
fn limits(data_type: &DataType) -> Option<std::ops::Range<i128>> {
    let bits = 8 * data_type.primitive_width()?;
    match data_type {
        DataType::Decimal128(precision, 0..) => {
            Some(1 - 10i128.pow((*precision).into())..10i128.pow((*precision).into()))
        }
        _ if data_type.is_signed_integer() => Some(-(1 << (bits - 1))..1 << (bits - 1)),
        _ => data_type.is_unsigned_integer().then(|| 0..1 << bits),
    }
}

fn stored(value: &ScalarValue) -> Option<i64> {
    match value {
        ScalarValue::Decimal128(value, ..) => (*value)?.try_into().ok(),
        _ => value.cast_to(&DataType::Int64).ok()?.try_into().ok(),
    }
}
