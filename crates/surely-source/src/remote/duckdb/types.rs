//! How each of DuckDB's types is read.

use arrow::datatypes::{DataType, TimeUnit};

use crate::foreign::{Faithful, Foreign};
use crate::remote::stored::Form;

/// The types whose equal values have one spelling, alone and in lists.
const PLAIN: &str = "TINYINT SMALLINT INTEGER BIGINT HUGEINT BOOLEAN DATE TIMESTAMP UUID BLOB BIT";

/// `None` for an integer that may have over 38 digits.
pub(super) fn form(name: &str) -> Option<Form> {
    let own = |data_type| Some(Form::own(data_type));
    let foreign = |foreign| Some(Form::foreign(foreign));
    match name {
        "TINYINT" | "SMALLINT" | "INTEGER" | "BIGINT" | "UTINYINT" | "USMALLINT" | "UINTEGER" => own(DataType::Int64),
        "UBIGINT" => own(DataType::UInt64),
        "HUGEINT" | "UHUGEINT" | "BIGNUM" | "VARINT" => None,
        "FLOAT" => own(DataType::Float32),
        "DOUBLE" => own(DataType::Float64),
        "BOOLEAN" => own(DataType::Boolean),
        "VARCHAR" => own(DataType::Utf8View),
        "\"NULL\"" => own(DataType::Int64),
        "DATE" => own(DataType::Date32),
        "TIMESTAMP_S" | "TIMESTAMP_MS" | "TIMESTAMP" => own(DataType::Timestamp(TimeUnit::Microsecond, None)),
        "TIMESTAMP_NS" => own(DataType::Timestamp(TimeUnit::Nanosecond, None)),
        "TIMESTAMP WITH TIME ZONE" => own(DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into()))),
        "JSON" => Some(Form::text()),
        "UUID" => foreign(Foreign::uuid()),
        "TIME" => foreign(Foreign::time()),
        _ if let Some(decimal) = decimal(name) => own(decimal),
        _ if name.starts_with("ENUM(") && name.ends_with(')') => foreign(Foreign::enumeration("an enum")),
        _ => {
            let is_plain = PLAIN.split(' ').any(|plain| plain == name.trim_end_matches("[]"));
            foreign(Foreign::new(name, if is_plain { Faithful::Equality } else { Faithful::Display }))
        }
    }
}

fn decimal(name: &str) -> Option<DataType> {
    let (precision, scale) = name.strip_prefix("DECIMAL(")?.strip_suffix(')')?.split_once(',')?;
    Some(DataType::Decimal128(precision.parse().ok()?, scale.trim().parse().ok()?))
}

/// DuckDB does not say which collation a column has, so this condition tries it out on a NULL of the column.
pub(super) fn is_collated(null: &str) -> String {
    let (plain, accented) = (format!("coalesce({null}, 'a')"), format!("coalesce({null}, chr(225))"));
    format!("{plain} IN ('A', chr(225)) OR {plain} < 'B' OR {accented} = 'a' || chr(769)")
}

pub(super) fn collated() -> Form {
    Form::foreign(Foreign::collated("text under a collation"))
}
