//! Calls of functions in the SQL of other engines, where they are known to mean the same.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion_expr::Expr;
use surely_source::remote::Dialect::*;
use surely_source::types::is_text;
use surely_source::{Error, QueryDialect, Result};

use super::expressions::Printer;
use super::letters;
use crate::program::type_of;
use crate::scalar::in_nanoseconds;

impl Printer<'_> {
    /// One of the functions that are computed here. Most stand for what one engine does, and are printed only for it.
    pub(super) fn kernel(&self, name: &str, args: &[Expr]) -> Result<Option<String>> {
        let dialect = self.dialect;
        let is_home = matches!(
            (self.plan.dialect, dialect),
            (QueryDialect::DuckDb, DuckDb) | (QueryDialect::Postgres, Postgres) | (QueryDialect::Sqlite, Sqlite)
        );
        let call = |name: &str| Ok::<_, Error>(format!("{name}({})", self.list(args)?));
        Ok(Some(match name {
            "date_trunc" => return self.function(name, args),
            "_whole" => self.term(&args[0])?,
            "_microseconds" if dialect != Sqlite => {
                dialect.cast(&self.term(&args[0])?, &DataType::Timestamp(TimeUnit::Microsecond, None))
            }
            "_nanoseconds" if dialect == DuckDb => match type_of(&args[0], self.plan)? {
                own if is_text(&own) => return Ok(None),
                own if in_nanoseconds(&own) => format!("CAST({} AS HUGEINT)", call("epoch_ns")?),
                _ => format!("(CAST({} AS HUGEINT) * 1000)", call("epoch_us")?),
            },
            "md5" if dialect != Sqlite => call(name)?,
            "lower" | "upper" if dialect != Sqlite => {
                let (small, large) = (String::from_iter('a'..='z'), String::from_iter('A'..='Z'));
                let (from, to) = if name == "lower" { (large, small) } else { (small, large) };
                format!("translate({}, '{from}', '{to}')", self.list(args)?)
            }
            _ if !is_home => return Ok(None),
            "_iso_text" | "_iso_text_with_zone" | "_nonzero" => self.term(&args[0])?,
            "/" => format!("(CAST({} AS NUMERIC) / {})", self.print(&args[0])?, self.term(&args[1])?),
            "lower" | "upper" | "substr" | "split_part" | "round" | "date_diff" | "strptime" => call(name)?,
            "date" | "time" | "datetime" | "julianday" | "dayname" | "monthname" if dialect != Postgres => call(name)?,
            "strftime" | "ln" | "sqrt" | "exp" | "power" => call(name)?,
            _ => return Ok(None),
        }))
    }

    pub(super) fn function(&self, name: &str, args: &[Expr]) -> Result<Option<String>> {
        let dialect = self.dialect;
        let call = |name: &str| Ok::<_, Error>(Some(format!("{name}({})", self.list(args)?)));
        let count =
            |i: usize| args.get(i)?.as_literal()?.cast_to(&DataType::Int32).ok()?.to_string().parse::<u32>().ok();
        let word = || Some(args.first()?.as_literal()?.try_as_str()??.to_lowercase());
        let first_type = args.first().map(|first| type_of(first, self.plan)).transpose()?.unwrap_or(DataType::Null);
        let text = |i: usize| self.term(&args[i]);
        Ok(Some(match (name, args.len()) {
            ("lower", 1) if dialect == DuckDb => letters::lower_in_duckdb(&text(0)?),
            ("upper", 1) if dialect == DuckDb => return Ok(letters::upper_in_duckdb(&text(0)?)),
            ("lower" | "upper", 1) if dialect == Sqlite => return Ok(letters::spelt_out_in_sqlite(name, &text(0)?)),
            // DuckDB would trim every kind of space, and keep an accent after its letter.
            ("btrim" | "ltrim" | "rtrim", 1) if dialect == DuckDb => {
                format!("{}({}, ' ')", name.trim_start_matches('b'), text(0)?)
            }
            ("reverse", 1) if dialect == DuckDb => {
                format!("array_to_string(list_reverse(string_split({}, '')), '')", text(0)?)
            }
            ("abs", 1) => format!("abs({})", self.signed(&args[0])?),
            ("lower" | "upper", 1) if dialect == Postgres => {
                dialect.ordered(format!("{name}({})", dialect.cased(text(0)?)), &DataType::Utf8View)
            }
            ("lower" | "upper" | "ltrim" | "rtrim", 1) | ("nullif", 2) | ("replace", 3) | ("coalesce", 2..) => {
                return call(name);
            }
            ("btrim", 1) => return call("trim"),
            ("character_length", 1) => return call("length"),
            ("reverse" | "floor" | "ceil", 1) if dialect != Sqlite => return call(name),
            ("greatest" | "least", 2..) if dialect != Sqlite && !is_text(&first_type) => return call(name),
            ("strpos", 2) => return call(if dialect == Postgres { "strpos" } else { "instr" }),
            ("starts_with", 2) => format!("(substr({}, 1, length({1})) = {1})", text(0)?, text(1)?),
            ("substr", 2) if let Some(start @ 1..) = count(1) => format!("substr({}, {start})", text(0)?),
            ("substr", 3) if let Some((start @ 1.., length)) = count(1).zip(count(2)) => {
                format!("substr({}, {start}, {length})", text(0)?)
            }
            ("left", 2) if let Some(length) = count(1) => format!("substr({}, 1, {length})", text(0)?),
            ("concat", 1..) => format!(
                "({})",
                (0..args.len())
                    .map(|i| Ok(format!("coalesce({}, '')", text(i)?)))
                    .collect::<Result<Vec<_>>>()?
                    .join(" || ")
            ),
            // Engines differ in how they round a float that lies halfway.
            ("round", 1 | 2)
                if dialect != Sqlite && first_type.is_decimal() && (args.len() == 1 || count(1).is_some()) =>
            {
                format!("round({}, {})", text(0)?, count(1).unwrap_or(0))
            }
            ("date_part", 2)
                if let Some(place) =
                    ["year", "month", "day"].iter().position(|part| Some(*part) == word().as_deref()) =>
            {
                match dialect {
                    _ if !matches!(type_of(&args[1], self.plan)?, DataType::Date32 | DataType::Timestamp(_, None)) => {
                        return Ok(None);
                    }
                    Sqlite => format!("CAST(strftime('%{}', {}) AS INTEGER)", ["Y", "m", "d"][place], text(1)?),
                    _ => format!("CAST(EXTRACT({} FROM {}) AS INTEGER)", ["YEAR", "MONTH", "DAY"][place], text(1)?),
                }
            }
            ("date_trunc", 2)
                if dialect != Sqlite
                    && let Some(unit) =
                        word().filter(|unit| ["year", "quarter", "month", "day", "hour"].contains(&&unit[..])) =>
            {
                let data_type = type_of(&args[1], self.plan)?;
                if matches!(data_type, DataType::Timestamp(_, Some(_))) {
                    return Ok(None);
                }
                dialect.cast(&format!("date_trunc('{unit}', {})", text(1)?), &data_type)
            }
            _ => return Ok(None),
        }))
    }
}
