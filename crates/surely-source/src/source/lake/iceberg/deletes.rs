//! The rows that a snapshot's delete files take out of its data files.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow::array::{Array, AsArray};
use arrow::datatypes::{DataType, Int64Type};
use arrow::row::{RowConverter, SortField};
use roaring::RoaringTreemap;
use surely_solve::Control;

use super::manifest::{Content, Entry, Partition};
use super::metadata::{Metadata, without_scheme};
use super::schema;
use crate::source::lake::columns::{Column, Shape};
use crate::source::lake::data_file::{DataFile, PartitionValue};
use crate::source::storage::in_parallel;
use crate::{Error, Result};

const VECTOR_MARK: [u8; 4] = [0xd1, 0xd3, 0x39, 0x64];

#[derive(Default)]
pub struct Deletes {
    /// By data file, each with its sequence number. A vector replaces the position deletes of its file.
    vectors: HashMap<String, Vec<(i64, RoaringTreemap)>>,
    positions: HashMap<String, Vec<(i64, RoaringTreemap)>>,
    /// By partition, or under `None` if they hold in all.
    equalities: HashMap<Option<Partition>, Vec<Equality>>,
}

/// The deleted values of some columns.
struct Equality {
    columns: Arc<[Column]>,
    converter: RowConverter,
    /// For each tuple of values, the sequence number of its last deletion.
    deleted: foldhash::HashMap<Box<[u8]>, i64>,
    latest: i64,
}

impl Deletes {
    pub fn read(entries: &[Entry], metadata: &Metadata, control: &Control) -> Result<Deletes> {
        let mut vectors: BTreeMap<&str, Vec<(&str, usize, i64)>> = BTreeMap::new();
        let mut equalities: HashMap<(Option<&Partition>, &[i64]), Vec<&Entry>> = HashMap::new();
        let mut positions = Vec::new();
        for entry in entries {
            match &entry.content {
                Content::Data => {}
                Content::PositionDeletes => positions.push(entry),
                Content::DeletionVector { data_file, offset } => {
                    vectors.entry(&entry.path).or_default().push((data_file, *offset, entry.sequence));
                }
                Content::EqualityDeletes(ids) => {
                    let is_partitioned = metadata.spec(entry.partition.spec)?.iter().any(|own| own.transform != "void");
                    equalities.entry((is_partitioned.then_some(&entry.partition), ids)).or_default().push(entry);
                }
            }
        }

        let (mut deletes, is_distant) = (Deletes::default(), metadata.file.is_distant());
        let vectors = in_parallel(is_distant, &Vec::from_iter(vectors), |(path, vectors)| {
            let file = metadata.locate(path)?;
            let bytes = file.content(control)?.bytes;
            let corrupt = || Error::data(format!("{file}: a deletion vector is corrupt"));
            let decoded = vectors.iter().map(|&(data_file, offset, sequence)| {
                Ok((data_file, sequence, bytes.get(offset..).and_then(vector).ok_or_else(corrupt)?))
            });
            decoded.collect::<Result<Vec<_>>>()
        })?;
        for (data_file, sequence, rows) in vectors.into_iter().flatten() {
            deletes.vectors.entry(without_scheme(data_file).into()).or_default().push((sequence, rows));
        }
        let by_file = in_parallel(is_distant, &positions, |entry| read_positions(entry, metadata, control))?;
        for (entry, by_file) in positions.iter().zip(by_file) {
            for (data_file, rows) in by_file {
                deletes.positions.entry(without_scheme(&data_file).into()).or_default().push((entry.sequence, rows));
            }
        }
        let equalities = in_parallel(is_distant, &Vec::from_iter(equalities), |((partition, ids), entries)| {
            Ok((partition.cloned(), Equality::read(ids, entries, metadata, control)?))
        })?;
        for (partition, equality) in equalities {
            deletes.equalities.entry(partition).or_default().push(equality);
        }
        Ok(deletes)
    }

