//! The aggregate functions, for groups and for windows alike.

use std::mem::take;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::{AggregateUDF, Expr, lit, when};
use datafusion_functions_aggregate::{correlation, covariance, regr, stddev, variance};
use datafusion_sql::sqlparser::ast::{self, OrderByExpr};
use surely_source::column::scale;
use surely_source::types::{is_text, logical_type, type_name};
use surely_source::{Error, Result};

use super::binder::Binder;
use super::call::Call;
use super::clause::{Clause, place_of};
use crate::datafusion_error::Translated;
use crate::plan::{Aggregate, Function, OrderKey};
use crate::program::type_of;
use crate::scalar::{cast, is_aggregate_name, typed};

/// The aggregates that are bound alike.
enum Family {
    Count,
    CountIf,
    CountPairs,
    Arithmetic(Function),
    Extreme(Function),
    Logical(Function),
    Statistic(Arc<AggregateUDF>),
    PairStatistic(Arc<AggregateUDF>),
    Median,
    Quantile { interpolates: bool },
    Mode,
    Joined,
    First { ignores_nulls: bool, from_end: bool },
    AtExtreme { descending: bool },
}

/// By a name in upper case.
fn family(name: &str) -> Option<Family> {
    Some(match name {
        "COUNT" => Family::Count,
        "COUNT_IF" | "COUNTIF" => Family::CountIf,
        "REGR_COUNT" => Family::CountPairs,
        "SUM" => Family::Arithmetic(Function::Sum),
        "AVG" | "MEAN" => Family::Arithmetic(Function::Average),
        "MIN" => Family::Extreme(Function::Minimum),
        "MAX" => Family::Extreme(Function::Maximum),
        "BOOL_AND" | "EVERY" => Family::Logical(Function::Minimum),
        "BOOL_OR" => Family::Logical(Function::Maximum),
        "STDDEV" | "STDDEV_SAMP" => Family::Statistic(stddev::stddev_udaf()),
        "STDDEV_POP" => Family::Statistic(stddev::stddev_pop_udaf()),
        "VAR" | "VARIANCE" | "VAR_SAMP" | "VAR_SAMPLE" | "VARIANCE_SAMP" => {
            Family::Statistic(variance::var_samp_udaf())
        }
        "VAR_POP" | "VAR_POPULATION" | "VARIANCE_POP" => Family::Statistic(variance::var_pop_udaf()),
        "CORR" => Family::PairStatistic(correlation::corr_udaf()),
        "COVAR" | "COVAR_SAMP" => Family::PairStatistic(covariance::covar_samp_udaf()),
        "COVAR_POP" => Family::PairStatistic(covariance::covar_pop_udaf()),
        "REGR_SLOPE" => Family::PairStatistic(regr::regr_slope_udaf()),
        "REGR_INTERCEPT" => Family::PairStatistic(regr::regr_intercept_udaf()),
        "REGR_R2" => Family::PairStatistic(regr::regr_r2_udaf()),
        "REGR_AVGX" => Family::PairStatistic(regr::regr_avgx_udaf()),
        "REGR_AVGY" => Family::PairStatistic(regr::regr_avgy_udaf()),
        "REGR_SXX" => Family::PairStatistic(regr::regr_sxx_udaf()),
        "REGR_SYY" => Family::PairStatistic(regr::regr_syy_udaf()),
        "REGR_SXY" => Family::PairStatistic(regr::regr_sxy_udaf()),
        "MEDIAN" => Family::Median,
        "QUANTILE_CONT" | "PERCENTILE_CONT" => Family::Quantile { interpolates: true },
        "QUANTILE" | "QUANTILE_DISC" | "PERCENTILE_DISC" => Family::Quantile { interpolates: false },
        "MODE" => Family::Mode,
        "STRING_AGG" | "LISTAGG" | "GROUP_CONCAT" => Family::Joined,
        "ANY_VALUE" => Family::First { ignores_nulls: true, from_end: false },
        "FIRST" | "ARBITRARY" => Family::First { ignores_nulls: false, from_end: false },
        "LAST" => Family::First { ignores_nulls: false, from_end: true },
        "ARG_MIN" | "ARGMIN" | "MIN_BY" => Family::AtExtreme { descending: false },
        "ARG_MAX" | "ARGMAX" | "MAX_BY" => Family::AtExtreme { descending: true },
        _ => return None,
    })
}

