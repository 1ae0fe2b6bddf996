//! Comparisons of rows, such as `(a, b) < (1, 2)`, as comparisons of their fields.

use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_expr::expr::{Between, Case, InList};
use datafusion_expr::{BinaryExpr, Expr, Operator, binary_expr};
use surely_source::{Error, QueryDialect, Result, limits};

use super::basics::{balanced, is_comparison, is_null, is_order};
use super::written::Written;
use crate::datafusion_error::Translated;

/// Each field of rows that are put in order nests the condition once more.
const MOST_ORDERED: usize = 64;

/// The fields of a row that is written out.
fn fields(expr: &Expr) -> Option<&[Expr]> {
    let Expr::ScalarFunction(call) = expr else { return None };
    Written::of(&call.func).filter(|own| own.name == "row" && !call.args.is_empty()).map(|_| &call.args[..])
}

/// Rewrites a node that is not yet typed, if it compares rows.
pub fn by_fields(node: Expr, dialect: QueryDialect) -> Result<Expr> {
    let compare = |left: &Expr, op, right: &Expr| compared(left, op, right, dialect);
    let negated_if = |negated: bool, test: Expr| if negated { !test } else { test };
    let test = match &node {
        Expr::BinaryExpr(BinaryExpr { left, op, right })
            if is_comparison(*op) && fields(left).or(fields(right)).is_some() =>
        {
            compare(left, *op, right)?
        }
        Expr::InList(InList { expr, list, negated }) if fields(expr).is_some() && !list.is_empty() => {
            let tests = list.iter().map(|item| compare(expr, Operator::Eq, item)).collect::<Result<_>>()?;
            negated_if(*negated, balanced(tests, Expr::or).expect("the list is not empty"))
        }
        Expr::Between(Between { expr, negated, low, high }) if fields(expr).is_some() => {
            negated_if(*negated, compare(expr, Operator::GtEq, low)?.and(compare(expr, Operator::LtEq, high)?))
        }
        Expr::Case(Case { expr: Some(subject), when_then_expr, else_expr }) if fields(subject).is_some() => {
            let arms = when_then_expr
                .iter()
                .map(|(when, then)| Ok((Box::new(compare(subject, Operator::Eq, when)?), then.clone())));
            Expr::Case(Case::new(None, arms.collect::<Result<_>>()?, else_expr.clone()))
        }
        Expr::IsNull(row) | Expr::IsNotNull(row) if fields(row).is_some() => {
            return Err(Error::refused("IS NULL on a row", "engines disagree on it, so test each field"));
        }
        _ => return Ok(node),
    };
    // A field may stand in it several times, which multiplies the size at each level of nesting.
    let mut nodes = 0;
    let counting = test.apply(|_| {
        nodes += 1;
        Ok(TreeNodeRecursion::Continue)
    });
    counting.translated()?;
    limits::EXPRESSION_NODES.check(nodes)?;
    Ok(test)
}

fn compared(left: &Expr, op: Operator, right: &Expr, dialect: QueryDialect) -> Result<Expr> {
    let Some((ours, theirs)) = fields(left).zip(fields(right)) else {
        let is_unknown = is_null(left) || is_null(right);
        if fields(left).or(fields(right)).is_some() && !is_unknown {
            return Err(Error::refused("comparing a row with what is not written as one", "compare its fields"));
        }
        return Ok(binary_expr(left.clone(), op, right.clone()));
    };
    if ours.len() != theirs.len() {
        return Err(Error::query(format!("a row of {} values is compared with one of {}", ours.len(), theirs.len())));
    }
    // In DuckDB a NULL in a row is a value like any other.
    let op = match (dialect, op) {
        (QueryDialect::DuckDb, Operator::Eq) => Operator::IsNotDistinctFrom,
        (QueryDialect::DuckDb, Operator::NotEq) => Operator::IsDistinctFrom,
        (QueryDialect::DuckDb, _) if is_order(op) => {
            return Err(Error::refused(format!("{op} between rows as in DuckDB"), "compare their fields"));
        }
        _ => op,
    };
    if is_order(op) {
        return in_order(ours, op, theirs, dialect);
    }
    let tests = ours.iter().zip(theirs).map(|(a, b)| compared(a, op, b, dialect)).collect::<Result<_>>()?;
    let join = if matches!(op, Operator::Eq | Operator::IsNotDistinctFrom) { Expr::and } else { Expr::or };
    Ok(balanced(tests, join).expect("a row has a field"))
}

/// The first pair of fields that are not equal decides.
fn in_order(ours: &[Expr], op: Operator, theirs: &[Expr], dialect: QueryDialect) -> Result<Expr> {
    if ours.len() > MOST_ORDERED || ours.iter().any(|field| fields(field).is_some()) {
        let what = format!("{op} between rows that are nested or have over {MOST_ORDERED} fields");
        return Err(Error::refused(what, "compare their fields"));
    }
    let strict = if matches!(op, Operator::Lt | Operator::LtEq) { Operator::Lt } else { Operator::Gt };
    let mut pairs = ours.iter().zip(theirs).rev();
    let (a, b) = pairs.next().expect("a row has a field");
    pairs.try_fold(compared(a, op, b, dialect)?, |later, (a, b)| {
        Ok(compared(a, strict, b, dialect)?.or(compared(a, Operator::Eq, b, dialect)?.and(later)))
    })
}
