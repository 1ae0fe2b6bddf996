//! Which rows of a table compete: its groups of equal keys, after any preference has had its say.

use std::sync::{Arc, PoisonError};

use arrow::array::{Array, ArrayRef};
use arrow::compute::SortOptions;
use arrow::row::{RowConverter, SortField};
use rayon::prelude::*;
use surely_plan::bind::{Suspects, ranking_expression};
use surely_plan::program::Program;
use surely_solve::columns::{Bits, Codes, Lists, TASK};
use surely_solve::{Control, contested};
use surely_source::cells::row_text;
use surely_source::column::{Column, canonical, codes_of};
use surely_source::{Declared, RankedBy, counted};

use super::fetch::fetch;
use super::invented::invented_conflicts;
use super::key_spelling::key_warnings;
use super::scan::Scanned;
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Rivals {
    /// The groups of two or more rows that still compete. Some may be exact copies.
    pub groups: Arc<Lists<u32>>,
    /// The rows that are left, if the preference or the dropping of copies removes any.
    pub preferred: Option<Bits>,
    /// The rows that compete with nothing because of a NULL in their key, and the key columns with such NULLs.
    pub apart: Vec<u32>,
    pub null_keys: Vec<usize>,
    /// The keys on which the preference ties between different rows.
    pub ties: usize,
    pub notes: Vec<String>,
}

impl Rivals {
    /// `scanned` has the table's key and ranking columns.
    pub fn of(table: &Declared, scanned: &Scanned, control: &Control) -> Result<Rivals> {
        Rivals::find(table, scanned, true, control)
    }

    /// The warnings alone, for a query that cannot tell rivals apart.
    pub fn ignored(table: &Declared, scanned: &Scanned, control: &Control) -> Result<Rivals> {
        Rivals::find(table, scanned, table.consistent, control)
    }

    fn find(table: &Declared, scanned: &Scanned, needs_groups: bool, control: &Control) -> Result<Rivals> {
        let (mut rivals, Some(key)) = (Rivals::default(), &table.key) else { return Ok(Rivals::default()) };
        table.check_key_and_ranks()?;
        let columns: Vec<&Column> = key.iter().map(|column| &scanned.columns[column]).collect();
        let codes = codes_of(columns.iter().copied())?;
        let mut apart = Bits::none(scanned.rows);
        for (&column, codes) in key.iter().zip(&codes).filter(|_| !table.nulls_match) {
            if codes.has_zero() {
                rivals.null_keys.push(column);
                apart.combine(&codes.rows_where(|code| code == 0), |a, b| a | b);
            }
        }
        let apart = (!rivals.null_keys.is_empty()).then_some(apart);
        if needs_groups {
            let cache =
                || table.table.as_ref().map(|source| source.rivals.lock().unwrap_or_else(PoisonError::into_inner));
            let choice = (key.clone(), table.nulls_match);
            let known = cache().and_then(|cache| cache.get(&choice).cloned());
            rivals.groups =
                known.unwrap_or_else(|| Arc::new(contested(&Vec::from_iter(&codes), scanned.rows, apart.as_ref())));
            if let Some(mut cache) = cache() {
                cache.insert(choice, rivals.groups.clone());
            }
        }
        if let Some(apart) = apart {
            rivals.apart = apart.rows();
            rivals.notes.push(null_key_note(table, rivals.apart.len()));
        }
        if !table.prefer.is_empty() {
            rivals.prefer(table, scanned, control)?;
        }
        // The key and the order of a derived table are the query's own, and no declarations to be warned about.
        if table.table.is_none() {
            return Ok(Rivals { notes: Vec::new(), ..rivals });
        }
        let position = usize::from(!rivals.apart.is_empty());
        rivals.notes.splice(position..position, key_warnings(table, &columns, &codes, control)?);
        if !rivals.groups.is_empty() && (table.consistent || !table.prefer.is_empty()) {
            let different = different_rows(table, &rivals.groups, control)?;
            rivals.ties = different.iter().filter(|rows| rows.len() > 1).count();
            if let Some(rows) = different.iter().find(|rows| rows.len() > 1).filter(|_| table.consistent) {
                return Err(violation(table, &rows[..2], rivals.ties, control)?);
            }
        }
        Ok(rivals)
    }

    /// Keeps only the top-ranked rows of each group.
    fn prefer(&mut self, table: &Declared, scanned: &Scanned, control: &Control) -> Result<()> {
        let members = self.groups.items();
        let values = table.prefer.iter().map(|rank| match &rank.by {
            RankedBy::Column(column) => scanned.columns[column].values(members),
            RankedBy::Expression(text) => computed(table, text, members, control),
        });
        let values: Vec<ArrayRef> = values.map(|values| values.map(canonical)).collect::<Result<_>>()?;
        let orders = table.prefer.iter().zip(&values).map(|(rank, values)| {
            SortField::new_with_options(
                values.data_type().clone(),
                SortOptions { descending: rank.descending, nulls_first: rank.nulls_first },
            )
        });
        let ranks = RowConverter::new(orders.collect())?.convert_columns(&values)?;
        let (mut preferred, mut tied) = (Bits::all(scanned.rows), Lists::default());
        for span in (0..self.groups.len()).map(|group| self.groups.span(group)) {
            let best = span.clone().map(|member| ranks.row(member)).min();
            let is_top = |member: &usize| Some(ranks.row(*member)) == best;
            span.clone().filter(|member| !is_top(member)).for_each(|member| preferred.remove(members[member] as usize));
            let top = span.filter(is_top).map(|member| members[member]);
            if top.clone().nth(1).is_some() {
                tied.push(top);
            }
        }
        (self.groups, self.preferred) = (Arc::new(tied), Some(preferred));
        Ok(())
    }

