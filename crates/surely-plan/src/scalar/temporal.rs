//! Dates, timestamps and intervals, where DataFusion would treat them as the integers that store them.

use arrow::datatypes::{DataType, IntervalMonthDayNano, TimeUnit};
use chrono::NaiveDateTime;
use datafusion_common::ScalarValue;
use datafusion_expr::expr::ScalarFunction;
use datafusion_expr::{Expr, Operator, ScalarUDF, lit};
use surely_source::types::{is_text, type_name};
use surely_source::{Error, QueryDialect, Result};

use super::basics::{TIME, TIMESTAMP, in_nanoseconds, is_comparison, is_moment, is_time, literal};
use super::casts::{cast, common_type, constant_in, folded, in_common_type};
use super::kernel::{Behaviour, Kernel, Row};
use crate::plan::Plan;
use crate::program::type_of;

pub(super) fn zoned() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into()))
}

/// A timestamp as text, with no zeros at the end of a fraction.
pub(super) fn written_moment(moment: NaiveDateTime) -> String {
    moment.format("%Y-%m-%d %H:%M:%S%.6f").to_string().trim_end_matches('0').trim_end_matches('.').into()
}

/// A date or timestamp as the text that SQLite would hold for it.
pub(super) fn in_sqlite_text(value: Expr, plan: &Plan) -> Result<Expr> {
    if type_of(&value, plan)? == DataType::Date32 {
        return cast(value, &DataType::Utf8View, plan);
    }
    let text = |row: &Row| Ok(Some(row.moment(0)?.format("%Y-%m-%d %H:%M:%S%.f").to_string()));
    let kernel = Kernel::new("_as_text", vec![TIMESTAMP], DataType::Utf8View, text);
    Ok(folded(ScalarUDF::from(kernel).call(vec![cast(value, &TIMESTAMP, plan)?]), plan))
}

pub(super) fn is_interval(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Interval(_))
}

/// Fails if a date would be taken for its number of days, or the like.
pub(super) fn check_apart_from_numbers(types: &[DataType]) -> Result<()> {
    match types.iter().find(|own| own.is_temporal()).filter(|_| types.iter().any(DataType::is_numeric)) {
        Some(own) => Err(Error::query(format!("a {} cannot be compared or mixed with a number", type_name(own)))
            .hint("write a constant as in DATE '2024-03-25' or INTERVAL '7 days'")
            .hint("if a column counts days as a spreadsheet does, DATE '1899-12-30' + column is its date")),
        None => Ok(()),
    }
}

/// A timestamp's type with at least microseconds.
pub fn with_microseconds(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Timestamp(unit, zone) => DataType::Timestamp((*unit).max(TimeUnit::Microsecond), zone.clone()),
        other => other.clone(),
    }
}

/// Text as the date, time or span that it stands beside. A constant that nanoseconds cannot reach gets microseconds.
pub(super) fn read_beside(text: Expr, other: &DataType, plan: &Plan) -> Result<Expr> {
    match cast(text.clone(), &with_microseconds(other), plan)? {
        Expr::Cast(_) if in_nanoseconds(other) && text.as_literal().is_some() => cast(text, &TIMESTAMP, plan),
        read => Ok(read),
    }
}

/// A moment or a text as its number of nanoseconds since 1970, which does not overflow.
fn counted(value: Expr, plan: &Plan) -> Result<Expr> {
    let (to, behaviour) = match type_of(&value, plan)? {
        own if in_nanoseconds(&own) => (own, Behaviour::Rising),
        own if is_text(&own) => (DataType::Utf8View, Behaviour::Unknown),
        _ => (TIMESTAMP, Behaviour::Rising),
    };
    let count = |row: &Row| row.nanoseconds(0).map(Some);
    let kernel = Kernel::new("_nanoseconds", vec![to.clone()], DataType::Decimal128(30, 0), count);
    Ok(folded(ScalarUDF::from(kernel.behaving(behaviour)).call(vec![cast(value, &to, plan)?]), plan))
}

