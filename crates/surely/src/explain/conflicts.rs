//! The violated keys, with their rival rows side by side.

use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray, UInt32Array};
use arrow::compute::take;
use rayon::prelude::*;
use surely_plan::Compiled;
use surely_plan::plan::Plan;
use surely_solve::{Block, Control};
use surely_source::{Declared, counted};

use super::doubts::Doubts;
use super::sheet::{Listed, Sheet, Weight, heavier_first};
use super::ties::Gathered;
use crate::answers::Certainty;
use crate::output::table::render;
use crate::run::Prepared;
use crate::stored::load::Needs;
use crate::worlds::Effort;
use crate::{Format, Result, Rows, Show, Style};

/// Which conflicts to list. Start from [`ConflictOptions::default`], and set the fields that matter.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ConflictOptions {
    /// Only those of these tables, if any is named.
    pub tables: Vec<String>,
    /// Only those that leave an answer of this query uncertain, the weightiest first.
    pub query: Option<String>,
    /// With a query, whether to show also the columns that it does not read.
    pub all_columns: bool,
    /// The most conflicts to list for each table. All are counted.
    pub limit: Option<usize>,
    /// When to stop deciding the query's answers. The conflicts of undecided ones are listed too.
    pub timeout: Option<Duration>,
    /// As in [`Options::strict_limit`](crate::Options::strict_limit).
    pub strict_limit: bool,
}

/// Conflicts and their rows. It displays as one line of counts for each table.
#[derive(Clone, Debug)]
pub struct Conflicts {
    sheets: Vec<Sheet>,
    /// With a query: whether it has aggregates.
    ranking: Option<bool>,
    undecided: usize,
    warnings: Vec<String>,
}

pub(crate) fn conflicts(
    tables: &[Declared],
    warnings: Vec<String>,
    options: &ConflictOptions,
    control: &Control,
) -> Result<Conflicts> {
    let mut all = Conflicts { sheets: Vec::new(), ranking: None, undecided: 0, warnings };
    for table in tables.iter().filter(|table| table.key.is_some() || !options.tables.is_empty()) {
        let (sheet, notes) = Sheet::of_table(table, options.limit.unwrap_or(usize::MAX), control)?;
        all.sheets.push(sheet);
        all.warnings.extend(notes);
    }
    if tables.iter().all(|table| table.key.is_none()) {
        all.warnings.push("no table has a key, so none has a conflict; declare one with --key TABLE=COLUMN".into());
    }
    Ok(all)
}

