//! How likely each fact is.

use hashbrown::HashMap;

use crate::{Block, Blocks, Fact, Formula};

/// Blocks are independent, except that a tie is broken among the rows that the repair has.
#[derive(Clone, Debug, Default)]
pub struct Chances {
    /// For the first facts, the clean one among them. In a later block, all are equally likely.
    pub of_facts: Vec<f64>,
    /// The blocks that choose among rows of which each has a weight.
    pub ties: HashMap<Block, Vec<Contender>>,
}

/// A row in a tie. Several may be one option of its block.
#[derive(Clone, Copy, Debug)]
pub struct Contender {
    /// The position of its fact in the block.
    pub option: usize,
    /// When the repair has it.
    pub formula: Formula,
    /// Its chance is proportional to this.
    pub weight: f64,
}

impl Chances {
    /// For a block that is none of the `ties`.
    #[inline]
    pub fn of(&self, fact: Fact, blocks: &Blocks) -> f64 {
        self.of_facts.get(fact.0 as usize).copied().unwrap_or_else(|| 1.0 / blocks.size(blocks.of(fact)) as f64)
    }

    /// The chance of each fact of any block. For a tie, `is_there` tells by its position whether the repair has a row.
    pub fn within(&self, block: Block, blocks: &Blocks, is_there: impl Fn(usize) -> bool) -> Vec<f64> {
        let Some(contenders) = self.ties.get(&block) else {
            return blocks.facts(block).map(|fact| self.of(fact, blocks)).collect();
        };
        let mut weights = vec![0.0; blocks.size(block)];
        for (_, contender) in contenders.iter().enumerate().filter(|own| is_there(own.0)) {
            weights[contender.option] += contender.weight;
        }
        // Without a row, the choice makes no difference.
        if weights.iter().all(|&weight| weight == 0.0) {
            weights[0] = 1.0;
        }
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// The option that a number from zero to below one falls on, given the chances of all.
    pub fn drawn(chances: &[f64], mut number: f64) -> usize {
        let is_reached = |&chance: &f64| {
            number -= chance;
            number < 0.0
        };
        let last = || chances.iter().rposition(|&chance| chance > 0.0).expect("some option has a chance");
        chances.iter().position(is_reached).unwrap_or_else(last)
    }
}
