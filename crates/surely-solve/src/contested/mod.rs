//! The search for rows that share a key.

mod ordered;

use rayon::prelude::*;

use crate::columns::{Bits, Codes, Density, Lists, Packing, TASK, mix, number, tabulate};

/// The groups of two or more rows that agree on `key`, each in row order. Rows in `apart` belong to none.
pub fn contested(key: &[&Codes], rows: usize, apart: Option<&Bits>) -> Lists<u32> {
    let in_order = || ordered::contested(&Packing::new(key, u32::MAX as usize).filter(|_| apart.is_none())?, rows);
    in_order().unwrap_or_else(|| match Packing::new(key, Density::Bitmap.limit(rows)) {
        Some(keys) => contested_if_dense(&keys, rows, apart),
        None => contested_if_sparse(key, rows, apart),
    })
}

/// Marks the keys that are seen, and those that are seen again. Only the rows of those are grouped.
fn contested_if_dense(keys: &Packing, rows: usize, apart: Option<&Bits>) -> Lists<u32> {
    let tasks = |share: usize| {
        (0..rows.div_ceil(share)).into_par_iter().map(move |task| task * share..rows.min((task + 1) * share))
    };
    let words = keys.bound.div_ceil(64);
    // Each word of the keys that were seen lies beside that of those that were seen again.
    let mark = |rows| {
        let mut marks = vec![[0u64; 2]; words];
        keys.each(rows, |_, keys| {
            let marks = &mut marks[..];
            for &key in keys {
                let ([seen, again], bit) = (&mut marks[key as usize / 64], 1 << (key % 64));
                (*seen, *again) = (*seen | bit, *again | (*seen & bit));
            }
        });
        marks
    };
    // Each task has bitmaps of its own, so there are few.
    let marked: Vec<_> = tasks(rows.div_ceil(rayon::current_num_threads().min(4)).max(TASK)).map(mark).collect();
    let merge = |[seen, again]: [u64; 2], other: [u64; 2]| [seen | other[0], again | other[1] | (seen & other[0])];
    let again = tabulate(words, |word| marked.iter().map(|marks| marks[word]).fold([0; 2], merge)[1]);
    drop(marked);
    let again = Bits::from_words(again, keys.bound).ranks();
    let words = tasks(4 * TASK).flat_map_iter(|rows| {
        let mut words = Vec::with_capacity(rows.len().div_ceil(64));
        let word = |keys: &[u32]| Bits::word(keys, |key| again.has(key));
        keys.each(rows, |_, keys| words.extend(keys.chunks(64).map(word)));
        words
    });
    let mut members = Bits::from_words(words.collect(), rows);
    apart.into_iter().for_each(|apart| members.combine(apart, |member, apart| member & !apart));
    // Short loops let the processor wait for many cache misses at once.
    let members = members.rows();
    let member_keys = tabulate(members.len(), |member| keys.at(members[member] as usize));
    let numbers = tabulate(members.len(), |member| again.of(member_keys[member]));
    let groups = Lists::group(again.count() as usize, numbers.iter().copied().zip(members.iter().copied()));
    match apart {
        Some(_) => without_singles(&groups),
        None => groups,
    }
}

/// Rivals share a hash of the key, which is dense enough for bitmaps. Only such rows need to be compared.
fn contested_if_sparse(key: &[&Codes], rows: usize, apart: Option<&Bits>) -> Lists<u32> {
    let bound = (16 * rows as u64).clamp(1, u32::MAX.into());
    let hash = |row: usize| key.iter().fold(0, |hash, column| mix(hash ^ u64::from(column.at(row))));
    let hashes = Codes::new(tabulate(rows, |row| (((hash(row) >> 32) * bound) >> 32) as u32), bound as u32 - 1);
    let suspects = contested(&[&hashes], rows, apart);
    let columns = Vec::from_iter(key.iter().map(|column| column.take(suspects.items())));
    let numbers = number(&Vec::from_iter(&columns), suspects.items().len(), Density::Array);
    let groups = Lists::group(numbers.bound(), numbers.iter().copied().zip(suspects.items().iter().copied()));
    without_singles(&groups)
}

fn without_singles(groups: &Lists<u32>) -> Lists<u32> {
    groups.iter().filter(|rows| rows.len() > 1).map(|rows| rows.iter().copied()).collect()
}
