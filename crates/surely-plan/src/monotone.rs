//! Expressions that rise or fall with one aggregate. Their bounds are their values at the aggregate's bounds.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{BinaryExpr, Expr, Operator};

use crate::plan::{Plan, Ref};
use crate::program::type_of;
use crate::scalar::{Behaviour, Kernel, uncast};

/// The aggregate that an expression is a monotone function of, or none if it reads none. The error is the part of it
/// that is not seen to be monotone.
pub fn the_aggregate<'a>(
    expr: &'a Expr,
    is_aggregate: &impl Fn(Ref) -> bool,
    plan: &Plan,
) -> Result<Option<Ref>, &'a Expr> {
    let is_free = |expr: &Expr| !Ref::all(expr).into_iter().any(is_aggregate);
    let is_numeric = |expr: &Expr| type_of(expr, plan).is_ok_and(|data_type| data_type.is_numeric());
    let inner = match expr {
        _ if is_free(expr) => return Ok(None),
        Expr::Column(_) => return Ok(Ref::of(expr)),
        Expr::Cast(cast)
            if is_numeric(expr) == is_numeric(&cast.expr) && (is_numeric(expr) || uncast(expr, plan) != expr) =>
        {
            &*cast.expr
        }
        Expr::Negative(inner) => inner,
        Expr::BinaryExpr(binary) if type_of(expr, plan).is_ok_and(|result| !keeps_order(binary, &result)) => {
            return Err(expr);
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus | Operator::Multiply, right })
            if is_free(left) =>
        {
            right
        }
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Operator::Plus | Operator::Minus | Operator::Multiply | Operator::Divide,
            right,
        }) if is_free(right) => left,
        Expr::ScalarFunction(call)
            if ["round", "floor", "ceil", "trunc"].contains(&call.name()) && call.args[1..].iter().all(is_free) =>
        {
            &call.args[0]
        }
        Expr::ScalarFunction(call) if Kernel::behaviour_of(call) == Some(Behaviour::Unchanged) => &call.args[0],
        _ => return Err(expr),
    };
    the_aggregate(inner, is_aggregate, plan)
}

/// Whether adding or subtracting keeps values of some type in order. Times wrap round at midnight, and a month after
/// 30 January at noon is later than a month after 31 January at dawn.
pub fn keeps_order(operation: &BinaryExpr, result: &DataType) -> bool {
    let has_no_months = |side: &Expr| matches!(side.as_literal(), Some(ScalarValue::IntervalMonthDayNano(Some(span))) if span.months == 0);
    match result {
        DataType::Timestamp(..) => has_no_months(&operation.left) || has_no_months(&operation.right),
        other => !matches!(other, DataType::Time32(_) | DataType::Time64(_)),
    }
}

/// Whether a monotone function of one aggregate, or a comparison of one, has its bounds at the aggregate's whichever
/// floats turn up. NaN stays the greatest where the order is turned round, and comes of `0 / 0` or `0 * inf`.
pub fn is_safe_from_nan(expr: &Expr, is_finite: bool, plan: &Plan) -> bool {
    let constant = |side: &Expr| match side.as_literal()?.cast_to(&DataType::Float64) {
        Ok(ScalarValue::Float64(value)) => value,
        _ => None,
    };
    let breaks_order = |node: &Expr| match node {
        _ if !type_of(node, plan).is_ok_and(|own| own.is_floating()) => false,
        Expr::Negative(_) => !is_finite,
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match (constant(left), op, constant(right)) {
            (Some(value), ..) | (.., Some(value)) if !value.is_finite() => true,
            (_, Operator::Divide, Some(0.0)) => true,
            _ if is_finite => false,
            (Some(value), Operator::Multiply, _) | (_, Operator::Multiply | Operator::Divide, Some(value)) => {
                value <= 0.0
            }
            (Some(_), Operator::Plus, _) | (_, Operator::Plus | Operator::Minus, Some(_)) => false,
            _ => true,
        },
        _ => false,
    };
    !expr.exists(|node| Ok(breaks_order(node))).expect("the test does not fail")
}

/// The sum in `COALESCE(SUM(x), 0)`, which is what a sum's range means anyway.
pub fn sum_with_default<'a>(expr: &'a Expr, is_sum: impl Fn(Ref) -> bool, plan: &Plan) -> Option<&'a Expr> {
    let Expr::ScalarFunction(call) = expr else { return None };
    let ("coalesce", [sum, Expr::Literal(zero, _)]) = (call.name(), &call.args[..]) else { return None };
    let is_zero = ScalarValue::new_zero(&zero.data_type()).is_ok_and(|own| own == *zero);
    (is_zero && Ref::of(uncast(sum, plan)).is_some_and(is_sum)).then_some(sum)
}
