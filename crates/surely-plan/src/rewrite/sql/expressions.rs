//! Expressions in the SQL of other engines.
//!
//! Only what is known to mean there what it means here is printed. DataFusion's own printer is not used because it
//! keeps the spelling and not the meaning: `7 / 2` is 3.5 in DuckDB and Spark, `LIKE` ignores case in SQLite, a cast to
//! an integer rounds in PostgreSQL, and a backslash in a Spark literal is an escape.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion_common::ScalarValue;
use datafusion_expr::{BinaryExpr, Expr, Like, Operator};
use surely_source::column::scale;
use surely_source::remote::Dialect::{self, *};
use surely_source::types::{holds_exactly, is_text, type_name};
use surely_source::{Error, QueryDialect, Result};

use super::letters::{self, MOST_REPEATED};
use super::widths;
use crate::datafusion_error::Translated;
use crate::plan::{Plan, Ref};
use crate::program::type_of;
use crate::scalar::{Kernel, NumericText, is_comparison, is_order, is_written_cast, uncast};

fn literal(dialect: Dialect, value: &ScalarValue) -> Result<Option<String>> {
    let data_type = value.data_type();
    let Some(text) = surely_source::cells::text(&value.to_array().translated()?, 0)? else {
        return Ok(Some(dialect.cast("NULL", &data_type)));
    };
    Ok(Some(match &data_type {
        _ if is_text(&data_type) => dialect.string(&text)?,
        DataType::Boolean => text.to_uppercase(),
        _ if data_type.is_floating() && dialect == Sqlite && text.contains(['N', 'n']) => return Ok(None),
        _ if data_type.is_floating() && dialect != Sqlite => {
            dialect.cast(&dialect.string(&text.replace("inf", "Infinity"))?, &data_type)
        }
        _ if data_type.is_numeric() && text.starts_with('-') => format!("({text})"),
        _ if data_type.is_numeric() => text,
        DataType::Date32 | DataType::Timestamp(_, None) if dialect == Sqlite => dialect.string(&text)?,
        DataType::Timestamp(_, zone) if matches!(value, ScalarValue::TimestampNanosecond(Some(own), _) if own % 1000 != 0) =>
        {
            return Ok((dialect == DuckDb && zone.is_none()).then(|| format!("CAST('{text}' AS TIMESTAMP_NS)")));
        }
        DataType::Date32 | DataType::Timestamp(..) if let Some(name) = dialect.type_name(&data_type) => {
            format!("{name} {}", dialect.string(&text)?)
        }
        _ => return Ok(None),
    }))
}

fn may_be_zero(divisor: &Expr) -> bool {
    let is_zero = |value: &ScalarValue| ScalarValue::new_zero(&value.data_type()).is_ok_and(|zero| zero == *value);
    match divisor {
        Expr::Literal(value, _) => is_zero(value),
        Expr::Cast(cast) if cast.field.data_type() == &DataType::Float64 => may_be_zero(&cast.expr),
        Expr::ScalarFunction(call) if call.name() == "nullif" => !call.args[1].as_literal().is_some_and(is_zero),
        _ => true,
    }
}

pub struct Printer<'a> {
    pub dialect: Dialect,
    pub plan: &'a Plan,
    pub column: &'a dyn Fn(Ref) -> Result<String>,
}

