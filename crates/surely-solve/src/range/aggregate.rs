//! Aggregates, their exact values, and the ends of their ranges.

use std::cmp::Ordering;

use super::checked::add;
use super::weights::Weights;
use crate::{Fact, Result};

/// An aggregate function. A count is a sum of ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// Zero for no rows.
    Sum,
    /// No value for no rows, like the next two.
    Average,
    /// The least weight.
    Minimum,
    /// The greatest weight.
    Maximum,
}

/// An aggregate of rows that are known to be there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Constant {
    /// Their sum, or their extreme.
    pub total: i128,
    /// How many they are.
    pub count: i128,
}

impl Constant {
    /// One row.
    pub fn of(weight: i128) -> Constant {
        Constant { total: weight, count: 1 }
    }

    /// Takes in more rows.
    #[inline]
    pub fn merge(&mut self, function: Function, other: Constant) -> Result<()> {
        self.total = match function {
            Function::Sum | Function::Average => add(self.total, other.total)?,
            _ if other.count == 0 => self.total,
            _ if self.count == 0 => other.total,
            Function::Minimum => self.total.min(other.total),
            Function::Maximum => self.total.max(other.total),
        };
        self.count += other.count;
        Ok(())
    }

    /// The function's value on these rows.
    pub fn value(self, function: Function) -> Option<Ratio> {
        let denominator = if function == Function::Average { self.count } else { 1 };
        (function == Function::Sum || self.count > 0).then_some(Ratio { numerator: self.total, denominator })
    }
}

/// An exact value. Only an average has a denominator other than one.
#[derive(Clone, Copy, Debug)]
pub struct Ratio {
    /// Any integer.
    pub numerator: i128,
    /// A positive integer, at most the number of rows.
    pub denominator: i128,
}

impl Ratio {
    pub(super) fn whole(numerator: i128) -> Ratio {
        Ratio { numerator, denominator: 1 }
    }

    /// Compares the values, without overflow.
    pub fn compare(&self, other: &Ratio) -> Ordering {
        let split = |r: &Ratio, scale: i128| {
            (r.numerator.div_euclid(r.denominator), r.numerator.rem_euclid(r.denominator) * scale)
        };
        split(self, other.denominator).cmp(&split(other, self.denominator))
    }
}

/// One end of a range.
#[derive(Clone, Debug)]
pub struct End {
    /// `None` if the aggregate has a value in no repair.
    pub value: Option<Ratio>,
    /// Whether a repair reaches the value. If the search was cut short, it is only known that none goes beyond it.
    pub exact: bool,
    /// If exact, the facts of such a repair.
    pub kept: Vec<Fact>,
}

impl End {
    pub(super) fn exactly(value: Option<Ratio>, kept: Vec<Fact>) -> End {
        End { value, exact: true, kept }
    }

    pub(super) fn at_least(value: Ratio) -> End {
        End { value: Some(value), exact: false, kept: Vec::new() }
    }

    /// Takes another end for this bound if it is exact, or lies further `inwards`.
    pub(super) fn narrow(&mut self, other: End, inwards: Ordering) {
        if other.exact || other.value.zip(self.value).is_some_and(|(other, own)| other.compare(&own) == inwards) {
            *self = other;
        }
    }
}

/// An aggregate of one group.
#[derive(Clone, Copy)]
pub struct Aggregate<'a> {
    /// The function.
    pub function: Function,
    /// The clean rows.
    pub constant: Constant,
    /// One for each term.
    pub weights: Weights<'a>,
}

impl Aggregate<'_> {
    /// The rows of a repair, given which terms it has.
    pub fn rows(&self, present: impl Fn(usize) -> bool) -> Result<Constant> {
        let mut rows = self.constant;
        if let (Function::Sum | Function::Average, Weights::Small(weights)) = (self.function, self.weights) {
            // Fewer than 2³² such weights cannot overflow, and nothing has to branch on a term.
            let mut own = Constant::default();
            for (term, &weight) in weights.iter().enumerate() {
                let count = i64::from(present(term));
                (own.total, own.count) = (own.total + i128::from(weight * count), own.count + i128::from(count));
            }
            return rows.merge(self.function, own).map(|()| rows);
        }
        for (term, weight) in self.weights.iter().enumerate() {
            if let Some(weight) = weight.filter(|_| present(term)) {
                rows.merge(self.function, Constant::of(weight))?;
            }
        }
        Ok(rows)
    }
}
