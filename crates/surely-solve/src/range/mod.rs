//! The least and the greatest value of an aggregate over all repairs.
//!
//! A group's clean rows give a [`Constant`]. Each of its other rows is a *term*: a formula that says in which repairs
//! the row is there, and a weight, which is `None` where the aggregate ignores the row.

mod aggregate;
mod apart;
mod checked;
mod component;
mod covers;
mod elimination;
mod expansion;
mod hitting;
mod linked;
mod maxsat;
mod needing;
mod network;
mod probe;
mod remainder;
mod sum;
mod weights;

use std::cmp::Ordering;
use std::sync::OnceLock;

use crate::columns::TASK;
use crate::sat::{Outcome, Search};
use crate::{Block, Formula, Result, Stop, Witness};
pub use aggregate::{Aggregate, Constant, End, Function, Ratio};
use checked::{add, multiply};
use probe::Watch;
pub use probe::{Probe, Way};
use remainder::Solver;
use sum::Sum;
pub use weights::{WeightList, Weights};

/// The terms of one group, prepared for any number of aggregates.
pub struct Group<'a> {
    search: Search<'a>,
    watch: Watch<'a>,
    terms: &'a [Formula],
    sum: OnceLock<Sum<'a>>,
}

impl<'a> Group<'a> {
    /// Does no work yet.
    pub fn new(search: Search<'a>, terms: &'a [Formula]) -> Self {
        Group { search, watch: Watch::default(), terms, sum: OnceLock::new() }
    }

    /// Lets a test look at the search.
    pub fn probed(self, probe: &'a Probe) -> Self {
        Group { watch: Watch(Some(probe)), ..self }
    }

