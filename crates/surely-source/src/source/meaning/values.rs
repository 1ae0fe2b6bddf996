//! Reads a marked column as what it means.

use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::*;
use rayon::prelude::*;
use surely_solve::Control;

use super::marks::{self, BYTES, INT96, INTERVAL, ORDERED, PARAMETERS, UUID};
use super::periods::periods;
use crate::column::{cast, joined};
use crate::source::storage;
use crate::source::typed::Typed;
use crate::types::{logical_type, type_name};
use crate::{Error, Result};

#[derive(Default)]
pub struct Meant {
    /// One array for each partition. There are none if the column is to be read as it is stored.
    pub chunks: Vec<ArrayRef>,
    /// A warning, which goes on from the column's name.
    pub note: Option<String>,
}

/// A whole column, as one array for each partition.
pub fn chunks(typed: &dyn Typed, column: usize, control: &Control) -> Result<Vec<ArrayRef>> {
    let data_type = logical_type(typed.schema().field(column).data_type());
    typed.load(&[column], control)?;
    let partitions = 0..typed.partitions(control)?.len();
    storage::fetch(partitions.clone().flat_map(|partition| typed.missing(partition, &[column])).collect(), control)?;
    let chunk = |partition: usize| {
        let mut arrays = Vec::new();
        typed.read(partition, &[column], &mut |batch, _| {
            arrays.extend(batch);
            Ok(control.check()?)
        })?;
        joined(&arrays, &data_type)
    };
    partitions.into_par_iter().map(chunk).collect()
}

pub fn meant(typed: &dyn Typed, column: usize, control: &Control) -> Result<Meant> {
    let schema = typed.schema();
    let (field, stored) = (schema.field(column), || chunks(typed, column, control));
    let each = |convert: &dyn Fn(&ArrayRef) -> Result<ArrayRef>| {
        Ok(Meant { chunks: stored()?.iter().map(convert).collect::<Result<_>>()?, note: None })
    };
    let noted = |note: String| Ok(Meant { chunks: Vec::new(), note: Some(note) });
    let other_view = || {
        let view = typed.with_type(column, marks::other_view(field)?)?;
        Some(chunks(&*view, column, control))
    };
    match (marks::of(field), logical_type(field.data_type())) {
        (Some(UUID), DataType::FixedSizeBinary(16)) => each(&|bytes| Ok(uuids(bytes.as_fixed_size_binary()))),
        (Some("arrow.bool8"), DataType::Int8) => each(&|bytes| cast(bytes, &DataType::Boolean)),
        (Some("pandas.period"), DataType::Int64) => {
            let parameters = field.metadata().get(PARAMETERS).and_then(|text| serde_json::from_str(text).ok());
            let parameters: serde_json::Value = parameters.unwrap_or_default();
            each(&|ordinals| periods(ordinals.as_primitive(), parameters["freq"].as_str().unwrap_or("unknown")))
        }
        (Some(BYTES), DataType::Binary) => Ok(text_or_bytes(stored()?)),
        (Some(ORDERED), _) => {
            noted("is an ordered category, but is compared and ranked as text; write its order with CASE … WHEN".into())
        }
        (Some(INT96), DataType::Timestamp(TimeUnit::Microsecond, _)) => {
            other_view().map_or(Ok(Meant::default()), |nanoseconds| Ok(instants(stored()?, nanoseconds?)))
        }
        (Some(INTERVAL), _) => {
            let unreadable = || Error::refused("Parquet's INTERVAL in this file", "store it as a duration or as text");
            Ok(intervals(stored()?, other_view().ok_or_else(unreadable)??))
        }
        (_, DataType::Decimal256(_, scale)) => narrowed(stored()?, scale),
        (Some(name), stored) if !name.starts_with("arrow.") && !stored.is_nested() && stored != DataType::Utf8View => {
            noted(format!("has the extension type {name}, and is read as the {} that stores it", type_name(&stored)))
        }
        _ => Ok(Meant::default()),
    }
}

