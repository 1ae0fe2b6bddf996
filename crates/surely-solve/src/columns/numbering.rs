//! Gives equal rows equal numbers: by arithmetic where the values are dense, else by partitioned hashing.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rayon::prelude::*;

use super::{Bits, Codes, STRETCH, TASK, tabulate};

/// How far the numbers may exceed the count of rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Density {
    /// They will index a bitmap.
    Bitmap,
    /// They will index an array.
    Array,
}

impl Density {
    /// The greatest bound that is acceptable for so many rows.
    pub fn limit(self, rows: usize) -> usize {
        (rows * if self == Density::Bitmap { 64 } else { 4 } + 1024).min(u32::MAX as usize)
    }
}

/// One number for each of `rows` rows, equal exactly where all the columns are.
pub fn number(columns: &[&Codes], rows: usize, density: Density) -> Codes {
    let empty = Codes::default();
    number_both((columns, rows), (&vec![&empty; columns.len()], 0), density).0
}

/// Numbers two tables of the same width, so that a row of `build` shares its number exactly with the rows of
/// either table that equal it. Rows of `probe` without a match get some other number, perhaps beyond the first bound.
pub fn number_both(build: (&[&Codes], usize), probe: (&[&Codes], usize), density: Density) -> (Codes, Codes) {
    let bounds: Vec<u64> = build.0.iter().zip(probe.0).map(|(a, b)| a.bound().max(b.bound()) as u64).collect();
    let product = bounds.iter().try_fold(1u64, |product, &bound| product.checked_mul(bound));
    let rows = build.1 + probe.1;
    if let Some(product) = product.filter(|&product| product <= Density::Bitmap.limit(rows) as u64) {
        let (left, right) = (pack(build, &bounds, product), pack(probe, &bounds, product));
        if left.bound() <= density.limit(build.1) {
            return (left, right);
        }
        let ranks = left.set().ranks();
        let ranked = |codes: &[u32]| Codes::new(tabulate(codes.len(), |row| ranks.of(codes[row])), ranks.count());
        return (ranked(&left), ranked(&right));
    }
    let [left, right] = [build.0, probe.0].map(|side| side.iter().map(|&codes| &codes[..]).collect::<Vec<_>>());
    let values = |row: usize| {
        let (side, row) = if row < build.1 { (&left, row) } else { (&right, row - build.1) };
        side.iter().map(move |column| u64::from(column[row]))
    };
    let mut firsts = if product.is_some() {
        // Mixing is one-to-one, so equal hashes are equal rows.
        let packed = |row| values(row).zip(&bounds).fold(0, |packed, (value, bound)| packed * bound + value);
        first_equal(rows, build.1, |row| mix(packed(row)), |_, _| true)
    } else {
        first_equal(rows, build.1, |row| values(row).fold(1, |h, v| mix(h ^ v)), |a, b| values(a).eq(values(b)))
    };
    let probed = firsts.split_off(build.1);
    (Codes::new(firsts, build.1 as u32), Codes::new(probed, build.1 as u32))
}

fn pack((columns, rows): (&[&Codes], usize), bounds: &[u64], product: u64) -> Codes {
    if let [only] = columns {
        return (*only).clone();
    }
    let (packing, mut packed) = (Packing { columns, bounds: bounds.to_vec(), bound: product as usize }, vec![0; rows]);
    let stretches = packed.par_chunks_mut(STRETCH).enumerate().with_min_len(TASK / STRETCH);
    stretches.for_each(|(stretch, packed)| packing.fill(stretch * STRETCH, packed));
    Codes::new(packed, product as u32 - 1)
}

/// Columns as the digits of one number, worked out a stretch at a time so that it need not be stored.
pub(crate) struct Packing<'a> {
    columns: &'a [&'a Codes],
    bounds: Vec<u64>,
    pub bound: usize,
}

