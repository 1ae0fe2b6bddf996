//! Whole columns in memory, as integers wherever that is cheap. Code zero is NULL.

use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::compute::{CastOptions, cast_with_options, concat, take};
use arrow::datatypes::*;
use surely_solve::columns::{Bits, Codes};

use crate::Result;
use crate::positions::positions;

#[derive(Clone, Debug)]
pub enum Column {
    Coded(Coded),
    Plain(ArrayRef),
}

/// A column in which equal codes are equal values, as `DISTINCT` compares, and the reverse.
#[derive(Clone, Debug)]
pub struct Coded {
    pub codes: Codes,
    pub meaning: Meaning,
}

#[derive(Clone, Debug)]
pub enum Meaning {
    /// The code is one more than the integer that stores the value.
    Number(DataType),
    /// The code is one more than a position in this array.
    Position(ArrayRef),
}

/// Runs `$body` with `$t` as the Arrow type, for the types that are stored as integers.
macro_rules! with_integer_type {
    ($data_type:expr, $t:ident => $body:expr, $otherwise:expr) => {
        with_integer_type!(@ $data_type, $t, $body, $otherwise,
            Int8 => Int8Type, Int16 => Int16Type, Int32 => Int32Type, Int64 => Int64Type,
            UInt8 => UInt8Type, UInt16 => UInt16Type, UInt32 => UInt32Type, UInt64 => UInt64Type,
            Date32 => Date32Type, Decimal64 => Decimal64Type, Decimal128 => Decimal128Type)
    };
    (@ $data_type:expr, $t:ident, $body:expr, $otherwise:expr, $($variant:ident => $arrow:ident),*) => {
        match $data_type {
            $(DataType::$variant { .. } => { type $t = $arrow; $body })*
            _ => $otherwise,
        }
    };
}

/// Whether small values of this type are their own codes.
pub fn is_integral(data_type: &DataType) -> bool {
    with_integer_type!(data_type, _T => true, matches!(data_type, DataType::Boolean | DataType::Null))
}

/// The number of digits after the point.
pub fn scale(data_type: &DataType) -> i8 {
    if let DataType::Decimal64(_, scale) | DataType::Decimal128(_, scale) = data_type { *scale } else { 0 }
}

/// Writes the codes of an array of small non-negative integers and gives the greatest; `None` for any other array.
pub fn narrow(array: &dyn Array, codes: &mut [u32]) -> Option<u32> {
    #[inline]
    fn fill<N: Copy + Into<i128>>(values: &[N], nulls: Option<&NullBuffer>, codes: &mut [u32]) -> Option<u32> {
        let wide = |value: N| i64::try_from(value.into()).map_or(u64::MAX, |value| value as u64);
        let mut all = 0;
        for (code, &value) in codes.iter_mut().zip(values) {
            all |= wide(value);
            *code = (wide(value) as u32).wrapping_add(1);
        }
        if let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) {
            all = nulls.valid_indices().fold(0, |all, row| all | wide(values[row]));
            (!nulls.inner()).set_indices().for_each(|row| codes[row] = 0);
        }
        (all < 1 << 30).then(|| codes.iter().fold(0, |max, &code| max.max(code as i32)) as u32)
    }
    match array.data_type() {
        DataType::Null => Some(0),
        DataType::Boolean => {
            codes
                .iter_mut()
                .zip(array.as_boolean())
                .for_each(|(code, value)| *code = value.map_or(0, |v| 1 + u32::from(v)));
            Some(2)
        }
        other => with_integer_type!(other, T => {
            fill(array.as_primitive::<T>().values(), array.nulls(), codes)
        }, None),
    }
}

/// A cast that fails rather than makes a NULL.
pub fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if array.data_type() == to {
        return Ok(array.clone());
    }
    // A dictionary of numbers may be far longer than its rows, and a value that none of them has must not fail.
    if let Some(coded) =
        array.as_dictionary_opt::<Int32Type>().filter(|coded| coded.values().data_type().is_primitive())
    {
        return cast(&take(coded.values(), coded.keys(), None)?, to);
    }
    if let (DataType::Decimal64(_, from), DataType::Decimal128(_, scale)) = (array.data_type(), to)
        && from == scale
    {
        let wide = array.as_primitive::<Decimal64Type>().unary::<_, Decimal128Type>(i128::from);
        return Ok(Arc::new(wide.with_data_type(to.clone())));
    }
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..Default::default() })?)
}

/// Makes every NaN the same NaN, and negative zero zero, so that equal floats have equal bits.
pub fn canonical(array: ArrayRef) -> ArrayRef {
    match array.data_type() {
        DataType::Float64 => Arc::new(
            array
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(|v| if v.is_nan() { f64::NAN } else { v + 0.0 }),
        ),
        DataType::Float32 => Arc::new(
            array
                .as_primitive::<Float32Type>()
                .unary::<_, Float32Type>(|v| if v.is_nan() { f32::NAN } else { v + 0.0 }),
        ),
        _ => array,
    }
}

/// The arrays one after another.
pub fn joined(arrays: &[ArrayRef], data_type: &DataType) -> Result<ArrayRef> {
    let arrays: Vec<ArrayRef> = arrays.iter().map(|array| cast(array, data_type)).collect::<Result<_>>()?;
    Ok(match &arrays[..] {
        [] => new_empty_array(data_type),
        [only] => only.clone(),
        _ => concat(&Vec::from_iter(arrays.iter().map(AsRef::as_ref)))?,
    })
}

/// The values at some rows.
pub fn pick(array: &dyn Array, rows: &[u32]) -> Result<ArrayRef> {
    Ok(take(array, &UInt32Array::from(rows.to_vec()), None)?)
}

