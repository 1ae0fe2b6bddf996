//! Attack graphs and the trichotomy.

use std::collections::VecDeque;
use std::fmt;

use crate::dependencies::{Dependencies, Marks};
use crate::{AtomId, Query, Var, VarSet};

/// The data complexity of a query's certain answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// The attack graph is acyclic.
    FirstOrder,
    /// It has cycles, all weak.
    Polynomial,
    /// It has a strong cycle.
    CoNpComplete,
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Class::FirstOrder => "FO",
            Class::Polynomial => "P",
            Class::CoNpComplete => "coNP-complete",
        })
    }
}

/// One edge of the attack graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attack {
    /// The attacker.
    pub from: AtomId,
    /// The attacked atom.
    pub to: AtomId,
    /// Whether the attacker's key fails to determine the other's.
    pub strong: bool,
    /// A shortest witness: each step is a variable outside the attacker's closure, and the atom it leads to.
    pub witness: Vec<(Var, AtomId)>,
}

/// What one atom attacks.
struct Reach {
    closure: Marks,
    full_closure: Marks,
    variables: Marks,
    /// For each attacked atom, the last step of its witness.
    steps: Vec<Option<(AtomId, Var)>>,
}

/// The attack graph of a self-join-free query.
pub struct AttackGraph {
    pub(crate) dependencies: Dependencies,
    reach: Vec<Reach>,
}

impl Reach {
    fn of(from: AtomId, dependencies: &Dependencies) -> Self {
        let key = &dependencies.keys[from.0];
        let closure = dependencies.closure(key, |other| other != from);
        let mut variables = Marks::none(dependencies.holders.len());
        let mut steps = vec![None; dependencies.keys.len()];
        let mut queue = VecDeque::from([from]);
        while let Some(atom) = queue.pop_front() {
            for &var in &dependencies.vars[atom.0] {
                if closure.has(var) || !variables.insert(var) {
                    continue;
                }
                for &next in &dependencies.holders[var.0] {
                    if next != from && steps[next.0].is_none() {
                        steps[next.0] = Some((atom, var));
                        queue.push_back(next);
                    }
                }
            }
        }
        Reach { closure, full_closure: dependencies.full_closure(key), variables, steps }
    }
}

impl AttackGraph {
    /// Builds the graph, in time quadratic in the query.
    pub fn of(query: &Query) -> Self {
        let dependencies = Dependencies::of(query);
        let reach = query.ids().map(|id| Reach::of(id, &dependencies)).collect();
        AttackGraph { dependencies, reach }
    }

    fn ids(&self) -> impl Iterator<Item = AtomId> + use<> {
        (0..self.reach.len()).map(AtomId)
    }

    /// F⁺: what the atom's key determines without the atom itself (unless it is consistent).
    pub fn closure(&self, atom: AtomId) -> VarSet {
        self.reach[atom.0].closure.to_set()
    }

    /// F⊞: what the atom's key determines under all of K(q).
    pub fn full_closure(&self, atom: AtomId) -> VarSet {
        self.reach[atom.0].full_closure.to_set()
    }

    /// Whether there is an edge.
    pub fn attacks(&self, from: AtomId, to: AtomId) -> bool {
        self.reach[from.0].steps[to.0].is_some()
    }

    /// Whether `from` would attack an added atom that holds only `var`.
    pub fn attacks_variable(&self, from: AtomId, var: Var) -> bool {
        self.reach[from.0].variables.has(var)
    }

    /// Whether no edge enters the atom.
    pub fn is_unattacked(&self, atom: AtomId) -> bool {
        self.ids().all(|other| !self.attacks(other, atom))
    }

    fn is_strong(&self, from: AtomId, to: AtomId) -> bool {
        !self.reach[from.0].full_closure.has_all(&self.dependencies.keys[to.0])
    }

    /// The edge between two atoms, with its witness.
    pub fn attack(&self, from: AtomId, to: AtomId) -> Option<Attack> {
        let mut witness = Vec::new();
        let mut atom = to;
        while let Some((previous, var)) = self.reach[from.0].steps[atom.0] {
            witness.push((var, atom));
            atom = previous;
        }
        witness.reverse();
        (!witness.is_empty()).then(|| Attack { from, to, strong: self.is_strong(from, to), witness })
    }

    /// Every edge.
    pub fn edges(&self) -> Vec<Attack> {
        self.pairs().filter_map(|(from, to)| self.attack(from, to)).collect()
    }

    fn pairs(&self) -> impl Iterator<Item = (AtomId, AtomId)> {
        self.ids().flat_map(|from| self.ids().map(move |to| (from, to)))
    }

    /// Two atoms that attack each other, the first strongly if any cycle is strong.
    ///
    /// Two atoms suffice: a graph with a (strong) cycle has a (strong) cycle of size two.
    pub fn deciding_cycle(&self) -> Option<(AtomId, AtomId)> {
        let cycles = || self.pairs().filter(|&(f, g)| self.attacks(f, g) && self.attacks(g, f));
        cycles().find(|&(f, g)| self.is_strong(f, g)).or_else(|| cycles().next())
    }

    /// The trichotomy theorem.
    pub fn class(&self) -> Class {
        match self.deciding_cycle() {
            None => Class::FirstOrder,
            Some((f, g)) if self.is_strong(f, g) => Class::CoNpComplete,
            Some(_) => Class::Polynomial,
        }
    }

    /// Whether the atom's strong component has no predecessor.
    ///
    /// If F attacks G and G attacks H, then F attacks H or G attacks F. So an attack that enters a component from
    /// outside reaches all of it, and an attacker from inside lies on a path back.
    pub fn in_initial_component(&self, atom: AtomId) -> bool {
        let mut reached = vec![false; self.reach.len()];
        let mut pending = vec![atom];
        while let Some(from) = pending.pop() {
            if !std::mem::replace(&mut reached[from.0], true) {
                pending.extend(self.ids().filter(|&to| !reached[to.0] && self.attacks(from, to)));
            }
        }
        self.ids().all(|other| reached[other.0] || !self.attacks(other, atom))
    }
}
