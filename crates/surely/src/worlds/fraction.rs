//! The repairs in which a sum, or a ratio of two sums, is least and greatest.

use surely_solve::Formula;
use surely_solve::range::{Aggregate, Constant, Function, Group, Weights};
use surely_solve::sat::Search;
use surely_source::Result;

use super::linear::{Fraction, Linear};
use super::repair::{Extremes, Repair};
use super::state::Worlds;

/// The most rounds of Dinkelbach's method, which seldom takes five.
const ROUNDS: usize = 100;

/// While all weights together are below this many units, their rounding as floats adds up to less than half of one.
const MOST_UNITS: f64 = (1u64 << 49) as f64;

/// Beside a weight that is this many times as large, a float's rounding may hide another.
const MOST_UNEVEN: f64 = (1u64 << 44) as f64;

fn is_lopsided(sum: &Linear) -> bool {
    let sizes = sum.terms.iter().map(|term| term.1.abs()).filter(|size| *size > 0.0);
    sizes.clone().fold(0.0, f64::max) > MOST_UNEVEN * sizes.fold(f64::INFINITY, f64::min)
}

pub(super) struct Problem {
    pub fraction: Fraction,
    /// If the weights of a sum are exact decimals, their digits after the point.
    pub digits: Option<i8>,
    /// A repair must satisfy one of these, unless there is none.
    pub needs: Vec<Formula>,
}

/// How one search ended.
enum Least {
    At(Repair),
    NoRepair,
    CutShort,
    /// The search does not apply.
    Unknown,
}

struct Searches<'a> {
    worlds: &'a Worlds<'a>,
    group: Group<'a>,
    /// The formulas of both sums, ascending. The group's terms are these, and then the needs.
    formulas: &'a [Formula],
    needs: Vec<usize>,
}

impl Worlds<'_> {
    /// No repair at all if none meets the needs.
    pub(super) fn fraction_extremes(
        &self,
        search: Search,
        Problem { fraction, digits, needs }: &Problem,
    ) -> Result<Extremes> {
        if digits.is_none() && [&fraction.numerator].into_iter().chain(&fraction.denominator).any(is_lopsided) {
            return Ok(Extremes::default());
        }
        let (numerator, denominator) = (fraction.numerator.merged(), fraction.denominator.as_ref().map(Linear::merged));
        let mut formulas =
            Vec::from_iter([&numerator].into_iter().chain(&denominator).flat_map(|own| &own.terms).map(|term| term.0));
        formulas.sort_unstable();
        formulas.dedup();
        let terms = [&formulas[..], needs].concat();
        let searches = Searches {
            worlds: self,
            group: Group::new(search, &terms),
            formulas: &formulas,
            needs: (formulas.len()..terms.len()).collect(),
        };
        let mut repairs = Vec::new();
        for sign in [1.0, -1.0] {
            let least = match &denominator {
                None => searches.least(&[(&numerator, sign)], *digits)?,
                Some(denominator) => searches.least_ratio(&numerator, denominator, sign)?,
            };
            match least {
                Least::At(repair) => repairs.push(repair),
                Least::NoRepair => break,
                Least::CutShort => return Ok(Extremes::CUT_SHORT),
                Least::Unknown => return Ok(Extremes::default()),
            }
        }
        Ok(Extremes::among(repairs))
    }

    fn linear_at(&self, linear: &Linear, repair: &Repair) -> f64 {
        linear.constant + linear.terms.iter().filter(|term| self.holds(term.0, repair)).map(|term| term.1).sum::<f64>()
    }
}

impl Searches<'_> {
    /// Minimises some sums, each times a factor.
    fn least(&self, sums: &[(&Linear, f64)], digits: Option<i8>) -> Result<Least> {
        let mut weights = vec![0.0; self.formulas.len() + self.needs.len()];
        for (linear, factor) in sums {
            for (formula, weight) in &linear.terms {
                weights[self.formulas.partition_point(|other| other < formula)] += weight * factor;
            }
        }
        let size: f64 = weights.iter().map(|weight| weight.abs()).sum();
        let unit = match digits {
            Some(digits) => 10f64.powi(digits.into()),
            None if size > 0.0 => 2f64.powi(60 - size.log2().ceil() as i32),
            None => 1.0,
        };
        if !(size * unit).is_finite() || (digits.is_some() && size * unit > MOST_UNITS) {
            return Ok(Least::Unknown);
        }
        let weights = Vec::from_iter(weights.iter().map(|weight| Some((weight * unit).round() as i128)));
        let aggregate =
            Aggregate { function: Function::Sum, constant: Constant::default(), weights: Weights::Any(&weights) };
        let end = self.group.least(aggregate, Some(&self.needs[..]).filter(|needs| !needs.is_empty()))?;
        Ok(match (end.exact, end.value) {
            (false, _) => Least::CutShort,
            (true, None) => Least::NoRepair,
            (true, Some(_)) => Least::At(Repair::of(end.kept)),
        })
    }

    /// Dinkelbach's method: with a positive denominator, a repair has a ratio below r exactly if its numerator less r
    /// times its denominator is negative.
    fn least_ratio(&self, numerator: &Linear, denominator: &Linear, sign: f64) -> Result<Least> {
        let at = |linear, repair: &Repair| self.worlds.linear_at(linear, repair);
        let noise = 1e-12 * denominator.terms.iter().fold(denominator.constant.abs(), |size, term| size + term.1.abs());
        for side in [1.0, -1.0] {
            let mut best = match self.least(&[(denominator, side)], None)? {
                Least::At(repair) if side * at(denominator, &repair) > noise => repair,
                Least::At(_) => continue,
                other => return Ok(other),
            };
            let ratio = |repair: &Repair| sign * at(numerator, repair) / at(denominator, repair);
            for _ in 0..ROUNDS {
                let bound = ratio(&best);
                match self.least(&[(numerator, sign * side), (denominator, -bound * side)], None)? {
                    Least::At(better) if ratio(&better) < bound => best = better,
                    Least::At(_) => return Ok(Least::At(best)),
                    other => return Ok(other),
                }
            }
        }
        Ok(Least::Unknown)
    }
}
