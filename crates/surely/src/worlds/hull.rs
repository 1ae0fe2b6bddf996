//! Intervals that contain every value of an unknown. They are floats, widened by more than any rounding.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::Operator;
use surely_plan::datafusion_error::Translated;
use surely_plan::plan::{Function, WindowFunction};
use surely_solve::Formula;
use surely_solve::range::{self, Ratio};
use surely_source::Result;
use surely_source::column::scale;

use super::families::{Computed, Family, Kind};
use super::shape::Shape;
use super::state::Worlds;
use super::values::{Unknown, Values, numbers};
use super::weighted::Weighted;

/// The least and the greatest value. If the first is the greater, there is no value but NULL. If the second is
/// infinite, NaN may be among them.
pub(super) type Hull = [f64; 2];

const ALL: Hull = [f64::NEG_INFINITY, f64::INFINITY];
const NONE: Hull = [f64::INFINITY, f64::NEG_INFINITY];
/// Integers up to here are floats, and so are their sums.
const EXACT: f64 = (1u64 << 52) as f64;
/// To look at so many terms again costs less than to remember their hull.
const FEW_TERMS: usize = 16;

fn union(a: Hull, b: Hull) -> Hull {
    [a[0].min(b[0]), a[1].max(b[1])]
}

fn around(values: impl IntoIterator<Item = f64>) -> Hull {
    values.into_iter().fold(NONE, |hull, value| union(hull, if value.is_nan() { ALL } else { [value; 2] }))
}

fn magnitude(hull: Hull) -> f64 {
    if hull[0] > hull[1] { 0.0 } else { hull[0].abs().max(hull[1].abs()) }
}

/// Allows for the rounding of numbers of some size, unless the type and the size leave none.
fn widened(hull: Hull, size: f64, data_type: &DataType) -> Hull {
    let is_whole = data_type.is_integer() || matches!(data_type, DataType::Boolean | DataType::Date32);
    let (margin, largest) = match data_type {
        DataType::Float32 => (size * 1e-6 + if size > 0.0 { f32::MIN_POSITIVE.into() } else { 0.0 }, f32::MAX.into()),
        _ => (size * 1e-11, f64::MAX),
    };
    match hull {
        _ if hull[0].is_nan() || hull[1].is_nan() => ALL,
        _ if hull[0] > hull[1] => NONE,
        [low, high] if is_whole && size < EXACT => [low.floor(), high.ceil()],
        _ if size > largest => ALL,
        [low, high] => [low - margin, high + margin],
    }
}

