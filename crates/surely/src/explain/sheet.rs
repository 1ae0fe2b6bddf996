//! One table's conflicts: which rows compete, where they are stored, and in which columns they differ.

use std::sync::Arc;

use arrow::array::ArrayRef;
use rayon::prelude::*;
use surely_plan::bind::preference_notes;
use surely_solve::columns::{Codes, Lists};
use surely_solve::{Block, Control};
use surely_source::column::{Column, pick};
use surely_source::{Declared, counted};
use surely_theory::drawing::printable;

use crate::Result;
use crate::run::Prepared;
use crate::sort::sorted;
use crate::stored::fetch::fetch;
use crate::stored::invented::invented_conflicts;
use crate::stored::rivals::{Rivals, first_of_each};
use crate::stored::scan::scan;

#[derive(Clone, Debug)]
pub(super) struct Sheet {
    pub table: String,
    pub key: Vec<String>,
    pub total_rows: usize,
    pub violated: usize,
    /// The rows that repeat an earlier one. With a query they are not counted.
    pub copies: Option<usize>,
    /// The columns on which some conflict disagrees, with how many do, most first.
    pub disagreeing: Vec<(String, usize)>,
    pub names: Vec<String>,
    /// One value for each listed row.
    pub values: Vec<ArrayRef>,
    pub sources: Vec<Arc<str>>,
    pub lines: Vec<usize>,
    pub unit: &'static str,
    pub listed: Vec<Listed>,
    /// If its rows compete because they tie.
    pub tie: Option<TieNote>,
}

#[derive(Clone, Debug)]
pub(super) struct TieNote {
    pub place: String,
    /// A column that would break every tie.
    pub breaker: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Listed {
    pub rows: std::ops::Range<usize>,
    /// Positions in `names`.
    pub differs: Vec<usize>,
    pub weight: Weight,
}

/// How far a conflict moves the first aggregate, and how many answers it touches.
pub(super) type Weight = (f64, usize);

pub(super) fn heavier_first(a: &Weight, b: &Weight) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(b.1.cmp(&a.1))
}

/// The same groups, with each row's position among them all in its place.
fn places(groups: &Lists<u32>) -> Lists<u32> {
    (0..groups.len()).map(|group| groups.span(group).map(|place| place as u32)).collect()
}

impl Sheet {
    /// From groups of rows and the values of some columns at those rows. Groups of equal rows are no conflicts.
    fn new(
        table: &Declared,
        columns: &[usize],
        groups: &Lists<u32>,
        values: Vec<ArrayRef>,
        weights: &[Weight],
        limit: usize,
        control: &Control,
    ) -> Result<Sheet> {
        let codes: Vec<Codes> =
            values.par_iter().map(|values| Ok(Column::from(values.clone()).coded()?.codes)).collect::<Result<_>>()?;
        let different = first_of_each(&places(groups), &codes);
        let differs = |group: u32| {
            let (places, codes) = (&different[group as usize], &codes);
            (0..columns.len())
                .filter(move |&i| places.iter().any(|&place| codes[i][place as usize] != codes[i][places[0] as usize]))
        };
        let violated: Vec<u32> =
            (0..groups.len() as u32).filter(|&group| different[group as usize].len() > 1).collect();
        let mut counts = vec![0; columns.len()];
        violated.iter().flat_map(|&group| differs(group)).for_each(|i| counts[i] += 1);
        let names: Vec<String> = columns.iter().map(|&column| table.column_name(column).into()).collect();
        let mut disagreeing: Vec<(String, usize)> =
            names.iter().cloned().zip(counts).filter(|(_, count)| *count > 0).collect();
        disagreeing.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        let firsts: Vec<u32> = different.iter().map(|places| places[0]).collect();
        let keys = table.key().iter().filter_map(|key| columns.iter().position(|column| column == key));
        let keys: Vec<Column> = keys.map(|i| Ok(pick(&values[i], &firsts)?.into())).collect::<Result<_>>()?;
        let weight = |group: u32| weights.get(group as usize).copied().unwrap_or_default();
        let mut order = if limit == 0 { Vec::new() } else { sorted(&keys, violated.clone())? };
        order.sort_by(|&a, &b| heavier_first(&weight(a), &weight(b)));
        let (mut shown, mut listed) = (Vec::new(), Vec::new());
        for group in order.into_iter().take(limit) {
            let start = shown.len();
            shown.extend(&different[group as usize]);
            listed.push(Listed { rows: start..shown.len(), differs: differs(group).collect(), weight: weight(group) });
        }
        let (source, mut last) = (table.data()?, Arc::<str>::from(""));
        let (partitions, mut unit) = (source.partitions(control)?, "row");
        let located = shown.iter().map(|&place| {
            let location = source.locate(&partitions, groups.items()[place as usize]);
            (last, unit) =
                (if *last == *location.source { last.clone() } else { location.source.into() }, location.unit);
            (last.clone(), location.number)
        });
        let (sources, lines) = located.unzip();
        Ok(Sheet {
            table: table.name.clone(),
            key: table.key_names(),
            total_rows: partitions.iter().map(|partition| partition.rows).sum(),
            violated: violated.len(),
            copies: weights.is_empty().then(|| groups.items().len() - different.items().len()),
            disagreeing,
            names,
            values: values.par_iter().map(|values| pick(values, &shown)).collect::<Result<_>>()?,
            sources,
            lines,
            unit,
            listed,
            tie: None,
        })
    }

