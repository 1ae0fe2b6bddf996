//! Casts. Engines differ in how they round, and in how they write a value as text.

use arrow::datatypes::DataType::{self, Boolean, Date32, Decimal128, Float32, Float64, Int64, Timestamp, Utf8View};
use arrow::datatypes::TimeUnit;
use datafusion_expr::{Expr, lit, try_cast};
use surely_source::QueryDialect::{self, DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::column::scale;
use surely_source::types::{is_text, type_name};
use surely_source::{Error, Result};

use super::call::Call;
use crate::plan::Ref;
use crate::program::type_of;
use crate::scalar::basics::{TIMESTAMP, in_nanoseconds, is_moment};
use crate::scalar::casts::written_cast;
use crate::scalar::digits::{leading_number, scaled, shortest};
use crate::scalar::kernel::Behaviour::{Rising, Rounding};
use crate::scalar::kernel::{moment_at, overflow};
use crate::scalar::temporal::{in_sqlite_text, length_of, written_moment};

/// The digits after the point in a PostgreSQL `NUMERIC` whose own number of them depends on its value.
pub(super) const OPEN_SCALE: i8 = 16;

pub(super) fn cast(call: &Call, to: &DataType, lenient: bool) -> Result<Expr> {
    let (from, dialect) = (&call.types[0], call.dialect);
    let last = |value| call.node(if lenient { try_cast(value, to.clone()) } else { written_cast(value, to) });
    last(match to {
        Timestamp(unit, _) if matches!(from, Timestamp(own, _) if own > unit) => cut_to(call, call.arg(0), *unit)?,
        _ if dialect == Surely || from.is_null() => call.arg(0),
        _ if is_text(to) => as_text(call, 0)?,
        _ if dialect == Sqlite => return in_sqlite(call, to),
        _ if to.is_integer() && from.is_decimal() => call.cast(call.arg(0), &Decimal128(38, 0))?,
        _ if to.is_integer() && from.is_floating() && dialect == Snowflake => {
            call.library("round", vec![call.arg(0)])?
        }
        _ if to.is_integer() && from.is_floating() => rounded_to_even(call)?,
        Decimal128(..) if from.is_floating() && dialect == Postgres => float_as_numeric(call, scale(to))?,
        _ if is_text(from) && (to.is_decimal() || (to.is_integer() && dialect != Postgres)) => {
            text_as_decimal(call, scale(to), lenient)?
        }
        _ if is_text(from) && is_moment(to) => iso_text(call, matches!(to, Timestamp(_, Some(_))))?,
        _ => call.arg(0),
    })
}

/// A timestamp without what is finer than a unit. Arrow would round one before 1970 up.
pub(super) fn cut_to(call: &Call, moment: Expr, unit: TimeUnit) -> Result<Expr> {
    let moment = if in_nanoseconds(&type_of(&moment, call.plan)?) { moment } else { call.cast(moment, &TIMESTAMP)? };
    let length = length_of(unit);
    call.kernel_that_is(Rising, "_cut", vec![moment, lit(length)], TIMESTAMP, move |row| {
        let whole = row.nanoseconds(0)?;
        moment_at(((whole - whole.rem_euclid(length.into())) / 1000) as i64).map(Some)
    })
}

/// PostgreSQL's `NUMERIC` without a precision.
pub(super) fn as_numeric(call: &Call) -> Result<Expr> {
    match &call.types[0] {
        own if own.is_floating() => float_as_numeric(call, OPEN_SCALE),
        own if is_text(own) => text_as_decimal(call, OPEN_SCALE, false),
        own if own.is_numeric() || own.is_null() => call.cast(call.arg(0), &Decimal128(38, scale(own))),
        _ => Err(call.wrong_types()),
    }
}

/// PostgreSQL goes through 15 digits, or 6 for a `REAL`.
fn float_as_numeric(call: &Call, scale: i8) -> Result<Expr> {
    let (name, digits) = if call.types[0] == Float32 { ("_real_as_numeric", 5) } else { ("_as_numeric", 14) };
    call.kernel_that_is(Rising, name, vec![call.float(0)?], Decimal128(38, scale), move |row| {
        scaled(&format!("{:.digits$e}", row.float(0)), scale.into()).map(Some).ok_or_else(overflow)
    })
}

fn text_as_decimal(call: &Call, scale: i8, lenient: bool) -> Result<Expr> {
    let name = if lenient { "_as_decimal_or_null" } else { "_as_decimal" };
    call.kernel(name, vec![call.text(0)?], Decimal128(38, scale), move |row| {
        let text = row.text(0).trim_ascii();
        // Some engines read 0x1F and 1_000.
        let is_doubtful = text.starts_with(|c: char| c.is_ascii_digit()) && text.contains(['_', 'x', 'X', 'b', 'B']);
        match scaled(text, scale.into()).filter(|value| value.unsigned_abs() < 10u128.pow(38)) {
            None if !lenient || is_doubtful => {
                Err(Error::query(format!("the text '{text}' cannot be read as a number")))
            }
            value => Ok(value),
        }
    })
}

/// The first argument as a whole float. A float that is computed from `AVG` would be a `NUMERIC` in PostgreSQL, which
/// rounds its halves away from zero.
pub(super) fn rounded_to_even(call: &Call) -> Result<Expr> {
    let is_stored = |own: &Ref| !call.plan.type_of(*own).is_floating() || call.plan.table_of(own.occurrence).is_some();
    let is_float_at_home = call.dialect != Postgres || Ref::all(&call.args[0]).iter().all(is_stored);
    let name = if is_float_at_home { "_rounded_to_even" } else { "_rounded" };
    call.kernel_that_is(Rounding, name, vec![call.float(0)?], Float64, move |row| match row.float(0) {
        value if is_float_at_home || value.is_nan() || value.round() == value.round_ties_even() => {
            Ok(Some(value.round_ties_even()))
        }
        value => {
            let what = format!("rounding the computed float {value} as in PostgreSQL");
            Err(Error::refused(what, "that depends on its type there, so cast it to NUMERIC first"))
        }
    })
}

/// Passes on text that every engine reads as the same moment, or as none.
fn iso_text(call: &Call, keeps_zone: bool) -> Result<Expr> {
    let name = if keeps_zone { "_iso_text_with_zone" } else { "_iso_text" };
    call.kernel(name, vec![call.text(0)?], Utf8View, move |row| {
        let text = row.text(0).trim_ascii();
        let (day, time) = text.split_once([' ', 'T']).unwrap_or((text, ""));
        let lengths = Vec::from_iter(day.split('-').map(|part| part.parse::<u16>().map_or(0, |_| part.len())));
        let zone = time.trim_start_matches(|c: char| c.is_ascii_digit() || ":. ".contains(c));
        let is_iso =
            matches!(lengths[..], [4, 1..=2, 1..=2]) && (keeps_zone || ["", "Z", "+00", "+00:00"].contains(&zone));
        let is_word = ["infinity", "-infinity", "epoch"].contains(&text.to_lowercase().as_str());
        if !is_iso && (is_word || text.contains(|c: char| c.is_ascii_digit())) {
            let way_out =
                "write it as in 2024-03-25 14:30:00, give its format, or cast it to TIMESTAMPTZ if it has a zone";
            return Err(Error::refused(format!("reading '{text}' as a date or timestamp"), way_out));
        }
        // The seconds may be left out.
        Ok(Some(if time.len() == 5 { format!("{text}:00") } else { text.to_string() }))
    })
}

/// SQLite reads as much of a text as is a number, and stops at the ends of the integers.
fn in_sqlite(call: &Call, to: &DataType) -> Result<Expr> {
    match &call.types[0] {
        from if from.is_floating() && *to == Int64 => {
            call.kernel_that_is(Rising, "_truncated", vec![call.float(0)?], Int64, |row| Ok(Some(row.float(0) as i64)))
        }
        from if from.is_numeric() || *from == Boolean => call.cast(call.arg(0), to),
        _ if *to == Int64 => call.kernel("_leading_number", vec![as_text(call, 0)?], Int64, |row| {
            Ok(Some(match leading_number(row.text(0), true) {
                "" => 0,
                digits => digits.parse().unwrap_or(if digits.starts_with('-') { i64::MIN } else { i64::MAX }),
            }))
        }),
        _ => call.kernel("_leading_number", vec![as_text(call, 0)?], Float64, |row| {
            Ok(Some(leading_number(row.text(0), false).parse::<f64>().unwrap_or(0.0)))
        }),
    }
}

/// An argument as the dialect writes it.
pub(super) fn as_text(call: &Call, place: usize) -> Result<Expr> {
    let (value, dialect) = (call.arg(place), call.dialect);
    match (&call.types[place], dialect) {
        (_, Surely) | (Date32, _) => call.cast(value, &Utf8View),
        (own, _) if is_text(own) || own.is_null() || own.is_integer() => call.cast(value, &Utf8View),
        (Boolean, Sqlite) => call.cast(call.cast(value, &Int64)?, &Utf8View),
        (Boolean, _) | (Decimal128(..), DuckDb | Snowflake) | (Decimal128(_, ..OPEN_SCALE), Postgres) => {
            call.cast(value, &Utf8View)
        }
        (Decimal128(..), Sqlite) => call.kernel("_decimal_as_text", vec![call.float(place)?], Utf8View, |row| {
            // It has ".0" if its column was declared REAL, and not if NUMERIC.
            match row.float(0) {
                value if value.fract() == 0.0 => Err(Error::refused(
                    format!("writing {value} as text as in SQLite"),
                    "cast it to INTEGER or REAL first",
                )),
                value => float_text(value, Sqlite).map(Some),
            }
        }),
        (Float64, DuckDb | Postgres | Sqlite) => {
            call.kernel("_as_text", vec![call.float(place)?], Utf8View, move |row| {
                float_text(row.float(0), dialect).map(Some)
            })
        }
        (Timestamp(..), Sqlite) => in_sqlite_text(value, call.plan),
        (Timestamp(_, None), Snowflake) => call.kernel("_as_text", vec![call.moment(place)?], Utf8View, |row| {
            Ok(Some(row.moment(0)?.format("%Y-%m-%d %H:%M:%S%.3f").to_string()))
        }),
        (Timestamp(_, zone), DuckDb | Postgres) => {
            let (name, zone) = if zone.is_some() { ("_as_text_with_zone", "+00") } else { ("_as_text", "") };
            call.kernel(name, vec![call.moment(place)?], Utf8View, move |row| {
                Ok(Some(written_moment(row.moment(0)?) + zone))
            })
        }
        (own, _) => {
            let what = format!("writing the {} {} as text", type_name(own), call.plan.describe(&value));
            Err(call.unmatched(what, "cast a number to DECIMAL(p, s) first, and give a time to to_char()"))
        }
    }
}

fn float_text(value: f64, dialect: QueryDialect) -> Result<String> {
    let sign = if value < 0.0 { "-" } else { "" };
    let with_point = |digits: String| if digits.contains('.') { digits } else { digits + ".0" };
    Ok(match dialect {
        // Its versions differ in how many digits they write.
        Sqlite if value.abs() >= 1e15 || format!("{value:.14e}").parse() != Ok(value) => {
            return Err(Error::refused(
                format!("writing {value} as text as in SQLite"),
                "round it, or cast it to INTEGER",
            ));
        }
        DuckDb if !value.is_finite() => value.to_string().to_lowercase(),
        _ if value.is_nan() => "NaN".into(),
        _ if value.is_infinite() => format!("{sign}Infinity"),
        _ => match shortest(value, if dialect == DuckDb { 16 } else { 15 }) {
            (digits, exponent) if dialect == Sqlite || (dialect == DuckDb && exponent.is_empty()) => {
                with_point(digits) + &exponent
            }
            (digits, exponent) => digits + &exponent,
        },
    })
}
