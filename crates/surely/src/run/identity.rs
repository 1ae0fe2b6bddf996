//! Which rows of the root's table are one answer.
//!
//! An answer is identified by its plain columns. Rows that agree on those, but whose measures come from different
//! groups, are still one answer if no repair has two of them: the plain columns then determine the group.

use std::collections::HashMap;

use surely_plan::{Compiled, Ranging};
use surely_solve::columns::{Codes, Lists};
use surely_solve::{Block, Formula};
use surely_source::Result;
use surely_source::column::distinct_rows;

use crate::operators::Table;
use crate::worlds::{Values, Worlds};

/// The most earlier answers that a group is tried with.
const MOST_TRIED: usize = 16;

/// Each row's answer, and the number of answers.
pub(super) fn answers(compiled: &Compiled, table: &Table, worlds: &mut Worlds) -> Result<(Codes, usize)> {
    let (mut plain, mut groups) = (Vec::new(), Vec::new());
    for (column, ranging) in table.columns.iter().zip(&compiled.ranges).take(compiled.plan.names.len()) {
        match ranging {
            Ranging::Plain => plain.push(column),
            _ if compiled.plan.distinct => groups.extend(column.likeness()?),
            _ => groups.extend(column.identity()?),
        }
    }
    // The groups of the query's own aggregation are told apart by their numbers alone.
    if compiled.has_top_aggregate && !compiled.plan.distinct && !groups.is_empty() && compiled.aggregation.is_ok() {
        plain.clear();
    }
    let plain = plain.into_iter().map(Values::cells).collect::<Result<Vec<_>>>()?.concat();
    let (units, firsts) = distinct_rows(&[&plain[..], &groups].concat(), table.len);
    if groups.is_empty() || (compiled.has_top_aggregate && !compiled.plan.distinct) {
        return Ok((units, firsts.len()));
    }
    let classes = distinct_rows(&Vec::from_iter(plain.iter().map(|codes| codes.take(&firsts))), firsts.len()).0;
    let formulas = table.any(&units, firsts.len(), &mut worlds.lineage);
    let mut leaders = Vec::from_iter(0..firsts.len() as u32);
    for class in Lists::rows_by(&classes).iter().filter(|class| class.len() > 1) {
        worlds.control.check()?;
        merge(class, &formulas, &mut leaders, worlds)?;
    }
    let (answers, firsts) = Codes::from(leaders).consecutive();
    Ok((answers.take(&units), firsts.len()))
}

/// Gives each unit of a class the first earlier one as its leader whose followers no repair has beside it.
fn merge(class: &[u32], formulas: &[Formula], leaders: &mut [u32], worlds: &mut Worlds) -> Result<()> {
    // Each leader's followers so far as one formula, and for each block the leaders that depend on it.
    let (mut followed, mut by_block): (HashMap<u32, Formula>, HashMap<Block, Vec<u32>>) = Default::default();
    for &unit in class.iter().filter(|&&unit| formulas[unit as usize] > Formula::TRUE) {
        let formula = formulas[unit as usize];
        let blocks = worlds.lineage.blocks_of(formula);
        let mut near = Vec::from_iter(
            blocks
                .iter()
                .filter_map(|block| by_block.get(block))
                .flat_map(|own| own.iter().rev().take(MOST_TRIED))
                .copied(),
        );
        near.sort_unstable();
        near.dedup();
        for leader in near.into_iter().rev().take(MOST_TRIED).rev() {
            let both = worlds.lineage.all(&[followed[&leader], formula]);
            if worlds.find(both)?.exists() == Some(false) {
                leaders[unit as usize] = leader;
                break;
            }
        }
        let leader = leaders[unit as usize];
        let all = followed.entry(leader).or_insert(Formula::FALSE);
        *all = worlds.lineage.any(&[*all, formula]);
        blocks.into_iter().for_each(|block| by_block.entry(block).or_default().push(leader));
    }
    Ok(())
}