    fn sum(&self) -> &Sum<'a> {
        self.sum.get_or_init(|| Sum::new(Solver { search: self.search, watch: self.watch }, self.terms))
    }

    /// The witnesses of some terms.
    pub fn witnesses(&self, terms: impl IntoIterator<Item = usize>) -> Vec<Witness<'a>> {
        terms.into_iter().flat_map(|term| self.search.lineage.witnesses(self.terms[term])).collect()
    }

    /// The least and the greatest value. With `needing`, a sum ranges only over repairs with one of those terms.
    pub fn range(&self, aggregate: Aggregate, needing: Option<&[usize]>) -> Result<[End; 2]> {
        if needing.is_none() && aggregate.weights.iter().all(|weight| weight.is_none()) {
            return Ok([(); 2].map(|()| End::exactly(aggregate.constant.value(aggregate.function), Vec::new())));
        }
        let (least, greatest) = (|| self.least(aggregate, needing), || self.greatest(aggregate, needing));
        let is_long = matches!(aggregate.function, Function::Sum | Function::Average) && self.terms.len() > TASK;
        let (least, greatest) = match is_long && matches!(self.sum(), Sum::Apart(_)) {
            true => rayon::join(least, greatest),
            false => (least(), greatest()),
        };
        let ends = [least?, greatest?];
        self.search.control.check_cancelled()?;
        Ok(ends)
    }

    /// Searches again for those ends of a range that are only bounds. They never get wider.
    pub fn narrow(&self, aggregate: Aggregate, needing: Option<&[usize]>, [low, high]: &mut [End; 2]) -> Result<()> {
        if !low.exact {
            low.narrow(self.least(aggregate, needing)?, Ordering::Greater);
        }
        if !high.exact {
            high.narrow(self.greatest(aggregate, needing)?, Ordering::Less);
        }
        self.search.control.check_cancelled()
    }

    /// The negative of the least value of the mirrored problem.
    fn greatest(&self, aggregate: Aggregate, needing: Option<&[usize]>) -> Result<End> {
        let Aggregate { function, constant, weights } = aggregate;
        let negate = |value: i128| value.checked_neg().ok_or(Stop::Overflow);
        let negated = weights.negated()?;
        let function = match function {
            Function::Minimum => Function::Maximum,
            Function::Maximum => Function::Minimum,
            other => other,
        };
        let constant = Constant { total: negate(constant.total)?, ..constant };
        let mut greatest = self.least(Aggregate { function, constant, weights: negated.all() }, needing)?;
        if let Some(value) = &mut greatest.value {
            value.numerator = negate(value.numerator)?;
        }
        Ok(greatest)
    }

    /// The least value alone.
    pub fn least(&self, aggregate: Aggregate, needing: Option<&[usize]>) -> Result<End> {
        match aggregate.function {
            Function::Sum => self.least_sum(aggregate, needing),
            Function::Average => self.least_average(aggregate),
            Function::Minimum => Ok(self.least_minimum(aggregate)),
            Function::Maximum => Ok(self.least_maximum(aggregate)),
        }
    }

    fn least_sum(&self, aggregate: Aggregate, needing: Option<&[usize]>) -> Result<End> {
        let (sum, weights) = (self.sum(), Vec::from_iter(aggregate.weights.iter().map(|w| w.unwrap_or(0))));
        let total = |value| add(aggregate.constant.total, value).map(Ratio::whole);
        let (bound, choices) = sum.least(&weights)?;
        let Some(choices) = choices else { return Ok(End::at_least(total(bound)?)) };
        let lacks = |terms: &&[usize]| {
            let present = sum.present(&choices);
            !terms.iter().any(|&term| present[term])
        };
        let Some(needed) = needing.filter(lacks) else {
            return Ok(End::exactly(Some(total(bound)?), sum.facts_of(choices)));
        };
        Ok(match needing::least(sum, weights, needed, bound, self.search.control)? {
            Some((value, Some(choices))) => End::exactly(Some(total(value)?), sum.facts_of(choices)),
            Some((bound, None)) => End::at_least(total(bound)?),
            None => End::exactly(None, Vec::new()),
        })
    }

    /// Dinkelbach's method: a repair has an average below p/q exactly if its sum of `q × weight − p` is negative.
    /// A repair without rows sums to zero, so it is never mistaken for a better one.
    fn least_average(&self, aggregate: Aggregate) -> Result<End> {
        let Aggregate { constant, weights, .. } = aggregate;
        let Some(lightest) = weights.iter().flatten().min() else {
            return Ok(End::exactly(constant.value(Function::Average), Vec::new()));
        };
        let floor = constant.value(Function::Average).filter(|clean| clean.compare(&Ratio::whole(lightest)).is_lt());
        let floor = floor.unwrap_or(Ratio::whole(lightest));
        let sum = self.sum();
        let shift = |of: Constant, by: Constant| add(multiply(of.total, by.count)?, multiply(-of.count, by.total)?);
        // The first round only looks for a repair with a value. Clean rows give all repairs one, and are a good start.
        let mut rows = if constant.count > 0 { constant } else { Constant { total: 1, count: 0 } };
        let (mut best, mut shifted) = (End::exactly(None, Vec::new()), Vec::new());
        loop {
            shifted.clear();
            for weight in weights.iter() {
                shifted.push(weight.map_or(Ok(0), |weight| shift(Constant::of(weight), rows))?);
            }
            let (value, choices) = sum.least(&shifted)?;
            let Some(choices) = choices else { return Ok(End::at_least(floor)) };
            if add(value, shift(constant, rows)?)? >= 0 && (best.value.is_some() || constant.count == 0) {
                return Ok(best);
            }
            let present = sum.present(&choices);
            rows = aggregate.rows(|term| present[term])?;
            best = End::exactly(rows.value(Function::Average), sum.facts_of(choices));
        }
    }

    /// The terms whose weight passes a test, by ascending weight.
    fn ascending(weights: Weights, test: impl Fn(i128) -> bool) -> Vec<(i128, usize)> {
        let terms = weights.iter().enumerate().filter_map(|(term, weight)| Some((weight.filter(|&w| test(w))?, term)));
        let mut terms: Vec<_> = terms.collect();
        terms.sort_unstable();
        terms
    }

    /// The least weight that some repair has.
    fn least_minimum(&self, Aggregate { constant, weights, function }: Aggregate) -> End {
        for (weight, term) in Self::ascending(weights, |weight| constant.count == 0 || weight < constant.total) {
            match self.search.reach(&self.witnesses([term])) {
                Outcome::Found(kept) => return End::exactly(Some(Ratio::whole(weight)), kept),
                Outcome::Undecided => return End::at_least(Ratio::whole(weight)),
                Outcome::Impossible => {}
            }
        }
        End::exactly(constant.value(function), Vec::new())
    }

    /// The least threshold such that some repair has a row, but none above it. Found by bisection.
    fn least_maximum(&self, Aggregate { constant, weights, .. }: Aggregate) -> End {
        let terms = Self::ascending(weights, |weight| constant.count == 0 || weight > constant.total);
        let clean = (constant.count > 0).then_some(constant.total);
        let mut thresholds: Vec<i128> = clean.into_iter().chain(terms.iter().map(|term| term.0)).collect();
        thresholds.dedup();
        let all = self.witnesses(terms.iter().map(|term| term.1));
        // Avoiding alone is the easier search, and enough if every repair has a row.
        let has_a_row = clean.is_some() || self.search.avoid(&all) == Outcome::Impossible;
        let (mut low, mut high, mut best) = (0, thresholds.len(), End::exactly(None, Vec::new()));
        while low < high {
            let middle = if low == 0 { 0 } else { (low + high) / 2 };
            let (below, above) = terms.split_at(terms.partition_point(|term| term.0 <= thresholds[middle]));
            let [below, above] = [below, above].map(|terms| self.witnesses(terms.iter().map(|term| term.1)));
            match if has_a_row { self.search.avoid(&above) } else { self.search.avoid_and_reach(&above, &below) } {
                Outcome::Found(kept) => {
                    (high, best) = (middle, End::exactly(Some(Ratio::whole(thresholds[middle])), kept))
                }
                Outcome::Impossible => low = middle + 1,
                Outcome::Undecided => return End::at_least(Ratio::whole(thresholds[low])),
            }
        }
        best
    }

    /// For each block, how far the choice of its fact alone moves the sum of the weights: the more of what it does in
    /// the repair with the least sum and in that with the greatest.
    pub fn swings(&self, weights: &[i128]) -> Result<Vec<(Block, f64)>> {
        let (sum, negated) = (self.sum(), Vec::from_iter(weights.iter().map(|weight| weight.saturating_neg())));
        let mut swings = sum.swings(weights, sum.least(weights)?.1);
        for (swing, other) in swings.iter_mut().zip(sum.swings(weights, sum.least(&negated)?.1)) {
            swing.1 = swing.1.max(other.1);
        }
        Ok(swings)
    }
}
