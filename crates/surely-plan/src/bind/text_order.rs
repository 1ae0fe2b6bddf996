//! Finds the stored text columns whose order a plan depends on.

use std::collections::{BTreeSet, HashSet};

use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_expr::Expr;
use surely_source::types::is_text;

use crate::plan::{Aggregate, Function, NodeId, Operator, Plan, Ref, Source, WindowFunction};
use crate::program::type_of;
use crate::scalar::is_order;

/// A column of one of the plan's tables.
pub(super) type Stored = (usize, usize);

/// Follows text back through the plan to the tables that it comes from.
struct Trace<'a> {
    plan: &'a Plan,
    /// Columns of nodes.
    pending: Vec<(NodeId, usize)>,
    found: BTreeSet<Stored>,
}

/// Those that a finished plan compares, sorts, ranks or takes an extreme of.
pub(super) fn ordered_in_plan(plan: &Plan) -> BTreeSet<Stored> {
    let mut trace = Trace::new(plan);
    for key in &plan.order {
        trace.ordered(&key.expr);
    }
    for node in plan.below(plan.root) {
        match &plan[node].operator {
            Operator::Conjunction(select) => select.expressions().for_each(|expr| trace.comparisons(expr)),
            Operator::Aggregate(grouping) => {
                trace.pending.extend(grouping.aggregates.iter().flat_map(ordered_by).map(|own| (grouping.input, own)));
            }
            Operator::Window(window) | Operator::Pick(window) => {
                let aggregates = window.functions.iter().filter_map(aggregate_of).flat_map(ordered_by);
                let columns = window.order.iter().map(|key| key.column).chain(aggregates);
                trace.pending.extend(columns.map(|column| (window.input, column)));
            }
            _ => {}
        }
    }
    trace.finish()
}

/// Those that a term of an order depends on.
pub(super) fn ordered_in_term(term: &Expr, plan: &Plan) -> BTreeSet<Stored> {
    let mut trace = Trace::new(plan);
    trace.ordered(term);
    trace.finish()
}

fn aggregate_of(function: &WindowFunction) -> Option<&Aggregate> {
    if let WindowFunction::Aggregate(aggregate, _) = function { Some(aggregate) } else { None }
}

/// The columns of its input that an aggregate puts in order.
fn ordered_by(aggregate: &Aggregate) -> impl Iterator<Item = usize> {
    let is_ranked = matches!(aggregate.function, Function::Minimum | Function::Maximum | Function::Quantile { .. });
    aggregate.order.iter().map(|key| key.column).chain(is_ranked.then(|| aggregate.arguments[0]))
}

impl<'a> Trace<'a> {
    fn new(plan: &'a Plan) -> Trace<'a> {
        Trace { plan, pending: Vec::new(), found: BTreeSet::new() }
    }

    fn ordered(&mut self, expr: &Expr) {
        self.text(expr);
        self.comparisons(expr);
    }

    /// Follows the operands of each comparison by order.
    fn comparisons(&mut self, expr: &Expr) {
        let _ = expr.apply(|node| {
            match node {
                Expr::BinaryExpr(binary) if is_order(binary.op) => {
                    self.text(&binary.left);
                    self.text(&binary.right);
                }
                Expr::ScalarFunction(call) if ["greatest", "least"].contains(&call.name()) => {
                    call.args.iter().for_each(|argument| self.text(argument));
                }
                _ => {}
            }
            Ok(TreeNodeRecursion::Continue)
        });
    }

    /// Follows an expression as far as it is text. What has been converted has its own order.
    fn text(&mut self, expr: &Expr) {
        let _ = expr.apply(|node| {
            if !type_of(node, self.plan).is_ok_and(|own| is_text(&own)) {
                return Ok(TreeNodeRecursion::Jump);
            }
            if let Some(Ref { occurrence, column }) = Ref::of(node) {
                match self.plan.occurrences[occurrence].source {
                    Source::Table(table) => _ = self.found.insert((table, column)),
                    Source::Node(node) => self.pending.push((node, column)),
                    Source::Supplied => self.pending.extend(self.in_root(column).map(|own| (self.plan.root, own))),
                }
            }
            Ok(TreeNodeRecursion::Continue)
        });
    }

    /// The root's column for one of the finished answers, in which some have two bounds.
    fn in_root(&self, column: usize) -> Option<usize> {
        let plan = self.plan;
        let has_bounds = |own: usize| own >= plan.names.len() || plan.measures[own];
        let columns = 0..plan.types().len();
        columns.flat_map(|own| std::iter::repeat_n(own, 1 + usize::from(has_bounds(own)))).nth(column)
    }

    fn finish(mut self) -> BTreeSet<Stored> {
        let (plan, mut seen) = (self.plan, HashSet::new());
        while let Some((node, column)) = self.pending.pop() {
            if plan[node].types.get(column).is_some_and(is_text) && seen.insert((node, column)) {
                match &plan[node].operator {
                    Operator::Conjunction(select) => self.text(&select.outputs[column]),
                    _ => self.pending.extend(sources(plan, node, column)),
                }
            }
        }
        self.found
    }
}

/// The columns of its inputs from which an operator takes the values of one of its own.
fn sources(plan: &Plan, node: NodeId, column: usize) -> Vec<(NodeId, usize)> {
    let passed_on = |input: NodeId| column.checked_sub(plan.added_by(node)).map(|own| (input, own));
    let value_of = |aggregate: &Aggregate| aggregate.arguments.last().copied();
    let source = match &plan[node].operator {
        Operator::Conjunction(_) | Operator::Values { .. } => None,
        Operator::Union(inputs) => return inputs.iter().map(|&input| (input, column)).collect(),
        Operator::Distinct(input) | Operator::Difference(input, _) => Some((*input, column)),
        Operator::Repeat(input) => Some((*input, column + 1)),
        Operator::Parameters => {
            let join = plan.join_around(node);
            join.arguments.get(column).map(|&argument| (join.left, argument))
        }
        Operator::SemiJoin { join, .. } => passed_on(join.left),
        Operator::OuterJoin { join, .. } => passed_on(join.left).or(Some((join.matches, column))),
        Operator::Aggregate(grouping) => match grouping.aggregates.get(column) {
            Some(aggregate) => value_of(aggregate).map(|own| (grouping.input, own)),
            None => Some((grouping.input, grouping.groups[column - grouping.aggregates.len()])),
        },
        Operator::Window(window) | Operator::Pick(window) => match window.functions.get(column) {
            Some(WindowFunction::Nth { argument, .. }) => Some((window.input, *argument)),
            Some(function) => aggregate_of(function).and_then(value_of).map(|own| (window.input, own)),
            None => passed_on(window.input),
        },
    };
    Vec::from_iter(source)
}
