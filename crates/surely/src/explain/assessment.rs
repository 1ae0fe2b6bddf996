//! Whether a query's result can differ between repairs and, if so, in which rows and columns.

use std::collections::BTreeSet;

use arrow::array::{ArrayRef, make_comparator};
use surely_plan::Compiled;
use surely_solve::columns::Lists;
use surely_solve::sat::{self, Question};
use surely_solve::{Control, Formula};
use surely_source::column::{Column, codes_of, distinct_rows};

use super::cause::{Cause, causes};
use super::conflicts::texts;
use super::doubts::Doubts;
use crate::answers::Certainty;
use crate::run::Prepared;
use crate::sort::sorted;
use crate::stored::load::Needs;
use crate::worlds::Effort;
use crate::{ErrorKind, Result, Show};

/// The most rows that are shown.
const SAMPLE: usize = 20;

#[derive(Default)]
pub(crate) struct Assessment {
    /// The answers that are not known to be the same in every repair.
    pub rows: usize,
    /// Whether two repairs are known to give different results.
    pub is_proven: bool,
    /// Whether only two repairs were compared, so that more may be in doubt.
    pub is_partial: bool,
    pub columns: Vec<String>,
    pub causes: Vec<Cause>,
    /// The first of those answers, with their status.
    pub sample: Vec<(String, ArrayRef)>,
}

pub(crate) fn assess(compiled: &Compiled, effort: Effort, control: &Control) -> Result<Assessment> {
    let needs = Needs { merge: true, keep_all: true, ..Needs::default() };
    let (prepared, worlds) = Prepared::new(compiled, needs, effort, control)?;
    let mut doubts = Doubts::of(&prepared, worlds)?;
    let is_open = |&answer: &usize| doubts.is_doubtful(answer) || doubts.certainty(answer) == Certainty::Undecided;
    let open = Vec::from_iter((0..doubts.root.decided.statuses.len()).filter(is_open));
    if open.is_empty() {
        return Ok(Assessment::default());
    }
    let (rows, has_twin) = (open.iter().map(|&answer| answer as u32).collect(), doubts.twins()?);
    let status = |row: u32| doubts.certainty(row as usize).word();
    Ok(Assessment {
        rows: open.len(),
        is_proven: open.iter().any(|&answer| !has_twin[answer] && doubts.differs(answer)),
        is_partial: false,
        sample: sample(&compiled.plan.result_names(), &doubts.root.decided.columns, rows, status)?,
        columns: doubts.columns_in_doubt(&open)?,
        causes: match causes(&mut doubts, &open) {
            Err(error) if error.kind() == ErrorKind::Limit => Vec::new(),
            found => found?,
        },
    })
}

/// The first of some rows, in the columns that have a name.
pub(super) fn sample(
    names: &[String],
    columns: &[Column],
    rows: Vec<u32>,
    status: impl Fn(u32) -> &'static str,
) -> Result<Vec<(String, ArrayRef)>> {
    let mut rows = sorted(columns, rows)?;
    rows.truncate(SAMPLE);
    let values = names.iter().zip(columns).map(|(name, column)| Ok((name.clone(), column.values(&rows)?)));
    values.chain([Ok(("_status".into(), texts(rows.iter().map(|&row| status(row)))))]).collect()
}

impl Doubts<'_> {
    fn certainty(&self, answer: usize) -> Certainty {
        self.root.decided.certainty(answer, Show::All)
    }

    /// Whether an answer that is not known to be the same in every repair is known not to be.
    fn differs(&self, answer: usize) -> bool {
        let status = self.root.decided.statuses[answer];
        self.certainty(answer) != Certainty::Undecided || (status.certain, status.possible) == (Some(false), Some(true))
    }

    /// For each answer, whether another has its plain columns, and so might make up for what changes in it.
    fn twins(&self) -> Result<Vec<bool>> {
        let (plan, decided) = (&self.prepared.compiled.plan, &self.root.decided);
        let measures = plan.measures[..plan.names.len()].iter();
        let is_bound = measures.flat_map(|&is_measure| std::iter::repeat_n(is_measure, 1 + usize::from(is_measure)));
        let plain = codes_of(decided.columns.iter().zip(is_bound).filter(|own| !own.1).map(|own| own.0))?;
        let classes = distinct_rows(&plain, decided.statuses.len()).0;
        let members = Lists::rows_by(&classes);
        Ok(classes.iter().map(|&class| members[class as usize].len() > 1).collect())
    }

    /// The measures with a range, and the columns in which the rows that come and go have a value that does so too.
    fn columns_in_doubt(&mut self, open: &[usize]) -> Result<Vec<String>> {
        let (prepared, rows) = (self.prepared, Vec::from_iter(open.iter().map(|&answer| answer as u32)));
        let plan = &prepared.compiled.plan;
        let is_passing = |row: &&u32| self.root.decided.statuses[**row as usize].certain != Some(true);
        let passing = Vec::from_iter(rows.iter().filter(is_passing).copied());
        let nullable = BTreeSet::from_iter(self.root.decided.nullable.iter().map(|own| own.0.clone()));
        let (mut doubtful, mut position) = (Vec::new(), 0);
        for (name, &is_measure) in plan.names.iter().zip(&plan.measures) {
            let values = self.root.decided.columns[position].take(&passing)?;
            let has_range = is_measure && (nullable.contains(name) || self.has_range(position, &rows)?);
            if has_range || !self.keeps_its_values(&values, &passing)? {
                doubtful.push(name.clone());
            }
            position += 1 + usize::from(is_measure);
        }
        // Otherwise the same values are only put together differently.
        Ok(if doubtful.is_empty() { plan.names.clone() } else { doubtful })
    }

    /// Whether the bounds of a measure differ in one of some answers, given the position of the lower one.
    fn has_range(&self, position: usize, answers: &[u32]) -> Result<bool> {
        let columns = &self.root.decided.columns;
        let (least, greatest) = (columns[position].values(answers)?, columns[position + 1].values(answers)?);
        let compare = make_comparator(&least, &greatest, Default::default())?;
        Ok((0..answers.len()).any(|row| compare(row, row).is_ne()))
    }

    /// Whether, for each of the values of some answers, every repair has one of the answers with it.
    fn keeps_its_values(&mut self, values: &Column, answers: &[u32]) -> Result<bool> {
        if answers.is_empty() {
            return Ok(true);
        }
        let (groups, _) = values.coded()?.codes.consecutive();
        let mut formulas: Vec<Formula> = Vec::new();
        for group in Lists::rows_by(&groups).iter().filter(|group| !group.is_empty()) {
            let each = Vec::from_iter(group.iter().map(|&own| self.root.formulas[answers[own as usize] as usize]));
            formulas.push(self.worlds.lineage.any(&each));
        }
        let statuses = sat::decide(&self.worlds.lineage, &formulas, Question::Certain, self.worlds.control)?;
        Ok(statuses.iter().all(|status| status.certain == Some(true)))
    }
}
