//! DuckDB files, through the ADBC driver of a DuckDB that is installed.

mod driver;
mod engine;
mod types;

pub use driver::offer_duckdb;
pub(super) use engine::DuckDb;
pub use engine::is_duckdb;
