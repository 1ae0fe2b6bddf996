//! Sums over NaN and the infinities, which have no weight for the range search.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Float32Type, Float64Type};
use surely_plan::plan::Aggregate;
use surely_source::Result;
use surely_source::column::{Coded, Column, Meaning, canonical, cast};

use super::values::numbers;
use super::weighted::Weighted;

fn is_all_finite(array: &ArrayRef) -> bool {
    match array.data_type() {
        DataType::Float64 => array.as_primitive::<Float64Type>().iter().flatten().all(f64::is_finite),
        DataType::Float32 => array.as_primitive::<Float32Type>().iter().flatten().all(f32::is_finite),
        _ => true,
    }
}

pub(super) fn is_finite(column: &Column) -> Result<bool> {
    match column {
        _ if !column.data_type().is_floating() => Ok(true),
        Column::Coded(Coded { meaning: Meaning::Position(values), .. }) if is_all_finite(values) => Ok(true),
        _ => Ok(is_all_finite(&column.array()?)),
    }
}

/// Whether an aggregate is one that the range search serves, on these values.
pub(super) fn has_weights(aggregate: &Aggregate, values: &Column) -> Result<bool> {
    Ok(aggregate.function.searched().is_some() && (!aggregate.function.adds_up() || is_finite(values)?))
}

/// `COUNT`, `SUM`, `AVG`, `MIN` or `MAX` of each span of plain rows.
pub(super) fn of_spans(aggregate: &Aggregate, values: Column, spans: &[Range<usize>]) -> Result<ArrayRef> {
    let exact = |values| Weighted::of_spans(aggregate, values, None, spans)?.settled(&aggregate.data_type)?.array();
    if has_weights(aggregate, &values)? {
        return exact(values);
    }
    let floats = cast(&values.array()?, &DataType::Float64)?;
    let floats = floats.as_primitive::<Float64Type>();
    let finite: ArrayRef =
        Arc::new(floats.unary::<_, Float64Type>(|value| if value.is_finite() { value } else { 0.0 }));
    let others = [f64::NEG_INFINITY, f64::INFINITY, f64::NAN].map(|other| {
        let is_it = |&row: &usize| floats.is_valid(row) && floats.value(row).total_cmp(&other).is_eq();
        (other, Vec::from_iter((0..floats.len()).filter(is_it)))
    });
    let totals = numbers(&exact(finite.into())?).into_iter().zip(spans).map(|(total, span)| {
        let is_in_span = |rows: &[usize]| {
            rows.get(rows.partition_point(|&row| row < span.start)).is_some_and(|row| span.contains(row))
        };
        Some(others.iter().filter(|(_, rows)| is_in_span(rows)).fold(total?, |total, (other, _)| total + other))
    });
    Ok(canonical(Arc::new(Float64Array::from_iter(totals))))
}
