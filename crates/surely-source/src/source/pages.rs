//! The pages of a Parquet row group.
//!
//! pyarrow stores every decimal as bytes, which the `parquet` crate copies and converts one by one. Those that fit are
//! passed to it as 64-bit integers instead. For a column with a dictionary, only that has to be converted.

use std::sync::Arc;

use arrow::datatypes::Fields;
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::basic::{ConvertedType, Encoding, Repetition, Type as Physical};
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{SchemaDescriptor, Type};

use super::storage::Chunks;

/// A file's schema, with integers in the place of short decimals.
pub(super) fn decoded_schema(metadata: &ParquetMetaData) -> Result<SchemaDescriptor> {
    let stored = metadata.file_metadata().schema_descr();
    let mut fields = stored.root_schema().get_fields().to_vec();
    for leaf in (0..stored.num_columns()).filter(|&leaf| is_short_decimal(metadata, leaf)) {
        let (column, field) = (stored.column(leaf), &mut fields[stored.get_column_root_idx(leaf)]);
        let integer = Type::primitive_type_builder(column.name(), Physical::INT64)
            .with_repetition(field.get_basic_info().repetition())
            .with_converted_type(ConvertedType::DECIMAL)
            .with_precision(column.type_precision())
            .with_scale(column.type_scale());
        *field = Arc::new(integer.build()?);
    }
    let root = Type::group_type_builder(stored.root_schema().name()).with_fields(fields).build()?;
    Ok(SchemaDescriptor::new(Arc::new(root)))
}

fn is_short_decimal(metadata: &ParquetMetaData, leaf: usize) -> bool {
    #[allow(deprecated)]
    let is_simple = |encoding| {
        use Encoding::{BIT_PACKED, PLAIN, PLAIN_DICTIONARY, RLE, RLE_DICTIONARY};
        matches!(encoding, PLAIN | PLAIN_DICTIONARY | RLE_DICTIONARY | RLE | BIT_PACKED)
    };
    let column = metadata.file_metadata().schema_descr().column(leaf);
    (column.physical_type(), column.converted_type()) == (Physical::FIXED_LEN_BYTE_ARRAY, ConvertedType::DECIMAL)
        && (1..=8).contains(&column.type_length())
        && column.path().parts().len() == 1
        && column.self_type().get_basic_info().repetition() != Repetition::REPEATED
        && metadata.row_groups().iter().all(|group| group.column(leaf).encodings().all(is_simple))
}

pub(super) struct RowGroup<'a> {
    pub chunks: &'a Chunks,
    pub metadata: &'a ParquetMetaData,
    /// The file's [`decoded_schema`].
    pub decoded: &'a SchemaDescriptor,
    pub number: usize,
}

impl RowGroup<'_> {
    /// Reads some of the `fields`, in the file's order.
    pub fn reader(&self, fields: &Fields, columns: &[usize], batch: usize) -> Result<ParquetRecordBatchReader> {
        let mask = ProjectionMask::roots(self.decoded, columns.iter().copied());
        let levels = parquet_to_arrow_field_levels(self.decoded, mask, Some(fields))?;
        ParquetRecordBatchReader::try_new_with_row_groups(&levels, self, batch.min(self.num_rows()).max(1), None)
    }
}

impl RowGroups for RowGroup<'_> {
    fn num_rows(&self) -> usize {
        self.metadata.row_group(self.number).num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>> {
        let chunk = self.metadata.row_group(self.number).column(leaf);
        let pages = SerializedPageReader::new(Arc::new(self.chunks.clone()), chunk, self.num_rows(), None)?;
        let stored = chunk.column_descr();
        Ok(Box::new(OneChunk(Some(if stored.physical_type() == self.decoded.column(leaf).physical_type() {
            Box::new(pages)
        } else {
            Box::new(Integers { pages, width: stored.type_length() as usize, has_levels: stored.max_def_level() > 0 })
        }))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.metadata.row_group(self.number)))
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}

/// Pages of big-endian numbers of `width` bytes, as pages of 64-bit integers.
struct Integers {
    pages: SerializedPageReader<Chunks>,
    width: usize,
    /// Whether a page starts by saying which of its rows are NULL.
    has_levels: bool,
}

fn corrupt() -> ParquetError {
    ParquetError::General("a page of decimals is not as its column declares".into())
}

impl Integers {
    fn convert(&self, mut page: Page) -> Result<Page> {
        let (bytes, levels) = match &mut page {
            Page::DictionaryPage { buf, .. } => (buf, 0),
            Page::DataPage { encoding, .. } | Page::DataPageV2 { encoding, .. } if *encoding != Encoding::PLAIN => {
                let is_coded = matches!(encoding, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY);
                return if is_coded { Ok(page) } else { Err(corrupt()) };
            }
            Page::DataPage { buf, .. } if !self.has_levels => (buf, 0),
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } => {
                let length = u32::from_le_bytes(*buf.first_chunk().ok_or_else(corrupt)?);
                (buf, 4 + length as usize)
            }
            // The other encoding of levels takes one bit for each row.
            Page::DataPage { buf, num_values, .. } => (buf, num_values.div_ceil(8) as usize),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
        };
        let (levels, values) = bytes.split_at_checked(levels).ok_or_else(corrupt)?;
        *bytes = widened(levels, values, self.width);
        Ok(page)
    }
}

/// The levels as they are, and then the values.
fn widened(levels: &[u8], values: &[u8], width: usize) -> Bytes {
    let mut page = vec![0; levels.len() + values.len() / width * 8];
    page[..levels.len()].copy_from_slice(levels);
    for (number, place) in page[levels.len()..].as_chunks_mut().0.iter_mut().enumerate() {
        let rest = &values[number * width..];
        let eight =
            rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|at| *rest.get(at).unwrap_or(&0)));
        // The shift drops the bytes of the next values, and keeps the sign.
        *place = (i64::from_be_bytes(eight) >> (64 - 8 * width)).to_le_bytes();
    }
    page.into()
}

impl PageReader for Integers {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        self.pages.get_next_page()?.map(|page| self.convert(page)).transpose()
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for Integers {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
