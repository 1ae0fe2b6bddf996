//! Gives expressions their types, and folds what is constant.
//!
//! DataFusion's coercion does most of it. The exceptions are where it would compare a number as text, or round.

use arrow::compute::can_cast_types;
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRewriter};
use datafusion_expr::expr::{Between, Case, Cast, InList, TryCast};
use datafusion_expr::{BinaryExpr, Expr, Operator, Volatility, binary_expr, lit};
use datafusion_optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use surely_source::types::{is_text, type_name, widest};
use surely_source::{Error, Result};

use super::alike::alike;
use super::basics::{balanced, is_comparison, is_moment, is_null, literal, null};
use super::casts::{cast, folded, is_written_cast, uncast};
use super::kernel::Kernel;
use super::mismatch::mismatch;
use super::{comparisons, library, temporal, truths};
use crate::datafusion_error::Translated;
use crate::plan::Plan;
use crate::program::{schema_of, type_of};

fn is_decimal_literal(expr: &Expr) -> bool {
    matches!(expr, Expr::Literal(ScalarValue::Decimal128(..), _))
}

/// Types a node whose children are typed.
pub fn typed_node(expr: Expr, plan: &Plan) -> Result<Expr> {
    let mixes = |exprs: &mut dyn Iterator<Item = &Expr>| -> Result<bool> {
        let types: Vec<DataType> = exprs.map(|expr| type_of(expr, plan)).collect::<Result<_>>()?;
        let some = |test: fn(&DataType) -> bool| types.iter().any(test);
        let is_inexact = some(DataType::is_floating) && some(|own| own.is_numeric() && !own.is_floating());
        let is_uneven = some(temporal::is_interval) || (some(DataType::is_temporal) && some(DataType::is_numeric));
        let differ = types.iter().any(|own| *own != types[0]);
        let is_timed = differ && some(|own| matches!(own, DataType::Timestamp(..)));
        let is_mixed = some(DataType::is_numeric) && (some(is_text) || types.contains(&DataType::Boolean));
        Ok(is_mixed || is_timed || is_inexact || is_uneven)
    };
    let compare = |left: &Expr, op, right: &Expr| typed_node(binary_expr(left.clone(), op, right.clone()), plan);
    let negated_if = |negated: bool, expr: Expr| if negated { typed_node(!expr, plan) } else { Ok(expr) };
    let expr = match expr {
        Expr::Column(_) | Expr::Literal(..) => return Ok(expr),
        Expr::Alias(alias) => return Ok(*alias.expr),
        Expr::BinaryExpr(binary) if binary.op.is_logic_operator() => {
            let is_boolean = |side: &Expr| type_of(side, plan).is_ok_and(|data_type| data_type == DataType::Boolean);
            if is_boolean(&binary.left) && is_boolean(&binary.right) {
                return Ok(logic(binary));
            }
            Expr::BinaryExpr(binary)
        }
        Expr::BinaryExpr(binary) => operands(binary, plan)?,
        Expr::Between(Between { expr, negated, low, high }) => {
            let both = compare(&expr, Operator::GtEq, &low)?.and(compare(&expr, Operator::LtEq, &high)?);
            return negated_if(negated, typed_node(both, plan)?);
        }
        Expr::InList(InList { expr, list, negated }) if list.len() == 1 || mixes(&mut list.iter().chain([&*expr]))? => {
            let tests = list.iter().map(|item| compare(&expr, Operator::Eq, item)).collect::<Result<_>>()?;
            return negated_if(negated, balanced(tests, Expr::or).unwrap_or(lit(false)));
        }
        Expr::Case(Case { expr: Some(subject), when_then_expr, else_expr }) => {
            let arms = when_then_expr
                .into_iter()
                .map(|(when, then)| Ok((Box::new(compare(&subject, Operator::Eq, &when)?), then)));
            return typed_node(
                Expr::Case(Case { expr: None, when_then_expr: arms.collect::<Result<_>>()?, else_expr }),
                plan,
            );
        }
        Expr::Case(mut case) => {
            let results = case.when_then_expr.iter_mut().map(|(_, then)| then).chain(&mut case.else_expr);
            alike(results.map(|result| &mut **result), plan)?;
            Expr::Case(case)
        }
        Expr::Cast(Cast { ref expr, ref field }) | Expr::TryCast(TryCast { ref expr, ref field })
            if type_of(expr, plan)?.is_numeric() && is_moment(field.data_type()) =>
        {
            let way_out = "use to_timestamp() for seconds since 1970, or cast through text";
            return Err(Error::refused("a cast from a number to a date or timestamp", way_out));
        }
        Expr::Cast(Cast { ref expr, ref field }) | Expr::TryCast(TryCast { ref expr, ref field })
            if !can_cast_types(&type_of(expr, plan)?, field.data_type()) =>
        {
            let (from, to) = (type_name(&type_of(expr, plan)?), type_name(field.data_type()));
            return Err(Error::query(format!("{} is {from}, which cannot be cast to {to}", plan.describe(expr))));
        }
        Expr::ScalarFunction(call) if Kernel::is_called(&call) => Expr::ScalarFunction(call),
        Expr::ScalarFunction(call) if call.func.signature().volatility == Volatility::Volatile => {
            return Err(Error::refused(format!("{}()", call.name()), "its value is not decided by the repair"));
        }
        Expr::ScalarFunction(mut call) if ["coalesce", "nvl", "greatest", "least", "nullif"].contains(&call.name()) => {
            alike(call.args.iter_mut(), plan)?;
            let name = if call.name() == "nvl" { "coalesce" } else { call.name() };
            library::function(name).expect("DataFusion has the function").call(call.args)
        }
        Expr::ScalarFunction(mut call) if call.name() == "nvl2" => {
            alike(call.args.iter_mut().skip(1), plan)?;
            Expr::ScalarFunction(call)
        }
        Expr::ScalarFunction(call) if call.name().starts_with("date_") => temporal::call(call, plan)?,
        // DataFusion would go through a float.
        Expr::ScalarFunction(mut call)
            if ["floor", "ceil", "trunc", "round"].contains(&call.name())
                && matches!(&call.args[..], [only] if type_of(only, plan)?.is_integer()) =>
        {
            return Ok(call.args.remove(0));
        }
        other => other,
    };
    let schema = schema_of(&expr, plan)?;
    let coerced = TypeCoercionRewriter::new(&schema).f_up(expr.clone()).translated();
    let coerced = coerced.and_then(|coerced| type_of(&coerced.data, plan).map(|_| coerced.data));
    let coerced = coerced.map_err(|_| mismatch(&expr, plan))?;
    let with_casts_folded = coerced.map_children(|child| Ok(Transformed::yes(folded(child, plan)))).translated()?.data;
    Ok(simplified(folded(with_casts_folded, plan), plan))
}

