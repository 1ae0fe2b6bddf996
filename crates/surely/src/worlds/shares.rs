//! The share of the repairs that satisfy a formula, and the mean of a value over them.

use surely_plan::plan::Function;
use surely_solve::share::{self, Share};
use surely_solve::{Formula, range};
use surely_source::Result;

use super::families::Kind;
use super::shape::Shape;
use super::state::Worlds;
use super::values::{Unknown, Values, numbers};

/// A sum of values, each of which counts in the repairs that satisfy its formula.
#[derive(Default)]
pub(crate) struct Expected {
    numbers: Vec<(f64, Formula)>,
    /// Those that are no sums of terms.
    others: Vec<(Unknown, Formula)>,
}

impl Expected {
    pub fn add_number(&mut self, number: f64, given: Formula) {
        self.numbers.push((number, given));
    }
}

fn plus(sum: Option<Share>, factor: f64, share: Option<Share>) -> Option<Share> {
    let (sum, share) = sum.zip(share)?;
    Some(Share { value: sum.value + factor * share.value, is_exact: sum.is_exact && share.is_exact })
}

impl Worlds<'_> {
    /// For each formula, unless time runs out.
    pub fn shares(&mut self, formulas: &[Formula]) -> Result<Vec<Option<Share>>> {
        let (mut free, mut guessed) = (formulas.to_vec(), Vec::new());
        let has_guessed_tie = !self.guesses.is_empty() && !self.chances().ties.is_empty();
        for (place, formula) in free.iter_mut().enumerate() {
            if self.is_guessed(&[], &[*formula])?
                || (has_guessed_tie && !self.support_with_ties(&[], &[*formula])?.guesses.is_empty())
            {
                guessed.push((place, std::mem::replace(formula, Formula::TRUE)));
            }
        }
        let mut shares = share::shares(&self.lineage, self.chances(), &free, self.effort.counting_steps, self.control)?;
        for (place, formula) in guessed {
            shares[place] = self.share_of_guessed(formula)?;
        }
        shares.iter_mut().flatten().for_each(|share| share.is_exact &= !self.has_rough_chances);
        Ok(shares)
    }

    fn share_of_guessed(&mut self, formula: Formula) -> Result<Option<Share>> {
        if let Some(value) = self.convolved(formula)? {
            return Ok(Some(Share { value, is_exact: true }));
        }
        self.control.begin("drawing repairs", 0);
        let (support, mut value) = (self.support_with_ties(&[], &[formula])?, 0.0);
        let is_exact = self.draw(&support, |repairs, chances| {
            value += repairs.iter().zip(chances).filter(|own| self.holds(formula, own.0)).map(|own| own.1).sum::<f64>();
            Ok(())
        })?;
        Ok(is_exact.map(|is_exact| Share { value, is_exact }))
    }

    /// Adds a cell to a sum, as its terms if it has any. NULL counts as zero.
    pub fn add_cell(&mut self, sum: &mut Expected, values: &Values, row: usize, given: Formula) {
        let Some(unknown) = values.unknown(row) else {
            return sum.numbers.extend(values.number(row).map(|number| (number, given)));
        };
        let (family, member) = self.owned(unknown);
        match &family.kind {
            Kind::Weighted(own) if own.function == range::Function::Sum => {
                sum.add_number(own.approximate(member, own.aggregate(member).constant.total as f64), given);
                for (term, weight) in own.weighty(member) {
                    sum.add_number(own.approximate(member, weight as f64), self.lineage.all(&[given, term]));
                }
            }
            Kind::Gathered(own)
                if own.aggregate.as_ref().is_none_or(|own| own.function == Function::Sum && !own.distinct) =>
            {
                for row in own.spans[member].clone() {
                    let given = self.lineage.all(&[given, own.formulas[row]]);
                    self.add_cell(sum, &own.arguments[0], row, given);
                }
            }
            Kind::Computed(own) if own.shape == Shape::Widening => self.add_cell(sum, &own.arguments[0], member, given),
            _ => sum.others.push((unknown, given)),
        }
    }

    /// The mean of each sum over all repairs, unless time runs out.
    pub fn expectations(&mut self, sums: &[Expected]) -> Result<Vec<Option<Share>>> {
        let formulas = Vec::from_iter(sums.iter().flat_map(|sum| &sum.numbers).map(|own| own.1));
        let (mut shares, mut all) = (self.shares(&formulas)?.into_iter(), Vec::new());
        for sum in sums {
            let zero = Some(Share { value: 0.0, is_exact: true });
            let mut total =
                sum.numbers.iter().zip(&mut shares).fold(zero, |total, (own, share)| plus(total, own.0, share));
            for &(unknown, given) in &sum.others {
                total = plus(total, 1.0, self.expectation(unknown, given)?);
            }
            all.push(total);
        }
        Ok(all)
    }

    fn expectation(&mut self, unknown: Unknown, given: Formula) -> Result<Option<Share>> {
        let (support, mut value) = (self.support_with_ties(&[unknown], &[given])?, 0.0);
        let is_exact = self.draw(&support, |repairs, chances| {
            let met = Vec::from_iter(repairs.iter().zip(chances).filter(|own| self.holds(given, own.0)));
            let cases = Vec::from_iter(met.iter().map(|own| (unknown, own.0)));
            let values = numbers(&self.evaluate(&cases, &self.member(unknown).0.data_type)?);
            value += values.iter().zip(met).filter_map(|(number, own)| Some((*number)? * own.1)).sum::<f64>();
            Ok(())
        })?;
        Ok(is_exact.map(|is_exact| Share { value, is_exact }))
    }
}
