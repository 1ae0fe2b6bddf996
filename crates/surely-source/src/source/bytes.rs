//! A file's bytes: mapped, decompressed and, for text, decoded.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memmap2::Mmap;

use super::reading::FileFormat;
use crate::error::Context;
use crate::{Error, Result};

/// Smaller files are copied, which is as fast and leaves them free to change.
const WORTH_MAPPING: u64 = 1 << 20;

#[derive(Clone)]
pub struct Content {
    pub bytes: Bytes,
    map: Option<Arc<Mmap>>,
}

struct Shared(Arc<Mmap>);

impl AsRef<[u8]> for Shared {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Content {
    fn from(bytes: Vec<u8>) -> Content {
        Content { bytes: bytes.into(), map: None }
    }
}

impl From<Bytes> for Content {
    fn from(bytes: Bytes) -> Content {
        Content { bytes, map: None }
    }
}

impl Content {
    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path, label: &str) -> Result<Content> {
        let content = if path == Path::new("-") {
            all_of(std::io::stdin().lock()).at(label)?
        } else {
            let file = File::open(path).at(label)?;
            if file.metadata().at(label)?.len() < WORTH_MAPPING {
                all_of(file).at(label)?
            } else {
                // SAFETY: the map is only read. The manual states that a source must not change during a query.
                let map = Arc::new(unsafe { Mmap::map(&file) }.at(label)?);
                Content { bytes: Bytes::from_owner(Shared(map.clone())), map: Some(map) }
            }
        };
        content.decompressed(label)
    }

    /// Undoes the compression that the first bytes announce, if any.
    pub fn decompressed(self, label: &str) -> Result<Content> {
        let damaged = format!("{label}: the compressed data is truncated or corrupt");
        match self.bytes[..] {
            [0x1f, 0x8b, ..] => all_of(flate2::read::MultiGzDecoder::new(&self.bytes[..])).at(damaged),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => zstd::Decoder::new(&self.bytes[..]).and_then(all_of).at(damaged),
            _ => Ok(self),
        }
    }

    /// The format that the first bytes announce. Text is left to the file's name.
    pub fn announced(&self) -> Option<FileFormat> {
        let marks: [(&[u8], FileFormat); 6] = [
            (b"ARROW1\0", FileFormat::Arrow),
            (b"\xff\xff\xff\xff", FileFormat::Arrow),
            (b"PK\x03\x04", FileFormat::Workbook),
            (b"\xd0\xcf\x11\xe0", FileFormat::Workbook),
            (b"SQLite format 3\0", FileFormat::Sqlite),
            (b"PAR1\x15", FileFormat::Parquet),
        ];
        marks.iter().find(|(mark, _)| self.bytes.starts_with(mark)).map(|mark| mark.1)
    }

    /// The text as UTF-8 without a byte-order mark. If it claims to be UTF-8 already, that is not yet checked.
    pub fn text(mut self, declared: Option<&'static Encoding>, label: &str) -> Result<Content> {
        if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = self.bytes[..] {
            return Err(Error::data(format!("{label}: the file is in UTF-32; save it as UTF-8")));
        }
        let marked = Encoding::for_bom(&self.bytes);
        self.bytes = self.bytes.slice(marked.map_or(0, |mark| mark.1)..);
        let encoding = marked.map(|mark| mark.0).or(declared).unwrap_or_else(|| unmarked(&self.bytes));
        if encoding == UTF_8 {
            return Ok(self);
        }
        match encoding.decode_without_bom_handling_and_without_replacement(&self.bytes) {
            Some(text) => Ok(text.into_owned().into_bytes().into()),
            None => Err(Error::data(format!("{label}: the file is not valid {}; set --encoding", encoding.name()))),
        }
    }

    /// Lets the system forget pages that have been read. They come back if they are read again.
    pub fn release(&self, part: &[u8]) {
        #[cfg(unix)]
        if let Some(map) = &self.map {
            let offset = part.as_ptr() as usize - map.as_ptr() as usize;
            // SAFETY: the map is shared and read-only, so the pages return with the same content.
            let _ = unsafe { map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, offset, part.len()) };
        }
    }
}

fn all_of(mut reader: impl Read) -> std::io::Result<Content> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// UTF-16 gives itself away by zero bytes on one side of each pair.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |side: usize| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > 4 * even + start.len() / 16 => UTF_16LE,
        (even, odd) if even > 4 * odd + start.len() / 16 => UTF_16BE,
        _ => UTF_8,
    }
}

/// The number of line ends of any kind.
pub fn line_ends(bytes: &[u8]) -> usize {
    memchr::memchr2_iter(b'\n', b'\r', bytes)
        .filter(|&at| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n'))
        .count()
}

/// Checks that a stretch of `all` is text. The error names the line.
pub fn utf8<'a>(all: &'a [u8], stretch: std::ops::Range<usize>, label: &str) -> Result<&'a str> {
    let line = |offset: usize| line_ends(&all[..stretch.start + offset]) + 1;
    if let Some(offset) = memchr::memchr(0, &all[stretch.clone()]) {
        let message =
            format!("{label}, line {}: a zero byte; this is not text, or not UTF-8 (see --encoding)", line(offset));
        return Err(Error::data(message));
    }
    simdutf8::compat::from_utf8(&all[stretch.clone()]).map_err(|error| {
        let (line, byte) = (line(error.valid_up_to()), all[stretch.start + error.valid_up_to()]);
        Error::data(format!(
            "{label}, line {line}: byte 0x{byte:02x} is not UTF-8, and a file does not say which code page it uses"
        ))
        .hint("name it, as in --encoding windows-1252")
    })
}

/// A small text file, such as a schema, in any encoding that marks itself.
pub fn read_text(path: &Path) -> Result<String> {
    let label = path.display().to_string();
    let content = Content::read(path, &label)?.text(None, &label)?;
    Ok(utf8(&content.bytes, 0..content.bytes.len(), &label)?.to_string())
}
