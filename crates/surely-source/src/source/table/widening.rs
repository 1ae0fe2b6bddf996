//! The type of a column that the parts of its table store differently.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use surely_solve::Control;

use super::parts::{Part, Supply};
use crate::column::cast;
use crate::source::piece::Body;
use crate::source::storage::{self, in_parallel};
use crate::types::{self, logical_type, type_name};
use crate::{Error, Result};

/// What one part supplies for a column.
struct Share<'a> {
    number: usize,
    part: &'a Part,
    supply: &'a Supply,
    data_type: DataType,
    /// Its values, if they have been read.
    chunks: &'a [ArrayRef],
}

pub(super) struct Widened {
    pub data_type: DataType,
    /// The parts, in order, whose own type does not count because they have only NULLs in the column.
    pub without_values: Vec<usize>,
}

/// `types` and `chunks` have an entry for each part. A part without chunks is read from its file.
pub(super) fn widened(
    parts: &[Part],
    (index, name): (usize, &str),
    types: Vec<DataType>,
    chunks: &[Vec<ArrayRef>],
    control: &Control,
) -> Result<Widened> {
    let shares = types.into_iter().enumerate().filter(|(_, data_type)| *data_type != DataType::Null);
    let shares = shares.map(|(number, data_type)| {
        let part = &parts[number];
        Share { number, part, supply: &part.columns[index], data_type, chunks: &chunks[number] }
    });
    let (mut shares, mut without_values) = (Vec::from_iter(shares), Vec::new());
    if shares.iter().any(|share| share.data_type != shares[0].data_type) {
        let is_empty = in_parallel(false, &shares, |share| share.has_only_nulls(control))?;
        let kept = is_empty.iter().position(|is_empty| !is_empty).unwrap_or(0);
        let is_dropped = |position: usize| is_empty[position] && position != kept;
        without_values = (0..shares.len()).filter(|&own| is_dropped(own)).map(|own| shares[own].number).collect();
        shares.retain(|share| without_values.binary_search(&share.number).is_err());
    }

    let mut data_type = DataType::Null;
    for (position, share) in shares.iter().enumerate() {
        let wider = types::merged(&data_type, &share.data_type).or_else(|| likely(&data_type, &share.data_type));
        data_type = wider.ok_or_else(|| {
            let (own, other) = (type_name(&share.data_type), type_name(&shares[position - 1].data_type));
            let (here, there) = (&share.part.label, &shares[position - 1].part.label);
            Error::data(format!("{here}: the column {name} is {own} here, but {other} in {there}"))
                .hint(format!("give them one type with --type '{name}=TYPE'"))
        })?;
    }
    shares.retain(|share| types::merged(&share.data_type, &data_type).as_ref() != Some(&data_type));
    in_parallel(false, &shares, |share| {
        if share.all(control, &|values| survives(values, &data_type))? {
            return Ok(());
        }
        let (label, own, wide) = (&share.part.label, type_name(&share.data_type), type_name(&data_type));
        let message = format!("{label}: the column {name} is {own} here, and has a value that would change as {wide}");
        Err(Error::data(message).hint(format!("give all files one type with --type '{name}=TYPE'")))
    })?;
    Ok(Widened { data_type, without_values })
}

/// A type that holds most values of two others, though not all.
fn likely(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    match (a, b) {
        _ if !(a.is_numeric() && b.is_numeric()) => match (a, b) {
            (Date32, wide @ Timestamp(_, None)) | (wide @ Timestamp(_, None), Date32) => Some(wide.clone()),
            _ => None,
        },
        _ if a.is_floating() || b.is_floating() => Some(Float64),
        (Decimal128(_, a), Decimal128(_, b)) => Some(Decimal128(38, *a.max(b))),
        (Decimal128(_, scale), _) | (_, Decimal128(_, scale)) => Some(Decimal128(38, *scale)),
        _ => None,
    }
}

/// Whether values come back from another type as they were.
fn survives(values: &ArrayRef, wide: &DataType) -> bool {
    let round_trip = || -> Result<bool> {
        let values = cast(values, &logical_type(values.data_type()))?;
        Ok(cast(&cast(&values, wide)?, values.data_type())? == values.clone())
    };
    round_trip().unwrap_or(false)
}

impl Share<'_> {
    /// A type that a database declares counts even without values.
    fn has_only_nulls(&self, control: &Control) -> Result<bool> {
        match &self.part.body {
            Body::Typed(typed) if typed.stored().is_none() => {
                self.all(control, &|values| values.logical_null_count() == values.len())
            }
            _ => Ok(false),
        }
    }

    /// Whether all its values pass a test. Reading ends with the first partition in which one does not.
    fn all(&self, control: &Control, test: &dyn Fn(&ArrayRef) -> bool) -> Result<bool> {
        match (self.supply, &self.part.body) {
            (Supply::Constant(_), _) => Ok(test(&cast(&self.chunks[0], &self.data_type)?)),
            (Supply::Position(position), Body::Typed(typed)) if self.chunks.is_empty() => {
                typed.load(&[*position], control)?;
                let (mut passes, mut partitions) = (true, 0..typed.partitions(control)?.len());
                while passes && let Some(partition) = partitions.next() {
                    storage::fetch(typed.missing(partition, &[*position]), control)?;
                    typed.read(partition, &[*position], &mut |arrays, _| {
                        passes = passes && test(&arrays[0]);
                        Ok(control.check()?)
                    })?;
                }
                Ok(passes)
            }
            _ => Ok(self.chunks.iter().all(test)),
        }
    }
}
