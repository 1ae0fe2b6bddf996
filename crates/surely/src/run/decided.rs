//! Candidate answers with what is known of each, and which of them to show.

use std::collections::HashMap;

use arrow::array::{Array, ArrayRef, AsArray, DynComparator, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::Float64Type;
use rayon::prelude::*;
use surely_plan::plan::Plan;
use surely_plan::program::evaluate;
use surely_solve::sat::Status;
use surely_source::Result;
use surely_source::column::Column;

use crate::answers::{Certainty, Method, Show, Uncertain};
use crate::sort::{compare, sorted};

/// Candidate answers with what is known of each.
pub(crate) struct Decided {
    pub columns: Vec<Column>,
    pub statuses: Vec<Status>,
    /// For ranges: the rows with a bound that is not exact, and those whose measures are in doubt.
    pub inexact: Vec<bool>,
    pub wide: Vec<bool>,
    /// The measures that are NULL in some repairs and not in others, each with the rows in which it is.
    pub nullable: Vec<(String, Vec<u32>)>,
    /// The same by the position of a measure's least value among the columns, and also for those that are not shown.
    pub nullable_at: HashMap<usize, Vec<u32>>,
    /// The answers that were left out because they are not certain.
    pub left_out: Uncertain,
    pub method: Method,
    /// What the user should know of its columns.
    pub notes: Vec<String>,
}

impl Decided {
    pub fn of_set(columns: Vec<Column>, statuses: Vec<Status>, method: Method) -> Decided {
        let (inexact, wide, nullable, nullable_at, left_out, notes) = Default::default();
        Decided { columns, statuses, inexact, wide, nullable, nullable_at, left_out, method, notes }
    }

    pub fn certainty(&self, row: usize, show: Show) -> Certainty {
        let Status { certain, possible } = self.statuses[row];
        match (show, certain, possible) {
            (_, _, Some(false)) | (Show::Certain, Some(false), _) => Certainty::Out,
            _ if self.inexact.get(row) == Some(&true) => Certainty::Undecided,
            (_, Some(true), _) => Certainty::Certain,
            (Show::Possible, _, Some(true)) | (_, Some(false), Some(true)) => Certainty::Possible,
            _ => Certainty::Undecided,
        }
    }

    /// The rows to show, in order.
    pub fn shown(&self, plan: &Plan, show: Show, min_share: Option<f64>) -> Result<Vec<u32>> {
        let mut rows = self.in_order(plan, show)?;
        if let Some((least, shares)) = min_share.zip(self.columns.last().map(Column::array).transpose()?) {
            let shares = shares.as_primitive::<Float64Type>();
            rows.retain(|&row| {
                shares.is_null(row as usize)
                    || shares.value(row as usize) >= if least < 1.0 { least - least * 1e-11 } else { least }
            });
        }
        rows.drain(..plan.offset.min(rows.len()));
        plan.limit.into_iter().for_each(|limit| rows.truncate(limit));
        Ok(rows)
    }

    /// Those rows before any `LIMIT`.
    pub fn in_order(&self, plan: &Plan, show: Show) -> Result<Vec<u32>> {
        let is_shown = |&row: &usize| match (self.certainty(row, show), show) {
            (Certainty::Out, _) => false,
            // Bounds that contain the range are worth showing for a group that is known to belong.
            (Certainty::Undecided, Show::Certain) => self.statuses[row].certain == Some(true),
            (Certainty::Undecided, Show::Possible) => self.statuses[row].possible == Some(true),
            _ => true,
        };
        let mut rows =
            sorted(&self.columns, (0..self.statuses.len()).filter(is_shown).map(|row| row as u32).collect())?;
        if !plan.order.is_empty() && !rows.is_empty() {
            let columns: Vec<ArrayRef> =
                self.columns.iter().map(|column| column.values(&rows)).collect::<Result<_>>()?;
            let keys = plan.order.iter().map(|key| {
                let values = surely_source::column::canonical(evaluate(&key.expr, plan, &columns, rows.len())?);
                Ok(make_comparator(
                    &values,
                    &values,
                    SortOptions { descending: key.descending, nulls_first: key.nulls_first },
                )?)
            });
            let (keys, mut order): (Vec<DynComparator>, Vec<usize>) =
                (keys.collect::<Result<_>>()?, (0..rows.len()).collect());
            order.par_sort_by(|&a, &b| compare(&keys, a, b));
            rows = order.into_iter().map(|i| rows[i]).collect();
        }
        Ok(rows)
    }
}
