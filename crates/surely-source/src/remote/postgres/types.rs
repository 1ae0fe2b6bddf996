//! How each of PostgreSQL's types is read.

use arrow::datatypes::{DataType, TimeUnit};

use crate::foreign::{Faithful, Foreign};
use crate::remote::stored::{Conversion, Form};

/// The types whose equal values have one spelling, alone and in arrays.
const PLAIN: &str = "smallint,integer,bigint,boolean,date,text,character varying,uuid,bytea,money,inet,cidr,macaddr,\
    macaddr8,oid,bit,bit varying,ltree,pg_lsn,int4range,int8range,daterange";

/// What the catalog says of a column, with any domains resolved.
pub(super) struct Described<'a> {
    pub type_name: &'a str,
    pub modifier: i32,
    pub is_enum: bool,
    /// Empty if it has none, or the database's own.
    pub collation: &'a str,
    pub is_deterministic: bool,
}

/// `None` for a number that may have over 38 digits.
pub(super) fn form(Described { type_name, modifier, is_enum, collation, is_deterministic }: Described) -> Option<Form> {
    let own = |data_type| Some(Form::own(data_type));
    let foreign = |foreign| Some(Form::foreign(foreign));
    let (precision, scale) = ((modifier - 4) >> 16, (modifier - 4) & 0xffff);
    match type_name {
        _ if !is_deterministic => foreign(Foreign::collated(format!("{type_name} under the collation {collation}"))),
        _ if is_enum => foreign(Foreign::enumeration(format!("the enum {type_name}"))),
        "smallint" | "integer" | "bigint" => own(DataType::Int64),
        "real" => own(DataType::Float32),
        "double precision" => own(DataType::Float64),
        "boolean" => own(DataType::Boolean),
        "date" => own(DataType::Date32),
        "timestamp without time zone" => own(DataType::Timestamp(TimeUnit::Microsecond, None)),
        "timestamp with time zone" => own(DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into()))),
        "numeric" if (1..=38).contains(&precision) && scale <= precision => {
            own(DataType::Decimal128(precision as u8, scale as i8))
        }
        "numeric" => None,
        "text" | "character varying" if collation.is_empty() => own(DataType::Utf8View),
        "text" | "character varying" | "name" | "\"char\"" => Some(Form::text()),
        _ => {
            let is_plain = PLAIN.split(',').any(|plain| plain == type_name.trim_end_matches("[]"));
            let foreign = match type_name {
                // Functions see it without its padding, as the cast to text gives it.
                "character" => Foreign { is_textual: true, ..Foreign::padded() },
                "uuid" => Foreign::uuid(),
                "time without time zone" => Foreign::time(),
                "bytea" => Foreign::new(type_name, Faithful::Order),
                _ => Foreign::new(type_name, if is_plain { Faithful::Equality } else { Faithful::Display }),
            };
            let conversion = if collation.is_empty() { Conversion::Cast } else { Conversion::Uncollated };
            Some(Form { conversion, ..Form::foreign(foreign) })
        }
    }
}
