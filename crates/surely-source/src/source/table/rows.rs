//! Reads the rows of a table, and says where each is stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, StringViewArray, new_null_array};
use surely_solve::Control;

use super::opened::Table;
use super::parts::{Field, Part, Supply};
use crate::column::{cast, pick};
use crate::error::Context;
use crate::source::piece::Body;
use crate::source::storage;
use crate::source::text::Extent;
use crate::source::typed::Sink;
use crate::{Result, limits};

/// Consecutive rows that can be read apart from the others.
pub struct Partition<'a> {
    pub(super) part: usize,
    number: usize,
    /// The first row's number in the table, and in its file.
    pub start: usize,
    start_in_part: usize,
    pub rows: usize,
    extent: Option<&'a Extent>,
    /// For each deleted row of its file, the rows before it that are left.
    gaps: &'a [usize],
}

impl Partition<'_> {
    /// The line of one of its rows or, where there are no lines, the row's number in its file.
    fn line(&self, offset: usize) -> usize {
        let row = self.start_in_part + offset;
        let number = || row + self.gaps.partition_point(|&before| before <= row) + 1;
        self.extent.map_or_else(number, |extent| extent.line(offset))
    }
}

/// Where a row is stored.
pub struct Location<'a> {
    pub source: &'a str,
    pub unit: &'static str,
    pub number: usize,
}

impl std::fmt::Display for Location<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}, {} {}", self.source, self.unit, self.number)
    }
}

impl Table {
    /// Gets some columns ready to be read, which for a database is to fetch them. Gives those that will come as text,
    /// each with a value that its type lacks.
    pub fn load(&self, columns: &[usize], control: &Control) -> Result<Vec<(usize, String)>> {
        let mut special = Vec::new();
        for part in &self.parts {
            let Body::Typed(typed) = &part.body else { continue };
            let stored = |&column: &usize| match part.columns[column] {
                Supply::Position(position) => Some((position, column)),
                _ => None,
            };
            let stored: BTreeMap<usize, usize> = columns.iter().filter_map(stored).collect();
            let own = typed.load(&Vec::from_iter(stored.keys().copied()), control)?;
            special.extend(own.into_iter().map(|(position, value)| (stored[&position], value)));
        }
        Ok(special)
    }

    pub fn partitions(&self, control: &Control) -> Result<Vec<Partition<'_>>> {
        let (mut partitions, mut start) = (Vec::new(), 0);
        for (part, Part { body, label, .. }) in self.parts.iter().enumerate() {
            let sizes: Vec<(usize, Option<&Extent>)> = match body {
                Body::Text(text) => text.extents(control)?.iter().map(|extent| (extent.rows, Some(extent))).collect(),
                Body::Typed(typed) => typed.partitions(control)?.into_iter().map(|rows| (rows, None)).collect(),
            };
            let (first, gaps) = (start, if let Body::Typed(typed) = body { typed.gaps() } else { &[] });
            for (number, (rows, extent)) in sizes.into_iter().enumerate().filter(|(_, size)| size.0 > 0) {
                partitions.push(Partition { part, number, start, start_in_part: start - first, rows, extent, gaps });
                start = start.saturating_add(rows);
                limits::ROWS.check(start).at(label)?;
            }
        }
        Ok(partitions)
    }

    /// Fetches side by side what reading some partitions needs from a store.
    pub fn fetch<'a>(
        &self,
        partitions: impl IntoIterator<Item = &'a Partition<'a>>,
        fields: &[Arc<Field>],
        control: &Control,
    ) -> Result<()> {
        let missing = partitions.into_iter().flat_map(|partition| match &self.parts[partition.part].body {
            Body::Typed(typed) => {
                let positions = fields.iter().filter_map(|field| self.position(partition, field));
                typed.missing(partition.number, &Vec::from_iter(positions))
            }
            Body::Text(_) => Vec::new(),
        });
        storage::fetch(missing.collect(), control)
    }

    /// The position of a field in a partition's file, if it is read from there.
    fn position(&self, partition: &Partition, field: &Field) -> Option<usize> {
        let Supply::Position(position) = self.parts[partition.part].columns[field.index] else { return None };
        let is_read =
            field.chunks[partition.part].is_empty() && field.without_values.binary_search(&partition.part).is_err();
        is_read.then_some(position)
    }

    /// Passes on the rows of a partition, in arrays that cast to the fields' types without loss.
    pub fn read(&self, partition: &Partition, fields: &[Arc<Field>], sink: Sink) -> Result<()> {
        let part = &self.parts[partition.part];
        let chunks = |field: &Field| field.chunks.get(partition.part).map_or(0, Vec::len);
        let position = |field: &Arc<Field>| self.position(partition, field);
        let mut done = 0;
        let mut complete = |stored: Vec<ArrayRef>, rows: usize| {
            let (mut stored, offsets) = (stored.into_iter(), done..done + rows);
            let repeated =
                |text: &str| Arc::new(StringViewArray::from_iter_values(std::iter::repeat_n(text, rows))) as ArrayRef;
            done += rows;
            let arrays = fields.iter().map(|field| match &part.columns[field.index] {
                Supply::Position(_) if position(field).is_some() => {
                    Ok(stored.next().expect("each stored field was read"))
                }
                Supply::Position(_) if chunks(field) > 0 => {
                    Ok(field.chunks[partition.part][partition.number].slice(offsets.start, rows))
                }
                Supply::Constant(_) if chunks(field) > 0 => {
                    pick(&cast(&field.chunks[partition.part][0], &field.data_type)?, &vec![0; rows])
                }
                Supply::File => Ok(repeated(&part.label)),
                Supply::Line => {
                    let lines = offsets.clone().map(|offset| partition.line(offset) as i64);
                    Ok(Arc::new(Int64Array::from_iter_values(lines)) as ArrayRef)
                }
                _ => Ok(new_null_array(&field.data_type, rows)),
            });
            sink(arrays.collect::<Result<_>>()?, rows)
        };
        let positions: Vec<usize> = fields.iter().filter_map(position).collect();
        match &part.body {
            Body::Typed(typed) if !positions.is_empty() => typed.read(partition.number, &positions, &mut complete),
            _ => complete(Vec::new(), partition.rows),
        }
    }

    /// What was guessed or is odd about its files, which are read for it if they have not been.
    pub fn warnings(&self, control: &Control) -> Result<Vec<String>> {
        let mut warnings = self.notes.clone();
        for part in &self.parts {
            if let Body::Text(text) = &part.body {
                warnings.extend(text.row_notes(&part.label, &self.reading, control)?);
            }
        }
        Ok(warnings)
    }

    pub fn locate(&self, partitions: &[Partition], row: u32) -> Location<'_> {
        let partition = &partitions[partitions.partition_point(|partition| partition.start <= row as usize) - 1];
        let (part, number) = (&self.parts[partition.part], partition.line(row as usize - partition.start));
        Location { source: &part.label, unit: part.unit, number }
    }
}