impl Worlds<'_> {
    pub(super) fn cell_hull(&mut self, values: &Values, row: usize, is_tight: bool) -> Result<Hull> {
        match values.unknown(row) {
            Some(unknown) => self.hull(unknown, is_tight),
            None => {
                let point = around(values.number(row));
                Ok(widened(point, magnitude(point), values.data_type()))
            }
        }
    }

    /// A tight hull takes a search for each aggregate in the unknown. A loose one takes only a look at each term.
    pub(super) fn hull(&mut self, unknown: Unknown, is_tight: bool) -> Result<Hull> {
        if let Some(&known) = self.known.hulls.get(&(unknown, is_tight)) {
            return Ok(known);
        }
        let hull = self.new_hull(unknown, is_tight)?;
        let (family, member) = self.member(unknown);
        let is_quick =
            matches!(&family.kind, Kind::Weighted(own) if !is_tight && own.formulas(member).len() <= FEW_TERMS);
        if !is_quick {
            self.known.hulls.insert((unknown, is_tight), hull);
        }
        Ok(hull)
    }

    /// The same, for an unknown that is seldom asked about again.
    pub(super) fn new_hull(&mut self, unknown: Unknown, is_tight: bool) -> Result<Hull> {
        let (family, member) = self.owned(unknown);
        let is_searched =
            is_tight && self.effort.searches && matches!(family.kind, Kind::Weighted(_) | Kind::Gathered(_));
        let searched = if is_searched { self.searched_hull(unknown)? } else { None };
        let (hull, size) = searched.map_or_else(|| self.by_parts(&family, member, is_tight), |hull| Ok((hull, 0.0)))?;
        let is_never_negative = hull[0] == 0.0 && family.is_spread();
        let mut hull = widened(hull, size.max(magnitude(hull)), &family.data_type);
        hull[0] = if is_never_negative { 0.0 } else { hull[0] };
        Ok(hull)
    }

    fn searched_hull(&mut self, unknown: Unknown) -> Result<Option<Hull>> {
        let Some(repairs) = self.extremes(&[(unknown, Formula::TRUE)])?.remove(0).repairs else { return Ok(None) };
        let cases = Vec::from_iter(repairs.iter().map(|repair| (unknown, repair)));
        Ok(Some(around(numbers(&self.evaluate(&cases, &self.member(unknown).0.data_type)?).into_iter().flatten())))
    }

    /// A hull, and the size of the numbers that went into it.
    fn by_parts(&mut self, family: &Family, member: usize, is_tight: bool) -> Result<(Hull, f64)> {
        match &family.kind {
            Kind::Weighted(weighted) => Ok((weighted_hull(weighted, member, &family.data_type)?, 0.0)),
            Kind::Gathered(own) => {
                let function =
                    own.aggregate.as_ref().map_or((&Function::Mode, false), |own| (&own.function, own.distinct));
                let is_sure = |row: usize| !function.1 && own.formulas[row] == Formula::TRUE;
                self.of_rows(function.0, &own.arguments[0], own.spans[member].clone(), &is_sure, is_tight)
            }
            Kind::Computed(computed) => self.of_operation(computed, member, &family.data_type, is_tight),
            Kind::Ordered(ordered) => {
                let (own, columns) = (&ordered.members[member], &ordered.sequence.columns);
                match (&ordered.function, &ordered.envelope, own.anchor()) {
                    (_, Some([low, high]), row) if own.has_envelope => {
                        Ok((union(self.cell_hull(low, row, is_tight)?, self.cell_hull(high, row, is_tight)?), 0.0))
                    }
                    (WindowFunction::Nth { argument, .. }, ..) => {
                        self.of_rows(&Function::Mode, &columns[*argument], own.near.clone(), &|_| false, is_tight)
                    }
                    (WindowFunction::Aggregate(aggregate, _), ..) => {
                        let value = aggregate.arguments[usize::from(aggregate.function == Function::First)];
                        self.of_rows(&aggregate.function, &columns[value], own.near.clone(), &|_| false, is_tight)
                    }
                    (_, _, row) if ordered.is_open_rank(member) => Ok((self.rank_hull(&ordered.sequence, row)?, 0.0)),
                    _ => Ok(([1.0, own.near.len() as f64], 0.0)),
                }
            }
        }
    }

    fn of_rows(
        &mut self,
        function: &Function,
        values: &Values,
        rows: std::ops::Range<usize>,
        is_sure: &dyn Fn(usize) -> bool,
        is_tight: bool,
    ) -> Result<(Hull, f64)> {
        let (mut all, mut sum, mut count, mut size, mut sure) = (NONE, [0.0; 2], [0.0; 2], 0.0, ALL);
        for row in rows.filter(|&row| !values.is_null(row)) {
            let own = self.cell_hull(values, row, is_tight)?;
            let is_sure = is_sure(row) && values.unknown(row).is_none_or(|own| self.is_never_null(own));
            let part = if is_sure { own } else { union(own, [0.0; 2]) };
            (all, sum, size) = (union(all, own), [sum[0] + part[0], sum[1] + part[1]], size + magnitude(own));
            count = [count[0] + f64::from(u8::from(is_sure)), count[1] + 1.0];
            sure = if is_sure { [sure[0].max(own[0]), sure[1].min(own[1])] } else { sure };
        }
        Ok(match function {
            Function::Count => (count, 0.0),
            Function::Sum => (sum, size),
            Function::Minimum => ([all[0], all[1].min(sure[1])], 0.0),
            Function::Maximum => ([all[0].max(sure[0]), all[1]], 0.0),
            Function::Average if count[0] > 0.0 && all[0] <= all[1] => {
                let ratios = around(sum.into_iter().flat_map(|sum| count.map(|count| sum / count)));
                ([ratios[0].max(all[0]), ratios[1].min(all[1])], magnitude(all))
            }
            _ if let Some(power) = function.spread() => {
                ([0.0, (all[1] - all[0]).powi(power)], magnitude(all).powi(power))
            }
            Function::Statistic(_) | Function::Joined(_) => (ALL, 0.0),
            _ => (all, 0.0),
        })
    }

    fn of_operation(
        &mut self,
        computed: &Computed,
        member: usize,
        data_type: &DataType,
        is_tight: bool,
    ) -> Result<(Hull, f64)> {
        let unknown = (if *data_type == DataType::Boolean { [0.0, 1.0] } else { ALL }, 0.0);
        let is_numeric = data_type.is_numeric() && computed.arguments.iter().all(|own| own.data_type().is_numeric());
        if !computed.shape.is_strict() || !(is_numeric || matches!(computed.shape, Shape::Comparison(_))) {
            return Ok(unknown);
        }
        let hulls = computed
            .arguments
            .iter()
            .map(|own| self.cell_hull(own, member, is_tight))
            .collect::<Result<Vec<Hull>>>()?;
        let (a, b) = (hulls[0], hulls[hulls.len() - 1]);
        let corners = |combine: fn(f64, f64) -> f64| around(a.into_iter().flat_map(|a| b.map(|b| combine(a, b))));
        let hull = match computed.shape {
            _ if hulls.iter().any(|own| own[0] > own[1]) => NONE,
            Shape::Arithmetic(Operator::Plus) => return Ok((corners(|a, b| a + b), magnitude(a) + magnitude(b))),
            Shape::Arithmetic(Operator::Minus) => return Ok((corners(|a, b| a - b), magnitude(a) + magnitude(b))),
            Shape::Arithmetic(Operator::Multiply) => corners(|a, b| a * b),
            Shape::Arithmetic(Operator::Divide) if (b[0] > 0.0 || b[1] < 0.0) && !data_type.is_decimal() => {
                corners(|a, b| a / b)
            }
            Shape::Negative => [-a[1], -a[0]],
            Shape::Widening => a,
            Shape::Rising { is_rounding: true } => [a[0].floor(), a[1].ceil()],
            Shape::Absolute => [a[0].max(-a[1]).max(0.0), magnitude(a)],
            Shape::Comparison(op) => compared(a, op, b).map_or(unknown.0, |truth| [f64::from(u8::from(truth)); 2]),
            _ => unknown.0,
        };
        Ok((hull, 0.0))
    }
}

