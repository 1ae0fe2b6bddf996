//! Aggregates of plain rows, as any engine computes them.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, StringViewArray};
use arrow::datatypes::Float64Type;
use surely_plan::plan::{Aggregate, Function};
use surely_plan::statistics::Statistic;
use surely_source::Result;
use surely_source::column::{Column, canonical, cast, codes_of, pick};

use super::finite;
use crate::sort::ranks;

/// The aggregate of each span of rows, in their order. For `MODE`, `choices` says which of several to take.
pub(super) fn aggregate(
    aggregate: &Aggregate,
    arguments: &[Column],
    spans: &[Range<usize>],
    choices: &[usize],
) -> Result<ArrayRef> {
    let data_type = &aggregate.data_type;
    if aggregate.function.searched().is_some() && !aggregate.distinct {
        return finite::of_spans(aggregate, arguments[0].clone(), spans);
    }
    // Neighbours often have one frame.
    let is_new = |own: usize| own == 0 || spans[own] != spans[own - 1] || choices.get(own) != choices.get(own - 1);
    let different: Vec<usize> = (0..spans.len()).filter(|&own| is_new(own)).collect();
    let (first, codes) = (arguments[0].array()?, if aggregate.distinct { codes_of(arguments)? } else { Vec::new() });
    let nulls = first.logical_nulls();
    let lists = different.iter().map(|&own| {
        let mut seen = std::collections::HashSet::new();
        let is_first =
            |row: &usize| codes.is_empty() || seen.insert(Vec::from_iter(codes.iter().map(|codes| codes[*row])));
        let rows = spans[own].clone().filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)));
        Vec::from_iter(rows.filter(is_first).map(|row| row as u32))
    });
    let at = |column: &Column, rows: Vec<Option<u32>>| {
        column.take_or_null(&Vec::from_iter(rows.into_iter().map(|row| row.map_or(0, |row| row + 1))))?.array()
    };
    let values: ArrayRef = match &aggregate.function {
        Function::First => at(&arguments[1], lists.map(|rows| rows.first().copied()).collect())?,
        Function::Mode => {
            let ranks = ranks(&arguments[0])?;
            let chosen = lists.zip(&different).map(|(rows, &own)| {
                let modes = modes(rows, &ranks);
                modes.get(choices.get(own).map_or(0, |choice| choice % modes.len().max(1))).copied()
            });
            at(&arguments[0], chosen.collect())?
        }
        Function::Quantile { fraction, interpolates: false } => {
            let ranks = ranks(&arguments[0])?;
            let chosen = lists.map(|mut rows| {
                rows.sort_unstable_by_key(|&row| ranks[row as usize]);
                quantile_places(rows.len(), *fraction, false).map(|places| rows[places.below])
            });
            at(&arguments[0], chosen.collect())?
        }
        Function::Quantile { fraction, .. } => {
            let floats = first.as_primitive::<Float64Type>();
            Arc::new(
                lists
                    .map(|rows| quantile(rows.iter().map(|&row| floats.value(row as usize)).collect(), *fraction))
                    .collect::<Float64Array>(),
            )
        }
        Function::Joined(separator) => {
            let texts = first.as_string_view();
            let joined =
                |rows: Vec<u32>| Vec::from_iter(rows.iter().map(|&row| texts.value(row as usize))).join(separator);
            Arc::new(lists.map(|rows| (!rows.is_empty()).then(|| joined(rows))).collect::<StringViewArray>())
        }
        Function::Statistic(function) => {
            let (statistic, arrays) = (
                Statistic::new(function, arguments.len())?,
                arguments.iter().map(Column::array).collect::<Result<Vec<_>>>()?,
            );
            let floats = Vec::from_iter(arrays.iter().map(|array| array.as_primitive::<Float64Type>()));
            let each = lists.map(|mut rows| {
                // Rounding must not tell apart two repairs that have the same values in another order.
                let compare = |a: u32, b: u32| {
                    floats.iter().map(move |own| own.value(a as usize).total_cmp(&own.value(b as usize)))
                };
                rows.sort_unstable_by(|&a, &b| compare(a, b).fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then));
                statistic.of(&arrays.iter().map(|array| pick(array, &rows)).collect::<Result<Vec<_>>>()?)
            });
            Arc::new(each.collect::<Result<Float64Array>>()?)
        }
        _ => {
            let lists: surely_solve::columns::Lists<u32> = lists.collect();
            let spans = Vec::from_iter((0..lists.len()).map(|list| lists.span(list)));
            finite::of_spans(aggregate, arguments[0].take(lists.items())?, &spans)?
        }
    };
    let places =
        Vec::from_iter((0..spans.len()).map(|own| different.partition_point(|&first| first <= own) as u32 - 1));
    Ok(canonical(cast(&pick(&values, &places)?, data_type)?))
}

/// A row for each of the most frequent values, ascending.
pub(super) fn modes(mut rows: Vec<u32>, ranks: &[u32]) -> Vec<u32> {
    rows.sort_unstable_by_key(|&row| ranks[row as usize]);
    let runs = rows.chunk_by(|&a, &b| ranks[a as usize] == ranks[b as usize]);
    let most = runs.clone().map(<[u32]>::len).max();
    runs.filter(|run| Some(run.len()) == most).map(|run| run[0]).collect()
}

/// Where a quantile lies among ascending values: so far along from one place to another.
pub(super) struct Places {
    below: usize,
    above: usize,
    share: f64,
}

/// `None` if there are no values.
pub(super) fn quantile_places(count: usize, fraction: f64, interpolates: bool) -> Option<Places> {
    let last = count.checked_sub(1)?;
    let place = if interpolates { fraction * last as f64 } else { ((fraction * count as f64).ceil() - 1.0).max(0.0) };
    Some(Places { below: place.floor() as usize, above: place.ceil() as usize, share: place.fract() })
}

impl Places {
    pub fn between(&self, value_at: impl Fn(usize) -> f64) -> f64 {
        let (below, above) = (value_at(self.below), value_at(self.above));
        if below == above { below } else { below * (1.0 - self.share) + above * self.share }
    }
}

fn quantile(mut values: Vec<f64>, fraction: f64) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    Some(quantile_places(values.len(), fraction, true)?.between(|place| values[place]))
}
