//! What the columns of Parquet and Arrow mean, where their Arrow type does not say it all.

pub mod marks;
mod periods;
mod values;

pub use values::{Meant, chunks, meant};