impl<'a> Packing<'a> {
    /// `None` if the numbers could reach `limit`.
    pub fn new(columns: &'a [&'a Codes], limit: usize) -> Option<Self> {
        let bound = columns.iter().try_fold(1usize, |product, column| product.checked_mul(column.bound()))?;
        (bound <= limit).then(|| Packing {
            columns,
            bounds: columns.iter().map(|column| column.bound() as u64).collect(),
            bound,
        })
    }

    /// The number of one row.
    #[inline]
    pub fn at(&self, row: usize) -> u32 {
        let digits = self.columns.iter().zip(&self.bounds);
        digits.fold(0u32, |packed, (column, &bound)| packed.wrapping_mul(bound as u32).wrapping_add(column[row]))
    }

    fn fill(&self, start: usize, packed: &mut [u32]) {
        match self.columns.first() {
            Some(first) => packed.copy_from_slice(&first[start..start + packed.len()]),
            None => packed.fill(0),
        }
        for (column, &bound) in self.columns.iter().zip(&self.bounds).skip(1) {
            for (packed, value) in packed.iter_mut().zip(&column[start..]) {
                *packed = packed.wrapping_mul(bound as u32).wrapping_add(*value);
            }
        }
    }

    /// Calls `visit` with each stretch's first row and its numbers.
    #[inline]
    pub fn each(&self, rows: std::ops::Range<usize>, mut visit: impl FnMut(usize, &[u32])) {
        let mut buffer = [0; STRETCH];
        for start in rows.clone().step_by(STRETCH) {
            let len = STRETCH.min(rows.end - start);
            if let [only] = self.columns {
                visit(start, &only[start..start + len]);
            } else {
                self.fill(start, &mut buffer[..len]);
                visit(start, &buffer[..len]);
            }
        }
    }
}

/// Where the columns have far fewer combinations than there are `rows`, drops most rows that repeat an earlier one.
pub fn keep_firsts(columns: &[&Codes], rows: &mut Bits) {
    let Some(packing) = Packing::new(columns, (rows.count() / 64).min(TASK)) else { return };
    let share = 16 * TASK;
    let firsts = (0..rows.bound().div_ceil(share)).into_par_iter().flat_map_iter(|task| {
        let (mut seen, mut firsts) = (vec![false; packing.bound], Vec::new());
        packing.each(task * share..rows.bound().min((task + 1) * share), |start, numbers| {
            for (row, &number) in (start..).zip(numbers) {
                if !seen[number as usize] && rows.has(row) {
                    seen[number as usize] = true;
                    firsts.push(row);
                }
            }
        });
        firsts
    });
    let firsts: Vec<usize> = firsts.collect();
    *rows = Bits::none(rows.bound());
    firsts.into_iter().for_each(|row| _ = rows.insert(row));
}

/// A one-to-one scrambling of 64 bits.
#[inline]
pub fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value ^ value >> 32
}

/// For each of `rows` rows, the first of the rows below `stored` that equals it, or else `stored`.
///
/// `equal` is asked only about rows with the same hash.
pub fn first_equal(
    rows: usize,
    stored: usize,
    hash: impl Fn(usize) -> u64 + Sync,
    equal: impl Fn(usize, usize) -> bool + Sync,
) -> Vec<u32> {
    // Hashes seldom collide, and checking afterwards, in the rows' order, misses the cache half as often.
    let firsts = search(rows, stored, &hash, |_, _| true);
    let is_right = |(row, &first): (usize, &u32)| first as usize == row.min(stored) || equal(first as usize, row);
    if firsts.par_iter().enumerate().with_min_len(TASK).all(is_right) {
        firsts
    } else {
        search(rows, stored, hash, equal)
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
    let stretch = 4 * TASK;
    let scattered: Vec<Vec<Vec<[u32; 3]>>> = (0..rows.div_ceil(stretch))
        .into_par_iter()
        .map(|task| {
            let room = stretch / partitions * 5 / 4;
            let mut lists: Vec<Vec<[u32; 3]>> = (0..partitions).map(|_| Vec::with_capacity(room)).collect();
            for row in task * stretch..rows.min((task + 1) * stretch) {
                let hash = hash(row);
                lists[(hash >> 40) as usize & (partitions - 1)].push([(hash >> 32) as u32, hash as u32, row as u32]);
            }
            lists
        })
        .collect();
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
