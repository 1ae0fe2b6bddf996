//! A lake table's columns as they are now, and how the values of an older file become theirs.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, ListArray, MapArray, StringArray, StringViewArray, StructArray, UInt32Array,
    new_null_array,
};
use arrow::datatypes::{DataType, Field, Fields};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use crate::column::cast;
use crate::error::Context;
use crate::types::{holds_exactly, logical_type, type_name};
use crate::{Error, Result};

/// A column, or a field within one.
#[derive(Clone)]
pub struct Column {
    pub name: String,
    /// If it has one, files that number their fields are matched by it.
    pub id: Option<i64>,
    /// What other files may call it.
    pub stored_names: Vec<String>,
    pub shape: Shape,
    /// Its one value in files that were written before it was added, if that is not NULL.
    pub default: Option<Result<ArrayRef>>,
}

#[derive(Clone)]
pub enum Shape {
    Plain(DataType),
    /// Sixteen bytes, which are read as text.
    Uuid,
    Struct(Vec<Column>),
    List(Box<Shape>),
    Map(Box<Shape>, Box<Shape>),
    /// What is not implemented, such as "the type variant". That matters only if the column is read.
    Refused(String),
}

pub fn id_of(field: &Field) -> Option<i64> {
    field.metadata().get(PARQUET_FIELD_ID_META_KEY)?.parse().ok()
}

/// One value, many times.
pub fn repeated(value: &ArrayRef, rows: usize) -> Result<ArrayRef> {
    Ok(arrow::compute::take(value, &UInt32Array::from(vec![0; rows]), None)?)
}

impl Column {
    pub fn field(&self) -> Field {
        Field::new(&self.name, self.shape.data_type(), true)
    }

    /// Its position among the fields of a file.
    pub fn find(&self, stored: &Fields) -> Option<usize> {
        if self.id.is_some() && stored.iter().any(|field| id_of(field).is_some()) {
            return stored.iter().position(|field| id_of(field) == self.id);
        }
        let names: Vec<&String> = stored.iter().map(|field| field.name()).collect();
        self.stored_names.iter().find_map(|name| crate::names::find(&names, name))
    }

    /// Its one value in a file that lacks it.
    pub fn absent(&self) -> Result<ArrayRef> {
        self.default.clone().unwrap_or_else(|| Ok(new_null_array(&self.shape.data_type(), 1)))
    }
}

impl Shape {
    pub fn data_type(&self) -> DataType {
        match self {
            Shape::Plain(data_type) => logical_type(data_type),
            Shape::Uuid | Shape::Refused(_) => DataType::Utf8View,
            Shape::Struct(columns) => DataType::Struct(columns.iter().map(Column::field).collect()),
            Shape::List(element) => DataType::new_list(element.data_type(), true),
            Shape::Map(key, value) => DataType::Map(Arc::new(entries_field(key, value)), false),
        }
    }

    /// Fails for what is not implemented.
    pub fn check(&self) -> Result<()> {
        match self {
            Shape::Refused(what) => Err(Error::data(format!("{what} is not supported; leave this column out"))),
            _ => Ok(()),
        }
    }

    /// One value from its spelling in the metadata.
    pub fn parsed(&self, text: &str) -> Result<ArrayRef> {
        let spelled: ArrayRef = Arc::new(StringArray::from(vec![text]));
        cast(&spelled, &self.data_type()).at(format_args!("the value '{text}' in the table's metadata"))
    }

    /// Stored values in this shape. Fields may have been renamed, added or dropped, and types widened.
    pub fn conformed(&self, stored: &ArrayRef) -> Result<ArrayRef> {
        self.check()?;
        let wanted = self.data_type();
        Ok(match (self, stored.data_type()) {
            (_, DataType::Null) => new_null_array(&wanted, stored.len()),
            (Shape::Uuid, DataType::FixedSizeBinary(16)) => {
                let text = |bytes: &[u8]| uuid::Uuid::from_slice(bytes).expect("it has sixteen bytes").to_string();
                Arc::new(StringViewArray::from_iter(stored.as_fixed_size_binary().iter().map(|own| own.map(text))))
            }
            (Shape::Struct(columns), DataType::Struct(fields)) => {
                let stored = stored.as_struct();
                let values = columns.iter().map(|column| match column.find(fields) {
                    Some(position) => column.shape.conformed(stored.column(position)),
                    None => repeated(&column.absent()?, stored.len()),
                });
                let (fields, values) = (columns.iter().map(Column::field).collect(), values.collect::<Result<_>>()?);
                Arc::new(StructArray::try_new_with_length(fields, values, stored.nulls().cloned(), stored.len())?)
            }
            (
                Shape::List(element),
                DataType::List(own) | DataType::LargeList(own) | DataType::FixedSizeList(own, _),
            ) => {
                let (_, offsets, values, nulls) =
                    cast(stored, &DataType::List(own.clone()))?.as_list::<i32>().clone().into_parts();
                let field = Arc::new(Field::new_list_field(element.data_type(), true));
                Arc::new(ListArray::try_new(field, offsets, element.conformed(&values)?, nulls)?)
            }
            (Shape::Map(key, value), DataType::Map(..)) => {
                let stored = stored.as_map();
                let values = vec![key.conformed(stored.keys())?, value.conformed(stored.values())?];
                let entries = StructArray::try_new(entry_fields(key, value), values, None)?;
                let (field, nulls) = (Arc::new(entries_field(key, value)), stored.nulls().cloned());
                Arc::new(MapArray::try_new(field, stored.offsets().clone(), entries, nulls, false)?)
            }
            (Shape::Plain(_) | Shape::Uuid, own) if may_stand_for(&logical_type(own), &wanted) => {
                cast(stored, &wanted)?
            }
            (_, own) => {
                let (own, wanted) = (type_name(own), type_name(&wanted));
                return Err(Error::data(format!("it is {own} in this file, but {wanted} in the table")));
            }
        })
    }
}

fn entry_fields(key: &Shape, value: &Shape) -> Fields {
    vec![Field::new("key", key.data_type(), false), Field::new("value", value.data_type(), true)].into()
}

fn entries_field(key: &Shape, value: &Shape) -> Field {
    Field::new_struct("entries", entry_fields(key, value), false)
}

/// Whether a writer may have stored a column so. The cast fails for a value that does not fit.
fn may_stand_for(stored: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    match (stored, wanted) {
        // Writers differ in the unit and in whether they mark the zone, which is UTC.
        (Timestamp(..) | Date32, Timestamp(..)) | (Time32(_) | Time64(_), Time64(_)) => true,
        (Binary, Utf8View | FixedSizeBinary(_)) | (FixedSizeBinary(_), Binary) => true,
        (Decimal128(_, from), Decimal128(_, to)) => from <= to,
        _ => (stored.is_integer() && wanted.is_integer()) || holds_exactly(stored, wanted),
    }
}
