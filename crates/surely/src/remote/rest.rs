//! Makes the rows that the shadows of a split statement stand for, from the leaves up.

use std::collections::HashMap;

use surely_plan::Compiled;
use surely_plan::plan::{NodeId, Operator};
use surely_plan::rewrite::sql::split::{PartId, Split, Task};
use surely_solve::columns::Codes;

use super::bindings::Bound;
use super::parts::{Marks, stacked};
use super::{sums, witnesses};
use crate::Result;
use crate::operators::conjunction::Demand;
use crate::operators::parameters::{self, Bindings};
use crate::operators::{Table, evaluate_over, outer_join, semi_join, single};
use crate::worlds::Worlds;

pub(super) struct Rest<'a> {
    compiled: &'a Compiled,
    split: &'a Split,
    parts: Vec<Table>,
    marks: Marks,
    open: HashMap<NodeId, Table>,
    /// Those that we have numbered, by the node of their parameters.
    bindings: HashMap<NodeId, Bindings>,
}

impl<'a> Rest<'a> {
    pub fn new(compiled: &'a Compiled, split: &'a Split, parts: Vec<Table>, marks: Marks) -> Rest<'a> {
        Rest { compiled, split, parts, marks, open: HashMap::new(), bindings: HashMap::new() }
    }

    /// The root's rows that are not settled, and those that are.
    pub fn halves(mut self, worlds: &mut Worlds) -> Result<[Table; 2]> {
        let plan = &self.compiled.plan;
        for node in plan.below(plan.root) {
            worlds.control.check()?;
            let table = self.node(node, worlds)?;
            self.open.insert(node, table);
        }
        Ok([self.open[&plan.root].clone(), self.part(self.split.answers)])
    }

    /// The root's whole table.
    pub fn root(self, worlds: &mut Worlds) -> Result<Table> {
        let identities = &self.split.identities;
        let mut table = stacked(self.halves(worlds)?)?.without_groups()?;
        let marks = std::mem::take(&mut table.origins);
        for (column, identity) in table.columns.iter_mut().zip(identities).filter(|own| !own.1.marks.is_empty()) {
            let values = if identity.by_value { column.likeness()? } else { Vec::new() };
            column.groups = identity.marks.iter().map(|&mark| marks[mark].1.clone()).chain(values).collect();
        }
        Ok(table)
    }

    fn part(&self, part: PartId) -> Table {
        self.parts[part.0].clone()
    }

    /// The rows behind a node's shadows, and those of a part.
    fn with_part(&self, node: NodeId, part: Option<PartId>) -> Result<Table> {
        let open = self.open[&node].clone();
        part.map_or(Ok(open.clone()), |part| stacked([open, self.part(part)]))
    }

    fn nothing(&self, node: NodeId) -> Table {
        let origins = vec![(0, Codes::default()); self.split.marks[node.0].0];
        Table { origins, ..Table::empty(&self.compiled.plan[node].types) }
    }

    /// Puts a node's own mark first, if it has one.
    fn mark(&mut self, node: NodeId, table: &mut Table, marks: impl FnOnce(&mut Marks) -> Codes) {
        if self.split.marks[node.0].1 {
            table.origins.insert(0, (0, marks(&mut self.marks)));
        }
    }

    fn node(&mut self, node: NodeId, worlds: &mut Worlds) -> Result<Table> {
        let (compiled, plan) = (self.compiled, &self.compiled.plan);
        let (children, operator) = (plan.children(node), &plan[node].operator);
        let mut table = match (&self.split.tasks[&node], operator) {
            (Task::Nothing, _) => return Ok(self.nothing(node)),
            (Task::Witnesses(part, None), _) => self.part(*part),
            (Task::Witnesses(part, Some(rest)), _) => {
                let (types, ranges_widely) = (&plan[node].types, node == plan.root && compiled.has_top_aggregate);
                let demand = Demand { types, is_counted: compiled.counted[node.0], traces: true, ranges_widely };
                witnesses::finish(self.part(*part), rest, &self.open, &self.split.plan, demand, worlds)?
            }
            (Task::Summed(part), Operator::Aggregate(grouping)) => match self.part(*part) {
                sums if sums.len == 0 && grouping.groups.is_empty() => return Ok(self.nothing(node)),
                sums => sums::finish(self.open[&grouping.input].clone(), sums, grouping, worlds)?,
            },
            (Task::Bind(part), _) => {
                let join = plan.join_around(node);
                let left = self.with_part(join.left, *part)?.with_listed(join.arguments.iter().copied(), worlds)?;
                let (table, bindings) = parameters::apply(&left, &join.arguments)?;
                self.open.insert(join.left, left);
                self.bindings.insert(node, bindings);
                table
            }
            (Task::Join { rows, arguments, matches }, _) => {
                let join = operator.dependent().expect("only a dependent join has this task");
                let left = self.open[&join.left].clone();
                let bound = Bound::new(left, self.part(*rows), self.part(*arguments), &join.arguments)?;
                return self.begun_join(node, bound, *matches, worlds);
            }
            (_, Operator::OuterJoin { join, .. } | Operator::SemiJoin { join, .. }) => {
                let bindings = self.bindings.remove(&plan.parameters_of(join)).expect("its parameters come first");
                let mut left = self.open[&join.left].clone();
                self.mark(node, &mut left, |marks| marks.fresh(&bindings.of_rows));
                let sides = Vec::from_iter(children[1..].iter().map(|side| self.open[side].clone()));
                return self.join(node, &left, sides, &bindings, true, worlds);
            }
            (Task::Apply(parts), _) => {
                let inputs = children.iter().zip(parts).map(|(&child, &part)| self.with_part(child, part));
                self.apply(node, inputs.collect::<Result<_>>()?, worlds)?
            }
            (Task::Summed(_), _) => unreachable!("only an aggregate has sums"),
        };
        if matches!(operator, Operator::Aggregate(_) | Operator::Window(_)) {
            let rows = Codes::counting(table.len);
            self.mark(node, &mut table, |marks| marks.fresh(&rows));
        }
        Ok(table)
    }

    fn apply(&mut self, node: NodeId, mut inputs: Vec<Table>, worlds: &mut Worlds) -> Result<Table> {
        let operator = &self.compiled.plan[node].operator;
        if matches!(operator, Operator::Distinct(_) | Operator::Difference(..)) {
            inputs.iter_mut().for_each(|input| input.origins.clear());
        }
        let (lengths, traces) = (Vec::from_iter(inputs.iter().map(|input| input.len)), self.split.marks[node.0].0 > 0);
        let mut table = evaluate_over(self.compiled, node, inputs, traces, worlds)?;
        if let Operator::Union(_) = operator {
            let sides = lengths.into_iter().enumerate();
            self.mark(node, &mut table, |marks| {
                sides.flat_map(|(side, len)| std::iter::repeat_n(marks.named(&side.to_string()), len)).collect()
            });
        }
        Ok(table)
    }

    /// What the engine has left of a dependent join. `settled` has the matches of an outer join that it has sent.
    fn begun_join(
        &mut self,
        node: NodeId,
        mut bound: Bound,
        settled: Option<PartId>,
        worlds: &mut Worlds,
    ) -> Result<Table> {
        let children = self.compiled.plan.children(node);
        if settled.is_none() {
            let sides = children[1..].iter().zip(0..).map(|(child, side)| bound.side(self.open[child].clone(), side));
            return self.join(node, &bound.left, sides.collect::<Result<_>>()?, &bound.bindings, false, worlds);
        }
        let numbers = bound.bindings.of_rows.iter().map(|&binding| bound.outcomes[binding as usize].0);
        self.mark(node, &mut bound.left, |marks| numbers.map(|number| marks.named(&number.to_string())).collect());
        let mut half = |is_begun: bool| {
            let (left, bindings) = bound.rows(is_begun)?;
            let matches = bound.renumbered(self.with_part(children[1], settled.filter(|_| !is_begun))?)?;
            self.join(node, &left, vec![matches], &bindings, !is_begun, worlds)
        };
        stacked([half(false)?, half(true)?])
    }

    /// Unless it `may_pad`, an outer join gives only the pairs.
    fn join(
        &self,
        node: NodeId,
        left: &Table,
        mut sides: Vec<Table>,
        bindings: &Bindings,
        may_pad: bool,
        worlds: &mut Worlds,
    ) -> Result<Table> {
        let (plan, width) = (&self.compiled.plan, self.compiled.plan[node].types.len());
        match &plan[node].operator {
            Operator::SemiJoin { keeps, .. } => {
                semi_join::apply(left, &Vec::from_iter(&sides), bindings, *keeps, width, &mut worlds.lineage)
            }
            Operator::OuterJoin { join, pads } => {
                let matches = sides.remove(0);
                if let Some(place) = &join.single
                    && let Some(rows) = single::two_rows(left, &matches, bindings, place, worlds)?
                {
                    return Err(single::error(plan, join, &Table { origins: Vec::new(), ..matches }, rows, worlds)?);
                }
                outer_join::apply(left, matches, bindings, *pads && may_pad, width, &mut worlds.lineage)
            }
            _ => unreachable!("it is a dependent join"),
        }
    }
}
