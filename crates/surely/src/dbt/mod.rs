//! Which models of a dbt project can change without the data changing.
//!
//! `selection` picks the models, `parents` settles the keys of the tables that they read, and `check` has
//! `verdict` judge each.

mod check;
mod model;
mod page;
mod parents;
mod report;
mod selection;
mod verdict;

pub use check::DbtOptions;
pub(crate) use check::check;
pub use model::{DbtModel, DbtStatus};
pub use report::DbtReport;