fn types_of(sides: &[Expr; 2], plan: &Plan) -> Result<[DataType; 2]> {
    Ok([type_of(&sides[0], plan)?, type_of(&sides[1], plan)?])
}

/// The two sides of an operator, with quoted moments read, and constants in nanoseconds if the other side has them.
pub(super) fn with_constants_read(mut sides: [Expr; 2], op: Operator, plan: &Plan) -> Result<[Expr; 2]> {
    let types = types_of(&sides, plan)?;
    if is_comparison(op) {
        check_apart_from_numbers(&types)?;
    }
    for (own, other) in [(0, 1), (1, 0)] {
        let text = sides[other].as_literal().and_then(|value| value.try_as_str()?);
        let is_day =
            text.is_some_and(|text| text.parse::<chrono::NaiveDate>().is_ok_and(|day| day.to_string() == text));
        let differs = is_text(&types[other]) || (is_moment(&types[other]) && types[other] != types[own]);
        let meets_moment = is_comparison(op) || op == Operator::Minus;
        match (&types[own], plan.dialect) {
            (DataType::Date32, _) if is_day => {}
            // SQLite has only text, in which a day comes before its own midnight.
            (moment, QueryDialect::Sqlite) if is_comparison(op) && is_moment(moment) && differs => {
                sides[own] = in_sqlite_text(sides[own].clone(), plan)?;
            }
            (_, QueryDialect::Sqlite) => {}
            (moment @ DataType::Timestamp(..), _) if meets_moment && text.is_some() => {
                sides[other] = read_beside(sides[other].clone(), moment, plan)?;
            }
            (moment, _) if meets_moment && in_nanoseconds(moment) => {
                sides[other] = constant_in(&sides[other], moment).unwrap_or_else(|| sides[other].clone());
            }
            _ => {}
        }
    }
    Ok(sides)
}

/// The two sides of an operator, in types on which it loses nothing.
pub(super) fn operands(sides: [Expr; 2], op: Operator, plan: &Plan) -> Result<[Expr; 2]> {
    let types = types_of(&sides, plan)?;
    let each = |convert: &dyn Fn(Expr) -> Result<Expr>| Ok([convert(sides[0].clone())?, convert(sides[1].clone())?]);
    let timestamp = types.iter().find(|own| matches!(own, DataType::Timestamp(..)));
    let are_moments = types.iter().all(|own| is_moment(own) || is_text(own));
    let Some(timestamp) = timestamp.filter(|_| are_moments && types[0] != types[1]) else {
        return with_spans(sides, op, plan);
    };
    if is_comparison(op) && in_nanoseconds(&types[0]) != in_nanoseconds(&types[1]) {
        return each(&|side| counted(side, plan));
    }
    let common = common_type(&types[0], &types[1]).unwrap_or_else(|| with_microseconds(timestamp));
    if is_comparison(op) || op == Operator::Minus {
        each(&|side| in_common_type(side, &common, plan))
    } else {
        Ok(sides)
    }
}

