//! Which selected columns are counts or sums, and so have a mean over the repairs.

use crate::monotone::sum_with_default;
use crate::plan::{Function, NodeId, Operator, Plan, Ref, WindowFunction};
use crate::scalar::uncast;

/// For each selected column of a plan that has not been simplified.
pub fn means(plan: &Plan) -> Vec<bool> {
    (0..plan.names.len()).map(|column| plan.measures[column] && is_sum(plan, plan.root, column)).collect()
}

fn is_sum(plan: &Plan, node: NodeId, column: usize) -> bool {
    let (sums, added) = (Function::is_zero_without_rows, plan.added_by(node));
    match &plan[node].operator {
        Operator::Conjunction(select) => {
            let reads_sum =
                |own: Ref| plan.node_of(own.occurrence).is_some_and(|inner| is_sum(plan, inner, own.column));
            let output = uncast(&select.outputs[column], plan);
            sum_with_default(output, reads_sum, plan).is_some() || Ref::of(output).is_some_and(reads_sum)
        }
        Operator::Aggregate(grouping) => grouping.aggregates.get(column).is_some_and(|own| sums(&own.function)),
        Operator::Window(window) if column < added => {
            matches!(&window.functions[column], WindowFunction::Aggregate(own, _) if sums(&own.function))
        }
        Operator::OuterJoin { join, .. } if column < added => is_sum(plan, join.matches, column),
        Operator::OuterJoin { .. } | Operator::SemiJoin { .. } | Operator::Window(_) | Operator::Pick(_) => {
            column >= added && is_sum(plan, plan.children(node)[0], column - added)
        }
        Operator::Union(inputs) => inputs.iter().all(|&input| is_sum(plan, input, column)),
        Operator::Distinct(input) | Operator::Difference(input, _) => is_sum(plan, *input, column),
        Operator::Values { .. } | Operator::Parameters | Operator::Repeat(_) => false,
    }
}