    /// The positions of the deleted rows in a data file.
    pub fn of(
        &self,
        entry: &Entry,
        file: &DataFile,
        value: PartitionValue,
        control: &Control,
    ) -> Result<RoaringTreemap> {
        let since = |all: &HashMap<String, Vec<(i64, RoaringTreemap)>>| {
            let own = all.get(without_scheme(&entry.path)).into_iter().flatten();
            own.filter(|(sequence, _)| *sequence >= entry.sequence).map(|(_, rows)| rows.clone()).reduce(|a, b| a | b)
        };
        let mut deleted = since(&self.vectors).or_else(|| since(&self.positions)).unwrap_or_default();
        let scopes = [None, Some(entry.partition.clone())];
        let equalities = scopes.iter().filter_map(|scope| self.equalities.get(scope)).flatten();
        for equality in equalities.filter(|equality| equality.latest > entry.sequence) {
            let mut position = 0;
            file.clone().under(equality.columns.clone(), value).read_all(control, &mut |arrays, _| {
                for row in &equality.converter.convert_columns(&arrays)? {
                    if equality.deleted.get(row.data()).is_some_and(|&sequence| sequence > entry.sequence) {
                        deleted.insert(position);
                    }
                    position += 1;
                }
                Ok(())
            })?;
        }
        Ok(deleted)
    }
}

impl Equality {
    fn read(ids: &[i64], entries: &[&Entry], metadata: &Metadata, control: &Control) -> Result<Equality> {
        // A column that has been dropped still decides what was deleted by it.
        let schemas = [metadata.current_schema()?].into_iter().chain(metadata.schemas());
        let known = schemas.map(|own| schema::columns(own, metadata)).collect::<Result<Vec<_>>>()?.concat();
        let column = |&id: &i64| {
            known.iter().find(|column| column.id == Some(id)).cloned().ok_or_else(|| {
                let path = &entries[0].path;
                Error::data(format!("{path}: an equality delete by a nested or unknown field ({id}) is not supported"))
            })
        };
        let columns: Arc<[Column]> = ids.iter().map(column).collect::<Result<_>>()?;
        let converter = RowConverter::new(columns.iter().map(|own| SortField::new(own.shape.data_type())).collect())?;
        let files = in_parallel(metadata.file.is_distant(), entries, |entry| {
            let mut batches = Vec::new();
            delete_file(entry, columns.clone(), metadata, control)?.read_all(control, &mut |arrays, _| {
                batches.push(converter.convert_columns(&arrays)?);
                Ok(())
            })?;
            Ok(batches)
        })?;
        let (mut deleted, mut latest) = (foldhash::HashMap::default(), i64::MIN);
        for (entry, batches) in entries.iter().zip(files) {
            latest = latest.max(entry.sequence);
            for row in batches.iter().flatten() {
                let last = deleted.entry(row.data().into()).or_insert(entry.sequence);
                *last = entry.sequence.max(*last);
            }
        }
        Ok(Equality { columns, converter, deleted, latest })
    }
}

fn delete_file(entry: &Entry, columns: Arc<[Column]>, metadata: &Metadata, control: &Control) -> Result<DataFile> {
    let file = DataFile::open(&metadata.locate(&entry.path)?, columns, &|_| None, control)?;
    match file.lacking() {
        Some(column) => Err(Error::data(format!("{}: the delete file lacks the column {}", file.label, column.name))),
        None => Ok(file),
    }
}

/// The positions in a file of position deletes, by data file.
fn read_positions(entry: &Entry, metadata: &Metadata, control: &Control) -> Result<HashMap<String, RoaringTreemap>> {
    let columns = [("file_path", DataType::Utf8View), ("pos", DataType::Int64)].map(|(name, data_type)| Column {
        name: name.into(),
        id: None,
        stored_names: vec![name.into()],
        shape: Shape::Plain(data_type),
        default: None,
    });
    let (file, mut by_file) = (delete_file(entry, columns.into(), metadata, control)?, HashMap::new());
    file.read_all(control, &mut |arrays, _| {
        let (paths, positions) = (arrays[0].as_string_view(), arrays[1].as_primitive::<Int64Type>());
        if paths.null_count() + positions.null_count() > 0 || positions.values().iter().any(|&own| own < 0) {
            return Err(Error::data(format!("{}: a delete names no row", file.label)));
        }
        for (path, &position) in paths.iter().flatten().zip(positions.values()) {
            match by_file.get_mut(path) {
                Some(rows) => _ = RoaringTreemap::insert(rows, position as u64),
                None => _ = by_file.insert(path.to_string(), RoaringTreemap::from_iter([position as u64])),
            }
        }
        Ok(())
    })?;
    Ok(by_file)
}

/// Decodes a length, a mark, a bitmap, and a checksum of the mark and the bitmap.
fn vector(bytes: &[u8]) -> Option<RoaringTreemap> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (marked, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
    let mut checksum = flate2::Crc::new();
    checksum.update(marked);
    if checksum.sum() != u32::from_be_bytes(*rest.first_chunk()?) {
        return None;
    }
    RoaringTreemap::deserialize_from(marked.strip_prefix(&VECTOR_MARK)?).ok()
}
