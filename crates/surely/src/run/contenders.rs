//! The chances in a tie for the first row. As under a key, each different stored row has one, or its weight.

use std::sync::Arc;

use surely_solve::Block;
use surely_solve::columns::Codes;
use surely_source::column::distinct_rows;

use super::prepared::Prepared;
use crate::Result;
use crate::stored::chances::with_copies_alike;
use crate::worlds::{Tie, Worlds};

/// Tells the worlds of the ties that evaluating the plan has found. Its rows must have been traced.
pub(crate) fn weigh(prepared: &Prepared, worlds: &mut Worlds) -> Result<()> {
    let Some(chances) = &mut worlds.chances else { return Ok(()) };
    let ties: Vec<(&Block, &Tie)> = worlds.ties.iter().filter(|own| !own.1.contenders.is_empty()).collect();
    for ties in ties.chunk_by(|a, b| Arc::ptr_eq(&a.1.origins, &b.1.origins)) {
        let mut all = Vec::from_iter(
            ties.iter().flat_map(|&(&block, tie)| tie.contenders.iter().map(move |&(row, own)| (block, row, own))),
        );
        let options =
            Codes::from_iter(all.iter().map(|own| worlds.lineage.blocks.first(own.0).0 + own.2.option as u32));
        // Rows are the same if they come from exact copies, and the same repairs have them.
        let mut signature =
            vec![options.clone(), all.iter().map(|own| worlds.lineage.literal(own.2.formula).0).collect()];
        for (table, origins) in ties[0].1.origins.iter() {
            let stored = origins.take(&Vec::from_iter(all.iter().map(|own| own.1)));
            let (loaded, declared) = (&prepared.tables[*table], &prepared.compiled.plan.tables[*table]);
            if declared.key.is_some() {
                signature.push(stored);
                continue;
            }
            let rows = Vec::from_iter(stored.iter().map(|row| row.saturating_sub(1)));
            let classes =
                distinct_rows(&[options.clone(), stored.iter().map(|&row| row.min(1)).collect()], rows.len()).0;
            if stored.bound() > 1 {
                signature.push(with_copies_alike(declared, &rows, classes, prepared.control)?);
            }
            for (own, &row) in all.iter_mut().zip(stored.iter()).filter(|own| *own.1 > 0) {
                own.2.weight *= loaded.weights.as_ref().map_or(1.0, |weights| weights[row as usize - 1]);
            }
        }
        if ties[0].1.origins.is_empty() {
            signature.push(Codes::counting(all.len()));
        }
        for (block, _, contender) in distinct_rows(&signature, all.len()).1.into_iter().map(|own| all[own as usize]) {
            chances.ties.entry(block).or_default().push(contender);
        }
    }
    Ok(())
}
