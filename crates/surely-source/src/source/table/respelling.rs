//! Reads a column of text anew: in the notation that a schema gives, or under the collation that SQLite does.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::DataType;
use surely_solve::Control;

use super::converting::cut_like;
use super::opened::Table;
use super::parts::{Part, Supply};
use crate::column::cast;
use crate::source::notation::Notation;
use crate::source::piece::Body;
use crate::source::reading::{Kind, Reading};
use crate::source::text::{Grid, Inferred, Origin, Text};
use crate::{Error, Result};

impl Table {
    /// The kind in which text files are first read. Cells in a notation of their own stay text for now.
    pub(super) fn first_kind(&self, column: usize) -> Option<Kind> {
        match self.reading.notation(&self.columns[column]) {
            Some(notation) if notation.is_plain(&self.reading.nulls) => notation.kind,
            Some(_) => Some(Kind::Text),
            None => self.wanted_kind(column),
        }
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = (&Part, &Text)> + Clone {
        self.parts
            .iter()
            .filter_map(|part| if let Body::Text(text) = &part.body { Some((part, &**text)) } else { None })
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
