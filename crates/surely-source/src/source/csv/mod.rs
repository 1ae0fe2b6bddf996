//! Separated text, read on all cores.
//!
//! Chunks are cut at line ends on the assumption that those end records. The assumption is then checked: a chunk
//! stands only if the one before it ended exactly where it starts, and is read again from the right place if not.

mod dialect;
mod escapes;
mod margins;
mod records;
mod syntax;

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;
use surely_solve::Control;

use super::bytes::{Content, line_ends, utf8};
use super::reading::{Quoting, Reading};
use super::text::asides::{REORDERED, Watch};
use super::text::footer::is_footer;
use super::text::header::Row;
use super::text::{Aside, Cells, Extent, Origin, trimmed};
use crate::error::counted;
use crate::{Error, Result, limits};
use records::Records;
use syntax::{Fault, Field, Syntax};

const CHUNK: usize = 1 << 20;

pub struct Csv {
    content: Content,
    label: String,
    syntax: Syntax,
    pub names: Vec<String>,
    pub notes: Vec<String>,
    start: usize,
    watch: Watch,
    /// The line of dashes under the header.
    ruler: Option<Vec<u8>>,
    /// Whether a count of rows is skipped wherever it stands.
    skips_footers: bool,
    /// Known after the first reading.
    layout: OnceLock<(Vec<Range<usize>>, Vec<Extent>)>,
}

/// What was read from one stretch. Its lines count from its own start.
struct Chunk<T> {
    end: usize,
    lines: usize,
    extent: Extent,
    value: T,
}

/// A fault and its place. Its line is worked out only if the chunk turns out to have started in the right place.
type Deferred<'a> = Box<dyn FnOnce() -> Error + Send + 'a>;

impl Csv {
    pub fn open(content: Content, label: &str, reading: &Reading) -> Result<Csv> {
        let mut content = content.text(reading.encoding, label)?;
        let (end, footer) = margins::end_of_rows(&content.bytes, reading);
        content.bytes.truncate(end);
        let bytes = &content.bytes;
        let dialect::Dialect { syntax, heading, start, ruler, .. } = dialect::sniff(bytes, reading, label)?;
        utf8(bytes, 0..start, label)?;
        let (mut watch, ruler) = (Watch::new(&heading), ruler.map(|ruler| bytes[ruler].trim_ascii().to_vec()));
        for first in ruler.iter().filter_map(|ruler| ruler.split(|&byte| Some(byte) == syntax.separator).next()) {
            watch.add(first);
        }
        let csv = Csv {
            content,
            label: label.into(),
            syntax,
            names: heading.names,
            notes: heading.notes.into_iter().chain(footer).collect(),
            start,
            watch,
            ruler,
            skips_footers: reading.footer.is_none(),
            layout: OnceLock::new(),
        };
        if csv.names.is_empty() {
            csv.chunk(start..csv.content.bytes.len(), usize::MAX, &[], &|_| ()).map_err(|fault| fault())?;
            return Err(Error::data(format!("{label}: the file is empty, so it has no columns")));
        }
        Ok(csv)
    }

    pub fn separator(&self) -> Option<u8> {
        self.syntax.separator
    }

    pub fn extents(&self) -> Option<&[Extent]> {
        self.layout.get().map(|layout| &layout.1[..])
    }