/// The rows at which a Boolean array is true.
pub fn true_rows(array: &BooleanArray) -> Bits {
    let values = array.nulls().map_or_else(|| array.values().clone(), |nulls| array.values() & nulls.inner());
    Bits::from_words(values.bit_chunks().iter_padded().collect(), array.len())
}

impl Meaning {
    pub fn data_type(&self) -> &DataType {
        match self {
            Meaning::Number(data_type) => data_type,
            Meaning::Position(values) => values.data_type(),
        }
    }

    /// The values of some codes.
    pub fn decode(&self, codes: &[u32]) -> Result<ArrayRef> {
        let has_nulls = codes.iter().fold(false, |any, &code| any | (code == 0));
        let nulls = has_nulls.then(|| NullBuffer::new(BooleanBuffer::collect_bool(codes.len(), |row| codes[row] != 0)));
        let numbers = codes.iter().map(|code| code.saturating_sub(1));
        Ok(match self {
            Meaning::Position(values) if values.is_empty() => new_null_array(values.data_type(), codes.len()),
            Meaning::Position(values) => take(values, &UInt32Array::new(Vec::from_iter(numbers).into(), nulls), None)?,
            Meaning::Number(DataType::Boolean) => Arc::new(BooleanArray::new(numbers.map(|n| n == 1).collect(), nulls)),
            Meaning::Number(data_type) => with_integer_type!(data_type, T => {
                let values = Buffer::from_vec(Vec::from_iter(numbers.map(|n| <T as ArrowPrimitiveType>::Native::usize_as(n as usize))));
                Arc::new(PrimitiveArray::<T>::new(values.into(), nulls).with_data_type(data_type.clone()))
            }, new_null_array(data_type, codes.len())),
        })
    }

    pub fn with(&self, codes: Codes) -> Column {
        Column::Coded(Coded { codes, meaning: self.clone() })
    }
}

impl From<ArrayRef> for Column {
    fn from(array: ArrayRef) -> Column {
        if is_integral(array.data_type()) {
            let mut codes = vec![0; array.len()];
            if let Some(max) = narrow(&array, &mut codes) {
                return Meaning::Number(array.data_type().clone()).with(Codes::new(codes, max));
            }
        }
        Column::Plain(canonical(array))
    }
}

impl Column {
    pub fn len(&self) -> usize {
        match self {
            Column::Coded(coded) => coded.codes.len(),
            Column::Plain(array) => array.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn data_type(&self) -> &DataType {
        match self {
            Column::Coded(coded) => coded.meaning.data_type(),
            Column::Plain(array) => array.data_type(),
        }
    }

    /// The values at some rows, still coded if they were.
    pub fn take(&self, rows: &[u32]) -> Result<Column> {
        Ok(match self {
            Column::Coded(coded) => coded.meaning.with(coded.codes.take(rows)),
            Column::Plain(array) => Column::Plain(pick(array, rows)?),
        })
    }

    /// Like `take`, but rows count from one, and zero gives NULL.
    pub fn take_or_null(&self, rows: &[u32]) -> Result<Column> {
        Ok(match self {
            Column::Coded(coded) => coded.meaning.with(coded.codes.take_or_zero(rows)),
            Column::Plain(array) => Column::Plain(Meaning::Position(array.clone()).decode(rows)?),
        })
    }

    /// The values at some rows.
    pub fn values(&self, rows: &[u32]) -> Result<ArrayRef> {
        self.take(rows)?.array()
    }

    pub fn array(&self) -> Result<ArrayRef> {
        match self {
            Column::Coded(Coded { codes, meaning }) => meaning.decode(codes.stretch(0..codes.len(), &mut Vec::new())),
            Column::Plain(array) => Ok(array.clone()),
        }
    }

    pub fn coded(&self) -> Result<Coded> {
        Ok(match self {
            Column::Coded(coded) => coded.clone(),
            Column::Plain(array) => {
                Coded { codes: positions(std::slice::from_ref(array))?, meaning: Meaning::Position(array.clone()) }
            }
        })
    }

    /// The same values in a type that holds them all.
    pub fn cast(self, to: &DataType) -> Result<Column> {
        if self.data_type() == to { Ok(self) } else { Ok(cast(&self.array()?, to)?.into()) }
    }

    /// Columns of one type, one after another.
    pub fn concat(mut columns: Vec<Column>, data_type: &DataType) -> Result<Column> {
        columns.retain(|column| !column.is_empty());
        if columns.len() == 1 {
            return columns.remove(0).cast(data_type);
        }
        let numbers = columns.iter().map(|column| match column {
            Column::Coded(Coded { codes, meaning: Meaning::Number(own) }) if own == data_type => Some(codes.clone()),
            _ => None,
        });
        match numbers.collect::<Option<Vec<Codes>>>().filter(|all| !all.is_empty()) {
            Some(all) => Ok(Meaning::Number(data_type.clone()).with(Codes::concat(&all))),
            None => Ok(joined(&columns.iter().map(Column::array).collect::<Result<Vec<_>>>()?, data_type)?.into()),
        }
    }
}

/// The codes of each column.
pub fn codes_of<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Result<Vec<Codes>> {
    columns.into_iter().map(|column| Ok(column.coded()?.codes)).collect()
}

/// Numbers `rows` rows from zero, equal where all the columns are, and gives each number's first row.
pub fn distinct_rows(columns: &[Codes], rows: usize) -> (Codes, Vec<u32>) {
    use surely_solve::columns::{Density, number};
    number(&Vec::from_iter(columns), rows, Density::Array).consecutive()
}
