//! The pieces that a table consists of, and how each is opened.

use std::path::PathBuf;
use std::sync::Arc;

use surely_solve::Control;

use super::bytes::Content;
use super::csv::Csv;
use super::file_name::stem_and_format;
use super::reading::{FileFormat, Reading};
use super::sqlite::Sqlite;
use super::text::Text;
use super::typed::{Memory, Parquet, Typed};
use super::{json, workbook};
use crate::remote::RemoteTable;
use crate::{Error, Result};

/// A file, sheet or database table that has not been opened yet.
#[derive(Clone)]
pub struct Piece {
    /// How messages name it.
    pub label: String,
    /// Columns that folders named `column=value` above it supply.
    pub constants: Vec<(String, String)>,
    pub place: Place,
}

#[derive(Clone)]
pub enum Place {
    File(PathBuf),
    /// Standard input, which can be read only once.
    Bytes(Content),
    Sheet(Content, String),
    Sqlite(Arc<Sqlite>, String),
    Typed(Arc<dyn Typed>),
    Remote(RemoteTable),
    /// A workbook or database in a folder that could not be listed. That matters only if it is used.
    Broken(Error),
}

/// A table that a source offers.
pub struct Found {
    pub name: String,
    /// The sheet's name, where a workbook of one sheet is named after its file.
    pub alias: Option<String>,
    /// The primary key that a database declares.
    pub key: Vec<String>,
    pub pieces: Vec<Piece>,
}

impl Found {
    pub fn new(name: &str, label: &str, place: Place) -> Found {
        let pieces = vec![Piece { label: label.into(), constants: Vec::new(), place }];
        Found { name: name.into(), alias: None, key: Vec::new(), pieces }
    }
}

/// An opened piece.
pub(super) enum Body {
    Text(Text),
    Typed(Arc<dyn Typed>),
}

impl Piece {
    /// Whether two pieces are one file, which must not be read twice.
    pub fn is_same(&self, other: &Piece) -> bool {
        match (&self.place, &other.place) {
            (Place::File(a), Place::File(b)) => {
                a.canonicalize().ok().is_some_and(|a| b.canonicalize().is_ok_and(|b| a == b))
            }
            (Place::Sheet(..), Place::Sheet(..))
            | (Place::Sqlite(..), Place::Sqlite(..))
            | (Place::Remote(_), Place::Remote(_)) => self.label == other.label,
            _ => false,
        }
    }

    /// The content, and the word for what its rows are counted in.
    pub(super) fn open(&self, reading: &Reading, control: &Control) -> Result<(Body, &'static str)> {
        let label = &self.label;
        let (content, named) = match &self.place {
            Place::Broken(error) => return Err(error.clone()),
            Place::Remote(table) => return Ok((Body::Typed(table.open(reading, control)?), "row")),
            Place::Typed(typed) => return Ok((Body::Typed(typed.clone()), "row")),
            Place::Sheet(content, sheet) => {
                return Ok((Body::Text(Text::Grid(workbook::read(content, sheet, label, reading)?)), "row"));
            }
            Place::Sqlite(database, table) => {
                return Ok((Body::Text(Text::Grid(database.read(table, label, reading, control)?)), "row"));
            }
            Place::Bytes(content) => (content.clone(), None),
            Place::File(path) => (Content::read(path, label)?, stem_and_format(path).1),
        };
        let start = content.bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&content.bytes).trim_ascii_start();
        let is_json = start.strip_prefix(b"[").unwrap_or(start).trim_ascii_start().starts_with(b"{");
        Ok(
            match reading.format.or(content.announced()).or(named).unwrap_or(if is_json {
                FileFormat::Json
            } else {
                FileFormat::Csv
            }) {
                FileFormat::Csv => (Body::Text(Text::Csv(Csv::open(content, label, reading)?)), "line"),
                FileFormat::Json => (Body::Text(Text::Grid(json::read(content, label, reading, control)?)), "line"),
                FileFormat::Parquet => (Body::Typed(Arc::new(Parquet::open(content, label)?)), "row"),
                FileFormat::Arrow => (Body::Typed(Arc::new(Memory::from_ipc(&content, label)?)), "row"),
                FileFormat::Workbook | FileFormat::Sqlite => {
                    return Err(Error::data(format!(
                        "{label}: this is a workbook, archive or database; save it in a file that ends in .xlsx, .xls, .ods or .sqlite"
                    )));
                }
            },
        )
    }
}
