//! Tables whose metadata says which files and rows are current: Delta and Iceberg.
//!
//! Each format gives a `Snapshot`: the table's columns and its data files, each with its partition values and deleted
//! rows. The rows are read by the same reader as those of any Parquet file.

mod columns;
mod data_file;
mod delta;
mod iceberg;
mod recognition;
mod snapshot;
mod table;

pub use recognition::Lake;
pub use table::current;
