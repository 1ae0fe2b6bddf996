//! Works out a file's separator and quoting from its first records.

use std::ops::Range;

use super::margins::{is_ruler, underlines};
use super::records::Records;
use super::syntax::Syntax;
use crate::source::reading::{Quoting, Reading};
use crate::source::text::header::{self, Heading, Row};
use crate::source::text::trimmed;
use crate::{Error, Result};

const SAMPLED_ROWS: usize = 500;
const SAMPLED_BYTES: usize = 1 << 18;

pub(super) struct Dialect {
    pub syntax: Syntax,
    pub heading: Heading,
    /// The byte at which the data starts.
    pub start: usize,
    /// The dashes under the header, if there are any.
    pub ruler: Option<Range<usize>>,
    /// Whether some sampled field is `\N`, and whether any holds a backslash.
    has_escaped_null: bool,
    has_backslash: bool,
    /// The share of the sampled rows that do not fit, in thousandths.
    misfits: usize,
}

pub(super) fn sniff(bytes: &[u8], reading: &Reading, label: &str) -> Result<Dialect> {
    let mut dialect = best_fit(bytes, reading, label)?;
    let ruler = dialect.ruler.clone().map(|ruler| bytes[ruler].trim_ascii());
    if dialect.syntax.separator.is_none() && reading.separator.is_none() && ruler.is_some_and(|r| r.contains(&b' ')) {
        let error = Error::data(format!("{label}: the columns are lined up with spaces, and have no separator"));
        return Err(error.hint("export it as CSV, or read each line as one value with --separator none"));
    }
    let notes = &mut dialect.heading.notes;
    notes.extend(ruler.map(|_| "skipped the line of dashes under the header".into()));
    if reading.quoting.is_none() && dialect.syntax.quoting == Quoting::Backslash {
        notes
            .push("a backslash is read as an escape, as the rows fit no other way; --quoting backslash says so".into());
    } else if reading.quoting.is_none() && dialect.has_escaped_null && !reading.nulls.iter().any(|null| null == r"\N") {
        notes.push(r"\N is read as text; if it means NULL and backslashes are escapes, add --quoting backslash".into());
    }
    Ok(dialect)
}

fn best_fit(bytes: &[u8], reading: &Reading, label: &str) -> Result<Dialect> {
    let (declared, mut start) = declared_separator(bytes);
    if let Some(lines) = reading.skip {
        let mut records = Records::new(bytes, 0, Syntax { separator: None, quoting: Quoting::Never });
        while records.lines < lines && records.at < bytes.len() && records.read(&mut Vec::new()).is_ok() {}
        start = start.max(records.at);
    }
    let under = |separator| {
        let with = |quoting| sample(bytes, start, Syntax { separator, quoting }, reading);
        let usual = with(reading.quoting.unwrap_or(Quoting::Doubled));
        let may_have_escapes = reading.quoting.is_none() && usual.misfits > 0 && usual.has_backslash;
        may_have_escapes.then(|| with(Quoting::Backslash)).filter(|escaped| escaped.misfits == 0).unwrap_or(usual)
    };
    if let Some(separator) = reading.separator.or(declared.map(Some)) {
        return Ok(under(separator));
    }
    let mut candidates: Vec<Dialect> = b",;\t|".iter().map(|&separator| under(Some(separator))).collect();
    let doubt = candidates.iter().find_map(|candidate| candidate.heading.doubt.clone());
    candidates.retain(|candidate| candidate.heading.names.len() > 1 || candidate.heading.padded);
    let rank = |d: &Dialect| {
        (d.misfits / 100, d.heading.titles, !d.heading.named, std::cmp::Reverse(d.heading.names.len()), d.misfits)
    };
    candidates.sort_by_key(rank);
    match &candidates[..] {
        [] => doubt.map_or_else(|| Ok(under(None)), |doubt| Err(Error::data(format!("{label}: {doubt}")))),
        [best, second, ..]
            if rank(best) == rank(second)
                && best.syntax.separator != Some(b'\t')
                && second.syntax.separator != Some(b'\t') =>
        {
            let [a, b] =
                [best, second].map(|d| char::from(d.syntax.separator.expect("every candidate has a separator")));
            Err(Error::data(format!("{label}: both '{a}' and '{b}' could be the separator"))
                .hint(format!("say which, as in --separator '{b}'")))
        }
        // A tab is hardly ever part of a value, so it wins a tie.
        [best, second, ..] if rank(best) == rank(second) => Ok(under(Some(b'\t'))),
        _ => Ok(candidates.swap_remove(0)),
    }
}

/// Excel's `sep=;` line, and the byte after it. The fence of a block that was copied from Markdown is passed too.
fn declared_separator(bytes: &[u8]) -> (Option<u8>, usize) {
    let end = memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len());
    let line = &bytes[..end];
    match line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator] if separator.is_ascii() && *separator != b'"' => {
            (Some(*separator), end)
        }
        [b'`', b'`', b'`', ..] => (None, end),
        _ => (None, 0),
    }
}

fn sample(bytes: &[u8], start: usize, syntax: Syntax, reading: &Reading) -> Dialect {
    let mut records = Records::new(bytes, start, syntax);
    let (mut rows, mut spans, mut fields) = (Vec::<Row>::new(), Vec::<Range<usize>>::new(), Vec::new());
    let (mut filled, mut broken) = (0, false);
    while records.at < bytes.len() && filled < SAMPLED_ROWS && (filled < 20 || records.at < start + SAMPLED_BYTES) {
        let at = records.at;
        broken = records.read(&mut fields).is_err();
        if broken {
            break;
        }
        fields.truncate(crate::limits::COLUMNS.0 + 1);
        let row: Row = fields.iter().map(|&field| syntax.text(field, bytes)).collect();
        let is_blank = row.iter().all(|cell| trimmed(cell).is_empty());
        filled += usize::from(!is_blank);
        // One blank row says all that a run of them does. A ruler says nothing of the separator.
        let is_idle = if is_blank { rows.last().is_some_and(Vec::is_empty) } else { is_ruler(&bytes[at..records.at]) };
        if !is_idle {
            rows.push(if is_blank { Vec::new() } else { row });
            spans.push(at..records.at);
        }
    }
    let heading = header::find(&rows, reading, true);
    let width = heading.names.len();
    let is_misfit = |row: &&Row| !row.is_empty() && (row.len() < width || header::used(row) > width);
    let misfits = rows[heading.data..].iter().filter(is_misfit).count() + if broken { filled + 1 } else { 0 };
    let above = heading.data.checked_sub(1).map_or(start..start, |above| spans[above].clone());
    let ruler = Some(line_at(bytes, above.end))
        .filter(|line| heading.named && underlines(&bytes[line.clone()], &bytes[above.clone()]));
    Dialect {
        syntax,
        misfits: misfits * 1000 / (filled + 1),
        heading,
        start: ruler.as_ref().unwrap_or(&above).end,
        ruler,
        has_escaped_null: rows.iter().flatten().any(|cell| cell == r"\N"),
        has_backslash: bytes[start..bytes.len().min(records.at + SAMPLED_BYTES)].contains(&b'\\'),
    }
}

/// The line that starts at a byte, with its end.
fn line_at(bytes: &[u8], start: usize) -> Range<usize> {
    let end = memchr::memchr2(b'\n', b'\r', &bytes[start..]).map_or(bytes.len(), |length| start + length + 1);
    start..end + usize::from(bytes[..end].ends_with(b"\r") && bytes.get(end) == Some(&b'\n'))
}
