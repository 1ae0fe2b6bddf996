//! The share of each answer, and the means of its counts and sums.

use std::sync::Arc;

use arrow::array::Float64Array;
use surely_plan::Compiled;
use surely_solve::share::{MARGIN, SAMPLES, Share};
use surely_solve::{Formula, sat::Status};
use surely_source::column::Column;
use surely_source::counted;

use super::measures::Measure;
use super::root::Root;
use crate::Result;
use crate::worlds::{Expected, Worlds};

/// The least share that a merely possible answer is given, and how near to one it may come.
const LEAST: f64 = 1e-300;
const GREATEST: f64 = 0.999_999_999_999;

/// Twelve digits are right, and the rest would only be noise from the floats.
fn rounded(value: f64) -> f64 {
    let unit = 10f64.powf(11.0 - value.abs().log10().floor());
    if !unit.is_finite() || unit < 1.0 { value } else { (value * unit).round() / unit }
}

/// The number that is shown. Only a certain answer has 1, and only an impossible one has 0.
pub(crate) fn shown(share: Share, status: Status) -> f64 {
    let least = if share.is_exact { LEAST } else { 0.5 / SAMPLES as f64 };
    match status {
        Status { certain: Some(true), .. } => 1.0,
        Status { possible: Some(false), .. } => 0.0,
        _ => rounded(share.value.clamp(least, GREATEST.min(1.0 - least))).min(GREATEST),
    }
}

pub(crate) fn estimate_note(rows: usize) -> String {
    format!("the share of {} is an estimate, within {MARGIN} at 99.9% confidence", counted(rows, "row"))
}

/// Adds the columns of [`Plan::share_names`](surely_plan::plan::Plan::share_names), if there are any.
pub(crate) fn add(root: &mut Root, compiled: &Compiled, worlds: &mut Worlds) -> Result<()> {
    let Some(means) = &compiled.plan.means else { return Ok(()) };
    let is_open = |status: &Status| status.certain != Some(true) && status.possible != Some(false);
    let open = root
        .formulas
        .iter()
        .zip(&root.decided.statuses)
        .map(|(&own, status)| if is_open(status) { own } else { Formula::TRUE });
    let shares = worlds.shares(&Vec::from_iter(open))?;
    let mut is_late = Vec::from_iter(shares.iter().map(Option::is_none));
    for column in (0..means.len()).filter(|&column| means[column]) {
        let means = means_of(root, compiled, column, worlds)?;
        let estimates = means.iter().flatten().filter(|mean| !mean.is_exact).count();
        let name = &compiled.plan.names[column];
        root.decided.notes.extend((estimates > 0).then(|| {
            format!("{name}_mean is an estimate from {SAMPLES} random repairs in {}", counted(estimates, "row"))
        }));
        means.iter().zip(&mut is_late).for_each(|(mean, is_late)| *is_late |= mean.is_none());
        let values = means.iter().map(|mean| mean.map(|own| own.value).filter(|value| !value.is_nan()).map(rounded));
        root.decided.columns.push(Column::Plain(Arc::new(Float64Array::from_iter(values))));
    }
    let decided = &mut root.decided;
    let each = || shares.iter().zip(&decided.statuses);
    let estimates = each().filter(|(share, status)| is_open(status) && share.is_some_and(|own| !own.is_exact)).count();
    let values = Float64Array::from_iter(each().map(|(share, &status)| Some(shown((*share)?, status))));
    decided.notes.extend((estimates > 0).then(|| estimate_note(estimates)));
    decided.columns.push(Column::Plain(Arc::new(values)));
    decided.inexact.resize(is_late.len(), false);
    decided.inexact.iter_mut().zip(is_late).for_each(|(inexact, is_late)| *inexact |= is_late);
    Ok(())
}

/// A mean is over the repairs that the range is over. It is NaN where the column is NULL in all of those.
fn means_of(root: &Root, compiled: &Compiled, column: usize, worlds: &mut Worlds) -> Result<Vec<Option<Share>>> {
    let (values, formulas) = (&root.table.columns[column], root.table.formulas(&mut worlds.lineage));
    let (measure, cells) = (Measure { values, ranging: compiled.ranges[column], formulas: &formulas }, values.cells()?);
    let cell = |row: u32| Vec::from_iter(cells.iter().map(|codes| codes[row as usize]));
    let mut sums = Vec::new();
    for rows in root.rows.iter() {
        let (mut rows, mut total, mut count) = (rows.to_vec(), Expected::default(), Expected::default());
        rows.sort_by_cached_key(|&row| cell(row));
        let is_settled = |rows: &[u32]| values.unknown(rows[0] as usize).is_none();
        for same in rows.chunk_by(|&a, &b| cell(a) == cell(b)) {
            let given = Vec::from_iter(same.iter().map(|&row| measure.given(row as usize, worlds)));
            // One settled value is its own mean, however unlikely.
            let given =
                if same.len() == rows.len() && is_settled(same) { Formula::TRUE } else { worlds.lineage.any(&given) };
            let present = worlds.cell_presence(values, same[0] as usize)?;
            worlds.add_cell(&mut total, values, same[0] as usize, given);
            count.add_number(1.0, worlds.lineage.all(&[given, present]));
        }
        sums.extend([total, count]);
    }
    let ratio = |pair: &[Option<Share>]| {
        let (total, count) = pair[0].zip(pair[1])?;
        Some(Share { value: total.value / count.value, is_exact: total.is_exact && count.is_exact })
    };
    Ok(worlds.expectations(&sums)?.chunks(2).map(ratio).collect())
}
