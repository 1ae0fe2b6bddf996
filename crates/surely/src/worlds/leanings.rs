//! Repairs that push an unknown down or up, and so may make a guess come true.

use std::sync::Arc;

use arrow::array::{Array, AsArray, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use surely_solve::sat::Outcome;
use surely_solve::{Fact, Formula};
use surely_source::Result;

use super::extremes::Request;
use super::families::Kind;
use super::repair::{Placement, Repair};
use super::state::{Guess, Worlds};
use super::support::{Support, drawn};
use super::values::Unknown;

/// With more guesses than this, no path between two repairs is likely to make them all come true.
const MOST_GUESSES: usize = 16;

impl Worlds<'_> {
    /// The guesses of a world that matter to a support, each with the number of its fact.
    fn guesses_of(&self, world: &Repair, support: &Support) -> Vec<(Guess, usize)> {
        let blocks = &self.lineage.blocks;
        let guess = |&fact: &Fact| {
            let block = blocks.of(fact);
            support.guesses.binary_search(&block).ok()?;
            Some((self.guesses[&block].clone(), world.option(block, blocks)))
        };
        world.facts().iter().filter_map(guess).collect()
    }

    /// Repairs that are likely to make the guesses of a world come true.
    pub(super) fn suggestions(&mut self, world: &Repair, support: &Support) -> Result<Vec<Repair>> {
        let mut hints = Vec::new();
        for (guess, option) in self.guesses_of(world, support) {
            hints.push(match guess {
                Guess::Value(unknown, values) => {
                    self.leanings(unknown)?[usize::from(2 * option >= values.len() - values.null_count())].clone()
                }
                Guess::Before(sequence, rows) => placed(sequence.number, rows[option], false),
            });
        }
        let blocks = &self.lineage.blocks;
        Ok(vec![
            Repair::merged([world].into_iter().chain(&hints), blocks),
            Repair::merged(hints.iter().chain([world]), blocks),
            Repair::merged(hints.iter().rev().chain([world]), blocks),
            Repair::merged([world], blocks),
        ])
    }

    /// Many more. A test of equality, or of both sides, comes true somewhere between the extremes of what it tests.
    pub(super) fn between_extremes(&mut self, world: &Repair, support: &Support) -> Result<Vec<Repair>> {
        let guesses = self.guesses_of(world, support);
        let unknowns =
            guesses.iter().filter_map(|own| if let Guess::Value(unknown, _) = own.0 { Some(unknown) } else { None });
        let mut repairs = Vec::new();
        for unknown in unknowns.take(if guesses.len() > MOST_GUESSES { 0 } else { 2 }) {
            let (family, member) = self.owned(unknown);
            let tested = if let Kind::Computed(own) = &family.kind { own.open(member)[0].1 } else { unknown };
            let ends = self.leanings(tested)?;
            let (low, high) = (Repair::of(ends[0].facts().to_vec()), ends[1].facts());
            let steps = high.len().min((1 << 22) / (support.size as usize + 1));
            let between = (1..steps).map(|step| Repair::of(high[..step * high.len() / steps].to_vec()));
            repairs.extend(between.map(|part| Repair::merged([&part, &low, world], &self.lineage.blocks)));
        }
        Ok(repairs)
    }

    /// Whether the extremes of the aggregates on its sides make a comparison both false and true. Those repairs are
    /// then its leanings. An aggregate is searched once, however many comparisons share it.
    pub(super) fn goes_both_ways(&mut self, (unknown, given): Request) -> Result<bool> {
        let (family, member) = self.owned(unknown);
        let Kind::Computed(comparison) = &family.kind else { return Ok(false) };
        let aggregates = comparison.open(member).into_iter().map(|own| self.aggregate_behind(own.1));
        let Some(aggregates) = aggregates.collect::<Option<Vec<Unknown>>>() else { return Ok(false) };
        let reached = match given {
            Formula::TRUE => Repair::default(),
            _ if let Outcome::Found(facts) = self.reach(given) => Repair::of(facts),
            _ => return Ok(false),
        };
        let mut sides = aggregates.into_iter().map(|own| self.leanings(own)).collect::<Result<Vec<_>>>()?;
        // A block moves a small aggregate more than a large one.
        sides.sort_by_key(|ends| ends[0].facts().len());
        let mut found = [None, None];
        for choices in [[0, 1], [1, 0], [0, 0], [1, 1]] {
            let ends = sides.iter().zip(choices).map(|(ends, end)| &ends[end]);
            let repair = Repair::merged([&reached].into_iter().chain(ends), &self.lineage.blocks);
            if !self.holds(given, &repair) {
                continue;
            }
            let truths = self.evaluate(&[(unknown, &repair)], &DataType::Boolean)?;
            if truths.is_valid(0) {
                found[usize::from(truths.as_boolean().value(0))] = Some(repair);
            }
            if let [Some(low), Some(high)] = &mut found {
                self.known.leanings.insert(unknown, Arc::new([low, high].map(std::mem::take)));
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The one aggregate of settled values that an unknown rises or falls with.
    fn aggregate_behind(&self, unknown: Unknown) -> Option<Unknown> {
        let (family, member) = self.member(unknown);
        match &family.kind {
            Kind::Weighted(_) => Some(unknown),
            Kind::Computed(own) => self.aggregate_behind(own.monotone_argument(member)?),
            _ => None,
        }
    }

    /// Two repairs that make an unknown low and high, if not least and greatest.
    pub(super) fn leanings(&mut self, unknown: Unknown) -> Result<Arc<[Repair; 2]>> {
        if let Some(known) = self.known.leanings.get(&unknown) {
            return Ok(known.clone());
        }
        let (family, member) = self.owned(unknown);
        let given = if let Kind::Computed(own) = &family.kind { own.guards[member] } else { Formula::TRUE };
        let mut repairs = match self.extremes(&[(unknown, given)])?.remove(0).repairs.filter(|own| !own.is_empty()) {
            Some(repairs) => repairs,
            None => self.leanings_of_parts(unknown)?,
        };
        for repair in &mut repairs {
            let Some((pushed, side)) = repair.pushed else { continue };
            let (family, member) = self.member(pushed);
            let Kind::Ordered(own) = &family.kind else { continue };
            repair.placed.extend(own.members[member].row.map(|row| Placement {
                sequence: own.sequence.number,
                row,
                is_last: side == 1,
            }));
        }
        let values =
            self.evaluate(&Vec::from_iter(repairs.iter().map(|repair| (unknown, repair))), &family.data_type)?;
        let compare = make_comparator(&values, &values, SortOptions::default())?;
        let valid = (0..repairs.len()).filter(|&own| values.is_valid(own));
        let ends = [valid.clone().min_by(|&a, &b| compare(a, b)), valid.max_by(|&a, &b| compare(a, b))];
        let ends = Arc::new(ends.map(|end| end.map_or_else(Repair::default, |end| repairs[end].clone())));
        self.known.leanings.insert(unknown, ends.clone());
        Ok(ends)
    }

    fn leanings_of_parts(&mut self, unknown: Unknown) -> Result<Vec<Repair>> {
        let (family, member) = self.owned(unknown);
        let (mut repairs, mut parts) = (Vec::new(), Vec::new());
        match &family.kind {
            Kind::Computed(own) => parts.extend(own.open(member).into_iter().map(|own| own.1)),
            Kind::Gathered(own) => {
                parts.extend(own.spans[member].clone().filter_map(|row| own.arguments[0].unknown(row)))
            }
            Kind::Ordered(own) => {
                let rows = own.members[member].row.into_iter();
                repairs.extend(
                    rows.flat_map(|row| [false, true].map(|is_last| placed(own.sequence.number, row, is_last))),
                );
            }
            Kind::Weighted(_) => {}
        }
        let parts = parts.into_iter().map(|part| self.leanings(part)).collect::<Result<Vec<_>>>()?;
        if let Some((first, others)) = parts.split_first() {
            for (ours, theirs) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let all = Vec::from_iter([&first[ours]].into_iter().chain(others.iter().map(|own| &own[theirs])));
                repairs.push(Repair::merged(all.iter().copied(), &self.lineage.blocks));
                repairs.push(Repair::merged(all.iter().rev().copied(), &self.lineage.blocks));
            }
        }
        let support = self.real_support(&[unknown], &[])?;
        repairs.extend((0..4).map(|seed| drawn(&support, seed)));
        self.realise(&mut repairs, &support)?;
        Ok(repairs)
    }
}

fn placed(sequence: usize, row: usize, is_last: bool) -> Repair {
    let mut repair = Repair::default();
    repair.placed.push(Placement { sequence, row, is_last });
    repair
}
