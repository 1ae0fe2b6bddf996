//! Weighted terms that share blocks.

use std::ops::Range;

use super::checked::add;
use crate::Result;
use crate::sat::circuit::{Circuit, holds};

/// A disjunction of local witnesses, and what it costs when it holds.
pub(super) type Term = (Vec<Vec<u32>>, i128);

/// The least sum and the choices that reach it or, if the search was cut short, a lower bound alone.
pub(super) type Least = (i128, Option<Vec<u32>>);

pub(super) struct Component {
    /// Its roots are the witnesses of the terms, in order.
    pub circuit: Circuit,
    /// Each term's roots, and its weight, which is not zero.
    pub terms: Vec<(Range<usize>, i128)>,
}

impl Component {
    /// Each term's witnesses and weight.
    pub fn terms(&self) -> impl Iterator<Item = (impl ExactSizeIterator<Item = &[u32]> + Clone, i128)> {
        self.terms.iter().map(|(roots, weight)| (roots.clone().map(|root| &self.circuit.roots[root]), *weight))
    }

    /// The sum in one repair.
    pub fn cost(&self, choices: &[u32]) -> Result<i128> {
        let (truth, mut sum) = (self.circuit.truth(choices), 0);
        for (mut witnesses, weight) in self.terms() {
            if witnesses.any(|witness| holds(witness, &truth)) {
                sum = add(sum, weight)?;
            }
        }
        Ok(sum)
    }

    /// The sum if just the negative terms held.
    pub fn trivial_bound(&self) -> Result<i128> {
        self.terms.iter().try_fold(0, |sum, term| add(sum, term.1.min(0)))
    }
}