fn compared(a: Hull, op: Operator, b: Hull) -> Option<bool> {
    // An end that is not finite may stand for NaN, or for a value that is no number.
    let is_below = |a: f64, b: f64| a < b;
    let is_at_most = |a: f64, b: f64| a <= b && a.is_finite() && b.is_finite();
    let either = |holds: bool, fails: bool| (holds || fails).then_some(holds);
    match op {
        Operator::Lt => either(is_below(a[1], b[0]), is_at_most(b[1], a[0])),
        Operator::Gt => compared(b, Operator::Lt, a),
        Operator::GtEq => compared(a, Operator::Lt, b).map(|truth| !truth),
        Operator::LtEq => compared(b, Operator::Lt, a).map(|truth| !truth),
        Operator::Eq => {
            either(is_at_most(a[1], b[0]) && is_at_most(b[1], a[0]), is_below(a[1], b[0]) || is_below(b[1], a[0]))
        }
        _ => compared(a, Operator::Eq, b).map(|truth| !truth),
    }
}

fn weighted_hull(weighted: &Weighted, member: usize, data_type: &DataType) -> Result<Hull> {
    let (constant, weights) = (weighted.aggregate(member).constant, weighted.weighty(member).map(|term| term.1));
    let number = |weight: f64| weighted.approximate(member, weight);
    Ok(match weighted.function {
        range::Function::Sum => {
            let end = |part: fn(i128, i128) -> i128| {
                weights.clone().fold(constant.total, |sum, own| sum.saturating_add(part(own, 0)))
            };
            [end(i128::min), end(i128::max)].map(|end| number(end as f64))
        }
        range::Function::Average => {
            let clean = (constant.count > 0).then(|| constant.total as f64 / constant.count as f64);
            around(weights.map(|weight| weight as f64).chain(clean).map(number))
        }
        function => {
            let clean = (constant.count > 0).then_some(constant.total);
            let capped = |own: i128| {
                clean.map_or(
                    own,
                    |clean| if function == range::Function::Minimum { own.min(clean) } else { own.max(clean) },
                )
            };
            let all = weights.chain(clean).map(capped);
            let ends = [all.clone().min(), all.max()]
                .map(|end| (member, end.map(|numerator| Ratio { numerator, denominator: 1 })));
            around(numbers(&weighted.array(ends.into_iter(), data_type)?).into_iter().flatten())
        }
    })
}

/// A value of a type that is at most (side 0) or at least (side 1) an end of a hull. NULL if the type has none.
pub(super) fn outward(hull: Hull, side: usize, data_type: &DataType) -> Result<ScalarValue> {
    let round = |end: f64| if side == 0 { end.floor() } else { end.ceil() };
    let extreme = || if side == 0 { ScalarValue::min(data_type) } else { ScalarValue::max(data_type) };
    let value = match data_type {
        _ if hull[0] > hull[1] => return ScalarValue::try_from(data_type).translated(),
        DataType::Utf8View => {
            Some(ScalarValue::Utf8View(Some(if side == 0 { String::new() } else { char::MAX.into() })))
        }
        DataType::Boolean => Some(ScalarValue::Boolean(Some(round(hull[side]) > 0.0))),
        _ if data_type.is_floating() && hull[side] == f64::INFINITY => {
            ScalarValue::Float64(Some(f64::NAN)).cast_to(data_type).ok()
        }
        _ if data_type.is_floating() => ScalarValue::Float64(Some(hull[side])).cast_to(data_type).ok(),
        DataType::Decimal128(precision, digits) => {
            let most = 10i128.pow((*precision).into()) - 1;
            let units = round(hull[side] * 10f64.powi(scale(data_type).into())) as i128;
            Some(ScalarValue::Decimal128(Some(units.clamp(-most, most)), *precision, *digits))
        }
        DataType::Date32 => Some(ScalarValue::Date32(Some((round(hull[side]) as i32).clamp(-719_162, 2_932_896)))),
        DataType::UInt64 => Some(ScalarValue::UInt64(Some(round(hull[side]) as u64))),
        _ if hull[side].is_finite() => ScalarValue::Int64(Some(round(hull[side]) as i64)).cast_to(data_type).ok(),
        _ => None,
    };
    value.or_else(extreme).map_or_else(|| ScalarValue::try_from(data_type).translated(), Ok)
}