pub(crate) fn conflicts_of(
    plan: Plan,
    tables: &[String],
    options: &ConflictOptions,
    control: &Control,
) -> Result<Conflicts> {
    let compiled = Compiled::new(plan)?;
    let needs = Needs { merge: true, keep_all: true, ..Needs::default() };
    let (prepared, worlds) = Prepared::new(&compiled, needs, Effort::default(), control)?;
    let mut doubts = Doubts::of(&prepared, worlds)?;
    let (rows, limit) = (0..doubts.root.decided.statuses.len(), options.limit.unwrap_or(usize::MAX));
    let behind = doubts.causes(&Vec::from_iter(rows.clone().filter(|&row| doubts.is_doubtful(row))))?;
    let mut weights = vec![Weight::default(); doubts.worlds.lineage.blocks.count()];
    for (block, impact) in behind.iter().flat_map(|causes| &causes.blocks) {
        let weight = &mut weights[block.0 as usize];
        *weight = (weight.0 + impact, weight.1 + 1);
    }
    let wanted = (0..compiled.plan.tables.len()).filter(|&table| tables.contains(&compiled.plan.tables[table].name));
    let sheets = Vec::from_iter(wanted).into_par_iter().map(|table| {
        let blocks = prepared.tables[table].blocks().map(|block| (Block(block), weights[block as usize]));
        let blocks = Vec::from_iter(blocks.filter(|(_, weight)| weight.1 > 0));
        Sheet::of_blocks(&prepared, table, &blocks, options.all_columns, limit)
    });
    let mut sheets: Vec<Sheet> = sheets.collect::<Result<_>>()?;
    let listed =
        doubts.worlds.ties.iter().map(|(block, tie)| (tie, weights[block.0 as usize])).filter(|own| own.1.1 > 0);
    let unlisted = behind.iter().flat_map(|causes| &causes.unlisted).map(|tie| (tie, (0.0, 1)));
    let ties = Gathered::of(listed.chain(unlisted));
    let (tied, places) = (ties.sheets(&prepared, options.all_columns, limit)?, ties.derived);
    sheets.retain(|sheet| sheet.violated > 0 || tied.iter().all(|own| own.table != sheet.table));
    sheets.extend(tied.into_iter().filter(|sheet| tables.contains(&sheet.table)));
    let heaviest = |sheet: &Sheet| sheet.listed.first().map(|first| first.weight).unwrap_or_default();
    sheets.sort_by(|a, b| heavier_first(&heaviest(a), &heaviest(b)));
    let undecided = rows.filter(|&row| doubts.root.decided.certainty(row, Show::All) == Certainty::Undecided).count();
    let mut warnings = prepared.notes();
    warnings
        .extend(places.iter().map(|place| format!("groups tie under {place}; order by their grouping columns too")));
    warnings.extend((undecided > 0).then(|| {
        format!("time or effort ran out on {}; their conflicts are listed too", counted(undecided, "answer"))
    }));
    Ok(Conflicts {
        sheets,
        ranking: Some(compiled.has_top_aggregate || compiled.plan.measures.contains(&true)),
        undecided,
        warnings,
    })
}

pub(crate) fn integers(values: impl Iterator<Item = usize>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values.map(|value| value as i64)))
}

pub(crate) fn texts(values: impl Iterator<Item = impl AsRef<str>>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(Vec::from_iter(values)))
}

impl Conflicts {
    /// One row for each rival: `conflict` (a number), `table`, with a query `answers` (how many it touches) and for
    /// aggregates `impact`, then `source`, `line`, `differs` (the columns in which the rivals do), and the row's values.
    /// If there are several tables, each has its own columns, named `table.column`.
    pub fn rows(&self) -> Result<Rows> {
        let listed = self
            .sheets
            .iter()
            .enumerate()
            .flat_map(|(sheet, own)| own.listed.iter().map(move |listed| (sheet, listed)));
        let mut listed: Vec<(usize, &Listed)> = listed.collect();
        listed.sort_by(|a, b| heavier_first(&a.1.weight, &b.1.weight));
        let rows: Vec<(usize, usize)> = listed
            .iter()
            .enumerate()
            .flat_map(|(conflict, own)| own.1.rows.clone().map(move |row| (conflict, row)))
            .collect();
        let each = || {
            rows.iter().map(|&(conflict, row)| (conflict, &self.sheets[listed[conflict].0], listed[conflict].1, row))
        };
        let differs = listed.iter().map(|(sheet, own)| {
            Vec::from_iter(own.differs.iter().map(|&i| self.sheets[*sheet].names[i].as_str())).join(", ")
        });
        let differs: Vec<String> = differs.collect();
        let mut columns =
            vec![("conflict", integers(each().map(|own| own.0 + 1))), ("table", texts(each().map(|own| &own.1.table)))];
        columns.extend(self.ranking.map(|_| ("answers", integers(each().map(|own| own.2.weight.1)))));
        columns.extend((self.ranking == Some(true)).then(|| {
            ("impact", Arc::new(Float64Array::from_iter_values(each().map(|own| own.2.weight.0))) as ArrayRef)
        }));
        columns.extend([
            ("source", texts(each().map(|own| &own.1.sources[own.3]))),
            ("line", integers(each().map(|own| own.1.lines[own.3]))),
        ]);
        columns.push(("differs", texts(each().map(|own| &differs[own.0]))));
        let mut columns: Vec<(String, ArrayRef)> =
            columns.into_iter().map(|(name, values)| (name.into(), values)).collect();
        for (number, sheet) in self.sheets.iter().enumerate() {
            let places: UInt32Array =
                rows.iter().map(|&(conflict, row)| (listed[conflict].0 == number).then_some(row as u32)).collect();
            let values: Vec<ArrayRef> = sheet
                .values
                .par_iter()
                .map(|values| take(values, &places, None))
                .collect::<std::result::Result<_, _>>()?;
            let named =
                |name: &String| if self.sheets.len() > 1 { format!("{}.{name}", sheet.table) } else { name.clone() };
            columns.extend(sheet.names.iter().map(named).zip(values));
        }
        Rows::of(columns)
    }

