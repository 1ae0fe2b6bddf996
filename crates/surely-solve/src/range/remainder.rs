//! Minimises what elimination leaves: one component at a time, each in the way that fits it.

use rayon::prelude::*;

use super::checked::add;
use super::component::{Component, Least, Term};
use super::covers::Covers;
use super::probe::{Watch, Way};
use super::{maxsat, network};
use crate::columns::Lists;
use crate::sat::Search;
use crate::sat::circuit::Circuit;
use crate::{Blocks, Lineage, Literal, Result, Witness};

#[derive(Clone, Copy)]
pub(super) struct Solver<'a> {
    pub search: Search<'a>,
    pub watch: Watch<'a>,
}

impl Solver<'_> {
    /// The least sum of the terms, or a lower bound on it, and whether it is the first. Writes its choices.
    pub fn least(self, circuit: &Circuit, terms: &[Term], choices: &mut [u32]) -> Result<(i128, bool)> {
        let solve = |component: &Component| match Covers::of(component) {
            Some(covers) => covers.least(self.search.control, self.watch, |sets, weights| self.hit(sets, weights)),
            None => self.in_turns(component),
        };
        by_components(self.search.lineage, circuit, terms, choices, solve)
    }

    /// The least weight of elements among which each set has one, and for each set the one that it has.
    fn hit(self, sets: &Lists<u32>, weights: &[i128]) -> Result<Least> {
        let mut blocks = Blocks::default();
        sets.iter().for_each(|set| _ = blocks.add(set.len()));
        let lineage = Lineage::new(blocks);
        // Every fact occurs, so an item's place is its local fact.
        let facts = Vec::from_iter((1..=sets.items().len() as u32).map(|fact| [Literal(fact)]));
        let circuit = Circuit::new(&lineage, &Vec::from_iter(facts.iter().map(|fact| &fact[..])));
        let places = Lists::group(weights.len(), sets.items().iter().copied().zip(0..));
        let term = |(places, &weight): (&[u32], &i128)| (places.iter().map(|&place| vec![place]).collect(), weight);
        let terms: Vec<Term> = places.iter().zip(weights).filter(|own| !own.0.is_empty()).map(term).collect();
        let mut choices = circuit.first_choices();
        let (bound, exact) = by_components(&lineage, &circuit, &terms, &mut choices, |own| self.in_turns(own))?;
        Ok((bound, exact.then(|| choices.iter().map(|&place| sets.items()[place as usize]).collect())))
    }

    /// Neither search is always the better one, so they alternate, with more effort each time.
    fn in_turns(self, component: &Component) -> Result<Least> {
        let (control, mut lower) = (self.search.control, component.trivial_bound()?);
        if control.expired() {
            return Ok((lower, None));
        }
        let network = network::Problem::of(component).filter(|_| self.watch.allows(Way::Network));
        let mut best: Option<(i128, Vec<u32>)> = None;
        for turn in 0.. {
            let is_last = self.search.conflicts().is_some() || network.is_none();
            let effort = if is_last { self.search } else { self.search.in_turn(turn) }.conflicts();
            if let Some(network) = &network {
                let (bound, choices) = network.least(effort, control, self.watch);
                lower = lower.max(bound);
                if let Some(choices) = choices {
                    let found = (component.cost(&choices)?, choices);
                    best = best.into_iter().chain([found]).min_by_key(|own| own.0);
                }
            }
            if best.as_ref().is_none_or(|best| best.0 > lower) && self.watch.allows(Way::Cores) && !control.expired() {
                self.watch.note(Way::Cores);
                match maxsat::least(component, effort, control)? {
                    (bound, None) => lower = lower.max(bound),
                    exact => return Ok(exact),
                }
            }
            if let Some((_, choices)) = best.take_if(|best| best.0 == lower) {
                return Ok((lower, Some(choices)));
            } else if is_last || control.expired() {
                break;
            }
        }
        Ok((lower, None))
    }
}

fn by_components(
    lineage: &Lineage,
    circuit: &Circuit,
    terms: &[Term],
    choices: &mut [u32],
    solve: impl Fn(&Component) -> Result<Least> + Sync,
) -> Result<(i128, bool)> {
    if terms.is_empty() {
        return Ok((0, true));
    }
    let literals = |witness: &'_ Vec<u32>| Vec::from_iter(witness.iter().map(|&local| circuit.literal(local)));
    let components = circuit.components_of(terms.iter().map(|term| term.0.iter().flatten().copied()));
    let solved = (0..components.len()).into_par_iter().map(|component| {
        let (mut witnesses, mut own) = (Lists::default(), Vec::new());
        for (term, weight) in components[component].iter().map(|&term| &terms[term as usize]) {
            own.push((witnesses.len()..witnesses.len() + term.len(), *weight));
            term.iter().for_each(|witness| witnesses.push(literals(witness)));
        }
        let circuit = Circuit::new(lineage, &Vec::<Witness>::from_iter(witnesses.iter()));
        let component = Component { circuit, terms: own };
        let (bound, choices) = solve(&component)?;
        Ok((bound, choices.map(|choices| component.circuit.facts_of(&choices))))
    });
    let (mut total, mut exact) = (0, true);
    for (bound, kept) in solved.collect::<Result<Vec<_>>>()? {
        total = add(total, bound)?;
        exact &= kept.is_some();
        kept.into_iter().flatten().for_each(|fact| circuit.choose(fact, lineage, choices));
    }
    Ok((total, exact))
}
