//! The blocks that an unknown depends on, and their local repairs.

use std::collections::BTreeSet;

use foldhash::HashSet;
use surely_solve::columns::mix;
use surely_solve::{Block, Fact, Formula};
use surely_source::Result;

use super::families::Kind;
use super::repair::Repair;
use super::state::{Guess, Worlds};
use super::tie::Tie;
use super::values::{Unknown, Values};

#[derive(Default)]
pub(crate) struct Support {
    /// For each block, the facts that occur, and then one for all those that do not.
    pub options: Vec<Vec<Fact>>,
    /// For each block, whether it has such a last option.
    pub has_spare: Vec<bool>,
    /// The guesses that were looked through, in the order in which they were made.
    pub(super) guesses: Vec<Block>,
    /// The ties that have too many orders to have a block.
    pub unlisted: Vec<Tie>,
    /// About how many steps one evaluation takes.
    pub size: u64,
}

/// How to treat a guess.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Guesses {
    /// As any other block.
    Free,
    /// As what it stands for.
    Followed,
}

impl Support {
    /// The number of local repairs, or `u64::MAX` if they cannot be listed.
    pub(super) fn repairs(&self) -> u64 {
        let product = self.options.iter().fold(1u64, |product, own| product.saturating_mul(own.len() as u64));
        if self.unlisted.is_empty() { product } else { u64::MAX }
    }

    pub(super) fn steps(&self) -> u64 {
        self.repairs().saturating_mul(self.size + self.options.len() as u64 + 8)
    }

    /// The local repair with a number, in which the last block counts fastest.
    pub(super) fn repair(&self, mut number: u64) -> Repair {
        let facts = self.options.iter().rev().map(|options| {
            let fact = options[(number % options.len() as u64) as usize];
            number /= options.len() as u64;
            fact
        });
        Repair::of(facts.collect())
    }
}

#[derive(Default)]
struct Walk {
    unknowns: Vec<Unknown>,
    formulas: Vec<Formula>,
    facts: Vec<Fact>,
    support: Support,
}

impl Walk {
    fn rows(&mut self, rows: std::ops::Range<usize>, formulas: &[Formula], columns: &[&Values]) {
        self.support.size += rows.len() as u64;
        self.formulas.extend(formulas[rows.clone()].iter().filter(|&&formula| formula != Formula::TRUE));
        self.unknowns.extend(columns.iter().flat_map(|column| rows.clone().filter_map(|row| column.unknown(row))));
    }
}

impl Worlds<'_> {
    /// All that some unknowns and formulas really depend on.
    pub fn real_support(&mut self, unknowns: &[Unknown], formulas: &[Formula]) -> Result<Support> {
        self.support(unknowns, formulas, Guesses::Followed)
    }

    pub(super) fn support(&mut self, unknowns: &[Unknown], formulas: &[Formula], guesses: Guesses) -> Result<Support> {
        let mut walk = Walk { unknowns: unknowns.to_vec(), formulas: formulas.to_vec(), ..Walk::default() };
        let (mut seen, mut seen_formulas, mut followed, mut facts) =
            (HashSet::default(), HashSet::default(), BTreeSet::new(), Vec::new());
        loop {
            if let Some(unknown) = walk.unknowns.pop() {
                if seen.insert(unknown) {
                    self.visit(unknown, &mut walk)?;
                }
            } else if let Some(formula) = walk.formulas.pop() {
                if !seen_formulas.insert(formula) {
                    continue;
                }
                for literal in self.lineage.witnesses(formula).flatten() {
                    walk.support.size += 1;
                    literal.fact().map_or_else(|inner| walk.formulas.push(inner), |fact| walk.facts.push(fact));
                }
            } else if let Some(fact) = walk.facts.pop() {
                let block = self.lineage.blocks.of(fact);
                match self.guesses.get(&block).filter(|_| guesses == Guesses::Followed).cloned() {
                    None => facts.push(fact),
                    Some(_) if !followed.insert(block) => {}
                    Some(Guess::Value(unknown, _)) => walk.unknowns.push(unknown),
                    Some(Guess::Before(sequence, rows)) => walk.support.unlisted.push(sequence.tie(rows.to_vec())),
                }
            } else {
                break;
            }
        }
        facts.sort_unstable();
        facts.dedup();
        let (blocks, mut support) = (&self.lineage.blocks, walk.support);
        for rivals in facts.chunk_by(|&a, &b| blocks.of(a) == blocks.of(b)) {
            let spare = blocks.facts(blocks.of(rivals[0])).find(|fact| rivals.binary_search(fact).is_err());
            support.options.push(rivals.iter().copied().chain(spare).collect());
            support.has_spare.push(spare.is_some());
        }
        Ok(Support { guesses: followed.into_iter().collect(), ..support })
    }

    fn visit(&mut self, unknown: Unknown, walk: &mut Walk) -> Result<()> {
        let (family, member) = self.owned(unknown);
        walk.support.size += 4;
        match &family.kind {
            Kind::Weighted(weighted) => walk.formulas.extend(weighted.weighty(member).map(|term| term.0)),
            Kind::Gathered(gathered) => {
                walk.rows(gathered.spans[member].clone(), &gathered.formulas, &Vec::from_iter(&gathered.arguments));
                let choice = gathered.choices.get(member).copied().flatten();
                walk.facts.extend(choice.into_iter().flat_map(|block| self.lineage.blocks.facts(block)));
            }
            Kind::Computed(computed) => walk.unknowns.extend(computed.open(member).into_iter().map(|own| own.1)),
            Kind::Ordered(_) if let Some(count) = self.as_count(unknown)? => walk.unknowns.push(count),
            Kind::Ordered(ordered) => {
                let (sequence, own) = (&ordered.sequence, &ordered.members[member]);
                let read = ordered.columns().into_iter().chain(sequence.order.iter().map(|key| key.column));
                walk.rows(
                    own.near.clone(),
                    &sequence.formulas,
                    &Vec::from_iter(read.map(|own| &sequence.columns[own])),
                );
                for tied in sequence.ties_within(own.tied.clone()) {
                    match self.orders(sequence, tied.clone()) {
                        Some(block) => walk.facts.extend(self.lineage.blocks.facts(block)),
                        None => walk.support.unlisted.push(sequence.tie(tied.collect())),
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether a formula or an unknown rests on a guess.
    pub fn is_guessed(&mut self, unknowns: &[Unknown], formulas: &[Formula]) -> Result<bool> {
        if self.guesses.is_empty() {
            return Ok(false);
        }
        let options = self.support(unknowns, formulas, Guesses::Free)?.options;
        Ok(options.iter().any(|facts| self.is_guess(self.lineage.blocks.of(facts[0]))))
    }
}

/// The same local repair for the same seed. The first two take every block's first and last option.
pub(super) fn drawn(support: &Support, seed: u64) -> Repair {
    let choose = |options: &Vec<Fact>| match seed {
        0 => options[0],
        1 => options[options.len() - 1],
        _ => options[(mix(seed << 32 | u64::from(options[0].0)) >> 32) as usize % options.len()],
    };
    Repair::of(support.options.iter().map(choose).collect())
}