/// Makes intervals comparable, and gives a moment or a time room for what is added to it.
fn with_spans(mut sides: [Expr; 2], op: Operator, plan: &Plan) -> Result<[Expr; 2]> {
    let types = types_of(&sides, plan)?;
    for (own, other) in [(0, 1), (1, 0)] {
        let parts = match &sides[own] {
            Expr::Literal(ScalarValue::IntervalMonthDayNano(parts), _) => *parts,
            _ => None,
        };
        if is_comparison(op) && is_interval(&types[own]) {
            // Arrow compares months, then days, then the rest, which makes 48 hours less than a day.
            let length = parts.filter(|parts| parts.months == 0 && parts.nanoseconds % 1000 == 0).and_then(|parts| {
                i64::from(parts.days).checked_mul(86_400_000_000)?.checked_add(parts.nanoseconds / 1000)
            });
            let length = length.ok_or_else(|| {
                let what = "comparing an interval that is not a constant number of days or hours";
                Error::refused(what, "add it to one side, as in a > b + INTERVAL '1 month'")
            })?;
            sides[own] = literal(ScalarValue::DurationMicrosecond(Some(length)));
        } else if is_interval(&types[own]) || matches!(types[own], DataType::Duration(_)) {
            let is_multiple = |unit: i64| parts.is_some_and(|parts| parts.nanoseconds % unit == 0);
            let roomy = match &types[other] {
                moment if is_moment(moment) && !in_nanoseconds(moment) && parts.is_some() && !is_multiple(1000) => {
                    let way_out = "cast what it is added to to TIMESTAMP(9)";
                    return Err(Error::refused("an interval finer than a microsecond", way_out));
                }
                DataType::Timestamp(TimeUnit::Nanosecond, zone) if parts.is_some_and(spans_a_century) => {
                    DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
                }
                DataType::Date32 if parts.is_none_or(|parts| parts.nanoseconds != 0) => TIMESTAMP,
                DataType::Timestamp(..) if !is_multiple(1_000_000_000) => with_microseconds(&types[other]),
                DataType::Time32(_) if !is_multiple(1_000_000_000) => DataType::Time64(TimeUnit::Microsecond),
                _ => continue,
            };
            sides[other] = in_common_type(sides[other].clone(), &roomy, plan)?;
        }
    }
    match types_of(&sides, plan)? {
        [DataType::Duration(a), DataType::Duration(b)] if is_comparison(op) && a != b => {
            let [left, right] = sides;
            Ok([span_counted(left, a, plan)?, span_counted(right, b, plan)?])
        }
        [a, b] if is_comparison(op) && a != b && is_time(&a) && is_time(&b) => {
            let [left, right] = sides;
            Ok([cast(left, &TIME, plan)?, cast(right, &TIME, plan)?])
        }
        _ => Ok(sides),
    }
}

fn spans_a_century(span: IntervalMonthDayNano) -> bool {
    span.months.unsigned_abs() >= 1200 || span.days.unsigned_abs() >= 36_500
}

/// The nanoseconds in one of a unit.
pub(super) fn length_of(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

/// A span as its number of nanoseconds. As an interval it would overflow beyond 292 years.
fn span_counted(span: Expr, unit: TimeUnit, plan: &Plan) -> Result<Expr> {
    let count = |row: &Row| Ok(Some(i128::from(row.integer(0)) * i128::from(row.integer(1))));
    let kernel = Kernel::new("_length", vec![DataType::Int64; 2], DataType::Decimal128(30, 0), count);
    let arguments = vec![cast(span, &DataType::Int64, plan)?, lit(length_of(unit))];
    Ok(folded(ScalarUDF::from(kernel.behaving(Behaviour::Rising)).call(arguments), plan))
}

/// A call of `date_trunc`, `date_part` or the like.
pub(super) fn call(mut call: ScalarFunction, plan: &Plan) -> Result<Expr> {
    if let [part, value] = &mut call.args[..] {
        let part = part.as_literal().and_then(|part| part.try_as_str()?).unwrap_or_default().to_lowercase();
        match (call.func.name(), type_of(value, plan)?) {
            ("date_trunc", DataType::Date32) => *value = cast(value.clone(), &TIMESTAMP, plan)?,
            ("date_trunc" | "date_part", own) if is_text(&own) => *value = cast(value.clone(), &TIMESTAMP, plan)?,
            // Arrow would give all the hours of the span, and SQL means those beyond its days.
            ("date_part", DataType::Duration(_)) if !["epoch", "day", "days"].contains(&part.as_str()) => {
                return Err(Error::refused(
                    format!("the {part} of a span of time"),
                    "divide its EPOCH, which is in seconds",
                ));
            }
            _ => {}
        }
    }
    Ok(Expr::ScalarFunction(call))
}