/// Whether it is a call of an aggregate, supported or not, or of `GROUPING`.
pub(super) fn is_aggregate(call: &ast::Function) -> bool {
    let name = call.name.to_string().to_uppercase();
    call.over.is_none() && (family(&name).is_some() || name == "GROUPING_ID" || is_aggregate_name(&name.to_lowercase()))
}

/// A call while it is bound.
struct Binding<'b, 'a, 'c, 'w> {
    binder: &'b mut Binder<'a>,
    clause: &'b mut Clause<'c>,
    call: Call<'w>,
    values: &'b mut Vec<Expr>,
    /// What a row must meet to take part.
    conditions: Vec<Expr>,
    order: Vec<OrderKey>,
    distinct: bool,
}

impl Binder<'_> {
    /// An aggregate of a clause's rows. Its positions count among `values`, which gets what it reads.
    pub fn aggregate(&mut self, mut call: Call, values: &mut Vec<Expr>, clause: &mut Clause) -> Result<Aggregate> {
        let family = family(&call.name).ok_or_else(|| unknown(&call.name))?;
        let conditions = Vec::from_iter(call.filter.take().map(|filter| self.condition(filter, clause)).transpose()?);
        let mut binding =
            Binding { binder: self, clause, call, values, conditions, order: Vec::new(), distinct: false };
        let (function, mut arguments, data_type) = binding.function(family)?;
        let Binding { call, conditions, order, distinct, .. } = binding;
        call.finish()?;
        if let Some(condition) = conditions.into_iter().reduce(Expr::and) {
            arguments[0] = typed(when(condition, arguments[0].clone()).end().translated()?, &self.plan)?;
        }
        let arguments = arguments.into_iter().map(|argument| place_of(values, argument)).collect();
        Ok(Aggregate { function, arguments, distinct, order, data_type, place: call.place })
    }
}

fn unknown(name: &str) -> Error {
    let way_out = match name {
        "APPROX_DISTINCT" => "use COUNT(DISTINCT …)",
        "APPROX_MEDIAN" => "use MEDIAN",
        "APPROX_PERCENTILE_CONT" | "APPROX_PERCENTILE_CONT_WITH_WEIGHT" => "use QUANTILE_CONT",
        "ARRAY_AGG" => "a list has no range; use STRING_AGG",
        "FIRST_VALUE" | "LAST_VALUE" | "NTH_VALUE" => "give it an OVER clause, or use FIRST or LAST",
        _ => "",
    };
    Error::refused(format!("the aggregate {name}"), way_out)
}

