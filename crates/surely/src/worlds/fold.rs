//! Aggregates of conditional rows.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::DataType;
use surely_plan::plan::{Aggregate, Function};
use surely_solve::Formula;
use surely_solve::columns::{Codes, Lists, tabulate};
use surely_source::Result;
use surely_source::column::distinct_rows;

use super::families::{Family, Gathered, Kind};
use super::finite::has_weights;
use super::grouped::{Addends, Grouped};
use super::kernels;
use super::state::Worlds;
use super::tie::{Origins, Tie};
use super::trial::Choice;
use super::values::Values;
use super::weighted::{Weighted, ones};
use crate::sort::ranks;

/// The rows of a table in groups.
pub(crate) struct Groups {
    /// For each group, the formula under which it has a row.
    pub exists: Arc<Vec<Formula>>,
    pub origins: Origins,
    pub rows: Grouped,
}

impl Groups {
    /// Without `has_keys`, the one group is there even if no row is.
    pub fn new(rows: Grouped, has_keys: bool, worlds: &mut Worlds) -> Groups {
        let exists = if has_keys { worlds.any_of_each(&rows) } else { vec![Formula::TRUE; rows.open.len()] };
        Groups { exists: Arc::new(exists), origins: Arc::default(), rows }
    }

    /// Each row's group.
    pub fn of_rows(&self) -> &Codes {
        &self.rows.groups
    }
}