    /// Keeps only the first of exact copies, for a query that could tell them apart by `_file` or `_line`.
    pub fn drop_copies(&mut self, table: &Declared, rows: usize, control: &Control) -> Result<()> {
        let (different, apart) = (different_rows(table, &self.groups, control)?, self.copies_apart(table, control)?);
        let kept = self.preferred.get_or_insert_with(|| Bits::all(rows));
        self.groups.items().iter().chain(&apart).for_each(|&row| kept.remove(row as usize));
        different.items().iter().for_each(|&row| _ = kept.insert(row as usize));
        self.groups =
            Arc::new(different.iter().filter(|rows| rows.len() > 1).map(|rows| rows.iter().copied()).collect());
        Ok(())
    }

    /// Of the rows with a NULL in the key, those that are exact copies of an earlier one.
    pub fn copies_apart(&self, table: &Declared, control: &Control) -> Result<Vec<u32>> {
        if self.apart.len() < 2 {
            return Ok(Vec::new());
        }
        let originals = different_rows(table, &Lists::from_iter([self.apart.iter().copied()]), control)?;
        Ok(self.apart.iter().copied().filter(|row| originals[0].binary_search(row).is_err()).collect())
    }
}

/// An expression of a preference, at some rows.
fn computed(table: &Declared, text: &str, rows: &[u32], control: &Control) -> Result<ArrayRef> {
    let (expr, plan) = ranking_expression(table, text, control)?;
    let program = Program::new(&expr, &plan)?;
    let inputs = fetch(table, &Vec::from_iter(program.inputs.iter().map(|input| input.column)), rows, control)?;
    program.run(&inputs, rows.len()).map_err(|error| {
        let error = error.within(format!("in the preference of {}", table.name));
        Suspects::of_columns(table, program.inputs.iter().map(|input| input.column)).explain(error, control)
    })
}

pub(crate) fn null_key_note(table: &Declared, rows: usize) -> String {
    let (name, rows) = (&table.name, counted(rows, "row"));
    format!(
        "{name} has {rows} with a NULL in the key; such rows compete with nothing unless --null-keys equal is given"
    )
}

/// In each group, the first of each set of rows that agree on `signature`, which has a value for each member.
pub(crate) fn first_of_each(groups: &Lists<u32>, signature: &[Codes]) -> Lists<u32> {
    let signature: Vec<&[u32]> = signature.iter().map(|codes| &codes[..]).collect();
    let values = |i: usize| signature.iter().map(move |codes| codes[i]);
    let tasks = (0..groups.len().div_ceil(TASK)).into_par_iter().map(|task| {
        let (mut firsts, mut members) = (Lists::default(), Vec::new());
        for span in (task * TASK..groups.len().min((task + 1) * TASK)).map(|group| groups.span(group)) {
            if let &[first, second] = &groups.items()[span.clone()] {
                let differ =
                    signature.iter().fold(false, |any, codes| any | (codes[span.start] != codes[span.start + 1]));
                firsts.push([first, second].into_iter().take(1 + usize::from(differ)));
                continue;
            }
            members.clear();
            members.extend(span);
            members.sort_by(|&a, &b| values(a).cmp(values(b)));
            members.dedup_by(|a, b| values(*a).eq(values(*b)));
            members.sort_unstable();
            firsts.push(members.iter().map(|&i| groups.items()[i]));
        }
        firsts
    });
    Lists::concat(&tasks.collect::<Vec<_>>())
}

/// Each group without its exact copies.
pub(crate) fn different_rows(table: &Declared, groups: &Lists<u32>, control: &Control) -> Result<Lists<u32>> {
    let values = fetch(table, &Vec::from_iter(0..table.columns().len()), groups.items(), control)?;
    Ok(first_of_each(groups, &codes_of(&Vec::from_iter(values.into_iter().map(Column::from)))?))
}

/// A whole row after its file and line, for a message.
pub(super) fn located_row(table: &Declared, row: u32, control: &Control) -> Result<String> {
    let (source, values) = (table.data()?, fetch(table, &Vec::from_iter(0..table.columns().len()), &[row], control)?);
    Ok(format!("{}: {}", source.locate(&source.partitions(control)?, row), row_text(table.columns(), &values, 0)?))
}

fn violation(table: &Declared, rows: &[u32], keys: usize, control: &Control) -> Result<Error> {
    let key = table.key_names();
    let mut message = format!(
        "{} is declared consistent, but has rival rows under {} ({}), such as:",
        table.name,
        counted(keys, "key"),
        key.join(", ")
    );
    for &row in rows {
        message += &format!("\n  {}", located_row(table, row, control)?);
    }
    let values = fetch(table, &Vec::from_iter(0..table.columns().len()), rows, control)?;
    let columns = Vec::from_iter(values.into_iter().map(Column::from).enumerate());
    let columns = Vec::from_iter(columns.iter().map(|(number, column)| (*number, column)));
    let hints = invented_conflicts(
        table,
        &columns,
        &Lists::from_iter(std::iter::once(0..rows.len() as u32)),
        &|at| rows[at as usize],
        control,
    )?;
    Ok(hints.iter().fold(Error::data(message), Error::hint))
}
