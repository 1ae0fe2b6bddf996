//! Constants, and what can be seen of an expression without its types.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion_common::ScalarValue;
use datafusion_expr::{BinaryExpr, Expr, Operator, lit};
use surely_source::numbers;

pub(super) const TIMESTAMP: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

pub(super) const TIME: DataType = DataType::Time64(TimeUnit::Nanosecond);

pub(super) fn is_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Time32(_) | DataType::Time64(_))
}

pub(super) fn is_moment(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Date64 | DataType::Timestamp(..))
}

pub fn in_nanoseconds(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(TimeUnit::Nanosecond, _))
}

pub fn literal(value: ScalarValue) -> Expr {
    Expr::Literal(value, None)
}

pub fn null(data_type: &DataType) -> Expr {
    literal(ScalarValue::try_from(data_type).unwrap_or(ScalarValue::Null))
}

pub fn is_null(expr: &Expr) -> bool {
    matches!(expr, Expr::Literal(value, _) if value.is_null())
}

pub fn is_comparison(op: Operator) -> bool {
    is_order(op)
        || matches!(op, Operator::Eq | Operator::NotEq | Operator::IsDistinctFrom | Operator::IsNotDistinctFrom)
}

pub fn is_order(op: Operator) -> bool {
    matches!(op, Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq)
}

/// Whether a condition is seen to be false or NULL on every row.
pub fn is_never_true(condition: &Expr) -> bool {
    match condition {
        Expr::Literal(value, _) => *value != ScalarValue::Boolean(Some(true)),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => is_never_true(left) || is_never_true(right),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => is_never_true(left) && is_never_true(right),
        _ => false,
    }
}

/// Joins conditions as a tree of little depth.
pub(super) fn balanced(mut tests: Vec<Expr>, join: fn(Expr, Expr) -> Expr) -> Option<Expr> {
    while tests.len() > 1 {
        tests = tests.chunks(2).filter_map(|pair| pair.iter().cloned().reduce(join)).collect();
    }
    tests.pop()
}

/// NaN or an infinity, from its name.
pub(super) fn special_float(text: &str) -> Option<f64> {
    text.trim()
        .parse::<f64>()
        .ok()
        .filter(|_| !text.contains(|c: char| c.is_ascii_digit()))
        .map(|value| if value.is_nan() { f64::NAN } else { value })
}

/// A literal for the text of a number.
pub fn number(text: &str) -> Option<Expr> {
    let number = numbers::parse(text.trim(), false).filter(|_| !text.contains(','))?;
    let scale = number.scale.max(0);
    Some(match number.at_scale(scale).filter(|_| scale <= 38) {
        Some(value) if scale == 0 && i64::try_from(value).is_ok() => lit(value as i64),
        Some(value) => literal(ScalarValue::Decimal128(
            Some(value),
            (number.digits() - number.scale + scale).max(scale) as u8,
            scale as i8,
        )),
        None => lit(number.to_f64()),
    })
}

/// `COALESCE(expr, 0)`, for an expression of a numeric type.
pub fn or_zero(expr: Expr, data_type: &DataType) -> Expr {
    let zero = ScalarValue::new_zero(data_type).expect("a numeric type has a zero");
    datafusion_functions::core::coalesce().call(vec![expr, literal(zero)])
}
