//! Sources that know their types: Parquet, Arrow IPC, and batches in memory.

use std::io::Cursor;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use arrow::ipc::reader::{FileReader, StreamReader};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::{Encoding, Type};
use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, ParquetMetaData};
use surely_solve::Control;

use super::bytes::Content;
use super::meaning::marks;
use super::pages::{RowGroup, first_leaf};
use super::storage::{self, Chunks, Missing};
use crate::error::{Context, guarded};
use crate::foreign::Foreign;
use crate::remote::Stored;
use crate::{Error, Result};

/// Rows decoded at a time: few enough to stay in the cache until they have been filtered and coded.
const BATCH: usize = 1 << 14;

/// Receives some columns of consecutive rows, and the number of those rows.
pub type Sink<'a> = &'a mut dyn FnMut(Vec<ArrayRef>, usize) -> Result<()>;

/// Rows in partitions that can be read apart.
pub trait Typed: Send + Sync {
    fn schema(&self) -> SchemaRef;

    /// Makes the schema's type of a column final. If that is text, says what the source has in its place.
    fn settle(&self, _column: usize, _control: &Control) -> Result<Option<Foreign>> {
        Ok(None)
    }

    /// Gets some columns ready to be read. Gives those that will come as text, each with a value that its type lacks.
    fn load(&self, _columns: &[usize], _control: &Control) -> Result<Vec<(usize, String)>> {
        Ok(Vec::new())
    }

    /// The number of rows in each partition.
    fn partitions(&self, control: &Control) -> Result<Vec<usize>>;

    /// The arrays may be in a more compact type than the schema's, such as a dictionary.
    fn read(&self, partition: usize, columns: &[usize], sink: Sink) -> Result<()>;

    /// The same rows with one column decoded as another type, if the format has a way to.
    fn with_type(&self, _column: usize, _data_type: DataType) -> Option<Box<dyn Typed>> {
        None
    }

    /// What `read` would have to fetch from a store first. Fetching it beforehand is faster, and can be cancelled.
    fn missing(&self, _partition: usize, _columns: &[usize]) -> Vec<Missing> {
        Vec::new()
    }

    /// For each deleted row of its file, in order, the number of rows before it that are left.
    fn gaps(&self) -> &[usize] {
        &[]
    }

    /// For a table in a database, how that knows it.
    fn stored(&self) -> Option<&Stored> {
        None
    }
}

#[derive(Clone)]
pub struct Memory {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

impl Memory {
    pub fn new(schema: SchemaRef, batches: &[RecordBatch]) -> Memory {
        let slices = |batch: &RecordBatch| {
            let starts = (0..batch.num_rows()).step_by(4 * BATCH);
            Vec::from_iter(starts.map(|start| batch.slice(start, (4 * BATCH).min(batch.num_rows() - start))))
        };
        Memory { schema, batches: batches.iter().flat_map(slices).collect() }
    }

    /// Reads Arrow IPC, as a file or as a stream.
    pub fn from_ipc(content: &Content, label: &str) -> Result<Memory> {
        let (bytes, place) = (Cursor::new(&content.bytes[..]), format!("{label}: not a readable Arrow file"));
        guarded(label, || {
            let reader: Box<dyn arrow::array::RecordBatchReader> = match content.bytes.starts_with(b"ARROW1") {
                true => Box::new(FileReader::try_new(bytes, None).at(&place)?),
                false => Box::new(StreamReader::try_new(bytes, None).at(&place)?),
            };
            Ok(Memory::new(
                marks::of_arrow(&reader.schema()),
                &reader.collect::<std::result::Result<Vec<_>, _>>().at(&place)?,
            ))
        })
    }
}

impl Typed for Memory {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self, _: &Control) -> Result<Vec<usize>> {
        Ok(self.batches.iter().map(RecordBatch::num_rows).collect())
    }

    fn read(&self, partition: usize, columns: &[usize], sink: Sink) -> Result<()> {
        let batch = &self.batches[partition];
        sink(columns.iter().map(|&column| batch.column(column).clone()).collect(), batch.num_rows())
    }
}

#[derive(Clone)]
pub(super) struct Parquet {
    chunks: Chunks,
    label: String,
    metadata: ArrowReaderMetadata,
    /// The types that are read, with the marks of what they mean.
    schema: SchemaRef,
}

