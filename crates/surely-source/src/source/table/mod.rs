//! Tables as they are read: one or more files whose columns are matched by name.
//!
//! A column is typed and parsed when it is first needed. Rows are numbered across the files, in order.

mod converting;
mod opened;
mod parts;
mod respelling;
mod rows;
mod typing;
mod why_text;
mod widening;

pub use opened::{LOCATION_COLUMNS, Table};
pub use parts::Field;
pub use rows::Partition;
pub use why_text::TextUse;
