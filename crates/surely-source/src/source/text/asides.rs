//! Rows below the header that are no data, as they come of joining files or of printing a result in pages.

use super::cells::{Aside, trimmed};
use super::header::Heading;

const SUBTOTALS: [&str; 4] = ["total", "subtotal", "sub-total", "grand total"];

/// Picks such rows out, at next to no cost for the others.
pub struct Watch {
    /// The header's cells, or none if there is no header.
    header: Vec<String>,
    /// For each column, whether it holds numbers or dates.
    typed: Vec<bool>,
    /// The first cells that such a row may have.
    firsts: Vec<Vec<u8>>,
    /// For each first byte of those, a bit for each length.
    lengths: Box<[u64; 256]>,
}

/// A cell without what stays at the seam of two files: an end-of-file mark, or a byte-order mark before a quote.
fn cleaned(cell: &str) -> &str {
    trimmed(trimmed(cell.trim_start_matches('\x1a')).trim_matches('"'))
}

fn slot(first: &[u8]) -> (usize, u64) {
    (first.first().map_or(0, |byte| byte.to_ascii_lowercase().into()), 1 << first.len().min(63))
}

impl Watch {
    pub fn new(heading: &Heading) -> Watch {
        let header = Vec::from_iter(heading.cells.iter().map(|cell| cleaned(cell).to_string()));
        let mut watch = Watch { header, typed: heading.typed.clone(), firsts: Vec::new(), lengths: Box::new([0; 256]) };
        heading.cells.iter().map(|cell| cleaned(cell)).chain(SUBTOTALS).for_each(|first| watch.add(first.as_bytes()));
        (watch.lengths[0x1a], watch.lengths[0xef]) = (u64::MAX, u64::MAX);
        watch
    }

    /// Makes the rows that start with a cell suspect.
    pub fn add(&mut self, first: &[u8]) {
        let (byte, length) = slot(first.trim_ascii());
        self.lengths[byte] |= length;
        self.firsts.push(first.trim_ascii().to_vec());
    }

    /// Whether a row that starts with a cell is worth judging.
    #[inline]
    pub fn is_suspect(&self, first: &[u8]) -> bool {
        let first = first.trim_ascii();
        let (byte, length) = slot(first);
        self.lengths[byte] & length != 0
            && (matches!(first, [0x1a, ..] | [0xef, 0xbb, 0xbf, ..])
                || self.firsts.iter().any(|own| own.eq_ignore_ascii_case(first)))
    }

    pub fn judge(&self, row: &[String]) -> Option<Aside> {
        let mut cells = Vec::from_iter(row.iter().map(|cell| cleaned(cell)));
        while cells.len() > self.header.len().max(1) && cells.last() == Some(&"") {
            cells.pop();
        }
        let is_typed = self.typed.contains(&true);
        if cells == self.header {
            // One word, or a few letters, may well be data.
            let is_telling = cells.len() > 1 && cells.iter().any(|cell| cell.len() > 1);
            return Some(if is_typed || is_telling { Aside::Header } else { Aside::LikeHeader });
        }
        let mut cells = Vec::from_iter(cells.iter().map(|cell| cell.to_lowercase()));
        if SUBTOTALS.contains(&cells.first()?.as_str()) && (self.typed.first() == Some(&true) || cells[0] != "total") {
            return Some(Aside::Subtotal);
        }
        let mut header = Vec::from_iter(self.header.iter().map(|cell| cell.to_lowercase()));
        let is_in_order = cells == header;
        cells.sort();
        header.sort();
        match (cells == header, is_typed) {
            (true, true) if is_in_order => Some(Aside::Header),
            (true, true) => Some(Aside::Reordered),
            (true, false) if cells.len() > 1 && cells.iter().any(|cell| cell.len() > 1) => Some(Aside::LikeHeader),
            _ => None,
        }
    }
}

/// Why a file with an [`Aside::Reordered`] cannot be read.
pub const REORDERED: &str =
    "the header recurs with its columns in another order; give each part as a file of its own, under one table's name";

/// One warning for each sort, which starts with the place of the first such row.
pub fn notes(found: &[(usize, Aside)], unit: &str) -> Vec<String> {
    let sorts = [
        (Aside::Header, "the header recurs, and is skipped"),
        (Aside::LikeHeader, "this row looks like the header again, but is read as data"),
        (Aside::Footer, "a count of rows is skipped; --footer 0 keeps it"),
        (Aside::Subtotal, "a row of totals is read as data; a WHERE can leave it out"),
    ];
    let notes = sorts.into_iter().filter_map(|(sort, what)| {
        let mut lines = found.iter().filter(|aside| aside.1 == sort);
        let (first, others) = (lines.next()?.0, lines.count());
        let more = if others > 0 { format!(" and {others} more") } else { String::new() };
        Some(format!("{unit} {first}{more}: {what}"))
    });
    notes.collect()
}