impl Binding<'_, '_, '_, '_> {
    /// The function, its arguments and its type.
    fn function(&mut self, family: Family) -> Result<(Function, Vec<Expr>, DataType)> {
        if matches!(family, Family::Count | Family::Arithmetic(_) | Family::Extreme(_) | Family::Logical(_)) {
            // No order changes these.
            take(&mut self.call.order);
        }
        Ok(match family {
            Family::Count if self.call.arguments.is_empty() => (Function::Count, vec![lit(1i64)], DataType::Int64),
            Family::Count if self.call.arguments.len() > 1 => {
                return Err(Error::refused("COUNT of several arguments", "count the rows of a SELECT DISTINCT"));
            }
            Family::Count => (Function::Count, vec![self.only_argument()?], DataType::Int64),
            Family::CountIf => {
                let [condition] = self.call.exactly()?;
                self.conditions.push(self.binder.condition(condition, self.clause)?);
                (Function::Count, vec![lit(1i64)], DataType::Int64)
            }
            Family::CountPairs => (Function::Count, vec![self.pair()?.swap_remove(0)], DataType::Int64),
            Family::Arithmetic(function) => self.arithmetic(function)?,
            Family::Extreme(function) => {
                let argument = self.only_argument()?;
                self.distinct = false;
                let data_type = Some(self.type_of(&argument)?).filter(|own| !own.is_null());
                (function, vec![argument], data_type.unwrap_or(DataType::Int64))
            }
            Family::Logical(function) => {
                let [condition] = self.call.exactly()?;
                self.call.distinct = false;
                let condition = self.binder.condition(condition, self.clause)?;
                (function, vec![cast(condition, &DataType::Boolean, &self.binder.plan)?], DataType::Boolean)
            }
            Family::Statistic(function) => {
                let argument = self.only_argument()?;
                (Function::Statistic(function), vec![self.float(argument)?], DataType::Float64)
            }
            Family::PairStatistic(function) => (Function::Statistic(function), self.pair()?, DataType::Float64),
            Family::Median => {
                let argument = self.only_argument()?;
                let interpolates = !is_text(&self.type_of(&argument)?);
                self.quantile(argument, 0.5, interpolates)?
            }
            Family::Quantile { interpolates } => self.written_quantile(interpolates)?,
            Family::Mode => {
                let written = match (self.call.within_group, &self.call.arguments[..]) {
                    ([_], []) => &take(&mut self.call.within_group)[0].expr,
                    _ => self.call.exactly::<1>()?[0],
                };
                let argument = self.value(written)?;
                let data_type = self.type_of(&argument)?;
                (Function::Mode, vec![argument], data_type)
            }
            Family::Joined => self.joined()?,
            Family::First { ignores_nulls, from_end } => {
                let ([value], order) = (self.call.exactly()?, take(&mut self.call.order));
                self.order_by(order)?;
                for key in self.order.iter_mut().filter(|_| from_end) {
                    (key.descending, key.nulls_first) = (!key.descending, !key.nulls_first);
                }
                let ignores_nulls = self.call.ignores_nulls(ignores_nulls);
                self.first(value, ignores_nulls)?
            }
            Family::AtExtreme { descending } => {
                let [value, key] = self.call.exactly()?;
                let key = self.value(key)?;
                self.conditions.push(key.clone().is_not_null());
                self.order.push(OrderKey { column: place_of(self.values, key), descending, nulls_first: false });
                self.first(value, true)?
            }
        })
    }

    fn value(&mut self, written: &ast::Expr) -> Result<Expr> {
        self.binder.expression(written, self.clause)
    }

    fn type_of(&self, value: &Expr) -> Result<DataType> {
        Ok(logical_type(&type_of(value, &self.binder.plan)?))
    }

    /// It may be `DISTINCT`.
    fn only_argument(&mut self) -> Result<Expr> {
        let [argument] = self.call.exactly()?;
        self.distinct = take(&mut self.call.distinct);
        self.value(argument)
    }

    fn number_type(&self, value: &Expr) -> Result<DataType> {
        match self.type_of(value)? {
            own if own.is_null() || (own.is_numeric() && !matches!(own, DataType::Decimal256(..))) => Ok(own),
            own => Err(Error::query(format!("{} takes a number, not {}", self.call.name, type_name(&own)))),
        }
    }

    fn float(&self, value: Expr) -> Result<Expr> {
        self.number_type(&value)?;
        cast(value, &DataType::Float64, &self.binder.plan)
    }

    /// Two floats, of the rows that have both.
    fn pair(&mut self) -> Result<Vec<Expr>> {
        let [first, second] = self.call.exactly()?;
        let (first, second) = (self.value(first)?, self.value(second)?);
        self.conditions.push(second.clone().is_not_null());
        Ok(vec![self.float(first)?, self.float(second)?])
    }

    fn order_by(&mut self, order: &[OrderByExpr]) -> Result<()> {
        for key in order {
            let value = self.value(&key.expr)?;
            self.order.push(self.binder.order_key(place_of(self.values, value), key)?);
        }
        Ok(())
    }

