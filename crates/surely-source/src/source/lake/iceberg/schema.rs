//! Iceberg's schemas, with their name mappings and defaults.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray};
use arrow::datatypes::{DataType, TimeUnit};
use serde_json::Value;

use super::metadata::Metadata;
use crate::source::lake::columns::{Column, Shape};
use crate::{Error, Result};

/// The columns of one of a table's schemas.
pub fn columns(schema: &Value, metadata: &Metadata) -> Result<Vec<Column>> {
    let mapping = metadata.property("schema.name-mapping.default").map(serde_json::from_str).transpose();
    let mapping: Option<Value> =
        mapping.map_err(|error| metadata.corrupt(format_args!("its name mapping: {error}")))?;
    fields(schema, &mapping.unwrap_or(Value::Null)).ok_or_else(|| metadata.corrupt("a schema is malformed"))
}

fn fields(record: &Value, mapping: &Value) -> Option<Vec<Column>> {
    record["fields"].as_array()?.iter().map(|field| column(field, mapping)).collect()
}

fn column(field: &Value, mapping: &Value) -> Option<Column> {
    let id = field["id"].as_i64()?;
    let names = mapped(mapping, id).and_then(|entry| entry["names"].as_array()).into_iter().flatten();
    let shape = shape(&field["type"], mapping)?;
    Some(Column {
        name: field["name"].as_str()?.into(),
        id: Some(id),
        stored_names: names.filter_map(Value::as_str).map(String::from).collect(),
        default: Some(&field["initial-default"]).filter(|value| !value.is_null()).map(|value| default(value, &shape)),
        shape,
    })
}

/// The entry for a field, at any depth of a name mapping.
fn mapped(mapping: &Value, id: i64) -> Option<&Value> {
    let within =
        |entry| Some(entry).filter(|own: &&Value| own["field-id"] == id).or_else(|| mapped(&entry["fields"], id));
    mapping.as_array()?.iter().find_map(within)
}

fn shape(written: &Value, mapping: &Value) -> Option<Shape> {
    if let Some(name) = written.as_str() {
        return Some(match primitive(name) {
            Some(data_type) => Shape::Plain(data_type),
            None if name == "uuid" => Shape::Uuid,
            None => Shape::Refused(format!("the type {name}")),
        });
    }
    let inner = |part: &str| shape(&written[part], mapping).map(Box::new);
    Some(match written["type"].as_str()? {
        "struct" => Shape::Struct(fields(written, mapping)?),
        "list" => Shape::List(inner("element")?),
        "map" => Shape::Map(inner("key")?, inner("value")?),
        other => Shape::Refused(format!("the type {other}")),
    })
}

fn primitive(name: &str) -> Option<DataType> {
    use {DataType::*, TimeUnit::*};
    let utc = Some("+00:00".into());
    Some(match name {
        "unknown" => Null,
        "boolean" => Boolean,
        "int" => Int32,
        "long" => Int64,
        "float" => Float32,
        "double" => Float64,
        "date" => Date32,
        "time" => Time64(Microsecond),
        "timestamp" => Timestamp(Microsecond, None),
        "timestamptz" => Timestamp(Microsecond, utc),
        "timestamp_ns" => Timestamp(Nanosecond, None),
        "timestamptz_ns" => Timestamp(Nanosecond, utc),
        "string" => Utf8View,
        "binary" => Binary,
        _ if name.starts_with("fixed[") => Binary,
        _ => {
            let (precision, scale) = name.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
            let precision = precision.trim().parse().ok().filter(|digits| (1..=38).contains(digits))?;
            Decimal128(precision, scale.trim().parse().ok().filter(|&scale| (0..=precision as i8).contains(&scale))?)
        }
    })
}

fn default(value: &Value, shape: &Shape) -> Result<ArrayRef> {
    let refused = || Error::data(format!("the default {value} is not supported"));
    shape.check()?;
    match (value, shape) {
        (Value::String(digits), Shape::Plain(DataType::Binary)) => {
            let byte = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
            let bytes: Vec<u8> = (0..digits.len()).step_by(2).map(byte).collect::<Option<_>>().ok_or_else(refused)?;
            Ok(Arc::new(BinaryArray::from_vec(vec![&bytes])))
        }
        (Value::String(text), _) => shape.parsed(text),
        (Value::Number(_) | Value::Bool(_), _) => shape.parsed(&value.to_string()),
        _ => Err(refused()),
    }
}
