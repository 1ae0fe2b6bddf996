//! Casts, and the folding of constants.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{Cast, Expr};
use surely_source::Result;
use surely_source::column::scale;
use surely_source::types::{holds_exactly, widest};

use super::basics::literal;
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

/// The type in which values of two types meet: one that holds both or else, beside a float, a float. Two decimals
/// that would need over 38 digits get that many, and only a value that is too large for them is an error.
pub fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    let has_float = a.is_numeric() && b.is_numeric() && (a.is_floating() || b.is_floating());
    let is_exact = |own: &DataType| own.is_integer() || matches!(own, DataType::Decimal128(..));
    let decimal = (is_exact(a) && is_exact(b)).then(|| DataType::Decimal128(38, scale(a).max(scale(b))));
    let zoned =
        [(a, b), (b, a)].into_iter().find(|pair| matches!(pair, (DataType::Timestamp(_, Some(_)), DataType::Date32)));
    widest(a, b).or(zoned.map(|pair| pair.0.clone())).or(has_float.then_some(DataType::Float64)).or(decimal)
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
