use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::integers::{Integers, Width, in_any_width};
use super::{Bits, STRETCH, TASK, tabulate};

/// A shared column of integers, with a bound on them.
///
/// It may be stored in one or two bytes a row. Its methods work on that, but to use it as a slice makes a wide copy.
#[derive(Clone, Debug)]
pub struct Codes {
    shared: Arc<Shared>,
    max: u32,
}

#[derive(Debug)]
struct Shared {
    stored: Integers,
    wide_copy: OnceLock<Vec<u32>>,
    has_zero: OnceLock<bool>,
}

/// Runs `$body` with `$values` as a slice of the codes in their own width.
macro_rules! as_stored {
    ($codes:expr, $values:ident => $body:expr) => {
        in_any_width!(Integers, $codes.stored(), $values => {
            let $values = &$values[..];
            $body
        })
    };
}
pub(super) use as_stored;

impl Codes {
    /// A column in which no value exceeds `max`.
    pub fn new(values: Vec<u32>, max: u32) -> Codes {
        Codes::of(Integers::Four(values), max)
    }

    /// The same, of any width.
    pub fn of(stored: Integers, max: u32) -> Codes {
        debug_assert!(in_any_width!(Integers, &stored, values => values.iter().all(|value| value.widened() <= max)));
        Codes { shared: Arc::new(Shared { stored, wide_copy: OnceLock::new(), has_zero: OnceLock::new() }), max }
    }

    /// A column in the least width that holds `max`. `fill` gets each stretch's first row, and writes its values.
    pub(super) fn by_stretches(len: usize, max: u32, fill: impl Fn(usize, &mut [u32]) + Sync) -> Codes {
        if len <= STRETCH {
            let mut values = vec![0; len];
            fill(0, &mut values);
            return Codes::new(values, max);
        }
        let mut stored = Integers::zeros(len, max);
        let lengths = Vec::from_iter((0..len).step_by(TASK).map(|start| TASK.min(len - start)));
        stored.rooms(lengths.clone()).into_par_iter().zip(lengths).enumerate().for_each(|(task, (mut room, len))| {
            let mut buffer = [0; STRETCH];
            for start in (0..len).step_by(STRETCH) {
                let values = &mut buffer[..STRETCH.min(len - start)];
                fill(task * TASK + start, values);
                room.write(start, values.iter().copied());
            }
        });
        Codes::of(stored, max)
    }

    /// A column of zeros.
    pub fn zeros(len: usize) -> Codes {
        Codes::new(vec![0; len], 0)
    }

    /// `0..len`.
    pub fn counting(len: usize) -> Codes {
        Codes::new(tabulate(len, |row| row as u32), len.saturating_sub(1) as u32)
    }

