//! Finds equal rows by their hashes, in partitions that fit the cache.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rayon::prelude::*;

use super::{Lists, TASK, tabulate};

/// Pairs of rows that are looked up before any is compared, so that the processor waits for many at once.
const CHECKED: usize = 256;

/// A one-to-one scrambling of 64 bits.
#[inline]
pub fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value ^ value >> 32
}

/// For each of `rows` rows, the first of the rows below `stored` that equals it, or else `stored`.
///
/// Rows are equal if their hashes and their values are. `preload` is told of stored rows whose values are about to be
/// read in no order, and may bring those into the cache.
pub fn first_equal<Value: PartialEq>(
    rows: usize,
    stored: usize,
    hash: impl Fn(usize) -> u64 + Sync,
    value: impl Fn(usize) -> Value + Sync,
    preload: impl Fn(&[u32]) + Sync,
) -> Vec<u32> {
    // Hashes seldom collide, and checking afterwards, in the rows' order, misses the cache half as often.
    let firsts = search(rows, stored, &hash, |_, _| true);
    let are_right = |(number, firsts): (usize, &[u32])| {
        let pairs = (number * CHECKED..).zip(firsts).filter(|&(row, &first)| first as usize != row.min(stored));
        let (mut rows, mut equals) = (Vec::with_capacity(CHECKED), Vec::with_capacity(CHECKED));
        for (row, &first) in pairs {
            rows.push(row);
            equals.push(first);
        }
        preload(&equals);
        let values = Vec::from_iter(equals.iter().zip(rows).map(|(&first, row)| (value(first as usize), value(row))));
        values.iter().all(|(first, own)| first == own)
    };
    if firsts.par_chunks(CHECKED).enumerate().with_min_len(TASK / CHECKED).all(are_right) {
        firsts
    } else {
        search(rows, stored, hash, |a, b| value(a) == value(b))
    }
}

fn search(
    rows: usize,
    stored: usize,
    hash: impl Fn(usize) -> u64 + Sync,
    equal: impl Fn(usize, usize) -> bool + Sync,
) -> Vec<u32> {
    type Table = HashTable<(u64, u32)>;
    let same = |entry: &(u64, u32), hash: u64, row: usize| entry.0 == hash && equal(entry.1 as usize, row);
    let find = |table: &Table, hash, row| table.find(hash, |e| same(e, hash, row)).map_or(stored as u32, |e| e.1);
    let store = |table: &mut Table, hash, row| match table.entry(hash, |e| same(e, hash, row), |e| e.0) {
        Entry::Occupied(entry) => entry.get().1,
        Entry::Vacant(entry) => entry.insert((hash, row as u32)).get().1,
    };
    if stored <= TASK {
        let mut table = Table::with_capacity(stored);
        let mut firsts: Vec<u32> = (0..stored).map(|row| store(&mut table, hash(row), row)).collect();
        firsts.par_extend((stored..rows).into_par_iter().with_min_len(TASK).map(|row| find(&table, hash(row), row)));
        return firsts;
    }
    // Each partition's table fits in the cache of the core that works on it.
    let partitions = (stored / (TASK / 2)).next_power_of_two().min(512);
    let stretch = 2 * TASK;
    let scatter = |task: usize| {
        let own = task * stretch..rows.min((task + 1) * stretch);
        let hashes = Vec::from_iter(own.clone().map(&hash));
        let entry = |(&hash, row): (&u64, usize)| {
            ((hash >> 40) as u32 & (partitions as u32 - 1), [(hash >> 32) as u32, hash as u32, row as u32])
        };
        Lists::group(partitions, hashes.iter().zip(own).map(entry))
    };
    let scattered: Vec<Lists<[u32; 3]>> = (0..rows.div_ceil(stretch)).into_par_iter().map(scatter).collect();
    let firsts = tabulate(rows, |row| AtomicU32::new(row.min(stored) as u32));
    (0..partitions).into_par_iter().for_each_init(
        || Table::with_capacity((stored / partitions).min(TASK)),
        |table, partition| {
            table.clear();
            for &[high, low, row] in scattered.iter().flat_map(|lists| &lists[partition]) {
                let (hash, row) = (u64::from(high) << 32 | u64::from(low), row as usize);
                let first = if row < stored { store(table, hash, row) } else { find(table, hash, row) };
                if first as usize != row.min(stored) {
                    firsts[row].store(first, Relaxed);
                }
            }
        },
    );
    firsts.into_iter().map(AtomicU32::into_inner).collect()
}
