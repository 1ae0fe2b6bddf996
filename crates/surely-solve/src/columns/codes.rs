use std::ops::Deref;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Bits, TASK, tabulate};

/// A shared column of integers, with a bound on them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Codes {
    values: Arc<Vec<u32>>,
    max: u32,
}

impl Codes {
    /// A column in which no value exceeds `max`.
    pub fn new(values: Vec<u32>, max: u32) -> Codes {
        debug_assert!(values.iter().all(|&value| value <= max));
        Codes { values: Arc::new(values), max }
    }

    /// A column of zeros.
    pub fn zeros(len: usize) -> Codes {
        Codes::new(vec![0; len], 0)
    }

    /// `0..len`.
    pub fn counting(len: usize) -> Codes {
        Codes::new(tabulate(len, |row| row as u32), len.saturating_sub(1) as u32)
    }

    /// One more than the greatest value there may be.
    pub fn bound(&self) -> usize {
        self.max as usize + 1
    }

    /// The values at some rows.
    pub fn take(&self, rows: &[u32]) -> Codes {
        if self.max == 0 {
            return Codes::zeros(rows.len());
        }
        let values: &[u32] = self;
        Codes::new(tabulate(rows.len(), |i| values[rows[i] as usize]), self.max)
    }

    /// Like `take`, but rows count from one, and zero gives zero.
    pub fn take_or_zero(&self, rows: &[u32]) -> Codes {
        let values: &[u32] = self;
        Codes::new(tabulate(rows.len(), |i| rows[i].checked_sub(1).map_or(0, |row| values[row as usize])), self.max)
    }

    /// The values at the rows `first`, then at the members of `rest`.
    pub fn take_then(&self, first: &[u32], rest: &Bits) -> Codes {
        let values: &[u32] = self;
        Codes::new(rest.map_after(first, |row| values[row]), self.max)
    }

    /// The columns one after another.
    pub fn concat(columns: &[Codes]) -> Codes {
        if let [only] = columns {
            return only.clone();
        }
        let slices: Vec<&[u32]> = columns.iter().map(Deref::deref).collect();
        Codes::new(slices.concat(), columns.iter().map(|column| column.max).max().unwrap_or(0))
    }

    /// Whether some value is zero.
    pub fn has_zero(&self) -> bool {
        self.par_chunks(TASK).any(|codes| codes.iter().fold(false, |any, &code| any | (code == 0)))
    }

    /// The set of the values.
    pub fn set(&self) -> Bits {
        let mut set = Bits::none(self.bound());
        for &value in self.iter() {
            set.insert(value as usize);
        }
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
        let mut firsts = Vec::new();
        let values: &[u32] = self;
        rows.for_each(|row| {
            if !seen.has(values[row] as usize) {
                seen.insert(values[row] as usize);
                firsts.push(row as u32);
            }
        });
        firsts
    }

    /// Renumbers the values from zero in order of first occurrence, and gives the row of each first occurrence.
    pub fn consecutive(&self) -> (Codes, Vec<u32>) {
        let firsts = self.firsts();
        let mut numbers = vec![0; self.bound()];
        for (number, &row) in firsts.iter().enumerate() {
            numbers[self[row as usize] as usize] = number as u32;
        }
        (Codes::new(numbers, firsts.len().saturating_sub(1) as u32).take(self), firsts)
    }
}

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
        &self.values
    }
}
