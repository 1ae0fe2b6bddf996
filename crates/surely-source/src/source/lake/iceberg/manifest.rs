//! The Avro files that list a snapshot's data and delete files.

use std::sync::Arc;

use apache_avro::Reader;
use apache_avro::types::Value;
use arrow::array::{ArrayRef, BinaryArray, Decimal128Array, Float64Array, Int32Array, Int64Array, new_null_array};
use arrow::datatypes::DataType;
use surely_solve::Control;

use super::metadata::{Metadata, SnapshotEntry};
use crate::column::cast;
use crate::error::{Context, guarded};
use crate::source::lake::columns::Shape;
use crate::source::storage::{Address, in_parallel};
use crate::{Error, Result};

/// The status of an entry whose file an earlier snapshot had, and this one has not.
const REMOVED: i64 = 2;

/// A file of the snapshot.
pub struct Entry {
    /// As the table writes it.
    pub path: String,
    pub content: Content,
    /// Deletes apply only to what was written before them.
    pub sequence: i64,
    pub partition: Partition,
}

pub enum Content {
    Data,
    PositionDeletes,
    /// The rows that are deleted from one data file, as a bitmap at some offset.
    DeletionVector {
        data_file: String,
        offset: usize,
    },
    /// Rows are deleted by the values of the columns with these ids.
    EqualityDeletes(Vec<i64>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Partition {
    pub spec: i64,
    pub values: Vec<Scalar>,
}

/// A partition's value, in a form that widening its type does not change.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Scalar {
    Null,
    /// Also dates and times, and the digits of a decimal.
    Whole(i128),
    FloatBits(u64),
    Text(String),
    Bytes(Vec<u8>),
}

/// What a manifest list says of a manifest.
struct Listed {
    path: String,
    sequence: i64,
    spec: Option<i64>,
    live_files: i64,
}

pub fn entries(snapshot: &SnapshotEntry, metadata: &Metadata, control: &Control) -> Result<Vec<Entry>> {
    let manifests = match (&snapshot.manifest_list, &snapshot.manifests) {
        (Some(list), _) => records(&metadata.locate(list)?, control, |record, _| listed(record).map(Some))?,
        (None, Some(paths)) => {
            paths.iter().map(|path| Listed { path: path.clone(), sequence: 0, spec: None, live_files: 0 }).collect()
        }
        (None, None) => return Err(metadata.corrupt("its snapshot names no manifests")),
    };
    let entries = in_parallel(metadata.file.is_distant(), &manifests, |manifest| {
        let file = metadata.locate(&manifest.path)?;
        let entries = records(&file, control, |record, spec| entry(record, manifest, spec))?;
        if (entries.len() as i64) < manifest.live_files {
            return Err(Error::data(format!("{file}: the manifest lacks files that its list declares")));
        }
        Ok(entries)
    })?;
    Ok(entries.into_iter().flatten().collect())
}

/// Decodes each record of a file. `decode` also gets the partition spec that the file's header names.
fn records<T>(file: &Address, control: &Control, decode: impl Fn(&Value, i64) -> Result<Option<T>>) -> Result<Vec<T>> {
    let (content, place) = (file.content(control)?, format!("{file}: not a readable Iceberg manifest"));
    guarded(&file.to_string(), || {
        let reader = Reader::new(&content.bytes[..]).at(&place)?;
        let spec = reader.user_metadata().get("partition-spec-id");
        let spec = spec.map_or(Ok(0), |digits| String::from_utf8_lossy(digits).parse()).at(&place)?;
        let mut decoded = Vec::new();
        for record in reader {
            control.check()?;
            decoded.extend(decode(&record.at(&place)?, spec).at(file)?);
        }
        // The header ends with a marker, and so does each block. The reader takes some cuts for the end.
        let marker = &content.bytes[content.bytes.len().saturating_sub(16)..];
        match memchr::memmem::find_iter(&content.bytes, marker).nth(usize::from(!decoded.is_empty())) {
            Some(_) => Ok(decoded),
            None => Err(Error::data(format!("{place}: it is cut short"))),
        }
    })
}

fn listed(record: &Value) -> Result<Listed> {
    let count = |names: [&str; 2]| names.iter().find_map(|name| number(record, name)).unwrap_or(0);
    let added = count(["added_files_count", "added_data_files_count"]);
    Ok(Listed {
        path: required(text(record, "manifest_path"), "manifest_path")?,
        sequence: number(record, "sequence_number").unwrap_or(0),
        spec: number(record, "partition_spec_id"),
        live_files: added.saturating_add(count(["existing_files_count", "existing_data_files_count"])),
    })
}

fn entry(record: &Value, manifest: &Listed, spec: i64) -> Result<Option<Entry>> {
    if required(number(record, "status"), "status")? == REMOVED {
        return Ok(None);
    }
    let file = required(field(record, "data_file"), "data_file")?;
    let path = required(text(file, "file_path"), "file_path")?;
    let format = required(text(file, "file_format"), "file_format")?.to_uppercase();
    let refused = |what: String| Err(Error::data(format!("{path}: {what} is not supported in an Iceberg table")));
    if field(file, "key_metadata").is_some_and(|key| *key != Value::Bytes(Vec::new())) {
        return refused("encryption".into());
    }
    let content = match (number(file, "content").unwrap_or(0), &format[..]) {
        (0, "PARQUET") => Content::Data,
        (1, "PARQUET") => Content::PositionDeletes,
        (1, "PUFFIN") => Content::DeletionVector {
            data_file: required(text(file, "referenced_data_file"), "referenced_data_file")?,
            offset: required(number(file, "content_offset").and_then(|own| own.try_into().ok()), "content_offset")?,
        },
        (2, "PARQUET") => Content::EqualityDeletes(required(numbers(file, "equality_ids"), "equality_ids")?),
        (0..=2, _) => return refused(format!("the file format {format}")),
        (other, _) => return refused(format!("the kind of content {other}")),
    };
    let values = match field(file, "partition") {
        Some(Value::Record(values)) => values.iter().map(|(_, value)| scalar(value)).collect::<Result<_>>()?,
        _ => Vec::new(),
    };
    let sequence = number(record, "sequence_number").unwrap_or(manifest.sequence);
    Ok(Some(Entry { path, content, sequence, partition: Partition { spec: manifest.spec.unwrap_or(spec), values } }))
}

fn required<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| Error::data(format!("an entry lacks its {name}")))
}

