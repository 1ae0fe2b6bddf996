//! Values as text, the same in every format.

use arrow::array::{Array, ArrayRef, AsArray, Date32Array, Decimal128Array, Int64Array, StringArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use chrono::Datelike;

use crate::Result;

const OPTIONS: FormatOptions = FormatOptions::new()
    .with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"))
    .with_timestamp_tz_format(Some("%Y-%m-%d %H:%M:%S%.f%:z"));

/// Inside a list, `['a, b']` must differ from `['a', 'b']`, and `[NULL]` from `[]`.
const NESTED: FormatOptions = OPTIONS.with_quoted_strings(true).with_null("NULL");

pub struct Cells<'a> {
    nulls: Option<NullBuffer>,
    kind: Kind<'a>,
    buffer: String,
}

/// Arrow's formatter is slow, so the commonest types have a way of their own.
enum Kind<'a> {
    Text(&'a StringArray),
    Integer(&'a Int64Array),
    Decimal(&'a Decimal128Array, usize),
    Date(&'a Date32Array, ArrayFormatter<'a>),
    Other(ArrayFormatter<'a>),
}

impl<'a> Cells<'a> {
    pub fn new(array: &'a ArrayRef) -> Result<Cells<'a>> {
        let kind = match (array.as_string_opt(), array.as_primitive_opt()) {
            (Some(text), _) => Kind::Text(text),
            (_, Some(integers)) => Kind::Integer(integers),
            _ if let Some(dates) = array.as_primitive_opt() => {
                Kind::Date(dates, ArrayFormatter::try_new(array, &OPTIONS)?)
            }
            _ if let &DataType::Decimal128(_, digits @ 0..) = array.data_type() => {
                Kind::Decimal(array.as_primitive(), digits as usize)
            }
            _ if array.data_type().is_nested() => Kind::Other(ArrayFormatter::try_new(array, &NESTED)?),
            _ => Kind::Other(ArrayFormatter::try_new(array, &OPTIONS)?),
        };
        Ok(Cells { nulls: array.logical_nulls(), kind, buffer: String::new() })
    }

    pub fn all(arrays: &'a [ArrayRef]) -> Result<Vec<Cells<'a>>> {
        arrays.iter().map(Cells::new).collect()
    }

    /// `None` for NULL.
    #[inline]
    pub fn get(&mut self, row: usize) -> Result<Option<&str>> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        self.buffer.clear();
        match &self.kind {
            Kind::Text(text) => return Ok(Some(text.value(row))),
            Kind::Integer(integers) => self.buffer.push_str(itoa::Buffer::new().format(integers.value(row))),
            Kind::Decimal(decimals, digits) => push_decimal(&mut self.buffer, decimals.value(row), *digits),
            Kind::Date(dates, _)
                if let Some(date) = dates.value_as_date(row).filter(|date| (1000..=9999).contains(&date.year())) =>
            {
                let (year, month, day) = (date.year() as u32, date.month(), date.day());
                let digits = [year / 1000, year / 100, year / 10, year, month / 10, month, day / 10, day];
                let [a, b, c, d, e, f, g, h] = digits.map(|digit| char::from(b'0' + (digit % 10) as u8));
                self.buffer.extend([a, b, c, d, '-', e, f, '-', g, h]);
            }
            Kind::Date(_, formatter) | Kind::Other(formatter) => formatter.value(row).write(&mut self.buffer)?,
        }
        Ok(Some(&self.buffer))
    }
}

/// Appends a number of units with so many digits after the point.
fn push_decimal(text: &mut String, units: i128, digits: usize) {
    let mut buffer = itoa::Buffer::new();
    let all = match u64::try_from(units.unsigned_abs()) {
        Ok(small) => buffer.format(small),
        Err(_) => buffer.format(units.unsigned_abs()),
    };
    let (whole, fraction) = all.split_at(all.len().saturating_sub(digits));
    text.extend((units < 0).then_some('-'));
    text.push_str(if whole.is_empty() { "0" } else { whole });
    text.extend((digits > 0).then_some('.'));
    text.extend(std::iter::repeat_n('0', digits - fraction.len()));
    text.push_str(fraction);
}

/// One value; `None` for NULL.
pub fn text(array: &ArrayRef, row: usize) -> Result<Option<String>> {
    Ok(Cells::new(array)?.get(row)?.map(String::from))
}

/// A row in a sentence, as in `id = 7, city = 'Mons'`.
pub fn row_text(names: &[String], arrays: &[ArrayRef], row: usize) -> Result<String> {
    let cells = names.iter().zip(arrays).map(|(name, array)| {
        let value = match text(array, row)? {
            Some(text) if crate::types::is_text(array.data_type()) => format!("'{}'", text.replace('\'', "''")),
            other => other.unwrap_or_else(|| "NULL".into()),
        };
        Ok(surely_theory::drawing::printable(&format!("{name} = {value}")))
    });
    Ok(cells.collect::<Result<Vec<_>>>()?.join(", "))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn decimals_and_dates_are_spelt_as_arrow_spells_them() {
        let sizes = (0..38).flat_map(|power| [10i128.pow(power), 10i128.pow(power) - 1, 10i128.pow(power) * 7 / 3]);
        let units = Decimal128Array::from_iter_values(sizes.flat_map(|size| [size, -size]));
        let decimals = [-2, 0, 1, 2, 19, 38].map(|digits| units.clone().with_precision_and_scale(38, digits).unwrap());
        let dates = Date32Array::from_iter_values((-900_000..3_100_000).step_by(997));
        for array in decimals.map(|own| Arc::new(own) as ArrayRef).into_iter().chain([Arc::new(dates) as ArrayRef]) {
            let (mut cells, arrow) = (Cells::new(&array).unwrap(), ArrayFormatter::try_new(&array, &OPTIONS).unwrap());
            (0..array.len()).for_each(|row| assert_eq!(cells.get(row).unwrap().unwrap(), arrow.value(row).to_string()));
        }
    }
}
