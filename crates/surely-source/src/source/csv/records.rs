//! Splits separated text into records and fields.

use super::escapes;
use super::syntax::{Fault, Field, Syntax};
use crate::source::bytes::line_ends;
use crate::source::reading::Quoting;

pub(super) struct Records<'a> {
    bytes: &'a [u8],
    separator: u8,
    quoting: Quoting,
    /// Where the next record starts.
    pub at: usize,
    /// The line ends passed so far.
    pub lines: usize,
    /// The start of the 64 bytes that `mask` describes.
    window: usize,
    /// The separators, quotes and line ends that have not been visited.
    mask: u64,
}

impl<'a> Records<'a> {
    pub fn new(bytes: &'a [u8], at: usize, syntax: Syntax) -> Self {
        let separator = syntax.separator.unwrap_or(b'\n');
        let mut records = Records { bytes, separator, quoting: syntax.quoting, at, lines: 0, window: at, mask: 0 };
        records.mask = records.marks();
        records
    }

    /// Written so that the compiler compares many bytes at once.
    #[inline]
    fn marks(&self) -> u64 {
        let rest = self.bytes.get(self.window..).unwrap_or_default();
        let mut padded = [b'x'; 64];
        let window: &[u8; 64] = rest.first_chunk().unwrap_or_else(|| {
            padded.fill(if self.separator == b'x' { b'y' } else { b'x' });
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        });
        let mut hits = [0u8; 64];
        for (hit, &byte) in hits.iter_mut().zip(window) {
            *hit = u8::from((byte == self.separator) | (byte == b'\n') | (byte == b'\r') | (byte == b'"'));
        }
        let eight = |hits: &[u8; 8]| u64::from_le_bytes(*hits).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        hits.as_chunks().0.iter().enumerate().fold(0, |mask, (i, hits)| mask | eight(hits) << (8 * i))
    }

    /// The place and the byte of the next separator, quote or line end. The text ends with a zero.
    #[inline]
    fn next_mark(&mut self) -> (usize, u8) {
        while self.mask == 0 {
            self.window += 64;
            if self.window >= self.bytes.len() {
                return (self.bytes.len(), 0);
            }
            self.mask = self.marks();
        }
        let at = self.window + self.mask.trailing_zeros() as usize;
        self.mask &= self.mask - 1;
        (at, self.bytes[at])
    }

    /// Reads the record at `self.at`, which must be inside the text.
    #[inline]
    pub fn read(&mut self, fields: &mut Vec<Field>) -> Result<(), Fault> {
        fields.clear();
        let mut start = self.at;
        if self.quoting == Quoting::Backslash {
            self.at = escapes::read(self.bytes, start, self.separator, fields)?;
            self.lines += line_ends(&self.bytes[start..self.at]);
            return Ok(());
        }
        loop {
            let (mut end, mut byte) = self.next_mark();
            let mut field = Field { start, end, escaped: false };
            if byte == b'"' {
                (field, end, byte) = self.field_with_quote(start, end)?;
            }
            fields.push(field);
            start = end + 1;
            if byte != self.separator || byte == b'\n' {
                if byte == b'\r' && self.bytes.get(start) == Some(&b'\n') {
                    start = self.next_mark().0 + 1;
                }
                self.at = start.min(self.bytes.len());
                self.lines += 1;
                return Ok(());
            }
        }
    }

    /// The field, and the place and byte of the mark that ends it.
    fn field_with_quote(&mut self, start: usize, quote: usize) -> Result<(Field, usize, u8), Fault> {
        let is_blank = |bytes: &[u8]| bytes.iter().all(|&byte| byte == b' ');
        if self.quoting == Quoting::Never || !is_blank(&self.bytes[start..quote]) {
            // A quote inside a field, as in 5" disk, is just a character.
            loop {
                let (end, byte) = self.next_mark();
                if byte != b'"' {
                    return Ok((Field { start, end, escaped: false }, end, byte));
                }
            }
        }
        let mut field = Field { start: quote + 1, end: 0, escaped: false };
        loop {
            let (at, byte) = self.next_mark();
            let next = self.bytes.get(at + 1);
            match byte {
                _ if at == self.bytes.len() => return Err(Fault::Unclosed),
                b'"' if next == Some(&b'"') => (field.escaped, _) = (true, self.next_mark()),
                b'"' => {
                    let (end, byte) = self.next_mark();
                    let closes = byte != b'"' && is_blank(&self.bytes[at + 1..end]);
                    return if closes { Ok((Field { end: at, ..field }, end, byte)) } else { Err(Fault::AfterQuote) };
                }
                b'\r' => (field.escaped, self.lines) = (true, self.lines + usize::from(next != Some(&b'\n'))),
                b'\n' => self.lines += 1,
                _ => {}
            }
        }
    }
}
