//! Opens the pieces of a table, and matches their columns by name.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use surely_solve::Control;
use surely_solve::columns::Lists;

use super::parts::{Field, Part, Supply};
use crate::column::cast;
use crate::error::Context;
use crate::remote::Stored;
use crate::source::meaning::marks::other_view;
use crate::source::piece::{self, Body, Piece, Share};
use crate::source::reading::Reading;
use crate::source::typed::Memory;
use crate::{Error, Result, limits, names};

/// The columns that say where a row is stored. They are numbered after a table's own.
pub const LOCATION_COLUMNS: [&str; 2] = ["_file", "_line"];

/// A key's columns, and whether its NULLs match.
type KeyChoice = (Vec<usize>, bool);

/// A column, and whether it is read as part of a key.
type FieldChoice = (usize, bool);

pub struct Table {
    pub name: String,
    pub columns: Vec<String>,
    pub notes: Vec<String>,
    pub(super) parts: Vec<Part>,
    pub(super) reading: Reading,
    pub(super) fields: Mutex<HashMap<FieldChoice, Result<Arc<Field>>>>,
    /// The groups of rival rows under each key that has been asked for.
    pub rivals: Mutex<HashMap<KeyChoice, Arc<Lists<u32>>>>,
}

impl Table {
    pub fn open(name: &str, pieces: &[Piece], reading: Reading, control: &Control) -> Result<Table> {
        let (mut columns, mut notes, mut parts) = (Vec::<String>::new(), Vec::new(), Vec::new());
        for Share { label, constants, body, unit } in piece::open_all(pieces, &reading, &mut notes, control)? {
            let own: Vec<String> = match &body {
                Body::Text(text) => {
                    notes.extend(text.notes().iter().map(|note| format!("{label}: {note}")));
                    let given = reading.names.iter().filter(|_| reading.header == Some(false)).cloned();
                    let names = Vec::from_iter(given.take(text.names().len()));
                    [&names, &text.names()[names.len()..]].concat()
                }
                Body::Typed(typed) => names::unique(typed.schema().fields().iter().map(|field| field.name().as_str())),
            };
            if let Body::Typed(typed) = &body {
                notes.extend(typed.stored().and_then(Stored::note));
            }
            let constants = constants.iter().filter(|(name, _)| !own.contains(name));
            let constants = constants.map(|(name, value)| (name, Supply::Constant(value.clone())));
            let mut supplies = vec![Supply::Missing; columns.len()];
            let known = columns.len();
            for (name, supply) in own.iter().zip((0..).map(Supply::Position)).chain(constants) {
                let is_free = |&column: &usize| {
                    supplies[column] == Supply::Missing && (columns[column] == *name || !own.contains(&columns[column]))
                };
                match names::find(&columns[..known], name).filter(is_free) {
                    Some(column) => supplies[column] = supply,
                    None => {
                        columns.push(name.clone());
                        supplies.push(supply);
                    }
                }
            }
            limits::COLUMNS.check(columns.len()).at(&label)?;
            parts.push(Part { label, unit, body, columns: supplies });
        }
        for part in &mut parts {
            part.columns.resize(columns.len(), Supply::Missing);
            let missing = columns.iter().zip(&part.columns).filter(|(_, supply)| **supply == Supply::Missing);
            let missing: Vec<&str> = missing.map(|(name, _)| name.as_str()).collect();
            notes.extend(
                (!missing.is_empty()).then(|| format!("{} lacks {}: read as NULL", part.label, missing.join(", "))),
            );
            part.columns.extend([Supply::File, Supply::Line]);
        }
        Ok(Table {
            name: name.into(),
            columns,
            notes,
            parts,
            reading,
            fields: Mutex::default(),
            rivals: Mutex::default(),
        })
    }

    /// A column by name, or an error that suggests one.
    pub fn column(&self, name: &str) -> Result<usize> {
        names::find(&self.columns, name).ok_or_else(|| {
            let error = Error::query(format!("the table {} has no column {name}", self.name));
            error.suggest(name, self.columns.iter().map(String::as_str))
        })
    }

    /// The number of `_file` or `_line`, unless a real column has that name. A server keeps its rows in no order, so
    /// its tables have neither.
    pub fn location_column(&self, name: &str) -> Option<usize> {
        let is_remote = |part: &Part| matches!(&part.body, Body::Typed(typed) if typed.stored().is_some());
        let position = names::find(&LOCATION_COLUMNS, name)?;
        let is_taken = self.columns.iter().any(|own| own.eq_ignore_ascii_case(name));
        (!is_taken && !self.parts.iter().any(is_remote)).then_some(self.columns.len() + position)
    }

    /// The files or database tables that it is read from.
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|part| part.label.as_str())
    }

    /// How its database knows it, if it is one table of a database.
    pub fn remote(&self) -> Option<&Stored> {
        if let [Part { body: Body::Typed(typed), .. }] = &self.parts[..] { typed.stored() } else { None }
    }

    /// Decodes the typed parts once and for all.
    pub fn keep_in_memory(&mut self, control: &Control) -> Result<()> {
        use rayon::prelude::*;
        for part in &mut self.parts {
            let Body::Typed(typed) = &part.body else { continue };
            let (schema, all) = (typed.schema(), Vec::from_iter(0..typed.schema().fields().len()));
            // What comes from a store is kept as it is fetched.
            let is_distant = || {
                Ok::<_, Error>((0..typed.partitions(control)?.len()).any(|own| !typed.missing(own, &all).is_empty()))
            };
            let has_views = schema.fields().iter().any(|field| other_view(field).is_some());
            if typed.stored().is_some() || has_views || !typed.gaps().is_empty() || is_distant()? {
                continue;
            }
            let partitions = (0..typed.partitions(control)?.len()).into_par_iter().map(|partition| {
                control.check()?;
                let mut batches = Vec::new();
                typed.read(partition, &all, &mut |arrays, _| {
                    let arrays = arrays.iter().zip(schema.fields()).map(|(own, field)| cast(own, field.data_type()));
                    batches.push(arrow::array::RecordBatch::try_new(schema.clone(), arrays.collect::<Result<_>>()?)?);
                    Ok(())
                })?;
                Ok(batches)
            });
            // A column that cannot be read matters only to a query that uses it.
            if let Ok(batches) = partitions.collect::<Result<Vec<_>>>() {
                part.body = Body::Typed(Arc::new(Memory::new(schema, &batches.concat())));
            }
            control.check()?;
        }
        Ok(())
    }
}
