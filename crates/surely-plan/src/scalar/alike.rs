//! The values that one expression or column chooses from.

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, lit};
use surely_source::types::{is_text, type_name};
use surely_source::{Error, Result};

use super::basics::{in_nanoseconds, number, special_float};
use super::casts::{cast, common_type, constant_in, in_common_type};
use super::{temporal, truths};
use crate::plan::Plan;
use crate::program::type_of;

/// Brings them to their common type, if they have one. A quoted constant takes the type of the others.
pub fn alike<'a>(values: impl Iterator<Item = &'a mut Expr>, plan: &Plan) -> Result<()> {
    let mut values = Vec::from_iter(values);
    truths::count_as_numbers(&mut values, false, plan)?;
    let mut types: Vec<DataType> = values.iter().map(|value| type_of(value, plan)).collect::<Result<_>>()?;
    temporal::check_apart_from_numbers(&types)?;
    let timestamp = types.iter().find(|own| matches!(own, DataType::Timestamp(..)));
    let float = types.iter().find(|own| own.is_floating());
    let other = timestamp.or(float).or(types.iter().find(|own| own.is_numeric() || own.is_temporal())).cloned();
    // These two would not keep their type beside a constant.
    let narrow = types.iter().find(|own| **own == DataType::UInt64 || in_nanoseconds(own)).cloned();
    for (value, own) in values.iter_mut().zip(&mut types) {
        if let Some(other) = other.as_ref().filter(|_| is_text(own)) {
            **value = read(value, other, plan)?;
        }
        if let Some(constant) = narrow.as_ref().and_then(|narrow| constant_in(value, narrow)) {
            **value = constant;
        }
        *own = type_of(value, plan)?;
    }
    if let Some(common) = types.iter().try_fold(DataType::Null, |common, own| common_type(&common, own)) {
        for value in values {
            *value = in_common_type(value.clone(), &common, plan)?;
        }
    }
    Ok(())
}

fn read(text: &Expr, other: &DataType, plan: &Plan) -> Result<Expr> {
    let read = match text.as_literal().and_then(ScalarValue::try_as_str) {
        Some(Some(text)) if other.is_floating() => number(text).or(special_float(text).map(lit)),
        Some(Some(text)) if other.is_numeric() => number(text),
        Some(Some(_)) => Some(temporal::read_beside(text.clone(), other, plan)?),
        Some(None) => Some(cast(text.clone(), other, plan)?),
        None => None,
    };
    read.ok_or_else(|| {
        let mixed = format!("{} is text, but what it stands beside is {}", plan.describe(text), type_name(other));
        Error::query(mixed).hint("cast one of them")
    })
}
