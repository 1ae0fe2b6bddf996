//! An answer is also identified by the groups that its measures come from. So that settled rows and others can be
//! compared, a row carries *marks*: the names of those groups.
//!
//! A node's own mark comes first, if it has one. Then come those of its children, in order.

use std::collections::BTreeSet;

use crate::plan::{NodeId, Operator, Plan, Ref};

/// What tells apart the cells of a column of the root.
#[derive(Default)]
pub struct Identity {
    pub marks: BTreeSet<usize>,
    /// Whether their values do too, as they are not made from the groups alone.
    pub by_value: bool,
}

pub(super) struct Marks<'a> {
    plan: &'a Plan,
    /// The nodes with a mark of their own.
    sources: BTreeSet<NodeId>,
    counts: Vec<usize>,
}

impl<'a> Marks<'a> {
    /// With the identity of each column of the root.
    pub fn of(plan: &'a Plan) -> (Marks<'a>, Vec<Identity>) {
        let mut marks = Marks { plan, sources: BTreeSet::new(), counts: vec![0; plan.nodes.len()] };
        // This finds the sources. The positions of their marks can be known only after that.
        marks.identities();
        for node in plan.below(plan.root) {
            let passed: usize = marks.carriers(node).iter().map(|child| marks.count(*child)).sum();
            marks.counts[node.0] = usize::from(marks.is_source(node)) + passed;
        }
        let identities = marks.identities();
        (marks, identities)
    }

    pub fn count(&self, node: NodeId) -> usize {
        self.counts[node.0]
    }

    pub fn is_source(&self, node: NodeId) -> bool {
        self.sources.contains(&node)
    }

    /// The children whose marks a node passes on.
    fn carriers(&self, node: NodeId) -> Vec<NodeId> {
        match &self.plan[node].operator {
            Operator::SemiJoin { join, .. } => vec![join.left],
            Operator::Aggregate(_) | Operator::Distinct(_) | Operator::Difference(..) => Vec::new(),
            _ => self.plan.children(node),
        }
    }

    fn identities(&mut self) -> Vec<Identity> {
        let plan = self.plan;
        let identity = |column: usize| {
            let mut identity = Identity::default();
            let needs_groups = column < plan.names.len() && plan.measures[column] && !plan.distinct;
            identity.by_value |= !(needs_groups && self.trace(plan.root, column, 0, &mut identity));
            identity
        };
        (0..plan.types().len()).map(identity).collect()
    }

    /// Adds the marks of a column, where those of its node start at `first`. False if it comes from no group.
    fn trace(&mut self, node: NodeId, column: usize, first: usize, identity: &mut Identity) -> bool {
        let (plan, added) = (self.plan, self.plan.added_by(node));
        let mut within = |child: usize, column: usize| {
            let carriers = self.carriers(node);
            let before: usize = carriers[..child].iter().map(|earlier| self.count(*earlier)).sum();
            self.trace(carriers[child], column, first + usize::from(self.is_source(node)) + before, identity)
        };
        let (inputs, is_source): (Vec<bool>, bool) = match &plan[node].operator {
            Operator::Conjunction(select) => {
                let derived = Vec::from_iter(select.atoms.iter().filter(|&&atom| plan.node_of(atom).is_some()));
                let read = Ref::all(&select.outputs[column]).into_iter().map(|own| {
                    let child = derived.iter().position(|&&atom| atom == own.occurrence);
                    child.is_some_and(|child| within(child, own.column))
                });
                (read.collect(), false)
            }
            Operator::Union(inputs) => ((0..inputs.len()).map(|side| within(side, column)).collect(), true),
            Operator::OuterJoin { .. } if column < added => (vec![within(1, column)], true),
            Operator::Aggregate(grouping) => (vec![column < grouping.aggregates.len()], true),
            Operator::Window(_) if column < added => (vec![true], true),
            Operator::OuterJoin { .. } | Operator::SemiJoin { .. } | Operator::Window(_) | Operator::Pick(_) => {
                (vec![column >= added && within(0, column - added)], false)
            }
            Operator::Repeat(_) => (vec![within(0, column + 1)], false),
            _ => (Vec::new(), false),
        };
        let has_groups = inputs.contains(&true);
        identity.by_value |= has_groups && inputs.contains(&false);
        if has_groups && is_source {
            self.sources.insert(node);
            identity.marks.insert(first);
        }
        has_groups
    }
}
