//! Reads a column anew: in the type that an option asks for, or in the notation that a schema gives.
//!
//! The values are spelt out as cells and typed as those of any text file, so the same options and errors apply.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::DataType;
use encoding_rs::UTF_8;
use surely_solve::Control;

use super::opened::Table;
use super::parts::{Part, Supply};
use crate::cells::Cells;
use crate::column::{cast, joined};
use crate::source::meaning::{self, Meant};
use crate::source::notation::Notation;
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
fn cut_like(arrays: &[ArrayRef], data_type: &DataType, model: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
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

    /// The kind in which text files are first read. Cells in a notation of their own stay text for now.
    pub(super) fn first_kind(&self, column: usize) -> Option<Kind> {
        match self.reading.notation(&self.columns[column]) {
            Some(notation) if notation.is_plain(&self.reading.nulls) => notation.kind,
            Some(_) => Some(Kind::Text),
            None => self.wanted_kind(column),
        }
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

    fn typed(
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

    fn texts(&self) -> impl Iterator<Item = (&Part, &Text)> {
        self.parts.iter().filter_map(|part| if let Body::Text(text) = &part.body { Some((part, text)) } else { None })
    }

    /// Finishes a column of text files that was first read as [`first_kind`](Self::first_kind) said.
    pub(super) fn in_notation(&self, column: usize, first: Inferred, control: &Control) -> Result<Inferred> {
        let is_needed = |own: &Notation| !own.is_plain(&self.reading.nulls) && self.texts().next().is_some();
        let Some(notation) = self.reading.notation(&self.columns[column]).filter(is_needed) else { return Ok(first) };
        let respelt = |((part, text), chunks): ((&Part, &Text), &Vec<ArrayRef>)| {
            self.respelt(&notation, (part, text), column, chunks, control).map(Text::Grid)
        };
        let grids: Vec<Text> = self.texts().zip(&first.chunks).map(respelt).collect::<Result<_>>()?;
        let grids = Vec::from_iter(grids.into_iter().zip(self.texts().map(|(part, _)| part.label.as_str())));
        let reading = Reading { nulls: Vec::new(), ..self.reading.clone() };
        // A number may turn out to be an integer or a float. If it turns out to be text, the value at fault is named.
        let open = notation.kind.filter(|kind| *kind != Kind::Decimal);
        let mut typed = self.typed(&grids, column, open, &reading, control)?;
        if open != notation.kind && !typed.data_type.is_numeric() {
            typed = self.typed(&grids, column, notation.kind, &reading, control)?;
        }
        let chunks = typed.chunks.iter().zip(&first.chunks).map(|(own, model)| cut_like(own, &typed.data_type, model));
        Ok(Inferred { chunks: chunks.collect::<Result<_>>()?, ..typed })
    }

    fn respelt(
        &self,
        notation: &Notation,
        (part, text): (&Part, &Text),
        column: usize,
        chunks: &[ArrayRef],
        control: &Control,
    ) -> Result<Grid> {
        let (mut grid, label, name) = (Grid::default(), &part.label, &self.columns[column]);
        (grid.verbatim, grid.has_lines) = (notation.kind == Some(Kind::Text), part.unit == "line");
        let Supply::Position(position) = part.columns[column] else { return Ok(grid) };
        // The numbers and dates that a workbook or JSON file stores as such are in no notation.
        let is_written = text.is_written(position);
        for (chunk, extent) in chunks.iter().zip(text.extents(control)?) {
            for (row, cell) in cast(chunk, &DataType::Utf8View)?.as_string_view().iter().enumerate() {
                let line = extent.line(row);
                grid.push_row(line);
                let cell = cell.or(notation.keeps_empty().then_some(""));
                let Some(cell) = cell.filter(|cell| !notation.missing.iter().any(|null| null == cell)) else {
                    continue;
                };
                let value = match notation.respelt(cell) {
                    _ if !is_written && notation.has_marks() && crate::numbers::parse(cell, false).is_some() => {
                        cell.into()
                    }
                    Some(value) => value,
                    None if !is_written => cell.into(),
                    None => {
                        let error =
                            format!("{label}, line {line}, column {name}: '{cell}' is not written as its schema says");
                        return Err(Error::data(error).hint(format!("mend one of them, or give --type '{name}=text'")));
                    }
                };
                grid.set(0, &value, if is_written { Origin::Written } else { Origin::Printed })?;
            }
        }
        Ok(grid)
    }

    /// Adds what SQLite says of a column. In a key, the spellings that its collation makes equal become one.
    pub(super) fn collated(&self, column: usize, is_key: bool, mut inferred: Inferred) -> Result<Inferred> {
        let mut remarks = self.texts().filter_map(|(part, text)| match (text, &part.columns[column]) {
            (Text::Grid(grid), Supply::Position(position)) => grid.remarks.get(position),
            _ => None,
        });
        let Some(remark) = remarks.next() else { return Ok(inferred) };
        let is_text = inferred.data_type == DataType::Utf8View;
        if let Some(fold) = remark.fold.filter(|_| is_key && is_text) {
            let mut spellings: HashMap<String, String> = HashMap::new();
            for chunk in inferred.chunks.iter_mut().flatten() {
                let mut first = |text: &str| spellings.entry(fold(text)).or_insert_with(|| text.into()).clone();
                let texts = cast(chunk, &DataType::Utf8View)?;
                *chunk = Arc::new(
                    texts.as_string_view().iter().map(|text| text.map(&mut first)).collect::<StringViewArray>(),
                );
            }
        }
        let is_moot = if remark.fold.is_some() { !is_text } else { self.wanted_kind(column).is_some() };
        Ok(Inferred { note: (!is_moot).then(|| remark.note.clone()).or(inferred.note), ..inferred })
    }
}