impl Worlds<'_> {
    fn any_of_each(&mut self, rows: &Grouped) -> Vec<Formula> {
        let clean = &rows.clean_counts;
        let terms = |group: usize| &rows.terms.formulas[rows.open.span(group)];
        (0..rows.open.len())
            .map(|own| if clean[own] > 0 { Formula::TRUE } else { self.lineage.add_any(terms(own)) })
            .collect()
    }

    /// An aggregate of each group, to which the order of the rows means nothing. If rows come summed up already,
    /// `sizes` says how many values each stands for.
    pub fn fold(
        &mut self,
        aggregate: &Aggregate,
        arguments: &[Values],
        groups: &Groups,
        sizes: Option<&[i128]>,
    ) -> Result<Values> {
        let (count, exists) = (groups.exists.len(), Some(groups.exists.clone()));
        // An average of sums needs their sizes, which only weights have.
        let needs_weights = sizes.is_some() && aggregate.function == Function::Average;
        if !arguments[0].is_settled() || !(needs_weights || has_weights(aggregate, &arguments[0].known)?) {
            let rows = Lists::group(count, groups.of_rows().iter().copied().zip(0..));
            let all = groups.rows.formulas();
            let formulas = Arc::new(rows.items().iter().map(|&row| all[row as usize]).collect());
            let arguments = arguments.iter().map(|own| own.take(rows.items())).collect::<Result<_>>()?;
            let origins = groups.origins.iter().map(|(table, own)| (*table, own.take(rows.items()))).collect();
            let spans = (0..count).map(|group| rows.span(group)).collect();
            let gathered =
                Gathered { aggregate: Some(aggregate.clone()), formulas, arguments, spans, choices: Vec::new() };
            return self.gather(gathered, exists, &Arc::new(origins));
        }
        let values = arguments[0].known.clone();
        let weighted = if aggregate.distinct {
            // Each value of each group is one row, which is there if any row with that value is.
            let (elements, firsts) = distinct_rows(&[groups.of_rows().clone(), values.coded()?.codes], values.len());
            let formulas = self.any_of_each(&Grouped::of_all(elements, firsts.len(), &groups.rows.formulas()));
            let rows = Grouped::of_all(groups.of_rows().take(&firsts), count, &formulas);
            Weighted::of_groups(aggregate, values.take(&firsts)?, &rows, None)?
        } else {
            Weighted::of_groups(aggregate, values, &groups.rows, sizes)?
        };
        self.weigh(weighted, &aggregate.data_type, exists)
    }

    /// `COUNT`, `SUM` or `AVG` of integers with some digits after the point.
    pub fn add_up(&mut self, aggregate: &Aggregate, addends: &Addends, groups: &Groups) -> Result<Values> {
        let weighted = Weighted::of_addends(aggregate, addends, &groups.rows);
        self.weigh(weighted, &aggregate.data_type, Some(groups.exists.clone()))
    }

    /// The same for spans of rows, which may overlap.
    pub(super) fn fold_spans(
        &mut self,
        aggregate: &Aggregate,
        arguments: Vec<Values>,
        formulas: &Arc<Vec<Formula>>,
        spans: &[Range<usize>],
        origins: &Origins,
    ) -> Result<Values> {
        // Rows with one frame share one unknown.
        if spans.windows(2).any(|pair| pair[0] == pair[1]) {
            let (mut different, mut places) = (Vec::with_capacity(spans.len()), Vec::with_capacity(spans.len()));
            for span in spans {
                different.extend((different.last() != Some(span)).then(|| span.clone()));
                places.push(different.len() as u32 - 1);
            }
            return self.fold_spans(aggregate, arguments, formulas, &different, origins)?.take(&places);
        }
        if !aggregate.distinct && arguments[0].is_settled() && has_weights(aggregate, &arguments[0].known)? {
            let weighted = Weighted::of_spans(aggregate, arguments[0].known.clone(), Some(formulas), spans)?;
            return self.weigh(weighted, &aggregate.data_type, None);
        }
        let (aggregate, formulas, spans) = (Some(aggregate.clone()), formulas.clone(), spans.to_vec());
        self.gather(Gathered { aggregate, formulas, arguments, spans, choices: Vec::new() }, None, origins)
    }

    pub(super) fn weigh(
        &mut self,
        weighted: Weighted,
        data_type: &DataType,
        exists: Option<Arc<Vec<Formula>>>,
    ) -> Result<Values> {
        let known = weighted.settled(data_type)?;
        let is_open = tabulate(weighted.len(), |member| weighted.is_open(member));
        let count = if is_open.contains(&true) { 2 * weighted.len() } else { 0 };
        let unknown = self.add(Family { data_type: data_type.clone(), exists, kind: Kind::Weighted(weighted) }, count);
        Ok(Values::new(known, is_open.iter().enumerate().map(|(member, is_open)| is_open.then(|| unknown(member)))))
    }

    fn gather(
        &mut self,
        mut gathered: Gathered,
        exists: Option<Arc<Vec<Formula>>>,
        origins: &Origins,
    ) -> Result<Values> {
        let aggregate = gathered.aggregate.clone().expect("the caller has an aggregate");
        let Gathered { formulas, arguments, spans, .. } = &gathered;
        // Whether a cell is NULL may be a guess. Only as a term is that the same to the search and to the evaluation.
        if aggregate.function == Function::Count && !aggregate.distinct {
            let mut counted = formulas.to_vec();
            for (row, formula) in counted.iter_mut().enumerate() {
                let present = self.cell_presence(&arguments[0], row)?;
                *formula = self.lineage.all(&[*formula, present]);
            }
            let weighted = Weighted::of_spans(&aggregate, ones(counted.len()), Some(&counted), spans)?;
            return self.weigh(weighted, &aggregate.data_type, exists);
        }
        let is_open = |row: usize| {
            !arguments[0].is_null(row)
                && (formulas[row] != Formula::TRUE || arguments.iter().any(|own| own.unknown(row).is_some()))
        };
        let open_rows: Vec<usize> = (0..formulas.len()).filter(|&row| is_open(row)).collect();
        let has_open = |span: &Range<usize>| {
            open_rows.get(open_rows.partition_point(|&row| row < span.start)).is_some_and(|row| span.contains(row))
        };
        let mut open: Vec<bool> = spans.iter().map(has_open).collect();
        let clean =
            Vec::from_iter(spans.iter().zip(&open).map(|(span, &is_open)| if is_open { 0..0 } else { span.clone() }));
        let columns = Vec::from_iter(arguments.iter().map(|own| own.known.clone()));
        let modes = self.trial.map(|trial| vec![trial.seed_of(Choice::at(&aggregate.place)) as usize; spans.len()]);
        let known = kernels::aggregate(&aggregate, &columns, &clean, &modes.unwrap_or_default())?;
        if aggregate.function == Function::Mode {
            let (ranks, place, mut choices) = (ranks(&columns[0])?, Arc::new(aggregate.place.clone()), Vec::new());
            for (span, is_open) in spans.iter().zip(&mut open) {
                let mut rows =
                    Vec::from_iter(span.clone().filter(|&row| !arguments[0].is_null(row)).map(|row| row as u32));
                if *is_open {
                    let cell = |row: &u32| arguments[0].unknown(*row as usize).ok_or(ranks[*row as usize]);
                    rows.sort_by_key(cell);
                    rows.dedup_by_key(|row| cell(row));
                } else {
                    rows = kernels::modes(rows, &ranks);
                }
                let mut tie = (rows.len() > 1).then(|| Tie::for_first(&place, rows, origins));
                self.broken.extend(tie.take_if(|_| self.trial.is_some()));
                choices.push(tie.map(|tie| if *is_open { self.add_tie_of_some(tie) } else { self.add_tie(tie) }));
                *is_open |= choices.last() != Some(&None);
            }
            gathered.choices = choices;
        }
        let unknown =
            self.add(Family { data_type: aggregate.data_type, exists, kind: Kind::Gathered(gathered) }, open.len());
        Ok(Values::new(known.into(), open.iter().enumerate().map(|(member, is_open)| is_open.then(|| unknown(member)))))
    }

    /// For each list of rows of `values`, the value in the one whose formula holds, or NULL. No two hold together.
    pub(super) fn chosen(
        &mut self,
        values: &Values,
        alternatives: &Lists<(u32, Formula)>,
        exists: Option<Arc<Vec<Formula>>>,
    ) -> Result<Values> {
        let mut kept: Lists<(u32, Formula)> = Lists::default();
        // For each list, one more than the row that it comes down to, if it does; and zero if that is NULL.
        let mut only: Vec<Option<u32>> = Vec::new();
        for list in alternatives.iter() {
            let list = Vec::from_iter(
                list.iter().copied().filter(|own| own.1 != Formula::FALSE && !values.is_null(own.0 as usize)),
            );
            only.push(match list[..] {
                [] => Some(0),
                [(row, formula)]
                    if formula == Formula::TRUE || formula == self.cell_presence(values, row as usize)? =>
                {
                    Some(row + 1)
                }
                _ => None,
            });
            kept.push(list);
        }
        let direct = values.take_or_null(&Vec::from_iter(only.iter().map(|row| row.unwrap_or(0))))?;
        let (rows, formulas): (Vec<u32>, Vec<Formula>) = kept.items().iter().copied().unzip();
        let (formulas, spans) = (Arc::new(formulas), (0..kept.len()).map(|list| kept.span(list)).collect());
        let gathered =
            Gathered { aggregate: None, formulas, arguments: vec![values.take(&rows)?], spans, choices: Vec::new() };
        let unknown = self
            .add(Family { data_type: values.data_type().clone(), exists, kind: Kind::Gathered(gathered) }, only.len());
        let cells = only
            .iter()
            .enumerate()
            .map(|(list, row)| if row.is_some() { direct.unknown(list) } else { Some(unknown(list)) });
        Ok(Values::new(direct.known.clone(), cells))
    }
}