impl Printer<'_> {
    /// The expression, in parentheses unless it is a single term.
    pub fn term(&self, expr: &Expr) -> Result<String> {
        let text = self.print(expr)?;
        let is_single = matches!(
            expr,
            Expr::Column(_)
                | Expr::Literal(..)
                | Expr::Case(_)
                | Expr::Cast(_)
                | Expr::TryCast(_)
                | Expr::ScalarFunction(_)
        );
        Ok(if is_single { text } else { format!("({text})") })
    }

    /// The expression as one of the operands of `AND`.
    pub fn conjunct(&self, expr: &Expr) -> Result<String> {
        if matches!(expr, Expr::BinaryExpr(binary) if binary.op == Operator::Or) {
            self.term(expr)
        } else {
            self.print(expr)
        }
    }

    pub fn print(&self, expr: &Expr) -> Result<String> {
        self.known(expr)?.ok_or_else(|| match expr {
            Expr::ScalarFunction(call) if call.name() == NumericText::NAME => Error::refused(
                format!(
                    "comparing the text {} with a number in {}",
                    self.plan.describe(&call.args[0]),
                    self.dialect.name()
                ),
                "cast one side",
            ),
            Expr::ScalarFunction(call) if call.name().starts_with(char::is_lowercase) => Error::query(format!(
                "{} has no function that is known to match {}() here: {}",
                self.dialect.name(),
                call.name(),
                self.plan.describe(expr)
            )),
            _ => {
                let data_type = type_of(expr, self.plan).map_or(String::new(), |data_type| type_name(&data_type));
                Error::query(format!(
                    "{} has nothing that is known to match the {data_type} expression {}",
                    self.dialect.name(),
                    self.plan.describe(expr)
                ))
            }
        })
    }

    /// A number whose sign is to change, which its type in the engine may have no room for.
    pub(super) fn signed(&self, expr: &Expr) -> Result<String> {
        let term = self.term(expr)?;
        Ok(if type_of(expr, self.plan)? == DataType::Int64 { widths::integer(self.dialect, expr, term) } else { term })
    }

    pub(super) fn list(&self, exprs: &[Expr]) -> Result<String> {
        Ok(exprs.iter().map(|expr| self.print(expr)).collect::<Result<Vec<_>>>()?.join(", "))
    }

    /// A term that is only tested for being equal to some others, or like a pattern.
    fn tested(&self, expr: &Expr, others: &[Expr]) -> Result<String> {
        if let Expr::ScalarFunction(call) = expr
            && self.dialect == Sqlite
            && ["lower", "upper"].contains(&call.name())
            && !Kernel::is_called(call)
            && let Some(constants) =
                others.iter().map(|own| own.as_literal()?.try_as_str()?).collect::<Option<String>>()
            && let Some(mapped) = letters::mapped_in_sqlite(call.name(), &self.print(&call.args[0])?, &constants)
        {
            return Ok(mapped);
        }
        self.term(expr)
    }

    fn known(&self, expr: &Expr) -> Result<Option<String>> {
        let postfix = |inner: &Expr, words: &str| Ok::<_, Error>(format!("{} {words}", self.term(inner)?));
        Ok(Some(match expr {
            Expr::Column(_) => return Ref::of(expr).map(self.column).transpose(),
            Expr::Literal(value, _) => return literal(self.dialect, value),
            Expr::BinaryExpr(binary) => return self.binary(binary),
            Expr::Like(like) => return self.like(like),
            Expr::Cast(cast) => return self.cast(&cast.expr, cast.field.data_type(), is_written_cast(expr)),
            Expr::ScalarFunction(call) if Kernel::is_called(call) => return self.kernel(call.name(), &call.args),
            Expr::ScalarFunction(call) => return self.function(call.name(), &call.args),
            Expr::Not(inner) => format!("NOT {}", self.term(inner)?),
            Expr::Negative(inner) => format!("-{}", self.signed(inner)?),
            Expr::IsNull(inner) | Expr::IsUnknown(inner) => postfix(inner, "IS NULL")?,
            Expr::IsNotNull(inner) | Expr::IsNotUnknown(inner) => postfix(inner, "IS NOT NULL")?,
            Expr::IsTrue(inner) => postfix(inner, "IS TRUE")?,
            Expr::IsFalse(inner) => postfix(inner, "IS FALSE")?,
            Expr::IsNotTrue(inner) => postfix(inner, "IS NOT TRUE")?,
            Expr::IsNotFalse(inner) => postfix(inner, "IS NOT FALSE")?,
            Expr::InList(test) => {
                let not = if test.negated { "NOT " } else { "" };
                format!("{} {not}IN ({})", self.tested(&test.expr, &test.list)?, self.list(&test.list)?)
            }
            Expr::Case(case) if case.expr.is_none() => {
                let arms = case
                    .when_then_expr
                    .iter()
                    .map(|(when, then)| Ok(format!(" WHEN {} THEN {}", self.print(when)?, self.print(then)?)));
                let otherwise = case.else_expr.as_ref().map(|otherwise| self.print(otherwise)).transpose()?;
                format!(
                    "CASE{}{} END",
                    arms.collect::<Result<String>>()?,
                    otherwise.map_or(String::new(), |text| format!(" ELSE {text}"))
                )
            }
            _ => return Ok(None),
        }))
    }

    fn binary(&self, BinaryExpr { left, op, right }: &BinaryExpr) -> Result<Option<String>> {
        let (dialect, types) = (self.dialect, [type_of(left, self.plan)?, type_of(right, self.plan)?]);
        // Every engine widens numbers by itself to compare them.
        let side = |own: &Expr, other: &Expr| match uncast(own, self.plan) {
            // An engine may instead round the other side to a float of 32 bits.
            bare if is_comparison(*op) && types[0].is_numeric() && type_of(bare, self.plan)? != DataType::Float32 => {
                self.term(bare)
            }
            _ if is_comparison(*op) && !is_order(*op) => self.tested(own, std::slice::from_ref(other)),
            _ => self.term(own),
        };
        let (a, b) = (side(left, right)?, side(right, left)?);
        let is_arithmetic = op.is_numerical_operators();
        let [a, b] = if is_arithmetic { widths::operands(dialect, *op, [left, right], &types, [a, b]) } else { [a, b] };
        let all = |test: fn(&DataType) -> bool| types.iter().all(test);
        Ok(Some(match op {
            Operator::And => format!("{} AND {}", self.conjunct(left)?, self.conjunct(right)?),
            Operator::Or => format!("{} OR {}", self.print(left)?, self.print(right)?),
            Operator::Eq => format!("{a} = {b}"),
            Operator::NotEq => format!("{a} <> {b}"),
            Operator::IsNotDistinctFrom => dialect.same(&a, &b),
            Operator::IsDistinctFrom => format!("NOT ({})", dialect.same(&a, &b)),
            _ if is_order(*op) => format!("{} {op} {b}", dialect.ordered(a, &types[0])),
            Operator::StringConcat if all(is_text) => format!("{a} || {b}"),
            Operator::Divide if all(DataType::is_integer) => {
                format!("{a} {} {b}", ["//", "/", "/", "div"][dialect as usize])
            }
            Operator::Divide if all(DataType::is_floating) && may_be_zero(right) => match dialect {
                // SQLite would give NULL for an infinity, and has no NaN.
                Sqlite if self.plan.dialect == QueryDialect::DuckDb || a.len() + b.len() > MOST_REPEATED => {
                    return Ok(None);
                }
                Sqlite => format!("CASE WHEN {b} = 0 THEN {a} * 9e999 ELSE {a} / {b} END"),
                // Adding zero makes negative zero zero.
                DuckDb => format!("{a} / ({b} + 0)"),
                _ => format!("{a} / {b}"),
            },
            Operator::Modulo if all(DataType::is_integer) || (all(DataType::is_decimal) && dialect != Sqlite) => {
                format!("{a} % {b}")
            }
            Operator::Plus | Operator::Minus | Operator::Multiply | Operator::Divide if all(DataType::is_numeric) => {
                format!("{a} {op} {b}")
            }
            _ => return Ok(None),
        }))
    }

    fn like(&self, like: &Like) -> Result<Option<String>> {
        if like.escape_char.is_some_and(|escape| escape != '\\') {
            return Ok(None);
        }
        // Under `_` it matters how many letters a case mapping makes of one.
        let counts_letters = like.pattern.as_literal().is_some_and(|pattern| pattern.to_string().contains('_'));
        let subject = match counts_letters || like.case_insensitive {
            true => self.term(&like.expr)?,
            false => self.tested(&like.expr, std::slice::from_ref(&like.pattern))?,
        };
        let not = if like.negated { "NOT " } else { "" };
        if self.dialect == DuckDb && like.case_insensitive {
            let [subject, pattern] = [subject, self.term(&like.pattern)?].map(|own| letters::folded_in_duckdb(&own));
            return Ok(Some(format!("{subject} {not}LIKE {pattern} ESCAPE '\\'")));
        }
        if self.dialect != Sqlite {
            let (word, escape) = (
                if like.case_insensitive { "ILIKE" } else { "LIKE" },
                if self.dialect == DuckDb { " ESCAPE '\\'" } else { "" },
            );
            let cased = |text| if like.case_insensitive { self.dialect.cased(text) } else { text };
            return Ok(Some(format!("{} {not}{word} {}{escape}", cased(subject), cased(self.term(&like.pattern)?))));
        }
        let Some(pattern) = like.pattern.as_literal().and_then(|value| value.try_as_str()?) else { return Ok(None) };
        let (mut glob, mut escaped) = (String::new(), false);
        for c in pattern.chars() {
            match (std::mem::take(&mut escaped), c) {
                (false, '\\') => escaped = true,
                (false, '%') => glob.push('*'),
                (false, '_') => glob.push('?'),
                (_, '*' | '?' | '[') => glob.extend(['[', c, ']']),
                _ if like.case_insensitive && c.is_alphabetic() => glob += &format!("[{}]", letters::in_any_case(c)),
                _ => glob.push(c),
            }
        }
        Ok(Some(format!("{subject} {not}GLOB {}", self.dialect.string(&(glob + if escaped { "\\" } else { "" }))?)))
    }

    fn cast(&self, inner: &Expr, to: &DataType, is_written: bool) -> Result<Option<String>> {
        let (dialect, from, text) = (self.dialect, type_of(inner, self.plan)?, self.term(inner)?);
        let is_day = |data_type: &DataType| matches!(data_type, DataType::Date32 | DataType::Timestamp(_, None));
        let text = match to {
            _ if is_text(&from) && is_text(to) => return Ok(Some(text)),
            DataType::Timestamp(..) if matches!(from, DataType::Timestamp(..)) && holds_exactly(&from, to) => {
                return Ok(Some(text));
            }
            // Engines round a fraction of a second where we cut it off.
            DataType::Timestamp(unit, _)
                if matches!(from, DataType::Timestamp(..)) || *unit < TimeUnit::Microsecond =>
            {
                return Ok(None);
            }
            // The engine's own column may have more digits than the type that was chosen to hold this one.
            DataType::Decimal128(..) if (from.is_decimal() || from.is_integer()) && scale(&from) <= scale(to) => {
                match (dialect, from.is_decimal()) {
                    (Sqlite, true) if is_written => return Ok(Some(format!("round({text}, {})", scale(to)))),
                    (Sqlite, _) => return Ok(Some(text)),
                    _ if is_written => text,
                    (_, true) => return Ok(Some(text)),
                    (_, false) => return Ok(Some(widths::decimal(dialect, &text))),
                }
            }
            DataType::Date32 if dialect == Sqlite && is_day(&from) => return Ok(Some(format!("date({text})"))),
            DataType::Timestamp(_, None) if dialect == Sqlite && from == DataType::Date32 => {
                return Ok(Some(format!("datetime({text})")));
            }
            _ if to.is_integer()
                && (from.is_floating() || from.is_decimal())
                && matches!(dialect, DuckDb | Postgres) =>
            {
                format!("trunc({text})")
            }
            _ if from.is_null() || (from.is_numeric() && to.is_numeric()) || (is_day(&from) && is_day(to)) => text,
            _ if is_text(to) && (from.is_integer() || from == DataType::Date32) => text,
            _ if is_text(&from) && (to.is_integer() || *to == DataType::Float64 || is_day(to)) => text,
            _ if from == DataType::Boolean && to.is_integer() => format!("CAST({text} AS INTEGER)"),
            _ => return Ok(None),
        };
        Ok(dialect.type_name(to).map(|name| format!("CAST({text} AS {name})")))
    }
}
