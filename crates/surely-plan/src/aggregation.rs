//! A query that is one aggregation, with each selected column a monotone function of at most one aggregate. The bounds
//! of such a column follow from those of its aggregate. This is the shape that `rewrite` can take.

use arrow::datatypes::DataType;
use datafusion_expr::expr::InList;
use datafusion_expr::{BinaryExpr, Expr, Operator, binary_expr, lit};
use surely_source::{Error, Result};

use crate::monotone::{self, sum_with_default};
use crate::plan::{self, Aggregate, Function, NodeId, Plan, Ref};
use crate::scalar::is_order;

#[derive(Clone)]
pub struct Aggregation {
    /// The conjunction whose rows are aggregated.
    pub input: NodeId,
    /// Its columns with the grouping values, followed by one argument for each aggregate.
    pub values: Vec<usize>,
    pub groups: usize,
    pub aggregates: Vec<Aggregate>,
    /// Each selected column, and the aggregate that it is a monotone function of. It is over the *results*: an
    /// occurrence whose columns are the grouping values, followed by the aggregates.
    pub columns: Vec<(Expr, Option<usize>)>,
    pub having: Option<Having>,
    /// Whether different groups may look alike, and must then be one answer.
    pub distinct: bool,
}

/// A condition on one aggregate.
#[derive(Clone)]
pub struct Having {
    pub aggregate: usize,
    /// Comparisons over the results, each true on one side of a threshold.
    pub thresholds: Vec<Expr>,
    /// The condition, over the occurrence `truths`, which has a Boolean column for each threshold.
    pub condition: Expr,
    pub truths: usize,
}

impl Aggregation {
    /// `None` if the plan has no aggregate, nor anything else that they cannot take.
    pub fn of(plan: &mut Plan) -> Result<Option<Aggregation>> {
        if let Some(what) = plan.nodes.iter().rev().find_map(|node| obstacle(&node.operator)) {
            return Err(refused(what));
        }
        let is_aggregate = |node: &&plan::Node| matches!(node.operator, plan::Operator::Aggregate(_));
        let mut root = plan.select(plan.root).clone();
        let top = if let [only] = root.atoms[..] { plan.node_of(only) } else { None };
        let (grouping, node) = match (top.map(|top| &plan[top]), plan.nodes.iter().filter(is_aggregate).count()) {
            (_, 0) => return Ok(None),
            (Some(node @ plan::Node { operator: plan::Operator::Aggregate(grouping), .. }), 1) => {
                (grouping.clone(), node)
            }
            _ => {
                return Err(refused(
                    "nested aggregation (an aggregate inside a subquery, join, union or other aggregate)",
                ));
            }
        };
        if plan.has_unselected_order() {
            return Err(refused("ORDER BY what is not selected"));
        }
        let (groups, mut names, mut types) = (grouping.groups.len(), node.names.clone(), node.types.clone());
        names.rotate_right(groups);
        types.rotate_right(groups);
        let (width, occurrence) = (types.len(), plan.add_supplied(names, types));
        root.replace(|own| Some(Ref { occurrence, column: (own.column + groups) % width }.expr()));
        let values =
            grouping.groups.iter().copied().chain(grouping.aggregates.iter().map(|own| own.arguments[0])).collect();
        let (input, aggregates) = (grouping.input, grouping.aggregates);
        let mut this =
            Aggregation { input, values, groups, aggregates, columns: Vec::new(), having: None, distinct: false };
        for (output, &is_measure) in root.outputs.iter().zip(&plan.measures) {
            let is_sum = |own: Ref| {
                let aggregate = own.column.checked_sub(groups).map(|aggregate| &this.aggregates[aggregate]);
                aggregate.is_some_and(|own| own.function.is_zero_without_rows())
            };
            let expr = sum_with_default(output, is_sum, plan).unwrap_or(output).clone();
            let aggregate = the_aggregate(&expr, &this, plan)?;
            match (aggregate, is_measure) {
                (Some(_), false) => return Err(refused("grouping by an aggregate")),
                (None, true) => return Err(refused("a measure that does not depend on its aggregate")),
                _ => {}
            }
            this.columns.push((expr, aggregate));
        }
        let is_selected =
            |group| this.columns.iter().any(|(own, _)| Ref::of(own).is_some_and(|own| own.column == group));
        this.distinct = (plan.distinct || !this.has_range()) && !(0..groups).all(is_selected);
        this.having =
            root.conditions.into_iter().reduce(Expr::and).map(|condition| this.having(&condition, plan)).transpose()?;
        Ok(Some(this))
    }

    /// Whether some selected column is an aggregate.
    pub fn has_range(&self) -> bool {
        self.columns.iter().any(|(_, aggregate)| aggregate.is_some())
    }

