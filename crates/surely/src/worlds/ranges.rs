//! The least and the greatest value of unknowns, and whether a real repair is known to reach them.

use arrow::array::{Array, ArrayRef, make_comparator};
use arrow::compute::SortOptions;
use datafusion_common::ScalarValue;
use surely_plan::datafusion_error::Translated;
use surely_solve::Formula;
use surely_source::Result;

use super::extremes::{Request, Waiting};
use super::families::{Kind, Ordered};
use super::hull::outward;
use super::repair::{Extremes, Repair};
use super::state::Worlds;
use super::support::{Guesses, Support};
use super::values::{Unknown, Values};

/// Requests that are worked on at a time.
const BATCH: usize = 1 << 14;

pub(crate) struct Range {
    /// Both are NULL if the unknown has a value in no repair that counts.
    pub ends: [ScalarValue; 2],
    /// If not, the ends are only bounds.
    pub is_exact: bool,
    /// If exact, the repairs that reach the ends.
    pub reached: [Option<Box<Repair>>; 2],
}

/// The ranges of some requests, while they are worked on.
struct Ranges<'a> {
    requests: &'a [Request],
    keeps_repairs: bool,
    /// A list for each batch. They are large, and one block of them all would fit no gap in memory.
    found: Vec<Vec<Range>>,
    /// Those that the search has not settled: the steps of trying every repair, the position, and whether it gave bounds.
    doubtful: Vec<(u64, usize, bool)>,
}

/// The places of the least and the greatest of some values.
fn extreme_places(
    values: &ArrayRef,
    places: std::ops::Range<usize>,
    compare: &dyn Fn(usize, usize) -> std::cmp::Ordering,
) -> Option<[usize; 2]> {
    let valid = places.filter(|&place| !values.data_type().is_null() && values.is_valid(place));
    Some([valid.clone().min_by(|&a, &b| compare(a, b))?, valid.rev().max_by(|&a, &b| compare(a, b))?])
}

