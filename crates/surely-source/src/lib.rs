//! Files and database connections as Arrow columns, and the keys that are declared for them.
//!
//! This crate is internal to `surely`, and knows nothing of queries. A [`Catalog`] resolves a table's name to a
//! [`Declared`] table, whose columns are read as they are needed.

#![allow(missing_docs, reason = "only the items that `surely` re-exports are promised to users")]

mod catalog;
pub mod cells;
pub mod column;
mod error;
pub mod foreign;
pub mod limits;
pub mod names;
pub mod numbers;
pub mod positions;
pub mod remote;
mod source;
pub mod types;
pub mod wording;

pub use catalog::dbt::{CompiledProject, manifest};
pub use catalog::{Catalog, Declared, Precedence, QueryDialect, Rank, RankedBy, check_same_table, decode};
pub use error::{Context, Error, ErrorKind, Result, counted, nearest};
pub use source::bytes::read_text;
pub use source::meaning::marks::of_arrow as marked_arrow;
pub use source::piece::{Found, Place};
pub use source::storage::without_file_scheme;
pub use source::table::{Field, LOCATION_COLUMNS, Partition, Table, TextUse};
pub use source::typed::Memory;
