//! Opens a file at any address. Of a distant Parquet file, only the footer and the columns in use are fetched.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::{Buf, Bytes};
use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, Length};
use surely_solve::Control;

use super::address::Address;
use super::transfer::{Version, in_parallel};
use crate::source::bytes::Content;
use crate::source::reading::FileFormat;
use crate::{Error, Result};

/// The bytes that are fetched from each end of a file before anything is known of it.
const PROBE: u64 = 32 << 10;
/// Ranges that lie closer than this share a request, up to the longest.
const GAP: u64 = 8 << 10;
const LONGEST_REQUEST: u64 = 16 << 20;

pub enum Opened {
    Whole(Content),
    Parquet(Chunks),
}

/// The bytes of a Parquet file.
#[derive(Clone)]
pub enum Chunks {
    Whole(Content),
    Distant(Arc<Download>),
}

/// What has been fetched of a file. It is kept, so nothing travels twice.
pub struct Download {
    address: Address,
    version: Version,
    /// By their starts. None lies within another, so the last that starts before a byte reaches furthest beyond it.
    stretches: Mutex<BTreeMap<u64, Bytes>>,
}

/// Bytes that must be fetched before some columns can be read.
pub struct Missing {
    download: Arc<Download>,
    range: Range<u64>,
}

/// `expected` is the format that an option or the file's name gives.
pub fn open(address: &Address, expected: Option<FileFormat>, control: &Control) -> Result<Opened> {
    let is_small = matches!(address, Address::Object { size: Some(size), .. } if *size <= 2 * PROBE);
    if !address.is_distant() || is_small || expected.is_some_and(|format| format != FileFormat::Parquet) {
        return address.content(control).map(Opened::Whole);
    }
    let first = address.get(Some(0..PROBE), control)?;
    if first.bytes.len() as u64 == first.version.size {
        return Content::from(first.bytes).decompressed(&address.to_string()).map(Opened::Whole);
    }
    if Content::from(first.bytes.clone()).announced() != Some(FileFormat::Parquet) {
        return address.content(control).map(Opened::Whole);
    }
    let stretches = Mutex::new(BTreeMap::from([(first.start, first.bytes)]));
    let download = Download { address: address.clone(), version: first.version, stretches };
    download.fetch_footer(control)?;
    Ok(Opened::Parquet(Chunks::Distant(Arc::new(download))))
}

/// Fetches side by side. What is missing of one file should come together.
pub fn fetch(missing: Vec<Missing>, control: &Control) -> Result<()> {
    let mut requests: Vec<Missing> = Vec::new();
    for next in missing {
        match requests.last_mut() {
            Some(last)
                if Arc::ptr_eq(&last.download, &next.download)
                    && (last.range.start..=last.range.end + GAP).contains(&next.range.start)
                    && next.range.end - last.range.start <= LONGEST_REQUEST =>
            {
                last.range.end = last.range.end.max(next.range.end)
            }
            _ => requests.push(next),
        }
    }
    if let Some(first) = requests.first() {
        control.begin(format!("fetching {}", first.download.address), requests.len());
        in_parallel(true, &requests, |request| {
            request.download.fetch(request.range.clone(), control).inspect(|()| control.advance())
        })?;
    }
    Ok(())
}

impl Download {
    fn stretches(&self) -> MutexGuard<'_, BTreeMap<u64, Bytes>> {
        self.stretches.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The bytes from `start` on that are here in one stretch.
    fn held_from(&self, start: u64) -> Bytes {
        match self.stretches().range(..=start).next_back() {
            Some((own, bytes)) if start - own < bytes.len() as u64 => bytes.slice((start - own) as usize..),
            _ => Bytes::new(),
        }
    }

    fn holds(&self, range: &Range<u64>) -> bool {
        self.held_from(range.start).len() as u64 >= range.end.saturating_sub(range.start)
    }

    fn fetch(&self, range: Range<u64>, control: &Control) -> Result<()> {
        if self.holds(&range) {
            return Ok(());
        }
        let reply = self.address.get(Some(range), control)?;
        if reply.version != self.version {
            return Err(Error::data(format!("{}: the file changed while it was read; try again", self.address)));
        }
        let (mut stretches, end) = (self.stretches(), reply.start + reply.bytes.len() as u64);
        let end_of = |(start, bytes): (&u64, &Bytes)| start + bytes.len() as u64;
        if stretches.range(..=reply.start).next_back().is_none_or(|before| end_of(before) < end) {
            let within = stretches.range(reply.start..).take_while(|&later| end_of(later) <= end);
            let within: Vec<u64> = within.map(|(start, _)| *start).collect();
            within.iter().for_each(|start| _ = stretches.remove(start));
            stretches.insert(reply.start, reply.bytes);
        }
        Ok(())
    }

    /// A Parquet file ends with its footer, the footer's length, and a mark.
    fn fetch_footer(&self, control: &Control) -> Result<()> {
        let size = self.version.size;
        self.fetch(size.saturating_sub(PROBE)..size, control)?;
        match self.held_from(size.saturating_sub(8))[..] {
            [a, b, c, d, b'P', b'A', b'R', b'1'] => {
                self.fetch(size.saturating_sub(8 + u64::from(u32::from_le_bytes([a, b, c, d])))..size, control)
            }
            // The reader says what is wrong.
            _ => Ok(()),
        }
    }
}

impl Chunks {
    /// Where some top-level columns of a row group lie.
    fn ranges(&self, group: &RowGroupMetaData, columns: &[usize]) -> impl Iterator<Item = Range<u64>> {
        let leaves =
            (0..group.num_columns()).filter(|&leaf| columns.contains(&group.schema_descr().get_column_root_idx(leaf)));
        leaves.map(|leaf| group.column(leaf)).filter_map(|chunk| {
            let start = u64::try_from(chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())).ok()?;
            Some(start..self.len().min(start + u64::try_from(chunk.compressed_size()).ok()?))
        })
    }

    /// Lets the system forget the pages of some columns that have been read.
    pub fn release(&self, group: &RowGroupMetaData, columns: &[usize]) {
        let Chunks::Whole(content) = self else { return };
        let ranges = self.ranges(group, columns).filter(|range| !range.is_empty());
        if let Some(all) = ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) {
            content.release(&content.bytes[all.start as usize..all.end as usize]);
        }
    }

    /// What is missing of some top-level columns in a row group.
    pub fn missing(&self, group: &RowGroupMetaData, columns: &[usize]) -> Vec<Missing> {
        let Chunks::Distant(download) = self else { return Vec::new() };
        self.ranges(group, columns)
            .filter(|range| !download.holds(range))
            .map(|range| Missing { download: download.clone(), range })
            .collect()
    }
}

impl Length for Chunks {
    fn len(&self) -> u64 {
        match self {
            Chunks::Whole(content) => content.bytes.len() as u64,
            Chunks::Distant(download) => download.version.size,
        }
    }
}

impl ChunkReader for Chunks {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        match self {
            Chunks::Whole(content) => content.bytes.get_read(start),
            Chunks::Distant(download) => Ok(download.held_from(start).reader()),
        }
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        match self {
            Chunks::Whole(content) => content.bytes.get_bytes(start, length),
            Chunks::Distant(download) => match download.held_from(start) {
                held if held.len() >= length => Ok(held.slice(..length)),
                _ => Err(ParquetError::EOF(format!("the bytes from {start} on lie outside their column"))),
            },
        }
    }
}
