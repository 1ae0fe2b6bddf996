//! The steps of the polynomial method. They depend on the query alone.

use crate::{Atom, AtomId, AttackGraph, Class, MarkovGraph, Query, Var, VarSet};

/// One reduction from a query to a simpler one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Fixes the variables of an unattacked atom. Some block of it must succeed with every one of its facts.
    Bind(AtomId),
    /// Replaces an atom's composite key by a fresh variable, tied to it by two consistent atoms.
    SimpleKey(AtomId, Var),
    /// Adds the consistent atom `(from | to)`.
    Saturate {
        /// The determining variable.
        from: Var,
        /// The determined variable.
        to: Var,
    },
    /// Replaces the atoms of a premier Markov cycle by one atom keyed by the strong components of the data.
    Dissolve {
        /// The cycle's variables, each with its clutch.
        cycle: Vec<(Var, Vec<AtomId>)>,
        /// The fresh variable *u*.
        component: Var,
    },
}

/// A step with the queries on both sides of it. The step's atom numbers refer to `before`.
#[derive(Clone, Debug)]
pub struct Stage {
    /// The query that the step starts from.
    pub before: Query,
    /// The reduction.
    pub step: Step,
    /// The query that results.
    pub after: Query,
}

/// The reductions that lead from a query without a strong cycle to one without an inconsistent atom.
#[derive(Clone, Debug)]
pub struct Plan {
    /// In order.
    pub stages: Vec<Stage>,
}

impl Plan {
    /// The plan, unless the attack graph has a strong cycle.
    pub fn of(query: &Query) -> Option<Plan> {
        Plan::build(query, true)
    }

    /// For tests: without saturation, some queries have no Markov cycle to dissolve, and so no plan.
    pub fn without_saturation(query: &Query) -> Option<Plan> {
        Plan::build(query, false)
    }

    fn build(query: &Query, saturate: bool) -> Option<Plan> {
        if AttackGraph::of(query).class() == Class::CoNpComplete {
            return None;
        }
        let mut stages = Vec::new();
        let mut before = simplified(query);
        while before.atoms.iter().any(|atom| !atom.consistent) {
            let (step, after) = next_step(&before, saturate)?;
            stages.push(Stage { before: std::mem::replace(&mut before, after.clone()), step, after });
        }
        Some(Plan { stages })
    }

    /// The first stage that dissolves a cycle.
    pub fn first_dissolution(&self) -> Option<&Stage> {
        self.stages.iter().find(|stage| matches!(stage.step, Step::Dissolve { .. }))
    }
}

impl Stage {
    /// The step in a sentence.
    pub fn describe(&self) -> String {
        let Stage { before, after, step } = self;
        let added = |count: usize| {
            let atoms: Vec<_> = after.atoms[after.atoms.len() - count..].iter().map(|a| after.show(a)).collect();
            atoms.join(", ")
        };
        match step {
            Step::Bind(id) => {
                format!("nothing attacks {}: keep the blocks all of whose facts succeed", before.show(before.atom(*id)))
            }
            Step::SimpleKey(id, var) => {
                format!("give {} the simple key {}, tied by {}", before.atom(*id).name, after.name(*var), added(2))
            }
            Step::Saturate { .. } => format!("saturate: add {}", added(1)),
            Step::Dissolve { cycle, .. } => {
                let names: Vec<_> = cycle.iter().chain(cycle.first()).map(|(var, _)| before.name(*var)).collect();
                format!("dissolve the Markov cycle {}", names.join(" -> "))
            }
        }
    }
}

/// Drops constants and repeated variables: only key(F) and vars(F) matter once the data is purified.
/// An atom that is all key has no conflicts.
pub fn simplified(query: &Query) -> Query {
    let atoms = query.atoms.iter().map(|atom| {
        let mut seen = query.bound.clone();
        let mut new = |terms: &[crate::Term]| -> Vec<Var> {
            terms.iter().filter_map(crate::Term::var).filter(|&var| seen.insert(var)).collect()
        };
        let (key, rest) = (new(&atom.key), new(&atom.rest));
        let consistent = atom.consistent || rest.is_empty();
        Atom::over(atom.name.clone(), key, rest, consistent)
    });
    Query { atoms: atoms.collect(), ..query.clone() }
}

