//! Makes a step and a task of each node, from the leaves up.

use std::collections::{BTreeMap, HashMap};

use datafusion_expr::Expr;
use surely_source::Result;
use surely_source::remote::Dialect;

use super::facts::numbered;
use super::marks::Marks;
use super::parts::Parts;
use super::steps::{Step, Steps, rows_of};
use super::tasks::{Split, Task};
use crate::compiled::Compiled;
use crate::plan::{NodeId, Operator};
use crate::rewrite::sql::statement::Statement;

/// If the root joins only stored tables, its witnesses can bring the values of `extra` expressions, after its outputs.
pub fn split(compiled: &Compiled, extra: &[&Expr], dialect: Dialect) -> Result<Split> {
    let plan = &compiled.plan;
    let (mut statement, (marks, identities)) = (Statement::new(plan, dialect), Marks::of(plan));
    let tables = (0..plan.tables.len()).map(|table| numbered(&mut statement, table)).collect::<Result<_>>()?;
    let (nodes, bound, parts, notes) = (HashMap::new(), HashMap::new(), Parts::new(), Vec::new());
    let (local, open) = (plan.clone(), compiled.open.clone());
    let mut steps = Steps { compiled, statement, marks, tables, nodes, bound, parts, local, open, notes };
    let mut tasks = BTreeMap::new();
    for node in plan.below(plan.root) {
        let (step, task) = steps.node(node, if node == plan.root { extra } else { &[] })?;
        tasks.insert(node, if step.has_doubt { task } else { Task::Nothing });
        steps.nodes.insert(node, step);
    }
    let root = steps.nodes[&plan.root].clone();
    let answers = steps.ship(&root, rows_of(&root.name, &["t.doubt = 0"]));
    let Steps { statement, marks, mut parts, local, notes, .. } = steps;
    let statement = statement.finish(parts.united(dialect));
    let marks = (0..plan.nodes.len()).map(|node| (marks.count(NodeId(node)), marks.is_source(NodeId(node)))).collect();
    Ok(Split {
        statement,
        types: parts.types,
        parts: parts.parts,
        plan: local,
        tasks,
        marks,
        answers,
        identities,
        notes,
    })
}

impl Steps<'_> {
    fn node(&mut self, node: NodeId, extra: &[&Expr]) -> Result<(Step, Task)> {
        let (plan, operator) = (self.plan(), &self.plan()[node].operator);
        let inputs = Vec::from_iter(operator.inputs().iter().map(|input| self.nodes[input].clone()));
        Ok(match operator {
            Operator::Conjunction(select) => self.conjunction(node, select, extra)?,
            Operator::Values { columns, rows } => self.constants(node, columns, *rows)?,
            Operator::Parameters => self.parameters(node, plan.join_around(node)),
            Operator::OuterJoin { join, pads } => self.outer_join(node, join, *pads, &inputs),
            Operator::SemiJoin { join, keeps, .. } => self.semi_join(node, join, *keeps, &inputs),
            Operator::Union(_) => self.union(node, &inputs),
            Operator::Distinct(_) => self.distinct(node, &inputs[0]),
            Operator::Difference(..) => self.difference(node, &inputs),
            Operator::Aggregate(grouping) => self.aggregate(node, grouping, &inputs[0]),
            Operator::Window(window) => self.window(node, window, &inputs[0]),
            Operator::Pick(window) => self.pick(node, window, &inputs[0]),
            Operator::Repeat(_) => self.repeat(node, &inputs[0]),
        })
    }
}
