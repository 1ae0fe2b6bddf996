//! Makes an engine compute with as many digits as Surely does.
//!
//! The engine's column may be narrower than its type here, as `smallint` is, or have more digits than the sample that a
//! rewriting was made from. So a number is widened by adding a wide zero, which never rounds it as a cast could.

use arrow::datatypes::DataType::{self, Decimal128, Int64};
use datafusion_expr::{Expr, Operator};
use surely_source::remote::Dialect::{self, DuckDb, Spark, Sqlite};

/// The digits of Spark's and DuckDB's widest decimal.
const MOST: i16 = 38;

/// The digits after the point that Spark keeps, however many it needs before the point.
const KEPT_BY_SPARK: i16 = 6;

fn plus_zero(dialect: Dialect, term: &str, data_type: &DataType) -> String {
    format!("({term} + {})", dialect.cast("0", data_type))
}

/// A term that is a whole number, as one of 64 bits.
pub(super) fn integer(dialect: Dialect, expr: &Expr, term: String) -> String {
    match expr {
        _ if dialect == Sqlite || is_computed(expr) => term,
        Expr::Literal(..) => dialect.cast(&term, &Int64),
        _ => plus_zero(dialect, &term, &Int64),
    }
}

/// Whether it has been printed in its own type.
fn is_computed(expr: &Expr) -> bool {
    matches!(expr, Expr::BinaryExpr(_) | Expr::Cast(_))
}

/// A term that is an exact number, as a decimal with room for any product.
pub(super) fn decimal(dialect: Dialect, term: &str) -> String {
    plus_zero(dialect, term, &Decimal128(19, 0))
}

/// The two terms of an operator of arithmetic, with their expressions and types.
pub(super) fn operands(
    dialect: Dialect,
    op: Operator,
    exprs: [&Expr; 2],
    types: &[DataType; 2],
    terms: [String; 2],
) -> [String; 2] {
    let [a, b] = terms;
    match types {
        [Int64, Int64] if op == Operator::Modulo || exprs.into_iter().any(is_computed) => [a, b],
        [Int64, Int64] if exprs[1].as_literal().is_some() => [a, integer(dialect, exprs[1], b)],
        [Int64, Int64] => [integer(dialect, exprs[0], a), b],
        // DuckDB keeps a product within 18 digits if both its factors are.
        [Decimal128(..), Decimal128(..)] if dialect == DuckDb && op == Operator::Multiply => [decimal(dialect, &a), b],
        &[Decimal128(p, s), Decimal128(q, t)] if dialect == Spark => {
            let digits =
                [(p, s), (q, t)].map(|(precision, scale)| (i16::from(precision) - i16::from(scale), scale.into()));
            let Some(wholes) = room_in_spark(op, digits) else { return [a, b] };
            let narrowed =
                |term, whole: i16, scale: i8| dialect.cast(term, &Decimal128((whole + i16::from(scale)) as u8, scale));
            [narrowed(&a, wholes[0], s), narrowed(&b, wholes[1], t)]
        }
        _ => [a, b],
    }
}

/// Where the type of a result would have over 38 digits, Spark rounds it. If it would, this gives the digits before the
/// point to which the operands must be cast, so that the result is exact or an error.
fn room_in_spark(op: Operator, [(a, s), (b, t)]: [(i16, i16); 2]) -> Option<[i16; 2]> {
    let (scale, whole) = if op == Operator::Multiply { (s + t, a + b) } else { (s.max(t), a.max(b)) };
    let room = (MOST - 1 - scale).max(0);
    if op == Operator::Modulo || whole <= room || scale <= KEPT_BY_SPARK {
        return None;
    }
    let first = a.min((room / 2).max(room - b));
    Some(if op == Operator::Multiply { [first, room - first] } else { [a.min(room), b.min(room)] })
}