fn next_step(query: &Query, saturate: bool) -> Option<(Step, Query)> {
    let graph = AttackGraph::of(query);
    let mut after = query.clone();
    if let Some(id) = query.ids().find(|&id| !query.atom(id).consistent && graph.is_unattacked(id)) {
        let atom = after.atoms.remove(id.0);
        after.bound.extend(atom.vars());
        after = simplified(&after);
        after.atoms.retain(|atom| atom.terms().next().is_some());
        return Some((Step::Bind(id), after));
    }
    if let Some(step) = simplify_a_key(&mut after) {
        return Some((step, after));
    }
    if let Some((from, to)) = unsaturated(query, &graph).filter(|_| saturate) {
        after.atoms.push(Atom::over(query.fresh_relation("Sat"), [from], [to], true));
        return Some((Step::Saturate { from, to }, after));
    }
    // A saturated query with simple keys, weak cycles only and no unattacked atom has a premier cycle.
    let cycle = MarkovGraph::of(query).shortest_premier_cycle()?;
    Some(dissolve(query, &cycle))
}

/// The query with a simple key for every inconsistent atom, which is what a Markov graph is defined for.
pub fn with_simple_keys(query: &Query) -> Query {
    let mut query = simplified(query);
    while simplify_a_key(&mut query).is_some() {}
    query
}

fn simplify_a_key(query: &mut Query) -> Option<Step> {
    let id = query.ids().find(|&id| !query.atom(id).consistent && query.atom(id).key.len() > 1)?;
    let name = query.atom(id).name.clone();
    let var = query.fresh_var("k");
    let key = query.key_vars(query.atom(id));
    query.atoms[id.0].key = vec![crate::Term::Var(var)];
    query.atoms.push(Atom::over(query.fresh_relation(&format!("{name}_to")), key.clone(), [var], true));
    query.atoms.push(Atom::over(query.fresh_relation(&format!("{name}_from")), [var], key, true));
    Some(Step::SimpleKey(id, var))
}

/// A dependency `x → z` that the consistent atoms lack, though no atom whose key `x` determines attacks `x` or `z`.
pub fn unsaturated(query: &Query, graph: &AttackGraph) -> Option<(Var, Var)> {
    let dependencies = &graph.dependencies;
    let candidates = query.vars().into_iter().filter_map(|x| {
        let determined = dependencies.full_closure(&[x]);
        let known = dependencies.closure(&[x], |_| false);
        let keyed: Vec<AtomId> = query.ids().filter(|id| determined.has_all(&dependencies.keys[id.0])).collect();
        let safe = |var: Var| keyed.iter().all(|&id| !graph.attacks_variable(id, var));
        if !safe(x) {
            return None;
        }
        // Near dependencies first: the far ones then follow from them, and need no atom of their own.
        let near = |z: &Var| dependencies.holders[z.0].iter().any(|id| known.has_all(&dependencies.keys[id.0]));
        let z = determined.to_set().into_iter().filter(|&z| !known.has(z) && safe(z)).min_by_key(|z| !near(z))?;
        Some((!near(&z), x, z))
    });
    candidates.min().map(|(_, x, z)| (x, z))
}

/// The paper's dissolve(C, q).
pub fn dissolve(query: &Query, cycle: &[Var]) -> (Step, Query) {
    let markov = MarkovGraph::of(query);
    let dissolved: Vec<AtomId> = cycle.iter().flat_map(|&var| markov.clutch(var)).copied().collect();
    let mut after = query.restricted(&Vec::from_iter(query.ids().filter(|id| !dissolved.contains(id))));
    let component = after.fresh_var("u");
    let others: VarSet = dissolved.iter().flat_map(|&id| query.atom_vars(query.atom(id))).collect();
    let rest = cycle.iter().copied().chain(others.into_iter().filter(|var| !cycle.contains(var)));
    let fresh = |after: &Query, stem: &str| after.fresh_relation(&query.fresh_relation(stem));
    after.atoms.push(Atom::over(fresh(&after, "T"), [component], rest, false));
    for (position, &var) in cycle.iter().enumerate() {
        after.atoms.push(Atom::over(fresh(&after, &format!("U{position}")), [var], [component], true));
    }
    let cycle = cycle.iter().map(|&var| (var, markov.clutch(var).to_vec())).collect();
    (Step::Dissolve { cycle, component }, after)
}