    fn arithmetic(&mut self, function: Function) -> Result<(Function, Vec<Expr>, DataType)> {
        let mut argument = self.only_argument()?;
        if self.type_of(&argument)? == DataType::Boolean {
            argument = cast(argument, &DataType::Int64, &self.binder.plan)?;
        }
        // An engine would add up reals in 32 bits.
        if self.type_of(&argument)? == DataType::Float32 {
            argument = cast(argument, &DataType::Float64, &self.binder.plan)?;
        }
        let data_type = match self.number_type(&argument)? {
            own if function == Function::Average || own.is_floating() => DataType::Float64,
            own @ DataType::Decimal128(..) => DataType::Decimal128(38, scale(&own)),
            _ => DataType::Int64,
        };
        Ok((function, vec![argument], data_type))
    }

    /// `QUANTILE_CONT(x, 0.9)`, or `PERCENTILE_CONT(0.9) WITHIN GROUP (ORDER BY x)`.
    fn written_quantile(&mut self, interpolates: bool) -> Result<(Function, Vec<Expr>, DataType)> {
        let (argument, written, descending) = match take(&mut self.call.within_group) {
            [] => self.call.exactly().map(|[argument, fraction]| (argument, fraction, false))?,
            [key] => (&key.expr, self.call.exactly::<1>()?[0], self.binder.order_key(0, key)?.descending),
            _ => return Err(self.call.refused("an order with several keys", "give one")),
        };
        if descending && !interpolates {
            return Err(self.call.refused("DESC", "order by the negated value, and negate the result"));
        }
        let fraction = self.value(written)?;
        let fraction = match self.float(fraction) {
            Ok(Expr::Literal(ScalarValue::Float64(Some(fraction)), _)) if (0.0..=1.0).contains(&fraction) => fraction,
            _ => return Err(Error::query(format!("{} takes a constant from 0 to 1, not {written}", self.call.name))),
        };
        self.distinct = take(&mut self.call.distinct);
        let argument = self.value(argument)?;
        self.quantile(argument, if descending { 1.0 - fraction } else { fraction }, interpolates)
    }

    fn quantile(&self, argument: Expr, fraction: f64, interpolates: bool) -> Result<(Function, Vec<Expr>, DataType)> {
        let argument = if interpolates { self.float(argument)? } else { argument };
        let data_type = self.type_of(&argument)?;
        Ok((Function::Quantile { fraction, interpolates }, vec![argument], data_type))
    }

    fn joined(&mut self) -> Result<(Function, Vec<Expr>, DataType)> {
        let (text, separator) = match self.call.arguments[..] {
            [text] => (text, self.call.separator.take()),
            _ => self.call.exactly().map(|[text, separator]| (text, Some(separator.clone())))?,
        };
        let separator = match separator {
            Some(written) => match self.value(&written)?.as_literal().and_then(ScalarValue::try_as_str) {
                Some(Some(separator)) => separator.to_string(),
                _ => return Err(self.call.refused(format!("the separator {written}"), "give a quoted constant")),
            },
            None if self.call.name == "LISTAGG" => {
                return Err(Error::refused("LISTAGG without a separator", "engines disagree on it, so give one"));
            }
            None => ",".into(),
        };
        let order = if self.call.order.is_empty() { &mut self.call.within_group } else { &mut self.call.order };
        let order = take(order);
        self.order_by(order)?;
        let text = self.value(text)?;
        self.distinct = take(&mut self.call.distinct);
        if self.distinct && self.order.iter().any(|key| self.values[key.column] != text) {
            return Err(self.call.refused("DISTINCT with an order by something else", "order by the argument"));
        }
        let text = cast(text, &DataType::Utf8View, &self.binder.plan)?;
        Ok((Function::Joined(separator), vec![text], DataType::Utf8View))
    }

    fn first(&mut self, written: &ast::Expr, ignores_nulls: bool) -> Result<(Function, Vec<Expr>, DataType)> {
        let value = self.value(written)?;
        self.conditions.extend(ignores_nulls.then(|| value.clone().is_not_null()));
        let data_type = self.type_of(&value)?;
        Ok((Function::First, vec![lit(1i64), value], data_type))
    }
}
