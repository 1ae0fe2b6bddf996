//! The root of a plan: from its conditional table to statuses and ranges.
//!
//! `sets` has the first-order and polynomial methods. For any other query, `root` decides the formulas of the root's
//! table, and `measures` bounds its measures. `finish` makes batches of the result.

pub(crate) mod contenders;
mod cut;
mod decided;
pub(crate) mod finish;
mod identity;
mod measures;
pub(crate) mod method;
mod prepared;
mod query;
pub(crate) mod root;
pub(crate) mod sets;
pub(crate) mod shares;

pub(crate) use decided::Decided;
pub(crate) use prepared::Prepared;
pub(crate) use query::answer;
