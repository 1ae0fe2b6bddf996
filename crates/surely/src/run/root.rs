//! From the root's conditional table to answers with their statuses and ranges.

use std::collections::HashMap;

use surely_plan::{Compiled, Ranging};
use surely_solve::columns::{Bits, Lists};
use surely_solve::sat::{self, Question, Status};
use surely_solve::{Formula, enumerate};
use surely_source::Result;

use super::decided::Decided;
use super::identity;
use super::measures::Measure;
use super::method::check_enumerable;
use crate::answers::{Method, Uncertain};
use crate::operators::Table;
use crate::worlds::{Range, Worlds};

/// The decided answers, and what they rest on.
pub(crate) struct Root {
    pub decided: Decided,
    pub table: Table,
    /// For each answer: its rows of the table, and the formula under which a repair has it.
    pub rows: Lists<u32>,
    pub formulas: Vec<Formula>,
    /// If they were asked for: by column and answer, each range that is not simply one settled cell.
    pub ranges: HashMap<(usize, usize), Range>,
}

/// With `explains`, the result says what each answer rests on.
pub(crate) fn decide(
    compiled: &Compiled,
    table: Table,
    question: Question,
    method: Method,
    explains: bool,
    worlds: &mut Worlds,
) -> Result<Root> {
    let is_plain = |column: &usize| compiled.ranges[*column] == Ranging::Plain;
    let table = table.with_listed((0..compiled.ranges.len()).filter(is_plain), worlds)?;
    let (of_rows, count) = identity::answers(compiled, &table, worlds)?;
    let formulas = table.any(&of_rows, count, &mut worlds.lineage);
    let statuses = statuses(&formulas, method, question, worlds)?;
    let may_show =
        |status: &Status| (if question == Question::Certain { status.certain } else { status.possible }) != Some(false);
    let kept = Bits::from_values(&statuses, |status| may_show(&status)).rows();
    let kept = || kept.iter().map(|&answer| answer as usize);
    let mut decided = Decided::of_set(Vec::new(), kept().map(|answer| statuses[answer]).collect(), method);
    decided.left_out = Uncertain::default().and(statuses.iter().filter(|status| !may_show(status)));
    let formulas = kept().map(|answer| formulas[answer]).collect();
    let has_measures = !(0..compiled.ranges.len()).all(|column| is_plain(&column));
    let rows: Lists<u32> = if has_measures || explains {
        let all = Lists::group(count, of_rows.iter().copied().zip(0..));
        kept().map(|answer| all[answer].iter().copied()).collect()
    } else {
        let mut some = vec![0; count];
        of_rows.iter().zip(0..).for_each(|(&answer, row)| some[answer as usize] = row);
        kept().map(|answer| [some[answer]]).collect()
    };
    let mut root = Root { decided, table, rows, formulas, ranges: HashMap::new() };
    root.add_columns(compiled, has_measures, explains, worlds)?;
    worlds.confirm_failures()?;
    Ok(root)
}

fn statuses(formulas: &[Formula], method: Method, question: Question, worlds: &mut Worlds) -> Result<Vec<Status>> {
    let mut statuses = if method == Method::Enumerate {
        check_enumerable(&worlds.lineage)?;
        enumerate::decide(&worlds.lineage, formulas, worlds.control)?
    } else {
        sat::decide(&worlds.lineage, formulas, question, worlds.control)?
    };
    worlds.confirm(formulas, &mut statuses, question)?;
    Ok(statuses)
}

impl Root {
    fn add_columns(
        &mut self,
        compiled: &Compiled,
        has_measures: bool,
        explains: bool,
        worlds: &mut Worlds,
    ) -> Result<()> {
        let (answers, decided) = (&self.rows, &mut self.decided);
        let formulas = if has_measures { &self.table.formulas(&mut worlds.lineage)[..] } else { &[] };
        let columns = self.table.columns.iter().zip(&compiled.ranges).map(|(values, &ranging)| Measure {
            values,
            ranging,
            formulas,
        });
        let columns = Vec::from_iter(columns);
        let requests = Vec::from_iter(columns.iter().flat_map(|column| column.requests(answers, worlds)));
        let asking = Vec::from_iter(columns.iter().flat_map(|column| column.asking(answers)));
        let mut found = worlds.ranges(&requests, &asking, explains)?;
        if has_measures {
            (decided.inexact, decided.wide) = (vec![false; answers.len()], vec![false; answers.len()]);
        }
        let firsts = Vec::from_iter(answers.iter().map(|rows| rows[0]));
        for (position, column) in columns.iter().enumerate() {
            if column.ranging == Ranging::Plain {
                decided.columns.push(column.values.known.take(&firsts)?);
                continue;
            }
            let keep =
                |answer: u32, range| self.ranges.extend(explains.then_some(((position, answer as usize), range)));
            let bounded = column.bounded(answers, &mut found, keep, worlds)?;
            bounded.inexact.iter().for_each(|&answer| decided.inexact[answer as usize] = true);
            decided.nullable_at.insert(decided.columns.len(), bounded.nullable.clone());
            if let Some(name) = compiled.plan.names.get(position) {
                bounded.wide.iter().chain(&bounded.nullable).for_each(|&answer| decided.wide[answer as usize] = true);
                decided.nullable.extend((!bounded.nullable.is_empty()).then(|| (name.clone(), bounded.nullable)));
            }
            decided.columns.extend(bounded.ends);
        }
        Ok(())
    }
}
