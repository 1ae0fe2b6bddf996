//! Notes in a file's schema what the reader knows of each column, as Arrow's extension types do.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, IntervalUnit, Schema, SchemaRef, TimeUnit};
use parquet::basic::{LogicalType, Type};
use parquet::schema::types::SchemaDescriptor;
use serde_json::Value;

const NAME: &str = "ARROW:extension:name";
pub(super) const PARAMETERS: &str = "ARROW:extension:metadata";

pub(super) const UUID: &str = "arrow.uuid";
/// Bytes that may well be text, as older writers store it.
pub(super) const BYTES: &str = "surely.bytes";
pub(super) const ORDERED: &str = "surely.ordered";
/// These two have more in them than one Arrow type takes, so they are read twice.
pub(super) const INT96: &str = "surely.int96";
pub(super) const INTERVAL: &str = "surely.interval";

pub(super) fn of(field: &Field) -> Option<&str> {
    field.metadata().get(NAME).map(String::as_str)
}

/// The schema of an Arrow file, with its marks.
pub fn of_arrow(schema: &Schema) -> SchemaRef {
    marked(schema, schema, |_| None)
}

/// The schema of a Parquet file as it is `read`, with the marks for what it `declared`.
pub fn of_parquet(read: &Schema, declared: &Schema, leaves: &SchemaDescriptor) -> SchemaRef {
    marked(read, declared, |column| {
        let stored = leaves.root_schema().get_fields().get(column).filter(|stored| stored.is_primitive())?;
        match (stored.get_basic_info().logical_type_ref(), declared.field(column).data_type()) {
            (Some(LogicalType::Uuid), _) => Some(UUID),
            (_, DataType::Interval(IntervalUnit::DayTime)) => Some(INTERVAL),
            (_, DataType::Timestamp(TimeUnit::Nanosecond, _)) if stored.get_physical_type() == Type::INT96 => {
                Some(INT96)
            }
            _ => None,
        }
    })
}

fn marked(read: &Schema, declared: &Schema, mark_of: impl Fn(usize) -> Option<&'static str>) -> SchemaRef {
    let pandas: Value =
        declared.metadata().get("pandas").and_then(|text| serde_json::from_str::<Value>(text).ok()).into();
    let in_pandas = pandas["columns"].as_array().into_iter().flatten();
    let ordered =
        Vec::from_iter(in_pandas.filter(|own| own["metadata"]["ordered"] == true).map(|own| &own["field_name"]));
    let fields = read.fields().iter().zip(declared.fields()).enumerate().map(|(column, (field, declared))| {
        let is_ordered = declared.dict_is_ordered() == Some(true) || ordered.iter().any(|name| *name == field.name());
        let mark = mark_of(column).or(match crate::types::logical_type(field.data_type()) {
            DataType::Binary => Some(BYTES),
            DataType::Utf8View if is_ordered => Some(ORDERED),
            _ => None,
        });
        let mut metadata = field.metadata().clone();
        if let Some(mark) = mark.filter(|_| of(field).is_none()) {
            metadata.insert(NAME.to_string(), mark.to_string());
        }
        field.as_ref().clone().with_metadata(metadata)
    });
    Arc::new(Schema::new(Vec::from_iter(fields)))
}

/// The type in which to read a column of Parquet. Nanoseconds would wrap around outside the years 1677 to 2262.
pub fn without_wrapping(data_type: &DataType, root: usize, leaves: &SchemaDescriptor) -> DataType {
    let may_wrap = data_type.is_nested() || matches!(data_type, DataType::Timestamp(..));
    let is_int96 =
        |leaf: usize| leaves.get_column_root_idx(leaf) == root && leaves.column(leaf).physical_type() == Type::INT96;
    if may_wrap && (root..leaves.num_columns()).any(is_int96) { in_microseconds(data_type) } else { data_type.clone() }
}

fn in_microseconds(data_type: &DataType) -> DataType {
    let inner = |field: &FieldRef| Arc::new(field.as_ref().clone().with_data_type(in_microseconds(field.data_type())));
    match data_type {
        DataType::Timestamp(TimeUnit::Nanosecond, zone) => DataType::Timestamp(TimeUnit::Microsecond, zone.clone()),
        DataType::List(item) => DataType::List(inner(item)),
        DataType::LargeList(item) => DataType::LargeList(inner(item)),
        DataType::Map(entries, is_sorted) => DataType::Map(inner(entries), *is_sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        other => other.clone(),
    }
}

/// The type in which a marked column shows the rest of its content: the nanoseconds, or the months.
pub fn other_view(field: &Field) -> Option<DataType> {
    match (of(field)?, field.data_type()) {
        (INT96, DataType::Timestamp(_, zone)) => Some(DataType::Timestamp(TimeUnit::Nanosecond, zone.clone())),
        (INTERVAL, _) => Some(DataType::Interval(IntervalUnit::YearMonth)),
        _ => None,
    }
}
