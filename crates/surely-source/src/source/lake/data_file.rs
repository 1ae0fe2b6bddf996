//! One file of a lake table: its rows that are not deleted, under the table's present columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, BooleanBufferBuilder};
use arrow::compute::FilterBuilder;
use arrow::datatypes::{Schema, SchemaRef};
use roaring::RoaringTreemap;
use surely_solve::Control;

use super::columns::{Column, Shape, id_of, repeated};
use crate::column::cast;
use crate::source::reading::FileFormat;
use crate::source::storage::{self, Address, Chunks, Missing, Opened};
use crate::source::typed::{Parquet, Sink, Typed};
use crate::types::logical_type;
use crate::{Error, Result};

/// The rows that are made at a time where no column is read.
const BATCH: usize = 1 << 14;

/// The value that a file's partition gives a column, if it gives one.
pub type PartitionValue<'a> = &'a dyn Fn(&Column) -> Option<Result<ArrayRef>>;

#[derive(Clone)]
pub struct DataFile {
    pub label: String,
    parquet: Arc<Parquet>,
    /// Where each row group starts, and where the last one ends.
    bounds: Vec<usize>,
    columns: Arc<[Column]>,
    origins: Vec<Origin>,
    schema: SchemaRef,
    /// The positions of the deleted rows, in order.
    deleted: Vec<usize>,
    gaps: Vec<usize>,
}

#[derive(Clone)]
enum Origin {
    /// A column of the file that has the table's type, perhaps in a more compact form.
    AsStored(usize),
    Conformed(usize),
    Constant(Result<ArrayRef>),
}

impl DataFile {
    pub fn open(
        address: &Address,
        columns: Arc<[Column]>,
        value: PartitionValue,
        control: &Control,
    ) -> Result<DataFile> {
        let label = address.to_string();
        let chunks = match storage::open(address, Some(FileFormat::Parquet), control)? {
            Opened::Whole(content) => Chunks::Whole(content),
            Opened::Parquet(chunks) => chunks,
        };
        let parquet = Arc::new(Parquet::open(chunks, &label)?);
        let stored = parquet.schema();
        let needs_ids = columns.iter().any(|column| column.id.is_some());
        let has_ids = stored.fields().iter().any(|field| id_of(field).is_some());
        if needs_ids && !has_ids && columns.iter().all(|column| column.find(stored.fields()).is_none()) {
            return Err(Error::data(format!(
                "{label} has no field ids, and no name mapping says which column is which"
            )));
        }
        let mut bounds = vec![0usize];
        for rows in parquet.partitions(control)? {
            bounds.push(bounds[bounds.len() - 1].saturating_add(rows));
        }
        let (origins, schema) = (Vec::new(), stored);
        let file = DataFile {
            label,
            parquet,
            bounds,
            columns: columns.clone(),
            origins,
            schema,
            deleted: Vec::new(),
            gaps: Vec::new(),
        };
        Ok(file.under(columns, value))
    }

    /// The same file under other columns.
    pub fn under(mut self, columns: Arc<[Column]>, value: PartitionValue) -> DataFile {
        let stored = self.parquet.schema();
        let origin = |column: &Column| match (value(column), column.find(stored.fields())) {
            (Some(value), _) => Origin::Constant(column.shape.check().and(value)),
            (None, None) => Origin::Constant(column.absent()),
            (None, Some(position)) => match &column.shape {
                Shape::Plain(own) if logical_type(own) == logical_type(stored.field(position).data_type()) => {
                    Origin::AsStored(position)
                }
                _ => Origin::Conformed(position),
            },
        };
        self.origins = columns.iter().map(origin).collect();
        let fields = columns.iter().zip(&self.origins).map(|(column, origin)| match origin {
            Origin::AsStored(position) => column.field().with_data_type(stored.field(*position).data_type().clone()),
            _ => column.field(),
        });
        self.schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        DataFile { columns, ..self }
    }

    /// The same file without some rows, which count from zero.
    pub fn without(mut self, deleted: &RoaringTreemap) -> Result<DataFile> {
        let rows = self.bounds[self.bounds.len() - 1];
        if let Some(last) = deleted.max().filter(|&last| last >= rows as u64) {
            let message =
                format!("{}: the table deletes its row {}, but it has only {rows}", self.label, last.saturating_add(1));
            return Err(Error::data(message));
        }
        self.deleted = deleted.iter().map(|position| position as usize).collect();
        self.gaps = self.deleted.iter().enumerate().map(|(earlier, position)| position - earlier).collect();
        Ok(self)
    }

