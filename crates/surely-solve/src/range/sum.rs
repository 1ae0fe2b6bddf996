//! The sum of the weights of the terms that are present.

use super::apart::Apart;
use super::component::Least;
use super::linked::Linked;
use super::probe::Way;
use super::remainder::Solver;
use crate::{Block, Fact, Formula, Result};

/// Each kind has its own numbers for the choices of a repair.
pub(super) enum Sum<'a> {
    Apart(Apart),
    Linked(Box<Linked<'a>>),
}

impl<'a> Sum<'a> {
    pub fn new(solver: Solver<'a>, terms: &[Formula]) -> Self {
        match solver.watch.allows(Way::Apart).then(|| Apart::new(solver.search.lineage, terms)).flatten() {
            Some(apart) => {
                solver.watch.note(Way::Apart);
                Sum::Apart(apart)
            }
            None => Sum::Linked(Box::new(Linked::new(solver, terms))),
        }
    }

    pub fn least(&self, weights: &[i128]) -> Result<Least> {
        Ok(match self {
            Sum::Apart(sum) => sum.least(weights).map(|(least, choices)| (least, Some(choices)))?,
            Sum::Linked(sum) => match sum.least(weights)? {
                (bound, None) => (bound.max(trivial_bound(weights)), None),
                exact => exact,
            },
        })
    }

    /// For each of some terms, a lower bound on the sum in the repairs that have it. `None` if it has no witness.
    pub fn bounds_with(&self, terms: &[usize], weights: &[i128]) -> Vec<Option<i128>> {
        let implied = match self {
            Sum::Apart(sum) => sum.implied(terms, weights),
            Sum::Linked(sum) => sum.implied(terms, weights),
        };
        let trivial = trivial_bound(weights);
        let bound = |implied| if trivial == i128::MIN { trivial } else { trivial + implied };
        implied.into_iter().map(|implied| implied.map(bound)).collect()
    }

    /// Which terms a repair has.
    pub fn present(&self, choices: &[u32]) -> Vec<bool> {
        match self {
            Sum::Apart(sum) => sum.present(choices),
            Sum::Linked(sum) => sum.present(choices),
        }
    }

    pub fn facts_of(&self, choices: Vec<u32>) -> Vec<Fact> {
        match self {
            Sum::Apart(_) => choices.into_iter().map(Fact).collect(),
            Sum::Linked(sum) => sum.facts_of(&choices),
        }
    }

    /// For each block, the spread of the sum over its facts while every other block stays as chosen.
    pub fn swings(&self, weights: &[i128], choices: Option<Vec<u32>>) -> Vec<(Block, f64)> {
        match self {
            Sum::Apart(sum) => sum.swings(weights),
            Sum::Linked(sum) => sum.swings(weights, choices),
        }
    }
}

/// The sum if just the negative terms were present. Beyond 128 bits, the bound is no use.
fn trivial_bound(weights: &[i128]) -> i128 {
    weights.iter().fold(0, |sum, weight| sum.saturating_add(*weight.min(&0)))
}
