//! The opened pieces of a table, and what they supply for each of its columns.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use crate::foreign::Foreign;
use crate::source::piece::Body;

pub(super) struct Part {
    pub label: String,
    /// "line" or "row".
    pub unit: &'static str,
    pub body: Body,
    /// For each of the table's columns, where it comes from.
    pub columns: Vec<Supply>,
}

#[derive(Clone, PartialEq)]
pub(super) enum Supply {
    Missing,
    Position(usize),
    Constant(String),
    File,
    Line,
}

/// A column whose type is settled.
pub struct Field {
    pub index: usize,
    pub data_type: DataType,
    /// Why it is text, if that may come as a surprise.
    pub note: Option<String>,
    /// What it is in its source, if its text only stands for that.
    pub foreign: Option<Foreign>,
    /// Whether some part stores it as a dictionary.
    pub has_dictionaries: bool,
    /// For each part, its chunks, unless it is read as it is stored.
    pub(super) chunks: Vec<Vec<ArrayRef>>,
    /// The parts, in order, that have only NULLs here and perhaps in another type. They are not read.
    pub(super) without_values: Vec<usize>,
}
