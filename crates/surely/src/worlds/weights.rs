//! The arguments of an aggregate as exact integers, and the way back to its values.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Decimal128Array, Float64Array, Int64Array};
use arrow::datatypes::{DataType, Decimal128Type, Float64Type};

use surely_solve::Stop;
use surely_solve::columns::{Bits, Codes};
use surely_solve::range::{Function, Ratio};
use surely_source::column::{Coded, Column, Meaning, cast, scale};

use crate::sort::sorted;
use crate::{Error, Result};

pub(super) enum Weights {
    /// One more than the weight, or zero for none.
    Codes(Codes),
    /// One for every row whose code is not zero.
    Ones(Codes),
    Wide(Decimal128Array),
}

/// What a weight of one stands for.
pub(crate) enum Scale {
    /// Ten to the minus this.
    Decimal(i8),
    /// For each group, two to this power; and whether its floats had to be rounded to such units, and how many it has.
    Binary(Vec<(i32, bool, usize)>),
    /// Weights are the codes of this meaning, less one, and are in the values' order.
    Rank(Meaning),
}

impl Weights {
    pub fn of(
        values: Column,
        function: Function,
        counts: bool,
        groups: &Codes,
        count: usize,
    ) -> Result<(Weights, Scale)> {
        let (is_extreme, digits) =
            (matches!(function, Function::Minimum | Function::Maximum), scale(values.data_type()));
        Ok(match values {
            Column::Coded(Coded { codes, .. }) if counts => (Weights::Ones(codes), Scale::Decimal(0)),
            Column::Plain(array) if counts => {
                let nulls = array.logical_nulls();
                let present =
                    (0..array.len()).map(|row| u32::from(nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))));
                (Weights::Ones(present.collect()), Scale::Decimal(0))
            }
            Column::Coded(Coded { codes, meaning: meaning @ Meaning::Number(_) }) => {
                (Weights::Codes(codes), if is_extreme { Scale::Rank(meaning) } else { Scale::Decimal(digits) })
            }
            _ if values.data_type().is_integer() || matches!(values.data_type(), DataType::Decimal128(..)) => {
                let array = values.array()?;
                let wide =
                    if array.data_type().is_integer() { cast(&array, &DataType::Decimal128(38, 0))? } else { array };
                (Weights::Wide(wide.as_primitive::<Decimal128Type>().clone()), Scale::Decimal(digits))
            }
            _ if is_extreme => {
                let codes = values.coded()?.codes;
                let firsts: Vec<u32> = codes.firsts().into_iter().filter(|&row| codes[row as usize] != 0).collect();
                let ascending = sorted(std::slice::from_ref(&values), firsts)?;
                let mut ranks = vec![0; codes.bound()];
                ascending.iter().zip(1..).for_each(|(&row, rank)| ranks[codes[row as usize] as usize] = rank);
                (
                    Weights::Codes(Codes::from(ranks).take(&codes)),
                    Scale::Rank(Meaning::Position(values.values(&ascending)?)),
                )
            }
            _ => in_binary_units(
                cast(&values.array()?, &DataType::Float64)?.as_primitive::<Float64Type>(),
                function,
                groups,
                count,
            )?,
        })
    }

    #[inline]
    pub fn get(&self, row: usize) -> Option<i128> {
        match self {
            Weights::Codes(codes) => codes.at(row).checked_sub(1).map(i128::from),
            Weights::Ones(codes) => (codes.at(row) != 0).then_some(1),
            Weights::Wide(array) => array.is_valid(row).then(|| array.value(row)),
        }
    }

    /// Visits the rows in a range and a set that have a weight.
    #[inline]
    pub fn try_each(
        &self,
        rows: Range<usize>,
        among: &Bits,
        mut visit: impl FnMut(usize, i128) -> surely_solve::Result<()>,
    ) -> surely_solve::Result<()> {
        rows.filter(|&row| among.has(row)).try_for_each(|row| self.get(row).map_or(Ok(()), |weight| visit(row, weight)))
    }
}