    /// One row for each table: `table`, `key`, `rows`, `violated_keys`, `exact_copies` and `disagreeing`.
    pub fn summary(&self) -> Result<Rows> {
        let sheets = || self.sheets.iter();
        Rows::of(vec![
            ("table".into(), texts(sheets().map(|sheet| &sheet.table))),
            ("key".into(), texts(sheets().map(|sheet| sheet.key.join(", ")))),
            ("rows".into(), integers(sheets().map(|sheet| sheet.total_rows))),
            ("violated_keys".into(), integers(sheets().map(|sheet| sheet.violated))),
            (
                "exact_copies".into(),
                Arc::new(Int64Array::from_iter(sheets().map(|sheet| sheet.copies.map(|copies| copies as i64)))),
            ),
            ("disagreeing".into(), texts(sheets().map(Sheet::disagreements))),
        ])
    }

    /// Writes [`rows`](Self::rows) or, as a table, a section for each table with the differing cells marked `*`.
    pub fn write(&self, style: impl Into<Style>, out: &mut dyn Write) -> Result<()> {
        let style = style.into();
        if style.format != Format::Table {
            return self.rows()?.write(style, out);
        }
        for (number, sheet) in self.sheets.iter().enumerate() {
            writeln!(out, "{}{}", if number > 0 { "\n" } else { "" }, sheet.headline())?;
            let each: Vec<(usize, &Listed)> =
                sheet.listed.iter().enumerate().flat_map(|own| own.1.rows.clone().map(move |_| own)).collect();
            let mut columns = vec![("#".to_string(), integers(each.iter().map(|own| own.0 + 1)))];
            columns.extend(self.ranking.map(|_| ("answers".into(), integers(each.iter().map(|own| own.1.weight.1)))));
            columns.extend((self.ranking == Some(true)).then(|| {
                (
                    "impact".into(),
                    Arc::new(Float64Array::from_iter_values(
                        each.iter().map(|own| (own.1.weight.0 * 1e6).round() / 1e6),
                    )) as ArrayRef,
                )
            }));
            columns.push((
                format!("source:{}", sheet.unit),
                texts(sheet.sources.iter().zip(&sheet.lines).map(|(source, line)| format!("{source}:{line}"))),
            ));
            let (before, mut start) = (columns.len(), 0);
            let rows =
                Rows::of([columns, sheet.names.iter().cloned().zip(sheet.values.iter().cloned()).collect()].concat())?;
            for batch in rows.batches() {
                let differs = |row: usize, column: usize| {
                    column.checked_sub(before).is_some_and(|column| each[start + row].1.differs.contains(&column))
                };
                out.write_all(
                    render(rows.schema().fields(), batch.columns(), style.color, &|row, column, text| {
                        differs(row, column).then(|| format!("*{text}"))
                    })?
                    .as_bytes(),
                )?;
                start += batch.num_rows();
            }
            if sheet.violated > sheet.listed.len() {
                writeln!(out, "and {} more; --limit shows more", sheet.violated - sheet.listed.len())?;
            }
        }
        Ok(out.flush()?)
    }

    /// How many of the query's answers the timeout left undecided.
    pub fn undecided(&self) -> usize {
        self.undecided
    }

    /// What the user should know about the data.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Display for Conflicts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sheets.iter().try_for_each(|sheet| writeln!(f, "{}", sheet.headline()))
    }
}
