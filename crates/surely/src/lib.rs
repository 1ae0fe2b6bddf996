//! Certain answers to queries over tables whose primary keys are violated.
//!
//! Rows that agree on their table's key are rivals. A *repair* keeps one row of each set of rivals. An answer is
//! *certain* if the query returns it on every repair, and *possible* if on at least one. A column `v` that comes from an
//! aggregate or a window function becomes `v_min` and `v_max`, its bounds over the repairs. Where SQL leaves a choice
//! open, as among rows that tie in an order, each outcome is a repair too.
//!
//! ```
//! use std::sync::Arc;
//!
//! use surely::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, StringArray};
//! use surely::{Class, Session};
//!
//! let ids: ArrayRef = Arc::new(Int64Array::from(vec![1, 1, 2]));
//! let cities: ArrayRef = Arc::new(StringArray::from(vec!["Mons", "Lyon", "Oslo"]));
//! let batch = RecordBatch::try_from_iter([("id", ids), ("city", cities)])?;
//!
//! let mut session = Session::new();
//! session.add_batches("customers", batch.schema(), &[batch])?;
//! session.set_key("customers", &["id"]);
//!
//! // Customer 1 is in Mons or in Lyon, so only Oslo is certain.
//! let answers = session.query("SELECT city FROM customers")?;
//! let cities = answers.rows().batches()[0].column(0).as_string::<i32>();
//! assert_eq!(Vec::from_iter(cities.iter().flatten()), ["Oslo"]);
//! assert_eq!(answers.class(), Class::Fo);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Everything starts from a [`Session`].
//
// `surely_source` knows the tables and their keys, and `surely_plan` turns a query's text into a plan with a class.
// Then `run` answers the query here, or `remote` has a database do part of the work. `explain` goes from answers back
// to rows, and `output` writes results.

mod answers;
mod dbt;
mod explain;
mod facts;
mod generate;
mod operators;
mod output;
mod remote;
mod run;
mod session;
mod sort;
mod stored;
mod worlds;

pub use answers::{Answers, Method, Options, Show};
/// The version of Arrow that results are in.
pub use arrow;
pub use dbt::{DbtModel, DbtOptions, DbtReport, DbtStatus};
pub use explain::{ConflictOptions, Conflicts, Explanation, Tables, WhyOptions};
pub use generate::{Generated, Problem};
pub use output::{Format, Rows, Style};
pub use session::{Monitor, Session};
pub use surely_plan::classify::{Class, Classification, Graph};
pub use surely_plan::rewrite::Target;
#[doc(hidden)]
pub use surely_source::decode;
pub use surely_source::{Error, ErrorKind, Result};
#[doc(hidden)]
pub use worlds::Effort;
