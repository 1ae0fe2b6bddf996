//! From a table's metadata to its current files and rows.

use std::sync::Arc;

use surely_solve::Control;

use super::deletes::Deletes;
use super::manifest::{self, Content, Entry};
use super::metadata::Metadata;
use super::{schema, version};
use crate::Result;
use crate::source::lake::columns::Column;
use crate::source::lake::data_file::DataFile;
use crate::source::lake::snapshot::Snapshot;
use crate::source::storage::{Address, in_parallel};

pub fn in_folder(folder: &Address, control: &Control) -> Result<Snapshot> {
    let (metadata, note) = version::current(folder, control)?;
    let snapshot =
        scan(&metadata, control).map_err(|error| error.within(format_args!("the Iceberg table {folder}")))?;
    Ok(Snapshot { notes: Vec::from_iter(note), ..snapshot })
}

pub fn described_by(file: &Address, control: &Control) -> Result<Snapshot> {
    scan(&Metadata::read(file, control)?, control)
}

fn scan(metadata: &Metadata, control: &Control) -> Result<Snapshot> {
    let columns: Arc<[Column]> = schema::columns(metadata.current_schema()?, metadata)?.into();
    let entries = match metadata.current_snapshot()? {
        Some(snapshot) => manifest::entries(snapshot, metadata, control)?,
        None => Vec::new(),
    };
    let deletes = Deletes::read(&entries, metadata, control)?;
    let data: Vec<&Entry> = entries.iter().filter(|entry| matches!(entry.content, Content::Data)).collect();
    let addresses = data.iter().map(|entry| Ok((*entry, metadata.locate(&entry.path)?))).collect::<Result<Vec<_>>>()?;
    let is_distant = addresses.iter().any(|(_, address)| address.is_distant());
    let files = in_parallel(is_distant, &addresses, |(entry, address)| {
        let spec = metadata.spec(entry.partition.spec)?;
        // Files that were taken over from Hive do not store the columns that they are partitioned by.
        let value = |column: &Column| {
            let mut values = spec.iter().zip(&entry.partition.values);
            let (_, value) = values.find(|(field, _)| field.transform == "identity" && field.source_id == column.id)?;
            Some(value.in_shape(&column.shape))
        };
        let file = DataFile::open(address, columns.clone(), &value, control)?;
        let deleted = deletes.of(entry, &file, &value, control)?;
        file.without(&deleted)
    })?;
    Ok(Snapshot { columns, files, notes: Vec::new() })
}
