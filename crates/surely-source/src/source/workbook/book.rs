//! Opens a workbook in the format that its content has, whatever it is called, and walks its cells.

use std::io::Cursor;

use bytes::Bytes;
use calamine::{Data, Ods, Range, Reader, SheetType, Sheets, Xls, Xlsb, Xlsx};

use crate::error::{Context, guarded};
use crate::source::bytes::Content;
use crate::{Error, Result};

pub(super) type Book = Sheets<Cursor<Bytes>>;

/// Receives a cell's row and column, and its value. An empty value is that of a formula without a stored result.
pub(super) type Visit<'a> = &'a mut dyn FnMut((u32, u32), Data) -> Result<()>;

pub(super) fn open(content: &Content, label: &str) -> Result<Book> {
    let (bytes, place) = (&content.bytes, format!("{label}: not a readable workbook"));
    let (cursor, has) = (Cursor::new(bytes.clone()), |part: &[u8]| memchr::memmem::rfind(bytes, part).is_some());
    let encrypted = Vec::from_iter("EncryptedPackage".encode_utf16().flat_map(u16::to_le_bytes));
    // The names of an archive's members are not compressed.
    match bytes[..] {
        [0xd0, 0xcf, ..] if has(&encrypted) => {
            Err(Error::data(format!("{label}: the workbook is protected by a password; save a copy without one")))
        }
        [0xd0, 0xcf, ..] => Xls::new(cursor).map(Sheets::Xls).at(place),
        [b'P', b'K', ..] if has(b"xl/workbook.bin") => Xlsb::new(cursor).map(Sheets::Xlsb).at(place),
        [b'P', b'K', ..] if has(b"META-INF/manifest.xml") => Ods::new(cursor).map(Sheets::Ods).at(place),
        [b'P', b'K', ..] => Xlsx::new(cursor).map(Sheets::Xlsx).at(place),
        [] => Err(Error::data(format!("{place}: the file is empty"))),
        _ if bytes.iter().take(16).any(|byte| *byte == b'<') => {
            Err(Error::data(format!("{place}: it is HTML or XML; open it in a spreadsheet, and save it as .xlsx")))
        }
        _ => Err(Error::data(place).hint("if it is text with separators, add --input-format csv")),
    }
}

/// The sheets that hold anything, or whose fault shows when they are read.
pub fn sheets(content: &Content, label: &str) -> Result<Vec<String>> {
    guarded(label, || {
        let mut book = open(content, label)?;
        let worksheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let mut names = Vec::from_iter(worksheets.map(|sheet| sheet.name.clone()));
        names.retain(|name| cells(&mut book, name, label, &mut |_, _| Err(Error::data("there is a cell"))).is_err());
        Ok(names)
    })
}

/// Visits the cells that are not empty, row by row.
pub(super) fn cells(book: &mut Book, sheet: &str, label: &str, visit: Visit) -> Result<()> {
    match book {
        Sheets::Xlsx(book) => {
            let mut cells = book.worksheet_cells_reader(sheet).at(label)?;
            while let Some(cell) = cells.next_cell_with_formula_metadata().at(label)? {
                let value = Data::from(cell.value);
                if value != Data::Empty || cell.formula.is_some() {
                    visit(cell.pos, value)?;
                }
            }
        }
        Sheets::Xlsb(book) => {
            let mut cells = book.worksheet_cells_reader(sheet).at(label)?;
            while let Some(cell) = cells.next_cell().at(label)? {
                visit(cell.get_position(), cell.get_value().clone().into())?;
            }
        }
        _ => {
            let values = book.worksheet_range(sheet).at(label)?;
            used(&values).try_for_each(|(position, value)| visit(position, value.clone()))?;
            // A formula that cannot be decoded does no harm to its result.
            let formulas = book.worksheet_formula(sheet).unwrap_or_default();
            // Writers of xls that compute nothing store the empty text, which some formulas do give.
            let has_results = used(&formulas).any(|cell| values.get_value(cell.0).is_some_and(|own| *own != ""));
            let is_uncomputed = |position: &(u32, u32)| {
                values.get_value(*position).is_none_or(|own| *own == Data::Empty || (!has_results && *own == ""))
            };
            used(&formulas).map(|cell| cell.0).filter(is_uncomputed).try_for_each(|own| visit(own, Data::Empty))?;
        }
    }
    Ok(())
}

fn used<T: calamine::CellType>(range: &Range<T>) -> impl Iterator<Item = ((u32, u32), &T)> {
    let (top, left) = range.start().unwrap_or((0, 0));
    range.used_cells().map(move |(row, column, value)| ((top + row as u32, left + column as u32), value))
}
