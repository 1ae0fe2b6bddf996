//! Functions of text.

use arrow::datatypes::DataType::{Boolean, Int64, Utf8View};
use datafusion_expr::Expr;
use md5::{Digest, Md5};
use surely_source::QueryDialect::{DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::{Error, Result};

use super::call::Call;
use super::conversions::as_text;

pub(super) fn call(call: &Call, name: &str) -> Result<Option<Expr>> {
    let (dialect, text) = (call.dialect, |place| as_text(call, place));
    let texts = || (0..call.args.len()).map(text).collect::<Result<Vec<_>>>();
    Ok(Some(match (name, call.args.len()) {
        ("md5", 1) => {
            let value = if dialect == Snowflake { text(0)? } else { call.text(0)? };
            call.kernel("md5", vec![value], Utf8View, |row| {
                Ok(Some(format!("{:032x}", u128::from_be_bytes(Md5::digest(row.text(0)).into()))))
            })?
        }
        ("len", 1) => call.library("character_length", vec![call.text(0)?])?,
        ("strlen", 1) => call.library("octet_length", vec![call.text(0)?])?,
        ("startswith", 2) => call.library("starts_with", texts()?)?,
        ("endswith", 2) => call.library("ends_with", texts()?)?,
        ("charindex", 2) => call.library("strpos", vec![text(1)?, text(0)?])?,
        ("to_varchar", 1) => text(0)?,
        // DataFusion cannot take a negative length.
        ("lpad" | "rpad", 2 | 3) => {
            let arguments = [text(0), at_least_zero(call, 1)].into_iter().chain((2..call.args.len()).map(text));
            call.library(name, arguments.collect::<Result<_>>()?)?
        }
        _ if dialect == Surely => return Ok(None),
        ("to_char", 1) => text(0)?,
        ("strpos", 2) if call.name == "position" => call.library(name, vec![text(1)?, text(0)?])?,
        ("lower" | "upper", 1) if dialect == Sqlite => in_ascii_case(call, text(0)?, name == "upper")?,
        ("character_length" | "octet_length", 1) => call.cast(call.library(name, texts()?)?, &Int64)?,
        ("lower" | "upper" | "reverse", 1) | ("btrim" | "ltrim" | "rtrim", 1 | 2) => call.library(name, texts()?)?,
        ("strpos" | "contains", 2) | ("replace", 3) => call.library(name, texts()?)?,
        ("concat" | "concat_ws", 1..) if dialect == Postgres && call.types.contains(&Boolean) => {
            return Err(call.unmatched(format!("a boolean in {name}()"), "cast it to TEXT"));
        }
        ("concat" | "concat_ws", 1..) => {
            let joined = call.library(name, texts()?)?;
            if dialect == Snowflake { call.unless_any_is_null(joined)? } else { joined }
        }
        ("left" | "right", 2) => {
            let count = if dialect == Snowflake { at_least_zero(call, 1)? } else { call.integer(1)? };
            call.library(name, vec![text(0)?, count])?
        }
        ("substr", 2 | 3) => substring(call)?,
        ("split_part", 3) => split_part(call)?,
        ("_split_item", 3) => split_item(call)?,
        _ => return Ok(None),
    }))
}

fn at_least_zero(call: &Call, place: usize) -> Result<Expr> {
    call.kernel("_at_least_zero", vec![call.integer(place)?], Int64, |row| Ok(Some(row.integer(0).max(0))))
}

/// SQLite knows the case of the 26 Latin letters only.
pub(super) fn in_ascii_case(call: &Call, text: Expr, upper: bool) -> Result<Expr> {
    call.kernel(if upper { "upper" } else { "lower" }, vec![text], Utf8View, move |row| {
        Ok(Some(if upper { row.text(0).to_ascii_uppercase() } else { row.text(0).to_ascii_lowercase() }))
    })
}

/// Outside PostgreSQL a negative start counts from the end. A negative length goes backwards, except in Snowflake.
fn substring(call: &Call) -> Result<Expr> {
    let numbers = (1..call.args.len()).map(|place| call.integer(place));
    let arguments = [as_text(call, 0)].into_iter().chain(numbers).collect::<Result<_>>()?;
    if call.dialect == Postgres || (1..call.args.len()).all(|place| call.constant_integer(place) > Some(0)) {
        return call.library("substr", arguments);
    }
    let in_snowflake = call.dialect == Snowflake;
    call.kernel("substr", arguments, Utf8View, move |row| {
        let (text, start) = (row.text(0), row.integer(1));
        let size = text.chars().count() as i64;
        let from = if start < 0 { size + start } else { (start - 1).max(if in_snowflake { 0 } else { -1 }) };
        let to = if row.width() == 3 { from.saturating_add(row.integer(2)) } else { size };
        let (from, to) = match row.width() == 3 && to < from {
            _ if in_snowflake && from < 0 => (0, 0),
            true if !in_snowflake => (to, from),
            _ => (from, to),
        };
        Ok(Some(String::from_iter(text.chars().take(to.max(0) as usize).skip(from.max(0) as usize))))
    })
}

/// DuckDB's `string_split(text, separator)[number]`, which is NULL if there is no such part.
fn split_item(call: &Call) -> Result<Expr> {
    if call.constant_text(1).is_none_or(str::is_empty) {
        return Err(Error::refused("this separator in string_split()", "give a constant that is not empty"));
    }
    call.kernel("split_item", vec![call.text(0)?, call.text(1)?, call.integer(2)?], Utf8View, |row| {
        let parts = Vec::from_iter(row.text(0).split(row.text(1)));
        let place = if row.integer(2) < 0 { parts.len() as i64 + row.integer(2) } else { row.integer(2) - 1 };
        Ok(usize::try_from(place).ok().and_then(|place| parts.get(place)).map(|part| part.to_string()))
    })
}

/// Engines differ on the part 0, and on an empty separator.
fn split_part(call: &Call) -> Result<Expr> {
    let (arguments, dialect) = (vec![as_text(call, 0)?, call.text(1)?, call.integer(2)?], call.dialect);
    if dialect == Postgres {
        return call.library("split_part", arguments);
    }
    call.kernel("split_part", arguments, Utf8View, move |row| {
        let (text, separator) = (row.text(0), row.text(1));
        let parts: Vec<&str> = match separator {
            "" if dialect == DuckDb => text.split_inclusive(|_| true).collect(),
            "" => vec![text],
            _ => text.split(separator).collect(),
        };
        let place = match row.integer(2) {
            0 if dialect == Snowflake => 0,
            number @ ..0 => parts.len() as i64 + number,
            number => number - 1,
        };
        Ok(Some(
            usize::try_from(place)
                .ok()
                .and_then(|place| parts.get(place))
                .map_or(String::new(), |part| part.to_string()),
        ))
    })
}
