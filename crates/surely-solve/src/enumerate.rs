//! The definition: look at every repair.

use crate::sat::Status;
use crate::{Block, Blocks, Control, Fact, Formula, Lineage, Result};

/// The most repairs that are enumerated.
pub const MOST_REPAIRS: u64 = 1 << 20;

/// Whether so many blocks' repairs are few enough to enumerate.
pub fn is_feasible(blocks: &Blocks, among: impl IntoIterator<Item = Block>) -> bool {
    let product = |repairs: u64, block| Some(repairs * blocks.size(block) as u64).filter(|&r| r <= MOST_REPAIRS);
    among.into_iter().try_fold(1, product).is_some()
}

/// Calls `visit` for each repair, with the test of whether a formula holds in it. False if time ran out first.
pub fn each_repair(
    lineage: &Lineage,
    control: &Control,
    mut visit: impl FnMut(&dyn Fn(Formula) -> bool),
) -> Result<bool> {
    let blocks = &lineage.blocks;
    let mut kept: Vec<Fact> = (0..blocks.count() as u32).map(|block| blocks.first(Block(block))).collect();
    loop {
        visit(&lineage.evaluate(&|fact| kept[blocks.of(fact).0 as usize] == fact));
        let Some(turning) = blocks.iter().find(|&block| blocks.facts(block).last() != Some(kept[block.0 as usize]))
        else {
            return Ok(true);
        };
        kept[turning.0 as usize].0 += 1;
        (1..turning.0).for_each(|block| kept[block as usize] = blocks.first(Block(block)));
        if control.expired() {
            return control.check_cancelled().map(|()| false);
        }
    }
}

/// Each formula's status.
pub fn decide(lineage: &Lineage, formulas: &[Formula], control: &Control) -> Result<Vec<Status>> {
    let mut seen = vec![[false; 2]; formulas.len()];
    let finished = each_repair(lineage, control, |holds| {
        seen.iter_mut().zip(formulas).for_each(|(seen, &formula)| seen[usize::from(holds(formula))] = true);
    })?;
    let known = |seen: bool, constant: bool| (seen || finished || constant).then_some(seen);
    let status = |(&[failed, held], &formula): (&[bool; 2], &Formula)| Status {
        certain: known(failed, formula == Formula::TRUE).map(|failed| !failed),
        possible: known(held, formula == Formula::FALSE),
    };
    Ok(seen.iter().zip(formulas).map(status).collect())
}