    #[inline]
    pub(super) fn stored(&self) -> &Integers {
        &self.shared.stored
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.stored().count()
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// One more than the greatest value there may be.
    pub fn bound(&self) -> usize {
        self.max as usize + 1
    }

    /// The value at one row.
    #[inline]
    pub fn at(&self, row: usize) -> u32 {
        as_stored!(self, values => values[row].widened())
    }

    /// Calls `visit` with the first row and the values of each stretch of some rows.
    #[inline]
    pub fn each(&self, rows: Range<usize>, mut visit: impl FnMut(usize, &[u32])) {
        let mut buffer = Vec::new();
        for start in rows.clone().step_by(STRETCH) {
            visit(start, self.stretch(start..rows.end.min(start + STRETCH), &mut buffer));
        }
    }

    /// The values of some rows, in `buffer` if they have to be widened.
    pub fn stretch<'a>(&'a self, rows: Range<usize>, buffer: &'a mut Vec<u32>) -> &'a [u32] {
        if let Integers::Four(values) = self.stored() {
            return &values[rows];
        }
        buffer.clear();
        as_stored!(self, values => buffer.extend(values[rows].iter().map(|value| value.widened())));
        buffer
    }

    /// The values at some rows.
    pub fn take(&self, rows: &[u32]) -> Codes {
        if self.max == 0 {
            return Codes::zeros(rows.len());
        }
        Codes::of(as_stored!(self, values => Width::list(tabulate(rows.len(), |i| values[rows[i] as usize]))), self.max)
    }

    /// Like `take`, but rows count from one, and zero gives zero.
    pub fn take_or_zero(&self, rows: &[u32]) -> Codes {
        let taken = as_stored!(self, values => {
            Width::list(tabulate(rows.len(), |i| rows[i].checked_sub(1).map_or(0, |row| values[row as usize])))
        });
        Codes::of(taken, self.max)
    }

    /// The values at the rows `first`, then at the members of `rest`.
    pub fn take_then(&self, first: &[u32], rest: &Bits) -> Codes {
        if first.is_empty() && rest.count() == self.len() {
            return self.clone();
        }
        Codes::of(as_stored!(self, values => Width::list(rest.map_after(first, |row| values[row]))), self.max)
    }

    /// The columns one after another.
    pub fn concat(columns: &[Codes]) -> Codes {
        if let [only] = columns {
            return only.clone();
        }
        let max = columns.iter().map(|column| column.max).max().unwrap_or(0);
        let mut all = Integers::zeros(columns.iter().map(Codes::len).sum(), max);
        for (mut room, column) in all.rooms(columns.iter().map(Codes::len)).into_iter().zip(columns) {
            as_stored!(column, values => room.write(0, values.iter().map(|value| value.widened())));
        }
        Codes::of(all, max)
    }

    /// Whether some value is zero.
    pub fn has_zero(&self) -> bool {
        // A thread that waits for the others may come here again, so it must hold no lock meanwhile.
        let has_zero = self.shared.has_zero.get().copied().unwrap_or_else(|| {
            as_stored!(self, values => {
                values.par_chunks(TASK).any(|codes| codes.iter().fold(false, |any, &code| any | (code == 0)))
            })
        });
        *self.shared.has_zero.get_or_init(|| has_zero)
    }

    /// The rows whose value passes a test.
    pub fn rows_where(&self, test: impl Fn(u32) -> bool + Sync) -> Bits {
        as_stored!(self, values => Bits::from_values(values, |value| test(value.widened())))
    }

    /// Keeps those of some rows whose value is in a set.
    pub fn retain_in(&self, rows: &mut Bits, set: &Bits) {
        as_stored!(self, values => rows.retain(|row| set.has(values[row] as usize)))
    }

    /// The set of the values.
    pub fn set(&self) -> Bits {
        self.set_among(0..self.len())
    }

    /// The set of the values at some rows.
    pub fn set_among(&self, rows: impl Iterator<Item = usize>) -> Bits {
        let mut set = Bits::none(self.bound());
        as_stored!(self, values => rows.for_each(|row| _ = set.insert(values[row] as usize)));
        set
    }

    /// The rows at which a value occurs for the first time.
    pub fn firsts(&self) -> Vec<u32> {
        if self.bound() > TASK || self.len() <= 4 * TASK {
            return self.firsts_among(0..self.len());
        }
        // With few values, each task has few candidates.
        let tasks = (0..self.len().div_ceil(4 * TASK)).into_par_iter();
        let of_task = |task: usize| self.firsts_among(task * 4 * TASK..self.len().min((task + 1) * 4 * TASK));
        let candidates: Vec<u32> = tasks.flat_map_iter(of_task).collect();
        self.firsts_among(candidates.into_iter().map(|row| row as usize))
    }

    /// Of some rows, those with a value that no earlier one has.
    pub fn firsts_among(&self, rows: impl Iterator<Item = usize>) -> Vec<u32> {
        let mut seen = Bits::none(self.bound());
        let mut firsts = Vec::with_capacity(rows.size_hint().0.min(self.bound()));
        as_stored!(self, values => rows.for_each(|row| {
            if !seen.has(values[row] as usize) {
                seen.insert(values[row] as usize);
                firsts.push(row as u32);
            }
        }));
        firsts
    }

    /// Renumbers the values from zero in order of first occurrence, and gives the row of each first occurrence.
    pub fn consecutive(&self) -> (Codes, Vec<u32>) {
        let firsts = self.firsts();
        let mut numbers = vec![0; self.bound()];
        for (number, &row) in firsts.iter().enumerate() {
            numbers[self.at(row as usize) as usize] = number as u32;
        }
        let renumber = |start: usize, places: &mut [u32]| {
            as_stored!(self, values => {
                places.iter_mut().zip(&values[start..]).for_each(|(place, &value)| *place = numbers[value as usize])
            })
        };
        (Codes::by_stretches(self.len(), firsts.len().saturating_sub(1) as u32, renumber), firsts)
    }
}

impl Default for Codes {
    fn default() -> Codes {
        Codes::zeros(0)
    }
}

impl PartialEq for Codes {
    fn eq(&self, other: &Codes) -> bool {
        self.max == other.max && self[..] == other[..]
    }
}

impl Eq for Codes {}

impl From<Vec<u32>> for Codes {
    fn from(values: Vec<u32>) -> Codes {
        let max = values.iter().copied().max().unwrap_or(0);
        Codes::new(values, max)
    }
}

impl FromIterator<u32> for Codes {
    fn from_iter<I: IntoIterator<Item = u32>>(values: I) -> Codes {
        Codes::from(Vec::from_iter(values))
    }
}

impl Deref for Codes {
    type Target = [u32];

    #[inline]
    fn deref(&self) -> &[u32] {
        match self.stored() {
            Integers::Four(values) => values,
            narrow => self.shared.wide_copy.get_or_init(|| narrow.copied(0..narrow.count())),
        }
    }
}
