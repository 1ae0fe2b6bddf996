//! Certain answers to queries over tables whose primary keys are violated.
//!
//! Rows that agree on their table's key are rivals. A *repair* keeps one row of each set of rivals. An answer is
//! *certain* if the query returns it on every repair, and *possible* if on at least one.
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
// One query passes through the modules in this order. `catalog` knows the tables and their keys, and `source` reads
// them. `bind` turns the text into a `plan`, whose branches become `conjunction`s of atoms. `classify` gives those a
// class. Then `run` answers the query here, or `rewrite` prints it for another program, or `remote` has a database do
// part of the work. `explain` goes from answers back to rows, and `output` writes results.

mod answers;
mod bind;
mod catalog;
mod classify;
mod column;
mod conjunction;
mod error;
mod explain;
mod generate;
mod limits;
mod names;
mod output;
mod plan;
mod program;
mod remote;
mod rewrite;
mod run;
mod session;
mod source;

pub use answers::{Answers, Method, Options, Show};
/// The version of Arrow that results are in.
pub use arrow;
pub use classify::{Class, Classification, Graph};
pub use error::{Error, ErrorKind, Result};
pub use explain::{ConflictOptions, Conflicts, Explanation, Tables, WhyOptions};
pub use generate::{Generated, Problem};
pub use output::{Format, Rows, Style};
pub use rewrite::Target;
pub use session::{Monitor, Session};
