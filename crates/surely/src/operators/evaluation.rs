//! Evaluates the nodes of a plan, each once, from the leaves up.

use std::collections::HashMap;

use surely_plan::Compiled;
use surely_plan::plan::{NodeId, Operator};
use surely_source::Result;

use super::conjunction::{self, Demand, Inputs};
use super::parameters::{self, Bindings};
use super::table::{Table, Unstored};
use super::{aggregate, difference, distinct, outer_join, pick, repeat, semi_join, single, union, values, window};
use crate::stored::load::Loaded;
use crate::worlds::Worlds;

struct Evaluation<'a> {
    compiled: &'a Compiled,
    stored: &'a [Loaded],
    traces: bool,
    /// The tables that are yet to be read.
    tables: HashMap<NodeId, Table>,
    /// What the input of an aggregate lacks.
    unstored: HashMap<NodeId, Unstored>,
    /// By the node of their parameters.
    bindings: HashMap<NodeId, Bindings>,
}

/// A node's table. With `traces`, its rows know their origins.
pub(crate) fn evaluate(
    compiled: &Compiled,
    stored: &[Loaded],
    top: NodeId,
    traces: bool,
    worlds: &mut Worlds,
) -> Result<Table> {
    let (plan, order) = (&compiled.plan, compiled.plan.below(top));
    let last_readers: HashMap<NodeId, NodeId> =
        order.iter().flat_map(|&node| plan.children(node).into_iter().map(move |child| (child, node))).collect();
    let mut evaluation = Evaluation::new(compiled, stored, traces, HashMap::new());
    for node in order {
        worlds.control.check()?;
        let table = evaluation.node(node, last_readers.get(&node).copied(), worlds)?;
        evaluation.tables.retain(|read, _| last_readers[read] != node);
        evaluation.tables.insert(node, table);
    }
    Ok(evaluation.tables.remove(&top).expect("the top comes last"))
}

/// The table of a node that is no dependent join, given those of its children.
pub(crate) fn evaluate_over(
    compiled: &Compiled,
    node: NodeId,
    children: Vec<Table>,
    traces: bool,
    worlds: &mut Worlds,
) -> Result<Table> {
    let tables = compiled.plan.children(node).into_iter().zip(children).collect();
    Evaluation::new(compiled, &[], traces, tables).node(node, None, worlds)
}

impl<'a> Evaluation<'a> {
    fn new(compiled: &'a Compiled, stored: &'a [Loaded], traces: bool, tables: HashMap<NodeId, Table>) -> Self {
        Evaluation { compiled, stored, traces, tables, unstored: HashMap::new(), bindings: HashMap::new() }
    }

    /// An operator's input, which nothing else reads.
    fn take(&mut self, node: NodeId) -> Table {
        self.tables.remove(&node).expect("a node comes after its children")
    }

    fn node(&mut self, node: NodeId, reader: Option<NodeId>, worlds: &mut Worlds) -> Result<Table> {
        let (compiled, plan) = (self.compiled, &self.compiled.plan);
        let (children, types, is_counted) = (plan.children(node), &plan[node].types, compiled.counted[node.0]);
        Ok(match &plan[node].operator {
            Operator::Conjunction(_) => {
                for child in children {
                    let table = self.take(child).with_one_literal(&mut worlds.lineage)?;
                    self.tables.insert(child, table);
                }
                let inputs = Inputs::new(plan, self.stored, &self.tables, worlds.control);
                let ranges_widely = node == plan.root && compiled.has_top_aggregate;
                let is_counted = is_counted || (self.traces && self.is_picked_from(node));
                let demand = Demand { types, is_counted, traces: self.traces, ranges_widely };
                let summed = match reader.map(|reader| &plan[reader].operator) {
                    Some(Operator::Aggregate(grouping)) => aggregate::summed(grouping),
                    _ => Vec::new(),
                };
                let (table, unstored) =
                    conjunction::apply_for_sums(&compiled.conjunctions[&node], inputs, demand, &summed, worlds)?;
                self.unstored.insert(node, unstored);
                table
            }
            Operator::Values { columns, rows } => values::apply(columns, *rows),
            Operator::Parameters => {
                let join = plan.join_around(node);
                let left = self.take(join.left).with_listed(join.arguments.iter().copied(), worlds)?;
                let (table, bindings) = parameters::apply(&left, &join.arguments)?;
                self.tables.insert(join.left, left);
                self.bindings.insert(node, bindings);
                table
            }
            Operator::OuterJoin { join, pads } => {
                let (left, matches) = (self.take(join.left), self.take(join.matches));
                let bindings = &self.bindings[&plan.parameters_of(join)];
                if let Some(place) = &join.single
                    && let Some(rows) = single::two_rows(&left, &matches, bindings, place, worlds)?
                {
                    // Only rows that have been traced can be shown with their files and lines.
                    let traced =
                        (!self.traces).then(|| evaluate(compiled, self.stored, node, true, worlds).err()).flatten();
                    return Err(traced.map_or_else(|| single::error(plan, join, &matches, rows, worlds), Ok)?);
                }
                outer_join::apply(&left, matches, bindings, *pads, types.len(), &mut worlds.lineage)?
            }
            Operator::SemiJoin { join, keeps, .. } => {
                let (inputs, bindings) = (
                    Vec::from_iter(children.iter().map(|own| &self.tables[own])),
                    &self.bindings[&plan.parameters_of(join)],
                );
                semi_join::apply(inputs[0], &inputs[1..], bindings, *keeps, types.len(), &mut worlds.lineage)?
            }
            Operator::Union(_) => union::apply(&Vec::from_iter(children.iter().map(|own| &self.tables[own])), types)?,
            // Rows that are merged lose their origins.
            Operator::Distinct(input) if !is_counted && self.traces && !compiled.open[input.0].contains(&true) => {
                self.take(*input)
            }
            Operator::Distinct(input) => distinct::apply(self.take(*input), is_counted, worlds)?,
            Operator::Difference(left, right) => {
                let rows = difference::apply(self.take(*left), self.take(*right), worlds)?;
                if is_counted { distinct::apply(rows, true, worlds)? } else { rows }
            }
            Operator::Aggregate(grouping) => {
                let unstored = self.unstored.remove(&grouping.input).unwrap_or_default();
                aggregate::apply(self.take(grouping.input), &unstored, grouping, None, worlds)?
            }
            Operator::Window(own) => window::apply(self.take(own.input), own, types, worlds)?,
            Operator::Pick(own) => pick::apply(self.take(own.input), own, types.len(), worlds)?,
            Operator::Repeat(input) => repeat::apply(self.take(*input), worlds)?,
        })
    }

    /// Whether a pick chooses among a node's rows. To explain its ties, it must see even those that look alike.
    fn is_picked_from(&self, node: NodeId) -> bool {
        let plan = &self.compiled.plan;
        plan.nodes
            .iter()
            .any(|own| matches!(&own.operator, Operator::Pick(pick) if plan.below(pick.input).contains(&node)))
    }
}
