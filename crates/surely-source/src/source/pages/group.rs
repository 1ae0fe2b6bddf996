//! Reads some columns of a row group side by side.

use arrow::array::ArrayRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::SchemaDescriptor;

use super::flat::Flat;
use super::forms::Form;
use crate::source::storage::Chunks;

/// The first of the stored columns that make up a top-level field.
pub fn first_leaf(leaves: &SchemaDescriptor, root: usize) -> Option<usize> {
    (root..leaves.num_columns()).find(|&leaf| leaves.get_column_root_idx(leaf) == root)
}

pub struct RowGroup {
    sources: Vec<Source>,
    /// For each column that was asked for, its source and its place there.
    places: Vec<(usize, usize)>,
    batch: usize,
}

/// A reader, and the rows that it has given but that have not been passed on.
struct Source {
    reader: Reader,
    arrays: Vec<ArrayRef>,
    rows: usize,
}

enum Reader {
    Flat(Box<Flat>),
    /// All the other columns.
    General(ParquetRecordBatchReader),
}

impl RowGroup {
    /// No batch will have more than `batch` rows.
    pub fn open(
        chunks: &Chunks,
        metadata: &ArrowReaderMetadata,
        number: usize,
        columns: &[usize],
        batch: usize,
    ) -> Result<RowGroup> {
        let (group, leaves) = (metadata.metadata().row_group(number), metadata.parquet_schema());
        let flat = |column: usize| {
            let leaf = first_leaf(leaves, column)?;
            let form = Form::of(&leaves.column(leaf), metadata.schema().field(column).data_type())?;
            Flat::open(chunks, group.column(leaf), group.num_rows() as usize, form).transpose()
        };
        let (mut readers, mut own, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for &column in columns {
            let reader = flat(column).transpose()?;
            own.push(reader.is_some().then_some(readers.len()));
            others.extend(reader.is_none().then_some(column));
            readers.extend(reader.map(Box::new).map(Reader::Flat));
        }
        others.sort_unstable();
        others.dedup();
        let among_others = |column: &usize| (readers.len(), others.partition_point(|other| other < column));
        let places =
            own.iter().zip(columns).map(|(own, column)| own.map_or_else(|| among_others(column), |own| (own, 0)));
        let places = places.collect();
        if !others.is_empty() || readers.is_empty() {
            let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(chunks.clone(), metadata.clone());
            let builder = builder.with_projection(ProjectionMask::roots(leaves, others)).with_row_groups(vec![number]);
            readers.push(Reader::General(builder.with_batch_size(batch).build()?));
        }
        let sources = readers.into_iter().map(|reader| Source { reader, arrays: Vec::new(), rows: 0 }).collect();
        Ok(RowGroup { sources, places, batch })
    }

    /// The next rows and their number. A batch ends where a page of some column does.
    pub fn next(&mut self) -> Result<Option<(Vec<ArrayRef>, usize)>> {
        self.sources.iter_mut().try_for_each(|source| source.refill(self.batch))?;
        let rows = self.sources.iter().map(|source| source.rows).min().unwrap_or(0);
        if rows == 0 {
            let is_level = self.sources.iter().all(|source| source.rows == 0);
            return if is_level { Ok(None) } else { Err(ParquetError::General("its columns differ in length".into())) };
        }
        let arrays = self.places.iter().map(|&(source, place)| {
            let (array, left) = (&self.sources[source].arrays[place], self.sources[source].rows);
            if rows == array.len() { array.clone() } else { array.slice(array.len() - left, rows) }
        });
        let arrays = arrays.collect();
        self.sources.iter_mut().for_each(|source| source.rows -= rows);
        Ok(Some((arrays, rows)))
    }
}

impl Source {
    fn refill(&mut self, batch: usize) -> Result<()> {
        if self.rows > 0 {
            return Ok(());
        }
        self.arrays.clear();
        let next = match &mut self.reader {
            Reader::Flat(flat) => flat.next(batch)?.map(|array| (array.len(), vec![array])),
            Reader::General(reader) => reader.next().transpose()?.map(|own| (own.num_rows(), own.columns().to_vec())),
        };
        (self.rows, self.arrays) = next.unwrap_or_default();
        Ok(())
    }
}
