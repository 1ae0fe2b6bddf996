//! Chooses the searches for the repairs in which an unknown is least and greatest.

use arrow::datatypes::DataType;
use datafusion_expr::Operator;
use surely_plan::scalar::is_order;
use surely_solve::Formula;
use surely_solve::range::Function;
use surely_source::Result;
use surely_source::column::{Column, scale};

use super::families::{Family, Kind};
use super::fraction::Problem;
use super::repair::Repair;
use super::shape::Shape;
use super::state::Worlds;
use super::values::{Unknown, Values};
use super::weighted::Weighted;
use crate::sort::sorted;

pub(super) enum Search {
    /// An aggregate, among the repairs that satisfy one of some formulas if there are any.
    Weighted(Unknown, Vec<Formula>),
    Fraction(Box<Problem>),
    /// The first and the last of some formulas that a repair satisfies.
    Listed(Vec<Formula>),
    /// Repairs that took no search to find.
    Done(Vec<Repair>),
}

fn digits(data_type: &DataType) -> Option<i8> {
    (!data_type.is_floating()).then(|| scale(data_type))
}

impl Worlds<'_> {
    /// Adds the searches that find an unknown's extremes. False if there are none that do.
    pub(super) fn plan(
        &mut self,
        unknown: Unknown,
        given: Formula,
        searches: &mut Vec<(Search, Option<(Unknown, usize)>)>,
    ) -> Result<bool> {
        let (family, member) = self.owned(unknown);
        let search = match &family.kind {
            _ if given == Formula::FALSE => return Ok(true),
            Kind::Weighted(weighted) => self.weighted_search(unknown, weighted, given)?,
            Kind::Computed(computed) => {
                if let Some(inner) = computed.monotone_argument(member) {
                    return self.plan(inner, given, searches);
                }
                let digits = match computed.shape {
                    Shape::Comparison(op) if !is_order(op) => return Ok(false),
                    Shape::Comparison(_) => {
                        digits(computed.arguments[0].data_type()).max(digits(computed.arguments[1].data_type()))
                    }
                    Shape::Arithmetic(Operator::Divide) => None,
                    _ => digits(&family.data_type),
                };
                let fraction = self.of_computed(computed, member)?;
                self.fraction_search(unknown, fraction, digits, given)?
            }
            Kind::Gathered(gathered) if gathered.aggregate.is_none() => {
                let (values, mut settled) = (&gathered.arguments[0], Vec::new());
                for row in gathered.spans[member].clone() {
                    let given = self.lineage.all(&[given, gathered.formulas[row]]);
                    match values.unknown(row) {
                        Some(inner) if !self.plan(inner, given, searches)? => return Ok(false),
                        Some(_) => {}
                        None => settled.push((row as u32, given)),
                    }
                }
                let (rows, formulas): (Vec<u32>, Vec<Formula>) = settled.into_iter().unzip();
                Some(Search::Listed(in_order(values.known.take(&rows)?, &formulas)?))
            }
            Kind::Gathered(gathered)
                if (given == Formula::TRUE || self.group_of(unknown) == Some(given))
                    && let Some(repairs) = self.quantile_extremes(gathered, member)? =>
            {
                Some(Search::Done(repairs))
            }
            Kind::Gathered(_) => {
                let fraction = self.fraction(unknown)?;
                self.fraction_search(unknown, fraction, digits(&family.data_type), given)?
            }
            Kind::Ordered(_) => return self.plan_ordered(unknown, &family, member, given, searches),
        };
        Ok(search.map(|search| searches.push((search, None))).is_some())
    }

    pub(super) fn listed_in_order(&mut self, unknown: Unknown, given: Formula) -> Result<Vec<Formula>> {
        let listed = self.distribution(unknown)?;
        let formulas = Vec::from_iter(listed.formulas.iter().map(|&own| self.lineage.all(&[given, own])));
        in_order(listed.values.clone().into(), &formulas)
    }

    fn plan_ordered(
        &mut self,
        unknown: Unknown,
        family: &Family,
        member: usize,
        given: Formula,
        searches: &mut Vec<(Search, Option<(Unknown, usize)>)>,
    ) -> Result<bool> {
        let Kind::Ordered(ordered) = &family.kind else { return Ok(false) };
        if let Some(count) = self.as_count(unknown)? {
            return self.plan(count, given, searches);
        }
        let own = &ordered.members[member];
        let (Some(envelope), row, true) = (&ordered.envelope, own.anchor(), own.has_envelope) else { return Ok(false) };
        if given != Formula::TRUE && self.breaks_ties(given)? {
            return Ok(false);
        }
        for (side, end) in envelope.iter().enumerate() {
            let before = searches.len();
            match end.unknown(row) {
                Some(inner) if !self.plan(inner, given, searches)? => return Ok(false),
                Some(_) => {}
                None => searches.push((Search::Listed(vec![given]), None)),
            }
            if searches[before..].iter_mut().any(|own| own.1.replace((unknown, side)).is_some()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether a formula depends on how some tie among the rows of a window is broken.
    fn breaks_ties(&mut self, formula: Formula) -> Result<bool> {
        let support = self.real_support(&[], &[formula])?;
        let is_order = |options: &Vec<surely_solve::Fact>| {
            self.ties.get(&self.lineage.blocks.of(options[0])).is_some_and(|tie| tie.orders[0].len() > 1)
        };
        Ok(!support.unlisted.is_empty() || support.options.iter().any(is_order))
    }

    fn weighted_search(&mut self, unknown: Unknown, weighted: &Weighted, given: Formula) -> Result<Option<Search>> {
        let (family, member) = self.owned(unknown);
        // Where an aggregate has a value, its group exists.
        let is_implied =
            given == Formula::TRUE || (!weighted.is_total(member) && self.group_of(unknown) == Some(given));
        let given = if is_implied { Formula::TRUE } else { given };
        Ok(match weighted.function {
            Function::Sum => {
                let present = self.presence(unknown)?;
                self.needs(&[given, present])
                    .map_or(Some(Search::Listed(Vec::new())), |needs| Some(Search::Weighted(unknown, needs)))
            }
            _ if is_implied => Some(Search::Weighted(unknown, Vec::new())),
            Function::Average => {
                let fraction = self.fraction(unknown)?;
                self.fraction_search(unknown, fraction, digits(&family.data_type), given)?
            }
            _ => Some(Search::Listed(self.listed_in_order(unknown, given)?)),
        })
    }

    fn fraction_search(
        &mut self,
        unknown: Unknown,
        fraction: Option<super::linear::Fraction>,
        digits: Option<i8>,
        given: Formula,
    ) -> Result<Option<Search>> {
        let Some(fraction) = fraction else { return Ok(None) };
        let present = self.presence(unknown)?;
        let problem = self.needs(&[given, present]).map(|needs| Box::new(Problem { fraction, digits, needs }));
        Ok(Some(problem.map_or(Search::Listed(Vec::new()), Search::Fraction)))
    }

    /// The witnesses of a conjunction, each as a formula; none if it always holds. `None` if it never does.
    fn needs(&mut self, formulas: &[Formula]) -> Option<Vec<Formula>> {
        let all = self.lineage.all(formulas);
        if all == Formula::TRUE {
            return Some(Vec::new());
        }
        let witnesses = Vec::from_iter(self.lineage.witnesses(all).map(<[_]>::to_vec));
        (all != Formula::FALSE).then(|| witnesses.into_iter().map(|witness| self.lineage.add([witness])).collect())
    }
}

/// The formulas of the values that are not NULL, by ascending value.
fn in_order(values: Column, formulas: &[Formula]) -> Result<Vec<Formula>> {
    let cells = Values::from(values);
    let rows =
        (0..formulas.len()).filter(|&row| !cells.is_null(row) && formulas[row] != Formula::FALSE).map(|row| row as u32);
    let ascending = sorted(std::slice::from_ref(&cells.known), rows.collect())?;
    Ok(ascending.into_iter().map(|row| formulas[row as usize]).collect())
}
