//! Semi-joins on bitmaps, which discard most rows that join nothing before any column is copied.

use std::collections::HashMap;

use surely_theory::Var;

use crate::columns::{Bits, Codes, Density};

/// An atom's rows, with the columns that it shares with other atoms.
pub struct Candidates {
    /// The rows that may still be part of a witness.
    pub live: Bits,
    /// Whole columns of the table.
    pub columns: Vec<(Var, Codes)>,
}

/// Removes rows whose value for some variable no live row of another atom has. It need not remove all of them.
pub fn sift(atoms: &mut [Candidates]) {
    let limit = Density::Bitmap.limit(atoms.iter().map(|atom| atom.live.bound()).sum());
    let mut order: Vec<usize> = (0..atoms.len()).collect();
    order.sort_by_cached_key(|&atom| atoms[atom].live.count());
    // Each variable's surviving values, and how many they are.
    let mut allowed: HashMap<Var, (Bits, usize)> = HashMap::new();
    // For each atom and column, how many values were allowed when it last looked.
    let mut seen: Vec<Vec<Option<usize>>> = atoms.iter().map(|atom| vec![None; atom.columns.len()]).collect();
    let mut published = vec![None; atoms.len()];
    let is_news = |now: usize, before: Option<usize>| before.is_none_or(|before| now < before - before / 4);
    // Small tables narrow the large ones, then the large ones the small.
    for &atom in order.iter().chain(order.iter().rev()).chain(&order) {
        let Candidates { live, columns } = &mut atoms[atom];
        for ((var, codes), seen) in columns.iter().zip(&mut seen[atom]) {
            if let Some((values, count)) = allowed.get(var).filter(|(_, count)| is_news(*count, *seen)) {
                codes.retain_in(live, values);
                *seen = Some(*count);
            }
        }
        let count = live.count();
        if !is_news(count, published[atom]) {
            continue;
        }
        published[atom] = Some(count);
        for ((var, codes), seen) in columns.iter().zip(&mut seen[atom]).filter(|((_, c), _)| c.bound() <= limit) {
            let values = codes.set_among(live.iter());
            let count = values.count();
            *seen = Some(count);
            allowed.insert(*var, (values, count));
        }
    }
}