fn uuids(bytes: &FixedSizeBinaryArray) -> ArrayRef {
    let text = |bytes: &[u8]| uuid::Uuid::from_slice(bytes).expect("the array has 16 bytes a value").to_string();
    Arc::new(bytes.iter().map(|bytes| bytes.map(text)).collect::<StringViewArray>())
}

/// Bytes are text if every value is UTF-8 without control characters. A hash or an image is not.
fn text_or_bytes(stored: Vec<ArrayRef>) -> Meant {
    if stored.iter().all(|chunk| chunk.null_count() == chunk.len()) {
        return Meant {
            chunks: stored.iter().map(|chunk| new_null_array(&DataType::Null, chunk.len())).collect(),
            note: None,
        };
    }
    let as_text = |chunk: &ArrayRef| {
        let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        let has_controls = chunk.as_binary::<i32>().iter().flatten().flatten().any(is_control);
        cast(chunk, &DataType::Utf8View).ok().filter(|_| !has_controls)
    };
    match stored.iter().map(as_text).collect() {
        Some(chunks) => Meant { chunks, note: None },
        None => {
            let note = "is binary and not UTF-8, so it is shown in hexadecimal; for text, give --type and --encoding";
            Meant { chunks: stored, note: Some(note.into()) }
        }
    }
}

/// INT96 is read in nanoseconds only if it has some, and all its years allow that.
fn instants(microseconds: Vec<ArrayRef>, nanoseconds: Vec<ArrayRef>) -> Meant {
    let pairs = microseconds.iter().zip(&nanoseconds).flat_map(|(coarse, fine)| {
        let (coarse, fine) =
            (coarse.as_primitive::<TimestampMicrosecondType>(), fine.as_primitive::<TimestampNanosecondType>());
        coarse.iter().flatten().zip(fine.iter().flatten())
    });
    let (mut is_fine, mut is_far) = (false, false);
    for (coarse, fine) in pairs {
        is_fine |= fine != coarse.wrapping_mul(1000);
        is_far |= fine.div_euclid(1000) != coarse;
    }
    let note = "has both nanoseconds and years outside 1677 to 2262, so it is cut to microseconds";
    let chunks = if is_fine && !is_far { nanoseconds } else { microseconds };
    Meant { chunks, note: (is_fine && is_far).then(|| note.into()) }
}

fn intervals(days: Vec<ArrayRef>, months: Vec<ArrayRef>) -> Meant {
    let whole = |(days, months): (&ArrayRef, &ArrayRef)| {
        let parts =
            days.as_primitive::<IntervalDayTimeType>().iter().zip(months.as_primitive::<IntervalYearMonthType>());
        let spans = parts.map(|(rest, months)| {
            Some(IntervalMonthDayNano::new(months?, rest?.days, i64::from(rest?.milliseconds) * 1_000_000))
        });
        Arc::new(spans.collect::<IntervalMonthDayNanoArray>()) as ArrayRef
    };
    Meant { chunks: days.iter().zip(&months).map(whole).collect(), note: None }
}

/// A wide decimal, such as BigQuery's, seldom uses its digits. It gets the least scale that keeps its values.
fn narrowed(stored: Vec<ArrayRef>, scale: i8) -> Result<Meant> {
    let values = || stored.iter().flat_map(|chunk| chunk.as_primitive::<Decimal256Type>().iter().flatten());
    let unit = |scale_left: i8| i256::from_i128(10).wrapping_pow(scale.abs_diff(scale_left).into());
    let needed = (0..=scale).find(|&left| {
        let unit = unit(left);
        values().all(|value| value.checked_rem(unit) == Some(i256::ZERO))
    });
    let narrow = DataType::Decimal128(38, needed.unwrap_or(0).min(38));
    let chunks: Result<Vec<ArrayRef>> = stored.iter().map(|chunk| cast(chunk, &narrow)).collect();
    Ok(match chunks {
        Ok(chunks) if needed.is_none_or(|needed| needed <= 38) => Meant { chunks, note: None },
        _ => Meant { chunks: stored, note: None },
    })
}
