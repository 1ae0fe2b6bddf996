//! A chunk of text cells, as every text format hands it over.

/// Where a column's text came from, which limits what it may be read as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// We printed it from exact numbers, dates or Booleans.
    #[default]
    Printed,
    /// We printed some of it from floats.
    Float,
    /// A person or another program wrote it, in any notation.
    Written,
    /// The source says that some of it is text, so it is no number even if it looks like one.
    Text,
}

/// One column of one chunk.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub text: &'a str,
    pub spans: &'a [(u32, u32)],
    pub origin: Origin,
}

/// The span of a cell that is NULL whatever the options say.
pub(super) const ABSENT: (u32, u32) = (u32::MAX, u32::MAX);

/// A row below the header that is no plain data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aside {
    /// The header again.
    Header,
    /// The header again, or a row of text that happens to equal it.
    LikeHeader,
    /// The header's names in another order.
    Reordered,
    /// The dashes under the header again, or an end-of-file mark.
    Decoration,
    /// What a database's client prints after a result.
    Footer,
    Subtotal,
}

impl Aside {
    pub fn is_skipped(self) -> bool {
        matches!(self, Aside::Header | Aside::Decoration | Aside::Footer)
    }
}

/// The number of rows in a chunk, and the line on which each starts.
#[derive(Clone, Debug, Default)]
pub struct Extent {
    pub rows: usize,
    /// The rows whose line is not the one after the previous row's, with their lines.
    jumps: Vec<(usize, usize)>,
    /// The lines that are no plain data.
    pub asides: Vec<(usize, Aside)>,
}

impl Extent {
    #[inline]
    pub fn push(&mut self, line: usize) {
        if self.jumps.last().is_none_or(|&(row, from)| from + (self.rows - row) != line) {
            self.jumps.push((self.rows, line));
        }
        self.rows += 1;
    }

    pub fn shifted(mut self, lines: usize) -> Extent {
        self.jumps.iter_mut().for_each(|jump| jump.1 += lines);
        self.asides.iter_mut().for_each(|aside| aside.0 += lines);
        self
    }

    pub fn line(&self, row: usize) -> usize {
        let (from, line) = self.jumps[self.jumps.partition_point(|jump| jump.0 <= row) - 1];
        line + (row - from)
    }
}

/// A value without the spaces around it.
#[inline]
pub fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] => text,
        _ => text.trim_matches([' ', '\t', '\u{a0}', '\u{feff}']),
    }
}
