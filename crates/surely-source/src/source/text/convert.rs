//! From the cells of a chunk to an array.

use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::*;

use super::cells::{ABSENT, Cells, Origin, trimmed};
use super::dates;
use super::evidence::{Evidence, Size, boolean};
use crate::numbers;
use crate::source::reading::DateOrder;

/// Which cells are NULL, and what belongs to the others.
#[derive(Clone, Copy)]
pub(super) struct Cleaning<'a> {
    pub trim: bool,
    pub empty_is_null: bool,
    pub nulls: &'a [String],
}

/// How one file writes the numbers and dates of one column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Notation {
    pub decimal_comma: bool,
    pub order: DateOrder,
}

impl Cleaning<'_> {
    #[inline]
    fn values<'c>(self, cells: Cells<'c>) -> impl ExactSizeIterator<Item = Option<&'c str>> + Clone {
        cells.spans.iter().map(move |&span| {
            let text = cells.text.get(span.0 as usize..span.1 as usize).filter(|_| span != ABSENT)?;
            let text = if self.trim { trimmed(text) } else { text };
            let is_null = (text.is_empty() && self.empty_is_null) || self.nulls.iter().any(|null| null == text);
            (!is_null).then_some(text)
        })
    }
}

/// What the cells could be and, where they are spelled the plain way, the array that they most likely are.
pub(super) fn survey(cells: Cells, cleaning: Cleaning) -> (Evidence, Option<ArrayRef>) {
    let values = cleaning.values(cells);
    if values.clone().all(|value| value.is_none()) {
        return (Evidence::default(), Some(Arc::new(NullArray::new(values.len()))));
    }
    let mut evidence = Evidence::default();
    if cells.origin == Origin::Text {
        (evidence.numbers, evidence.booleans) = ([None; 2], false);
    } else if let Some(plain) = plain_numbers(values.clone()).filter(|_| cells.origin != Origin::Float) {
        return plain;
    }
    if let Ok(days) = build::<Date32Type>(values.clone(), dates::plain) {
        let far = days.values().iter().fold(false, |far, &day| far | dates::is_far(day));
        let evidence =
            Evidence { any: true, numbers: [None; 2], booleans: false, zones: [true, false], far, ..evidence };
        return (evidence, Some(Arc::new(days)));
    }
    for (row, text) in values.clone().enumerate().filter_map(|(row, text)| Some((row, text?))) {
        evidence.add(row, text);
        if evidence.is_text() {
            return (Evidence { any: true, ..evidence }, Some(text_array(values)));
        }
    }
    evidence.special |= cells.origin == Origin::Float;
    (evidence, None)
}

fn plain_numbers<'c>(
    values: impl ExactSizeIterator<Item = Option<&'c str>> + Clone,
) -> Option<(Evidence, Option<ArrayRef>)> {
    let (mut least_scale, mut scale, mut whole) = (u8::MAX, 0, 0);
    let mut array = build::<Int64Type>(values.clone(), |text| {
        let (mantissa, own) = numbers::plain(text)?;
        (least_scale, scale) = (least_scale.min(own), scale.max(own));
        whole = whole.max(text.len() - usize::from(own) - usize::from(own > 0) - usize::from(mantissa < 0));
        Some(mantissa)
    })
    .ok()?;
    // Values such as 1.234 may be thousands, and need the closer look.
    if whole + usize::from(scale) > 18
        || (scale == 3 && whole <= 3 && values.clone().flatten().all(|text| numbers::parse(text, true).is_some()))
    {
        return None;
    }
    if least_scale < scale {
        let rescaled = |text| numbers::plain(text).map(|(mantissa, own)| mantissa * 10i64.pow((scale - own).into()));
        array = build(values, rescaled).ok()?;
    }
    let size = Size {
        whole: whole as i32,
        scale: scale.into(),
        digits: whole as i32 + i32::from(scale),
        beyond_i64: false,
        long_integer: least_scale == 0 && whole > 15,
    };
    let evidence = Evidence {
        any: true,
        numbers: [Some(size), (scale == 0).then_some(size)],
        dates: [false; 3],
        booleans: false,
        irregular: scale > 0,
        ..Evidence::default()
    };
    let array: ArrayRef = match scale {
        0 if whole < 10 => Arc::new(array.unary::<_, Int32Type>(|value| value as i32)),
        0 => Arc::new(array),
        _ => Arc::new(array.reinterpret_cast::<Decimal64Type>().with_data_type(DataType::Decimal64(18, scale as i8))),
    };
    Some((evidence, Some(array)))
}

