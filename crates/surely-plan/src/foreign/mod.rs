//! Keeps a query to the uses of a column's text that are faithful to the type or collation that it has in its source.
//!
//! The check is on the tree as it was bound, so it is the same for `query`, `--engine` and `rewrite`.

mod expressions;
mod nodes;
mod origin;

pub use nodes::{faithful, hints, ranking};
