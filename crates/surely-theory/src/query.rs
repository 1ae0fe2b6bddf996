//! Conjunctive queries with primary keys.

use std::collections::BTreeSet;
use std::fmt;

/// A variable, numbered within its query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

/// An atom's position in its query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AtomId(pub usize);

/// A set of variables, in a stable order.
pub type VarSet = BTreeSet<Var>;

/// What stands at one position of an atom.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    /// A variable.
    Var(Var),
    /// A constant, spelled as in a rule: `7` or `'b'`.
    Constant(String),
}

impl Term {
    /// The variable, unless this is a constant.
    pub fn var(&self) -> Option<Var> {
        match self {
            Term::Var(var) => Some(*var),
            Term::Constant(_) => None,
        }
    }
}

/// `R(key | rest)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Atom {
    /// The relation name.
    pub name: String,
    /// The terms at the primary-key positions.
    pub key: Vec<Term>,
    /// The other terms.
    pub rest: Vec<Term>,
    /// Mode *c*: the relation is known to have no conflicts.
    pub consistent: bool,
}

impl Atom {
    /// An atom that holds only variables.
    pub fn over(
        name: String,
        key: impl IntoIterator<Item = Var>,
        rest: impl IntoIterator<Item = Var>,
        consistent: bool,
    ) -> Self {
        let key = key.into_iter().map(Term::Var).collect();
        let rest = rest.into_iter().map(Term::Var).collect();
        Atom { name, key, rest, consistent }
    }

    /// Key terms, then the others.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.key.iter().chain(&self.rest)
    }

    /// Every variable of the atom, bound or not.
    pub fn vars(&self) -> VarSet {
        self.terms().filter_map(Term::var).collect()
    }
}

/// A self-join-free conjunctive query. Its bound variables count as constants.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Query {
    /// Each variable's name.
    pub names: Vec<String>,
    /// The selected variables, and any that a method has fixed since.
    pub bound: VarSet,
    /// The body.
    pub atoms: Vec<Atom>,
}

impl Query {
    /// The atoms' numbers.
    pub fn ids(&self) -> impl Iterator<Item = AtomId> + use<> {
        (0..self.atoms.len()).map(AtomId)
    }

    /// One atom.
    pub fn atom(&self, id: AtomId) -> &Atom {
        &self.atoms[id.0]
    }

    /// A variable's name.
    pub fn name(&self, var: Var) -> &str {
        &self.names[var.0]
    }

    /// The names of some variables, separated by commas.
    pub fn list(&self, vars: impl IntoIterator<Item = Var>) -> String {
        let names: Vec<&str> = vars.into_iter().map(|var| self.name(var)).collect();
        names.join(", ")
    }

    /// The paper's key(F): the unbound variables at key positions.
    pub fn key_vars(&self, atom: &Atom) -> VarSet {
        self.unbound(atom.key.iter())
    }

    /// The paper's vars(F): the unbound variables of the atom.
    pub fn atom_vars(&self, atom: &Atom) -> VarSet {
        self.unbound(atom.terms())
    }

    /// The paper's vars(q).
    pub fn vars(&self) -> VarSet {
        self.unbound(self.atoms.iter().flat_map(Atom::terms))
    }

    fn unbound<'a>(&self, terms: impl Iterator<Item = &'a Term>) -> VarSet {
        terms.filter_map(Term::var).filter(|var| !self.bound.contains(var)).collect()
    }

    /// Adds a variable called `stem`, numbered if that name is taken.
    pub fn fresh_var(&mut self, stem: &str) -> Var {
        let name = unused(stem, |name| self.names.iter().any(|taken| taken == name));
        self.names.push(name);
        Var(self.names.len() - 1)
    }

    /// A relation name that no atom has.
    pub fn fresh_relation(&self, stem: &str) -> String {
        unused(stem, |name| self.atoms.iter().any(|atom| atom.name == name))
    }

    /// The query made of some of the atoms, with the same variables.
    pub fn restricted(&self, atoms: &[AtomId]) -> Query {
        Query {
            names: self.names.clone(),
            bound: self.bound.clone(),
            atoms: atoms.iter().map(|&id| self.atom(id).clone()).collect(),
        }
    }

    /// Splits `atoms` into the parts that share no variable outside `bound`.
    pub fn parts(&self, atoms: &[AtomId], bound: &VarSet) -> Vec<Vec<AtomId>> {
        let mut parts: Vec<(VarSet, Vec<AtomId>)> = Vec::new();
        for &id in atoms {
            let mut vars = &self.atom(id).vars() - bound;
            let mut members = vec![id];
            for (mut more, others) in parts.extract_if(.., |part| !part.0.is_disjoint(&vars)).collect::<Vec<_>>() {
                vars.append(&mut more);
                members.extend(others);
            }
            members.sort();
            parts.push((vars, members));
        }
        let mut parts: Vec<_> = parts.into_iter().map(|part| part.1).collect();
        parts.sort();
        parts
    }

    /// An atom in the syntax of rules.
    pub fn show(&self, atom: &Atom) -> String {
        let list = |terms: &[Term]| {
            let shown = terms.iter().map(|term| match term {
                Term::Var(var) => self.name(*var),
                Term::Constant(text) => text,
            });
            shown.collect::<Vec<_>>().join(", ")
        };
        let mode = if atom.consistent { "^c" } else { "" };
        let bar = if atom.rest.is_empty() { "" } else { " | " };
        format!("{}{mode}({}{bar}{})", atom.name, list(&atom.key), list(&atom.rest))
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used: VarSet = self.atoms.iter().flat_map(Atom::vars).collect();
        let body: Vec<String> = self.atoms.iter().map(|atom| self.show(atom)).collect();
        write!(f, "q({}) :- {}", self.list(&self.bound & &used), body.join(", "))
    }
}

fn unused(stem: &str, taken: impl Fn(&str) -> bool) -> String {
    let mut name = stem.to_string();
    let mut number = 1;
    while taken(&name) {
        number += 1;
        name = format!("{stem}_{number}");
    }
    name
}
