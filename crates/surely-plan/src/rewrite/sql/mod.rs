//! Statements for other SQL engines: one `SELECT`, with named steps.

mod counts;
mod expressions;
pub mod first_order;
mod functions;
mod letters;
pub mod ranges;
mod select;
mod source;
pub mod split;
mod statement;
mod widths;

pub use statement::Statement;
