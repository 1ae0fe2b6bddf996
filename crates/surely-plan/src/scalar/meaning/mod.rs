//! What each written call, operator and cast means in the query's dialect, as plain expressions.
//!
//! `resolve` walks an expression and hands each of them to the file for its kind.

mod call;
mod choices;
mod conversions;
mod dates;
mod far_dates;
mod numbers;
mod operators;
mod patterns;
mod resolve;
mod sqlite_dates;
mod text;
mod unsigned;

pub use resolve::typed;
