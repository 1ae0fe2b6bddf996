//! The exact share of a condition on one aggregate of very many rows, which has had to be guessed.
//!
//! The aggregate's terms fall into independent parts. Each part has few outcomes, and those are added up part by part.

use std::collections::{BTreeMap, HashMap};

use arrow::array::make_comparator;
use surely_solve::columns::{DisjointSets, Lists};
use surely_solve::range::{Constant, Function};
use surely_solve::{Block, Formula, share};
use surely_source::Result;

use super::families::Kind;
use super::repair::Repair;
use super::state::{Guess, Worlds};
use super::support::Guesses;
use super::values::Unknown;
use super::weighted::Weighted;

/// The most repairs of one part, and the most values of the aggregate.
const MOST_REPAIRS: u64 = 1 << 12;
const MOST_VALUES: usize = 1 << 20;

/// The chance of each total and number of rows.
type Outcomes = BTreeMap<(i128, i128), f64>;

impl Worlds<'_> {
    /// `None` if the formula is of another kind, or the aggregate has too many values.
    pub(super) fn convolved(&mut self, formula: Formula) -> Result<Option<f64>> {
        let blocks = self.lineage.blocks_of(formula);
        let [block] = Vec::from_iter(blocks.into_iter().filter(|&own| self.is_guess(own)))[..] else { return Ok(None) };
        let Guess::Value(guessed, values) = self.guesses[&block].clone() else { return Ok(None) };
        let Some(aggregate) = self.only_aggregate(guessed) else { return Ok(None) };
        let Some(holds) = self.decided_by(block, formula)? else { return Ok(None) };
        let (family, member) = self.owned(aggregate);
        let Kind::Weighted(weighted) = &family.kind else { return Ok(None) };
        let Some(outcomes) = self.outcomes(weighted, member)? else { return Ok(None) };
        let repairs = Vec::from_iter(outcomes.keys().map(|&(total, count)| {
            let mut repair = Repair::default();
            repair.found = Some((aggregate, weighted.value(member, Constant { total, count })));
            repair
        }));
        let real =
            self.evaluate(&Vec::from_iter(repairs.iter().map(|repair| (guessed, repair))), values.data_type())?;
        let compare = make_comparator(&real, &values, Default::default())?;
        let is_met = |row: usize| (0..values.len()).any(|own| holds[own] && compare(row, own).is_eq());
        Ok(Some(outcomes.values().enumerate().filter(|own| is_met(own.0)).map(|own| own.1).sum()))
    }

    /// The one open value that an unknown is computed from.
    fn only_aggregate(&self, unknown: Unknown) -> Option<Unknown> {
        let (family, member) = self.member(unknown);
        let Kind::Computed(computed) = &family.kind else { return Some(unknown) };
        let parts: Vec<Unknown> =
            computed.open(member).iter().map(|own| self.only_aggregate(own.1)).collect::<Option<_>>()?;
        parts.first().copied().filter(|first| parts.iter().all(|own| own == first))
    }

    /// Whether a formula holds for each fact of a guess, if all else that it asks for is all but sure. Among so many
    /// rows, it is that the group has one.
    fn decided_by(&mut self, guess: Block, formula: Formula) -> Result<Option<Vec<bool>>> {
        let facts = Vec::from_iter(self.lineage.blocks.facts(guess));
        let each =
            Vec::from_iter(facts.iter().map(|&fact| self.lineage.add([[fact.into(), self.lineage.literal(formula)]])));
        let shares = share::shares(&self.lineage, self.chances(), &each, self.effort.counting_steps, self.control)?;
        let truth = |share: Option<share::Share>| {
            let value = share.filter(|own| own.is_exact)?.value * facts.len() as f64;
            (value.min(1.0 - value) < 1e-11).then_some(value > 0.5)
        };
        Ok(shares.into_iter().map(truth).collect())
    }

    fn outcomes(&mut self, weighted: &Weighted, member: usize) -> Result<Option<Outcomes>> {
        let (terms, function) = (Vec::from_iter(weighted.weighty(member)), weighted.function);
        let (mut sets, mut firsts) = (DisjointSets::new(terms.len()), HashMap::new());
        for (term, place) in terms.iter().zip(0..) {
            let support = self.support(&[], &[term.0], Guesses::Free)?;
            for block in support.options.iter().map(|own| self.lineage.blocks.of(own[0])) {
                if self.is_guess(block) || self.chances().ties.contains_key(&block) {
                    return Ok(None);
                }
                sets.unite(*firsts.entry(block).or_insert(place), place);
            }
        }
        let leaders = Vec::from_iter((0..terms.len() as u32).map(|term| sets.find(term)));
        // Only an average needs to know how many rows there are.
        let key = |own: Constant| (own.total, if function == Function::Average { own.count } else { own.count.min(1) });
        let (mut all, mut steps) = (Outcomes::from([(key(weighted.aggregate(member).constant), 1.0)]), 0);
        for part in Lists::group(terms.len(), leaders.iter().copied().zip(0..)).iter().filter(|part| !part.is_empty()) {
            let part = Vec::from_iter(part.iter().map(|&term| terms[term as usize]));
            let support = self.support(&[], &Vec::from_iter(part.iter().map(|term| term.0)), Guesses::Free)?;
            steps += support.repairs().min(MOST_REPAIRS) * all.len() as u64;
            if support.repairs() > MOST_REPAIRS || all.len() > MOST_VALUES || steps > self.effort.counting_steps {
                return Ok(None);
            }
            let mut next = Outcomes::new();
            for repair in (0..support.repairs()).map(|number| support.repair(number)) {
                let (mut own, chance) = (Constant::default(), self.chance_of(&repair, &support));
                let mut present = part.iter().filter(|term| self.holds(term.0, &repair));
                present.try_for_each(|term| own.merge(function, Constant::of(term.1)))?;
                for (&(total, count), so_far) in &all {
                    let mut sum = Constant { total, count };
                    sum.merge(function, own)?;
                    *next.entry(key(sum)).or_default() += so_far * chance;
                }
            }
            // The far tails weigh nothing, even all together.
            next.retain(|_, chance| *chance > 1e-24);
            all = next;
            self.control.check()?;
        }
        Ok(Some(all))
    }
}