    /// Whether its columns and thresholds have their bounds at the aggregates' bounds, even if floats are not finite.
    pub fn is_safe_from_nan(&self, plan: &Plan) -> bool {
        let types = self.value_types(plan);
        let is_safe = |expr: &Expr, aggregate: usize| {
            let is_finite =
                !types[self.groups + aggregate].is_floating() || self.aggregates[aggregate].function == Function::Count;
            monotone::is_safe_from_nan(expr, is_finite, plan)
        };
        self.columns.iter().all(|(expr, aggregate)| aggregate.is_none_or(|aggregate| is_safe(expr, aggregate)))
            && self.having.iter().all(|having| having.thresholds.iter().all(|test| is_safe(test, having.aggregate)))
    }

    /// The types of the `values`.
    pub fn value_types(&self, plan: &Plan) -> Vec<DataType> {
        self.values.iter().map(|&column| plan[self.input].types[column].clone()).collect()
    }

    fn having(&self, condition: &Expr, plan: &mut Plan) -> Result<Having> {
        let [aggregate] = aggregates_in(condition, self)[..] else {
            return Err(refused("a condition on several aggregates or on none, as in HAVING or INTERSECT ALL,"));
        };
        let mut having =
            Having { aggregate, thresholds: Vec::new(), condition: lit(true), truths: plan.occurrences.len() };
        having.condition = in_thresholds(condition, &mut having, self, plan)?;
        let count = having.thresholds.len();
        plan.add_supplied(vec![String::new(); count], vec![DataType::Boolean; count]);
        Ok(having)
    }
}

fn aggregates_in(expr: &Expr, aggregation: &Aggregation) -> Vec<usize> {
    Ref::all(expr).into_iter().filter_map(|reference| reference.column.checked_sub(aggregation.groups)).collect()
}

fn refused(what: impl std::fmt::Display) -> Error {
    Error::refused(format!("{what} with rewrite"), "query answers it, also with --engine")
}

/// What no statement is printed for, in the query's words.
fn obstacle(operator: &plan::Operator) -> Option<String> {
    match operator {
        plan::Operator::Window(window) | plan::Operator::Pick(window) => Some(window.place.text.clone()),
        plan::Operator::Repeat(_) => Some("INTERSECT ALL or EXCEPT ALL".into()),
        plan::Operator::OuterJoin { join, .. } => join.single.as_ref().map(|_| "a scalar subquery".into()),
        plan::Operator::Aggregate(grouping) => {
            let other = grouping.aggregates.iter().find(|own| own.function.searched().is_none())?;
            Some(format!("the aggregate {}", other.place.text))
        }
        _ => None,
    }
}

/// The aggregate that an expression rises or falls with.
fn the_aggregate(expr: &Expr, aggregation: &Aggregation, plan: &Plan) -> Result<Option<usize>> {
    let found = monotone::the_aggregate(expr, &|own| own.column >= aggregation.groups, plan).map_err(|part| {
        let is_mixed = aggregates_in(part, aggregation).len() > 1;
        let what = if is_mixed { "arithmetic between aggregates" } else { "this function of an aggregate" };
        refused(format!("{what} ({})", plan.describe(part)))
    })?;
    Ok(found.map(|own| own.column - aggregation.groups))
}

/// Rewrites a condition over comparisons that each change their truth at one value of the aggregate.
fn in_thresholds(condition: &Expr, having: &mut Having, aggregation: &Aggregation, plan: &Plan) -> Result<Expr> {
    let mut inner = |expr: &Expr| in_thresholds(expr, having, aggregation, plan);
    let is_free = |expr: &Expr| aggregates_in(expr, aggregation).is_empty();
    match condition {
        Expr::Not(negated) => Ok(!inner(negated)?),
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if op.is_logic_operator() => {
            Ok(binary_expr(inner(left)?, *op, inner(right)?))
        }
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::Eq | Operator::NotEq), right })
            if !is_free(left) || !is_free(right) =>
        {
            let (left, right) = (&**left, &**right);
            let equal = inner(&left.clone().gt_eq(right.clone()).and(left.clone().lt_eq(right.clone())))?;
            Ok(if *op == Operator::Eq { equal } else { !equal })
        }
        Expr::InList(InList { expr, list, negated }) if list.len() <= 100 => {
            let some = inner(&list.iter().map(|item| (**expr).clone().eq(item.clone())).fold(lit(false), Expr::or))?;
            Ok(if *negated { !some } else { some })
        }
        Expr::Literal(..) => Ok(condition.clone()),
        Expr::BinaryExpr(BinaryExpr { left, op, right })
            if is_order(*op) && (is_free(left) != is_free(right)) && Ref::all(condition).len() == 1 =>
        {
            the_aggregate(if is_free(left) { right } else { left }, aggregation, plan)?;
            having.thresholds.push(condition.clone());
            Ok(Ref { occurrence: having.truths, column: having.thresholds.len() - 1 }.expr())
        }
        _ => Err(refused(format!("HAVING {}", plan.describe(condition)))),
    }
}
