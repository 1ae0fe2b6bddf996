//! A plan made ready to classify, run or print.

use std::collections::BTreeMap;

use surely_source::Result;

use crate::aggregation::Aggregation;
use crate::conjunction::Conjunction;
use crate::open::open_columns;
use crate::plan::{NodeId, Operator, Plan};
use crate::ranging::{Ranging, ranges};

/// A finished plan, with its conjunctions as atoms and variables.
pub struct Compiled {
    pub plan: Plan,
    pub conjunctions: BTreeMap<NodeId, Conjunction>,
    /// For each node, whether something above counts its rows.
    pub counted: Vec<bool>,
    /// For each node and column, whether its values may be functions of the repair that are not listed row by row.
    pub open: Vec<Vec<bool>>,
    /// The plan as `rewrite` needs it, or why it cannot take it.
    pub aggregation: Result<Option<Aggregation>>,
    /// Whether the query's own `SELECT` aggregates, or the plan is as simple as if it did.
    pub has_top_aggregate: bool,
    /// For each column of the root.
    pub ranges: Vec<Ranging>,
}

impl Compiled {
    pub fn new(mut plan: Plan) -> Result<Compiled> {
        let aggregation = Aggregation::of(&mut plan);
        let is_only = matches!(aggregation, Ok(Some(_)));
        let is_top = |operator: &Operator| matches!(operator, Operator::Aggregate(own) if own.is_top || is_only);
        let top = plan.nodes.iter().position(|node| is_top(&node.operator)).map(NodeId);
        let ranges = ranges(&mut plan, top)?;
        let counted = plan.counted();
        Ok(Compiled { aggregation, has_top_aggregate: top.is_some(), ranges, ..Compiled::counting(plan, counted)? })
    }

    /// The plan of a derived table. Its rows are left as they come, which is cheaper than finding the equal ones.
    pub fn of_derived(plan: &Plan) -> Result<Compiled> {
        Compiled::counting(plan.clone(), vec![true; plan.nodes.len()])
    }

    fn counting(plan: Plan, counted: Vec<bool>) -> Result<Compiled> {
        let (open, ranges) = (open_columns(&plan), vec![Ranging::Plain; plan.types().len()]);
        let conjunctions =
            plan.selects().map(|(node, select)| Ok((node, Conjunction::of(select, counted[node.0], &open, &plan)?)));
        let conjunctions = conjunctions.collect::<Result<_>>()?;
        Ok(Compiled { plan, conjunctions, counted, open, aggregation: Ok(None), has_top_aggregate: false, ranges })
    }

    pub fn root(&self) -> &Conjunction {
        &self.conjunctions[&self.plan.root]
    }

    /// The field of that name, for those who pass its refusal on.
    pub fn aggregation(&self) -> Result<Option<&Aggregation>> {
        self.aggregation.as_ref().map(Option::as_ref).map_err(Clone::clone)
    }
}
