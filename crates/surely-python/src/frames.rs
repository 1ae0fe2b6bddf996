//! Tables that cross to and from Python as Arrow C streams, without a copy.

use std::ffi::CStr;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use surely::arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use surely::arrow::datatypes::{DataType, Schema, SchemaRef};
use surely::arrow::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use surely_source::Context;
use surely_source::types::logical_type;

use crate::errors::raising;
use crate::work::check_signals;

const STREAM: &CStr = c"arrow_array_stream";

/// All the batches of a stream. They stay in their producer's memory.
#[pyclass(frozen, module = "surely._native")]
pub struct Frame {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[pymethods]
impl Frame {
    /// Reads on the caller's thread, to which the producer may be bound.
    #[new]
    fn new(table: &str, capsule: &Bound<'_, PyCapsule>) -> PyResult<Frame> {
        let pointer = capsule.pointer_checked(Some(STREAM))?;
        // SAFETY: a capsule of this name holds a stream, which its consumer is to move out.
        let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.cast().as_ptr()) };
        let place = format!("{table}: cannot read its Arrow stream");
        capsule.py().detach(|| {
            let mut reader = raising(|| RecordBatchStreamReader::try_new(stream).at(&place))?;
            let mut batches = Vec::new();
            while let Some(batch) = raising(|| reader.next().transpose().at(&place))? {
                batches.push(batch);
                check_signals()?;
            }
            Ok(Frame { schema: with_meanings(&reader.schema()), batches })
        })
    }

    fn names(&self) -> Vec<String> {
        self.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    fn has_batches(&self) -> bool {
        !self.batches.is_empty()
    }
}

/// Marks what columns mean, such as ordered categories, as in an Arrow file. But bytes are not taken for text.
fn with_meanings(schema: &Schema) -> SchemaRef {
    let marked = surely_source::marked_arrow(schema);
    let fields = schema.fields().iter().zip(marked.fields());
    let fields =
        fields.map(|(own, marked)| if logical_type(own.data_type()) == DataType::Binary { own } else { marked });
    Arc::new(Schema::new(Vec::from_iter(fields.cloned())))
}

pub fn export<'py>(py: Python<'py>, rows: &surely::Rows) -> PyResult<Bound<'py, PyCapsule>> {
    let batches = Vec::from_iter(rows.batches().iter().cloned().map(Ok));
    let reader = RecordBatchIterator::new(batches, rows.schema().clone());
    PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), STREAM)
}
