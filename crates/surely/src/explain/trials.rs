//! A query's rows in a few fixed repairs. Two that differ prove doubt, however large its ties are.

use std::collections::{BTreeMap, BTreeSet};

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Int64Type;
use surely_plan::Compiled;
use surely_solve::columns::Codes;
use surely_solve::{Block, Control, Formula};
use surely_source::column::{Column, codes_of, distinct_rows};

use super::assessment::{Assessment, sample};
use super::cause::{Cause, described};
use crate::Result;
use crate::run::Prepared;
use crate::stored::load::Needs;
use crate::worlds::{Choice, Effort, Tie, Trial};

/// The repairs that the first is compared with.
const SEEDS: [u64; 4] = [1, 2, 3, 4];

/// The trials of a query whose rows all differ, and whose last column says how many copies each stands for.
pub(crate) struct Trials<'a> {
    compiled: &'a Compiled,
    control: &'a Control,
    first: Outcome,
}

/// What happens in one repair.
struct Outcome {
    columns: Vec<Column>,
    /// The tables with conflicts that the query can see, and the ties that it has met.
    contested: Vec<usize>,
    ties: Vec<Tie>,
    warnings: Vec<String>,
}

/// The rows of two repairs, one after the other.
pub(crate) struct Contrast {
    columns: Vec<Column>,
    codes: Vec<Codes>,
    /// Each row's copies, negated in the second repair.
    copies: Vec<i64>,
}

impl Outcome {
    fn of(compiled: &Compiled, trial: Trial, traces: bool, control: &Control) -> Result<Outcome> {
        let needs = Needs { merge: true, ..Needs::default() };
        let (mut prepared, mut worlds) = Prepared::new(compiled, needs, Effort::default(), control)?;
        let contested =
            Vec::from_iter((0..prepared.tables.len()).filter(|&own| !prepared.tables[own].facts.is_empty()));
        contested.iter().for_each(|&own| prepared.tables[own].keep_least(|row| trial.rank(Choice::Key(own), row)));
        worlds.trial = Some(trial);
        let table = prepared.evaluate(compiled.plan.root, traces, &mut worlds)?;
        worlds.confirm_failures()?;
        let is_clean = table.formulas(&mut worlds.lineage).iter().all(|&formula| formula == Formula::TRUE);
        assert!(is_clean && table.columns.iter().all(|own| own.is_settled()), "a trial leaves nothing open");
        let columns = table.known().cloned().collect();
        Ok(Outcome { columns, contested, ties: std::mem::take(&mut worlds.broken), warnings: prepared.notes() })
    }

    fn choices(&self) -> BTreeSet<Choice> {
        let keys = self.contested.iter().map(|&table| Choice::Key(table));
        keys.chain(self.ties.iter().map(|tie| Choice::at(&tie.place))).collect()
    }
}

impl Contrast {
    fn of(first: &Outcome, second: Outcome) -> Result<Contrast> {
        let both = first.columns.iter().zip(second.columns);
        let columns = both.map(|(ours, theirs)| Column::concat(vec![ours.clone(), theirs], ours.data_type()));
        let columns: Vec<Column> = columns.collect::<Result<_>>()?;
        let mut copies = columns[columns.len() - 1].array()?.as_primitive::<Int64Type>().values().to_vec();
        copies[first.columns[0].len()..].iter_mut().for_each(|copies| *copies = -*copies);
        Ok(Contrast { codes: codes_of(&columns[..columns.len() - 1])?, columns, copies })
    }

    /// One row for each combination of some columns' values that the repairs do not have equally often.
    fn unmatched(&self, codes: &[Codes], weight: fn(i64) -> i64) -> Vec<u32> {
        let (classes, firsts) = distinct_rows(codes, self.copies.len());
        let mut surplus = vec![0; firsts.len()];
        classes.iter().zip(&self.copies).for_each(|(&class, &copies)| surplus[class as usize] += weight(copies));
        firsts.iter().zip(surplus).filter(|own| own.1 != 0).map(|own| *own.0).collect()
    }

