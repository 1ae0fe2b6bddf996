//! The types that queries see, and which of them hold which.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::TimeUnit;

/// The type of a column, whatever form it is stored in.
pub fn logical_type(stored: &DataType) -> DataType {
    match stored {
        Utf8 | LargeUtf8 => Utf8View,
        LargeBinary | BinaryView => Binary,
        Float16 => Float32,
        Date64 => Date32,
        Timestamp(unit, Some(_)) => Timestamp(*unit, Some("+00:00".into())),
        Decimal32(precision, scale) | Decimal64(precision, scale) => Decimal128(*precision, *scale),
        Dictionary(_, values) => logical_type(values),
        RunEndEncoded(_, values) => logical_type(values.data_type()),
        other => other.clone(),
    }
}

pub fn is_text(data_type: &DataType) -> bool {
    logical_type(data_type) == DataType::Utf8View
}

/// A type in the words of the manual.
pub fn type_name(data_type: &DataType) -> String {
    match logical_type(data_type) {
        Utf8View => "text".into(),
        Null => "empty".into(),
        Boolean => "boolean".into(),
        Date32 => "date".into(),
        Timestamp(_, None) => "timestamp".into(),
        Timestamp(..) => "timestamp with time zone".into(),
        Decimal128(precision, scale) => format!("decimal({precision},{scale})"),
        Time32(_) | Time64(_) => "time".into(),
        Interval(_) | Duration(_) => "interval".into(),
        Binary | FixedSizeBinary(_) => "binary".into(),
        List(_) | LargeList(_) | FixedSizeList(..) | ListView(_) | LargeListView(_) => "list".into(),
        Struct(_) => "struct".into(),
        Map(..) => "map".into(),
        Decimal256(precision, scale) => format!("decimal({precision},{scale})"),
        other if other.is_integer() => "integer".into(),
        other if other.is_floating() => "float".into(),
        other => other.to_string(),
    }
}

/// The digits before and after the point that an exact numeric type may have.
fn digits(data_type: &DataType) -> Option<(i16, i16)> {
    Some(match data_type {
        Int8 | UInt8 => (3, 0),
        Int16 | UInt16 => (5, 0),
        Int32 | UInt32 => (10, 0),
        Int64 => (19, 0),
        UInt64 => (20, 0),
        Decimal128(precision, scale) => (i16::from(*precision) - i16::from(*scale), (*scale).into()),
        _ => return None,
    })
}

/// Whether a cast keeps every value, and so keeps different values apart.
pub fn holds_exactly(from: &DataType, to: &DataType) -> bool {
    let (from, to) = (&logical_type(from), &logical_type(to));
    let width = DataType::primitive_width;
    match (from, to) {
        _ if from == to => true,
        (Null, _) | (Float32, Float64) => true,
        (Date32, Timestamp(unit, None)) => *unit != TimeUnit::Nanosecond,
        (Timestamp(from, a), Timestamp(to, b)) => from <= to && a.is_some() == b.is_some(),
        _ if from.is_integer() && to.is_integer() => {
            width(from) < width(to) && (to.is_signed_integer() || from.is_unsigned_integer())
        }
        (_, Float64) => digits(from).is_some_and(|(whole, scale)| whole + scale <= 15),
        (_, Decimal128(..)) => digits(from).zip(digits(to)).is_some_and(|(from, to)| from.0 <= to.0 && from.1 <= to.1),
        _ => false,
    }
}

/// A type that holds every value of both.
pub fn widest(a: &DataType, b: &DataType) -> Option<DataType> {
    let exact = digits(a)
        .zip(digits(b))
        .map(|(a, b)| (a.0.max(b.0), a.1.max(b.1)))
        .filter(|(whole, scale)| whole + scale <= 38);
    let decimal = exact.map(|(whole, scale)| Decimal128((whole + scale) as u8, scale as i8));
    let candidates = [logical_type(a), logical_type(b), Int64].into_iter().chain(decimal);
    candidates.into_iter().find(|to| holds_exactly(a, to) && holds_exactly(b, to))
}

/// The type of a column that two files store differently. An integer beside text is text, as it would be in one file.
pub(crate) fn merged(a: &DataType, b: &DataType) -> Option<DataType> {
    let spells = |text: &DataType, other: &DataType| *text == Utf8View && (other.is_integer() || *other == Date32);
    widest(a, b).or_else(|| (spells(a, b) || spells(b, a)).then_some(Utf8View))
}

/// The type of a value in a folder's name.
pub(crate) fn of_constant(value: &str) -> DataType {
    match value {
        "" | "NULL" | "null" | "__HIVE_DEFAULT_PARTITION__" => Null,
        _ if value.parse::<i64>().is_ok_and(|number| number.to_string() == value) => Int64,
        _ if value.parse::<chrono::NaiveDate>().is_ok_and(|date| date.to_string() == value) => Date32,
        _ => Utf8View,
    }
}
