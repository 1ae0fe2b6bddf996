//! A table as its database describes it, and the SQL that reads each of its columns.

use std::sync::OnceLock;

use arrow::datatypes::DataType;

use super::dialect::Dialect;
use crate::foreign::Foreign;

pub struct Stored {
    /// Its name, after that of its schema if need be.
    pub path: Vec<String>,
    /// The primary key that the database enforces.
    pub key: Vec<String>,
    pub columns: Vec<Column>,
    /// The names of the further columns, which the user may not read.
    pub withheld: Vec<String>,
}

pub struct Column {
    pub name: String,
    /// Empty until it is needed for a number whose type allows over 38 digits: the values say how many it takes.
    pub(super) form: OnceLock<Form>,
}

/// How a column is read.
#[derive(Clone)]
pub(super) struct Form {
    pub data_type: DataType,
    pub foreign: Option<Foreign>,
    pub conversion: Conversion,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Conversion {
    None,
    /// To the form's type.
    Cast,
    /// To text that compares byte by byte.
    Uncollated,
    /// To such text without blanks at its end.
    Trimmed,
}

impl Stored {
    /// What the user should know about it.
    pub fn note(&self) -> Option<String> {
        let (table, withheld) = (self.path.join("."), self.withheld.join(", "));
        (!withheld.is_empty())
            .then(|| format!("permission to read {withheld} of {table} is denied, so the table is taken without it"))
    }
}

impl Form {
    pub fn own(data_type: DataType) -> Form {
        Form { data_type, foreign: None, conversion: Conversion::None }
    }

    /// The text of a value, taken for nothing more.
    pub fn text() -> Form {
        Form { data_type: DataType::Utf8View, foreign: None, conversion: Conversion::Uncollated }
    }

    pub fn foreign(foreign: Foreign) -> Form {
        Form { foreign: Some(foreign), ..Form::text() }
    }

    pub fn read(&self, dialect: Dialect, column: &str) -> String {
        let cast = || dialect.cast(column, &self.data_type);
        match (self.conversion, dialect) {
            (Conversion::None, _) => column.into(),
            (Conversion::Cast, _) => cast(),
            // A plain cast would be to the default collation of the table, and Spark 3 has no COLLATE.
            (Conversion::Uncollated, Dialect::Spark) => format!("decode(encode({}, 'UTF-8'), 'UTF-8')", cast()),
            (Conversion::Uncollated, _) => format!("({} COLLATE \"C\")", cast()),
            (Conversion::Trimmed, _) => format!("rtrim({})", Form::text().read(dialect, column)),
        }
    }
}

impl Column {
    /// Without a form, it is a number of any length.
    pub(super) fn new(name: &str, form: Option<Form>) -> Column {
        Column { name: name.into(), form: form.map_or_else(OnceLock::new, OnceLock::from) }
    }

    /// Its value as queries see it, given the SQL that names it.
    pub fn read(&self, dialect: Dialect, named: &str) -> String {
        self.form.get().map_or(named.into(), |form| form.read(dialect, named))
    }
}
