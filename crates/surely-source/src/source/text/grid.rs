//! The cells of a sheet, a JSON file or a SQLite table.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::cells::{ABSENT, Aside, Cells, Extent, Origin};
use crate::{Result, limits};

/// The text of one column of a chunk of a [`Grid`].
#[derive(Default)]
struct ColumnText {
    text: String,
    spans: Vec<(u32, u32)>,
}

/// Where the cells of one column came from.
#[derive(Default)]
struct Origins {
    /// That of the cells which the source does not call text.
    others: Origin,
    /// The first few different cells that it does, with their lines. `--null` may leave none.
    texts: Vec<(usize, String)>,
    /// Whether the source stores some cell as a number, a date or a Boolean.
    has_values: bool,
}

impl Origins {
    const TEXTS: usize = 16;

    fn first_text(&self, nulls: &[String]) -> Option<&(usize, String)> {
        self.texts.iter().find(|(_, text)| !nulls.contains(text)).or(self.texts.get(Origins::TEXTS - 1))
    }

    fn all(&self, nulls: &[String]) -> Origin {
        self.first_text(nulls).map_or(self.others, |_| Origin::Text)
    }
}

/// What a source has to say of one of its columns.
pub struct Remark {
    pub note: String,
    /// Gives the same for all the texts that the source takes for one value.
    pub fold: Option<fn(&str) -> String>,
}

/// Cells in memory, for the formats that are read in one go.
#[derive(Default)]
pub struct Grid {
    pub names: Vec<String>,
    pub notes: Vec<String>,
    /// Whether the empty text is a value, and spaces belong to it.
    pub verbatim: bool,
    /// Whether its rows are known by their lines.
    pub has_lines: bool,
    /// The rows that are no plain data, by their numbers.
    pub asides: Vec<(usize, Aside)>,
    origins: Vec<Origins>,
    chunks: Vec<Vec<ColumnText>>,
    /// By the positions of their columns.
    pub remarks: BTreeMap<usize, Remark>,
    pub(super) extents: Vec<Extent>,
    bytes: usize,
}

impl Grid {
    /// Starts a row in which every cell is NULL.
    pub fn push_row(&mut self, line: usize) {
        if self.extents.last().is_none_or(|extent| extent.rows == 1 << 16 || self.bytes > 1 << 28) {
            self.extents.push(Extent::default());
            self.chunks.push(Vec::new());
            self.bytes = 0;
        }
        self.extents.last_mut().expect("a chunk was started").push(line);
    }

    /// Sets a cell of the last row.
    pub fn set(&mut self, column: usize, text: &str, origin: Origin) -> Result<()> {
        limits::COLUMNS.check(column + 1)?;
        limits::FIELD_BYTES.check(text.len())?;
        let (chunk, extent) = self.chunks.last_mut().zip(self.extents.last()).expect("a row was started");
        chunk.resize_with(chunk.len().max(column + 1), ColumnText::default);
        self.origins.resize_with(self.origins.len().max(column + 1), Origins::default);
        let Origins { others, texts, has_values } = &mut self.origins[column];
        if origin != Origin::Text {
            *others = origin.max(*others);
        } else if texts.len() < Origins::TEXTS && texts.iter().all(|known| known.1 != text) {
            texts.push((extent.line(extent.rows - 1), text.into()));
        }
        *has_values |= origin < Origin::Written;
        let stored = &mut chunk[column];
        stored.spans.resize(extent.rows - 1, ABSENT);
        stored.spans.push((stored.text.len() as u32, (stored.text.len() + text.len()) as u32));
        stored.text.push_str(text);
        self.bytes += text.len();
        Ok(())
    }

    /// The first cell of a column that the source calls text, and its line.
    pub fn first_text(&self, column: usize, nulls: &[String]) -> Option<&(usize, String)> {
        self.origins.get(column)?.first_text(nulls)
    }

    pub(super) fn has_values(&self, column: usize) -> bool {
        self.origins.get(column).is_some_and(|origins| origins.has_values)
    }

    /// Up to so many of the last rows.
    pub(super) fn last_rows(&self, count: usize) -> Vec<Vec<String>> {
        let Some((chunk, extent)) = self.chunks.last().zip(self.extents.last()) else { return Vec::new() };
        let cell = |stored: &ColumnText, row: usize| match stored.spans.get(row) {
            Some(&span) if span != ABSENT => stored.text[span.0 as usize..span.1 as usize].to_string(),
            _ => String::new(),
        };
        let rows = extent.rows.saturating_sub(count)..extent.rows;
        rows.map(|row| chunk.iter().map(|stored| cell(stored, row)).collect()).collect()
    }

    pub(super) fn map<T: Send>(
        &self,
        columns: &[usize],
        nulls: &[String],
        visit: &(dyn Fn(&[Cells]) -> T + Sync),
    ) -> Vec<T> {
        let chunks = self.chunks.par_iter().zip(&self.extents).map(|(chunk, extent)| {
            let padded = |&column: &usize| {
                let mut spans = chunk.get(column).map_or(Vec::new(), |stored| stored.spans.clone());
                spans.resize(extent.rows, ABSENT);
                spans
            };
            let spans: Vec<Vec<(u32, u32)>> = columns.iter().map(padded).collect();
            let cells = columns.iter().zip(&spans).map(|(&column, spans)| Cells {
                text: chunk.get(column).map_or("", |stored| &stored.text),
                spans,
                origin: self.origins.get(column).map_or(Origin::default(), |origins| origins.all(nulls)),
            });
            visit(&Vec::from_iter(cells))
        });
        chunks.collect()
    }
}
