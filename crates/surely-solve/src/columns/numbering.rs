//! Gives equal rows equal numbers: by arithmetic or by one column where the values are dense, else by partitioned hashing.

use rayon::prelude::*;

use super::{Bits, Codes, Packing, TASK, first_equal, mix, tabulate};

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
    let limit = Density::Bitmap.limit(build.1 + probe.1);
    let packed = |(columns, rows)| Some(Packing::with_bounds(columns, bounds.clone(), limit)?.stored(rows));
    if let Some((left, right)) = packed(build).zip(packed(probe)) {
        if left.bound() <= density.limit(build.1) {
            return (left, right);
        }
        let ranks = left.set().ranks();
        let ranked = |codes: &[u32]| Codes::new(tabulate(codes.len(), |row| ranks.of(codes[row])), ranks.count());
        return (ranked(&left), ranked(&right));
    }
    let is_telling = |column: &usize| (build.1 / 4..=build.1 * 16).contains(&build.0[*column].bound());
    let [built, probed] = match (0..bounds.len()).filter(is_telling).max_by_key(|&column| build.0[column].bound()) {
        Some(leader) => by_leader([build, probe], leader, &bounds),
        None => by_hash([build, probe], &bounds),
    };
    (Codes::new(built, build.1 as u32), Codes::new(probed, build.1 as u32))
}

/// The columns of a table, and the number of its rows.
type Side<'a> = (&'a [&'a Codes], usize);

/// For each row of either side, the first row of the first side that equals it, or else the number of those rows.
fn by_hash([build, probe]: [Side; 2], bounds: &[u64]) -> [Vec<u32>; 2] {
    let [left, right] = [build.0, probe.0].map(|side| side.iter().map(|&codes| &codes[..]).collect::<Vec<_>>());
    let values = |row: usize| {
        let (side, row) = if row < build.1 { (&left, row) } else { (&right, row - build.1) };
        side.iter().map(move |column| u64::from(column[row]))
    };
    let rows = build.1 + probe.1;
    let mut firsts = if bounds.iter().try_fold(1u64, |product, &bound| product.checked_mul(bound)).is_some() {
        // Mixing is one-to-one, so equal hashes are equal rows.
        let packed = |row| values(row).zip(bounds).fold(0, |packed, (value, bound)| packed * bound + value);
        first_equal(rows, build.1, |row| mix(packed(row)), |_| (), |_| ())
    } else {
        first_equal(rows, build.1, |row| values(row).fold(1, |h, v| mix(h ^ v)), |row| Row(values(row)), |_| ())
    };
    let probed = firsts.split_off(build.1);
    [firsts, probed]
}

/// The values of a row, to be compared.
struct Row<I>(I);

impl<I: Iterator<Item = u64> + Clone> PartialEq for Row<I> {
    fn eq(&self, other: &Self) -> bool {
        self.0.clone().eq(other.0.clone())
    }
}

/// The same, where one column has so many values that it may decide the others. A row is compared with the first that
/// has its value there, and is hashed only if they clash.
fn by_leader(sides: [Side; 2], leader: usize, bounds: &[u64]) -> [Vec<u32>; 2] {
    let (build, missing) = (sides[0].0, sides[0].1 as u32);
    let mut first_with = vec![missing; build[leader].bound()];
    build[leader].iter().enumerate().rev().for_each(|(row, &value)| first_with[value as usize] = row as u32);
    let mut firsts = sides.map(|(columns, rows)| {
        let values: &[u32] = columns[leader];
        tabulate(rows, |row| first_with.get(values[row] as usize).copied().unwrap_or(missing))
    });
    drop(first_with);
    let clashing = [0, 1].map(|side| {
        let (mut clashes, firsts) = (Bits::none(sides[side].1), &firsts[side][..]);
        for column in (0..build.len()).filter(|&column| column != leader) {
            let (theirs, own): (&[u32], &[u32]) = (build[column], sides[side].0[column]);
            let differs = |row: usize| theirs.get(firsts[row] as usize).is_some_and(|&value| value != own[row]);
            clashes.combine(&Bits::from_fn(firsts.len(), differs), |a, b| a | b);
        }
        clashes.rows()
    });
    let taken = [0, 1].map(|side| Vec::from_iter(sides[side].0.iter().map(|column| column.take(&clashing[side]))));
    let taken = taken.each_ref().map(Vec::from_iter);
    let hashed = by_hash([0, 1].map(|side| (&taken[side][..], clashing[side].len())), bounds);
    for side in 0..2 {
        for (&row, &first) in clashing[side].iter().zip(&hashed[side]) {
            firsts[side][row as usize] = clashing[0].get(first as usize).copied().unwrap_or(missing);
        }
    }
    firsts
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