    /// The first of its columns that the file does not store.
    pub fn lacking(&self) -> Option<&Column> {
        let position = self.origins.iter().position(|origin| matches!(origin, Origin::Constant(_)))?;
        Some(&self.columns[position])
    }

    /// Passes on all rows and columns, in the columns' own types.
    pub fn read_all(&self, control: &Control, sink: Sink) -> Result<()> {
        let (all, partitions) = (Vec::from_iter(0..self.columns.len()), 0..self.bounds.len() - 1);
        storage::fetch(partitions.clone().flat_map(|partition| self.missing(partition, &all)).collect(), control)?;
        for partition in partitions {
            self.read(partition, &all, &mut |arrays, rows| {
                control.check()?;
                let arrays = arrays.iter().zip(&*self.columns).map(|(array, own)| cast(array, &own.shape.data_type()));
                sink(arrays.collect::<Result<_>>()?, rows)
            })?;
        }
        Ok(())
    }

    fn positions(&self, columns: &[usize]) -> Vec<usize> {
        let position = |&column: &usize| match self.origins[column] {
            Origin::AsStored(position) | Origin::Conformed(position) => Some(position),
            Origin::Constant(_) => None,
        };
        columns.iter().filter_map(position).collect()
    }

    fn deleted_among(&self, start: usize, rows: usize) -> &[usize] {
        let before = |end: usize| self.deleted.partition_point(|&position| position < end);
        &self.deleted[before(start)..before(start + rows)]
    }

    /// The table's columns for some consecutive rows, from those of the file.
    fn present(
        &self,
        columns: &[usize],
        mut stored: Vec<ArrayRef>,
        start: usize,
        rows: usize,
    ) -> Result<(Vec<ArrayRef>, usize)> {
        let deleted = self.deleted_among(start, rows);
        if !deleted.is_empty() {
            let mut kept = BooleanBufferBuilder::new(rows);
            kept.append_n(rows, true);
            deleted.iter().for_each(|position| kept.set_bit(position - start, false));
            let filter = FilterBuilder::new(&BooleanArray::new(kept.finish(), None)).optimize().build();
            stored = stored.iter().map(|array| filter.filter(array)).collect::<std::result::Result<_, _>>()?;
        }
        let (rows, mut stored) = (rows - deleted.len(), stored.into_iter());
        let mut next = || stored.next().expect("each stored column was read");
        let arrays = columns.iter().map(|&column| {
            let Column { name, shape, .. } = &self.columns[column];
            let array = match &self.origins[column] {
                Origin::AsStored(_) => Ok(next()),
                Origin::Conformed(_) => shape.conformed(&next()),
                Origin::Constant(value) => value.clone().and_then(|value| repeated(&value, rows)),
            };
            array.map_err(|error| Error::data(format!("{}, column {name}: {error}", self.label)))
        });
        Ok((arrays.collect::<Result<_>>()?, rows))
    }
}

impl Typed for DataFile {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self, _: &Control) -> Result<Vec<usize>> {
        let live = |group: &[usize]| group[1] - group[0] - self.deleted_among(group[0], group[1] - group[0]).len();
        Ok(self.bounds.windows(2).map(live).collect())
    }

    fn read(&self, partition: usize, columns: &[usize], sink: Sink) -> Result<()> {
        let (first, end) = (self.bounds[partition], self.bounds[partition + 1]);
        let mut start = first;
        let mut pass_on = |stored: Vec<ArrayRef>, rows: usize| {
            let (arrays, live) = self.present(columns, stored, start, rows)?;
            start += rows;
            if live > 0 { sink(arrays, live) } else { Ok(()) }
        };
        match &self.positions(columns)[..] {
            [] => (first..end).step_by(BATCH).try_for_each(|start| pass_on(Vec::new(), BATCH.min(end - start))),
            positions => self.parquet.read(partition, positions, &mut pass_on),
        }
    }

    fn missing(&self, partition: usize, columns: &[usize]) -> Vec<Missing> {
        self.parquet.missing(partition, &self.positions(columns))
    }

    fn gaps(&self) -> &[usize] {
        &self.gaps
    }
}
