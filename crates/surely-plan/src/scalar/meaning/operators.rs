//! Arithmetic and the other operators, except comparisons.

use arrow::datatypes::DataType::{self, Boolean, Date32, Decimal128, Float64, Int64};
use arrow::datatypes::{IntervalMonthDayNano, IntervalUnit, TimeUnit, i256};
use datafusion_expr::Operator::{self, Divide, IntegerDivide, Minus, Modulo, Multiply, Plus};
use datafusion_expr::{Expr, lit};
use surely_source::QueryDialect::{DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::column::scale;
use surely_source::types::is_text;
use surely_source::{Error, Result};

use super::call::Call;
use super::conversions::{OPEN_SCALE, as_text};
use super::{patterns, unsigned};
use crate::scalar::basics::TIMESTAMP;
use crate::scalar::calendar::Part;
use crate::scalar::kernel::{Behaviour, division_by_zero, overflow};
use crate::scalar::mismatch::cannot_take;
use crate::scalar::temporal::is_interval;

pub(super) fn binary(mut call: Call, op: Operator) -> Result<Expr> {
    let is_arithmetic = matches!(op, Plus | Minus | Multiply | Divide | Modulo | IntegerDivide);
    if is_arithmetic && call.dialect == Sqlite {
        for place in (0..2).filter(|&place| call.types[place] == Boolean).collect::<Vec<_>>() {
            (call.args[place], call.types[place]) = (call.cast(call.arg(place), &Int64)?, Int64);
        }
    }
    match op {
        _ if is_arithmetic => arithmetic(&call, op),
        Operator::BitwiseShiftLeft | Operator::BitwiseShiftRight if call.dialect == Surely => shifted(&call, op),
        _ if call.dialect == Surely => plain(&call, op),
        Operator::StringConcat => call.operator(as_text(&call, 0)?, op, as_text(&call, 1)?),
        Operator::RegexMatch | Operator::RegexIMatch | Operator::RegexNotMatch | Operator::RegexNotIMatch
            if call.dialect == Postgres =>
        {
            call.operator(call.text(0)?, op, lit(patterns::regular(&call, 1)?))
        }
        Operator::RegexMatch | Operator::RegexNotMatch if call.dialect == DuckDb => {
            let matches = patterns::whole_or_part(&call)?;
            if op == Operator::RegexMatch { Ok(matches) } else { call.node(!matches) }
        }
        Operator::BitwiseAnd | Operator::BitwiseOr | Operator::BitwiseXor => plain(&call, op),
        _ => Err(call.unmatched(format!("the operator {op}"), "use a function, such as regexp_matches() or power()")),
    }
}

/// The signs and `NOT`, which `spellings` has made into calls.
pub(super) fn unary(call: &Call, name: &str) -> Result<Option<Expr>> {
    let [own] = &call.types[..] else { return Ok(None) };
    let has_sign = own.is_null() || own.is_numeric() || is_interval(own) || matches!(own, DataType::Duration(_));
    Ok(Some(match name {
        "_plus" if has_sign || own.is_temporal() => call.arg(0),
        "_minus" if unsigned::applies(call) => unsigned::negated(call)?,
        "_minus" if has_sign => call.node(Expr::Negative(Box::new(call.arg(0))))?,
        "_not" if matches!(own, Boolean | DataType::Null) => call.node(Expr::Not(Box::new(call.arg(0))))?,
        "_plus" | "_minus" | "_not" => {
            let symbol = match name {
                "_plus" => "+",
                "_minus" => "-",
                _ => "NOT",
            };
            return Err(cannot_take(symbol, &call.types));
        }
        _ => return Ok(None),
    }))
}

fn plain(call: &Call, op: Operator) -> Result<Expr> {
    match op {
        Plus | Minus | Multiply | Divide | Modulo if unsigned::applies(call) => unsigned::arithmetic(call, op),
        _ => call.operator(call.arg(0), op, call.arg(1)),
    }
}

/// DataFusion would drop the bits that overflow, and take the distance modulo the width.
fn shifted(call: &Call, op: Operator) -> Result<Expr> {
    if !unsigned::are_whole(call) {
        return Err(call.wrong_types());
    }
    let sides = vec![call.cast(call.arg(0), &Decimal128(38, 0))?, call.integer(1)?];
    let value = call.kernel(&op.to_string(), sides, Decimal128(38, 0), move |row| {
        let negative = |_| Error::query(format!("cannot shift by {} bits", row.integer(1)));
        let (value, bits) = (row.decimal(0), u64::try_from(row.integer(1)).map_err(negative)?.min(126));
        let shifted = if op == Operator::BitwiseShiftLeft { value.checked_mul(1 << bits) } else { Some(value >> bits) };
        shifted.map(Some).ok_or_else(overflow)
    })?;
    call.cast(value, if call.types[0] == DataType::UInt64 { &DataType::UInt64 } else { &Int64 })
}

/// An operator of arithmetic on a call's two arguments.
pub(super) fn arithmetic(call: &Call, op: Operator) -> Result<Expr> {
    let all = |test: fn(&DataType) -> bool| call.types.iter().all(|own| own.is_null() || test(own));
    let (is_whole, is_exact) = (unsigned::are_whole(call), all(|own| own.is_integer() || own.is_decimal()));
    if !all(DataType::is_numeric) {
        return match call.dialect {
            Sqlite => Err(call.unmatched("arithmetic on text or dates", "cast to INTEGER or REAL, or use julianday()")),
            _ => on_dates(call, op),
        };
    }
    match (call.dialect, op) {
        (_, IntegerDivide) if is_whole => plain(call, Divide),
        (DuckDb, IntegerDivide) => call.operator(call.float(0)?, Divide, nonzero(call)?),
        (Postgres | Snowflake, Divide | Modulo) if !is_exact => call.operator(call.float(0)?, op, nonzero(call)?),
        (_, IntegerDivide) => Err(Error::refused("// on numbers with a fraction", "use floor() or trunc() around /")),
        (DuckDb, Divide) => call.operator(call.float(0)?, op, call.float(1)?),
        (Postgres, Divide) if !is_whole => quotient(call, OPEN_SCALE.max(scale(&call.types[0]))),
        (Snowflake, Divide) => quotient(call, (scale(&call.types[0]) + 6).min(12).max(scale(&call.types[0]))),
        (Snowflake, Multiply) if is_exact => {
            let (a, b) = (scale(&call.types[0]), scale(&call.types[1]));
            let (product, most) = (plain(call, op)?, a.max(b).max(12));
            if a + b > most { call.cast(product, &Decimal128(38, most)) } else { Ok(product) }
        }
        (Sqlite, _) => in_sqlite(call, op, is_whole),
        _ => plain(call, op),
    }
}

/// Numbers with a fraction are floats, a remainder is that of integers, and a division by zero gives NULL.
fn in_sqlite(call: &Call, op: Operator, is_whole: bool) -> Result<Expr> {
    let (own, result) =
        (if is_whole || op == Modulo { Int64 } else { Float64 }, if is_whole { Int64 } else { Float64 });
    let (left, mut right) = (call.cast(call.arg(0), &own)?, call.cast(call.arg(1), &own)?);
    if matches!(op, Divide | Modulo) {
        right = call.library("nullif", vec![right, lit(0i64)])?;
    }
    call.cast(call.operator(left, op, right)?, &result)
}

/// The divisor as a float. It fails on zero, unless the dividend is NULL.
fn nonzero(call: &Call) -> Result<Expr> {
    let divisor = call.float(1)?;
    if divisor.as_literal().is_some() && divisor != lit(0.0) {
        return Ok(divisor);
    }
    let checked = call.kernel_that_is(Behaviour::Unchanged, "_nonzero", vec![divisor], Float64, |row| {
        if row.float(0) == 0.0 { Err(division_by_zero()) } else { Ok(Some(row.float(0))) }
    })?;
    call.case(vec![(call.node(call.arg(0).is_not_null())?, checked)], None)
}

/// An exact quotient, rounded to a scale that is at least the dividend's.
fn quotient(call: &Call, to: i8) -> Result<Expr> {
    let [a, b] = [0, 1].map(|place| scale(&call.types[place]));
    let sides = vec![call.cast(call.arg(0), &Decimal128(38, a))?, call.cast(call.arg(1), &Decimal128(38, b))?];
    // Twice the quotient, cut off, tells whether the rest is at least a half.
    let factor = u32::try_from(to + b - a).ok().and_then(|power| i256::from(10).checked_pow(power));
    let factor = factor.and_then(|factor| factor.checked_mul(i256::from(2))).ok_or_else(overflow)?;
    call.kernel_that_is(Behaviour::Quotient, "/", sides, Decimal128(38, to), move |row| {
        let dividend = i256::from_i128(row.decimal(0)).checked_mul(factor).ok_or_else(overflow)?;
        let twice = dividend.checked_div(i256::from_i128(row.decimal(1))).ok_or_else(division_by_zero)?;
        let twice = twice.to_i128().ok_or_else(overflow)?;
        Ok(Some(twice / 2 + twice % 2))
    })
}

fn on_dates(call: &Call, op: Operator) -> Result<Expr> {
    for (own, other) in [(0, 1), (1, 0)] {
        let is_added_to = op == Plus || (op == Minus && own == 0);
        match (&call.types[own], &call.types[other]) {
            (Date32, count) if is_added_to && count.is_integer() => {
                let (sides, sign) = (vec![call.moment(own)?, call.integer(other)?], if op == Plus { 1 } else { -1 });
                let day = Part::Day.unit().expect("days can be counted");
                return call.kernel(&op.to_string(), sides, Date32, move |row| {
                    let sum = day.add(row.moment(0)?, row.integer(1).saturating_mul(sign));
                    Ok(Some(sum.ok_or_else(overflow)?.date()))
                });
            }
            (Date32, DataType::Time32(_) | DataType::Time64(_)) if op == Plus => {
                let time = call.cast(call.arg(other), &DataType::Time64(TimeUnit::Microsecond))?;
                let span = call.cast(call.cast(time, &Int64)?, &DataType::Duration(TimeUnit::Microsecond))?;
                return call.operator(call.moment(own)?, op, span);
            }
            (Date32, span) if is_added_to && is_interval(span) && matches!(call.dialect, DuckDb | Postgres) => {
                return call.operator(call.cast(call.arg(own), &TIMESTAMP)?, op, call.arg(other));
            }
            (span, count) if op == Multiply && is_interval(span) && (count.is_numeric() || count.is_null()) => {
                return multiple(call, own, other);
            }
            (moment, other)
                if moment.is_temporal() && (other.is_numeric() || is_text(other)) && call.dialect != Surely =>
            {
                return Err(call.wrong_types());
            }
            _ => {}
        }
    }
    match op {
        IntegerDivide => Err(call.wrong_types()),
        // The text would be read in the type of the other side, which decides how it is divided.
        Divide | Modulo if call.dialect != Surely => Err(call.wrong_types()),
        _ => plain(call, op),
    }
}

fn multiple(call: &Call, span: usize, count: usize) -> Result<Expr> {
    let data_type = DataType::Interval(IntervalUnit::MonthDayNano);
    call.kernel("*", vec![call.cast(call.arg(span), &data_type)?, call.float(count)?], data_type, |row| {
        let (span, count) = (row.interval(0), row.float(1));
        if count.fract() != 0.0 {
            return Err(Error::refused(format!("an interval times {count}"), "count in a smaller unit"));
        }
        let times = |part: i64| part.checked_mul(count as i64).filter(|_| count.abs() < 9e15);
        let small = |part: i32| i32::try_from(times(part.into())?).ok();
        let product =
            || Some(IntervalMonthDayNano::new(small(span.months)?, small(span.days)?, times(span.nanoseconds)?));
        product().map(Some).ok_or_else(overflow)
    })
}
