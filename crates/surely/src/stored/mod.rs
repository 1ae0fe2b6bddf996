//! The stored tables of a query, as conditional tables.
//!
//! `scan` reads them, with `coding`, `texts` and `filter`, and `fetch` reads some rows again. `rivals` finds the rows that
//! compete, and `load` makes facts of those, with their `chances`. The other files warn where the spelling of a key or a
//! value may hide a conflict or invent one.

pub(crate) mod chances;
mod coding;
pub(crate) mod fetch;
mod filter;
mod folding;
pub(crate) mod invented;
mod key_spelling;
pub(crate) mod load;
pub(crate) mod rivals;
pub(crate) mod scan;
mod texts;