    /// Applies `visit` to the cells of some columns, chunk by chunk.
    pub fn map<T: Send>(
        &self,
        columns: &[usize],
        control: &Control,
        visit: &(dyn Fn(&[Cells]) -> T + Sync),
    ) -> Result<Vec<T>> {
        let bytes = &self.content.bytes;
        let guessed = || {
            let after_line =
                |at: usize| match memchr::memchr2(b'\n', b'\r', &bytes[at..bytes.len().min(at + CHUNK - 2)])? + at {
                    end if bytes[end..].starts_with(b"\r\n") => Some(end + 2),
                    end => Some(end + 1),
                };
            let cuts = (self.start..bytes.len()).step_by(CHUNK).skip(1).filter_map(after_line);
            let cuts: Vec<usize> = [self.start].into_iter().chain(cuts).chain([bytes.len()]).collect();
            cuts.windows(2).map(|pair| pair[0]..pair[1]).collect()
        };
        let stretches: Vec<Range<usize>> = self.layout.get().map_or_else(guessed, |layout| layout.0.clone());
        control.begin(format!("reading {}", self.label), stretches.len());
        let attempts = stretches.par_iter().map(|stretch| {
            control.check()?;
            control.advance();
            // A wrong guess may see a quote that never closes. It is not followed far.
            Ok(self.chunk(stretch.clone(), stretch.end + CHUNK, columns, visit).ok())
        });
        let attempts: Vec<Option<Chunk<T>>> = attempts.collect::<Result<_>>()?;
        let (mut at, mut line) = (self.start, line_ends(&bytes[..self.start]) + 1);
        let (mut layout, mut values) = ((Vec::new(), Vec::new()), Vec::new());
        for (stretch, attempt) in stretches.into_iter().zip(attempts) {
            control.check()?;
            let chunk = match attempt.filter(|_| stretch.start == at) {
                Some(chunk) => chunk,
                None => self.chunk(at..stretch.end.max(at), usize::MAX, columns, visit).map_err(|fault| fault())?,
            };
            layout.0.push(at..chunk.end);
            layout.1.push(chunk.extent.shifted(line));
            values.push(chunk.value);
            (at, line) = (chunk.end, line + chunk.lines);
        }
        let _ = self.layout.set(layout);
        Ok(values)
    }

    /// Up to so many of the last lines, as rows. They end at one that is no whole record.
    pub fn last_rows(&self, count: usize) -> Vec<Row> {
        let (bytes, mut fields) = (&self.content.bytes[self.start..], Vec::new());
        let rows = margins::lines_backwards(bytes).take(count).map_while(|line| {
            Records::new(&bytes[..line.end], line.start, self.syntax).read(&mut fields).ok()?;
            Some(fields.get(..self.names.len())?.iter().map(|&field| self.syntax.text(field, bytes)).collect())
        });
        Vec::from_iter(rows).into_iter().rev().collect()
    }

    /// What a record is, if it is no plain data.
    #[cold]
    fn aside(&self, record: Range<usize>, fields: &[Field]) -> Option<Aside> {
        let bytes = &self.content.bytes[..];
        let line = bytes[record].trim_ascii();
        if line == [margins::END_OF_FILE] || self.ruler.as_deref() == Some(line) {
            return Some(Aside::Decoration);
        }
        if self.skips_footers && is_footer(line) {
            return Some(Aside::Footer);
        }
        self.watch.judge(&Row::from_iter(fields.iter().map(|&field| self.syntax.text(field, bytes))))
    }

