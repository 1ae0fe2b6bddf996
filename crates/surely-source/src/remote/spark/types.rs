//! How each of Spark's types is read.

use arrow::datatypes::DataType;

use crate::foreign::{Faithful, Foreign};
use crate::remote::stored::{Conversion, Form};
use crate::types::logical_type;

/// `declared` is the type as `DESCRIBE` has it. Only that tells of padding and collations.
pub(super) fn form(sent: &DataType, declared: &str) -> Form {
    let collation = declared.split_once(" collate ").map(|(_, collation)| collation.to_uppercase());
    let ignores_spelling = |collation: &String| collation != "UTF8_BINARY";
    match logical_type(sent) {
        _ if sent.is_nested() => {
            Form { conversion: Conversion::Cast, ..Form::foreign(Foreign::new(declared, Faithful::Display)) }
        }
        _ if let Some(collation) = collation.filter(ignores_spelling) => {
            Form::foreign(Foreign::collated(format!("text under the collation {collation}")))
        }
        _ if declared.starts_with("char(") => {
            Form { conversion: Conversion::Trimmed, ..Form::foreign(Foreign::padded()) }
        }
        DataType::Int8 | DataType::Int16 | DataType::Int32 => Form::own(DataType::Int64),
        own => Form::own(own),
    }
}