/// A field that is there and is not null.
fn field<'a>(record: &'a Value, name: &str) -> Option<&'a Value> {
    let Value::Record(fields) = record else { return None };
    let value = match &fields.iter().find(|field| field.0 == name)?.1 {
        Value::Union(_, value) => value,
        value => value,
    };
    (*value != Value::Null).then_some(value)
}

fn whole(value: &Value) -> Option<i64> {
    use Value::*;
    match *value {
        Int(own) | Date(own) => Some(own.into()),
        Long(own) | TimeMicros(own) | TimestampMicros(own) | TimestampNanos(own) => Some(own),
        LocalTimestampMicros(own) | LocalTimestampNanos(own) => Some(own),
        _ => None,
    }
}

fn number(record: &Value, name: &str) -> Option<i64> {
    whole(field(record, name)?)
}

fn numbers(record: &Value, name: &str) -> Option<Vec<i64>> {
    let Value::Array(items) = field(record, name)? else { return None };
    items.iter().map(whole).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
}

fn text(record: &Value, name: &str) -> Option<String> {
    if let Value::String(text) = field(record, name)? { Some(text.clone()) } else { None }
}

/// A number from its bytes in two's complement, the highest first.
fn signed(bytes: &[u8]) -> i128 {
    let sign = if bytes.first().is_some_and(|&first| first >= 0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |number, &byte| number << 8 | i128::from(byte))
}

fn scalar(value: &Value) -> Result<Scalar> {
    Ok(match value {
        Value::Union(_, value) => scalar(value)?,
        Value::Null => Scalar::Null,
        Value::Boolean(own) => Scalar::Text(own.to_string()),
        Value::Float(own) => Scalar::FloatBits(f64::from(*own).to_bits()),
        Value::Double(own) => Scalar::FloatBits(own.to_bits()),
        Value::String(text) => Scalar::Text(text.clone()),
        Value::Uuid(own) => Scalar::Bytes(own.as_bytes().into()),
        Value::Bytes(bytes) | Value::Fixed(_, bytes) => Scalar::Bytes(bytes.clone()),
        Value::Decimal(own) => Scalar::Whole(signed(&Vec::<u8>::try_from(own).at("a partition's value")?)),
        other => Scalar::Whole(required(whole(other), "partition value")?.into()),
    })
}

impl Scalar {
    /// The value as one of a column.
    pub fn in_shape(&self, shape: &Shape) -> Result<ArrayRef> {
        let wanted = shape.data_type();
        let decimal = |digits: i128| Arc::new(Decimal128Array::from(vec![digits]).with_data_type(wanted.clone()));
        let place = "a partition's value";
        let array: ArrayRef = match (self, &wanted) {
            (Scalar::Null, _) => new_null_array(&wanted, 1),
            (Scalar::Text(text), _) => shape.parsed(text)?,
            (Scalar::Whole(digits), DataType::Decimal128(..)) => decimal(*digits),
            (Scalar::Bytes(bytes), DataType::Decimal128(..)) => decimal(signed(bytes)),
            (Scalar::Whole(days), DataType::Date32) => {
                Arc::new(Int32Array::from(vec![i32::try_from(*days).at(place)?]))
            }
            (Scalar::Whole(own), _) => Arc::new(Int64Array::from(vec![i64::try_from(*own).at(place)?])),
            (Scalar::FloatBits(bits), _) => Arc::new(Float64Array::from(vec![f64::from_bits(*bits)])),
            (Scalar::Bytes(bytes), _) if matches!(shape, Shape::Uuid) => {
                shape.parsed(&uuid::Uuid::from_slice(bytes).at(place)?.to_string())?
            }
            (Scalar::Bytes(bytes), _) => Arc::new(BinaryArray::from_vec(vec![bytes])),
        };
        cast(&array, &wanted)
    }
}
