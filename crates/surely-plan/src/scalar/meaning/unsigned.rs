//! Arithmetic on unsigned integers. No integer type holds both those of 64 bits and negative numbers, so where the two
//! may meet, the result is a decimal that is marked as a whole number.

use arrow::datatypes::DataType::{self, Decimal128, Int64, UInt64};
use datafusion_expr::{Expr, Operator};
use surely_source::Result;

use super::call::Call;
use crate::plan::{self, Plan, Ref};
use crate::program::type_of;
use crate::scalar::casts::{constant_in, is_written_cast};
use crate::scalar::kernel::{Behaviour, division_by_zero};

const MARK: &str = "_whole";
const WIDE: DataType = Decimal128(38, 0);
const CHOICES: [&str; 5] = ["abs", "coalesce", "greatest", "least", "nullif"];

/// The expression that a column of a derived table stands for, or else the expression itself.
fn origin<'a>(mut value: &'a Expr, plan: &'a Plan) -> &'a Expr {
    while let Some(own) = Ref::of(value)
        && let Some(node) = plan.node_of(own.occurrence)
        && let plan::Operator::Conjunction(select) = &plan[node].operator
    {
        value = &select.outputs[own.column];
    }
    value
}

/// Whether a decimal is marked, or is chosen among integers that have no other type in common.
fn is_wide_integer(value: &Expr, plan: &Plan) -> bool {
    let results: Vec<&Expr> = match value {
        _ if !matches!(type_of(value, plan), Ok(Decimal128(_, 0))) => return false,
        Expr::ScalarFunction(call) if call.name() == MARK => return true,
        Expr::Cast(cast) if !is_written_cast(value) => {
            return type_of(&cast.expr, plan).is_ok_and(|own| own == UInt64) || is_wide_integer(&cast.expr, plan);
        }
        Expr::ScalarFunction(call) if CHOICES.contains(&call.name()) => call.args.iter().collect(),
        Expr::Case(case) => case.when_then_expr.iter().map(|arm| &*arm.1).chain(case.else_expr.as_deref()).collect(),
        _ => return false,
    };
    let is_plain = |result: &&Expr| match result {
        Expr::Cast(cast) if !is_written_cast(result) => {
            type_of(&cast.expr, plan).is_ok_and(|own| own.is_signed_integer())
        }
        _ => result.as_literal().is_some(),
    };
    let mut others = results.into_iter().filter(|result| !is_plain(result)).peekable();
    others.peek().is_some() && others.all(|result| is_wide_integer(result, plan))
}

fn is_wide(call: &Call, place: usize) -> bool {
    call.types[place].is_decimal() && is_wide_integer(origin(&call.args[place], call.plan), call.plan)
}

/// Whether each argument is an integer, a decimal that stands for one, or NULL.
pub(super) fn are_whole(call: &Call) -> bool {
    call.types.iter().enumerate().all(|(place, own)| own.is_null() || own.is_integer() || is_wide(call, place))
}

/// Whether the arguments are whole, and one of them is or comes from an unsigned integer.
pub(super) fn applies(call: &Call) -> bool {
    are_whole(call) && call.types.iter().any(|own| own.is_unsigned_integer() || own.is_decimal())
}

fn fit_signed(call: &Call) -> bool {
    call.types.iter().all(|own| *own != UInt64 && !own.is_decimal())
}

fn marked(call: &Call, value: Expr) -> Result<Expr> {
    let data_type = type_of(&value, call.plan)?;
    call.kernel_that_is(Behaviour::Unchanged, MARK, vec![value], data_type, |row| Ok(Some(row.decimal(0))))
}

pub(super) fn negated(call: &Call) -> Result<Expr> {
    let negated = |to: &DataType| call.node(Expr::Negative(Box::new(call.cast(call.arg(0), to)?)));
    if fit_signed(call) { negated(&Int64) } else { marked(call, negated(&WIDE)?) }
}

pub(super) fn arithmetic(call: &Call, op: Operator) -> Result<Expr> {
    let within = |to: &DataType| call.operator(call.cast(call.arg(0), to)?, op, call.cast(call.arg(1), to)?);
    let is_unsigned =
        |place: usize| call.types[place].is_unsigned_integer() || constant_in(&call.args[place], &UInt64).is_some();
    match op {
        _ if fit_signed(call) => within(&Int64),
        _ if op != Operator::Minus && (0..2).all(is_unsigned) => within(&UInt64),
        Operator::Divide => {
            let sides = vec![call.cast(call.arg(0), &WIDE)?, call.cast(call.arg(1), &WIDE)?];
            let quotient = call.kernel_that_is(Behaviour::Quotient, "//", sides, WIDE, |row| {
                row.decimal(0).checked_div(row.decimal(1)).map(Some).ok_or_else(division_by_zero)
            })?;
            marked(call, quotient)
        }
        _ => marked(call, within(&WIDE)?),
    }
}
