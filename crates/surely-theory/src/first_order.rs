//! The order in which the first-order method takes the atoms.

use std::collections::HashMap;

use crate::{AtomId, AttackGraph, Class, Query, VarSet};

/// Computes `certain(part, B)`: the values of `bound` for which a connected part of the query holds in every repair.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// An atom that nothing in the part attacks. Some block of it must succeed with every one of its facts.
    pub atom: AtomId,
    /// The bound variables that occur in the part: the columns of the result.
    pub bound: VarSet,
    /// The parts that remain once the atom's variables are bound too.
    pub rest: Vec<Step>,
}

/// The steps for the parts of a query. The certain answers are the join of their results.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    /// One step for each part.
    pub parts: Vec<Step>,
}

impl Plan {
    /// The plan, if the attack graph is acyclic.
    pub fn of(query: &Query) -> Option<Plan> {
        if AttackGraph::of(query).class() != Class::FirstOrder {
            return None;
        }
        let mut planner = Planner { query, guarded: HashMap::new() };
        let parts = query.parts(&Vec::from_iter(query.ids()), &query.bound);
        let parts = parts.iter().map(|part| planner.best(part, &query.bound)).collect::<Option<_>>()?;
        Some(Plan { parts })
    }

    /// Every step, each before those it leaves.
    pub fn steps(&self) -> Vec<&Step> {
        let mut steps = Vec::new();
        let mut pending: Vec<&Step> = self.parts.iter().rev().collect();
        while let Some(step) = pending.pop() {
            steps.push(step);
            pending.extend(step.rest.iter().rev());
        }
        steps
    }

    /// Whether every step is a semi-join, so that the whole takes linear time.
    pub fn is_linear(&self, query: &Query) -> bool {
        let guards = |step: &Step| step.bound.is_subset(&query.atom(step.atom).vars());
        self.steps().into_iter().all(guards)
    }
}

/// Which bound variables the chosen atom has to hold.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Guard {
    All,
    /// Selected variables may ride up from below: they widen the result, as they must widen the answer.
    AllButSelected,
}

struct Planner<'a> {
    query: &'a Query,
    guarded: HashMap<(Vec<AtomId>, VarSet, Guard), Option<Step>>,
}

impl Planner<'_> {
    fn best(&mut self, part: &[AtomId], bound: &VarSet) -> Option<Step> {
        let bound = self.within(part, bound);
        if let Some(step) = [Guard::All, Guard::AllButSelected].into_iter().find_map(|g| self.guarded(part, &bound, g))
        {
            return Some(step);
        }
        let missing = |id: &AtomId| bound.difference(&self.query.atom(*id).vars()).count();
        let atom = self.unattacked(part, &bound).into_iter().min_by_key(missing)?;
        self.step(atom, part, &bound, Self::best)
    }

    /// A plan in which every chosen atom holds the bound variables of its part.
    fn guarded(&mut self, part: &[AtomId], bound: &VarSet, guard: Guard) -> Option<Step> {
        let bound = self.within(part, bound);
        let key = (part.to_vec(), bound.clone(), guard);
        if let Some(known) = self.guarded.get(&key) {
            return known.clone();
        }
        let needed = if guard == Guard::All { bound.clone() } else { &bound - &self.query.bound };
        let mut found = None;
        for atom in self.unattacked(part, &bound) {
            if found.is_none() && needed.is_subset(&self.query.atom(atom).vars()) {
                found = self.step(atom, part, &bound, |planner, part, bound| {
                    let strict = planner.guarded(part, bound, Guard::All);
                    strict.or_else(|| planner.guarded(part, bound, guard))
                });
            }
        }
        self.guarded.insert(key, found.clone());
        found
    }

    fn step(
        &mut self,
        atom: AtomId,
        part: &[AtomId],
        bound: &VarSet,
        plan: impl Fn(&mut Self, &[AtomId], &VarSet) -> Option<Step>,
    ) -> Option<Step> {
        let inner = bound | &self.query.atom(atom).vars();
        let others: Vec<AtomId> = part.iter().copied().filter(|&id| id != atom).collect();
        let parts = self.query.parts(&others, &inner);
        let rest = parts.iter().map(|part| plan(self, part, &inner)).collect::<Option<_>>()?;
        Some(Step { atom, bound: bound.clone(), rest })
    }

    fn within(&self, part: &[AtomId], bound: &VarSet) -> VarSet {
        part.iter().flat_map(|&id| self.query.atom(id).vars()).filter(|var| bound.contains(var)).collect()
    }

    /// Binding variables never closes an attack cycle, so in an acyclic query there is always one.
    fn unattacked(&self, part: &[AtomId], bound: &VarSet) -> Vec<AtomId> {
        let query = Query { bound: bound.clone(), ..self.query.restricted(part) };
        let graph = AttackGraph::of(&query);
        query.ids().filter(|&id| graph.is_unattacked(id)).map(|id| part[id.0]).collect()
    }
}
