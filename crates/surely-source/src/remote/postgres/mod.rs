//! PostgreSQL. Everything is read in one read-only transaction, which sees one snapshot.

mod certificates;
mod connection;
mod engine;
mod files;
mod settings;
mod tls;
mod types;

pub(super) use engine::Postgres;
