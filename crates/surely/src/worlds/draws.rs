//! Real repairs with their chances, for the share of what rests on a guess: all of them if they are few, else a sample.

use surely_solve::share::{Chances, SAMPLES, uniform};
use surely_solve::{Block, Fact, Formula};
use surely_source::Result;

use super::repair::Repair;
use super::state::Worlds;
use super::support::Support;
use super::values::Unknown;

/// Going through so many repairs takes no longer than a sample does.
const MOST_LISTED: u64 = 1 << 16;
const BATCH: u64 = 1 << 11;

impl Worlds<'_> {
    pub(super) fn chances(&self) -> &Chances {
        self.chances.as_ref().expect("shares have been asked for")
    }

    /// The real support, and that of the rows in its ties: who wins one depends on which of them a repair has.
    pub(super) fn support_with_ties(&mut self, unknowns: &[Unknown], formulas: &[Formula]) -> Result<Support> {
        let (mut all, mut count) = (formulas.to_vec(), 0);
        loop {
            let support = self.real_support(unknowns, &all)?;
            let ties =
                support.options.iter().filter_map(|own| self.chances().ties.get(&self.lineage.blocks.of(own[0])));
            let rows = Vec::from_iter(ties.flatten().map(|contender| contender.formula));
            if std::mem::replace(&mut count, rows.len()) == rows.len() {
                return Ok(support);
            }
            all = [formulas, &rows].concat();
        }
    }

    fn chances_in(&self, block: Block, repair: &Repair) -> Vec<f64> {
        let is_there = |place: usize| self.holds(self.chances().ties[&block][place].formula, repair);
        self.chances().within(block, &self.lineage.blocks, is_there)
    }

    /// The chance of a local repair whose guesses have been put right.
    pub(super) fn chance_of(&self, repair: &Repair, support: &Support) -> f64 {
        let blocks = &self.lineage.blocks;
        let each = support.options.iter().zip(&support.has_spare).map(|(options, &has_spare)| {
            let block = blocks.of(options[0]);
            let (kept, occurring) = (repair.choice(block, blocks), &options[..options.len() - usize::from(has_spare)]);
            let is_meant =
                |fact: &Fact| if occurring.contains(&kept) { *fact == kept } else { !occurring.contains(fact) };
            blocks
                .facts(block)
                .zip(self.chances_in(block, repair))
                .filter(|own| is_meant(&own.0))
                .map(|own| own.1)
                .sum::<f64>()
        });
        each.product()
    }

    /// Visits batches of repairs, with chances that add up to one. Gives whether those were all, or `None` if time ran out.
    pub(super) fn draw(
        &self,
        support: &Support,
        mut visit: impl FnMut(&[Repair], &[f64]) -> Result<()>,
    ) -> Result<Option<bool>> {
        let is_listed = support.repairs() <= MOST_LISTED.min(self.effort.counting_steps);
        let count = if is_listed { support.repairs() } else { SAMPLES };
        for first in (0..count).step_by(BATCH as usize) {
            self.control.check_cancelled()?;
            if self.control.expired() {
                return Ok(None);
            }
            let numbers = first..count.min(first + BATCH);
            if is_listed {
                let mut repairs = Vec::from_iter(numbers.map(|number| support.repair(number)));
                self.realise(&mut repairs, support)?;
                visit(&repairs, &Vec::from_iter(repairs.iter().map(|repair| self.chance_of(repair, support))))?;
            } else {
                let repairs = self.sample(support, numbers)?;
                visit(&repairs, &vec![1.0 / SAMPLES as f64; repairs.len()])?;
            }
        }
        Ok(Some(is_listed))
    }

    /// A guess or a tie depends only on blocks that were made before it, so they are decided in that order.
    fn sample(&self, support: &Support, numbers: std::ops::Range<u64>) -> Result<Vec<Repair>> {
        let (blocks, chances) = (&self.lineage.blocks, self.chances());
        let drawn = |block, within: &[f64], number| {
            Fact(blocks.first(block).0 + Chances::drawn(within, uniform(block, number)) as u32)
        };
        let (mut later, free): (Vec<Block>, Vec<Block>) =
            support.options.iter().map(|own| blocks.of(own[0])).partition(|block| chances.ties.contains_key(block));
        let free = Vec::from_iter(free.into_iter().map(|block| (block, chances.within(block, blocks, |_| true))));
        let mut repairs = Vec::from_iter(numbers.clone().map(|number| {
            let mut repair = Repair::of(free.iter().map(|(block, within)| drawn(*block, within, number)).collect());
            repair.shuffle = Some(number);
            repair
        }));
        later.extend(&support.guesses);
        later.sort_unstable();
        for block in later {
            if self.is_guess(block) {
                self.realise(&mut repairs, &Support { guesses: vec![block], ..Support::default() })?;
                continue;
            }
            for (repair, number) in repairs.iter_mut().zip(numbers.clone()) {
                repair.choose(drawn(block, &self.chances_in(block, repair), number), blocks);
            }
        }
        Ok(repairs)
    }
}
