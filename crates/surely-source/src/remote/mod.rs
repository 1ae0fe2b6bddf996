//! Databases and clusters: as sources of rows, and as engines that do part of the work.

mod dialect;
mod duckdb;
mod engine;
mod fetched;
mod locate;
mod postgres;
mod runtime;
mod spark;
mod stored;
mod table;

pub use dialect::Dialect;
pub use duckdb::{is_duckdb, offer_duckdb};
pub use engine::Engine;
pub use locate::{connect, is_url, tables, tables_of};
pub use stored::Stored;
pub use table::RemoteTable;
