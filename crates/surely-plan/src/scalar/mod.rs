//! Scalar expressions: their functions, their types, and their constants.
//!
//! `spellings` and DataFusion's planner turn syntax into an expression, in which calls, operators and casts are still
//! as `written`. Once their arguments have types, `meaning` replaces them by what they mean in the query's dialect.
//! `typing` types the plain nodes that come of that, and folds constants.

mod alike;
mod basics;
mod calendar;
mod casts;
mod comparisons;
mod date_formats;
mod digits;
mod kernel;
mod library;
mod meaning;
mod mismatch;
mod numeric_text;
mod provider;
mod row_comparisons;
mod spellings;
mod temporal;
mod truths;
mod type_names;
mod typing;
mod written;

pub use alike::alike;
pub use basics::{in_nanoseconds, is_comparison, is_never_true, is_null, is_order, literal, null, number, or_zero};
pub use casts::{cast, common_type, in_common_type, is_written_cast, uncast};
pub use kernel::{Behaviour, Kernel};
pub use library::is_aggregate_name;
pub use meaning::typed;
pub use numeric_text::NumericText;
pub use provider::Provider;
pub use row_comparisons::by_fields;
pub use spellings::standardize;
pub use temporal::with_microseconds;
pub use typing::typed_node;
pub use written::as_written;
