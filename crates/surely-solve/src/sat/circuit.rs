//! Some witnesses with all that they depend on, renumbered from zero.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::columns::{DisjointSets, Lists};
use crate::{Fact, Formula, Lineage, Literal, Witness};

/// Local literals number the facts first, then the gates; a gate's literal is true when its formula is false.
/// A repair is a list of *choices*: the local fact that each local block keeps.
pub(crate) struct Circuit {
    /// The facts that occur, ascending, with one more for each block that has facts which do not.
    pub facts: Vec<Fact>,
    /// Each local fact's local block.
    pub block_of: Vec<u32>,
    starts: Vec<u32>,
    /// For each local block, the option that stands for the facts which do not occur, if there are any.
    spares: Vec<u32>,
    /// The witnesses of each negated formula. A gate refers only to earlier ones.
    pub gates: Vec<Lists<u32>>,
    formulas: Vec<Formula>,
    /// The witnesses that were given.
    pub roots: Lists<u32>,
}

/// Whether all the literals of a local witness are true.
pub(crate) fn holds(witness: &[u32], truth: &[bool]) -> bool {
    witness.iter().all(|&literal| truth[literal as usize])
}

impl Circuit {
    pub fn new(lineage: &Lineage, witnesses: &[Witness]) -> Circuit {
        let (mut mentioned, mut formulas) = (Vec::new(), BTreeSet::new());
        let mut pending: Vec<Witness> = witnesses.to_vec();
        while let Some(witness) = pending.pop() {
            for literal in witness {
                match literal.fact() {
                    Ok(fact) => mentioned.push(fact),
                    Err(formula) if formulas.insert(formula) => pending.extend(lineage.witnesses(formula)),
                    Err(_) => {}
                }
            }
        }
        mentioned.sort_unstable();
        mentioned.dedup();
        let blocks = &lineage.blocks;
        let (mut facts, mut block_of, mut starts) = (Vec::with_capacity(mentioned.len()), Vec::new(), vec![0]);
        let mut spares = Vec::new();
        for rivals in mentioned.chunk_by(|&a, &b| blocks.of(a) == blocks.of(b)) {
            let all = blocks.facts(blocks.of(rivals[0]));
            let gap = rivals.iter().zip(all.clone()).take_while(|(rival, fact)| *rival == fact).count();
            spares.push((facts.len() + gap) as u32);
            facts
                .extend(rivals[..gap].iter().copied().chain(all.clone().nth(gap)).chain(rivals[gap..].iter().copied()));
            block_of.resize(facts.len(), starts.len() as u32 - 1);
            starts.push(facts.len() as u32);
        }
        let formulas: Vec<Formula> = formulas.into_iter().collect();
        let local = |literal: &Literal| match literal.fact() {
            Ok(fact) => facts.partition_point(|&other| other < fact) as u32,
            Err(formula) => (facts.len() + formulas.partition_point(|&other| other < formula)) as u32,
        };
        let gates = formulas.iter().map(|&f| lineage.witnesses(f).map(|w| w.iter().map(local)).collect()).collect();
        let roots = witnesses.iter().map(|witness| witness.iter().map(local)).collect();
        Circuit { facts, block_of, starts, spares, gates, formulas, roots }
    }

    pub fn blocks(&self) -> usize {
        self.starts.len() - 1
    }

    /// A local block's local facts.
    pub fn options(&self, block: usize) -> Range<u32> {
        self.starts[block]..self.starts[block + 1]
    }

    /// The number of repairs that the circuit can tell apart, or `u64::MAX`.
    pub fn repairs(&self) -> u64 {
        (0..self.blocks()).fold(1, |product, block| product.saturating_mul(self.options(block).len() as u64))
    }

    pub fn facts_of(&self, choices: &[u32]) -> Vec<Fact> {
        choices.iter().map(|&choice| self.facts[choice as usize]).collect()
    }

    /// A local literal as the lineage knows it.
    pub fn literal(&self, local: u32) -> Literal {
        match self.facts.get(local as usize) {
            Some(&fact) => fact.into(),
            None => Literal::absent(self.formulas[local as usize - self.facts.len()]),
        }
    }

    /// Makes `fact` the choice of its block, if the circuit has the block.
    pub fn choose(&self, fact: Fact, lineage: &Lineage, choices: &mut [u32]) {
        let block = lineage.blocks.of(fact);
        let first = self.facts.partition_point(|&other| other < lineage.blocks.first(block));
        if self.facts.get(first).is_some_and(|&other| lineage.blocks.of(other) == block) {
            let local = self.block_of[first] as usize;
            // A fact that does not occur is as good as the spare one.
            choices[local] = self.facts.binary_search(&fact).map_or(self.spares[local], |option| option as u32);
        }
    }

    /// The first option of every block.
    pub fn first_choices(&self) -> Vec<u32> {
        self.starts[..self.blocks()].to_vec()
    }

    /// The truth of every local literal in a repair.
    pub fn truth(&self, choices: &[u32]) -> Vec<bool> {
        let mut truth = vec![false; self.facts.len()];
        choices.iter().for_each(|&choice| truth[choice as usize] = true);
        for gate in &self.gates {
            truth.push(!gate.iter().any(|witness| holds(witness, &truth)));
        }
        truth
    }

    /// The first repair, in counting order, whose literals `accept` takes.
    pub fn find_repair(&self, mut accept: impl FnMut(&[bool]) -> bool) -> Option<Vec<u32>> {
        let mut choices = self.first_choices();
        while !accept(&self.truth(&choices)) {
            let turning = (0..self.blocks()).find(|&block| choices[block] + 1 < self.options(block).end)?;
            choices[turning] += 1;
            choices[..turning].copy_from_slice(&self.starts[..turning]);
        }
        Some(choices)
    }

    /// The roots, in groups that share no block, the smallest first. No root may be empty.
    pub fn components(&self) -> Lists<u32> {
        self.components_of(self.roots.iter().map(|root| root.iter().copied()))
    }

    /// The same for any lists of local literals.
    pub fn components_of(&self, lists: impl Iterator<Item = impl Iterator<Item = u32>>) -> Lists<u32> {
        let node = |literal: u32| match self.block_of.get(literal as usize) {
            Some(&block) => block,
            None => literal - self.facts.len() as u32 + self.blocks() as u32,
        };
        let mut sets = DisjointSets::new(self.blocks() + self.gates.len());
        let (mut firsts, mut is_used) = (Vec::new(), vec![false; self.blocks() + self.gates.len()]);
        for mut nodes in lists.map(|list| list.map(node)) {
            let first = nodes.next().expect("no list is empty");
            firsts.push(first);
            for own in nodes.chain([first]) {
                is_used[own as usize] = true;
                sets.unite(first, own);
            }
        }
        for (gate, number) in self.gates.iter().enumerate().map(|(at, gate)| (gate, self.blocks() + at)).rev() {
            if is_used[number] {
                for own in gate.items().iter().copied().map(node) {
                    is_used[own as usize] = true;
                    sets.unite(number as u32, own);
                }
            }
        }
        let owners: Vec<u32> = firsts.into_iter().map(|first| sets.find(first)).collect();
        let groups = Lists::group(self.blocks() + self.gates.len(), owners.iter().copied().zip(0..));
        let mut groups: Vec<&[u32]> = groups.iter().filter(|group| !group.is_empty()).collect();
        groups.sort_by_key(|group| group.len());
        groups.into_iter().map(|group| group.iter().copied()).collect()
    }
}