/// Floats as multiples of one power of two for each group, as small as 128 bits allow. Sums of them are exact, and
/// so do not depend on the order of the rows.
fn in_binary_units(
    values: &Float64Array,
    function: Function,
    groups: &Codes,
    count: usize,
) -> Result<(Weights, Scale)> {
    let mut extent = vec![(0.0f64, 0usize); count];
    for (value, &group) in values.iter().zip(groups.iter()).filter_map(|(value, group)| Some((value?, group))) {
        if !value.is_finite() {
            return Err(Error::refused(
                format!("a sum or average over {value}"),
                "filter such values out, as with NOT isnan(x)",
            ));
        }
        extent[group as usize] = (extent[group as usize].0.max(value.abs()), extent[group as usize].1 + 1);
    }
    let unit = |&(largest, rows): &(f64, usize)| {
        let growth = (rows.max(1).ilog2() as i32 + 1) * if function == Function::Average { 2 } else { 1 };
        ((largest.to_bits() >> 52) as i32 - 1022 + growth - 114, false, rows)
    };
    let mut units: Vec<(i32, bool, usize)> = extent.iter().map(unit).collect();
    let weights = values.iter().zip(groups.iter()).map(|(value, &group)| {
        let (value, unit) = (value?, &mut units[group as usize]);
        let scaled = times_power(value, -unit.0);
        unit.1 |= scaled.fract() != 0.0 || (scaled == 0.0 && value != 0.0);
        Some(scaled.round() as i128)
    });
    Ok((Weights::Wide(weights.collect()), Scale::Binary(units)))
}

/// In two steps, because the power alone may be beyond a float.
fn times_power(value: f64, exponent: i32) -> f64 {
    value * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
}

impl Scale {
    /// A weight of a group, roughly.
    pub fn approximate(&self, group: usize, weight: f64) -> f64 {
        match self {
            Scale::Decimal(digits) => weight / 10f64.powi((*digits).into()),
            Scale::Binary(units) => times_power(weight, units[group].0),
            Scale::Rank(_) => weight,
        }
    }

    /// The aggregate's values, each given with its group.
    pub fn values(&self, values: &[(usize, Option<Ratio>)], data_type: &DataType) -> Result<ArrayRef> {
        let whole = values.iter().map(|(_, value)| value.map(|value| value.numerator));
        Ok(match (self, data_type) {
            (Scale::Rank(meaning), _) => {
                cast(&meaning.decode(&Vec::from_iter(whole.map(|w| w.map_or(0, |w| w as u32 + 1))))?, data_type)?
            }
            (_, DataType::Float64) => {
                let float =
                    |&(group, value): &(usize, Option<Ratio>)| value.map(|value| self.float(group, value)).transpose();
                Arc::new(values.iter().map(float).collect::<Result<Float64Array>>()?)
            }
            (_, DataType::Int64) => {
                let overflow =
                    |_| Error::query("overflow: a sum exceeds 64 bits").hint("cast its argument to DECIMAL(38, 0)");
                Arc::new(
                    whole
                        .map(|value| value.map(i64::try_from).transpose().map_err(overflow))
                        .collect::<Result<Int64Array>>()?,
                )
            }
            _ => {
                let array = whole.collect::<Decimal128Array>().with_precision_and_scale(38, scale(data_type))?;
                array.validate_decimal_precision(38).map_err(|_| Stop::Overflow)?;
                cast(&(Arc::new(array) as ArrayRef), data_type)?
            }
        })
    }

    fn float(&self, group: usize, Ratio { numerator, denominator }: Ratio) -> Result<f64> {
        let value = match self {
            Scale::Binary(units) if units[group].1 && numerator.unsigned_abs() >> 44 < units[group].2 as u128 => {
                return Err(Error::refused(
                    "a sum of floats whose sizes lie this far apart",
                    "round them, or cast them to DECIMAL",
                ));
            }
            // One division rounds once.
            Scale::Decimal(digits) => numerator as f64 / (denominator as f64 * 10f64.powi((*digits).into())),
            _ => self.approximate(group, numerator as f64 / denominator as f64),
        };
        if value.is_finite() { Ok(value) } else { Err(Error::query("overflow: a sum exceeds the largest float")) }
    }
}
