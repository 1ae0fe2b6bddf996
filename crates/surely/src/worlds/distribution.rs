//! Turns unknowns into values with formulas, where something tests them or groups by them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array, new_null_array};
use arrow::datatypes::DataType;
use surely_solve::Formula;
use surely_solve::columns::Bits;
use surely_solve::range::Function;
use surely_source::column::{Column, cast, joined, true_rows};
use surely_source::{Error, ErrorKind, Result};

use super::families::Kind;
use super::hull::Hull;
use super::shape::Shape;
use super::state::{Distribution, Guess, Worlds};
use super::support::{Guesses, Support};
use super::values::{Unknown, Values};

/// The most values of a guess.
const MOST_GUESSED: f64 = 4096.0;

/// The most local repairs that are held at a time.
const BATCH: u64 = 1 << 16;

impl Worlds<'_> {
    /// For each cell of a Boolean column, the formula under which it has a truth value.
    pub fn truths(&mut self, values: &Values, truth: bool) -> Result<Vec<Formula>> {
        self.distribute(Vec::from_iter((0..values.len()).filter_map(|row| values.unknown(row))))?;
        let known = cast(&values.known.array()?, &DataType::Boolean)?;
        let each = known.as_boolean().iter().enumerate().map(|(row, known)| match values.unknown(row) {
            None => {
                if known == Some(truth) {
                    Formula::TRUE
                } else {
                    Formula::FALSE
                }
            }
            Some(unknown) => {
                let listed = &self.known.distributions[&unknown];
                listed
                    .values
                    .as_boolean()
                    .iter()
                    .position(|own| own == Some(truth))
                    .map_or(Formula::FALSE, |own| listed.formulas[own])
            }
        });
        Ok(each.collect())
    }

    /// The rows of a Boolean column that are not seen at a glance to be true in no repair.
    pub fn may_be_true(&mut self, values: &Values) -> Result<Bits> {
        let mut rows = true_rows(cast(&values.known.array()?, &DataType::Boolean)?.as_boolean());
        for (row, unknown) in values.open_rows().iter().filter_map(|row| Some((row, values.unknown(row)?))) {
            rows.remove(row);
            if !self.effort.compares || self.new_hull(unknown, false)?[1] >= 1.0 {
                rows.insert(row);
            }
        }
        Ok(rows)
    }

    /// One row for each value of each cell: the cell's row, the value, and the formula under which it has that one.
    pub fn listed(&mut self, values: &Values) -> Result<(Vec<u32>, Column, Vec<Formula>)> {
        let open = values.open_rows();
        self.distribute(open.iter().filter_map(|row| values.unknown(row)).collect())?;
        let mut rows = open.complement().rows();
        let (mut arrays, mut formulas) = (vec![values.known.values(&rows)?], vec![Formula::TRUE; rows.len()]);
        for (row, unknown) in open.iter().filter_map(|row| Some((row, values.unknown(row)?))) {
            let listed = &self.known.distributions[&unknown];
            rows.resize(rows.len() + listed.formulas.len(), row as u32);
            arrays.push(listed.values.clone());
            formulas.extend(&listed.formulas);
        }
        Ok((rows, joined(&arrays, values.data_type())?.into(), formulas))
    }

    pub(super) fn distribution(&mut self, unknown: Unknown) -> Result<Arc<Distribution>> {
        self.distribute(vec![unknown])?;
        Ok(self.known.distributions[&unknown].clone())
    }

    /// Gives each of some unknowns of one type a distribution, by the cheapest way that has one.
    fn distribute(&mut self, mut open: Vec<Unknown>) -> Result<()> {
        open.retain(|unknown| !self.known.distributions.contains_key(unknown));
        open.sort_unstable();
        open.dedup();
        self.try_each(&mut open, Worlds::at_a_glance)?;
        self.try_repairs(&mut open, self.effort.few_repairs)?;
        if self.effort.compares {
            self.try_each(&mut open, |worlds, unknown| worlds.by_hull(unknown, true))?;
            self.try_extremes(&mut open)?;
            self.try_each(&mut open, |worlds, unknown| worlds.by_arguments(unknown, false))?;
        }
        self.try_repairs(&mut open, self.effort.listed_repairs)?;
        if self.effort.compares {
            self.try_each(&mut open, |worlds, unknown| worlds.by_arguments(unknown, true))?;
            self.try_each(&mut open, Worlds::of_sum)?;
        }
        self.try_each(&mut open, |worlds, unknown| {
            let guess = worlds.guess(unknown)?;
            worlds.known.guessed_values += guess.formulas.len();
            if worlds.known.guessed_values > worlds.effort.guessed_values {
                return Err(Error::new(ErrorKind::Limit, "too many values depend on the repair to list them all"));
            }
            Ok(Some(guess))
        })
    }

    fn try_each(
        &mut self,
        open: &mut Vec<Unknown>,
        way: impl Fn(&mut Self, Unknown) -> Result<Option<Distribution>>,
    ) -> Result<()> {
        for unknown in std::mem::take(open) {
            self.control.check()?;
            match way(self, unknown)? {
                Some(found) => _ = self.known.distributions.entry(unknown).or_insert(Arc::new(found)),
                None => open.push(unknown),
            }
        }
        Ok(())
    }

    /// What follows from the kind of an unknown.
    fn at_a_glance(&mut self, unknown: Unknown) -> Result<Option<Distribution>> {
        let (family, member) = self.owned(unknown);
        match &family.kind {
            Kind::Gathered(own) if own.aggregate.is_none() && self.has_few_values(unknown) => {
                self.of_choice(unknown, own, member).map(Some)
            }
            Kind::Weighted(own) if self.has_few_values(unknown) => {
                self.of_extreme(unknown, own, member, &family.data_type).map(Some)
            }
            Kind::Computed(own) if let (Shape::IsNull(if_null), [(_, inner)]) = (own.shape, &own.open(member)[..]) => {
                let Some(present) = self.has_structure(*inner).then(|| self.presence(*inner)).transpose()? else {
                    return Ok(None);
                };
                let formulas = [present, self.lineage.not(present)];
                self.merged(&(Arc::new(BooleanArray::from(vec![!if_null, if_null])) as ArrayRef), &formulas).map(Some)
            }
            _ if self.effort.compares => self.by_hull(unknown, false),
            _ => Ok(None),
        }
    }

    /// Whether an unknown has at most about as many values as parts.
    pub(super) fn has_few_values(&self, unknown: Unknown) -> bool {
        let (family, member) = self.member(unknown);
        match &family.kind {
            Kind::Weighted(own) => matches!(own.function, Function::Minimum | Function::Maximum),
            _ if family.data_type == DataType::Boolean => true,
            Kind::Gathered(own) if own.aggregate.is_none() => own.spans[member]
                .clone()
                .filter_map(|row| own.arguments[0].unknown(row))
                .all(|own| self.has_few_values(own)),
            Kind::Computed(own) => matches!(own.open(member)[..], [(_, only)] if self.has_few_values(only)),
            _ => false,
        }
    }

    fn by_hull(&mut self, unknown: Unknown, is_tight: bool) -> Result<Option<Distribution>> {
        if self.member(unknown).0.data_type != DataType::Boolean || !self.has_structure(unknown) {
            return Ok(None);
        }
        let [low, high]: Hull = self.hull(unknown, is_tight)?;
        (low >= high).then(|| self.always(unknown, low == 1.0)).transpose()
    }

    /// A Boolean with one value wherever it is not NULL.
    fn always(&mut self, unknown: Unknown, truth: bool) -> Result<Distribution> {
        let present = self.presence(unknown)?;
        self.or_null(Arc::new(BooleanArray::from(vec![truth])), vec![present], present)
    }

    /// A comparison that comes out alike at the two extremes of the difference of its sides.
    fn try_extremes(&mut self, open: &mut Vec<Unknown>) -> Result<()> {
        let request = |&unknown: &Unknown| match self.member(unknown) {
            (family, member) if let Kind::Computed(own) = &family.kind => matches!(own.shape, Shape::Comparison(_))
                .then(|| (unknown, if own.is_guarded { own.guards[member] } else { Formula::TRUE })),
            _ => None,
        };
        let mut requests = Vec::new();
        for request in Vec::from_iter(open.iter().filter_map(request)) {
            if !(self.has_many_blocks(request.0, self.effort.listed_repairs)? && self.goes_both_ways(request)?) {
                requests.push(request);
            }
        }
        for (&(unknown, _), found) in requests.iter().zip(self.extremes(&requests)?) {
            let Some(repairs) = found.repairs else { continue };
            let truths =
                self.evaluate(&Vec::from_iter(repairs.iter().map(|repair| (unknown, repair))), &DataType::Boolean)?;
            let count = truths.as_boolean().true_count();
            if truths.null_count() == 0 && (count == 0 || count == truths.len()) {
                let settled = self.always(unknown, count > 0)?;
                self.known.distributions.insert(unknown, Arc::new(settled));
            }
        }
        open.retain(|unknown| !self.known.distributions.contains_key(unknown));
        Ok(())
    }

    /// An operation on arguments with few values. With `lists_sums`, a sum's values are looked for too.
    fn by_arguments(&mut self, unknown: Unknown, lists_sums: bool) -> Result<Option<Distribution>> {
        let (family, member) = self.owned(unknown);
        let Kind::Computed(computed) = &family.kind else { return Ok(None) };
        let mut inner = Vec::new();
        for (_, argument) in computed.open(member) {
            if lists_sums && !self.has_few_values(argument) && !self.known.distributions.contains_key(&argument) {
                let listed =
                    self.by_arguments(argument, true)?.map_or_else(|| self.of_sum(argument), |own| Ok(Some(own)))?;
                self.known.distributions.extend(listed.map(|listed| (argument, Arc::new(listed))));
            }
            if !self.has_few_values(argument) && !self.known.distributions.contains_key(&argument) {
                return Ok(None);
            }
            inner.push(self.distribution(argument)?);
        }
        self.of_combinations(computed, member, &inner, &family.data_type)
    }

    /// Goes through the local repairs of the unknowns that have at most so many.
    fn try_repairs(&mut self, open: &mut Vec<Unknown>, most: u64) -> Result<()> {
        let (mut batch, mut repairs): (Vec<(Unknown, Support)>, _) = (Vec::new(), 0);
        for unknown in std::mem::take(open) {
            match self.support_within(unknown, most)?.filter(|own| own.steps() <= self.effort.steps) {
                Some(support) => {
                    repairs += support.repairs();
                    batch.push((unknown, support));
                }
                None => open.push(unknown),
            }
            if repairs >= BATCH {
                self.tabulate(&std::mem::take(&mut batch))?;
                repairs = 0;
            }
        }
        self.tabulate(&batch)
    }

    fn tabulate(&mut self, batch: &[(Unknown, Support)]) -> Result<()> {
        let Some(data_type) = batch.first().map(|own| self.member(own.0).0.data_type.clone()) else { return Ok(()) };
        let repairs =
            batch.iter().flat_map(|(unknown, own)| (0..own.repairs()).map(|number| (*unknown, own.repair(number))));
        let repairs = Vec::from_iter(repairs);
        let values = self.evaluate(&Vec::from_iter(repairs.iter().map(|own| (own.0, &own.1))), &data_type)?;
        let mut start = 0;
        for (unknown, support) in batch {
            let listed = self.tabulated(support, &values.slice(start, support.repairs() as usize))?;
            self.known.distributions.insert(*unknown, Arc::new(listed));
            start += support.repairs() as usize;
        }
        Ok(())
    }

    fn support_within(&mut self, unknown: Unknown, most: u64) -> Result<Option<Support>> {
        // Even with no repair to spare: this turns ranks into counts, whose guesses must precede any guess on a rank.
        if self.has_many_blocks(unknown, most)? {
            return Ok(None);
        }
        Ok(Some(self.support(&[unknown], &[], Guesses::Free)?).filter(|own| own.repairs() <= most))
    }

    /// Whether a part of an unknown already has too many local repairs. Many unknowns may share one large part.
    fn has_many_blocks(&mut self, unknown: Unknown, most: u64) -> Result<bool> {
        let (family, member) = self.owned(unknown);
        if let Kind::Computed(computed) = &family.kind {
            let parts = computed.open(member).into_iter().map(|own| self.has_many_blocks(own.1, most));
            return Ok(parts.collect::<Result<Vec<bool>>>()?.contains(&true));
        }
        if !self.known.repairs.contains_key(&unknown) {
            let repairs = self.support(&[unknown], &[], Guesses::Free)?.repairs();
            self.known.repairs.insert(unknown, repairs);
        }
        Ok(self.known.repairs[&unknown] > most)
    }

    /// A block with one fact for each value that an unknown may have.
    fn guess(&mut self, unknown: Unknown) -> Result<Distribution> {
        let data_type = self.member(unknown).0.data_type.clone();
        let [low, high] = self.hull(unknown, true)?;
        let values: ArrayRef = match data_type {
            DataType::Boolean => Arc::new(BooleanArray::from(vec![false, true])),
            _ if data_type.is_integer() && high - low < MOST_GUESSED => {
                cast(&(Arc::new(Int64Array::from_iter_values(low as i64..=high as i64)) as ArrayRef), &data_type)?
            }
            _ => {
                let what = "grouping, partitioning or joining by an aggregate that has too many values over the repairs to list";
                return Err(Error::new(ErrorKind::Limit, format!("undecided: the query is {what}"))
                    .hint("compare it with a threshold, as in CASE WHEN total > 100 THEN …"));
            }
        };
        let present = self.has_structure(unknown).then(|| self.presence(unknown)).transpose()?;
        let with_null =
            joined(&[values.clone(), new_null_array(&data_type, usize::from(present.is_none()))], &data_type)?;
        let (block, facts) = self.add_block(with_null.len().max(1));
        self.guesses.insert(block, Guess::Value(unknown, with_null.clone()));
        let Some(present) = present else { return Ok(Distribution { values: with_null, formulas: facts }) };
        let formulas = facts[..values.len()].iter().map(|&fact| self.lineage.all(&[fact, present])).collect();
        self.or_null(values, formulas, present)
    }
}
