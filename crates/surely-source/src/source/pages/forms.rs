//! The types of Parquet columns that `flat` reads, and their values in the plain encoding.

use std::sync::Arc;

use arrow::array::{ArrayRef, Date32Array, Decimal64Array, Int32Array, Int64Array, StringArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType;
use bytes::{Buf, Bytes};
use parquet::basic::Type as Physical;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

#[derive(Clone)]
pub(super) struct Form {
    stored: Stored,
    data_type: DataType,
}

#[derive(Clone, Copy)]
enum Stored {
    Int32,
    Int64,
    /// So many bytes, the highest first. pyarrow stores every decimal so.
    BigEndian(usize),
    Text,
}

pub(super) fn corrupt() -> ParquetError {
    ParquetError::General("a page is not as its column declares".into())
}

/// Splits off the first bytes.
pub(super) fn front(bytes: &mut Bytes, length: usize) -> Result<Bytes> {
    if length <= bytes.len() { Ok(bytes.split_to(length)) } else { Err(corrupt()) }
}

impl Form {
    /// `None` unless the column is to be read as whole numbers, dates, short decimals or a dictionary of text.
    pub fn of(column: &ColumnDescriptor, wanted: &DataType) -> Option<Form> {
        let stored = match (column.physical_type(), wanted) {
            (Physical::INT32, DataType::Int32 | DataType::Date32 | DataType::Decimal64(..)) => Stored::Int32,
            (Physical::INT64, DataType::Int64 | DataType::Decimal64(..)) => Stored::Int64,
            (Physical::FIXED_LEN_BYTE_ARRAY, DataType::Decimal64(..)) if (1..=8).contains(&column.type_length()) => {
                Stored::BigEndian(column.type_length() as usize)
            }
            (Physical::BYTE_ARRAY, DataType::Dictionary(keys, values))
                if (&**keys, &**values) == (&DataType::Int32, &DataType::Utf8) =>
            {
                Stored::Text
            }
            _ => return None,
        };
        Some(Form { stored, data_type: wanted.clone() })
    }

    pub fn is_text(&self) -> bool {
        matches!(self.stored, Stored::Text)
    }

    /// Takes `count` values from the start of `bytes`.
    pub fn take(&self, bytes: &mut Bytes, count: usize) -> Result<ArrayRef> {
        let mut front = |width: usize| front(bytes, count.saturating_mul(width));
        let wide: Vec<i64> = match self.stored {
            Stored::Text => return texts(bytes, count),
            Stored::Int32 => {
                let values = Vec::from_iter(front(4)?.as_chunks().0.iter().copied().map(i32::from_le_bytes));
                match self.data_type {
                    DataType::Int32 => return Ok(Arc::new(Int32Array::from(values))),
                    DataType::Date32 => return Ok(Arc::new(Date32Array::from(values))),
                    _ => values.into_iter().map(i64::from).collect(),
                }
            }
            Stored::Int64 => front(8)?.as_chunks().0.iter().copied().map(i64::from_le_bytes).collect(),
            Stored::BigEndian(width) => big_endian(&front(width)?, width),
        };
        Ok(match self.data_type {
            DataType::Int64 => Arc::new(Int64Array::from(wide)),
            _ => Arc::new(Decimal64Array::from(wide).with_data_type(self.data_type.clone())),
        })
    }
}

fn big_endian(bytes: &[u8], width: usize) -> Vec<i64> {
    let value = |number: usize| {
        let rest = &bytes[number * width..];
        let eight =
            rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|at| *rest.get(at).unwrap_or(&0)));
        // The shift drops the bytes of the next values, and keeps the sign.
        i64::from_be_bytes(eight) >> (64 - 8 * width)
    };
    (0..bytes.len() / width).map(value).collect()
}

/// Each text comes after its length.
fn texts(bytes: &mut Bytes, count: usize) -> Result<ArrayRef> {
    let (mut all, mut ends) = (Vec::new(), vec![0]);
    for _ in 0..count {
        let length = bytes.try_get_u32_le().map_err(|_| corrupt())?;
        all.extend_from_slice(bytes.get(..length as usize).ok_or_else(corrupt)?);
        bytes.advance(length as usize);
        ends.push(i32::try_from(all.len())?);
    }
    let texts = StringArray::try_new(OffsetBuffer::new(ends.into()), all.into(), None);
    Ok(Arc::new(texts.map_err(|_| ParquetError::General("a column of text has bytes that are not UTF-8".into()))?))
}
