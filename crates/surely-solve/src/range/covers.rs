//! Sums over distinct values of one table: each fact has at most one value, and a value counts once if any fact has it.
//!
//! A block with a value that lowers the sum loses nothing by keeping one, so those blocks make a matching. Of the
//! others, a block that can do without a value does so. The rest must share as few values as they can: a hitting set.

use super::checked::add;
use super::component::{Component, Least};
use super::hitting;
use super::probe::{Watch, Way};
use crate::columns::Lists;
use crate::{Control, Result};

pub(super) struct Covers<'a> {
    component: &'a Component,
    /// Each fact's term.
    terms: Vec<Option<u32>>,
    weights: Vec<i128>,
}

impl<'a> Covers<'a> {
    /// `None` unless every witness is one fact, and no fact is in two terms.
    pub fn of(component: &'a Component) -> Option<Self> {
        let mut terms = vec![None; component.circuit.facts.len()];
        for ((witnesses, _), term) in component.terms().zip(0..) {
            for witness in witnesses {
                let &[fact] = witness else { return None };
                if *terms.get_mut(fact as usize)?.get_or_insert(term) != term {
                    return None;
                }
            }
        }
        Some(Covers { component, terms, weights: component.terms.iter().map(|term| term.1).collect() })
    }

    fn weight(&self, fact: u32) -> i128 {
        self.terms[fact as usize].map_or(0, |term| self.weights[term as usize])
    }

    /// `hit` solves the hitting set that the reductions leave, and gives an element of each set.
    pub fn least(
        &self,
        control: &Control,
        watch: Watch,
        hit: impl Fn(&Lists<u32>, &[i128]) -> Result<Least>,
    ) -> Result<Least> {
        let circuit = &self.component.circuit;
        let cheapest = |block| circuit.options(block).min_by_key(|&fact| self.weight(fact));
        let mut choices = Vec::from_iter((0..circuit.blocks()).map(|b| cheapest(b).expect("a block has a fact")));
        let paying = Vec::from_iter((0..circuit.blocks()).filter(|&block| self.weight(choices[block]) > 0));
        let Some(gain) = self.match_blocks(&mut choices, control, watch)? else {
            return Ok((self.component.trivial_bound()?, None));
        };
        if paying.is_empty() {
            return Ok((gain, Some(choices)));
        }
        watch.note(Way::Hitting);
        let term = |fact: u32| self.terms[fact as usize].expect("every fact of such a block has a weight");
        let sets = paying.iter().map(|&block| circuit.options(block).map(term).collect());
        let (mut taken, kernel) = hitting::reduce(sets.collect(), &self.weights, control);
        let price = taken.iter().try_fold(0, |sum, term| add(sum, self.weights[term]))?;
        let (rest, elements) = hit(&kernel, &self.weights)?;
        let total = add(gain, add(price, rest)?)?;
        let Some(elements) = elements else { return Ok((total, None)) };
        elements.into_iter().for_each(|term| _ = taken.insert(term as usize));
        for block in paying {
            let hitting = circuit.options(block).find(|&fact| taken.has(term(fact) as usize));
            choices[block] = hitting.expect("every set is hit");
        }
        Ok((total, Some(choices)))
    }

    /// Gives blocks to the negative terms, the weightiest first, along augmenting paths. The sets of terms that can be
    /// served form a matroid, so that is optimal. The sum of those terms, or `None` if time ran out.
    fn match_blocks(&self, choices: &mut [u32], control: &Control, watch: Watch) -> Result<Option<i128>> {
        let mut order = Vec::from_iter((0..self.weights.len()).filter(|&term| self.weights[term] < 0));
        if order.is_empty() {
            return Ok(Some(0));
        }
        watch.note(Way::Matching);
        order.sort_by_key(|&term| self.weights[term]);
        let (mut matching, mut gain) = (Matching::new(self), 0);
        for (count, term) in order.into_iter().enumerate() {
            if count % 1024 == 1023 && control.expired() {
                return Ok(None);
            } else if matching.augment(term) {
                gain = add(gain, self.weights[term])?;
            }
        }
        for (choice, kept) in choices.iter_mut().zip(matching.kept) {
            *choice = kept.unwrap_or(*choice);
        }
        Ok(Some(gain))
    }
}

struct Matching<'a> {
    covers: &'a Covers<'a>,
    /// For each block, the fact by which it serves a term.
    kept: Vec<Option<u32>>,
    /// The blocks on the current search, and those of searches that failed, from which no path ever leads on.
    is_seen: Vec<bool>,
    /// The facts that the current search has reached, each with the place of the one before it.
    reached: Vec<(u32, Option<usize>)>,
}

impl<'a> Matching<'a> {
    fn new(covers: &'a Covers<'a>) -> Self {
        let blocks = covers.component.circuit.blocks();
        Matching { covers, kept: vec![None; blocks], is_seen: vec![false; blocks], reached: Vec::new() }
    }

    fn block(&self, fact: u32) -> usize {
        self.covers.component.circuit.block_of[fact as usize] as usize
    }

    /// Finds a block for one more term, by a breadth-first search for one that is free.
    fn augment(&mut self, mut term: usize) -> bool {
        let component = self.covers.component;
        let mut from = None;
        self.reached.clear();
        loop {
            for fact in component.terms[term].0.clone().map(|root| component.circuit.roots[root][0]) {
                let block = self.block(fact);
                if !std::mem::replace(&mut self.is_seen[block], true) {
                    self.reached.push((fact, from));
                    if self.kept[block].is_none() {
                        self.switch();
                        return true;
                    }
                }
            }
            let next = from.map_or(0, |place| place + 1);
            let Some(&(fact, _)) = self.reached.get(next) else { return false };
            let serving = self.kept[self.block(fact)].and_then(|kept| self.covers.terms[kept as usize]);
            (term, from) = (serving.expect("a free block ends the search") as usize, Some(next));
        }
    }

    /// Keeps the facts on the path to the last one that was reached.
    fn switch(&mut self) {
        let block_of = &self.covers.component.circuit.block_of;
        for place in std::iter::successors(Some(self.reached.len() - 1), |&place| self.reached[place].1) {
            let fact = self.reached[place].0;
            self.kept[block_of[fact as usize] as usize] = Some(fact);
        }
        self.reached.iter().for_each(|&(fact, _)| self.is_seen[block_of[fact as usize] as usize] = false);
    }
}