impl Worlds<'_> {
    /// Each request is for one of the `answers`. With `keeps_repairs`, the ranges say which repairs reach them.
    pub fn ranges(
        &mut self,
        requests: &[Request],
        answers: &[u32],
        keeps_repairs: bool,
    ) -> Result<impl Iterator<Item = Range> + use<>> {
        self.control.begin("bounding aggregates", requests.len());
        let answer = |position: usize| answers[position] as usize;
        let count = answers.iter().max().map_or(0, |&last| last as usize + 1);
        let open = self.control.open(count, (0..requests.len()).map(answer));
        let mut all = Ranges { requests, keeps_repairs, found: Vec::new(), doubtful: Vec::new() };
        let (mut waiting, mut late) = (Waiting::default(), Vec::new());
        for (number, batch) in requests.chunks(BATCH).enumerate() {
            let (mut positions, mut ranges) = (Vec::with_capacity(batch.len()), Vec::with_capacity(batch.len()));
            for (position, &request) in (number * BATCH..).zip(batch) {
                let closed = if keeps_repairs { None } else { self.closed_form(request)? };
                match closed {
                    Some(_) => open.close(answer(position)),
                    None => positions.push(position),
                }
                let ends = closed.map_or([ScalarValue::Null, ScalarValue::Null], |ends| *ends);
                ranges.push(Range { ends, is_exact: true, reached: [None, None] });
            }
            all.found.push(ranges);
            let others = Vec::from_iter(positions.iter().map(|&position| requests[position]));
            let first = self.first_turn(&others, |own| answer(positions[own]), &open, &mut waiting)?;
            late.extend(positions.iter().zip(&first).filter(|own| own.1.is_none()).map(|own| *own.0));
            let settled = positions.into_iter().zip(first).filter_map(|(position, own)| Some((position, own?)));
            self.take_in(settled, &mut all)?;
        }
        // What takes a fixed effort goes before the searches that may take any.
        self.establish_all(&mut all)?;
        let later = self.later_turns(waiting, &open)?;
        self.take_in(late.into_iter().zip(later), &mut all)?;
        self.establish_all(&mut all)?;
        Ok(all.found.into_iter().flatten())
    }

    /// Makes ranges of what the search has found for the requests at some positions.
    fn take_in(&mut self, found: impl Iterator<Item = (usize, Extremes)>, all: &mut Ranges) -> Result<()> {
        let (mut outcomes, mut candidates) = (Vec::new(), Vec::new());
        for (position, Extremes { repairs, is_cut_short }) in found {
            outcomes.push((position, repairs.is_some(), is_cut_short));
            candidates.push((all.requests[position].0, repairs.unwrap_or_default()));
        }
        for (mut range, (position, applies, is_cut_short)) in self.among(candidates)?.into_iter().zip(outcomes) {
            let (unknown, given) = all.requests[position];
            range.is_exact = applies && !is_cut_short;
            if !applies || (range.is_exact && self.is_guessed(&[unknown], &[given])?) {
                all.doubtful.push((self.real_support(&[unknown], &[given])?.steps(), position, applies));
            } else if !all.keeps_repairs || !range.is_exact {
                range.reached = [None, None];
            }
            all.found[position / BATCH][position % BATCH] = range;
        }
        Ok(())
    }

    /// The cheapest go first, so that the effort is spent on as many as it can be.
    fn establish_all(&mut self, all: &mut Ranges) -> Result<()> {
        all.doubtful.sort_unstable();
        for (_, position, is_bounded) in all.doubtful.drain(..) {
            self.control.check_cancelled()?;
            self.establish(all.requests[position], &mut all.found[position / BATCH][position % BATCH], is_bounded)?;
        }
        Ok(())
    }

    /// The ends of a window function that only the order of a tie moves, where its envelope has them.
    fn closed_form(&self, (unknown, given): Request) -> Result<Option<Box<[ScalarValue; 2]>>> {
        let (family, member) = self.member(unknown);
        let Kind::Ordered(Ordered { envelope: Some(ends), members, .. }) = &family.kind else { return Ok(None) };
        let row = members[member].anchor();
        let is_plain = |end: &Values| end.unknown(row).is_none() && end.data_type() == &family.data_type;
        if !(self.effort.searches
            && given == Formula::TRUE
            && members[member].has_envelope
            && ends.iter().all(is_plain))
        {
            return Ok(None);
        }
        let value = |end: &Values| ScalarValue::try_from_array(&end.known.values(&[row as u32])?, 0).translated();
        Ok(Some(Box::new([value(&ends[0])?, value(&ends[1])?])))
    }

    /// For each unknown, the least and the greatest of its values in some repairs.
    fn among(&self, mut candidates: Vec<(Unknown, Vec<Repair>)>) -> Result<Vec<Range>> {
        let mut ranges: Vec<Option<Range>> = candidates.iter().map(|_| None).collect();
        while let Some(first) = ranges.iter().position(Option::is_none) {
            let data_type = &self.member(candidates[first].0).0.data_type;
            let alike = Vec::from_iter(
                (first..ranges.len()).filter(|&own| self.member(candidates[own].0).0.data_type == *data_type),
            );
            let cases = alike
                .iter()
                .map(|&own| &candidates[own])
                .flat_map(|(unknown, repairs)| repairs.iter().map(|own| (*unknown, own)));
            let values = self.evaluate(&Vec::from_iter(cases), data_type)?;
            let (compare, null) = (
                make_comparator(&values, &values, SortOptions::default())?,
                ScalarValue::try_from(data_type).translated()?,
            );
            let mut start = 0;
            for own in alike {
                let mut repairs = std::mem::take(&mut candidates[own].1);
                let mut range = Range { ends: [null.clone(), null.clone()], is_exact: true, reached: [None, None] };
                if let Some([least, greatest]) = extreme_places(&values, start..start + repairs.len(), &compare) {
                    let value = |place| ScalarValue::try_from_array(&values, place).translated();
                    let first = if least == greatest {
                        repairs[least - start].clone()
                    } else {
                        std::mem::take(&mut repairs[least - start])
                    };
                    range.ends = [value(least)?, value(greatest)?];
                    range.reached = [first, std::mem::take(&mut repairs[greatest - start])].map(|own| Some(own.into()));
                }
                start += repairs.len();
                ranges[own] = Some(range);
            }
        }
        Ok(ranges.into_iter().flatten().collect())
    }

    fn among_one(&self, (unknown, given): Request, mut repairs: Vec<Repair>) -> Result<Range> {
        repairs.retain(|repair| self.holds(given, repair));
        Ok(self.among(vec![(unknown, repairs)])?.remove(0))
    }

    /// Makes a range that repairs reach take in the values in some more.
    fn widen(&self, request: Request, range: &mut Range, mut repairs: Vec<Repair>) -> Result<()> {
        repairs.splice(..0, std::mem::take(&mut range.reached).into_iter().flatten().map(|own| *own));
        *range = self.among_one(request, repairs)?;
        Ok(())
    }

    /// For a range that the search has not settled. If it `is_bounded`, it has the extremes over all worlds.
    fn establish(&mut self, request: Request, range: &mut Range, is_bounded: bool) -> Result<()> {
        let (unknown, given) = request;
        let support = self.real_support(&[unknown], &[given])?;
        if is_bounded && self.is_reached(request, range, &support)? {
            return Ok(());
        }
        let mut best = self.among_one(request, Vec::new())?;
        let is_complete = self.each_real_repair(&support, |worlds, repairs| {
            worlds.widen(request, &mut best, repairs)?;
            Ok(true)
        })?;
        if is_complete {
            *range = best;
            return Ok(());
        }
        if !is_bounded {
            *range = self.bounded(request)?;
            if self.is_reached(request, range, &support)? {
                return Ok(());
            }
        }
        (range.is_exact, range.reached) = (false, [None, None]);
        Ok(())
    }

    /// Bounds on a range, from all worlds if those are few, and else from the unknown's hull.
    fn bounded(&mut self, (unknown, given): Request) -> Result<Range> {
        let support = self.support(&[unknown], &[given], Guesses::Free)?;
        if support.repairs() <= self.effort.listed_repairs
            && support.steps() <= self.effort.steps
            && !self.control.expired()
        {
            return self.among_one((unknown, given), (0..support.repairs()).map(|own| support.repair(own)).collect());
        }
        let (hull, data_type) =
            (self.hull(unknown, !self.control.expired())?, self.member(unknown).0.data_type.clone());
        let reached = if self.control.expired() {
            [None, None]
        } else {
            self.leanings(unknown)?.as_ref().clone().map(|own| Some(own.into()))
        };
        Ok(Range {
            ends: [outward(hull, 0, &data_type)?, outward(hull, 1, &data_type)?],
            is_exact: hull[0] > hull[1],
            reached,
        })
    }

    /// Whether real repairs near those of a range reach both its bounds. If so, it gets them.
    fn is_reached(&mut self, request: Request, range: &mut Range, support: &Support) -> Result<bool> {
        if range.ends[0].is_null() || self.control.expired() {
            return Ok(range.ends[0].is_null() && range.is_exact);
        }
        let mut real = self.among_one(request, Vec::new())?;
        for suggest in [Worlds::suggestions, Worlds::between_extremes] {
            for world in range.reached.iter().flatten() {
                let mut repairs = suggest(self, world, support)?;
                self.realise(&mut repairs, support)?;
                self.widen(request, &mut real, repairs)?;
                if real.ends == range.ends {
                    *range = real;
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