impl Parquet {
    pub fn open(chunks: Chunks, label: &str) -> Result<Parquet> {
        let place = format!("{label}: not a readable Parquet file");
        let declared = guarded(label, || footer(&chunks).at(&place))?;
        let (groups, leaves) = (declared.metadata().row_groups(), declared.parquet_schema());
        let fields = declared.schema().fields().iter().enumerate().map(|(root, field)| {
            let leaf = first_leaf(leaves, root).unwrap_or(0);
            let compact = match crate::types::logical_type(field.data_type()) {
                DataType::Utf8View
                    if groups.iter().all(|group| is_dictionary(group.column(leaf), group.num_rows())) =>
                {
                    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
                }
                DataType::Utf8View => DataType::Utf8View,
                DataType::Decimal128(precision @ ..=18, scale)
                    if leaves.column(leaf).physical_type() != Type::BYTE_ARRAY =>
                {
                    DataType::Decimal64(precision, scale)
                }
                _ => marks::without_wrapping(field.data_type(), root, leaves),
            };
            field.as_ref().clone().with_data_type(compact)
        });
        let options =
            guarded(
                label,
                || Ok(ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(Vec::from_iter(fields))))),
            )?;
        let metadata =
            ArrowReaderMetadata::try_new(declared.metadata().clone(), options).unwrap_or_else(|_| declared.clone());
        let schema = marks::of_parquet(metadata.schema(), declared.schema(), leaves);
        Ok(Parquet { chunks, label: label.into(), metadata, schema })
    }
}

/// A file's metadata. Some writers give a wrong total of rows, which would limit the size of a batch.
fn footer(chunks: &Chunks) -> parquet::errors::Result<ArrowReaderMetadata> {
    let stated = ArrowReaderMetadata::load(chunks, ArrowReaderOptions::new())?;
    let (file, groups) = (stated.metadata().file_metadata(), stated.metadata().row_groups());
    let rows = groups.iter().fold(0i64, |rows, group| rows.saturating_add(group.num_rows()));
    if rows == file.num_rows() {
        return Ok(stated);
    }
    let (writer, pairs) = (file.created_by().map(String::from), file.key_value_metadata().cloned());
    let file = FileMetaData::new(file.version(), rows, writer, pairs, file.schema_descr_ptr(), None);
    ArrowReaderMetadata::try_new(Arc::new(ParquetMetaData::new(file, groups.to_vec())), ArrowReaderOptions::new())
}

/// Whether a chunk is stored as a dictionary that is small beside its rows.
fn is_dictionary(chunk: &ColumnChunkMetaData, rows: i64) -> bool {
    let coded = |mask: &parquet::basic::EncodingMask| {
        mask.is_only(Encoding::RLE_DICTIONARY) || mask.is_only(Encoding::PLAIN_DICTIONARY)
    };
    chunk.page_encoding_stats_mask().map_or(chunk.dictionary_page_offset().is_some(), coded)
        && chunk.uncompressed_size() / 4 <= rows
}

impl Typed for Parquet {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn with_type(&self, column: usize, data_type: DataType) -> Option<Box<dyn Typed>> {
        let mut fields = self.metadata.schema().fields().to_vec();
        fields[column] = Arc::new(fields[column].as_ref().clone().with_data_type(data_type));
        let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
        let metadata = ArrowReaderMetadata::try_new(self.metadata.metadata().clone(), options).ok()?;
        Some(Box::new(Parquet { schema: metadata.schema().clone(), metadata, ..self.clone() }))
    }

    fn partitions(&self, _: &Control) -> Result<Vec<usize>> {
        self.metadata
            .metadata()
            .row_groups()
            .iter()
            .map(|group| usize::try_from(group.num_rows()).at(&self.label))
            .collect()
    }

    fn missing(&self, partition: usize, columns: &[usize]) -> Vec<Missing> {
        self.chunks.missing(self.metadata.metadata().row_group(partition), columns)
    }

    fn read(&self, partition: usize, columns: &[usize], sink: Sink) -> Result<()> {
        storage::fetch(self.missing(partition, columns), &Control::default())?;
        let group = self.metadata.metadata().row_group(partition);
        let place = format!("{}: the file is corrupt", self.label);
        let open = || RowGroup::open(&self.chunks, &self.metadata, partition, columns, BATCH).at(&place);
        let (mut reader, mut left) = (guarded(&self.label, open)?, group.num_rows());
        while let Some((arrays, rows)) = guarded(&self.label, || reader.next().at(&place))? {
            left -= rows as i64;
            if left < 0 {
                break;
            }
            sink(arrays, rows)?;
        }
        self.chunks.release(group, columns);
        if left == 0 { Ok(()) } else { Err(Error::data(format!("{place}: a row group has not the rows it declares"))) }
    }
}
