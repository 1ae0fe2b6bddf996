//! Spark Connect, through the few messages of its protocol that running SQL takes.

mod engine;
mod messages;
mod types;

pub(super) use engine::Spark;
