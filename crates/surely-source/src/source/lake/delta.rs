//! Delta tables. `delta_kernel` checks the protocol, replays the log and decodes the deletion vectors.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::new_null_array;
use delta_kernel::KernelError;
use delta_kernel::engine::arrow_conversion::TryIntoArrow;
use delta_kernel::scan::StatsOptions;
use delta_kernel::scan::state::ScanFile;
use delta_kernel::schema::{DataType, PrimitiveType, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use delta_kernel_default_engine::DefaultEngineBuilder;
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use percent_encoding::percent_decode_str;
use roaring::RoaringTreemap;
use surely_solve::Control;

use super::columns::{Column, Shape};
use super::data_file::DataFile;
use super::snapshot::{Snapshot, named_in_full};
use crate::source::storage::{Address, in_parallel, in_plain_words, on_own_thread, runtime};
use crate::{Error, Result};

/// What the log says of the latest version.
struct Log {
    columns: Arc<[Column]>,
    partition_columns: Vec<String>,
    files: Vec<Added>,
}

struct Added {
    /// A URI, which is mostly relative to the table.
    path: String,
    /// By the stored names of their columns. NULLs are left out.
    partition_values: HashMap<String, String>,
    deleted: RoaringTreemap,
}

pub fn current(folder: &Address, control: &Control) -> Result<Snapshot> {
    let own = folder.clone();
    let log = on_own_thread(&format!("the Delta log of {folder}"), control, move |control| replay(&own, control))?;
    let files = in_parallel(folder.is_distant(), &log.files, |added| {
        let path = percent_decode_str(&added.path).decode_utf8_lossy();
        let is_full = added.path.starts_with('/') || url::Url::parse(&added.path).is_ok() && added.path.contains(":/");
        let address = if is_full { named_in_full(&path, folder)? } else { folder.join(&path) };
        let value = |column: &Column| {
            log.partition_columns.iter().any(|name| name.eq_ignore_ascii_case(&column.name)).then(|| {
                let mut values = added.partition_values.iter();
                match values.find(|(name, _)| name.eq_ignore_ascii_case(&column.stored_names[0])) {
                    Some((_, text)) if !text.is_empty() => column.shape.parsed(text),
                    _ => Ok(new_null_array(&column.shape.data_type(), 1)),
                }
            })
        };
        let file = DataFile::open(&address, log.columns.clone(), &value, control);
        file.map_err(|error| error.within(format_args!("the Delta table {folder}")))?.without(&added.deleted)
    })?;
    Ok(Snapshot { columns: log.columns, files, notes: Vec::new() })
}

fn replay(folder: &Address, control: &Control) -> Result<Log> {
    let failed = |error: KernelError| {
        Error::data(format!("the Delta table {folder} cannot be read: {}", in_plain_words(error.without_backtrace())))
    };
    let (store, url) = folder.as_store()?;
    let executor = Arc::new(TokioMultiThreadExecutor::new(runtime()?.handle().clone()));
    let engine = DefaultEngineBuilder::new(store).with_task_executor(executor).build();
    let snapshot = delta_kernel::Snapshot::builder_for(&url).build(&engine).map_err(failed)?;
    let configuration = snapshot.table_configuration();
    let mode = configuration.column_mapping_mode();
    let columns = snapshot.schema().fields().map(|field| column(field, mode)).collect();
    let partition_columns = configuration.logical_partition_columns().to_vec();

    let scan = snapshot.clone().scan_builder().with_stats(StatsOptions::none()).build().map_err(failed)?;
    let mut files = Vec::new();
    for batch in scan.scan_metadata(&engine).map_err(failed)? {
        control.check()?;
        let collect = |files: &mut Vec<ScanFile>, file| files.push(file);
        files = batch.and_then(|batch| batch.visit_scan_files(files, collect)).map_err(failed)?;
    }
    let files = in_parallel(folder.is_distant(), &files, |file| {
        control.check()?;
        let deleted = file.dv_info.get_row_indexes(&engine, &url).map_err(failed)?;
        let deleted = RoaringTreemap::from_iter(deleted.into_iter().flatten());
        if file.dv_info.cardinality().map_err(failed)?.is_some_and(|declared| declared != deleted.len()) {
            let message = format!("the deletion vector of {} has not the rows that the log declares", file.path);
            return Err(failed(KernelError::generic(message)));
        }
        Ok(Added { path: file.path.clone(), partition_values: file.partition_values.clone(), deleted })
    })?;
    Ok(Log { columns, partition_columns, files })
}

fn column(field: &StructField, mode: ColumnMappingMode) -> Column {
    let collations = field.metadata().get("__COLLATIONS").map(ToString::to_string);
    Column {
        name: field.name().clone(),
        id: field.column_mapping_id().filter(|_| mode == ColumnMappingMode::Id),
        stored_names: vec![field.physical_name(mode).into()],
        shape: match collations.filter(|own| !own.contains("UTF8_BINARY\"")) {
            Some(collations) => Shape::Refused(format!("the collation {collations}")),
            None => shape(field.data_type(), mode),
        },
        default: None,
    }
}

fn shape(data_type: &DataType, mode: ColumnMappingMode) -> Shape {
    let inner = |data_type| Box::new(shape(data_type, mode));
    let refused = || Shape::Refused(format!("the type {data_type}"));
    match data_type {
        DataType::Struct(own) => Shape::Struct(own.fields().map(|field| column(field, mode)).collect()),
        DataType::Array(own) => Shape::List(inner(own.element_type())),
        DataType::Map(own) => Shape::Map(inner(own.key_type()), inner(own.value_type())),
        DataType::Primitive(PrimitiveType::IntervalYearMonth | PrimitiveType::IntervalDayTime) => refused(),
        DataType::Primitive(_) => data_type.try_into_arrow().map_or_else(|_| refused(), Shape::Plain),
        DataType::Variant(_) => Shape::Refused("the type variant".into()),
    }
}