/// The array, or the row and text of the first cell that `read` does not take.
#[inline]
fn build<'c, T: ArrowPrimitiveType>(
    values: impl ExactSizeIterator<Item = Option<&'c str>>,
    mut read: impl FnMut(&'c str) -> Option<T::Native>,
) -> Result<PrimitiveArray<T>, (usize, &'c str)> {
    let mut builder = PrimitiveBuilder::<T>::with_capacity(values.len());
    for (row, value) in values.enumerate() {
        match value {
            Some(text) => builder.append_value(read(text).ok_or((row, text))?),
            None => builder.append_null(),
        }
    }
    Ok(builder.finish())
}

fn text_array<'c>(values: impl ExactSizeIterator<Item = Option<&'c str>> + Clone) -> ArrayRef {
    let long: usize = values.clone().flatten().map(str::len).filter(|&len| len > 12).sum();
    let mut builder = StringViewBuilder::with_capacity(values.len()).with_fixed_block_size(long.max(1) as u32);
    values.for_each(|value| builder.append_option(value));
    Arc::new(builder.finish())
}

/// The cells as an array of a given type, or the row and text of one that is not of that type.
pub(super) fn convert(
    cells: Cells,
    cleaning: Cleaning,
    to: &DataType,
    notation: Notation,
) -> Result<ArrayRef, (usize, String)> {
    fn typed<T: ArrowPrimitiveType>(array: PrimitiveArray<T>, to: &DataType) -> ArrayRef {
        Arc::new(array.with_data_type(to.clone()))
    }
    let values = cleaning.values(cells);
    let moments = values.clone().map(|value| value.filter(|text| !dates::is_zero(text)));
    let number = |text| numbers::parse(text, notation.decimal_comma);
    let instant = |text, per_second: i64| {
        let moment = dates::parse(text)?;
        let midnight = (i64::from(moment.day(notation.order)?) * 86_400).checked_mul(per_second)?;
        midnight.checked_add(moment.time().div_euclid(1_000_000_000 / per_second))
    };
    let array = match to {
        DataType::Int64 => {
            build::<Int64Type>(values, |text| number(text)?.at_scale(0)?.try_into().ok()).map(|a| typed(a, to))
        }
        DataType::Decimal128(_, scale) => {
            build::<Decimal128Type>(values, |text| number(text)?.at_scale((*scale).into())).map(|a| typed(a, to))
        }
        DataType::Float64 => {
            let float = |text| number(text).map(numbers::Number::to_f64).or_else(|| text.parse().ok());
            build::<Float64Type>(values, float).map(|a| typed(a, to))
        }
        DataType::Boolean => build::<Int8Type>(values, |text| boolean(text).map(i8::from))
            .map(|bits| Arc::new(BooleanArray::from_unary(&bits, |bit| bit == 1)) as ArrayRef),
        DataType::Date32 => {
            let day = |text| dates::parse(text).filter(|moment| moment.time() == 0)?.day(notation.order);
            build::<Date32Type>(moments, day).map(|a| typed(a, to))
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            build::<TimestampNanosecondType>(moments, |text| instant(text, 1_000_000_000)).map(|a| typed(a, to))
        }
        DataType::Timestamp(..) => {
            build::<TimestampMicrosecondType>(moments, |text| instant(text, 1_000_000)).map(|a| typed(a, to))
        }
        _ => Ok(text_array(values)),
    };
    array.map_err(|(row, text)| (row, text.chars().take(60).collect()))
}
