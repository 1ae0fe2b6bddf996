//! The weights of terms. Nearly all fit in 64 bits, and then take a quarter of the room.

use std::ops::Range;

use crate::{Result, Stop};

/// One weight for each term, or `None` where the aggregate ignores its row.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Weights<'a> {
    Small(&'a [i64]),
    Any(&'a [Option<i128>]),
}

/// [`Weights`] that are owned.
#[allow(missing_docs)]
pub enum WeightList {
    Small(Vec<i64>),
    Any(Vec<Option<i128>>),
}

impl<'a> Weights<'a> {
    fn count(self) -> usize {
        match self {
            Weights::Small(weights) => weights.len(),
            Weights::Any(weights) => weights.len(),
        }
    }

    /// The weights in the order of the terms.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Option<i128>> + Clone + 'a {
        (0..self.count()).map(move |term| match self {
            Weights::Small(weights) => Some(weights[term].into()),
            Weights::Any(weights) => weights[term],
        })
    }

    pub(super) fn negated(self) -> Result<WeightList> {
        if self.iter().any(|weight| weight == Some(i128::MIN)) {
            return Err(Stop::Overflow);
        }
        Ok(WeightList::new(self.iter().map(|weight| weight.map(|weight| -weight))))
    }
}

impl WeightList {
    /// In the smaller form, if that holds them.
    pub fn new(weights: impl Iterator<Item = Option<i128>> + Clone) -> WeightList {
        let mut small = Vec::with_capacity(weights.size_hint().0);
        for weight in weights.clone() {
            match weight.map(i64::try_from) {
                Some(Ok(weight)) => small.push(weight),
                _ => return WeightList::Any(weights.collect()),
            }
        }
        WeightList::Small(small)
    }

    /// Those of every term.
    pub fn all(&self) -> Weights<'_> {
        match self {
            WeightList::Small(weights) => Weights::Small(weights),
            WeightList::Any(weights) => Weights::Any(weights),
        }
    }

    /// Those of some terms.
    pub fn of(&self, terms: Range<usize>) -> Weights<'_> {
        match self {
            WeightList::Small(weights) => Weights::Small(&weights[terms]),
            WeightList::Any(weights) => Weights::Any(&weights[terms]),
        }
    }
}
