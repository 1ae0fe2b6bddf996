//! Over which repairs each column of the answers ranges.

use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::Expr;
use surely_source::Result;

use crate::datafusion_error::Translated;
use crate::monotone::{sum_with_default, the_aggregate};
use crate::plan::{Function, NodeId, Operator, Plan, Ref, replaced};
use crate::scalar::or_zero;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ranging {
    /// A selected column that is no measure. It has one value in each answer.
    Plain,
    /// Over the repairs that have the answer.
    Answer,
    /// A measure that reads nothing but the top aggregate's columns.
    Group,
    /// Such a measure that rises or falls with one aggregate, which the range search serves. A sum of no rows is 0.
    Monotone,
}

/// For each column of the root. `top` is the aggregating node of the query's own `SELECT`. The sum in a monotone column
/// gets its default of 0 here.
pub fn ranges(plan: &mut Plan, top: Option<NodeId>) -> Result<Vec<Ranging>> {
    let mut all = Vec::new();
    for column in 0..plan.types().len() {
        let (ranging, output) = match (plan.measures[column], top) {
            (false, _) if column < plan.names.len() => (Ranging::Plain, None),
            (true, Some(top)) => of_measure(&plan.select(plan.root).outputs[column], top, plan)?,
            _ => (Ranging::Answer, None),
        };
        if let Some(output) = output {
            plan.select_mut(plan.root).outputs[column] = output;
        }
        all.push(ranging);
    }
    Ok(all)
}

/// With the expression that is to take its place, if there is one.
fn of_measure(output: &Expr, top: NodeId, plan: &Plan) -> Result<(Ranging, Option<Expr>)> {
    let Operator::Aggregate(grouping) = &plan[top].operator else { unreachable!("the top aggregate is one") };
    let read = Ref::all(output);
    if read.is_empty() || read.iter().any(|&own| column_in(top, own, plan).is_none()) {
        return Ok((Ranging::Answer, None));
    }
    let function = |own: Ref| Some(&grouping.aggregates.get(column_in(top, own, plan)?)?.function);
    let is_sum = |own: Ref| function(own).is_some_and(Function::is_zero_without_rows);
    let bare = output.clone().transform_up(|node| {
        Ok(sum_with_default(&node, is_sum, plan).cloned().map_or(Transformed::no(node), Transformed::yes))
    });
    let bare = bare.translated()?.data;
    Ok(match the_aggregate(&bare, &|own| function(own).is_some(), plan) {
        Ok(Some(sum)) if function(sum) == Some(&Function::Sum) => {
            let with_default = or_zero(sum.expr(), plan.type_of(sum));
            (Ranging::Monotone, Some(replaced(&bare, |own| (own == sum).then(|| with_default.clone()))))
        }
        Ok(Some(own)) if function(own).and_then(Function::searched).is_some() => (Ranging::Monotone, Some(bare)),
        _ => (Ranging::Group, None),
    })
}

/// The column of a node that a reference is, if the operators above that node only pass it on.
fn column_in(source: NodeId, reference: Ref, plan: &Plan) -> Option<usize> {
    let (mut node, mut column) = (plan.node_of(reference.occurrence)?, reference.column);
    while node != source {
        (node, column) = match &plan[node].operator {
            Operator::Conjunction(select) => {
                let inner = Ref::of(&select.outputs[column])?;
                (plan.node_of(inner.occurrence)?, inner.column)
            }
            Operator::OuterJoin { .. } | Operator::SemiJoin { .. } | Operator::Window(_) | Operator::Pick(_) => {
                (plan.children(node)[0], column.checked_sub(plan.added_by(node))?)
            }
            _ => return None,
        };
    }
    Some(column)
}