fn logic(BinaryExpr { left, op, right }: BinaryExpr) -> Expr {
    let (deciding, neutral) = (lit(op == Operator::Or), lit(op == Operator::And));
    match (*left, *right) {
        (left, right) if left == deciding || right == deciding => deciding,
        (left, right) if left == neutral => right,
        (left, right) if right == neutral || (is_null(&left) && is_null(&right)) => left,
        (left, right) => binary_expr(left, op, right),
    }
}

/// Brings the two sides of an operator to types on which DataFusion does what SQL users expect.
fn operands(BinaryExpr { left, op, right }: BinaryExpr, plan: &Plan) -> Result<Expr> {
    let mut left = truths::read(left, op, &right, plan)?;
    let mut right = truths::read(right, op, &left, plan)?;
    if is_comparison(op) || op.is_numerical_operators() {
        truths::count_as_numbers(&mut [&mut left, &mut right], op.is_numerical_operators(), plan)?;
    }
    if op == Operator::BitwiseXor {
        return Err(Error::refused("the operator ^", "engines disagree on its meaning; for a power, use power()"));
    }
    let (mut sides, compares) = (temporal::with_constants_read([*left, *right], op, plan)?, is_comparison(op));
    if compares {
        if let Some(plainer) = comparisons::foregone(&sides, op, plan)? {
            return Ok(plainer);
        }
        sides = comparisons::with_text_read(sides, op, plan)?;
    }
    let sides = temporal::operands(sides, op, plan)?;
    let (a, b) = (type_of(&sides[0], plan)?, type_of(&sides[1], plan)?);
    let some = |test: fn(&DataType) -> bool| test(&a) || test(&b);
    let common = if a.is_null() && b.is_null() && op.is_numerical_operators() {
        Some(DataType::Int64)
    } else if !(a.is_numeric() && b.is_numeric()) {
        None
    } else if compares && some(|own| *own == DataType::Float32) && sides.iter().any(is_decimal_literal) {
        // The literal names the float that is shown with those digits.
        Some(DataType::Float32)
    } else if (some(DataType::is_floating) && a != b) || (op == Operator::Divide && some(DataType::is_decimal)) {
        // A decimal quotient would be cut off after four more digits.
        Some(DataType::Float64)
    } else {
        widest(&a, &b).filter(|_| compares)
    };
    let [left, right] = sides.map(|side| common.as_ref().map_or(Ok(side.clone()), |common| cast(side, common, plan)));
    Ok(binary_expr(left?, op, right?))
}

/// Passes a NULL upwards, which is how an outer join is seen to be an inner one, and moves a cast from a column to
/// the constant that it is compared with.
fn simplified(expr: Expr, plan: &Plan) -> Expr {
    let is_strict =
        |op: Operator| !op.is_logic_operator() && !matches!(op, Operator::IsDistinctFrom | Operator::IsNotDistinctFrom);
    let has_null = match &expr {
        Expr::BinaryExpr(binary) => is_strict(binary.op) && (is_null(&binary.left) || is_null(&binary.right)),
        Expr::Like(like) => is_null(&like.expr) || is_null(&like.pattern),
        Expr::InList(list) => is_null(&list.expr),
        _ => false,
    };
    match expr {
        _ if has_null => type_of(&expr, plan).map_or(expr, |data_type| null(&data_type)),
        Expr::BinaryExpr(binary) if binary.op.is_logic_operator() => logic(binary),
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if is_comparison(op) => {
            let moved = |side: &Expr, constant: &Expr| {
                let Expr::Literal(value, _) = constant else { return None };
                // The cast may be what makes plain text of a column that has another type in its source.
                if is_written_cast(side) && is_text(&value.data_type()) && plan.has_foreign_columns() {
                    return None;
                }
                let inner = uncast(side, plan);
                let narrow = value.cast_to(&type_of(inner, plan).ok()?).ok()?;
                (narrow.cast_to(&value.data_type()).ok()? == *value).then(|| (inner.clone(), literal(narrow)))
            };
            let swapped = || moved(&right, &left).map(|(right, left)| (left, right));
            let (left, right) = moved(&left, &right).or_else(swapped).unwrap_or((*left, *right));
            binary_expr(left, op, right)
        }
        other => other,
    }
}
