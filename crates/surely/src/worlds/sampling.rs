//! Real repairs, for what rests on a guess.

use std::sync::Arc;

use arrow::array::{Array, make_comparator};
use arrow::compute::SortOptions;
use surely_solve::columns::mix;
use surely_solve::sat::{Outcome, Question, Status};
use surely_solve::{Block, Fact, Formula, Literal, Witness};
use surely_source::Result;

use super::families::Kind;
use super::repair::{Placement, Repair};
use super::state::{Guess, Worlds};
use super::support::Support;
use super::values::Unknown;

/// How often the search is asked for another world, and how many repairs are drawn besides.
const ROUNDS: usize = 4;
const DRAWN: u64 = 16;

/// Trying every repair counts against the effort only beyond so many steps.
const FREE_STEPS: u64 = 1 << 14;
const BATCH: u64 = 1 << 13;

pub(crate) enum Finding {
    Found(Repair),
    Impossible,
    Undecided,
}

impl Finding {
    pub fn exists(&self) -> Option<bool> {
        match self {
            Finding::Found(_) => Some(true),
            Finding::Impossible => Some(false),
            Finding::Undecided => None,
        }
    }
}

impl Worlds<'_> {
    /// Checks what was found in some world against the real repairs. What holds in all worlds needs no check.
    pub fn confirm(&mut self, formulas: &[Formula], statuses: &mut [Status], question: Question) -> Result<()> {
        for (&formula, status) in formulas.iter().zip(statuses) {
            if status.certain == Some(true) || status.possible == Some(false) || !self.is_guessed(&[], &[formula])? {
                continue;
            }
            *status = Status::default();
            if question != Question::Possible {
                let failing = self.lineage.not(formula);
                status.certain = self.find(failing)?.exists().map(|fails| !fails);
            }
            status.possible = match status.certain {
                Some(true) => Some(true),
                _ if question == Question::Certain => None,
                _ => self.find(formula)?.exists(),
            };
        }
        Ok(())
    }

    fn reach(&self, formula: Formula) -> Outcome {
        let witnesses: Vec<Witness> = self.lineage.witnesses(formula).collect();
        match witnesses[..] {
            [] => Outcome::Impossible,
            [[only]] if let Err(absent) = only.fact() => {
                self.search().avoid(&Vec::from_iter(self.lineage.witnesses(absent)))
            }
            _ => self.search().reach(&witnesses),
        }
    }

    /// A real repair that satisfies a formula.
    pub fn find(&mut self, formula: Formula) -> Result<Finding> {
        let mut world = match self.reach(formula) {
            Outcome::Found(facts) => Repair::of(facts),
            Outcome::Impossible => return Ok(Finding::Impossible),
            Outcome::Undecided => return Ok(Finding::Undecided),
        };
        if !self.is_guessed(&[], &[formula])? {
            return Ok(Finding::Found(world));
        }
        let (support, mut wanted) = (self.real_support(&[], &[formula])?, formula);
        for round in (0..ROUNDS).take_while(|_| !self.control.expired()) {
            let mut repairs = self.suggestions(&world, &support)?;
            repairs.extend((0..DRAWN).filter(|_| round == 0).map(|seed| drawn(&support, seed)));
            self.realise(&mut repairs, &support)?;
            if let Some(found) = repairs.iter().position(|repair| self.holds(formula, repair)) {
                return Ok(Finding::Found(repairs.swap_remove(found)));
            }
            // The next world is to do without the guesses that did not come true.
            let is_missed = |fact: &&Fact| {
                self.is_guess(self.lineage.blocks.of(**fact)) && repairs[0].facts().binary_search(fact).is_err()
            };
            let missed = Vec::from_iter(world.facts().iter().filter(is_missed).copied().map(Literal::from));
            let missed = self.lineage.add([missed]);
            wanted = self.lineage.add([[self.lineage.literal(wanted), Literal::absent(missed)]]);
            let Outcome::Found(facts) = self.reach(wanted) else { break };
            world = Repair::of(facts);
        }
        let mut found = None;
        let is_complete = self.each_real_repair(&support, |worlds, mut repairs| {
            found = repairs.iter().position(|repair| worlds.holds(formula, repair)).map(|own| repairs.swap_remove(own));
            Ok(found.is_none())
        })?;
        Ok(found.map_or(if is_complete { Finding::Impossible } else { Finding::Undecided }, Finding::Found))
    }

    /// Visits the local repairs in batches, until `visit` says false. False if they are too many, or time ran out.
    pub(super) fn each_real_repair(
        &mut self,
        support: &Support,
        mut visit: impl FnMut(&Self, Vec<Repair>) -> Result<bool>,
    ) -> Result<bool> {
        let steps = support.steps();
        let cost = steps.saturating_sub(FREE_STEPS);
        if steps == u64::MAX
            || steps > self.effort.steps
            || self.known.steps.saturating_add(cost) > self.effort.all_steps
        {
            return Ok(false);
        }
        self.known.steps += cost;
        for start in (0..support.repairs()).step_by(BATCH as usize) {
            if cost > 0 && self.control.expired() {
                return Ok(false);
            }
            let mut repairs =
                Vec::from_iter((start..support.repairs().min(start + BATCH)).map(|own| support.repair(own)));
            self.realise(&mut repairs, support)?;
            if !visit(self, repairs)? {
                break;
            }
        }
        Ok(true)
    }

    /// Gives each guess the fact that is true in each repair.
    pub(super) fn realise(&self, repairs: &mut [Repair], support: &Support) -> Result<()> {
        let blocks = &self.lineage.blocks;
        repairs.iter_mut().for_each(|repair| (repair.found, repair.pushed) = (None, None));
        for &block in &support.guesses {
            let options: Vec<usize> = match &self.guesses[&block] {
                Guess::Value(unknown, values) => {
                    let real =
                        self.evaluate(&Vec::from_iter(repairs.iter().map(|own| (*unknown, own))), values.data_type())?;
                    let compare = make_comparator(&real, values, SortOptions::default())?;
                    // A guess that has no fact for NULL is not asked where its unknown is NULL.
                    (0..real.len())
                        .map(|row| (0..values.len()).find(|&own| compare(row, own).is_eq()).unwrap_or(0))
                        .collect()
                }
                Guess::Before(sequence, [a, b]) => repairs
                    .iter()
                    .map(|own| usize::from(sequence.placement(*a, own) > sequence.placement(*b, own)))
                    .collect(),
            };
            repairs
                .iter_mut()
                .zip(options)
                .for_each(|(own, option)| own.choose(Fact(blocks.first(block).0 + option as u32), blocks));
        }
        Ok(())
    }

    /// Repairs that are likely to make the guesses of a world come true.
    pub(super) fn suggestions(&mut self, world: &Repair, support: &Support) -> Result<Vec<Repair>> {
        let (mut hints, mut paths) = (Vec::new(), Vec::new());
        for &fact in world.facts() {
            let block: Block = self.lineage.blocks.of(fact);
            let option = world.option(block, &self.lineage.blocks);
            match self.guesses.get(&block).filter(|_| support.guesses.binary_search(&block).is_ok()).cloned() {
                Some(Guess::Value(unknown, values)) => {
                    let leanings = self.leanings(unknown)?;
                    hints.push(leanings[usize::from(2 * option >= values.len() - values.null_count())].clone());
                    paths.push(unknown);
                }
                Some(Guess::Before(sequence, rows)) => hints.push(placed(sequence.number, rows[option], false)),
                None => {}
            }
        }
        let blocks = &self.lineage.blocks;
        let mut repairs = vec![
            Repair::merged([world].into_iter().chain(&hints), blocks),
            Repair::merged(hints.iter().chain([world]), blocks),
            Repair::merged(hints.iter().rev().chain([world]), blocks),
            Repair::merged([world], blocks),
        ];
        // A test of equality, or of both sides, comes true somewhere between the extremes of what it tests.
        for unknown in paths.into_iter().take(2) {
            let (family, member) = self.owned(unknown);
            let tested = if let Kind::Computed(own) = &family.kind { own.open(member)[0].1 } else { unknown };
            let ends = self.leanings(tested)?;
            let (low, high) = (ends[0].facts(), ends[1].facts());
            let steps = high.len().min((1 << 22) / (support.size as usize + 1));
            let between = (1..steps).map(|step| Repair::of(high[..step * high.len() / steps].to_vec()));
            repairs.extend(
                between.map(|part| Repair::merged([&part, &Repair::of(low.to_vec()), world], &self.lineage.blocks)),
            );
        }
        Ok(repairs)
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

/// The same local repair for the same seed. The first two take every block's first and last option.
pub(super) fn drawn(support: &Support, seed: u64) -> Repair {
    let choose = |options: &Vec<Fact>| match seed {
        0 => options[0],
        1 => options[options.len() - 1],
        _ => options[(mix(seed << 32 | u64::from(options[0].0)) >> 32) as usize % options.len()],
    };
    Repair::of(support.options.iter().map(choose).collect())
}
