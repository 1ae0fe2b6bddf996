//! The methods that decide certain answers. Integer columns in, integer columns out.
//!
//! The caller finds a table's contested rows with [`contested`] and registers them in [`Blocks`]. Each atom then
//! becomes a [`Relation`]: one column for each variable, and one that names the contested fact in each row.
//! [`first_order`] and [`polynomial`] turn those into the certain answers directly. For any other query, [`join`]
//! builds the witnesses, a [`Lineage`] collects them into one formula for each answer, and [`sat`] or [`enumerate`]
//! decides the formulas. [`range`] gives witnesses weights, [`share`] counts repairs, and [`explain`] turns a decision into a few choices.
//!
//! This crate is internal to Surely: its interface may change in any release.

mod blocks;
pub mod columns;
mod contested;
mod control;
pub mod enumerate;
pub mod explain;
pub mod first_order;
pub mod join;
mod lineage;
pub mod polynomial;
pub mod range;
mod relation;
pub mod sat;
pub mod share;
pub mod sieve;

pub use blocks::{Block, Blocks, Fact};
pub use contested::contested;
pub use control::{Control, Open, Progress, Result, Stop};
pub use lineage::{Formula, Lineage, Literal, Witness};
pub use relation::{Label, Relation};
