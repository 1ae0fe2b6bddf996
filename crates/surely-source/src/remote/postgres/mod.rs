//! PostgreSQL. Everything is read in one read-only transaction, which sees one snapshot.

mod engine;
mod settings;
mod tls;
mod types;

pub(super) use engine::Postgres;
