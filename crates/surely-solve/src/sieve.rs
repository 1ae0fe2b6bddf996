//! Semi-joins on bitmaps, which discard most rows that join nothing before any column is copied.

use std::collections::HashMap;

use rayon::prelude::*;
use surely_theory::Var;

use crate::columns::{Bits, Codes, Density, TASK};
use crate::{Label, Relation};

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
        let set = |(_, codes): &(Var, Codes)| (codes.bound() <= limit).then(|| codes.set_among(live.iter()));
        let sets: Vec<Option<Bits>> =
            if count > TASK { columns.par_iter().map(set).collect() } else { columns.iter().map(set).collect() };
        for (((var, _), seen), values) in columns.iter().zip(&mut seen[atom]).zip(sets) {
            let Some(values) = values else { continue };
            let count = values.count();
            *seen = Some(count);
            allowed.insert(*var, (values, count));
        }
    }
}

/// Some rows of each relation, less most of those that join nothing.
pub(crate) fn sifted(relations: &[&Relation], rows: Vec<Bits>) -> Vec<Relation> {
    let shared = |(label, codes): &(Label, Codes)| match *label {
        Label::Var(var) if relations.iter().filter(|other| other.has(*label)).count() > 1 => Some((var, codes.clone())),
        _ => None,
    };
    let candidates = relations.iter().zip(rows);
    let mut candidates = Vec::from_iter(
        candidates.map(|(own, live)| Candidates { live, columns: own.columns().iter().filter_map(shared).collect() }),
    );
    sift(&mut candidates);
    relations.iter().zip(candidates).map(|(own, candidates)| own.filter(&candidates.live)).collect()
}
