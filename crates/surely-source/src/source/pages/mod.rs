//! The pages of a Parquet row group, as batches of arrays.
//!
//! The `parquet` crate reads and decompresses all pages, and decodes most types. But it looks up each row of a column
//! of numbers in its dictionary, and converts decimals one by one. `flat` passes such a dictionary on instead, so
//! that it can be filtered and coded in place of its rows.

mod flat;
mod forms;
mod group;
mod runs;

pub(super) use group::{RowGroup, first_leaf};
