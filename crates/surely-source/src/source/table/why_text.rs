//! Says why a column is text, when a query puts it in order or computes with it.
//!
//! This looks at the values again, and only then, so it costs other queries nothing and serves every format alike.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType;
use rayon::prelude::*;
use surely_solve::Control;

use super::opened::Table;
use super::parts::{Field, Supply};
use super::rows::Partition;
use crate::column::{cast, pick};
use crate::source::piece::Body;
use crate::source::text::looks::{self, Look};
use crate::source::text::{Text, looks_like_null};
use crate::types::is_text;
use crate::{Error, Result};

/// The sample takes so many values from each of a few partitions, and goes to the others only if it has fewer.
const SAMPLED_VALUES: usize = 200;
const SAMPLED_PARTITIONS: usize = 4;

/// What a query wants of a text column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TextUse {
    Preference,
    Order,
    /// Something that failed on text.
    Failed,
}

/// A value and its row.
type Cell = (usize, String);

struct Inquiry<'a> {
    table: &'a Table,
    field: &'a Arc<Field>,
    partitions: Vec<Partition<'a>>,
    control: &'a Control,
}

impl Table {
    /// A warning, if a column is text although it looks as if it were meant as something else.
    pub fn why_text(&self, field: &Arc<Field>, used: TextUse, control: &Control) -> Result<Option<String>> {
        let Some(name) = self.columns.get(field.index).filter(|_| is_text(&field.data_type)) else { return Ok(None) };
        let is_on_server =
            self.parts.iter().any(|part| matches!(&part.body, Body::Typed(typed) if typed.stored().is_some()));
        if is_on_server || self.reading.types.contains_key(&name.to_lowercase()) {
            return Ok(None);
        }
        let inquiry = Inquiry { table: self, field, partitions: self.partitions(control)?, control };
        let sample = inquiry.sample()?;
        let values = Vec::from_iter(sample.iter().map(|cell| cell.1.as_str()));
        let look = Look::of(&values).or_else(|| match used {
            TextUse::Preference => looks::has_hidden_order(&values).then_some(Look::Numbered),
            TextUse::Order => None,
            TextUse::Failed => [Look::Number, Look::Date].into_iter().find(|look| values.iter().any(|v| look.fits(v))),
        });
        let Some((look, typical)) = look.and_then(|look| Some((look, *values.iter().find(|text| look.fits(text))?)))
        else {
            return Ok(None);
        };
        let is_in_order = used != TextUse::Failed && look != Look::Numbered && look.keeps_order(typical);
        if is_in_order && inquiry.first(&|text| !looks::is_written_alike(text, typical))?.is_none() {
            return Ok(None);
        }
        let Some((cause, way_out)) = inquiry.cause(look, &sample)? else { return Ok(None) };
        let (table, keep) = (&self.name, format!("--type '{name}=text' says that text is meant"));
        Ok(Some(match used {
            TextUse::Preference => format!(
                "{table}.{name} is text {cause}, so --prefer ranks '{typical:.60}' by its characters; {way_out}; {keep}"
            ),
            TextUse::Order => {
                format!(
                    "{table}.{name} is text {cause}, so '{typical:.60}' is put in order by its characters; {way_out}; {keep}"
                )
            }
            TextUse::Failed => format!("{table}.{name} is text {cause}; {way_out}"),
        }))
    }
}

