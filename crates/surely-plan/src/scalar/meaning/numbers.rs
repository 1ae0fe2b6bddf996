//! Functions of numbers.

use arrow::datatypes::DataType::{Decimal128, Float64, Int64, UInt64};
use datafusion_expr::{Expr, Operator, lit};
use surely_source::QueryDialect::{Postgres, Snowflake, Sqlite, Surely};
use surely_source::{Error, Result};

use super::call::Call;
use super::conversions::{as_numeric, rounded_to_even};
use super::operators::arithmetic;
use crate::scalar::digits::rounded;
use crate::scalar::kernel::Behaviour::{self, Rising, Rounding, Unknown};

pub(super) fn call(call: &Call, name: &str) -> Result<Option<Expr>> {
    Ok(Some(match (name, call.args.len()) {
        ("_float", 1) => call.cast(call.arg(0), &Float64)?,
        ("_numeric", 1) => as_numeric(call)?,
        ("mod", 2) if call.dialect == Sqlite => real(call, Unknown, |a, b| a % b)?,
        ("mod", 2) => arithmetic(call, Operator::Modulo)?,
        ("div0" | "div0null", 2) => quotient_or_zero(call)?,
        ("round" | "trunc", 2) if call.dialect == Surely && call.types[0].is_numeric() => to_digits(call, name)?,
        // DataFusion divides two natural logarithms, which puts that of 1000 below 3.
        ("log", 1 | 2) if call.dialect == Surely => {
            let common = |place: usize| call.library("log10", vec![call.float(place)?]);
            if call.args.len() == 1 { common(0)? } else { call.operator(common(1)?, Operator::Divide, common(0)?)? }
        }
        _ if call.dialect == Surely => return Ok(None),
        ("round", 1 | 2) if call.dialect == Sqlite => round_in_sqlite(call)?,
        ("round" | "trunc", 1 | 2) | ("floor" | "ceil", 1) => to_digits(call, name)?,
        ("signum", 1) => {
            let sign = call.library(name, vec![call.float(0)?])?;
            call.cast(sign, if call.dialect == Postgres { &Float64 } else { &Int64 })?
        }
        ("ln", 1) => real(call, Rising, |x, _| logarithm(x, f64::ln))?,
        ("log" | "log10", 1) => real(call, Rising, |x, _| logarithm(x, f64::log10))?,
        ("log2", 1) => real(call, Rising, |x, _| logarithm(x, f64::log2))?,
        ("log", 2) => real(call, Unknown, |base, x| {
            if base == 1.0 { f64::NAN } else { logarithm(x, f64::log10) / logarithm(base, f64::log10) }
        })?,
        ("sqrt", 1) => real(call, Rising, |x, _| x.sqrt())?,
        ("exp", 1) => real(call, Rising, |x, _| x.exp())?,
        ("asin", 1) => real(call, Unknown, |x, _| x.asin())?,
        ("acos", 1) => real(call, Unknown, |x, _| x.acos())?,
        ("power", 2) => real(call, Unknown, f64::powf)?,
        _ => return Ok(None),
    }))
}

fn logarithm(value: f64, function: fn(f64) -> f64) -> f64 {
    if value > 0.0 { function(value) } else { f64::NAN }
}

/// A function of one or two floats. Where it has no value, SQLite gives NULL, and the others fail.
fn real(call: &Call, behaviour: Behaviour, function: fn(f64, f64) -> f64) -> Result<Expr> {
    let arguments = (0..call.args.len()).map(|place| call.float(place)).collect::<Result<_>>()?;
    let (name, dialect) = (call.name.to_string(), call.dialect);
    let behaviour = if dialect == Sqlite { Unknown } else { behaviour };
    call.kernel_that_is(behaviour, call.name, arguments, Float64, move |row| {
        let (first, last) = (row.float(0), row.float(row.width() - 1));
        match function(first, last) {
            value if dialect == Sqlite => Ok((!value.is_nan()).then_some(value)),
            value if value.is_finite() || !first.is_finite() || !last.is_finite() => Ok(Some(value)),
            _ if row.width() == 1 => Err(Error::query(format!("{name}({first}) has no finite value"))),
            _ => Err(Error::query(format!("{name}({first}, {last}) has no finite value"))),
        }
    })
}

/// These come from Snowflake, so they never divide as integers do.
fn quotient_or_zero(call: &Call) -> Result<Expr> {
    let mut is_zero = call.operator(call.arg(1), Operator::Eq, lit(0i64))?;
    if call.name == "div0null" {
        is_zero = call.node(is_zero.is_not_false())?;
    }
    let quotient = match call.dialect {
        Snowflake => arithmetic(call, Operator::Divide)?,
        _ => call.operator(call.float(0)?, Operator::Divide, call.float(1)?)?,
    };
    let is_zero = call.operator(is_zero, Operator::And, call.node(call.arg(0).is_not_null())?)?;
    call.case(vec![(is_zero, lit(0i64))], Some(quotient))
}

/// `round`, `trunc`, `floor` or `ceil`.
fn to_digits(call: &Call, name: &str) -> Result<Expr> {
    let (own, in_postgres) = (&call.types[0], call.dialect == Postgres);
    let digits = (1..call.args.len()).map(|place| call.integer(place)).collect::<Result<Vec<_>>>()?;
    let of = |value: Expr| call.library(name, [vec![value], digits.clone()].concat());
    match (name, digits.is_empty()) {
        _ if !own.is_numeric() && !own.is_null() => Err(call.wrong_types()),
        ("round", true) if in_postgres && own.is_floating() => rounded_to_even(call),
        // Only a NUMERIC can stand here, so the float is one from AVG or the like.
        (_, false) if in_postgres && own.is_floating() => of(as_numeric(call)?),
        // PostgreSQL gives no integer, which matters to a division.
        _ if own.is_integer() && in_postgres => of(call.cast(call.arg(0), &Decimal128(20, 0))?),
        (_, false) if own.is_integer() => {
            let exact = of(call.cast(call.arg(0), &Decimal128(21, 0))?)?;
            call.cast(exact, if *own == UInt64 { own } else { &Int64 })
        }
        (_, false) if own.is_floating() => float_to_digits(call, name),
        _ => of(call.arg(0)),
    }
}

/// A float that is too large to have so many digits stays as it is.
fn float_to_digits(call: &Call, name: &str) -> Result<Expr> {
    let to_whole = if name == "round" { f64::round } else { f64::trunc };
    let behaviour = if call.constant_integer(1) >= Some(0) { Rounding } else { Rising };
    let value = call.kernel_that_is(behaviour, name, vec![call.float(0)?, call.integer(1)?], Float64, move |row| {
        let (value, digits) = (row.float(0), row.integer(1).clamp(-308, 308) as i32);
        let unit = 10f64.powi(digits.abs());
        let units = if digits < 0 { value / unit } else { value * unit };
        Ok(Some(match units.abs() < (1u64 << 52) as f64 {
            true if digits < 0 => to_whole(units) * unit,
            true => to_whole(units) / unit,
            false => value,
        }))
    })?;
    call.cast(value, &call.types[0])
}

/// SQLite gives a float, and rounds the exact value of one.
fn round_in_sqlite(call: &Call) -> Result<Expr> {
    let digits = if call.args.len() == 2 { call.integer(1)? } else { lit(0i64) };
    call.kernel_that_is(Rounding, "round", vec![call.float(0)?, digits], Float64, |row| {
        let value = row.float(0);
        Ok(Some(rounded(value, &format!("{value:.25e}"), row.integer(1).clamp(0, 30) as i32)))
    })
}
