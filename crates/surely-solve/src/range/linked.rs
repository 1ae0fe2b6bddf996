//! A sum whose terms link several blocks. Elimination takes what it can, and a solver the rest.

use hashbrown::HashMap;

use super::checked::{add, multiply};
use super::component::Least;
use super::elimination::{Elimination, Order, Polynomial};
use super::expansion::{Expanded, scope};
use super::remainder::Solver;
use crate::sat::circuit::{Circuit, holds};
use crate::{Block, Fact, Formula, Result, Witness};

/// A disjunction of single facts from more blocks than this is never expanded.
const MOST_COVERED: usize = 3;

pub(super) struct Linked<'a> {
    solver: Solver<'a>,
    /// Its roots are the witnesses of all the terms.
    circuit: Circuit,
    /// Each term's first root, and then the number of roots.
    starts: Vec<usize>,
    expanded: Expanded,
    order: Order,
}

impl<'a> Linked<'a> {
    pub fn new(solver: Solver<'a>, terms: &[Formula]) -> Self {
        let (mut witnesses, mut starts): (Vec<Witness>, _) = (Vec::new(), vec![0]);
        for &term in terms {
            witnesses.extend(solver.search.lineage.witnesses(term));
            starts.push(witnesses.len());
        }
        let circuit = Circuit::new(solver.search.lineage, &witnesses);
        let roots = |term: usize| (starts[term]..starts[term + 1]).map(|root| &circuit.roots[root]);
        let is_plain = |term| roots(term).flatten().all(|&literal| (literal as usize) < circuit.facts.len());
        let is_cover = |term| is_plain(term) && roots(term).all(|root| root.len() == 1);
        let is_wide = |term| {
            roots(term).len() > MOST_COVERED && is_cover(term) && scope(&circuit, roots(term)).len() > MOST_COVERED
        };
        let plan = |stays_whole: &dyn Fn(usize) -> bool| {
            let expanded = Expanded::new(&circuit, &starts, stays_whole);
            let pinned = expanded.opaque.iter().map(|(_, blocks)| &blocks[..]);
            let order = Order::new(&circuit, &expanded.products, pinned, solver.search.is_first_turn());
            (expanded, order)
        };
        let (mut expanded, mut order) = plan(&is_wide);
        // Where elimination does not finish, the other searches do better with a disjunction than with its products.
        let is_tangled = |term| {
            roots(term).len() > 1
                && is_plain(term)
                && roots(term).flatten().any(|&fact| order.is_tangled(circuit.block_of[fact as usize]))
                && scope(&circuit, roots(term)).len() > if is_cover(term) { 1 } else { 2 }
        };
        if order.has_core() && expanded.owners.chunk_by(|a, b| a.0 == b.0).any(|own| is_tangled(own[0].0 as usize)) {
            (expanded, order) = plan(&|term| is_wide(term) || is_tangled(term));
        }
        Linked { solver, circuit, starts, expanded, order }
    }

    pub fn least(&self, weights: &[i128]) -> Result<Least> {
        let mut polynomial = Polynomial::new(&self.circuit, &self.order);
        for (product, &(term, coefficient)) in self.expanded.products.iter().zip(&self.expanded.owners) {
            let weight = weights[term as usize];
            polynomial.add(product, if coefficient == 1 { weight } else { multiply(weight, coefficient.into())? })?;
        }
        let Elimination { constant, mut core, eliminated } = polynomial.eliminate()?;
        for (term, _) in self.expanded.opaque.iter().filter(|(term, _)| weights[*term] != 0) {
            core.push((self.roots(*term).map(<[u32]>::to_vec).collect(), weights[*term]));
        }
        let mut choices = self.circuit.first_choices();
        let (rest, exact) = self.solver.least(&self.circuit, &core, &mut choices)?;
        if !exact {
            return Ok((add(constant, rest)?, None));
        }
        eliminated.complete(&mut choices)?;
        Ok((add(constant, rest)?, Some(choices)))
    }

    /// For each of some terms, positive weights that every repair with it has. `None` if it has no witness.
    pub fn implied(&self, terms: &[usize], weights: &[i128]) -> Vec<Option<i128>> {
        // For each witness, the weight of the positive terms that it is one of, and the last of them.
        let mut implied: HashMap<&[u32], (i128, usize)> = HashMap::new();
        for (term, &weight) in weights.iter().enumerate().filter(|own| *own.1 > 0) {
            for root in self.roots(term) {
                let own = implied.entry(root).or_insert((weight, term));
                if own.1 != term {
                    *own = (own.0.saturating_add(weight), term);
                }
            }
        }
        let least = |term| self.roots(term).map(|root| implied.get(root).map_or(0, |own| own.0)).min();
        terms.iter().map(|&term| least(term)).collect()
    }

    fn roots(&self, term: usize) -> impl Iterator<Item = &[u32]> {
        (self.starts[term]..self.starts[term + 1]).map(|root| &self.circuit.roots[root])
    }

    fn present_where(&self, truth: &[bool]) -> Vec<bool> {
        (0..self.starts.len() - 1).map(|term| self.roots(term).any(|root| holds(root, truth))).collect()
    }

    /// Which terms a repair has.
    pub fn present(&self, choices: &[u32]) -> Vec<bool> {
        self.present_where(&self.circuit.truth(choices))
    }

    pub fn facts_of(&self, choices: &[u32]) -> Vec<Fact> {
        self.circuit.facts_of(choices)
    }

    /// For each block, the spread of the sum over its facts while every other block stays as chosen.
    /// A term that was not expanded counts in full for each of its blocks.
    pub fn swings(&self, weights: &[i128], choices: Option<Vec<u32>>) -> Vec<(Block, f64)> {
        let circuit = &self.circuit;
        let Expanded { products, owners, opaque } = Expanded::new(circuit, &self.starts, |_| false);
        let chosen = |fact: u32| choices.as_ref().is_none_or(|c| c[circuit.block_of[fact as usize] as usize] == fact);
        let mut sums = vec![0.0; circuit.facts.len()];
        for (product, &(term, coefficient)) in products.iter().zip(&owners) {
            for &fact in product.iter().filter(|&&fact| product.iter().all(|&other| other == fact || chosen(other))) {
                sums[fact as usize] += weights[term as usize] as f64 * coefficient as f64;
            }
        }
        let swing = |block| {
            let sums = circuit.options(block).map(|fact| sums[fact as usize]);
            let spread = sums.clone().fold(f64::MIN, f64::max) - sums.fold(f64::MAX, f64::min);
            (self.solver.search.lineage.blocks.of(circuit.facts[circuit.options(block).start as usize]), spread)
        };
        let mut swings: Vec<(Block, f64)> = (0..circuit.blocks()).map(swing).collect();
        for (term, blocks) in &opaque {
            blocks.iter().for_each(|&block| swings[block as usize].1 += (weights[*term] as f64).abs());
        }
        swings
    }
}
