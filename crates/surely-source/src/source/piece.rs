//! The pieces that a table consists of, and how each is opened.

use std::sync::Arc;

use surely_solve::Control;

use super::bytes::Content;
use super::csv::Csv;
use super::lake::{self, Lake};
use super::reading::{FileFormat, Reading};
use super::sqlite::Sqlite;
use super::storage::{self, Address, Chunks, Opened, in_parallel};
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
    File(Address),
    Lake(Lake),
    /// Standard input, which can be read only once.
    Bytes(Content),
    Sheet(Content, String),
    Sqlite(Arc<Sqlite>, String),
    Typed(Arc<dyn Typed>),
    Remote(RemoteTable),
    /// A workbook or database in a folder that could not be listed. That matters only if it is used.
    Broken(Error),
    /// No rows, but a word for whoever uses the table, such as that a file beside it is left out.
    Warning(String),
}

/// A table that a source offers.
#[derive(Clone)]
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

    pub(super) fn with_warning(mut self, warning: Option<String>) -> Found {
        warning.into_iter().for_each(|text| self.warn(text));
        self
    }

    pub(super) fn warn(&mut self, text: String) {
        self.pieces.push(Piece { label: String::new(), constants: Vec::new(), place: Place::Warning(text) });
    }
}

/// An opened piece.
pub(super) enum Body {
    Text(Box<Text>),
    Typed(Arc<dyn Typed>),
}

impl From<Text> for Body {
    fn from(text: Text) -> Body {
        Body::Text(Box::new(text))
    }
}

/// A file or sheet of a table, opened.
pub(super) struct Share<'a> {
    pub label: String,
    pub constants: &'a [(String, String)],
    pub body: Body,
    /// The word for what its rows are counted in.
    pub unit: &'static str,
}

/// What opening a piece gives: a lake table has many shares, and an empty file none.
#[derive(Default)]
struct Yield<'a> {
    shares: Vec<Share<'a>>,
    notes: Vec<String>,
    is_empty_file: bool,
}

/// Opens pieces side by side. Adds to `notes` what the user should know.
pub(super) fn open_all<'a>(
    pieces: &'a [Piece],
    reading: &Reading,
    notes: &mut Vec<String>,
    control: &Control,
) -> Result<Vec<Share<'a>>> {
    let is_distant = pieces.iter().any(|piece| matches!(&piece.place, Place::File(file) if file.is_distant()));
    let yields = in_parallel(is_distant, pieces, |piece| piece.shares(reading, control))?;
    let (mut shares, mut empty) = (Vec::new(), Vec::new());
    for (piece, own) in pieces.iter().zip(yields) {
        shares.extend(own.shares);
        notes.extend(own.notes);
        empty.extend(own.is_empty_file.then_some(&piece.label));
    }
    match empty[..] {
        [] => {}
        [first, ..] if shares.is_empty() => {
            return Err(Error::data(format!("{first}: the file is empty, so it has no columns")));
        }
        [only] => notes.push(format!("{only} is empty, and adds no rows")),
        [first, ..] => notes.push(format!("{} files are empty and add no rows, such as {first}", empty.len())),
    }
    Ok(shares)
}

/// Whether a file is blank, or is JSON without an object.
fn has_nothing(content: &Content) -> bool {
    let text = content.bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&content.bytes).trim_ascii();
    text.strip_prefix(b"[").and_then(|rest| rest.strip_suffix(b"]")).unwrap_or(text).trim_ascii().is_empty()
}

impl Piece {
    /// Whether two pieces are one file, which must not be read twice.
    pub fn is_same(&self, other: &Piece) -> bool {
        match (&self.place, &other.place) {
            (Place::File(a), Place::File(b)) => a == b,
            (Place::Lake(a), Place::Lake(b)) => a.is_same(b),
            (Place::Warning(a), Place::Warning(b)) => a == b,
            (Place::Sheet(..), Place::Sheet(..))
            | (Place::Sqlite(..), Place::Sqlite(..))
            | (Place::Remote(_), Place::Remote(_)) => self.label == other.label,
            _ => false,
        }
    }

    fn shares(&self, reading: &Reading, control: &Control) -> Result<Yield<'_>> {
        let label = &self.label;
        let share = |label: String, body, unit| Share { label, constants: &self.constants, body, unit };
        let nothing = || Ok(Yield { is_empty_file: true, ..Yield::default() });
        let (body, unit) = match &self.place {
            Place::Broken(error) => return Err(error.clone()),
            Place::Warning(text) => return Ok(Yield { notes: vec![text.clone()], ..Yield::default() }),
            Place::Lake(lake) => {
                let snapshot = lake::current(lake, control)?;
                let notes = snapshot.notes.iter().map(|note| format!("{label}: {note}")).collect();
                let parts = snapshot.into_parts(label).into_iter();
                let shares = parts.map(|(label, typed)| share(label, Body::Typed(typed), "row")).collect();
                return Ok(Yield { shares, notes, is_empty_file: false });
            }
            Place::Remote(table) => (Body::Typed(table.open(reading, control)?), "row"),
            Place::Typed(typed) => (Body::Typed(typed.clone()), "row"),
            Place::Sheet(content, sheet) => {
                (Body::from(Text::Grid(workbook::read(content, sheet, label, reading)?)), "row")
            }
            Place::Sqlite(database, table) => {
                (Body::from(Text::Grid(database.read(table, label, reading, control)?)), "row")
            }
            Place::Bytes(content) => self.decode(content.clone(), None, reading, control)?,
            Place::File(address) => {
                let named = address.stem_and_format().1;
                let (body, unit) = match storage::open(address, reading.format.or(named), control)? {
                    Opened::Whole(content) if has_nothing(&content) => return nothing(),
                    Opened::Whole(content) => self.decode(content, named, reading, control)?,
                    Opened::Parquet(chunks) => (Body::Typed(Arc::new(Parquet::open(chunks, label)?)), "row"),
                };
                if let Body::Typed(typed) = &body
                    && typed.schema().fields().is_empty()
                    && typed.partitions(control)?.iter().all(|&rows| rows == 0)
                {
                    return nothing();
                }
                (body, unit)
            }
        };
        Ok(Yield { shares: vec![share(label.clone(), body, unit)], ..Yield::default() })
    }

    /// The body of a whole file, and the word for what its rows are counted in.
    fn decode(
        &self,
        content: Content,
        named: Option<FileFormat>,
        reading: &Reading,
        control: &Control,
    ) -> Result<(Body, &'static str)> {
        let label = &self.label;
        let start = content.bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&content.bytes).trim_ascii_start();
        let is_json = start.strip_prefix(b"[").unwrap_or(start).trim_ascii_start().starts_with(b"{");
        Ok(
            match reading.format.or(content.announced()).or(named).unwrap_or(if is_json {
                FileFormat::Json
            } else {
                FileFormat::Csv
            }) {
                FileFormat::Csv => (Body::from(Text::Csv(Csv::open(content, label, reading)?)), "line"),
                FileFormat::Json => (Body::from(Text::Grid(json::read(content, label, reading, control)?)), "line"),
                FileFormat::Parquet => (Body::Typed(Arc::new(Parquet::open(Chunks::Whole(content), label)?)), "row"),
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
