//! Functions of dates and timestamps. All count in microseconds, as nanoseconds end in 2262.

use arrow::datatypes::DataType::{self, Date32, Decimal128, Float64, Int64, Timestamp, Utf8View};
use arrow::datatypes::TimeUnit;
use chrono::Timelike;
use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, Operator, lit};
use surely_source::QueryDialect::{DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::types::is_text;
use surely_source::{Error, Result};

use super::call::Call;
use super::conversions::cast;
use super::operators::arithmetic;
use crate::scalar::basics::{TIMESTAMP, is_moment, literal};
use crate::scalar::calendar::{Part, Unit};
use crate::scalar::date_formats::Format;
use crate::scalar::kernel::{Behaviour, moment_at, overflow};
use crate::scalar::temporal::zoned;

pub(super) fn call(call: &Call, name: &str) -> Result<Option<Expr>> {
    let (dialect, count) = (call.dialect, call.args.len());
    let has_words = || call.constant_text(1).is_some_and(|format| !format.contains('%'));
    Ok(Some(match (name, count) {
        ("now" | "getdate" | "sysdate" | "localtimestamp", 0) => now(call),
        ("current_date", 0) => call.cast(now(call), &Date32)?,
        ("current_time", 0) => call.cast(now(call), &DataType::Time64(TimeUnit::Nanosecond))?,
        ("date_part", 2) if dialect != Surely => part_of(call, part(call, 0)?, 1)?,
        ("year" | "quarter" | "month" | "day" | "hour" | "minute", 1) if dialect == Surely => {
            call.library("date_part", vec![lit(name), call.arg(0)])?
        }
        ("year" | "quarter" | "month" | "week" | "day" | "hour" | "minute" | "second" | "epoch", 1)
        | ("dayofweek" | "dayofweekiso" | "isodow" | "dayofmonth" | "dayofyear" | "weekofyear" | "weekday", 1) => {
            part_of(call, Part::named(name, dialect).expect("each is the name of a part"), 0)?
        }
        ("date_trunc", 2) if dialect != Surely || is_beyond_library(call) => truncated(call)?,
        ("date_diff" | "datediff" | "timestampdiff" | "timediff", 3) => difference(call)?,
        ("dateadd" | "date_add" | "timestampadd" | "timeadd", 3) => sum(call)?,
        ("date_add", 2) if is_moment(&call.types[0]) => arithmetic(call, Operator::Plus)?,
        ("add_months", 2) => add_months(call)?,
        ("last_day", 1 | 2) => last_day(call)?,
        ("dayname" | "monthname", 1) => {
            let code =
                [["%A", "%a"], ["%B", "%b"]][usize::from(name == "monthname")][usize::from(dialect == Snowflake)];
            written(call, vec![call.moment(0)?], Format::with_codes(code, Surely)?)?
        }
        ("strftime", 2) => {
            let is_format = |place: usize| call.constant_text(place).is_some_and(|format| format.contains('%'));
            let format = usize::from(!is_format(0));
            let arguments = vec![call.moment(1 - format)?, call.text(format)?];
            written(call, arguments, Format::with_codes(call.word(format, "format")?, dialect)?)?
        }
        ("to_char" | "to_varchar", 2) if is_moment(&call.types[0]) && has_words() => {
            let format = Format::with_words(call.word(1, "format")?, dialect)?;
            written(call, vec![call.moment(0)?, call.text(1)?], format)?
        }
        ("strptime" | "try_strptime", 2) => read(call, Format::with_codes(call.word(1, "format")?, dialect)?)?,
        ("to_date" | "to_timestamp", 2) if has_words() => {
            let moment = read(call, Format::with_words(call.word(1, "format")?, dialect)?)?;
            if name == "to_date" { call.cast(moment, &Date32)? } else { in_home_zone(call, moment)? }
        }
        ("to_timestamp", 1) if call.types[0].is_numeric() => in_home_zone(call, from_seconds(call)?)?,
        ("to_date", 1) if dialect == Surely && call.types[0].is_numeric() => return Ok(None),
        ("date" | "to_date", 1) => cast(call, &Date32, false)?,
        ("datetime" | "to_timestamp" | "to_timestamp_ntz", 1) => cast(call, &TIMESTAMP, false)?,
        ("timezone", 2) if matches!(dialect, DuckDb | Postgres) => at_time_zone(call)?,
        ("date_from_parts", 3) => call.library("make_date", call.args.clone())?,
        ("date" | "datetime" | "strftime", 2..) | ("julianday" | "unixepoch", _) => {
            return Err(Error::refused(format!("this call of {name}()"), "it is SQLite's, so add --dialect sqlite"));
        }
        _ => return Ok(None),
    }))
}

/// The clock is read once for a query.
pub(super) fn now(call: &Call) -> Expr {
    let now = *call.plan.clock.get_or_init(|| chrono::Utc::now().timestamp_micros());
    let cut = if call.dialect == Sqlite { now % 1_000_000 } else { 0 };
    literal(ScalarValue::TimestampMicrosecond(Some(now - cut), None))
}

fn in_home_zone(call: &Call, moment: Expr) -> Result<Expr> {
    if matches!(call.dialect, DuckDb | Postgres) { call.cast(moment, &zoned()) } else { Ok(moment) }
}

/// In UTC, `AT TIME ZONE` only gives a timestamp a zone, or takes it away.
fn at_time_zone(call: &Call) -> Result<Expr> {
    let zone = call.word(0, "time zone")?;
    if !["utc", "etc/utc", "gmt"].contains(&zone.to_lowercase().as_str()) {
        let way_out = "times are in UTC, so add the offset as an INTERVAL";
        return Err(Error::refused(format!("AT TIME ZONE '{zone}'"), way_out));
    }
    match &call.types[1] {
        Timestamp(_, Some(_)) => call.moment(1),
        Timestamp(_, None) => call.cast(call.moment(1)?, &zoned()),
        _ => Err(Error::refused("AT TIME ZONE on what is no timestamp", "cast it to TIMESTAMP or TIMESTAMPTZ")),
    }
}

fn part(call: &Call, place: usize) -> Result<Part> {
    let word = call.word(place, "date part")?;
    let way_out = "use year, quarter, month, week, day, hour, minute or second";
    Part::named(word, call.dialect).ok_or_else(|| Error::refused(format!("the date part {word}"), way_out))
}

/// A part that one can count in, and its name as an argument.
fn unit(call: &Call, place: usize) -> Result<(Unit, Expr)> {
    let part = part(call, place)?;
    let unit = part.unit().ok_or_else(|| Error::refused(format!("{}() by {}", call.name, part.name()), "use day"))?;
    Ok((unit, lit(part.name())))
}

fn part_of(call: &Call, part: Part, place: usize) -> Result<Expr> {
    let in_postgres = call.dialect == Postgres;
    let is_common = matches!(part, Part::Year | Part::Quarter | Part::Month | Part::Day | Part::Hour | Part::Minute);
    let arguments = || Ok::<_, Error>(vec![lit(part.name()), call.moment(place)?]);
    let value = match (part, &call.types[place]) {
        (Part::Epoch, DataType::Duration(_)) => return call.library("date_part", vec![lit("epoch"), call.arg(place)]),
        (_, own) if is_common && own.is_temporal() => {
            call.library("date_part", vec![lit(part.name()), call.arg(place)])?
        }
        (Part::Epoch | Part::Second | Part::Millisecond, _) if in_postgres => {
            let scale = if part == Part::Millisecond { 3 } else { 6 };
            return call.kernel("date_part", arguments()?, Decimal128(20, scale), move |row| {
                let moment = row.moment(1)?;
                let whole = if part == Part::Epoch { moment.and_utc().timestamp() } else { moment.second().into() };
                Ok(Some(i128::from(whole) * 1_000_000 + i128::from(moment.nanosecond() / 1000)))
            });
        }
        (Part::Epoch, _) if call.dialect != Snowflake => call.kernel("date_part", arguments()?, Float64, |row| {
            Ok(Some(row.moment(1)?.and_utc().timestamp_micros() as f64 / 1e6))
        })?,
        _ => call.kernel("date_part", arguments()?, Int64, move |row| Ok(Some(part.of(row.moment(1)?))))?,
    };
    // PostgreSQL gives no integer, which matters to a division.
    if in_postgres { call.cast(value, &Decimal128(19, 0)) } else { Ok(value) }
}

/// Whether DataFusion's `date_trunc` would bring the value to nanoseconds.
fn is_beyond_library(call: &Call) -> bool {
    let own = &call.types[1];
    let has_unit = call.constant_text(0).and_then(|word| Part::named(word, Surely)?.unit()).is_some();
    has_unit && (is_moment(own) || is_text(own)) && !matches!(own, Timestamp(TimeUnit::Nanosecond, _))
}

/// A computed timestamp in the type of the argument that it comes from.
fn like_argument(call: &Call, place: usize, moment: Expr, may_be_date: bool) -> Result<Expr> {
    match &call.types[place] {
        Date32 if may_be_date => call.cast(moment, &Date32),
        Timestamp(_, Some(_)) => call.cast(moment, &zoned()),
        _ => Ok(moment),
    }
}

fn truncated(call: &Call) -> Result<Expr> {
    let (unit, word) = unit(call, 0)?;
    let start =
        call.kernel_that_is(Behaviour::Rising, "date_trunc", vec![word, call.moment(1)?], TIMESTAMP, move |row| {
            unit.start(unit.index(row.moment(1)?)).map(Some).ok_or_else(overflow)
        })?;
    match call.dialect {
        Postgres if call.types[1] == Date32 => call.cast(start, &zoned()),
        dialect => like_argument(call, 1, start, dialect == Snowflake),
    }
}

/// The boundaries of a unit that lie between two moments. DuckDB counts weeks as whole spans of seven days.
fn difference(call: &Call) -> Result<Expr> {
    let ((mut unit, word), mut span) = (unit(call, 0)?, 1);
    if part(call, 0)? == Part::Week && call.dialect != Snowflake {
        if call.dialect != DuckDb {
            let way_out = "engines count weeks differently; divide the days by 7, or choose with --dialect";
            return Err(Error::refused(format!("{}() by week", call.name), way_out));
        }
        (unit, span) = (Part::Day.unit().expect("days can be counted"), 7);
    }
    call.kernel("date_diff", vec![word, call.moment(1)?, call.moment(2)?], Int64, move |row| {
        let between = unit.index(row.moment(2)?).checked_sub(unit.index(row.moment(1)?));
        Ok(Some(between.ok_or_else(overflow)? / span))
    })
}

fn sum(call: &Call) -> Result<Expr> {
    let (unit, word) = unit(call, 0)?;
    let sum = call.kernel("dateadd", vec![word, call.integer(1)?, call.moment(2)?], TIMESTAMP, move |row| {
        unit.add(row.moment(2)?, row.integer(1)).map(Some).ok_or_else(overflow)
    })?;
    like_argument(call, 2, sum, unit.is_whole_days())
}

/// The last day of a month goes to the last day of another.
fn add_months(call: &Call) -> Result<Expr> {
    if call.dialect != Snowflake {
        return Err(Error::refused("add_months() without --dialect snowflake", "use dateadd(month, …)"));
    }
    let sum = call.kernel("add_months", vec![call.moment(0)?, call.integer(1)?], TIMESTAMP, |row| {
        let (month, moment) = (Unit::Months(1), row.moment(0)?);
        let sum = month.add(moment, row.integer(1)).ok_or_else(overflow)?;
        let day = if month.last_day(moment) == Some(moment.date()) { month.last_day(sum) } else { Some(sum.date()) };
        Ok(Some(day.ok_or_else(overflow)?.and_time(sum.time())))
    })?;
    like_argument(call, 0, sum, true)
}

fn last_day(call: &Call) -> Result<Expr> {
    let (unit, word) = if call.args.len() == 2 { unit(call, 1)? } else { (Unit::Months(1), lit("month")) };
    if !unit.is_whole_days() {
        return Err(Error::query("last_day() takes year, quarter, month or week"));
    }
    call.kernel("last_day", vec![call.moment(0)?, word], Date32, move |row| {
        unit.last_day(row.moment(0)?).map(Some).ok_or_else(overflow)
    })
}

fn written(call: &Call, arguments: Vec<Expr>, format: Format) -> Result<Expr> {
    call.kernel(call.name, arguments, Utf8View, move |row| Ok(Some(format.write(row.moment(0)?))))
}

fn read(call: &Call, format: Format) -> Result<Expr> {
    let (format, lenient) = (format.for_reading(call.word(1, "format")?)?, call.name.starts_with("try_"));
    call.kernel(call.name, vec![call.text(0)?, call.text(1)?], TIMESTAMP, move |row| match format.read(row.text(0)) {
        None if !lenient => {
            Err(Error::query(format!("the text '{}' does not have the format '{}'", row.text(0), row.text(1))))
        }
        moment => Ok(moment),
    })
}

fn from_seconds(call: &Call) -> Result<Expr> {
    call.kernel("to_timestamp", vec![call.float(0)?], TIMESTAMP, |row| {
        let seconds = Some(row.float(0)).filter(|seconds| seconds.abs() < 9e12).ok_or_else(overflow)?;
        moment_at(seconds as i64 * 1_000_000 + (seconds.fract() * 1e6).round() as i64).map(Some)
    })
}
