//! How each SQL engine spells names, text, types and comparisons.

use arrow::datatypes::DataType;

use crate::types::is_text;
use crate::{Error, Result};
use Dialect::{Postgres, Spark, Sqlite};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    DuckDb,
    Sqlite,
    Postgres,
    Spark,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        ["DuckDB", "SQLite", "PostgreSQL", "Spark"][self as usize]
    }

    pub fn identifier(self, name: &str) -> Result<String> {
        // Spark substitutes variables before it parses, inside quotes too.
        if name.contains('\0') || (self == Spark && name.contains("${")) {
            return Err(Error::refused(format!("the name {name} in {}", self.name()), "rename it"));
        }
        Ok(if self == Spark {
            format!("`{}`", name.replace('`', "``"))
        } else {
            format!("\"{}\"", name.replace('"', "\"\""))
        })
    }

    pub fn string(self, text: &str) -> Result<String> {
        Ok(match self {
            _ if text.contains('\0') => return Err(Error::refused("a zero character in a literal", "")),
            Spark => format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'").replace("${", "$\\u007B")),
            Postgres if text.contains('\\') => format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''")),
            _ => format!("'{}'", text.replace('\'', "''")),
        })
    }

    /// The name of a type in a cast, if the engine has one like it.
    pub fn type_name(self, data_type: &DataType) -> Option<String> {
        let names = match data_type {
            _ if is_text(data_type) || data_type.is_null() => ["VARCHAR", "TEXT", "TEXT", "STRING"],
            DataType::Int8 => ["TINYINT", "INTEGER", "SMALLINT", "TINYINT"],
            DataType::Int16 => ["SMALLINT", "INTEGER", "SMALLINT", "SMALLINT"],
            DataType::Int32 => ["INTEGER", "INTEGER", "INTEGER", "INT"],
            DataType::Int64 => ["BIGINT", "INTEGER", "BIGINT", "BIGINT"],
            DataType::Float32 => ["REAL", "", "REAL", "FLOAT"],
            DataType::Float64 => ["DOUBLE", "REAL", "DOUBLE PRECISION", "DOUBLE"],
            DataType::Boolean => ["BOOLEAN", "", "BOOLEAN", "BOOLEAN"],
            DataType::Date32 => ["DATE", "", "DATE", "DATE"],
            DataType::Timestamp(_, None) => ["TIMESTAMP", "", "TIMESTAMP", "TIMESTAMP_NTZ"],
            DataType::Timestamp(..) => ["TIMESTAMPTZ", "", "TIMESTAMPTZ", "TIMESTAMP"],
            DataType::Decimal128(precision, scale) if self != Sqlite && *scale >= 0 => {
                return Some(format!("DECIMAL({precision}, {scale})"));
            }
            _ => return None,
        };
        Some(names[self as usize].to_string()).filter(|name| !name.is_empty())
    }

    /// `CAST(text AS type)`, for a type that every engine has.
    pub fn cast(self, text: &str, data_type: &DataType) -> String {
        self.type_name(data_type).map_or(text.into(), |name| format!("CAST({text} AS {name})"))
    }

    /// Equality under which NULL equals NULL.
    pub fn same(self, left: &str, right: &str) -> String {
        format!("{left} {} {right}", if self == Sqlite { "IS" } else { "IS NOT DISTINCT FROM" })
    }

    /// Text whose letters change case by Unicode's rules. PostgreSQL would go by its locale.
    pub fn cased(self, text: String) -> String {
        if self == Postgres { format!("({text} COLLATE \"und-x-icu\")") } else { text }
    }

    /// A value that sorts as it does here. PostgreSQL would sort text by its locale.
    pub fn ordered(self, text: String, data_type: &DataType) -> String {
        if self == Postgres && is_text(data_type) { format!("({text} COLLATE \"C\")") } else { text }
    }
}
