//! A table of results.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;
use surely_source::column::{Column, cast};

use crate::Result;

/// The rows in a batch, whatever the number of threads.
const BATCH: usize = 1 << 14;

/// A table of results, as Arrow record batches. Text is `Utf8`.
#[derive(Clone, Debug)]
pub struct Rows {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    /// The column of shares, which a table shows with few digits.
    pub(super) share: Option<usize>,
}

impl Rows {
    pub(crate) fn new(names: &[String], columns: &[Column], len: usize) -> Result<Rows> {
        let shown = |column: &Column| {
            if matches!(column.data_type(), DataType::Utf8View | DataType::Null) {
                DataType::Utf8
            } else {
                column.data_type().clone()
            }
        };
        let schema = Arc::new(Schema::new(Vec::from_iter(
            names.iter().zip(columns).map(|(name, column)| Field::new(name, shown(column), true)),
        )));
        let batches = (0..len.div_ceil(BATCH)).into_par_iter().map(|batch| {
            let range = batch * BATCH..len.min((batch + 1) * BATCH);
            let arrays = columns.iter().map(|column| match column {
                Column::Coded(coded) => {
                    cast(&coded.meaning.decode(coded.codes.stretch(range.clone(), &mut Vec::new()))?, &shown(column))
                }
                Column::Plain(array) => cast(&array.slice(range.start, range.len()), &shown(column)),
            });
            let options = RecordBatchOptions::new().with_row_count(Some(range.len()));
            Ok(RecordBatch::try_new_with_options(schema.clone(), arrays.collect::<Result<_>>()?, &options)?)
        });
        Ok(Rows { batches: batches.collect::<Result<_>>()?, schema, share: None })
    }

    pub(crate) fn with_share(self, share: Option<usize>) -> Rows {
        Rows { share, ..self }
    }

    /// From named arrays of one length. A repeated name gets a number.
    pub(crate) fn of(columns: Vec<(String, ArrayRef)>) -> Result<Rows> {
        let names = surely_source::names::unique(columns.iter().map(|column| column.0.as_str()));
        let len = columns.first().map_or(0, |column| column.1.len());
        Rows::new(&names, &Vec::from_iter(columns.into_iter().map(|column| Column::Plain(column.1))), len)
    }

    /// The columns' names and types.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// The rows. There is no batch if there is no row.
    pub fn batches(&self) -> &[RecordBatch] {
        &self.batches
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    /// At most `len` rows from `start` on, without a copy.
    #[doc(hidden)]
    pub fn slice(&self, start: usize, len: usize) -> Rows {
        let (mut skip, mut take, mut part) = (start, len, self.clone());
        part.batches.clear();
        for batch in &self.batches {
            let skipped = skip.min(batch.num_rows());
            let taken = take.min(batch.num_rows() - skipped);
            part.batches.extend((taken > 0).then(|| batch.slice(skipped, taken)));
            (skip, take) = (skip - skipped, take - taken);
        }
        part
    }

    /// Renders the batches on all cores, a few at a time, and writes them in order.
    pub(super) fn write_batches(
        &self,
        out: &mut dyn Write,
        render: impl Fn(usize, &RecordBatch) -> Result<Vec<u8>> + Sync,
    ) -> Result<()> {
        for (round, batches) in self.batches.chunks(16).enumerate() {
            let texts: Vec<Vec<u8>> = batches
                .par_iter()
                .enumerate()
                .map(|(i, batch)| render(round * 16 + i, batch))
                .collect::<Result<_>>()?;
            texts.iter().try_for_each(|text| out.write_all(text))?;
        }
        Ok(())
    }
}
