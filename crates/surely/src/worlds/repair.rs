//! One repair, as far as it matters to some unknowns.

use std::sync::{Mutex, PoisonError};

use surely_solve::columns::Bits;
use surely_solve::range::Ratio;
use surely_solve::{Block, Blocks, Fact};

use super::values::Unknown;

#[derive(Clone, Default)]
pub(crate) struct Repair {
    /// Ascending. Every other block keeps its first fact.
    facts: Vec<Fact>,
    /// In ties whose orders are not listed, the rows that go before their peers, or after them.
    pub(super) placed: Vec<Placement>,
    /// The seed of a random order for all such ties.
    pub(super) shuffle: Option<u64>,
    /// An aggregate whose value the search has found already.
    pub(super) found: Option<(Unknown, Option<Ratio>)>,
    /// An unknown whose ties are broken so as to give it the least value (0), or the greatest (1).
    pub(super) pushed: Option<(Unknown, usize)>,
    pub(super) memo: Memo,
}

/// The values of large aggregates in a repair, each with the last block that it reads. Many unknowns may share one.
#[derive(Default)]
pub(super) struct Memo(Mutex<Vec<(Unknown, Block, Option<Ratio>)>>);

impl Memo {
    /// It is searched from the start, so it stays short.
    const MOST: usize = 16;

    pub fn get(&self, unknown: Unknown) -> Option<Option<Ratio>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().find(|own| own.0 == unknown).map(|own| own.2)
    }

    pub fn add(&self, unknown: Unknown, last: Block, value: Option<Ratio>) {
        let mut values = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if values.len() < Memo::MOST {
            values.push((unknown, last, value));
        }
    }

    fn forget_readers_of(&mut self, block: Block) {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).retain(|own| own.1 < block);
    }
}

impl Clone for Memo {
    fn clone(&self) -> Memo {
        Memo::default()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Placement {
    pub sequence: usize,
    pub row: usize,
    pub is_last: bool,
}

impl Repair {
    pub fn of(mut facts: Vec<Fact>) -> Repair {
        facts.sort_unstable();
        Repair { facts, ..Repair::default() }
    }

    pub fn facts(&self) -> &[Fact] {
        &self.facts
    }

    fn position(&self, block: Block, blocks: &Blocks) -> Result<usize, usize> {
        let position = self.facts.partition_point(|&fact| fact < blocks.first(block));
        if self.facts.get(position).is_some_and(|&fact| blocks.of(fact) == block) {
            Ok(position)
        } else {
            Err(position)
        }
    }

    /// The fact that a block keeps.
    pub fn choice(&self, block: Block, blocks: &Blocks) -> Fact {
        self.position(block, blocks).map_or(blocks.first(block), |position| self.facts[position])
    }

    /// Whether it keeps a fact, for a caller that will ask about so many.
    pub(super) fn keeps(&self, questions: usize, blocks: &Blocks) -> impl Fn(Fact) -> bool {
        // The facts on which it differs from the repair that keeps all first ones.
        let differences = (8 * questions > self.facts.len() + blocks.fact_count() / 64).then(|| {
            let mut differences = Bits::none(blocks.fact_count());
            for (fact, first) in self.facts.iter().map(|&fact| (fact, blocks.first(blocks.of(fact)))) {
                if fact != first {
                    differences.insert(fact.0 as usize);
                    differences.insert(first.0 as usize);
                }
            }
            differences
        });
        move |fact| match &differences {
            Some(differences) => differences.has(fact.0 as usize) != (fact == blocks.first(blocks.of(fact))),
            None => self.choice(blocks.of(fact), blocks) == fact,
        }
    }

    /// The number of the fact that a block keeps, within that block.
    pub(super) fn option(&self, block: Block, blocks: &Blocks) -> usize {
        (self.choice(block, blocks).0 - blocks.first(block).0) as usize
    }

    pub(super) fn choose(&mut self, fact: Fact, blocks: &Blocks) {
        self.memo.forget_readers_of(blocks.of(fact));
        match self.position(blocks.of(fact), blocks) {
            Ok(position) => self.facts[position] = fact,
            Err(position) => self.facts.insert(position, fact),
        }
    }

    /// The choices of several repairs. Where they differ, the earliest counts.
    pub(super) fn merged<'a>(repairs: impl IntoIterator<Item = &'a Repair>, blocks: &Blocks) -> Repair {
        let (mut all, mut chosen) = (Repair::default(), Bits::none(blocks.count()));
        for repair in repairs {
            all.facts.extend(repair.facts.iter().filter(|&&fact| chosen.insert(blocks.of(fact).0 as usize)));
            all.placed.extend(&repair.placed);
        }
        all.facts.sort();
        all.facts.shrink_to_fit();
        all
    }
}

/// What a search has found of an unknown's least and greatest value.
#[derive(Default)]
pub(super) struct Extremes {
    /// Both values are among those in these repairs. `None` if the search does not apply, or has found nothing.
    pub repairs: Option<Vec<Repair>>,
    /// Whether time or effort ran out, so that some of them only carry a bound.
    pub is_cut_short: bool,
}

impl Extremes {
    pub const CUT_SHORT: Extremes = Extremes { repairs: None, is_cut_short: true };

    pub fn among(repairs: Vec<Repair>) -> Extremes {
        Extremes { repairs: Some(repairs), is_cut_short: false }
    }
}
