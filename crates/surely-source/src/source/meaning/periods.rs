//! The periods of pandas, which are stored as the number of such periods since 1970.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, StringViewArray};
use arrow::datatypes::{DataType, TimeUnit};
use chrono::NaiveDate;

use crate::column::cast;
use crate::{Error, Result};

const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

/// Years are integers, days are dates, and shorter periods are timestamps. The others are text, as pandas prints them.
pub(super) fn periods(ordinals: &Int64Array, frequency: &str) -> Result<ArrayRef> {
    let unit = frequency.trim_start_matches(|c: char| c.is_ascii_digit());
    let (unit, anchor) = unit.split_once('-').unwrap_or((unit, "SUN"));
    let texts = |text: &dyn Fn(i64) -> Option<String>| {
        let each = ordinals.iter().map(|ordinal| ordinal.map_or(Some(None), |ordinal| text(ordinal).map(Some)));
        let texts: Option<StringViewArray> = each.collect();
        texts.map(|texts| Arc::new(texts) as ArrayRef).ok_or_else(|| Error::data("a period is out of range"))
    };
    let scaled = |factor: i64, start: i64, to: DataType| {
        let values =
            ordinals.unary::<_, arrow::datatypes::Int64Type>(|n| n.saturating_mul(factor).saturating_add(start));
        cast(&(Arc::new(values) as ArrayRef), &to)
    };
    let instants = |factor, unit| scaled(factor, 0, DataType::Timestamp(unit, None));
    match (unit, WEEKDAYS.iter().position(|day| *day == anchor)) {
        ("Y" | "A", _) => scaled(1, 1970, DataType::Int64),
        ("Q", _) => texts(&|n| Some(format!("{:04}Q{}", 1970 + n.div_euclid(4), n.rem_euclid(4) + 1))),
        ("M", _) => texts(&|n| Some(format!("{:04}-{:02}", 1970 + n.div_euclid(12), n.rem_euclid(12) + 1))),
        ("W", Some(last_day)) => texts(&|n| {
            let day = |offset: i64| NaiveDate::from_epoch_days(n.checked_mul(7)?.checked_add(offset)?.try_into().ok()?);
            Some(format!("{}/{}", day(last_day as i64 - 10)?, day(last_day as i64 - 4)?))
        }),
        ("D", _) => cast(&scaled(1, 0, DataType::Int32)?, &DataType::Date32),
        ("h" | "H", _) => instants(3_600_000_000, TimeUnit::Microsecond),
        ("min" | "T", _) => instants(60_000_000, TimeUnit::Microsecond),
        ("s" | "S", _) => instants(1_000_000, TimeUnit::Microsecond),
        ("ms" | "L", _) => instants(1000, TimeUnit::Microsecond),
        ("us" | "U", _) => instants(1, TimeUnit::Microsecond),
        ("ns" | "N", _) => instants(1, TimeUnit::Nanosecond),
        _ => Err(Error::refused(
            format!("a pandas period of the frequency {frequency}"),
            "store it as a date or as text",
        )),
    }
}