    /// The end of the message about a faulty record, if escapes could explain it.
    fn escape_hint(&self, at: usize) -> &'static str {
        let bytes = &self.content.bytes[..(at + CHUNK).min(self.content.bytes.len())];
        let (mut records, mut fields) =
            (Records::new(bytes, at, Syntax { quoting: Quoting::Backslash, ..self.syntax }), Vec::new());
        let fits = records.read(&mut fields).is_ok() && fields.len() == self.names.len();
        match fits && bytes[at..records.at].contains(&b'\\') {
            true => "\nhint: the line has a backslash; if that is an escape, use --quoting backslash",
            false => "",
        }
    }

    /// Reads the records that start within `stretch`, looking no further than `horizon`.
    fn chunk<T>(
        &self,
        stretch: Range<usize>,
        horizon: usize,
        columns: &[usize],
        visit: &(dyn Fn(&[Cells]) -> T + Sync),
    ) -> std::result::Result<Chunk<T>, Deferred<'_>> {
        let all = &self.content.bytes[..];
        let bytes = &all[..horizon.min(all.len())];
        let fail = |at: usize, message: String| -> Deferred {
            Box::new(move || Error::data(format!("{}, line {}: {message}", self.label, line_ends(&all[..at]) + 1)))
        };
        let (width, base) = (self.names.len(), stretch.start);
        let is_blank = |field: &Field| {
            std::str::from_utf8(&bytes[field.start..field.end]).is_ok_and(|text| trimmed(text).is_empty())
        };
        let mut records = Records::new(bytes, base, self.syntax);
        let mut spans: Vec<Vec<(u32, u32)>> = vec![Vec::new(); columns.len()];
        let (mut fields, mut extent, mut escaped) = (Vec::new(), Extent::default(), Vec::new());
        while records.at < stretch.end {
            let (at, line) = (records.at, records.lines);
            if let Err(fault) = records.read(&mut fields) {
                let what =
                    if fault == Fault::Unclosed { "a quote is never closed" } else { "text follows a closing quote" };
                let message =
                    format!("{what}; is the file cut short? If quotes are plain characters here, use --quoting no");
                return Err(fail(at, message + self.escape_hint(at)));
            }
            // In a file of one column, `""` is how a NULL is told from an empty line.
            let may_be_blank =
                fields[0].start == fields[0].end || matches!(bytes[fields[0].start], b' ' | b'\t' | 0xc2);
            if may_be_blank && fields.iter().all(is_blank) && (width > 1 || fields[0].start == at) {
                continue;
            }
            let first = &bytes[fields[0].start..fields[0].end];
            if (fields.len() < width || self.watch.is_suspect(first) || (width == 1 && first.ends_with(b")")))
                && let Some(aside) = self.aside(at..records.at, &fields)
            {
                extent.asides.push((line, aside));
                match aside {
                    Aside::Reordered => return Err(fail(at, REORDERED.into())),
                    _ if aside.is_skipped() => continue,
                    _ => {}
                }
            }
            if fields.len() != width && (fields.len() < width || !fields[width..].iter().all(is_blank)) {
                let found = counted(fields.len(), "field");
                let way_out = "quote values that hold the separator, or set --separator, --skip, --footer or --header";
                return Err(fail(
                    at,
                    format!("{found} where the header has {width}; {way_out}{}", self.escape_hint(at)),
                ));
            }
            if records.at - at > limits::FIELD_BYTES.0 {
                let longest = fields.iter().map(|field| field.end - field.start).max().expect("a record has a field");
                limits::FIELD_BYTES
                    .check(longest.max((records.at - at) / 16))
                    .map_err(|error| fail(at, error.to_string()))?;
            }
            for (column, (spans, field)) in
                spans.iter_mut().zip(columns.iter().map(|&column| fields[column])).enumerate()
            {
                escaped.extend(field.escaped.then_some((column, spans.len(), field)));
                spans.push(((field.start - base) as u32, (field.end - base) as u32));
            }
            extent.push(line);
        }
        let end = records.at;
        if end == horizon && horizon < all.len() {
            return Err(fail(base, "the record goes on".into()));
        }
        let Some(text) = simdutf8::basic::from_utf8(&all[base..end])
            .ok()
            .filter(|text| memchr::memchr(0, text.as_bytes()).is_none())
        else {
            return Err(Box::new(move || {
                utf8(all, base..end, &self.label).err().unwrap_or_else(|| Error::data(&self.label))
            }));
        };
        // Unescaped copies go after the text, so that every cell is a span of one string.
        let mut text = std::borrow::Cow::Borrowed(text);
        for (column, row, field) in escaped {
            let start = text.len() as u32;
            text.to_mut().push_str(&self.syntax.text(field, bytes));
            spans[column][row] = (start, text.len() as u32);
        }
        let cells: Vec<Cells> =
            spans.iter().map(|spans| Cells { text: &text, spans, origin: Origin::Written }).collect();
        let value = visit(&cells);
        self.content.release(&all[base..end]);
        Ok(Chunk { end, lines: records.lines, extent, value })
    }
}
