//! Markov graphs and their premier cycles.

use std::collections::VecDeque;

use crate::{AtomId, AttackGraph, Query, Var, VarSet};

/// The Markov graph of a query whose inconsistent atoms have simple keys.
pub struct MarkovGraph {
    successors: Vec<VarSet>,
    clutches: Vec<Vec<AtomId>>,
    /// The variables that make any cycle through them premier.
    premier: VarSet,
}

impl MarkovGraph {
    /// Builds the graph.
    pub fn of(query: &Query) -> Self {
        let attacks = AttackGraph::of(query);
        let dependencies = &attacks.dependencies;
        let mut clutches = vec![Vec::new(); query.names.len()];
        for id in query.ids().filter(|&id| !query.atom(id).consistent) {
            if let [key] = dependencies.keys[id.0][..] {
                clutches[key.0].push(id);
            }
        }
        let mut successors = vec![VarSet::new(); query.names.len()];
        for var in query.vars() {
            successors[var.0] = dependencies.closure(&[var], |id| clutches[var.0].contains(&id)).to_set();
            successors[var.0].remove(&var);
        }
        let determined: Vec<_> = (0..query.names.len()).map(|var| dependencies.full_closure(&[Var(var)])).collect();
        let mut graph = MarkovGraph { successors, clutches, premier: VarSet::new() };
        for x in query.vars() {
            if graph.clutch(x).iter().any(|&id| attacks.in_initial_component(id)) {
                let parents = graph.search(x, |_| true);
                let reached = query.vars().into_iter().filter(|&y| y == x || parents[y.0].is_some());
                graph.premier.extend(reached.filter(|y| determined[y.0].has(x)));
            }
        }
        graph
    }

    /// The paper's C(x): the inconsistent atoms whose key is `var`.
    pub fn clutch(&self, var: Var) -> &[AtomId] {
        &self.clutches[var.0]
    }

    /// Every edge.
    pub fn edges(&self) -> Vec<(Var, Var)> {
        let from = self.successors.iter().enumerate();
        from.flat_map(|(x, ys)| ys.iter().map(move |&y| (Var(x), y))).collect()
    }

    /// Whether an elementary cycle of this graph is premier.
    pub fn is_premier(&self, cycle: &[Var]) -> bool {
        cycle.iter().any(|var| self.premier.contains(var))
    }

    /// A shortest premier cycle whose variables each key an inconsistent atom.
    ///
    /// Being shortest, it has no chord, so no atom of one variable's clutch mentions a cycle variable but the next.
    pub fn shortest_premier_cycle(&self) -> Option<Vec<Var>> {
        let keyed = |var: Var| !self.clutch(var).is_empty();
        let cycles = self.premier.iter().filter(|&&start| keyed(start)).filter_map(|&start| {
            let parents = self.search(start, keyed);
            let mut cycle = vec![parents[start.0]?];
            while cycle[cycle.len() - 1] != start {
                cycle.push(parents[cycle[cycle.len() - 1].0]?);
            }
            cycle.reverse();
            Some(cycle)
        });
        cycles.min_by_key(Vec::len)
    }

    /// Breadth-first search: each variable's predecessor on a shortest non-empty path from `start`.
    fn search(&self, start: Var, allowed: impl Fn(Var) -> bool) -> Vec<Option<Var>> {
        let mut parents = vec![None; self.successors.len()];
        let mut queue = VecDeque::from([start]);
        while let Some(var) = queue.pop_front() {
            for &next in &self.successors[var.0] {
                if allowed(next) && parents[next.0].is_none() {
                    parents[next.0] = Some(var);
                    queue.push_back(next);
                }
            }
        }
        parents
    }
}
