//! Flat containers, and the numbering of equal rows that every join and grouping rests on.

mod bits;
mod codes;
mod lists;
mod numbering;
mod sets;

pub use bits::{Bits, Ranks};
pub use codes::Codes;
pub use lists::Lists;
pub(crate) use numbering::Packing;
pub use numbering::{Density, first_equal, keep_firsts, mix, number, number_both};
pub(crate) use sets::DisjointSets;

/// Rows in one parallel task: enough to outweigh the cost of handing it over.
pub const TASK: usize = 1 << 15;

/// `(0..len).map(value)`, on all cores.
pub fn tabulate<T: Send>(len: usize, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    use rayon::prelude::*;
    if len <= TASK {
        return (0..len).map(value).collect();
    }
    (0..len).into_par_iter().with_min_len(TASK).map(value).collect()
}

/// Divides a slice into consecutive pieces of the given lengths.
pub fn split_mut<T>(mut slice: &mut [T], lengths: impl IntoIterator<Item = usize>) -> Vec<&mut [T]> {
    let pieces = lengths.into_iter().map(|length| {
        let (piece, rest) = std::mem::take(&mut slice).split_at_mut(length);
        slice = rest;
        piece
    });
    pieces.collect()
}
