//! The lines around the rows that a database's client prints: a ruler under the header, and a footer.

use std::ops::Range;

use crate::error::counted;
use crate::source::reading::Reading;
use crate::source::text::footer::is_footer;

/// The mark with which DOS ends a file.
pub(super) const END_OF_FILE: u8 = 0x1a;

/// The lines that are not blank, from the last to the first, without their ends.
pub(super) fn lines_backwards(bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut end = bytes.len();
    let starts = memchr::memrchr2_iter(b'\n', b'\r', bytes).map(|at| at + 1).chain([0]);
    let lines = starts.map(move |start| start..std::mem::replace(&mut end, start.saturating_sub(1)));
    lines.filter(|line| bytes[line.clone()].iter().any(|byte| !b" \t,;|".contains(byte)))
}

/// Where the rows end, and a warning if a footer follows that no option has announced.
pub(super) fn end_of_rows(bytes: &[u8], reading: &Reading) -> (usize, Option<String>) {
    let padding = bytes.iter().rev().take_while(|&&byte| byte == END_OF_FILE || byte.is_ascii_whitespace()).count();
    let padded = bytes.len() - padding;
    let end = memchr::memchr(END_OF_FILE, &bytes[padded..]).map_or(bytes.len(), |mark| padded + mark);
    let lines = lines_backwards(&bytes[..end]);
    if let Some(count) = reading.footer {
        return (lines.take(count).last().map_or(end, |line| line.start), None);
    }
    let footer = Vec::from_iter(lines.take_while(|line| line.start > 0 && is_footer(&bytes[line.clone()])));
    let Some(first) = footer.last() else { return (end, None) };
    let (lines, text) = (counted(footer.len(), "line"), String::from_utf8_lossy(bytes[first.clone()].trim_ascii()));
    (first.start, Some(format!("skipped {lines} below the last row, from '{text}'; --footer sets how many")))
}

/// Whether a line is only drawn, as `----+--------` and `--,------` are.
pub(super) fn is_ruler(line: &[u8]) -> bool {
    let has = |run: &[u8]| memchr::memmem::find(line, run).is_some();
    line.iter().all(|byte| b"-=+|:,; \t\r\n".contains(byte)) && (has(b"--") || has(b"=="))
}

/// Whether a line is the ruler of a header. Shorter dashes more likely stand for missing values.
pub(super) fn underlines(line: &[u8], header: &[u8]) -> bool {
    let (line, header) = (line.trim_ascii(), header.trim_ascii());
    let is_drawn = line.contains(&b'+') || (line.contains(&b'-') && line.iter().any(|byte| b",;\t|".contains(byte)));
    let is_long = line.len() >= String::from_utf8_lossy(header).chars().count();
    is_ruler(line) && (is_long || (is_drawn && memchr::memmem::find(line, b"---").is_some()))
}
