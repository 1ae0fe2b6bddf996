//! Sums and products of small numbers, worked out a stretch at a time so that they need not be stored.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::codes::as_stored;
use super::integers::{Integers, Width, in_any_width};
use super::{Codes, STRETCH};

/// A column of integers. Its bounds show that no step of it overflows.
#[derive(Clone, Debug)]
pub struct Arithmetic {
    step: Step,
    bounds: RangeInclusive<i64>,
}

#[derive(Clone, Debug)]
enum Step {
    Constant(i64),
    /// One less than the code in each of some rows.
    Column {
        codes: Codes,
        rows: Codes,
    },
    Operation(Operation, Box<[Arithmetic; 2]>),
}

/// What [`Arithmetic`] does to two columns.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
}

impl Operation {
    fn checked(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Operation::Add => a.checked_add(b),
            Operation::Subtract => a.checked_sub(b),
            Operation::Multiply => a.checked_mul(b),
        }
    }

    #[inline]
    fn apply(self, values: &mut [i64], others: impl Iterator<Item = i64>) {
        let pairs = values.iter_mut().zip(others);
        match self {
            Operation::Add => pairs.for_each(|(a, b)| *a += b),
            Operation::Subtract => pairs.for_each(|(a, b)| *a -= b),
            Operation::Multiply => pairs.for_each(|(a, b)| *a *= b),
        }
    }
}

/// Some places in a column, at most a stretch of them.
#[derive(Clone, Copy)]
enum Places<'a> {
    From(usize),
    Listed(&'a [u32]),
}

/// Writes one less than the code in the row that each place has.
fn decode(codes: &Codes, rows: &[u32], places: Places, values: &mut [i64]) {
    as_stored!(codes, codes => {
        let value = |row: u32| i64::from(codes[row as usize].widened()) - 1;
        match places {
            Places::From(start) => values.iter_mut().zip(&rows[start..]).for_each(|(own, &row)| *own = value(row)),
            Places::Listed(list) => values.iter_mut().zip(list).for_each(|(own, &at)| *own = value(rows[at as usize])),
        }
    })
}

impl Arithmetic {
    /// The same in every row.
    pub fn constant(value: i64) -> Arithmetic {
        Arithmetic { step: Step::Constant(value), bounds: value..=value }
    }

    /// One less than the code in each of some rows. No code may be zero.
    pub fn column(codes: Codes, rows: Codes) -> Arithmetic {
        Arithmetic { bounds: 0..=(codes.bound() as i64 - 2).max(0), step: Step::Column { codes, rows } }
    }

    /// `None` if the result might not fit.
    pub fn with(self, operation: Operation, other: Arithmetic) -> Option<Arithmetic> {
        let (mut low, mut high) = (i64::MAX, i64::MIN);
        for &a in [self.bounds.start(), self.bounds.end()] {
            for &b in [other.bounds.start(), other.bounds.end()] {
                let corner = operation.checked(a, b)?;
                (low, high) = (low.min(corner), high.max(corner));
            }
        }
        let step = if low == high { Step::Constant(low) } else { Step::Operation(operation, Box::new([self, other])) };
        Some(Arithmetic { step, bounds: low..=high })
    }

    /// No value lies outside these.
    pub fn bounds(&self) -> &RangeInclusive<i64> {
        &self.bounds
    }

    /// The values in some rows.
    pub fn take(&self, rows: &[u32]) -> Vec<i64> {
        let mut values = vec![0; rows.len()];
        let stretches = values.par_chunks_mut(STRETCH).zip(rows.par_chunks(STRETCH));
        stretches.for_each(|(values, rows)| self.fill(Places::Listed(rows), values));
        values
    }

    /// Calls `visit` with each stretch's first row and its values.
    pub fn each(&self, rows: std::ops::Range<usize>, mut visit: impl FnMut(usize, &mut [i64])) {
        let mut buffer = [0; STRETCH];
        for start in rows.clone().step_by(STRETCH) {
            let values = &mut buffer[..STRETCH.min(rows.end - start)];
            self.fill(Places::From(start), values);
            visit(start, values);
        }
    }

    fn fill(&self, places: Places, values: &mut [i64]) {
        match &self.step {
            Step::Constant(value) => values.fill(*value),
            Step::Column { codes, rows } => decode(codes, rows, places, values),
            Step::Operation(operation, sides) => {
                sides[0].fill(places, values);
                if let Step::Constant(value) = sides[1].step {
                    return operation.apply(values, std::iter::repeat(value));
                }
                let mut others = vec![0; values.len()];
                sides[1].fill(places, &mut others);
                operation.apply(values, others.into_iter());
            }
        }
    }
}
