//! `LIKE` and regular expressions.

use arrow::datatypes::DataType::{Boolean, Utf8View};
use datafusion_expr::{Expr, Like, lit};
use regex::Regex;
use surely_source::QueryDialect::{DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::{Error, Result};

use super::call::Call;
use super::conversions::as_text;
use super::text::in_ascii_case;

pub(super) fn like(call: &Call, negated: bool, case_insensitive: bool, escape: Option<char>) -> Result<Expr> {
    let escape = escape.or(matches!(call.dialect, Surely | Postgres).then_some('\\'));
    let (mut subject, mut pattern) = match call.dialect {
        Surely => (call.arg(0), call.arg(1)),
        _ => (as_text(call, 0)?, as_text(call, 1)?),
    };
    if escape != Some('\\') {
        let arguments = vec![call.cast(pattern, &Utf8View)?, call.cast(lit(String::from_iter(escape)), &Utf8View)?];
        pattern = call.kernel("_escaped", arguments, Utf8View, move |row| with_backslashes(row.text(0), escape))?;
    }
    if call.dialect == Sqlite {
        (subject, pattern) = (in_ascii_case(call, subject, false)?, in_ascii_case(call, pattern, false)?);
    }
    call.node(Expr::Like(Like::new(negated, Box::new(subject), Box::new(pattern), None, case_insensitive)))
}

/// The same pattern, with the backslash as its escape.
fn with_backslashes(pattern: &str, escape: Option<char>) -> Result<Option<String>> {
    let (mut own, mut characters) = (String::new(), pattern.chars());
    while let Some(first) = characters.next() {
        let is_escaped = Some(first) == escape;
        let character = if is_escaped { characters.next() } else { Some(first) };
        let character = character.ok_or_else(|| Error::query(format!("the pattern '{pattern}' ends in its escape")))?;
        own.extend((character == '\\' || (is_escaped && "%_".contains(character))).then_some('\\'));
        own.push(character);
    }
    Ok(Some(own))
}

/// A constant regular expression of the dialect, as one that means the same here.
pub(super) fn regular(call: &Call, place: usize) -> Result<String> {
    let written = call.word(place, "pattern")?;
    if call.dialect == Surely {
        return Ok(written.into());
    }
    let refused =
        |part: &str| call.unmatched(format!("{part} in the pattern '{written}'"), "list the characters in [ ]");
    // In PostgreSQL these go by the locale. The others would be operations on sets here.
    let by_locale = ["[:", "\\w", "\\W"].into_iter().filter(|_| call.dialect == Postgres);
    if let Some(part) = by_locale.chain(["&&", "--", "~~", "\\<", "\\>"]).find(|part| written.contains(part)) {
        return Err(refused(part));
    }
    let (mut own, mut characters) = (String::from(if call.dialect == Postgres { "(?s)" } else { "" }), written.chars());
    while let Some(character) = characters.next() {
        own += &match (character, if character == '\\' { characters.next() } else { None }) {
            (_, None) => character.to_string(),
            (_, Some(class @ ('d' | 'D' | 's' | 'S' | 'w' | 'W'))) => {
                let name =
                    ["digit", "space", "word"]["dsw".find(class.to_ascii_lowercase()).expect("it is one of them")];
                format!("[[:{}{name}:]]", if class.is_uppercase() { "^" } else { "" })
            }
            (_, Some('b')) if call.dialect != Postgres => "(?-u:\\b)".into(),
            (_, Some(other)) if !other.is_alphanumeric() || "nrt".contains(other) => format!("\\{other}"),
            (_, Some(other)) => return Err(refused(&format!("\\{other}"))),
        };
    }
    Ok(own)
}

/// DuckDB's `~`. The pattern must match the whole text before its version 2, and any part of it since.
pub(super) fn whole_or_part(call: &Call) -> Result<Expr> {
    let (pattern, written) = (regular(call, 1)?, call.word(1, "pattern")?.to_string());
    let compiled = |pattern: &str| Regex::new(pattern).map_err(|_| no_pattern(call));
    let (part, whole) = (compiled(&pattern)?, compiled(&format!("^(?:{pattern})$"))?);
    call.kernel("_whole_or_part", vec![call.text(0)?, call.text(1)?], Boolean, move |row| {
        let text = row.text(0);
        match part.is_match(text) {
            true if !whole.is_match(text) => Err(Error::refused(
                format!("'{text}' ~ '{written}', which is false before DuckDB 2 and true since,"),
                "write regexp_full_match() or regexp_matches()",
            )),
            matches => Ok(Some(matches)),
        }
    })
}

fn no_pattern(call: &Call) -> Error {
    Error::query(format!("{} is not a regular expression", call.plan.describe(&call.args[1])))
}

/// A pattern whose match is used, and not only tested for. PostgreSQL and Snowflake take the longest alternative.
fn for_matching(call: &Call) -> Result<String> {
    let pattern = regular(call, 1)?;
    if matches!(call.dialect, Postgres | Snowflake) && pattern.contains('|') {
        return Err(call.unmatched(format!("| in the pattern of {}()", call.name), "use one call for each alternative"));
    }
    Ok(pattern)
}

pub(super) fn call(call: &Call, name: &str) -> Result<Option<Expr>> {
    let dialect = call.dialect;
    let flags = |place: usize| match call.args.len() > place {
        false => Ok(None),
        true => match call.word(place, "flags")? {
            flags if flags.chars().all(|flag| "gi".contains(flag)) => Ok(Some(lit(flags))),
            flags => Err(call.unmatched(format!("the flags '{flags}'"), "only g and i are")),
        },
    };
    let test = |pattern: String| {
        call.library("regexp_like", Vec::from_iter([call.text(0)?, lit(pattern)].into_iter().chain(flags(2)?)))
    };
    Ok(Some(match (name, call.args.len()) {
        ("regexp_matches", _) if dialect == Postgres => {
            return Err(call.unmatched("regexp_matches()", "it gives rows of lists; to test for a match, use ~"));
        }
        ("regexp_like" | "regexp_replace", _) if dialect == Surely => return Ok(None),
        ("regexp_like", 2 | 3) if dialect == Snowflake => test(format!("^(?:{})$", regular(call, 1)?))?,
        ("regexp_full_match", 2 | 3) => test(format!("^(?:{})$", regular(call, 1)?))?,
        ("regexp_matches" | "regexp_like", 2 | 3) => test(regular(call, 1)?)?,
        ("regexp_extract", 2 | 3) | ("regexp_substr", 2) => extract(call)?,
        ("regexp_replace", 3 | 4) if call.args.len() == 3 || matches!(dialect, DuckDb | Postgres) => {
            replace(call, if dialect == Snowflake { Some(lit("g")) } else { flags(3)? })?
        }
        _ => return Ok(None),
    }))
}

fn replace(call: &Call, flags: Option<Expr>) -> Result<Expr> {
    let replacement = call.word(2, "replacement")?;
    let names_a_group = |rest: &str| matches!(rest.as_bytes(), [b'1'..=b'9'] | [b'1'..=b'9', ..=b'/' | b':'.., ..]);
    if replacement.contains('$') || !replacement.split('\\').skip(1).all(names_a_group) {
        return Err(call.unmatched(format!("the replacement '{replacement}'"), "use only plain text and \\1 to \\9"));
    }
    let arguments = [as_text(call, 0)?, lit(for_matching(call)?), lit(replacement)];
    call.library("regexp_replace", arguments.into_iter().chain(flags).collect())
}

/// Without a match, `regexp_extract` gives the empty text and `regexp_substr` NULL.
fn extract(call: &Call) -> Result<Expr> {
    let (pattern, gives_text) =
        (Regex::new(&for_matching(call)?).map_err(|_| no_pattern(call))?, call.name == "regexp_extract");
    let group = if call.args.len() == 3 { call.integer(2)? } else { lit(0i64) };
    call.kernel(call.name, vec![call.text(0)?, call.text(1)?, group], Utf8View, move |row| {
        let group = usize::try_from(row.integer(2)).ok().filter(|group| *group < pattern.captures_len());
        let group = group.ok_or_else(|| Error::query(format!("the pattern has no group {}", row.integer(2))))?;
        let found = pattern.captures(row.text(0)).and_then(|groups| groups.get(group));
        Ok(found.map(|found| found.as_str().to_string()).or(gives_text.then(String::new)))
    })
}
