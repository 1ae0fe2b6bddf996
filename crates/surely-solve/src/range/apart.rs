//! A sum in which each term is one fact, as every sum over one table is. Each block can then choose by itself.

use std::hint::select_unpredictable;

use super::checked::add;
use crate::{Block, Fact, Formula, Lineage, Result};

const NO_TERM: u32 = u32::MAX;

pub(super) struct Apart {
    /// Each term with its fact, by ascending fact. A block with facts that are no term's has one of those too.
    entries: Vec<Entry>,
    /// Each block, with the end of its entries.
    blocks: Vec<(Block, u32)>,
    /// For each term, its fact and the place of its block.
    terms: Vec<(Fact, u32)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    fact: Fact,
    term: u32,
}

impl Apart {
    /// `None` if some term is anything else than a fact.
    pub fn new(lineage: &Lineage, terms: &[Formula]) -> Option<Apart> {
        let mut sorted = Vec::with_capacity(terms.len());
        for (&formula, term) in terms.iter().zip(0..) {
            sorted.push(Entry { fact: lineage.as_fact(formula)?, term });
        }
        sorted.sort_unstable();
        let mut apart = Apart {
            entries: Vec::with_capacity(2 * terms.len()),
            blocks: Vec::with_capacity(terms.len()),
            terms: vec![(Fact::CLEAN, 0); terms.len()],
        };
        for rivals in sorted.chunk_by(|a, b| lineage.blocks.of(a.fact) == lineage.blocks.of(b.fact)) {
            let block = lineage.blocks.of(rivals[0].fact);
            // The first fact that does not occur, and its place among those that do.
            let (mut spare, mut place) = (lineage.blocks.first(block), 0);
            while let Some(entry) = rivals.get(place).filter(|entry| entry.fact <= spare) {
                (spare, place) = (Fact(entry.fact.0 + 1), place + 1);
            }
            let has_spare = lineage.blocks.facts(block).next_back() >= Some(spare);
            let spare = has_spare.then_some(Entry { fact: spare, term: NO_TERM });
            rivals[..place].iter().chain(&spare).chain(&rivals[place..]).for_each(|&own| apart.entries.push(own));
            rivals.iter().for_each(|own| apart.terms[own.term as usize] = (own.fact, apart.blocks.len() as u32));
            apart.blocks.push((block, apart.entries.len() as u32));
        }
        Some(apart)
    }

    /// The entries of each block.
    fn rivals(&self) -> impl Iterator<Item = &[Entry]> {
        let mut start = 0;
        self.blocks
            .iter()
            .map(move |&(_, end)| &self.entries[std::mem::replace(&mut start, end as usize)..end as usize])
    }

    /// The least sum, and the fact that each block keeps for it.
    pub fn least(&self, weights: &[i128]) -> Result<(i128, Vec<u32>)> {
        let (mut total, mut choices) = (0, Vec::with_capacity(self.blocks.len()));
        for rivals in self.rivals() {
            let (mut best, mut choice, mut sum) = (i128::MAX, rivals[0].fact, 0);
            for (place, entry) in rivals.iter().enumerate() {
                sum = add(sum, weights.get(entry.term as usize).copied().unwrap_or(0))?;
                if rivals.get(place + 1).is_none_or(|next| next.fact != entry.fact) {
                    choice = select_unpredictable(sum < best, entry.fact, choice);
                    (best, sum) = (best.min(sum), 0);
                }
            }
            total = add(total, best)?;
            choices.push(choice.0);
        }
        Ok((total, choices))
    }

    /// Which terms a repair has.
    pub fn present(&self, choices: &[u32]) -> Vec<bool> {
        self.terms.iter().map(|&(fact, block)| choices[block as usize] == fact.0).collect()
    }

    /// For each of some terms, the sum of the positive weights that come with its fact.
    pub fn implied(&self, terms: &[usize], weights: &[i128]) -> Vec<Option<i128>> {
        let mut implied = vec![0; self.terms.len()];
        for alike in self.entries.chunk_by(|a, b| a.fact == b.fact).filter(|alike| alike[0].term != NO_TERM) {
            let sum = alike.iter().fold(0i128, |sum, own| sum.saturating_add(weights[own.term as usize].max(0)));
            alike.iter().for_each(|own| implied[own.term as usize] = sum);
        }
        terms.iter().map(|&term| Some(implied[term])).collect()
    }

    /// For each block, the spread of the sum over its facts.
    pub fn swings(&self, weights: &[i128]) -> Vec<(Block, f64)> {
        let weight = |entry: &Entry| weights.get(entry.term as usize).map_or(0.0, |&weight| weight as f64);
        let spreads = self.rivals().map(|rivals| {
            let sums = rivals.chunk_by(|a, b| a.fact == b.fact).map(|alike| alike.iter().map(weight).sum::<f64>());
            let (least, greatest) = sums.fold((f64::MAX, f64::MIN), |ends, sum| (ends.0.min(sum), ends.1.max(sum)));
            greatest - least
        });
        self.blocks.iter().map(|own| own.0).zip(spreads).collect()
    }
}
