//! Reads a typed column as what it means, and in the type that an option asks for.
//!
//! The values are spelt out as cells and typed as those of any text file, so the same options and errors apply.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::DataType;
use encoding_rs::UTF_8;
use surely_solve::Control;

use super::opened::Table;
use crate::cells::Cells;
use crate::column::{cast, joined};
use crate::source::meaning::{self, Meant};
use crate::source::piece::Body;
use crate::source::reading::{Kind, Reading};
use crate::source::text::{self, Grid, Inferred, Origin, Request, Text};
use crate::source::typed::Typed;
use crate::types::{self, logical_type, type_name};
use crate::{Error, Result};

/// One column of one part that is not text.
pub(super) struct Supplied {
    pub data_type: DataType,
    /// Empty if it is read as it is stored. A folder's name gives one chunk of one value.
    pub chunks: Vec<ArrayRef>,
    pub note: Option<String>,
}

fn is_of_kind(data_type: &DataType, kind: Kind) -> bool {
    match logical_type(data_type) {
        DataType::Utf8View => kind == Kind::Text,
        DataType::Decimal128(..) => kind == Kind::Decimal,
        DataType::Float64 => kind == Kind::Float,
        DataType::Boolean => kind == Kind::Boolean,
        DataType::Date32 => kind == Kind::Date,
        DataType::Timestamp(..) => kind == Kind::Timestamp,
        other => other.is_integer() && kind == Kind::Integer,
    }
}

/// The values of some arrays, cut as others are.
pub(super) fn cut_like(arrays: &[ArrayRef], data_type: &DataType, model: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
    let (all, mut start) = (joined(arrays, data_type)?, 0);
    let slice = |chunk: &ArrayRef| {
        start += chunk.len();
        all.slice(start - chunk.len(), chunk.len())
    };
    Ok(model.iter().map(slice).collect())
}

impl Table {
    pub(super) fn wanted_kind(&self, column: usize) -> Option<Kind> {
        self.reading.types.get(&self.columns.get(column)?.to_lowercase()).copied()
    }

    /// Whether a column of a database has another type here than there.
    pub fn is_converted(&self, column: usize) -> bool {
        let Some((kind, _)) = self.wanted_kind(column).zip(self.remote()) else { return false };
        matches!(&self.parts[0].body, Body::Typed(typed) if !is_of_kind(typed.schema().field(column).data_type(), kind))
    }

    /// A column of a typed part.
    pub(super) fn of_typed(
        &self,
        label: &str,
        (typed, position): (&dyn Typed, usize),
        column: usize,
        control: &Control,
    ) -> Result<Supplied> {
        let name = &self.columns[column];
        let within = |error: Error| error.within(format!("{label}, column {name}"));
        let Meant { chunks, note } = meaning::meant(typed, position, control).map_err(within)?;
        let stored = logical_type(typed.schema().field(position).data_type());
        let data_type = chunks.first().map_or(stored, |chunk| chunk.data_type().clone());
        let is_unchanged = |kind: &Kind| is_of_kind(&data_type, *kind) && self.reading.nulls.is_empty();
        let Some(kind) = self.wanted_kind(column).filter(|kind| !is_unchanged(kind)) else {
            return Ok(Supplied { data_type, chunks, note: note.map(|note| format!("{name} {note}")) });
        };
        let chunks = if chunks.is_empty() { meaning::chunks(typed, position, control)? } else { chunks };
        self.converted(&chunks, kind, column, label, control)
    }

    /// A column that a folder's name supplies.
    pub(super) fn of_constant(&self, label: &str, value: &str, column: usize, control: &Control) -> Result<Supplied> {
        let (data_type, chunks) =
            (types::of_constant(value), vec![Arc::new(StringViewArray::from(vec![value])) as ArrayRef]);
        match self.wanted_kind(column) {
            Some(kind) if data_type != DataType::Null => self.converted(&chunks, kind, column, label, control),
            _ if data_type == DataType::Null || self.reading.nulls.iter().any(|null| null == value) => {
                Ok(Supplied { data_type: DataType::Null, chunks: Vec::new(), note: None })
            }
            _ => Ok(Supplied { data_type, chunks, note: None }),
        }
    }

    fn converted(
        &self,
        chunks: &[ArrayRef],
        kind: Kind,
        column: usize,
        label: &str,
        control: &Control,
    ) -> Result<Supplied> {
        let (mut grid, mut row) = (Grid::default(), 0);
        grid.verbatim = kind == Kind::Text;
        for chunk in chunks {
            let place = format!("{label}, column {}", self.columns[column]);
            let chunk = self.spellable(chunk, kind).map_err(|error| error.within(place))?;
            let origin = if types::is_text(chunk.data_type()) { Origin::Written } else { Origin::Printed };
            let mut cells = Cells::new(&chunk)?;
            for offset in 0..chunk.len() {
                row += 1;
                grid.push_row(row);
                cells.get(offset)?.map(|text| grid.set(0, text, origin)).transpose()?;
            }
        }
        let typed = self.typed(&[(Text::Grid(grid), label)], column, Some(kind), &self.reading, control)?;
        let chunks = cut_like(&typed.chunks[0], &typed.data_type, chunks)?;
        Ok(Supplied { data_type: typed.data_type, chunks, note: None })
    }

    /// An array whose values print as those of a kind are written.
    fn spellable(&self, array: &ArrayRef, kind: Kind) -> Result<ArrayRef> {
        match (array.data_type(), kind) {
            (DataType::Boolean, Kind::Integer | Kind::Decimal | Kind::Float) => cast(array, &DataType::Int8),
            (stored, Kind::Boolean) if stored.is_integer() => {
                let numbers = cast(array, &DataType::Utf8View)?;
                let word = |number| {
                    if number == "0" {
                        "false"
                    } else if number == "1" {
                        "true"
                    } else {
                        number
                    }
                };
                Ok(Arc::new(numbers.as_string_view().iter().map(|own| own.map(word)).collect::<StringViewArray>()))
            }
            (DataType::Binary | DataType::FixedSizeBinary(_), _) => {
                let (encoding, bytes) = (self.reading.encoding.unwrap_or(UTF_8), cast(array, &DataType::Binary)?);
                let odd = || {
                    Error::data(format!("--type needs text, and a value is not {}; set --encoding", encoding.name()))
                };
                let text = |bytes| encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(odd);
                let texts = bytes.as_binary::<i32>().iter().map(|bytes| bytes.map(text).transpose());
                Ok(Arc::new(texts.collect::<Result<StringViewArray>>()?))
            }
            (stored, _) if stored.is_nested() && kind != Kind::Text => {
                Err(Error::data(format!("--type can make only text of a {}", type_name(stored))))
            }
            _ => Ok(array.clone()),
        }
    }

    pub(super) fn typed(
        &self,
        grids: &[(Text, &str)],
        column: usize,
        kind: Option<Kind>,
        reading: &Reading,
        control: &Control,
    ) -> Result<Inferred> {
        let request =
            Request { name: &self.columns[column], positions: vec![Some(0); grids.len()], is_key: false, kind };
        let files = Vec::from_iter(grids.iter().map(|(grid, label)| (grid, *label)));
        text::infer(&files, &[request], reading, control)?.pop().expect("there is a result for each request")
    }
}
