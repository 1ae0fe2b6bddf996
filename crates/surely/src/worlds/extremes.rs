//! Searches for the repairs in which an unknown is least and greatest, without listing its values.
//!
//! A guess counts as a block here. So what is found is a bound, and `ranges` must show that a real repair reaches it.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_expr::Operator;
use rayon::prelude::*;
use surely_plan::scalar::is_order;
use surely_solve::range::{self, Function, Group};
use surely_solve::sat::Outcome;
use surely_solve::{Formula, Witness};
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

#[derive(Default)]
pub(super) struct Extremes {
    /// The least and the greatest value are among those in these repairs. `None` if the search does not apply.
    pub repairs: Option<Vec<Repair>>,
    /// Whether time ran out, so that some of them only carry a bound.
    pub is_cut_short: bool,
}

struct Task {
    request: usize,
    /// Whether the request has no other.
    is_alone: bool,
    pushed: Option<(Unknown, usize)>,
    search: Search,
}

enum Search {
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
    /// For each unknown, among the repairs that satisfy a formula and in which it is not NULL.
    pub(super) fn extremes(&mut self, requests: &[(Unknown, Formula)]) -> Result<Vec<Extremes>> {
        let (mut tasks, mut all) = (Vec::with_capacity(requests.len()), Vec::with_capacity(requests.len()));
        for (request, &(unknown, given)) in requests.iter().enumerate() {
            let (before, mut searches) = (tasks.len(), Vec::new());
            let applies = self.effort.searches && self.plan(unknown, given, &mut searches)?;
            let is_alone = searches.len() == 1;
            tasks.extend(searches.into_iter().map(|(search, pushed)| Task { request, is_alone, pushed, search }));
            tasks.truncate(if applies { tasks.len() } else { before });
            all.push(Extremes { repairs: applies.then(Vec::new), is_cut_short: false });
        }
        // The aggregates of one group share the work on its terms.
        let terms = |task: &Task| match &task.search {
            Search::Weighted(unknown, needs) if needs.is_empty() => {
                let (weighted, member) = self.weighted(*unknown);
                Some((Arc::as_ptr(&weighted.terms) as usize, member % weighted.len()))
            }
            _ => None,
        };
        tasks.sort_by_cached_key(terms);
        let found = tasks.par_chunk_by(|a, b| terms(a).is_some() && terms(a) == terms(b)).map(|tasks| {
            self.control.check_cancelled()?;
            let mut shared = None;
            let found = tasks.iter().map(|task| self.solve(&task.search, &mut shared)).collect::<Result<Vec<_>>>();
            self.control.advance();
            found
        });
        for (task, own) in tasks.iter().zip(found.collect::<Result<Vec<_>>>()?.into_iter().flatten()) {
            let whole = &mut all[task.request];
            whole.is_cut_short |= own.is_cut_short;
            // A mere bound has no repair that says which of several alternatives it is for.
            let own = if own.is_cut_short && !task.is_alone { Extremes::default() } else { own };
            whole.repairs = whole.repairs.take().zip(own.repairs).map(|(mut all, mut own)| {
                own.iter_mut().for_each(|repair| repair.pushed = task.pushed);
                if all.is_empty() {
                    return own;
                }
                all.append(&mut own);
                all
            });
        }
        let found = requests.iter().zip(&all).map(|(request, own)| (request.0, own.repairs.as_deref().unwrap_or(&[])));
        let are_doubtful = self.passes_non_finite(&Vec::from_iter(found))?;
        for request in (0..requests.len()).filter(|&request| are_doubtful[request]) {
            all[request] = self.by_listing(requests[request])?;
        }
        Ok(all)
    }

    /// The extremes of a number with few values, from the list of those.
    fn by_listing(&mut self, (unknown, given): (Unknown, Formula)) -> Result<Extremes> {
        let is_number = self.member(unknown).0.data_type.is_numeric();
        if !(is_number && self.effort.compares && self.has_few_values(unknown)) {
            return Ok(Extremes::default());
        }
        let search = self.listed_search(unknown, given)?;
        self.solve(&search, &mut None)
    }

    fn listed_search(&mut self, unknown: Unknown, given: Formula) -> Result<Search> {
        let listed = self.distribution(unknown)?;
        let formulas = Vec::from_iter(listed.formulas.iter().map(|&own| self.lineage.all(&[given, own])));
        in_order(listed.values.clone().into(), &formulas)
    }

    fn weighted(&self, unknown: Unknown) -> (&Weighted, usize) {
        let (family, member) = self.member(unknown);
        let Kind::Weighted(weighted) = &family.kind else { unreachable!("the search was planned by the family") };
        (weighted, member)
    }

    /// Adds the searches that find an unknown's extremes. False if there are none that do.
    fn plan(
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
                Some(in_order(values.known.take(&rows)?, &formulas)?)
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
            _ => Some(self.listed_search(unknown, given)?),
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

    fn solve<'s>(&'s self, search: &Search, shared: &mut Option<Group<'s>>) -> Result<Extremes> {
        let repairs = match search {
            Search::Fraction(problem) => self.fraction_extremes(problem)?,
            Search::Listed(formulas) => self.first_and_last(formulas),
            Search::Done(repairs) => Some(repairs.clone()),
            Search::Weighted(unknown, needs) => {
                let (weighted, member) = self.weighted(*unknown);
                let (formulas, aggregate) = (weighted.formulas(member), weighted.aggregate(member));
                let ends = if needs.is_empty() {
                    shared.get_or_insert_with(|| Group::new(self.search(), formulas)).range(aggregate, None)?
                } else {
                    let (terms, weights) =
                        ([formulas, needs].concat(), [aggregate.weights, &vec![None; needs.len()]].concat());
                    let needing = Vec::from_iter(formulas.len()..terms.len());
                    Group::new(self.search(), &terms)
                        .range(range::Aggregate { weights: &weights, ..aggregate }, Some(&needing))?
                };
                let is_cut_short = ends.iter().any(|end| !end.exact);
                let repairs = ends.into_iter().filter(|end| end.value.is_some()).map(|end| {
                    let mut repair = Repair::of(end.kept);
                    repair.found = Some((*unknown, end.value));
                    repair
                });
                return Ok(Extremes { repairs: Some(repairs.collect()), is_cut_short });
            }
        };
        Ok(Extremes { repairs, is_cut_short: false })
    }

    fn first_and_last(&self, formulas: &[Formula]) -> Option<Vec<Repair>> {
        let reach = |&formula: &Formula| match formula {
            Formula::TRUE => Outcome::Found(Vec::new()),
            _ => self.search().reach(&Vec::<Witness>::from_iter(self.lineage.witnesses(formula))),
        };
        let (mut outcomes, mut repairs) =
            (formulas.iter().map(reach).filter(|own| *own != Outcome::Impossible), Vec::new());
        for outcome in [outcomes.next(), outcomes.next_back()].into_iter().flatten() {
            let Outcome::Found(facts) = outcome else { return None };
            repairs.push(Repair::of(facts));
        }
        Some(repairs)
    }
}

/// The formulas of the values that are not NULL, by ascending value.
fn in_order(values: Column, formulas: &[Formula]) -> Result<Search> {
    let cells = Values::from(values);
    let rows =
        (0..formulas.len()).filter(|&row| !cells.is_null(row) && formulas[row] != Formula::FALSE).map(|row| row as u32);
    let ascending = sorted(std::slice::from_ref(&cells.known), rows.collect())?;
    Ok(Search::Listed(ascending.into_iter().map(|row| formulas[row as usize]).collect()))
}
