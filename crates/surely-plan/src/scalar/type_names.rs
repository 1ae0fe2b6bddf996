//! What the name of a type means in a cast.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion_common::DataFusionError;
use datafusion_expr::planner::TypePlanner;
use datafusion_sql::sqlparser::ast::{self, DataType as Name, ExactNumberInfo, TimezoneInfo};
use surely_source::QueryDialect::{self, DuckDb, Postgres, Snowflake, Sqlite, Surely};
use surely_source::{Error, Result};

use super::basics::TIMESTAMP;
use super::temporal::zoned;

#[derive(Debug)]
pub(super) struct TypeNames(pub QueryDialect);

impl TypePlanner for TypeNames {
    fn plan_type_field(&self, written: &ast::DataType) -> datafusion_common::Result<Option<FieldRef>> {
        let data_type = if self.0 == Sqlite { affinity(written).map(Some) } else { own_meaning(written, self.0) };
        let data_type = data_type.map_err(|error| DataFusionError::External(Box::new(error)))?;
        Ok(data_type.map(|data_type| Arc::new(Field::new("", data_type, true))))
    }
}

/// SQLite goes by parts of the name.
fn affinity(written: &Name) -> Result<DataType> {
    let name = written.to_string().to_uppercase();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    match () {
        _ if has(&["INT"]) => Ok(DataType::Int64),
        _ if has(&["CHAR", "CLOB", "TEXT"]) => Ok(DataType::Utf8View),
        _ if has(&["REAL", "FLOA", "DOUB"]) => Ok(DataType::Float64),
        _ => Err(Error::refused(format!("a cast to {name} as in SQLite"), "use INTEGER, REAL, TEXT or date()")),
    }
}

/// `None` leaves the name to DataFusion. Its timestamps have nanoseconds, which end in 2262.
fn own_meaning(written: &Name, dialect: QueryDialect) -> Result<Option<DataType>> {
    let unknown = || {
        let way_out = "use INTEGER, BIGINT, DECIMAL(p, s), DOUBLE, TEXT, BOOLEAN, DATE or TIMESTAMP";
        Error::refused(format!("the type {written}"), way_out)
    };
    Ok(Some(match written {
        Name::Float(_) | Name::Float4 | Name::Real if dialect == Snowflake => DataType::Float64,
        Name::Float(ExactNumberInfo::None) if dialect == DuckDb => DataType::Float32,
        Name::Float(ExactNumberInfo::None | ExactNumberInfo::Precision(25..)) => DataType::Float64,
        Name::TinyInt(_) | Name::SmallInt(_) | Name::Int(_) | Name::Integer(_) if dialect == Snowflake => {
            DataType::Int64
        }
        Name::Decimal(ExactNumberInfo::None) | Name::Numeric(ExactNumberInfo::None) => match dialect {
            DuckDb => DataType::Decimal128(18, 3),
            Snowflake => DataType::Decimal128(38, 0),
            _ => return Ok(None),
        },
        Name::Char(_) | Name::Character(_) if dialect == Postgres => return Err(unknown()),
        Name::Timestamp(None | Some(6), TimezoneInfo::Tz | TimezoneInfo::WithTimeZone) => zoned(),
        Name::Timestamp(None | Some(6), _) | Name::Datetime(None) | Name::TimestampNtz(None) => TIMESTAMP,
        Name::Timestamp(Some(9), TimezoneInfo::None) | Name::TimestampNtz(Some(9)) if dialect == Snowflake => TIMESTAMP,
        // Some engines round the fraction of a second, and others cut it off.
        Name::Timestamp(Some(_), _) if dialect != Surely => return Err(unknown()),
        Name::Custom(name, sizes) => {
            let sizes: Vec<u8> = sizes.iter().map(|size| size.parse().map_err(|_| unknown())).collect::<Result<_>>()?;
            match (name.to_string().to_lowercase().as_str(), &sizes[..]) {
                ("number" | "hugeint", []) => DataType::Decimal128(38, 0),
                ("number", &[digits @ 1..=38]) => DataType::Decimal128(digits, 0),
                ("number", &[digits @ 1..=38, scale]) if scale <= digits => DataType::Decimal128(digits, scale as i8),
                ("timestamp_ntz", []) => TIMESTAMP,
                _ => return Err(unknown()),
            }
        }
        Name::HugeInt => DataType::Decimal128(38, 0),
        Name::Array(_) | Name::Map(..) | Name::JSON | Name::JSONB | Name::Uuid => return Err(unknown()),
        _ => return Ok(None),
    }))
}
