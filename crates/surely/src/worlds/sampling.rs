//! Real repairs, for what rests on a guess.

use arrow::array::{Array, make_comparator};
use arrow::compute::SortOptions;
use surely_solve::sat::{Outcome, Question, Status};
use surely_solve::{Fact, Formula, Literal, Witness};
use surely_source::Result;

use super::repair::Repair;
use super::state::{Guess, Worlds};
use super::support::{Support, drawn};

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

    pub(super) fn reach(&self, formula: Formula) -> Outcome {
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
            if let Some(found) = self.take_real(formula, &mut repairs, &support)? {
                return Ok(Finding::Found(found));
            }
            let mut others = self.between_extremes(&world, &support)?;
            others.extend((0..DRAWN).filter(|_| round == 0).map(|seed| drawn(&support, seed)));
            if let Some(found) = self.take_real(formula, &mut others, &support)? {
                return Ok(Finding::Found(found));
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

    /// Makes some repairs real, and takes out the first that satisfies a formula.
    fn take_real(&self, formula: Formula, repairs: &mut Vec<Repair>, support: &Support) -> Result<Option<Repair>> {
        self.realise(repairs, support)?;
        Ok(repairs.iter().position(|repair| self.holds(formula, repair)).map(|found| repairs.swap_remove(found)))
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
}
