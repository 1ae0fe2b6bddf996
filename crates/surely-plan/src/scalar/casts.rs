//! Casts, and the folding of constants.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{Cast, Expr, ScalarUDF};
use surely_source::column::scale;
use surely_source::types::{holds_exactly, widest};
use surely_source::{Error, Result};

use super::basics::{TIME, TIMESTAMP, in_nanoseconds, is_moment, is_time, literal};
use super::kernel::{Behaviour, Kernel, Row, moment_at};
use crate::datafusion_error::Translated;
use crate::plan::Plan;
use crate::program::{Program, type_of};

const WRITTEN: &str = "written";

/// A cast that the query asks for, as against one that only brings types together.
pub(super) fn written_cast(expr: Expr, to: &DataType) -> Expr {
    Expr::Cast(Cast::new_from_field(Box::new(expr), Arc::new(Field::new(WRITTEN, to.clone(), true))))
}

pub fn is_written_cast(expr: &Expr) -> bool {
    matches!(expr, Expr::Cast(cast) if cast.field.name() == WRITTEN)
}

/// Whether the query asks for a decimal with other digits. In a rewriting, that may round what the sample's do not.
fn may_round(expr: &Expr, from: &DataType) -> bool {
    is_written_cast(expr) && from.is_decimal()
}

/// An expression without the casts around it that change no value.
pub fn uncast<'a>(mut expr: &'a Expr, plan: &Plan) -> &'a Expr {
    while let Expr::Cast(cast) = expr
        && type_of(&cast.expr, plan)
            .is_ok_and(|from| holds_exactly(&from, cast.field.data_type()) && !may_round(expr, &from))
    {
        expr = &cast.expr;
    }
    expr
}

pub fn cast(expr: Expr, to: &DataType, plan: &Plan) -> Result<Expr> {
    if type_of(&expr, plan)? == *to { Ok(expr) } else { Ok(folded(datafusion_expr::cast(expr, to.clone()), plan)) }
}

/// A constant integer or moment in another such type, if that has its value.
pub(super) fn constant_in(expr: &Expr, to: &DataType) -> Option<Expr> {
    let value = expr.as_literal()?;
    let from = value.data_type();
    let is_alike = (from.is_integer() && to.is_integer()) || (is_moment(&from) && is_moment(to));
    let moved = value.cast_to(to).ok().filter(|_| is_alike)?;
    (moved.cast_to(&from).ok()? == *value).then(|| literal(moved))
}

/// A value in the [`common_type`] of its own and others. It fails where it would lose nanoseconds.
pub fn in_common_type(expr: Expr, to: &DataType, plan: &Plan) -> Result<Expr> {
    let from = type_of(&expr, plan)?;
    if !in_nanoseconds(&from) || in_nanoseconds(to) || !is_moment(to) {
        return cast(expr, to, plan);
    }
    let shortened = |row: &Row| match row.nanoseconds(0)? {
        whole if whole % 1000 == 0 => moment_at((whole / 1000) as i64).map(Some),
        _ => Err(Error::query("a timestamp would lose its nanoseconds beside a date or a timestamp that has none")
            .hint("cast it to TIMESTAMP, or the other to TIMESTAMP(9)")),
    };
    let kernel = Kernel::new("_microseconds", vec![from], TIMESTAMP, shortened).behaving(Behaviour::Rising);
    cast(folded(ScalarUDF::from(kernel).call(vec![expr]), plan), to, plan)
}

/// Nanoseconds reach only from 1677 to 2262, so nothing else is brought to them.
fn common_moment(a: &DataType, b: &DataType) -> DataType {
    let parts = |own: &DataType| match own {
        DataType::Timestamp(unit, zone) => (*unit, zone.is_some()),
        _ => (TimeUnit::Second, false),
    };
    let ((first, first_has_zone), (second, second_has_zone)) = (parts(a), parts(b));
    let unit = if first == second { first } else { first.max(second).min(TimeUnit::Microsecond) };
    DataType::Timestamp(unit, (first_has_zone || second_has_zone).then(|| "+00:00".into()))
}

/// The type in which values of two types meet: one that holds both or else, beside a float, a float. Two decimals
/// that would need over 38 digits get that many, and only a value that is too large for them is an error.
pub fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    if is_moment(a) && is_moment(b) && [a, b].iter().any(|own| matches!(own, DataType::Timestamp(..))) {
        return Some(common_moment(a, b));
    }
    if a != b && is_time(a) && is_time(b) {
        return Some(TIME);
    }
    let has_float = a.is_numeric() && b.is_numeric() && (a.is_floating() || b.is_floating());
    let is_exact = |own: &DataType| own.is_integer() || matches!(own, DataType::Decimal128(..));
    let decimal = (is_exact(a) && is_exact(b)).then(|| DataType::Decimal128(38, scale(a).max(scale(b))));
    widest(a, b).or(has_float.then_some(DataType::Float64)).or(decimal)
}

/// The value of a node whose children are all literals. One that fails is left to fail if it is ever reached.
pub fn folded(expr: Expr, plan: &Plan) -> Expr {
    let mut constant = !matches!(expr, Expr::Column(_) | Expr::Literal(..));
    let _ = expr.apply_children(|child| {
        constant &= matches!(child, Expr::Literal(..));
        Ok(datafusion_common::tree_node::TreeNodeRecursion::Continue)
    });
    let value = || ScalarValue::try_from_array(&Program::new(&expr, plan)?.run(&[], 1)?, 0).translated();
    if constant { value().map_or(expr, literal) } else { expr }
}
