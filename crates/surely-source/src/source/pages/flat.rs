//! Reads one column of a row group that is not nested, and is plain or has a dictionary.

use std::sync::Arc;

use arrow::array::{ArrayRef, DictionaryArray, Int32Array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use bytes::{Buf, Bytes};
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::forms::{Form, corrupt, front};
use super::runs::Runs;
use crate::source::storage::Chunks;

pub(super) struct Flat {
    pages: SerializedPageReader<Chunks>,
    form: Form,
    is_optional: bool,
    dictionary: Option<ArrayRef>,
    page: Rest,
}

/// What is left of a page.
#[derive(Default)]
struct Rest {
    rows: usize,
    /// One for each row that has a value, and zero for NULL.
    levels: Option<Runs>,
    /// The values are these positions in the dictionary, or else in `plain`.
    positions: Option<Runs>,
    plain: Bytes,
}

impl Flat {
    /// `None` if the column has another encoding.
    pub fn open(chunks: &Chunks, chunk: &ColumnChunkMetaData, rows: usize, form: Form) -> Result<Option<Flat>> {
        #[allow(deprecated)]
        let is_simple = |encoding| {
            use Encoding::{BIT_PACKED, PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY};
            matches!(encoding, PLAIN | PLAIN_DICTIONARY | RLE_DICTIONARY | RLE | BIT_PACKED)
        };
        let column = chunk.column_descr();
        if !chunk.encodings().all(is_simple) || column.max_rep_level() > 0 || column.path().parts().len() > 1 {
            return Ok(None);
        }
        let pages = SerializedPageReader::new(Arc::new(chunks.clone()), chunk, rows, None)?;
        let mut flat =
            Flat { pages, form, is_optional: column.max_def_level() > 0, dictionary: None, page: Rest::default() };
        // Only a page says how its levels are encoded.
        Ok(flat.turn_page()?.then_some(flat))
    }

    /// Up to `most` more rows, or `None` at the end. Where the page has a dictionary or NULLs, so has the array.
    pub fn next(&mut self, most: usize) -> Result<Option<ArrayRef>> {
        if self.page.rows == 0 && !self.turn_page()? {
            return Err(corrupt());
        }
        let rows = self.page.rows.min(most);
        self.page.rows -= rows;
        (rows > 0).then(|| self.decode(rows)).transpose()
    }

    /// Moves to the next page with rows, if there is one. False if its encodings are not ours to read.
    fn turn_page(&mut self) -> Result<bool> {
        while self.page.rows == 0 {
            let (rows, encoding, levels, mut values) = match self.pages.get_next_page()? {
                None => break,
                Some(Page::DictionaryPage { mut buf, num_values, .. }) => {
                    let values = self.form.take(&mut buf, num_values as usize)?;
                    self.dictionary.replace(values).map_or(Ok(()), |_| Err(corrupt()))?;
                    continue;
                }
                Some(Page::DataPage { buf, num_values, encoding, .. }) if !self.is_optional => {
                    (num_values, encoding, Bytes::new(), buf)
                }
                Some(Page::DataPage { mut buf, num_values, encoding, def_level_encoding: Encoding::RLE, .. }) => {
                    let length = buf.try_get_u32_le().map_err(|_| corrupt())?;
                    (num_values, encoding, front(&mut buf, length as usize)?, buf)
                }
                Some(Page::DataPage { .. }) => return Ok(false),
                Some(Page::DataPageV2 {
                    mut buf,
                    num_values,
                    encoding,
                    def_levels_byte_len,
                    rep_levels_byte_len,
                    ..
                }) => {
                    front(&mut buf, rep_levels_byte_len as usize)?;
                    (num_values, encoding, front(&mut buf, def_levels_byte_len as usize)?, buf)
                }
            };
            let positions = match encoding {
                Encoding::PLAIN => None,
                Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY => {
                    // A page of NULLs may lack even the width.
                    let width = values.try_get_u8().unwrap_or(0);
                    Some(Runs::positions(std::mem::take(&mut values), width).ok_or_else(corrupt)?)
                }
                _ => return Ok(false),
            };
            let levels = self.is_optional.then(|| Runs::levels(levels));
            self.page = Rest { rows: rows as usize, levels, positions, plain: values };
        }
        Ok(true)
    }

    fn decode(&mut self, rows: usize) -> Result<ArrayRef> {
        let nulls = self.page.levels.as_mut().map_or(Ok(None), |levels| nulls(levels, rows))?;
        let present = rows - nulls.as_ref().map_or(0, NullBuffer::null_count);
        let (values, mut keys) = match (&mut self.page.positions, &self.dictionary) {
            (Some(positions), Some(values)) => {
                let (mut keys, bound) = (vec![0; present], u32::try_from(values.len())?);
                positions.read(&mut keys).ok_or_else(corrupt)?;
                if keys.iter().fold(false, |any, &key| any | (key >= bound)) {
                    return Err(corrupt());
                }
                (values.clone(), keys)
            }
            _ => {
                let values = self.form.take(&mut self.page.plain, present)?;
                if nulls.is_none() && !self.form.is_text() {
                    return Ok(values);
                }
                (values, Vec::from_iter(0..present as u32))
            }
        };
        if let Some(nulls) = &nulls {
            let mut spread = vec![0; rows];
            nulls.valid_indices().zip(keys).for_each(|(row, key)| spread[row] = key);
            keys = spread;
        }
        let keys = Int32Array::new(Buffer::from_vec(keys).into(), nulls);
        // SAFETY: each key that is not NULL is below the number of the values, which a page's size keeps below 2³¹.
        Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, values) }))
    }
}

/// Which of the next rows are NULL, if any is.
fn nulls(levels: &mut Runs, rows: usize) -> Result<Option<NullBuffer>> {
    let skipped = levels.skip_repeats(1, rows);
    if skipped == rows {
        return Ok(None);
    }
    let mut all = vec![1; rows];
    levels.read(&mut all[skipped..]).filter(|()| all.iter().all(|&level| level <= 1)).ok_or_else(corrupt)?;
    let nulls = NullBuffer::new(BooleanBuffer::collect_bool(rows, |row| all[row] == 1));
    Ok(Some(nulls).filter(|nulls| nulls.null_count() > 0))
}