    /// All of a table's conflicts, and the warnings about it.
    pub fn of_table(table: &Declared, limit: usize, control: &Control) -> Result<(Sheet, Vec<String>)> {
        // What is wrongly declared consistent is to be shown here, not refused.
        let (table, all) = (&Declared { consistent: false, ..table.clone() }, Vec::from_iter(0..table.columns().len()));
        let notes = table.fields(&all, control)?.into_iter().filter_map(|field| field.note.clone());
        let rivals = Rivals::of(table, &scan(table, &table.key_and_ranks(), &[], None, control)?, control)?;
        let (groups, values) = (&rivals.groups, fetch(table, &all, rivals.groups.items(), control)?);
        let columns = Vec::from_iter(values.iter().cloned().map(Column::Plain));
        let columns = Vec::from_iter(columns.iter().enumerate());
        let invented =
            invented_conflicts(table, &columns, &places(groups), &|at| groups.items()[at as usize], control)?;
        let mut sheet = Sheet::new(table, &all, groups, values, &[], limit, control)?;
        sheet.copies = Some(sheet.copies.unwrap_or(0) + rivals.copies_apart(table, control)?.len());
        let (of_files, of_preference) = (table.data()?.warnings(control)?, preference_notes(table, control)?);
        Ok((sheet, [of_files, notes.collect(), of_preference, rivals.notes, invented].concat()))
    }

    /// Some contested blocks of one table of a query.
    pub fn of_blocks(
        prepared: &Prepared,
        number: usize,
        blocks: &[(Block, Weight)],
        all_columns: bool,
        limit: usize,
    ) -> Result<Sheet> {
        let groups =
            Lists::from_iter(blocks.iter().map(|(block, _)| prepared.tables[number].rows_of(*block).iter().copied()));
        Sheet::of_groups(
            prepared,
            number,
            &groups,
            &Vec::from_iter(blocks.iter().map(|block| block.1)),
            all_columns,
            limit,
        )
    }

    /// Some groups of rows of one table of a query.
    pub fn of_groups(
        prepared: &Prepared,
        number: usize,
        groups: &Lists<u32>,
        weights: &[Weight],
        all_columns: bool,
        limit: usize,
    ) -> Result<Sheet> {
        let (plan, loaded, control) = (&prepared.compiled.plan, &prepared.tables[number], prepared.control);
        let table = &plan.tables[number];
        let columns: Vec<usize> = if all_columns {
            (0..table.columns().len()).collect()
        } else {
            plan.columns_read(number).into_iter().collect()
        };
        let values = match all_columns {
            true => fetch(table, &columns, groups.items(), control)?,
            false => {
                columns.par_iter().map(|column| loaded.columns[column].values(groups.items())).collect::<Result<_>>()?
            }
        };
        Ok(Sheet { copies: None, ..Sheet::new(table, &columns, groups, values, weights, limit, control)? })
    }

    pub fn disagreements(&self) -> String {
        Vec::from_iter(self.disagreeing.iter().map(|(name, count)| format!("{name} ({count})"))).join(", ")
    }

    pub fn headline(&self) -> String {
        if let Some(TieNote { place, breaker }) = &self.tie {
            let mut line =
                format!("{}: {} behind the doubtful answers, under {place}", self.table, counted(self.violated, "tie"));
            line.extend((self.violated > 0).then(|| format!("; they disagree on {}", self.disagreements())));
            line.extend(breaker.iter().map(|column| format!("; ordering by {column} too would break every tie")));
            return printable(&line);
        }
        if self.key.is_empty() && self.violated == 0 {
            return printable(&format!("{}: {}, no key", self.table, counted(self.total_rows, "row")));
        }
        let mut line = format!("{}: {}, key ({}), ", self.table, counted(self.total_rows, "row"), self.key.join(", "));
        line += &match self.copies {
            Some(copies) => format!(
                "{}, {copies} exact {}",
                counted(self.violated, "violated key"),
                if copies == 1 { "copy" } else { "copies" }
            ),
            None => format!("{} behind the doubtful answers", counted(self.violated, "conflict")),
        };
        printable(&if self.violated > 0 { format!("{line}; they disagree on {}", self.disagreements()) } else { line })
    }
}
