//! Puts rows in the order of their values.

use std::cmp::Ordering;

use arrow::array::{Array, AsArray, DynComparator, make_comparator};
use arrow::compute::SortOptions;
use rayon::prelude::*;
use surely_plan::plan::OrderKey;
use surely_solve::columns::{Codes, TASK, tabulate};
use surely_source::Result;
use surely_source::column::{Coded, Column, Meaning};

const NULLS_LAST: SortOptions = SortOptions { descending: false, nulls_first: false };

pub(crate) fn compare(keys: &[DynComparator], a: usize, b: usize) -> Ordering {
    keys.iter().map(|key| key(a, b)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// Some rows, ascending by all the columns, NULLs last.
pub(crate) fn sorted(columns: &[Column], rows: Vec<u32>) -> Result<Vec<u32>> {
    let Some(first) = columns.first().filter(|_| rows.len() > 1) else { return Ok(rows) };
    // Most comparisons are settled by 32 bits of the first column, which sit beside the position in one integer.
    let (prefixes, is_whole) = prefixes(&first.take(&rows)?)?;
    let mut order: Vec<u64> = tabulate(rows.len(), |i| u64::from(prefixes[i]) << 32 | i as u64);
    order.par_sort_unstable();
    let rest = &columns[usize::from(is_whole)..];
    if !rest.is_empty() && order.windows(2).any(|pair| pair[0] >> 32 == pair[1] >> 32) {
        let keys = rest.iter().map(|column| {
            let values = column.values(&rows)?;
            Ok(make_comparator(&values, &values, NULLS_LAST)?)
        });
        let keys: Vec<DynComparator> = keys.collect::<Result<_>>()?;
        let by_rest = |a: &u64, b: &u64| compare(&keys, *a as u32 as usize, *b as u32 as usize).then(a.cmp(b));
        order
            .par_chunk_by_mut(|a, b| a >> 32 == b >> 32)
            .filter(|tied| tied.len() > 1)
            .for_each(|tied| tied.par_sort_unstable_by(by_rest));
    }
    Ok(tabulate(rows.len(), |i| rows[order[i] as u32 as usize]))
}

/// Integers that are in the values' order where they differ, and whether equal ones mean equal values.
fn prefixes(column: &Column) -> Result<(Vec<u32>, bool)> {
    if let Column::Coded(Coded { codes, meaning: Meaning::Number(_) }) = column {
        return Ok((tabulate(codes.len(), |i| codes.at(i).wrapping_sub(1)), true));
    }
    let array = column.array()?;
    let wide = if let Some(text) = array.as_string_view_opt() {
        let first = text.iter().flatten().next().unwrap_or_default().as_bytes();
        let shared = |length: usize, row: usize| match text.value(row).as_bytes() {
            own if own.starts_with(&first[..length]) || text.is_null(row) => length,
            own => own.iter().zip(first).take_while(|(a, b)| a == b).count(),
        };
        let rows = (0..text.len()).into_par_iter().with_min_len(TASK);
        let common = rows.fold(|| first.len(), shared).min().unwrap_or(0);
        tabulate(text.len(), |row| {
            let rest = text.value(row).as_bytes().iter().skip(common);
            rest.zip((0..8).rev()).fold(0, |prefix, (&byte, place)| prefix | u64::from(byte) << (8 * place))
        })
    } else if let Some(numbers) = array.as_primitive_opt::<arrow::datatypes::Int64Type>() {
        tabulate(numbers.len(), |row| numbers.value(row) as u64 ^ 1 << 63)
    } else {
        return Ok((vec![0; array.len()], false));
    };
    // Keep the 31 highest of the bits that vary.
    let nulls = array.nulls();
    let is_valid = |row: usize| nulls.is_none_or(|nulls| nulls.is_valid(row));
    let mut valid = (0..wide.len()).filter(|&row| is_valid(row)).map(|row| wide[row]);
    let sample = valid.next().unwrap_or(0);
    let varying = valid.fold(0, |varying, value| varying | (value ^ sample));
    let places: Vec<u32> = (0..64).rev().filter(|place| varying >> place & 1 == 1).take(31).collect();
    // Neighbouring bits move together: each run has its lowest place and its length.
    let runs = Vec::from_iter(places.chunk_by(|a, b| *a == b + 1).map(|run| (run[run.len() - 1], run.len())));
    let squeeze = |value: u64| {
        runs.iter().fold(0, |prefix, &(place, len)| prefix << len | (value >> place) as u32 & ((1 << len) - 1))
    };
    Ok((tabulate(wide.len(), |row| if is_valid(row) { squeeze(wide[row]) } else { u32::MAX }), false))
}

/// For each row, a number that is in the order of the values. NULL has zero.
pub(crate) fn ranks(column: &Column) -> Result<Codes> {
    let Coded { codes, meaning } = column.coded()?;
    if matches!(meaning, Meaning::Number(_)) {
        return Ok(codes);
    }
    let firsts: Vec<u32> = codes.firsts().into_iter().filter(|&row| codes[row as usize] != 0).collect();
    let mut ranks = vec![0; codes.bound()];
    sorted(std::slice::from_ref(column), firsts)?
        .into_iter()
        .zip(1..)
        .for_each(|(row, rank)| ranks[codes[row as usize] as usize] = rank);
    Ok(Codes::from(ranks).take(&codes))
}

/// For each row, a number that is less where a key puts the row earlier.
pub(crate) fn order_ranks(column: &Column, key: &OrderKey) -> Result<Vec<u32>> {
    let ranks = ranks(column)?;
    Ok(tabulate(ranks.len(), |row| match ranks.at(row) {
        0 if key.nulls_first => 0,
        0 => u32::MAX,
        rank if key.descending => u32::MAX - rank,
        rank => rank,
    }))
}
