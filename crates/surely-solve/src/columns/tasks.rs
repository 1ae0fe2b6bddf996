//! Cuts work on a column into parallel tasks.

use rayon::prelude::*;

/// Rows in one parallel task: enough to outweigh the cost of handing it over.
pub const TASK: usize = 1 << 15;

/// Rows worked out at a time, which stay in the nearest cache.
pub(crate) const STRETCH: usize = 2048;

/// `(0..len).map(value)`, on all cores.
pub fn tabulate<T: Send>(len: usize, value: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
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
