//! From SQL or a rule to a plan, its class, and the same plan printed for another engine.
//!
//! This crate is internal to `surely`, and reads no rows.

#![allow(missing_docs, reason = "only the items that `surely` re-exports are promised to users")]

pub mod aggregation;
pub mod arithmetic;
pub mod bind;
pub mod classify;
mod compiled;
pub mod conjunction;
mod correlation;
pub mod datafusion_error;
mod dependencies;
mod foreign;
mod keyed;
mod means;
mod measures;
pub mod monotone;
mod open;
mod outline;
pub mod plan;
pub mod program;
mod ranging;
pub mod rewrite;
pub mod scalar;
pub mod simplify;
pub mod statistics;

pub use compiled::Compiled;
pub use keyed::with_keyed_picks;
pub use ranging::Ranging;
