//! Columns as the digits of one number, worked out a stretch at a time so that it need not be stored.

use std::ops::Range;

use super::codes::as_stored;
use super::integers::{Integers, Width, in_any_width};
use super::{Codes, STRETCH};

pub(crate) struct Packing<'a> {
    columns: &'a [&'a Codes],
    bounds: Vec<u64>,
    pub bound: usize,
}

impl<'a> Packing<'a> {
    /// `None` if the numbers could reach `limit`.
    pub fn new(columns: &'a [&'a Codes], limit: usize) -> Option<Self> {
        Packing::with_bounds(columns, columns.iter().map(|column| column.bound() as u64).collect(), limit)
    }

    /// The same with a base for each digit, which is at least its column's bound.
    pub fn with_bounds(columns: &'a [&'a Codes], bounds: Vec<u64>, limit: usize) -> Option<Self> {
        let bound = bounds.iter().try_fold(1u64, |product, &bound| product.checked_mul(bound))?;
        (bound <= limit as u64).then_some(Packing { columns, bounds, bound: bound as usize })
    }

    /// The number of one row.
    #[inline]
    pub fn at(&self, row: usize) -> u32 {
        let digits = self.columns.iter().zip(&self.bounds);
        digits.fold(0u32, |packed, (column, &bound)| packed.wrapping_mul(bound as u32).wrapping_add(column.at(row)))
    }

    /// Writes the numbers of the rows from `start` on.
    pub fn fill(&self, start: usize, packed: &mut [u32]) {
        match self.columns.first() {
            Some(first) => as_stored!(first, digits => {
                packed.iter_mut().zip(&digits[start..]).for_each(|(packed, digit)| *packed = digit.widened())
            }),
            None => packed.fill(0),
        }
        for (column, &bound) in self.columns.iter().zip(&self.bounds).skip(1) {
            as_stored!(column, digits => for (packed, digit) in packed.iter_mut().zip(&digits[start..]) {
                *packed = packed.wrapping_mul(bound as u32).wrapping_add(digit.widened());
            })
        }
    }

    /// Calls `visit` with each stretch's first row and its numbers.
    #[inline]
    pub fn each(&self, rows: Range<usize>, mut visit: impl FnMut(usize, &[u32])) {
        if let [only] = self.columns {
            return only.each(rows, visit);
        }
        let mut buffer = [0; STRETCH];
        for start in rows.clone().step_by(STRETCH) {
            let numbers = &mut buffer[..STRETCH.min(rows.end - start)];
            self.fill(start, numbers);
            visit(start, numbers);
        }
    }

    /// The numbers of all the `rows` rows.
    pub fn stored(&self, rows: usize) -> Codes {
        match self.columns {
            [only] => (*only).clone(),
            _ => Codes::by_stretches(rows, self.bound as u32 - 1, |start, packed| self.fill(start, packed)),
        }
    }
}