impl Inquiry<'_> {
    /// Why the column is text, and what would change that. `None` if the field's own note says so.
    fn cause(&self, look: Look, sample: &[Cell]) -> Result<Option<(String, String)>> {
        let name = &self.table.columns[self.field.index];
        let usual = sample.iter().find(|cell| look.is_sure(&cell.1)).or(sample.iter().find(|cell| look.fits(&cell.1)));
        let usual = usual.expect("some of the sample has the look");
        if !look.is_type() {
            let way_out = match look {
                Look::Version => format!("order by its parts, as in CAST(split_part({name}, '.', 2) AS INTEGER)"),
                Look::OtherDate => format!("convert it, as with strptime({name}, FORMAT)"),
                Look::Time => format!("convert it, as with CAST({name} AS TIME)"),
                _ => "convert it, as with replace() and CAST".into(),
            };
            return Ok(Some((format!("although {} looks like {}", self.quoted(usual), look.noun()), way_out)));
        }
        if let Some(odd) = self.first(&|text| !look.fits(text))? {
            let is_noted = self.field.note.is_some() && looks_like_null(&odd.1);
            let way_out = format!("if that means NULL, add --null '{:.60}', or else use TRY_CAST", odd.1);
            return Ok((!is_noted).then(|| (format!("only because of {}", self.quoted(&odd)), way_out)));
        }
        let kind = match look {
            Look::Number => "decimal",
            Look::Boolean => "boolean",
            _ if sample.iter().any(|cell| cell.1.contains(':')) => "timestamp",
            _ => "date",
        };
        let convert = format!("--type '{name}={kind}' converts it");
        if let Some(stored) = self.stored_as_text(look)? {
            return Ok(Some((format!("because {stored} is stored as text"), convert)));
        }
        if let Some(padded) = self.first(&looks::is_padded)? {
            return Ok(Some((format!("because a number would shorten {}", self.quoted(&padded)), convert)));
        }
        let values = Vec::from_iter(sample.iter().map(|cell| cell.1.as_str()));
        Ok(Some(match looks::first_at_odds(&values) {
            Some(at) => {
                (format!("because {} is not written as the values before it are", self.quoted(&sample[at])), convert)
            }
            None => (format!("although {} looks like {}", self.quoted(usual), look.noun()), convert),
        }))
    }

    /// The first value that a file itself calls text.
    fn stored_as_text(&self, look: Look) -> Result<Option<String>> {
        for (number, part) in self.table.parts.iter().enumerate() {
            let Supply::Position(position) = part.columns[self.field.index] else { continue };
            let found = match &part.body {
                // Dates are read from such text all the same.
                Body::Text(text)
                    if let Text::Grid(grid) = &**text
                        && look != Look::Date =>
                {
                    let first = grid.first_text(position, &self.table.reading.nulls);
                    first.map(|(line, text)| format!("'{text:.60}' ({}, {} {line})", part.label, part.unit))
                }
                Body::Typed(typed) if is_text(typed.schema().field(position).data_type()) => {
                    let mut own = self.partitions.iter().filter(|partition| partition.part == number);
                    let first = own.find_map(|partition| self.first_in(partition, &|_| true).transpose());
                    first.transpose()?.map(|cell| self.quoted(&cell))
                }
                _ => None,
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    fn quoted(&self, (row, text): &Cell) -> String {
        format!("'{text:.60}' ({})", self.table.locate(&self.partitions, *row as u32))
    }

    /// Some values that are not NULL, in the order of their rows.
    fn sample(&self) -> Result<Vec<Cell>> {
        let stride = self.partitions.len().div_ceil(SAMPLED_PARTITIONS);
        let mut sample = Vec::new();
        for (number, partition) in self.partitions.iter().enumerate() {
            if number % stride != 0 && sample.len() >= SAMPLED_VALUES {
                continue;
            }
            let taken = self.until_found(partition, &|start, array| {
                let rows = match array.logical_nulls() {
                    Some(nulls) => Vec::from_iter(nulls.valid_indices().map(|row| row as u32)),
                    None => Vec::from_iter(0..array.len() as u32),
                };
                // An odd step does not fall in with rows that come in pairs or tens.
                let rows = Vec::from_iter(rows.iter().copied().step_by((rows.len() / SAMPLED_VALUES) | 1));
                let texts = cast(&pick(array, &rows)?, &DataType::Utf8View)?;
                let cells = rows.iter().zip(texts.as_string_view());
                let cells = cells.filter_map(|(&row, text)| Some((start + row as usize, text?.to_string())));
                Ok(Some(Vec::from_iter(cells)).filter(|cells| !cells.is_empty()))
            })?;
            sample.extend(taken.into_iter().flatten());
        }
        Ok(sample)
    }

    /// The first value of the table that passes a test.
    fn first(&self, test: &(dyn Fn(&str) -> bool + Sync)) -> Result<Option<Cell>> {
        self.partitions.par_iter().find_map_first(|partition| self.first_in(partition, test).transpose()).transpose()
    }

    fn first_in(&self, partition: &Partition, test: &dyn Fn(&str) -> bool) -> Result<Option<Cell>> {
        self.until_found(partition, &|start, array| {
            let texts = cast(array, &DataType::Utf8View)?;
            let mut cells = (start..).zip(texts.as_string_view());
            Ok(cells.find_map(|(row, text)| text.filter(|text| test(text)).map(|text| (row, text.to_string()))))
        })
    }

    /// Shows `look` each batch of a partition with its first row, and reads no further than it needs.
    fn until_found<T>(&self, partition: &Partition, look: &Search<T>) -> Result<Option<T>> {
        let (mut start, mut found) = (partition.start, None);
        let outcome = self.table.read(partition, std::slice::from_ref(self.field), &mut |arrays, rows| {
            self.control.check()?;
            found = look(start, &arrays[0])?;
            start += rows;
            // Only an error stops a reader.
            if found.is_some() { Err(Error::data("found")) } else { Ok(()) }
        });
        if found.is_some() { Ok(found) } else { outcome.map(|()| None) }
    }
}

type Search<'a, T> = dyn Fn(usize, &ArrayRef) -> Result<Option<T>> + 'a;
