//! The functional dependencies K(q), one for each atom, and closures under them.

use crate::{AtomId, Query, Var, VarSet};

pub(crate) struct Dependencies {
    pub keys: Vec<Vec<Var>>,
    pub vars: Vec<Vec<Var>>,
    pub consistent: Vec<bool>,
    /// For each variable, the atoms that hold it.
    pub holders: Vec<Vec<AtomId>>,
}

/// A set of variables with constant-time membership.
#[derive(Clone, Debug)]
pub(crate) struct Marks(Vec<bool>);

impl Marks {
    pub fn none(variables: usize) -> Self {
        Marks(vec![false; variables])
    }

    pub fn has(&self, var: Var) -> bool {
        self.0[var.0]
    }

    pub fn has_all(&self, vars: &[Var]) -> bool {
        vars.iter().all(|&var| self.has(var))
    }

    /// Whether the variable is new.
    pub fn insert(&mut self, var: Var) -> bool {
        !std::mem::replace(&mut self.0[var.0], true)
    }

    pub fn to_set(&self) -> VarSet {
        (0..self.0.len()).map(Var).filter(|&var| self.has(var)).collect()
    }
}

impl Dependencies {
    pub fn of(query: &Query) -> Self {
        let keys = query.atoms.iter().map(|atom| Vec::from_iter(query.key_vars(atom))).collect();
        let vars: Vec<Vec<Var>> = query.atoms.iter().map(|atom| Vec::from_iter(query.atom_vars(atom))).collect();
        let mut holders = vec![Vec::new(); query.names.len()];
        for id in query.ids() {
            for var in &vars[id.0] {
                holders[var.0].push(id);
            }
        }
        let consistent = query.atoms.iter().map(|atom| atom.consistent).collect();
        Dependencies { keys, vars, consistent, holders }
    }

    /// The variables that `start` determines through the consistent atoms and the others that `using` accepts.
    pub fn closure(&self, start: &[Var], using: impl Fn(AtomId) -> bool) -> Marks {
        let mut closed = Marks::none(self.holders.len());
        let mut missing: Vec<usize> = self.keys.iter().map(Vec::len).collect();
        let applies = |id: AtomId| self.consistent[id.0] || using(id);
        let mut pending = start.to_vec();
        for id in (0..missing.len()).map(AtomId).filter(|&id| missing[id.0] == 0 && applies(id)) {
            pending.extend(&self.vars[id.0]);
        }
        while let Some(var) = pending.pop() {
            if !closed.insert(var) {
                continue;
            }
            for &id in self.holders[var.0].iter().filter(|id| self.keys[id.0].contains(&var)) {
                missing[id.0] -= 1;
                if missing[id.0] == 0 && applies(id) {
                    pending.extend(&self.vars[id.0]);
                }
            }
        }
        closed
    }

    /// The variables that `start` determines under all of K(q).
    pub fn full_closure(&self, start: &[Var]) -> Marks {
        self.closure(start, |_| true)
    }
}
