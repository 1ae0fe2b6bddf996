//! DataFusion's functions of dates that would go through nanoseconds, and so fail outside the years 1677 to 2262.

use arrow::datatypes::DataType::{Int64, Interval, Timestamp};
use arrow::datatypes::IntervalUnit;
use arrow::datatypes::TimeUnit::{self, Microsecond, Millisecond, Second};
use chrono::format::{Parsed, StrftimeItems};
use chrono::{NaiveDateTime, NaiveTime};
use datafusion_common::ScalarValue;
use datafusion_expr::Expr;
use surely_source::QueryDialect::Surely;
use surely_source::types::{is_text, logical_type};
use surely_source::{Error, Result};

use super::call::Call;
use super::conversions::cut_to;
use crate::program::type_of;
use crate::scalar::basics::{TIMESTAMP, is_moment, literal};
use crate::scalar::calendar::Unit;
use crate::scalar::kernel::overflow;
use crate::scalar::temporal::zoned;

pub(super) fn call(call: &Call, name: &str) -> Result<Option<Expr>> {
    if call.dialect != Surely {
        return Ok(None);
    }
    let takes_moment = call.types.first().is_some_and(|own| is_text(own) || is_moment(own));
    Ok(Some(match name {
        "date_bin" => return binned(call),
        "timezone" if call.args.len() == 2 => at_time_zone(call)?,
        _ if !takes_moment => return Ok(None),
        "to_timestamp" | "to_timestamp_micros" => in_unit(call, Microsecond)?,
        "to_timestamp_millis" => in_unit(call, Millisecond)?,
        "to_timestamp_seconds" => in_unit(call, Second)?,
        "to_unixtime" => call.cast(in_unit(call, Second)?, &Int64)?,
        _ => return Ok(None),
    }))
}

/// The zone only says how a time is read or shown: what has one afterwards is in UTC, like every such time.
fn at_time_zone(call: &Call) -> Result<Expr> {
    let moment = if matches!(call.types[1], Timestamp(..)) { call.arg(1) } else { call.moment(1)? };
    let moved = call.library("timezone", vec![call.arg(0), moment])?;
    let in_utc = logical_type(&type_of(&moved, call.plan)?);
    call.cast(moved, &in_utc)
}

/// A moment, or a text in the first of some formats that fits it.
fn in_unit(call: &Call, unit: TimeUnit) -> Result<Expr> {
    let moment = match call.args.len() {
        1 if is_text(&call.types[0]) => call.moment(0)?,
        1 => call.arg(0),
        count => {
            let texts = (0..count).map(|place| call.text(place)).collect::<Result<_>>()?;
            call.kernel(call.name, texts, TIMESTAMP, |row| {
                let moment = (1..row.width()).find_map(|place| read(row.text(0), row.text(place)));
                let (text, format) = (row.text(0), row.text(1));
                moment
                    .map(Some)
                    .ok_or_else(|| Error::query(format!("the text '{text}' does not have the format '{format}'")))
            })?
        }
    };
    call.cast(cut_to(call, moment, unit)?, &Timestamp(unit, None))
}

fn read(text: &str, format: &str) -> Option<NaiveDateTime> {
    let mut parts = Parsed::new();
    // chrono would pass over the name of a zone.
    chrono::format::parse(&mut parts, text, StrftimeItems::new(format)).ok().filter(|()| !format.contains("%Z"))?;
    match parts.offset() {
        Some(_) => Some(parts.to_datetime().ok()?.naive_utc()),
        None if parts.hour_mod_12().is_none() && parts.timestamp().is_none() => {
            Some(parts.to_naive_date().ok()?.and_time(NaiveTime::MIN))
        }
        None => parts.to_naive_datetime_with_offset(0).ok(),
    }
}

/// The last moment that is not after a given one, and a whole number of strides from an origin.
fn binned(call: &Call) -> Result<Option<Expr>> {
    let stride = match call.types.first() {
        Some(own) if is_text(own) => call.cast(call.arg(0), &Interval(IntervalUnit::MonthDayNano))?,
        Some(_) => call.arg(0),
        None => return Ok(None),
    };
    let (Some(ScalarValue::IntervalMonthDayNano(Some(stride))), 2 | 3) = (stride.as_literal(), call.args.len()) else {
        return Ok(None);
    };
    let length = i64::from(stride.days).saturating_mul(86_400_000_000).saturating_add(stride.nanoseconds / 1000);
    let (unit, size) = match (stride.months, length) {
        _ if stride.nanoseconds % 1000 != 0 || !(is_moment(&call.types[1]) || is_text(&call.types[1])) => {
            return Ok(None);
        }
        (months @ 1.., 0) => (Unit::Months(1), months.into()),
        (0, 1..) => (Unit::Microseconds(1), length),
        _ => return Ok(None),
    };
    let start_of_1970 = || Ok(literal(ScalarValue::TimestampMicrosecond(Some(0), None)));
    let origin = if call.args.len() == 3 { call.moment(2) } else { start_of_1970() }?;
    let start = call.kernel("date_bin", vec![call.arg(0), call.moment(1)?, origin], TIMESTAMP, move |row| {
        let (moment, origin) = (row.moment(1)?, row.moment(2)?);
        let strides = (unit.index(moment) - unit.index(origin)).div_euclid(size);
        let mut starts =
            [strides, strides - 1].into_iter().filter_map(|count| unit.add(origin, count.checked_mul(size)?));
        starts.find(|start| *start <= moment).map(Some).ok_or_else(overflow)
    })?;
    match &call.types[1] {
        Timestamp(_, Some(_)) => call.cast(start, &zoned()).map(Some),
        _ => Ok(Some(start)),
    }
}