    fn rows(&self) -> Vec<u32> {
        self.unmatched(&self.codes, std::convert::identity)
    }

    /// Takes the columns in some order, and gives those that cannot be added without the repairs coming apart.
    fn columns(&self, order: &[usize]) -> Vec<usize> {
        if self.unmatched(&self.codes, i64::signum).is_empty() {
            return vec![self.codes.len()];
        }
        let (mut agreed, mut differing) = (Codes::zeros(self.copies.len()), Vec::new());
        for &column in order {
            let more = [agreed.clone(), self.codes[column].clone()];
            match self.unmatched(&more, std::convert::identity).is_empty() {
                true => agreed = distinct_rows(&more, self.copies.len()).0,
                false => differing.push(column),
            }
        }
        differing
    }
}

impl<'a> Trials<'a> {
    pub fn new(compiled: &'a Compiled, control: &'a Control) -> Result<Trials<'a>> {
        Ok(Trials { compiled, control, first: Outcome::of(compiled, Trial::default(), false, control)? })
    }

    /// Whether the first repair has met no choice, so that there is no other.
    pub fn is_alone(&self) -> bool {
        self.first.choices().is_empty()
    }

    pub fn warnings(&self) -> &[String] {
        &self.first.warnings
    }

    /// The first repair beside another that gives other rows, if one is found.
    pub fn contrast(&self, only: Option<Choice>) -> Result<Option<Contrast>> {
        for seed in SEEDS {
            let other = Outcome::of(self.compiled, Trial { seed, only }, false, self.control)?;
            let contrast = Contrast::of(&self.first, other)?;
            if !contrast.rows().is_empty() {
                return Ok(Some(contrast));
            }
        }
        Ok(None)
    }

    /// What two repairs show. Where a column could be blamed as well as a measure, the measure is.
    pub fn assessment(&self, contrast: &Contrast, measures: &[bool]) -> Result<Assessment> {
        let (names, rows) = (&self.compiled.plan.names, contrast.rows());
        let mut order = Vec::from_iter(0..contrast.codes.len());
        order.sort_by_key(|&column| measures[column]);
        let columns = BTreeSet::from_iter(contrast.columns(&order));
        let shown = names.len() - usize::from(!columns.contains(&contrast.codes.len()));
        let sample: Vec<(String, ArrayRef)> = sample(&names[..shown], &contrast.columns, rows.clone(), |_| "possible")?;
        let columns = columns.into_iter().map(|column| names[column].clone()).collect();
        Ok(Assessment { rows: rows.len(), is_proven: true, columns, sample, is_partial: true, causes: Vec::new() })
    }

    /// The choices that change the rows on their own or, if none is seen to, all of them.
    pub fn causes(&self) -> Result<Vec<Cause>> {
        let (all, mut blamed) = (self.first.choices(), BTreeSet::new());
        for &choice in all.iter().filter(|_| all.len() > 1) {
            blamed.extend(self.contrast(Some(choice))?.map(|_| choice));
        }
        let blamed = if blamed.is_empty() { all } else { blamed };
        let traced = Outcome::of(self.compiled, Trial::default(), true, self.control)?;
        let needs = Needs { merge: true, keep_all: true, ..Needs::default() };
        let (prepared, _) = Prepared::new(self.compiled, needs, Effort::default(), self.control)?;
        let tables = traced.contested.iter().filter(|&&table| blamed.contains(&Choice::Key(table)));
        let blocks = |table: usize| prepared.tables[table].blocks().map(|block| (Block(block), (0.0, 1))).collect();
        let by_table = BTreeMap::from_iter(tables.map(|&table| (table, blocks(table))));
        let ties = traced.ties.iter().filter(|tie| blamed.contains(&Choice::at(&tie.place)));
        described(&prepared, by_table, ties.collect(), "")
    }
}
