//! Chooses the way for each formula.

use rayon::prelude::*;

use super::chances::Chances;
use super::circuit::Circuit;
use super::count::{Counter, either};
use super::sample::estimate;
use crate::{Control, Fact, Formula, Lineage, Result};

/// The usual number of steps after which counting gives way to an estimate.
pub const STEPS: u64 = 1 << 25;

/// So many formulas share what has been counted. It is the same for any number of threads.
const TASK: usize = 256;

/// A fraction of the repairs, or a mean over them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    /// The number itself.
    pub value: f64,
    /// If not, it comes from a sample.
    pub is_exact: bool,
}

/// For each formula, unless time runs out. Counting one may take so many steps.
pub fn shares(
    lineage: &Lineage,
    chances: &Chances,
    formulas: &[Formula],
    steps: u64,
    control: &Control,
) -> Result<Vec<Option<Share>>> {
    control.begin("counting repairs", formulas.len().div_ceil(TASK));
    let tasks = formulas.par_chunks(TASK).flat_map_iter(|formulas| {
        let new_counter = || Counter::new(Circuit::new(lineage, chances), control);
        let (mut counter, mut facts, mut failures) = (None, Vec::new(), 0);
        let each = formulas.iter().map(|&formula| {
            if let Some(value) = read_off(lineage, chances, formula, &mut facts).filter(|_| steps > 0) {
                return Some(Share { value, is_exact: true });
            }
            let own = counter.get_or_insert_with(new_counter);
            let wire = own.circuit.of_formula(formula);
            // Where some were too hard, the next are likely to be.
            let size = own.circuit.support(wire).len() as u64;
            let share = match own.count(wire, (steps >> failures.min(8)).saturating_add(steps.min(256) * size)) {
                Some([_, value]) => Some(Share { value, is_exact: true }),
                None => {
                    failures += 1;
                    estimate(&own.circuit, wire, control).map(|value| Share { value, is_exact: false })
                }
            };
            counter.take_if(|own| own.circuit.steps > STEPS / 4);
            share
        });
        let shares = Vec::from_iter(each);
        control.advance();
        shares
    });
    let shares = tasks.collect();
    control.check_cancelled().map(|()| shares)
}

/// The share of the usual formula: witnesses of facts, in which a block that comes twice stands alone both times.
fn read_off(lineage: &Lineage, chances: &Chances, formula: Formula, facts: &mut Vec<(Fact, bool)>) -> Option<f64> {
    let (blocks, mut odds) = (&lineage.blocks, [1.0, 0.0]);
    facts.clear();
    for witness in lineage.witnesses(formula) {
        let mut product = 1.0;
        for literal in witness {
            let fact = literal
                .fact()
                .ok()
                .filter(|&fact| chances.ties.is_empty() || !chances.ties.contains_key(&blocks.of(fact)))?;
            facts.push((fact, witness.len() == 1));
            product *= chances.of(fact, blocks);
        }
        if witness.len() != 1 {
            odds = either(odds, [1.0 - product, product]);
        }
    }
    facts.sort_unstable();
    facts.dedup_by(|a, b| a == b && a.1);
    for rivals in facts.chunk_by(|a, b| blocks.of(a.0) == blocks.of(b.0)) {
        if rivals.iter().all(|own| own.1) {
            let chance = rivals.iter().map(|own| chances.of(own.0, blocks)).sum::<f64>().min(1.0);
            odds = either(odds, [1.0 - chance, chance]);
        } else if rivals.len() > 1 {
            return None;
        }
    }
    Some(odds[1])
}
